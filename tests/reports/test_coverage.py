"""A quick, seeded form of benchmarks/interval_coverage.py, which really trains the models."""

import runpy

import numpy as np
import pytest
from scipy.stats import beta
from sklearn.linear_model import RidgeClassifier
from support.checkout import CHECKOUT

from eegdx.reports.evaluation import Predictions
from eegdx.reports.statistics.metrics import score

BENCHMARK = runpy.run_path(str(CHECKOUT / "benchmarks" / "interval_coverage.py"))
Design = BENCHMARK["Design"]


@pytest.mark.parametrize("design", [Design(20, 0.5, "loso"), Design(40, 0.75, "kfold:5")], ids=repr)
def test_error_rates_hold_under_cross_validation(design):
    cell = BENCHMARK["measure"](design, trials=200, seed=0)
    assert cell[["covers_expected", "covers_fitted"]].min(axis=None) >= 0.93
    assert cell["false_rejections"].max() <= 0.065
    assert cell["width_to_needed"].max() < 1.4


@pytest.mark.parametrize(("model", "weight"), [("ridge", None), ("balanced ridge", "balanced")])
def test_the_benchmark_fits_scikit_learns_ridge(model, weight):
    design = Design(20, 0.8, "loso", model, patients=0.3)
    x, train = design.people(design.labels, np.random.default_rng(0))[:, 0], np.arange(20) > 0
    plain = RidgeClassifier(design.penalty, class_weight=weight)
    plain.fit(x[train], 1 - design.labels[train])
    (found,) = BENCHMARK["fit_ridge"](design, x, train[None])
    assert found == pytest.approx(np.append(plain.coef_, plain.intercept_))


@pytest.mark.parametrize("cv", ["external:other", "site"])
def test_draws_of_local_controls_are_not_new_people(cv):
    drawn = BENCHMARK["adapted_site"](4, 9, 20.0, np.random.default_rng(0))
    truth = np.repeat([0, 1], [4, 9])
    once = Predictions(np.arange(13), np.zeros(13, int), truth, truth, np.eye(2)[truth])
    plain, adapted = score(once, cv=cv), score(drawn, cv=f"{cv}+local:5")
    assert adapted["sensitivity"] == pytest.approx(plain["sensitivity"])
    assert all(adapted[name][1] <= plain[name][1] + 0.01 for name in plain)
    if cv != "site":
        assert adapted["sensitivity"][1] == pytest.approx(beta.ppf(0.025, 4.5, 0.5), abs=0.04)


def test_intervals_hold_with_few_local_controls_for_many_patients():
    assert min(BENCHMARK["measure_local"](40, 10, 0.8, trials=40, seed=0).values()) >= 0.9
