"""``eegdx ablate`` finds a planted channel and band, and no other."""

import edfio
import numpy as np
import pandas as pd
import pytest
from support.runs import ONE_JOB, eegdx, redone, results, stored

from eegdx.pipeline import InputError, Run

CHANNELS = ("Fz", "Cz", "O1", "O2")
SFREQ, SECONDS, PEOPLE = 100, 16, 40


@pytest.fixture(scope="module")
def ablated(tmp_path_factory):
    """Patients have a 6 Hz rhythm in O1, and nothing else sets them apart."""
    folder, rng = tmp_path_factory.mktemp("ablate"), np.random.default_rng(0)
    time = np.arange(SFREQ * SECONDS) / SFREQ
    for number in range(PEOPLE):
        data = rng.normal(0, 10, (len(CHANNELS), len(time)))
        if number % 2:
            data[CHANNELS.index("O1")] += 40 * np.sin(2 * np.pi * 6 * time + rng.uniform(0, 6))
        signals = [
            edfio.EdfSignal(row, SFREQ, label=name, physical_dimension="uV")
            for name, row in zip(CHANNELS, data, strict=True)
        ]
        (group := folder / "data" / ("AD" if number % 2 else "CN")).mkdir(
            exist_ok=True, parents=True
        )
        edfio.Edf(signals).write(group / f"s{number:02d}.edf")
    settings = {"cleaning.mode": "none", "input.channels": CHANNELS}
    run = Run.from_data(folder / "data", folder / "run", settings=settings, workers=ONE_JOB)
    flags = ["--models", "auto", "--cv", "kfold:2", "--by", "region,band,channel", "--jobs", 1]
    return run, eegdx("ablate", run.folder, *flags)


@pytest.mark.parametrize(
    ("by", "planted"), [("region", "occipital"), ("band", "theta"), ("channel", "O1")]
)
def test_the_planted_part_is_found_and_no_other(ablated, by, planted):
    table = results(ablated[0].folder, "ablate").query("by == @by").set_index(["mode", "part"])
    without, only = table.loc["without"], table.loc["only"]
    assert without.index[without.p_holm < 0.05].tolist() == [planted]
    assert only.index[only.value > 0.75].tolist() == [planted]
    assert without.value[planted] < 0.7 and only.value[planted] > 0.9
    assert f"The score falls without {planted}." in ablated[1].out


def test_differences_are_from_the_full_model_and_corrected_as_statsmodels_does(ablated):
    from statsmodels.stats.multitest import multipletests

    run, table = ablated[0], results(ablated[0].folder, "ablate")
    metrics = run.results().metrics.set_index(["level", "metric"])
    full = metrics.value["subject", "balanced_accuracy"]
    np.testing.assert_allclose(table.difference, table.value - full, atol=1e-5)
    for _, rows in table.groupby(["by", "mode"]):
        np.testing.assert_allclose(rows.p_holm, multipletests(rows.p, method="holm")[1], rtol=1e-4)
    assert "Ablation of auto by band" in (run.folder / "report.html").read_text(encoding="utf-8")


def test_a_refit_is_the_model_with_those_channels_and_is_not_repeated(ablated):
    run = ablated[0]
    (run.folder / "report.html").unlink()  # or each call would write it again
    before = stored(run.folder, "folds")
    row = run.ablate(by="region").ablate.query("part == 'occipital' and mode == 'without'")
    assert not redone(before, stored(run.folder, "folds"))
    alone = run.evaluate({"front": "auto"}, cv="kfold:2", settings={"front.channels": "Fz,Cz"})
    scores = alone.metrics.set_index(["level", "metric"]).value
    assert row.value.item() == pytest.approx(scores["subject", "balanced_accuracy"])


def test_a_variant_that_the_model_cannot_take_has_a_reason(ablated):
    table = ablated[0].ablate("theta-alpha", by="region").ablate.set_index(["mode", "part"])
    assert (
        pd.isna(table.value["only", "frontal"]) and "needs one of" in table.note["only", "frontal"]
    )
    assert table.value["without", "frontal"] > 0.9
    with pytest.raises(InputError, match="region"):
        ablated[0].ablate(by="regions")
