import numpy as np
import pytest
from sklearn.calibration import calibration_curve
from sklearn.metrics import brier_score_loss
from support.evaluations import evaluation_of_answers, make_evaluation, prediction_table

from eegdx.reports.evaluation import Predictions
from eegdx.reports.statistics.calibration import calibration_scores, reliability_curve


@pytest.mark.parametrize("classes", [("AD", "CN"), ("AD", "FTD", "CN")])
def test_brier_and_reliability_match_scikit_learn(classes):
    p = make_evaluation(classes=classes, repeats=2).predictions("window")
    briers = [brier_score_loss(r.truth, r.probabilities) for r in p.repeats()]
    assert calibration_scores(p)["brier"] == pytest.approx(np.mean(briers))
    achieved, stated = calibration_curve(p.correct, p.probabilities.max(axis=1), n_bins=10)
    np.testing.assert_allclose(reliability_curve(p)[:2], [stated, achieved])


def test_calibration_error_and_uncertainty_by_hand():
    condition = np.array([0.95, 0.95, 0.35, 0.0])
    table = prediction_table(
        list("abcd"), [0, 1, 1, 1], np.c_[condition, 1 - condition], ("AD", "CN")
    )
    scores = calibration_scores(Predictions.from_table(table, ("AD", "CN")))
    # The top bin holds 0.95, 0.95 and 1 with two right; the other holds 0.65, which is right.
    assert scores["ece"] == pytest.approx((abs(2.9 - 2) + abs(0.65 - 1)) / 4)
    assert scores["uncertainty_wrong"] == pytest.approx(0.095)
    assert scores["uncertainty_right"] == pytest.approx((0.095 + 0.455 + 0) / 3)


def test_uncertainty_on_wrong_answers_is_undefined_without_any():
    perfect = evaluation_of_answers([0, 1], [0, 1]).predictions("subject")
    assert np.isnan(calibration_scores(perfect)["uncertainty_wrong"])
