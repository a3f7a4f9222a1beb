"""One entry makes a metric, and stored analyses notice a change to one."""

import numpy as np
import pytest
from sklearn.metrics import precision_score
from support.evaluations import make_evaluation
from support.studies import study_of

from eegdx.pipeline.store.revisions import REVISIONS
from eegdx.reports import metrics_table
from eegdx.reports.sections import ranking
from eegdx.reports.statistics.calibration import calibration_scores
from eegdx.reports.statistics.metrics import METRICS, Metric, accuracy_gap, score


def test_a_new_entry_is_computed_and_shown_with_an_interval(monkeypatch):
    def npv(d):
        return d.true_negatives / (d.true_negatives + d.positives - d.true_positives)

    monkeypatch.setitem(METRICS, "npv", Metric("NPV", npv, per_class=True))
    evaluation = make_evaluation(skill=0.5)
    table = evaluation.subjects
    expected = precision_score(table.diagnosis, table.predicted, pos_label="CN")
    row = metrics_table(evaluation).set_index(["level", "metric"]).loc["subject", "npv"]
    assert row.ci_low < row.value == pytest.approx(expected)
    shown = ranking.build(study_of(evaluation))["groups"][0]["tables"][0]
    assert shown.rows[0]["NPV"] == (row.value, row.ci_low, row.ci_high)


def test_a_change_to_a_statistic_raises_the_revision_of_the_analyses():
    """Stored analyses hold these figures. On a failure, raise it and record the new ones."""
    good, weak = (make_evaluation(skill=skill).predictions("window") for skill in (1.5, 0.5))
    recorded = {
        "loso": [
            *([0.913, 0.643, 0.987], [0.913, 0.666, 0.985], [0.846, 0.421, 0.982]),
            *([0.980, 0.585, 1.000], [0.978, 0.523, 1.000], [0.907, 0.511, 0.986]),
            *([0.976, 0.553, 0.999], [0.155, 0.062, 0.274]),
        ],
        "split": [
            *([0.913, 0.745, 0.963], [0.913, 0.750, 0.964], [0.846, 0.567, 0.950]),
            *([0.980, 0.707, 0.995], [0.978, 0.676, 0.996], [0.907, 0.658, 0.960]),
            *([0.976, 0.716, 0.993], [0.155, 0.080, 0.250]),
        ],
    }
    assert REVISIONS["analyses"] == 3
    for cv, expected in recorded.items():
        found = [*score(good, cv=cv).values(), accuracy_gap(good, weak, cv=cv)]
        np.testing.assert_allclose(found, expected, atol=1e-3)
    calibration = list(calibration_scores(good).values())
    np.testing.assert_allclose(calibration, [0.083, 0.079, 0.241, 0.384], atol=1e-3)
