"""Classification metrics of pooled out-of-fold predictions, with intervals over subjects."""

from collections.abc import Callable, Mapping
from copy import deepcopy
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from eegdx.reports.evaluation import LEVELS, Evaluation, Predictions
from eegdx.reports.statistics.resampling import (
    N_BOOT,
    PRIOR_SUBJECTS,
    Estimate,
    design_effect,
    draws_local_controls,
    interval,
    mean_over_repeats,
    one_repeat_each,
    prior_weights,
    ratio,
    subject_weights,
)
from eegdx.reports.statistics.roc import scored_classes, weighted_auc


@dataclass(frozen=True)
class Metric:
    """All that eegdx knows of one metric.

    Attributes
    ----------
    title : its heading in a report.
    measure : its value in each bootstrap draw, (draws,); or (classes, draws) if ``per_class``.
    per_class : whether each class has a value of its own, against the rest.
    chance : what guessing scores, given the number of classes; None if that has no one value.
    short_title : its heading in the terminal. Only a metric that has one is in ``MAIN_METRICS``.
    """

    title: str
    measure: Callable[["Draws"], np.ndarray]
    per_class: bool = False
    chance: Callable[[int], float] | None = None
    short_title: str = ""
    format: str = ".1%"


#: By their names in ``metrics.csv``. A new entry reaches every table of metrics.
METRICS = {
    "accuracy": Metric(
        "Accuracy",
        lambda d: d.true_positives.sum(axis=0) / d.positives.sum(axis=0),
        chance=lambda n_classes: 1 / n_classes,
        short_title="Subject accuracy",
    ),
    "balanced_accuracy": Metric(
        "Balanced accuracy",
        lambda d: ratio(d.true_positives, d.positives).mean(axis=0),
        chance=lambda n_classes: 1 / n_classes,
        short_title="Bal.",
    ),
    "sensitivity": Metric(
        "Sensitivity",
        lambda d: ratio(d.true_positives, d.positives),
        per_class=True,
        short_title="Sens.",
    ),
    "specificity": Metric(
        "Specificity",
        lambda d: np.minimum(ratio(d.true_negatives, d.negatives), 1),
        per_class=True,
        short_title="Spec.",
    ),
    "precision": Metric(
        "Precision", lambda d: ratio(d.true_positives, d.predicted), per_class=True
    ),
    "f1": Metric(
        "F1", lambda d: ratio(2 * d.true_positives, d.positives + d.predicted), per_class=True
    ),
    "auc": Metric("AUC", lambda d: d.auc(), chance=lambda _: 0.5, short_title="AUC", format=".3f"),
}
#: Those of the narrower tables: the terminal's, the analyses' and those by site.
MAIN_METRICS = [name for name, metric in METRICS.items() if metric.short_title]
CLASS_METRICS = [name for name, metric in METRICS.items() if metric.per_class]


def metrics_table(evaluation: Evaluation, *, n_boot: int = N_BOOT, seed: int = 0) -> pd.DataFrame:
    """Score an evaluation per window and per subject.

    With two classes the first is the condition. With more, sensitivity, specificity, precision,
    F1 and AUC are unweighted means over the classes, each against the rest. With repeats, a value
    is the mean over the repeats in which it is defined.

    Parameters
    ----------
    evaluation : Evaluation
        Its ``cv`` decides the intervals. Those of a cross-validation are wider than those of a
        fixed test set (``split``, ``external``, one ``holdout``), as folds share training subjects.
    n_boot : int
        Draws behind each 95% interval, which reweight whole subjects; 0 for no intervals.
    seed : int
        Seeds those draws.

    Returns
    -------
    DataFrame
        Has the columns ``task, model, cv, level, metric, value, ci_low, ci_high``. Values are
        fractions, and NaN where undefined, as precision is for a class never predicted.

    Examples
    --------
    >>> answers = pd.DataFrame({"repeat": 0, "subject": range(40), "diagnosis": ["AD", "CN"] * 20})
    >>> answers["p_AD"] = [0.9, 0.2, 0.8, 0.1, 0.7, 0.3, 0.6, 0.4, 0.4, 0.6] * 4
    >>> answers["p_CN"] = 1 - answers["p_AD"]
    >>> answers["predicted"] = np.where(answers["p_AD"] > 0.5, "AD", "CN")
    >>> table = metrics_table(Evaluation("AD-CN", ("AD", "CN"), "mine", "loso", answers, answers))
    >>> float(table.set_index(["level", "metric"]).loc[("subject", "accuracy"), "value"])
    0.8
    """
    cv = evaluation.cv
    rows = [
        (evaluation.task, evaluation.model, cv, level, metric, *estimate)
        for level in LEVELS
        for metric, estimate in score(evaluation.predictions(level), n_boot, seed, cv=cv).items()
    ]
    columns = ["task", "model", "cv", "level", "metric", "value", "ci_low", "ci_high"]
    return pd.DataFrame(rows, columns=columns)


def score(
    predictions: Predictions, n_boot: int = N_BOOT, seed: int = 0, *, cv: str = "loso"
) -> dict[str, Estimate]:
    """Return ``(value, low, high)`` for each of ``METRICS``, under the protocol ``cv``."""
    chance = {name: m.chance(predictions.n_classes) for name, m in METRICS.items() if m.chance}
    return _estimate(_summary, predictions, n_boot, seed, cv, chance)


def score_classes(
    predictions: Predictions, n_boot: int = N_BOOT, seed: int = 0, *, cv: str = "loso"
) -> list[dict[str, Estimate]]:
    """Return ``(value, low, high)`` of ``CLASS_METRICS`` for each class against the rest."""
    found = _estimate(_by_class, predictions, n_boot, seed, cv, {})
    return [{m: found[m, label] for m in CLASS_METRICS} for label in range(predictions.n_classes)]


def accuracy_gap(
    first: Predictions, second: Predictions, seed: int = 0, *, cv: str = "loso"
) -> Estimate:
    """Return ``first``'s accuracy less ``second``'s, with an interval that pairs the subjects."""
    n, effect = first.n_subjects, design_effect(cv, max(first.n_repeats, second.n_repeats))
    weights = subject_weights(np.random.default_rng(seed), N_BOOT, n, effect)

    def accuracy(repeat: Predictions) -> np.ndarray:
        right = np.bincount(repeat.subject, repeat.correct, n)
        return weights @ right / (weights @ np.bincount(repeat.subject, None, n))

    one, other = (np.mean([accuracy(r) for r in side.repeats()], 0) for side in (first, second))
    return interval(one - other)


def confusion_matrix(predictions: Predictions) -> np.ndarray:
    """Return (true, predicted) counts, as the mean over repeats."""
    return _subject_confusions(predictions).sum(axis=0) / predictions.n_repeats


class _Weights(NamedTuple):
    """A row per bootstrap draw: the weights of the subjects, and of the prior in three forms."""

    subjects: np.ndarray
    #: (draws, k, k) confusions. A mean over classes shares one prior subject among them,
    shared: np.ndarray
    #: while a single class has its own.
    own: np.ndarray
    #: (draws, k, 2, 2), for ``weighted_auc``.
    ranked: np.ndarray


@lru_cache(maxsize=8)
def _weights(n: int, k: int, n_boot: int, seed: int, effect: float, right: float) -> _Weights:
    """``right`` is how much of the prior's one subject is classified rightly."""
    rng, wrong = np.random.default_rng(seed), 1 - right
    confusion = np.where(np.eye(k, dtype=bool), right, wrong / (k - 1))
    subjects = subject_weights(rng, n_boot, n, effect)
    shared = prior_weights(rng, n_boot, confusion / k)
    # A seed must go on giving a fixed test set the same interval, which fixes the draws' order.
    own = prior_weights(rng if k == 2 else deepcopy(rng), n_boot, confusion)
    ranks = np.full((k, 2, 2), [right, wrong]) / 2 / len(scored_classes(k))
    return _Weights(subjects, shared, own, prior_weights(rng, n_boot, ranks))


def _estimate(
    measure: Callable[[Predictions, _Weights], dict[Any, np.ndarray]],
    predictions: Predictions,
    n_boot: int,
    seed: int,
    cv: str,
    chance: Mapping[str, float],
) -> dict[Any, Estimate]:
    """Give each figure of ``measure`` the interval that suits the protocol."""
    effect, adapted = design_effect(cv, predictions.n_repeats), draws_local_controls(cv)
    combine = one_repeat_each if adapted else mean_over_repeats

    def draw(parts: list[Predictions], count: int, right: float) -> dict[Any, Estimate]:
        n, k = predictions.n_subjects, predictions.n_classes
        weights = _weights(n, k, count, seed, effect, right) if count else _unweighted(n, k)
        each = [measure(part, weights) for part in parts]
        return {name: interval(combine([e[name] for e in each])) for name in each[0]}

    repeats = predictions.repeats()
    if effect == 1 or not n_boot:
        return draw(repeats, n_boot, PRIOR_SUBJECTS)
    # Draws pool the repeats: within a hold-out of a few people, reweighting moves too little.
    # Each set of local controls, though, is another adaptation, and stays apart.
    parts = repeats if adapted else [predictions]
    lower = draw(parts, n_boot, PRIOR_SUBJECTS)
    # Cross-validation errs further downwards than upwards. A prior that is wholly right makes the
    # upper end that of Clopper and Pearson.
    upper = draw(parts, n_boot, 1.0)
    estimates = {}
    for name, (value, _, _) in (draw(repeats, 0, 0) if len(repeats) > 1 else lower).items():
        (pooled, low, _), high = lower[name], upper[name][2]
        # Holding a subject out tilts a weak model against that subject's class, so a score
        # below chance bounds the truth from above no better than a score at chance.
        high += max(value, chance.get(name, 0)) - pooled
        low += value - pooled
        estimates[name] = (value, float(np.clip(low, 0, value)), float(np.clip(high, value, 1)))
    return estimates


def _unweighted(n: int, k: int) -> _Weights:
    no_prior = np.zeros((1, k, k))
    return _Weights(np.ones((1, n)), no_prior, no_prior, np.zeros((1, k, 2, 2)))


class Draws:
    """Predictions under each bootstrap draw of the subjects' weights. Draw 0 is the estimate.

    The counts are (classes, draws), of each class against the rest. ``prior`` is one of the two
    confusion matrices of ``weights``. Two models that get the same ``weights`` are paired.
    """

    def __init__(self, predictions: Predictions, weights: _Weights, prior: np.ndarray) -> None:
        confusions, size = _weighted_confusions(predictions, weights.subjects)
        self._predictions, self._weights = predictions, weights
        cells = np.moveaxis(confusions + prior * size, 0, -1).copy()
        others = 1 - np.eye(len(cells))
        self.positives: np.ndarray = cells.sum(axis=1)
        self.negatives: np.ndarray = others @ self.positives
        self.true_positives: np.ndarray = np.einsum("kkb->kb", cells)
        self.true_negatives: np.ndarray = np.tensordot(
            others[:, :, None] * others[:, None], cells, 2
        )
        # A class that nobody tested belongs to has no precision and no F1.
        self.predicted: np.ndarray = np.where(self.positives > 0, cells.sum(axis=0), 0)

    def auc(self) -> np.ndarray:
        """Return the area under the ROC curve, (draws,), as the mean over ``scored_classes``."""
        predictions, weights = self._predictions, self._weights
        areas = [
            weighted_auc(predictions, c, weights.subjects, weights.ranked[:, c])
            for c in scored_classes(predictions.n_classes)
        ]
        return np.mean(areas, axis=0)


def _summary(predictions: Predictions, weights: _Weights) -> dict[str, np.ndarray]:
    labels = scored_classes(predictions.n_classes)
    overall = Draws(predictions, weights, weights.shared)
    classes = Draws(predictions, weights, weights.own) if len(labels) == 1 else overall
    return {
        name: m.measure(classes)[labels].mean(axis=0) if m.per_class else m.measure(overall)
        for name, m in METRICS.items()
    }


def _by_class(predictions: Predictions, weights: _Weights) -> dict[tuple[str, int], np.ndarray]:
    draws = Draws(predictions, weights, weights.own)
    return {
        (name, label): values
        for name in CLASS_METRICS
        for label, values in enumerate(METRICS[name].measure(draws))
    }


def _subject_confusions(predictions: Predictions) -> np.ndarray:
    k = predictions.n_classes
    cell = (predictions.subject * k + predictions.truth) * k + predictions.predicted
    return np.bincount(cell, minlength=predictions.n_subjects * k * k).reshape(-1, k, k)


def _weighted_confusions(
    predictions: Predictions, weights: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return confusion matrices (draws, k, k), and the rows of the prior's subject, (k, 1).

    That subject has as many rows as the mean one of its class.
    """
    confusions = _subject_confusions(predictions)
    rows = confusions.sum(axis=2)
    size = rows.sum(axis=0) / np.maximum(np.count_nonzero(rows, axis=0), 1)
    counts = np.tensordot(weights[:, : len(confusions)], confusions.astype(float), 1)
    return counts, size[:, None]
