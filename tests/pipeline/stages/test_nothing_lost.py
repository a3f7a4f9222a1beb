"""No command replaces an input, a sidecar, a run's own file or a file that was not named."""

import json
import shutil

import pandas as pd
import pytest
from support.links import link
from support.runs import ONE_JOB, eegdx, result_bytes, results

from eegdx.pipeline import Run, evaluate_models, load_model


@pytest.fixture
def place(copied, saved, tmp_path, monkeypatch):
    """``data``, ``run`` and ``model`` in the working folder, beside some files of the user's."""
    monkeypatch.chdir(tmp_path)
    shutil.copytree(saved, "model")
    eegdx("preprocess", "data", "--out", "run", "--clean", "none", "--jobs", 1)
    for name in ("notes.html", "data/s00_events.csv", "data/s00.html", "paper-files/table.csv"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text("mine", encoding="utf-8")
    pd.DataFrame({"onset": [1.0]}).to_parquet(tmp_path / "data" / "s00_events.parquet")
    return tmp_path


def contents(folder):
    kept = (path for path in folder.rglob("*") if path.is_file() and "cache" not in path.parts)
    return {path: path.read_bytes() for path in kept if path.name != "run.json"}


@pytest.mark.parametrize(
    ("command", "reason"),
    [
        ("predict model data --out data/cohort.csv", "input"),
        ("predict model data/s00.edf --out data/cohort.csv", "a cohort's table"),
        ("predict model data/s00.edf --out data/s00_events.csv", "may belong to it"),
        ("predict model data/s00.edf --out notes.csv", "something else"),
        ("predict model data/s00.edf --out run/report.csv", "belongs to the run"),
        ("predict model data/s00.edf --out run/results/metrics.csv", "belongs to the run"),
        ("predict model data/s00.edf --out model/answers.csv", "saved model"),
        ("features run --export data/cohort.csv", "input"),
        ("features run --export data/s00_events.parquet", "Give --export another name"),
        ("features run --export run/results/subjects.csv", "belongs to the run"),
        ("train run --model pca-knn --out data", "input"),
        ("train run --model pca-knn --out run/results", "belongs to the run"),
        ("train run --model pca-knn --out run", "input"),
        ("train run --model pca-knn --out paper-files", "other than a saved model"),
        ("report run --out data/s00.html", "may belong to it"),
        ("report run --out paper.html", "did not make it"),
        ("report run --out run/cache/page.html", "belongs to the run"),
        ("preprocess data --out model", "not a run folder"),
    ],
)
def test_a_place_where_something_would_be_lost_is_refused(place, command, reason):
    before = contents(place)
    assert reason in eegdx(*command.split(), status=2).err
    assert contents(place) == before


def test_a_link_to_an_input_is_refused(place):
    link(place / "link.csv", place / "data" / "cohort.csv")
    before = contents(place)
    said = eegdx("predict", "model", "data/cohort.csv", "--out", "link.csv", status=2).err
    assert "input" in said
    assert contents(place) == before


def test_earlier_output_and_a_named_file_are_replaced(place):
    (place / "old.csv").write_text("a,b", encoding="utf-8")
    for out in ("old.csv", "old.csv", "data/answers.csv", "data/answers.csv"):
        eegdx("predict", "model", "data/s00.edf", "--out", out, "--jobs", 1)
        assert (place / out).read_text(encoding="utf-8").startswith("file,predicted")
    for _ in range(2):
        eegdx("features", "run", "--export", "data/s00_features.parquet", "--jobs", 1)
    eegdx("report", "run", "--out", "notes.html")
    told = eegdx("predict", "model", "data/s00.edf", "--out", "notes.csv", status=2).err
    assert "notes.html" in told  # a report now, and no summary of predictions


def test_a_users_own_page_in_a_run_is_not_taken_for_its_report(place):
    (place / "run" / "report.html").write_text("mine", encoding="utf-8")
    assert "something else" in eegdx("report", "run", status=2).err
    eegdx("evaluate", "run", "--models", "pca-knn", "--jobs", 1)
    assert (place / "run" / "report.html").read_text(encoding="utf-8") == "mine"


def test_train_keeps_the_evaluated_options_and_leaves_the_results(copied, tmp_path):
    run, out = copied[1], tmp_path / "model"
    options = ["--set=pca-knn.neighbours=1", "--repeats=2", "--cv=kfold:2", "--seed=4"]
    eegdx("evaluate", run, "--models=pca-knn", "--jobs=1", *options)
    before = result_bytes(run), (run / "evaluations.json").read_bytes()
    train = ["train", run, "--model=pca-knn", "--out", out, "--jobs=1"]
    assert "neighbours=1" in eegdx(*train).err
    card = load_model(out).card
    assert (card.options["neighbours"], card.cv, card.seed) == (1, "kfold:2", 4)
    eegdx(*train, "--set=pca-knn.variance=0.5", "--cv=kfold:3")
    card = load_model(out).card
    assert (card.options["neighbours"], card.options["variance"], card.cv) == (1, 0.5, "kfold:3")
    assert (result_bytes(run), (run / "evaluations.json").read_bytes()) == before


def test_a_cards_accuracy_is_that_of_the_mean_even_after_a_vote(copied, monkeypatch):
    from eegdx.classifiers.tabular.neighbours import PcaKnn

    # Two windows lean one way and the third is sure of the other.
    leaning = [[0.6, 0.4], [0.6, 0.4], [0.0, 1.0]]
    monkeypatch.setattr(PcaKnn, "_predict_proba", lambda self, x: leaning * (len(x) // 3))
    run = Run(copied[1], workers=ONE_JOB)
    voted = run.evaluate("pca-knn", cv="kfold:2", settings={"evaluation.aggregate": "vote"})
    assert set(voted.subjects.predicted) == {"AD"}
    card = run.train("pca-knn", cv="kfold:2").card
    scores = {score.metric: score.value for score in card.performance if score.level == "subject"}
    assert (scores["sensitivity"], scores["specificity"]) == (0, 1)


def test_python_starts_where_a_command_does_and_not_from_the_last_flags(copied):
    folder = copied[1]
    flags = ["--models=pca-knn", "--set=pca-knn.neighbours=1", "--cv=kfold:2", "--jobs=1"]
    eegdx("evaluate", folder, *flags)
    run = Run(folder, workers=ONE_JOB)
    found = run.evaluate("pca-knn")
    assert json.loads(found.evaluations.options[0])["neighbours"] == 5
    assert found.metrics.cv[0] == "loso"
    for name in ("metrics", "subjects", "windows", "folds"):
        assert list(getattr(run.results(), name)) == list(results(folder, name))
    assert "<table" in found._repr_html_() and "pca-knn" in repr(found)
    assert [record.model for record in evaluate_models(run, workers=ONE_JOB)] == [
        *("auto", "lightgbm", "theta-alpha")
    ]
