import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter
from scipy.special import expit, logit
from support.checkout import FORMAT1
from support.runs import ONE_JOB, eegdx
from support.saved_models import SHIPPED, person, scored

from eegdx.pipeline import InputError, Run, adapt_model, load_model, predict
from eegdx.pipeline.prediction.adapting import adapted_card, control_scores
from eegdx.pipeline.prediction.answer import answer_for
from eegdx.pipeline.prediction.profile import Profile


def at_the_site(x):
    """Six times the gain, and a filter that makes everyone look slowed."""
    return 6 * lfilter([0.6], [1, -0.4], x)


@pytest.fixture(scope="module")
def site(trained, tmp_path_factory):
    """Five young controls and a patient in a cohort, four other people, and the adapted model."""
    folder = tmp_path_factory.mktemp("site")
    rows = ["subject,diagnosis,age,file"]
    for number, diagnosis in enumerate(["CN"] * 5 + ["AD"]):
        person(folder / f"secret{number}_raw.fif", diagnosis, at_the_site, 200 + number, 35)
        rows.append(f"secret{number},{diagnosis},{20 + number},secret{number}_raw.fif")
    (folder / "cohort.csv").write_text("\n".join(rows), encoding="utf-8")
    (folder / "new").mkdir()
    for number, diagnosis in enumerate(["AD", "AD", "CN", "CN"]):
        person(folder / "new" / f"{diagnosis}{number}_raw.fif", diagnosis, at_the_site, number, 35)
    flags = ["--out", folder / "model", "--clean", "none", "--jobs", 1]
    said = eegdx("adapt", trained / "model", folder / "cohort.csv", *flags)
    assert "only the controls (CN), 5 of 6" in said.err and "corrects for age" in said.err
    assert "known patients" not in said.err
    return folder


def test_a_sites_own_gain_and_filter_are_learnt_from_its_controls(trained, site):
    before = predict(trained / "model", site / "new", clean="none", workers=ONE_JOB)
    assert before.reason.str.startswith("outside the training distribution").all()
    screen_only = load_model(site / "model")
    unmoved = screen_only.card.site.model_copy(update={"shift": (0, 0)})
    screen_only = replace(screen_only, card=screen_only.card.model_copy(update={"site": unmoved}))
    assert set(predict(screen_only, site / "new", workers=ONE_JOB).leans) == {"AD"}

    after = predict(site / "model", site / "new", workers=ONE_JOB)
    assert after.leans.tolist() == ["AD", "AD", "CN", "CN"] and set(after.site) == {"adapted"}
    assert not (after.reason.str.contains("outside") | after.gave_centre).any()
    assert set(after.notice) == {""}


def test_a_control_used_to_adapt_is_known_by_the_signal_alone(site, tmp_path):
    person(tmp_path / "copy_raw.fif", "CN", lambda x: 1.1 * at_the_site(x)[:, 250:], 203, 35)
    table = predict(site / "model", [tmp_path, site / "secret5_raw.fif"], workers=ONE_JOB)
    assert table.gave_centre.tolist() == [True, False] and "used to adapt" in table.notice[0]
    stored = b"".join(path.read_bytes() for path in (site / "model").rglob("*") if path.is_file())
    assert b"secret" not in stored and site.name.encode() not in stored


def test_the_controls_ages_become_known_but_not_those_between(site):
    model = load_model(site / "model")
    refused = [
        age
        for age in (14, 15, 29, 30, model.card.age_range[0])
        if "training ages" in answer_for(model, [scored(0, age=age)], 0.9).reason
    ]
    assert refused == [14, 30]


def test_adapting_again_starts_from_the_original(site):
    first = load_model(site / "model")
    again = adapt_model(first, site / "cohort.csv", workers=ONE_JOB)
    assert again.card.site.shift == pytest.approx(first.card.site.shift)


def test_adapt_refuses_too_few_controls_and_its_own_input(trained, site, tmp_path):
    four = sorted(site.glob("secret[0-3]_raw.fif"))
    copy = shutil.copy(four[0], tmp_path / "copy_raw.fif")
    shuffled = person(tmp_path / "b_raw.fif", "CN", np.random.default_rng(0).permutation)
    model = load_model(shutil.copytree(trained / "model", tmp_path / "model"))
    for controls, out, reason in (
        (four, tmp_path / "new", "given: 4"),
        ([*four, copy, shuffled], tmp_path / "new", "usable: 4"),
        (site / "cohort.csv", tmp_path / "model", "the command's input"),
        (site / "cohort.csv", site / "new", "something other than a saved model"),
    ):
        with pytest.raises(InputError, match=reason):
            adapt_model(model, controls, out, clean="none", workers=ONE_JOB)
    assert not (tmp_path / "new").exists() and load_model(tmp_path / "model").card == model.card
    with pytest.raises(InputError, match="adapted to another"):
        predict(site / "model", copy, same_site=True)


def test_a_shift_beyond_the_training_patients_is_warned_of(trained, tmp_path, capsys):
    for seed in range(5):
        person(tmp_path / f"{seed}_raw.fif", "CN", lambda x: lfilter([0.2], [1, -0.8], x), seed, 32)
    adapt_model(trained / "model", tmp_path, clean="none", workers=ONE_JOB)
    assert "try known patients" in capsys.readouterr().err


def test_a_released_model_gets_the_notice_and_can_be_adapted(site, tmp_path):
    old = FORMAT1 / "spectral-logreg"
    assert "another site" in predict(old, FORMAT1 / "person.edf", workers=ONE_JOB).notice[0]
    adapt_model(old, site / "cohort.csv", tmp_path / "model", workers=ONE_JOB)
    assert load_model(tmp_path / "model").card.format_version == 3
    table = predict(tmp_path / "model", site / "new", out=tmp_path / "a.csv", workers=ONE_JOB)
    assert table.leans.tolist() == ["AD", "AD", "CN", "CN"]
    assert "against the site&#39;s controls" in (tmp_path / "a.html").read_text(encoding="utf-8")


def test_a_model_with_code_of_its_own_is_adapted_when_that_is_named(trained, site, tmp_path):
    (tmp_path / "own_lab.py").write_text(
        "from sklearn.linear_model import LogisticRegression\n"
        "from eegdx.classifiers import Model\n"
        "def roughness(x, sfreq):\n"
        "    return 10 * (x[..., 2:] - x[..., :-2]).std(axis=-1) / x.std(axis=-1)\n"
        "mine = Model(LogisticRegression(), input=roughness, window_s=10)\n",
        encoding="utf-8",
    )
    code, run = (
        f"{tmp_path / 'own_lab.py'}:mine",
        shutil.copytree(trained / "run", tmp_path / "run"),
    )
    Run(run, workers=ONE_JOB).train(code, "AD-CN", tmp_path / "m", cv="kfold:2")
    command = ["adapt", tmp_path / "m", site / "cohort.csv", "--out", tmp_path / "m2", "--jobs", 1]
    assert "code of its own" in eegdx(*command, status=2).err
    eegdx(*command, "--model", code, "--clean", "none")
    table = predict(tmp_path / "m2", site / "cohort.csv", code=code, workers=ONE_JOB)
    training = load_model(tmp_path / "m", code=code).card.centre.location[0]
    assert np.sort(logit(table.p_AD[:5]))[1:4].mean() == pytest.approx(training, abs=1e-3)


def test_over_many_sites_the_shift_is_recovered_and_the_sets_allow_for_its_error():
    rng, model, rows = np.random.default_rng(0), load_model(SHIPPED), []
    factor, shipped = 0.5, model.card
    spectrum, layout = np.array(shipped.groups[1].median), np.array(shipped.screen.mean_correlation)
    profile = Profile(shipped.channels, spectrum, layout, {})

    def people(mean, n, shift=0.0):
        """Uncalibrated log odds, where the calibrated ones have an SD of 1."""
        return (rng.normal(mean, 1, n) + shift) / factor

    for shift in rng.uniform(-2, 2, 250):
        patients, controls = people(0.6, 99), people(-0.6, 99)
        training = {
            "sharpness": factor,
            "held_out_by_class": (expit(factor * patients), expit(-factor * controls)),
            "centre": control_scores(expit(np.outer(controls, [1, -1])), 1, factor),
        }
        local = [[scored(odds, profile=profile)] for odds in people(-0.6, 5, shift)]
        card = adapted_card(shipped.model_copy(update=training), local)
        adapted = replace(model, card=card)
        covered = [
            name in answer_for(adapted, [scored(odds)], 0.9).possible
            for name, mean in (("AD", 0.6), ("CN", -0.6))
            for odds in people(mean, 4, shift)
        ]
        rows.append((card.site.shift[0] - shift, card.site.shift_error, np.mean(covered)))
    error, stated, covered = pd.DataFrame(rows).to_numpy().T
    assert abs(error.mean()) < 0.1 and 0.8 < error.std() / stated.mean() < 1.1
    assert covered.mean() == pytest.approx(0.91, abs=0.025)
