import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import balanced_accuracy_score, roc_auc_score
from sklearn.model_selection import LeaveOneOut, cross_val_predict
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from support.runs import redone, refit_of, results, stored

from eegdx.pipeline.analyses.audit import leakage_gap, p_value, permutation_test, shuffled_folds
from eegdx.pipeline.analyses.confounds import no_eeg_baselines, predict_from_table, results_by_sex
from eegdx.pipeline.analyses.refit import quick_protocol
from eegdx.pipeline.validation.predictions import prediction_table
from eegdx.pipeline.validation.protocols import Member, Protocol
from eegdx.reports.evaluation import Predictions
from eegdx.reports.statistics.metrics import accuracy_gap

CLASSES = ("AD", "CN")


def subject_rows(run, model="pca-knn"):
    return results(run.folder).query("model == @model")


def test_the_leaky_split_exposes_recognisable_subjects(unrelated):
    before = (unrelated.folder / "results" / "metrics.csv").read_bytes()
    table = leakage_gap(refit_of(unrelated, 0, folds=4))["audit-leakage"]
    row = table.set_index("level").loc["window"]
    windows = results(unrelated.folder, "windows").query("model == 'pca-knn'")
    assert row.subject_wise == pytest.approx((windows.predicted == windows.diagnosis).mean())
    assert row.subject_wise < 0.7
    assert row.invalid_window_wise > 0.9
    assert 0 < row.gap_low < row.gap == pytest.approx(row.invalid_window_wise - row.subject_wise)
    assert (unrelated.folder / "results" / "metrics.csv").read_bytes() == before
    assert len(unrelated.evaluations()) == 2


def test_the_gap_pairs_subjects():
    def predictions(answers):
        subjects = np.repeat(list("abcd"), 2)
        table = prediction_table(CLASSES, np.zeros(8, int), np.eye(2)[answers], subject=subjects)
        return Predictions.from_table(table, CLASSES)

    # Subjects differ, but each gains exactly one window of two.
    better, worse = predictions([0, 0, 0, 1, 0, 0, 0, 1]), predictions([0, 1, 1, 1, 0, 1, 1, 1])
    assert accuracy_gap(better, worse, cv="split") == pytest.approx((0.5, 0.5, 0.5))


def test_p_counts_ties_and_the_observation_itself():
    assert p_value(0.3, np.array([0.1, 0.1 + 0.2, 0.9, 0.2])) == 3 / 5
    assert p_value(0.1 + 0.2, np.array([0.3])) == 1
    assert p_value(1, np.zeros(99)) == 0.01


def test_p_is_small_for_a_planted_signal_and_not_for_none(planted, unrelated):
    signal, none = (
        permutation_test(refit_of(run, 0, folds=3), 19)["audit-permutation"].iloc[0]
        for run in (planted, unrelated)
    )
    assert (signal.observed, signal.p_value) == (1, 0.05)
    assert 0.3 < signal.null_mean < 0.7
    assert none.p_value > 0.2
    # With the evaluation's own number of folds, the true labels must give its very score.
    rows = subject_rows(unrelated)
    assert none.observed == pytest.approx(balanced_accuracy_score(rows.diagnosis, rows.predicted))


def test_a_longer_test_goes_on_from_a_shorter_one(own_run):
    def shuffles(count):
        return own_run.audit("pca-knn", folds=2, permutations=count).null

    short, before = shuffles(2), stored(own_run.folder, "folds")
    longer = shuffles(3)
    assert redone(before, stored(own_run.folder, "folds")) == 2  # the folds of one shuffle
    pd.testing.assert_frame_equal(longer[:2], short)
    assert len(results(own_run.folder, "audit-null")) == 3


@pytest.mark.parametrize("cv", ["kfold:3", "site"])
def test_shuffles_move_whole_subjects_and_keep_the_folds_balanced(planted, cv):
    refit = refit_of(planted, 0, folds=3, cv=cv)
    for number in range(1, 6):
        folds = shuffled_folds(refit, number)
        data = folds[0].labelled(refit.data)
        label_of = data.subject_labels
        assert label_of != refit.data.subject_labels
        assert data.labels.tolist() == [label_of[name] for name in data.subjects]
        assert all(2 * sum(label_of[s] for s in f.test) == len(f.test) for f in folds)


def test_refits_keep_a_cohorts_own_split_and_never_outnumber_a_class():
    members = [Member(f"s{n}", "AD" if n < 3 else "CN") for n in range(20)]
    chosen = [str(quick_protocol(cv, members, 5)) for cv in ("loso", "holdout:25x30", "split")]
    assert chosen == ["kfold:3", "kfold:3", "split"]


def test_no_eeg_predictions_are_scikit_learns():
    rng, labels = np.random.default_rng(0), np.arange(14) % 3 // 2
    people = pd.DataFrame(
        {"label": labels, "age": rng.normal(70, 5, 14) + 6 * labels, "length": rng.random(14)},
        [f"s{n:02}" for n in range(14)],
    )
    folds = Protocol("loso").folds([Member(name, "") for name in people.index])
    model = make_pipeline(StandardScaler(), LogisticRegression(class_weight="balanced"))
    x = people[["age", "length"]].to_numpy()
    expected = cross_val_predict(model, x, labels, cv=LeaveOneOut(), method="predict_proba")

    def predicted(table):
        return predict_from_table(table, people.label, CLASSES, folds)

    found = predicted(people[["age", "length"]])
    np.testing.assert_allclose(found.probabilities, expected, atol=1e-4)
    # Only the patients' age was written down.
    assert predicted(people[["age"]].where(people.label == 0)).correct.all()


def test_facts_that_cannot_predict_are_named(planted):
    table = no_eeg_baselines(planted, planted.evaluations()[0])["audit-no-eeg"]
    table = table.set_index("predictor")
    assert table.note.to_dict() == {
        **dict.fromkeys(["age", "sex", "site"], ""),
        "together": "age, sex, site",
        "length": "all alike",
    }
    assert table.balanced_accuracy.drop("length").max() < 0.75
    assert np.isnan(table.auc["length"])


def test_results_within_each_sex_are_scikit_learns(unrelated):
    table = results_by_sex(unrelated, unrelated.evaluations()[1])["audit-by-sex"].set_index("sex")
    assert table.subjects.to_dict() == {"F": "2 AD, 2 CN", "M": "4 AD, 4 CN"}
    subjects = subject_rows(unrelated, "lightgbm")
    for sex, rows in subjects.groupby(subjects.subject.map(lambda s: "FM"[int(s[1:]) % 3 > 0])):
        expected = balanced_accuracy_score(rows.diagnosis, rows.predicted)
        assert table.balanced_accuracy[sex] == pytest.approx(expected)
        assert table.auc[sex] == pytest.approx(roc_auc_score(rows.diagnosis == "AD", rows.p_AD))
