import numpy as np
import pytest
from scipy import stats
from sklearn.metrics import roc_auc_score
from statsmodels.stats.contingency_tables import mcnemar
from support.evaluations import evaluation_of_answers, make_evaluation

from eegdx.reports.evaluation import Predictions
from eegdx.reports.statistics.metrics import score
from eegdx.reports.statistics.paired_metrics import compare_metrics


def predictions(truth, scores):
    p, n = stats.norm.cdf(scores), len(truth)
    return Predictions(np.arange(n), np.zeros(n, int), truth, 1 * (p < 0.5), np.c_[p, 1 - p])


def two_models(rng, sizes=(22, 17), skills=(1.0, 0.3)):
    truth, shared = np.repeat([0, 1], sizes), rng.normal(size=sum(sizes))
    noisy = (0.7 * (shared + rng.normal(size=len(truth))) + s * (1 - 2 * truth) for s in skills)
    return [predictions(truth, scores.round(1)) for scores in noisy]  # rounded, for ties


def test_sensitivity_and_specificity_get_mcnemars_test_within_their_class():
    first, second = two_models(np.random.default_rng(0))
    tests = compare_metrics(first, second, effect=1)
    for label, metric in enumerate(("sensitivity", "specificity")):
        one, other = (side.correct[side.truth == label] for side in (first, second))
        table = [[np.sum((one == a) & (other == b)) for b in (1, 0)] for a in (1, 0)]
        assert tests[metric].p_value == pytest.approx(mcnemar(table).pvalue)
        assert tests[metric].subjects == len(one)


def test_auc_gets_delongs_test():
    sides = two_models(np.random.default_rng(0))
    scores, cases = np.array([side.probabilities[:, 0] for side in sides]), sides[0].truth == 0
    wins = (1 + np.sign(scores[:, cases, None] - scores[:, None, ~cases])) / 2
    covariance = np.cov(wins.mean(2)) / cases.sum() + np.cov(wins.mean(1)) / (~cases).sum()
    gain = roc_auc_score(cases, scores[0]) - roc_auc_score(cases, scores[1])
    z = gain / np.sqrt([1, -1] @ covariance @ [1, -1])
    freedom = stats.ttest_ind(
        *(np.diff(wins.mean(a), axis=0)[0] for a in (1, 2)), equal_var=False
    ).df
    for effect in (1, 1.8):
        test = compare_metrics(*sides, effect)["auc"]
        assert test.difference[0] == pytest.approx(gain)
        assert test.p_value == pytest.approx(2 * stats.t.sf(abs(z) / np.sqrt(effect), freedom))


@pytest.mark.parametrize("classes", [("AD", "CN"), ("AD", "FTD", "CN")])
def test_differences_are_those_of_the_reported_metrics(classes):
    tables = [make_evaluation(classes=classes, repeats=r, seed=r).subjects for r in (1, 3)]
    tables = [table[table.subject > "sub-002"] for table in tables]  # unequal classes
    first, second = (Predictions.from_table(table, classes) for table in tables)
    tests = compare_metrics(first, second, effect=1.8)
    assert list(tests) == ["sensitivity", "specificity", "auc"]
    for metric, test in tests.items():
        value, low, high = test.difference
        assert value == pytest.approx(score(first, 0)[metric][0] - score(second, 0)[metric][0])
        assert low < value < high


def test_specificity_of_three_classes_matches_swapping_the_models_answers():
    truth, classes = np.repeat([0, 1, 2], [2, 3, 4]), ("AD", "FTD", "CN")
    answers = [0, 0, 1, 1, 1, 2, 2, 2, 0], [1, 2, 0, 2, 1, 0, 1, 2, 2]

    def gain(one, other):
        return sum(np.mean((1 * (one != c) - (other != c))[truth != c]) for c in range(3))

    expected = stats.permutation_test(answers, gain, permutation_type="samples").pvalue
    sides = (evaluation_of_answers(truth, a, classes).predictions("subject") for a in answers)
    assert compare_metrics(*sides, 1)["specificity"].p_value == pytest.approx(expected)


def test_tiny_and_perfect_samples_claim_nothing():
    truth = np.repeat([0, 1], 2)
    perfect, flat = predictions(truth, 1.0 - 2 * truth), predictions(truth, np.ones(4))
    assert compare_metrics(perfect, flat, 1)["auc"].p_value == 1 / 8
    same = compare_metrics(perfect, perfect, 1)["auc"]
    assert same.p_value == 1 and same.difference[1] < 0 < same.difference[2]
    alone = predictions(truth[1:], np.ones(3))
    assert list(compare_metrics(alone, alone, 1)) == ["sensitivity", "specificity"]


def test_the_tests_hold_their_level():
    rng = np.random.default_rng(0)
    trials = [compare_metrics(*two_models(rng, skills=(0.6, 0.6)), 1) for _ in range(400)]
    for metric in trials[0]:
        assert np.mean([trial[metric].p_value < 0.05 for trial in trials]) <= 0.07
        ends = np.array([trial[metric].difference[1:] for trial in trials])
        assert np.mean((ends[:, 0] <= 0) & (ends[:, 1] >= 0)) >= 0.93
