"""A run with corrections and a variable, its recipe and saved models, all simulated, open whole."""

import shutil
from pathlib import Path

import pandas as pd
import pytest
from support.checkout import FORMAT1
from support.runs import ONE_JOB, eegdx, results

from eegdx.pipeline import Run, load_recipe, predict

FORMAT3 = Path(__file__).with_name("format3")


@pytest.fixture
def run(tmp_path):
    return shutil.copytree(FORMAT3 / "run", tmp_path / "run")


def test_the_run_gives_its_tables_and_a_report_again(run):
    shutil.rmtree(run / "results")
    eegdx("report", run)
    for path in (FORMAT3 / "run" / "results").glob("*.csv"):
        old = pd.read_csv(path).drop(columns="made_by_earlier_version", errors="ignore")
        pd.testing.assert_frame_equal(results(run, path.stem)[list(old)], old, rtol=1e-6)
    assert len(Run(run).evaluations()) == 4 and not Run(run).stale_evaluations()
    page = (run / "report.html").read_text(encoding="utf-8")
    for words in ("score (covariates alone)", "not known to be blind", "Hedges"):
        assert words in page


def test_the_run_keeps_its_corrections_and_takes_a_new_model(run):
    eegdx("evaluate", run, "--models", "pca-knn", "--jobs", 1)
    new = results(run).query("model == 'pca-knn'")
    assert sorted(new.subject) == sorted(Run(run).recordings.subject)
    marks = Run(run).recording(min(new.subject)).annotations
    assert (1, 1.5) in zip(marks.onset.round(3), marks.duration.round(3), strict=True)


def test_the_recipe_is_the_one_that_the_run_recorded(run):
    assert load_recipe(FORMAT3 / "recipe.toml") == Run(run).record.base


@pytest.mark.parametrize("name", ["auto", "theta-alpha", "lda"])
def test_a_saved_model_gives_the_answer_that_it_gave(name):
    old = pd.read_csv(FORMAT3 / f"{name}.csv", keep_default_na=False)
    known = {"age": 70, "values": {"score": 24} if name == "theta-alpha" else None}
    new = predict(FORMAT3 / name, FORMAT1 / "person.edf", level=0.7, workers=ONE_JOB, **known)
    assert list(new)[: old.shape[1]] == list(old)
    assert new.p_AD[0] == pytest.approx(old.p_AD[0], abs=1e-4)
    for column in ("abstained", "possible", "leans", "eyes"):
        assert new[column][0] == old[column][0]
