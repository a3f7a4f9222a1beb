"""A run folder of two sites, a recipe and saved models of format 2, all simulated, open whole."""

import shutil
from pathlib import Path

import pandas as pd
import pytest
from support.checkout import FORMAT1
from support.runs import ONE_JOB, eegdx, results

from eegdx.pipeline import Run, load_recipe, predict

FORMAT2 = Path(__file__).with_name("format2")
PERSON = FORMAT1 / "person.edf"


@pytest.fixture
def run(tmp_path):
    return shutil.copytree(FORMAT2 / "run", tmp_path / "run")


def test_the_run_gives_its_tables_and_a_report_again(run):
    shutil.rmtree(run / "results")
    eegdx("report", run)
    for path in (FORMAT2 / "run" / "results").glob("*.csv"):
        old = pd.read_csv(path).drop(columns="made_by_earlier_version", errors="ignore")
        new = results(run, path.stem)[list(old)]
        if path.stem == "metrics":  # that release counted draws of local controls as more people
            adapted, limits = old.cv.str.contains("local"), ["ci_low", "ci_high"]
            assert (new.ci_low <= old.ci_low + 1e-6)[adapted].all()
            new.loc[adapted, limits] = old.loc[adapted, limits]
        pd.testing.assert_frame_equal(new, old, rtol=1e-6)
    assert len(Run(run).evaluations()) == 5 and not Run(run).stale_evaluations()
    page = (run / "report.html").read_text(encoding="utf-8")
    for words in ("adapted with 2 local controls", "our own model", "Classes by site"):
        assert words in page


def test_the_run_takes_a_new_model(run):
    eegdx("evaluate", run, "--models", "spectral-logreg", "--jobs", 1)
    new = results(run).query("model == 'spectral-logreg' and cv == 'site'")
    assert sorted(new.subject) == sorted(Run(run).recordings.subject)


def test_the_recipe_is_the_one_that_the_run_recorded(run):
    assert load_recipe(FORMAT2 / "recipe.toml") == Run(run).record.base


@pytest.mark.parametrize("name", ["auto", "adapted", "lda"])
def test_a_saved_model_gives_the_answer_that_it_gave(name):
    old = pd.read_csv(FORMAT2 / f"{name}.csv", keep_default_na=False)
    new = predict(FORMAT2 / name, PERSON, level=0.7, workers=ONE_JOB)
    assert list(new)[: old.shape[1]] == list(old)
    assert new.p_AD[0] == pytest.approx(old.p_AD[0], abs=1e-4) != 0.5
    for column in ("abstained", "possible", "leans", "site"):
        assert new[column][0] == old[column][0]
