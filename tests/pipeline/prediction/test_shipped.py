import re

import mne
import numpy as np
import pytest
from support.runs import ONE_JOB
from support.saved_models import SHIPPED, person

from eegdx.pipeline import load_model, predict
from eegdx.pipeline.simulation import simulate_recording


def test_its_answers_on_fixed_recordings_stay(tmp_path):
    """A change of reading, cleaning or features that moves these must keep the model as it was."""
    files = [person(tmp_path / f"{name}_raw.fif", name, sfreq=200) for name in ("AD", "CN")]
    table = predict(SHIPPED, files, clean="filter", workers=ONE_JOB)
    assert table.p_AD.tolist() == pytest.approx([0.8138, 0.3892], abs=2e-3)
    assert table.possible.tolist() == ["AD", "AD|CN"]


def test_it_is_small_and_names_nobody():
    model = load_model(SHIPPED)
    files = [path for path in model.folder.rglob("*") if path.is_file()]
    assert sum(path.stat().st_size for path in files) < 1e6
    texts = "".join(path.read_text(encoding="utf-8") for path in files if path.suffix == ".json")
    assert not re.search(r'sub-\d|Subject\d|"(/|[A-Z]:\\\\)', texts)
    assert [group.subjects for group in model.card.groups] == [36, 29]
    assert len({result.cohort for result in model.card.results}) == 3


def test_five_noisy_seconds_without_the_midline_get_real_probabilities(tmp_path):
    for name in ("AD", "CN"):
        raw = simulate_recording(name, seconds=5, sfreq=256, seed=3).drop_channels(
            ["Fz", "Cz", "Pz"]
        )
        data = raw.get_data() + np.random.default_rng(0).normal(0, 3e-6, (16, raw.n_times))
        data[0, 600:] += 400e-6  # an electrode's step
        mne.io.RawArray(data, raw.info, verbose="error").save(
            tmp_path / f"{name}_raw.fif", verbose=False
        )
    refused = predict(SHIPPED, tmp_path, workers=ONE_JOB)
    assert refused.reason.str.contains("min_seconds").all() and set(refused.p_AD) == {0.5}
    table = predict(SHIPPED, tmp_path, min_seconds=5, out=tmp_path / "a.csv", workers=ONE_JOB)
    assert table.short.all() and 0.99 > table.p_AD[0] > table.p_AD[1] + 0.1
    assert not table.reason.str.contains("outside|poor").any()
    assert "short recording: 5 s" in table.notice[0] and "without Fz, Cz, Pz" in table.notice[0]


def test_another_gain_keeps_its_probabilities_but_noise_gets_none(tmp_path):
    changes = {
        "plain": None,
        "tenfold": lambda x: 10 * x,
        "white": lambda x: np.random.default_rng(0).normal(0, x.std(), x.shape),
    }
    for name, change in changes.items():
        person(tmp_path / f"{name}_raw.fif", change=change)
    plain, tenfold, white = predict(SHIPPED, tmp_path, clean="none", workers=ONE_JOB).itertuples()
    assert tenfold.abstained and "check the gain" in tenfold.reason
    assert tenfold.p_AD == pytest.approx(plain.p_AD, abs=1e-4) != 0.5
    assert (white.abstained, white.p_AD, white.leans) == (True, 0.5, "")
