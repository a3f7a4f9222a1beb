import shutil

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import accuracy_score
from sklearn.model_selection import KFold, cross_val_score
from sklearn.neighbors import KNeighborsClassifier
from support.runs import (
    ONE_JOB,
    editing,
    eegdx,
    evaluate,
    results,
    stored,
    write_cohort,
    write_recording,
)

from eegdx.classifiers.base import Classifier
from eegdx.pipeline import InputError, Run


def accuracy(run, level):
    metrics = results(run, "metrics").set_index(["level", "metric"])
    return metrics.loc[(level, "accuracy"), "value"]


def test_every_window_and_subject_is_scored_once_and_a_planted_difference_is_found(finished):
    _, run = finished
    windows, subjects = results(run, "windows"), results(run)
    assert windows.groupby("subject").onset_s.apply(list).tolist() == [[0, 15, 30]] * 8
    assert subjects.subject.tolist() == [f"s{number:02d}" for number in range(8)]
    assert subjects.p_AD.tolist() == pytest.approx(windows.groupby("subject").p_AD.mean().tolist())
    assert accuracy(run, "subject") == accuracy_score(subjects.diagnosis, subjects.predicted) == 1


def test_labels_shuffled_between_recognisable_subjects_give_chance(tmp_path):
    table = write_cohort(tmp_path / "data", (("AD", 10), ("CN", 10)), per_class=15, seconds=92)
    run, scores = tmp_path / "run", []
    for seed in range(4):
        with editing(table) as rows:
            rows["diagnosis"] = np.random.default_rng(seed).permutation(rows.diagnosis)
        evaluate(table, run, "--cv", "kfold:5")
        scores.append(accuracy(run, "window"))
    eegdx("features", run, "--export", tmp_path / "table.csv", "--jobs", 1)
    features = pd.read_csv(tmp_path / "table.csv")
    by_window = KFold(5, shuffle=True, random_state=0)
    leaky = cross_val_score(
        KNeighborsClassifier(1), features.iloc[:, 4:], features.diagnosis, cv=by_window
    )
    assert leaky.mean() > 0.95
    assert 0.35 < np.mean(scores) < 0.65


def test_a_model_is_never_fitted_on_any_recording_of_its_test_subject(copied, monkeypatch):
    table, run = copied
    with editing(table) as rows:
        rows.loc[2, "subject"] = "s00"
    seen, fit = [], Classifier.fit

    def spy(self, x, y, groups=None):
        seen.append(set(groups))
        return fit(self, x, y, groups)

    monkeypatch.setattr(Classifier, "fit", spy)
    evaluate(table, run, "--seed", 1)
    everyone = results(run).subject.tolist()
    assert len(everyone) == 7
    assert seen == [set(everyone) - {subject} for subject in everyone]
    assert results(run, "windows").query("subject == 's00'").recording.nunique() == 2


def test_tasks_of_three_and_of_merged_classes_share_the_tables(tmp_path):
    table = write_cohort(tmp_path / "data", (("AD", 6), ("FTD", 20), ("CN", 10)), per_class=3)
    evaluate(
        table, tmp_path / "run", "--task", "AD-FTD-CN,AD+FTD-CN", "--set", "pca-knn.neighbours=1"
    )
    subjects = results(tmp_path / "run")
    merged = subjects[subjects.task == "AD+FTD-CN"]
    assert merged.diagnosis.value_counts().to_dict() == {"AD+FTD": 6, "CN": 3}
    assert subjects.filter(like="p_").sum(axis=1).tolist() == pytest.approx([1] * 18)
    assert (subjects.diagnosis == subjects.predicted).all()


def test_sites_splits_and_repeated_holdouts(copied):
    table, run = copied
    with editing(table) as rows:
        rows["split"] = ["train"] * 4 + ["validation"] * 2 + ["test"] * 2
    for cv in ("site", "split", "holdout:25x3"):
        evaluate(table, run, "--cv", cv)
    by_cv = dict(list(results(run).groupby("cv")))
    assert by_cv["site"].fold.tolist() == [0] * 4 + [1] * 4
    assert by_cv["split"].subject.tolist() == ["s06", "s07"]
    assert by_cv["holdout:25x3"].repeat.tolist() == [0, 0, 1, 1, 2, 2]


def test_train_on_one_cohort_and_test_on_another(copied, tmp_path):
    _, run = copied
    swapped = write_cohort(tmp_path / "elsewhere", (("AD", 10), ("CN", 6)), per_class=2, seed=1)
    other = tmp_path / "other"
    eegdx("preprocess", swapped, "--out", other, "--clean", "none", "--jobs", 1)
    eegdx("evaluate", run, "--models", "pca-knn", "--test-run", other, "--jobs", 1)
    tested = results(run).query("cv == 'external:elsewhere'")
    assert tested.subject.tolist() == [f"elsewhere/s{number:02d}" for number in range(4)]
    assert (tested.predicted != tested.diagnosis).all()
    itself = eegdx("evaluate", run, "--models", "pca-knn", "--test-run", run, status=2)
    assert "repeats 8 training recordings" in itself.err


def test_a_model_that_cannot_run_stops_the_command_before_any_training(copied):
    table, run = copied
    before = stored(run, "folds")
    too_long = ["--models", "lightgbm,pca-knn", "--set", "pca-knn.window_s=60"]
    outcome = evaluate(table, run, *too_long, status=2)
    assert "pca-knn cannot run" in outcome.err and "48 usable seconds" in outcome.err
    with editing(table) as rows:
        rows["age"] = rows.age.where(rows.subject != "s03")
    with_age = ["--models", "lightgbm,auto", "--set", 'auto.covariates=["age"]']
    assert "lack (s03)" in evaluate(table, run, *with_age, status=2).err
    assert stored(run, "folds") == before


def test_bad_recordings_are_named_and_counted_unless_strict(copied):
    table, run = copied
    (table.parent / "s00.edf").write_bytes(b"")
    write_recording(table.parent / "s01.edf", 10, seed=99, seconds=10)
    shutil.copy(table.parent / "s02.edf", table.parent / "s04.edf")
    flags = ["--out", run, "--clean", "none", "--jobs", 1]
    said = eegdx("preprocess", table, *flags).err
    assert "s00.edf" in said and "s04: the same signal as" in said and "Left out: 2 AD." in said
    assert "s01: for pca-knn, too short: 10 usable seconds" in evaluate(table, run).err
    assert results(run).subject.tolist() == ["s02", "s03", "s05", "s06", "s07"]
    assert "s00.edf" in eegdx("preprocess", table, *flags, "--strict", status=2).err
    assert "s01" in evaluate(table, run, "--strict", status=2).err


def test_a_signal_under_two_diagnoses_is_used_under_neither(copied):
    table, run = copied
    shutil.copy(table.parent / "s00.edf", table.parent / "s01.edf")
    evaluate(table, run)
    assert results(run).subject.min() == "s02"


def test_exports_are_labelled_and_alike(copied, tmp_path):
    _, run = copied
    for name in ("table.csv", "table.parquet"):
        eegdx("features", run, "--export", tmp_path / name, "--jobs", 1)
    csv, parquet = pd.read_csv(tmp_path / "table.csv"), pd.read_parquet(tmp_path / "table.parquet")
    assert csv.shape == (24, 194)
    assert list(csv)[:4] == ["subject", "diagnosis", "recording", "onset_s"]
    pd.testing.assert_frame_equal(csv, parquet, check_dtype=False)
    theta = csv.filter(regex="rbp.*theta").mean(axis=1).groupby(csv.diagnosis).mean()
    assert theta["AD"] > 0.5 > theta["CN"]


def test_names_in_file_headers_stay_out_of_the_run(finished):
    table, run = finished
    assert b"Private_Name" in (table.parent / "s00.edf").read_bytes()
    assert not [p for p in run.rglob("*") if p.is_file() and b"Private" in p.read_bytes()]


def test_a_recipes_settings_must_match_only_where_they_bear_on_this_cohort(copied):
    run = Run(copied[1], workers=ONE_JOB)
    idle = {"input.sleep": "keep", "cleaning.asr_action": "remove"}
    assert run.evaluate("pca-knn", settings=idle).records
    with pytest.raises(InputError, match="other input or cleaning settings"):
        run.evaluate("pca-knn", settings={"cleaning.reference": "as-is"})
