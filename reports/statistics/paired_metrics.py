"""Paired tests of sensitivity, specificity and AUC, as ``paired`` has of balanced accuracy.

Each metric is written as a weighted mean of one share per subject, from 0 to 1. With repeats a
subject counts once, by the mean of its shares.
"""

from math import sqrt

import numpy as np
import pandas as pd

from eegdx.reports.evaluation import Predictions
from eegdx.reports.statistics.paired import PairedTest, class_mean_draws, compare_gains
from eegdx.reports.statistics.resampling import interval, ratio
from eegdx.reports.statistics.roc import scored_classes


def compare_metrics(
    first: Predictions, second: Predictions, effect: float, seed: int = 0
) -> dict[str, PairedTest]:
    """Return tests of ``sensitivity``, ``specificity`` and ``auc``, as far as they are defined.

    Both hold a row per subject and repeat, of the same subjects. ``effect`` is the protocol's
    ``design_effect``.
    """
    k, label = first.n_classes, np.empty(first.n_subjects, int)
    label[first.subject] = first.truth
    sizes = np.bincount(label, minlength=k)
    if not sizes.all():
        return {}
    right = [_by_subject(side, side.correct) for side in (first, second)]
    lift, other_lift = (max(1 / k - np.sum(r / sizes[label]) / k, 0.0) for r in right)
    gains, lifts = right[0] - right[1], (lift, other_lift)
    tests = {}
    if k == 2:
        for number, metric in enumerate(("sensitivity", "specificity")):
            own = label == number
            alone = np.zeros(sizes[number], int), np.ones(1)
            tests[metric] = compare_gains(gains[own], *alone, lifts, seed, effect)
    else:
        # This is balanced accuracy. Numbered as in its test, the classes get the same draws.
        in_order = pd.factorize(label)[0]
        tests["sensitivity"] = compare_gains(
            gains, in_order, np.full(k, 1 / k), lifts, seed, effect
        )
        # What a subject of each class (rows) takes from the mean specificity by each answer.
        costs = (1 - np.eye(k)) / (k * (len(label) - sizes))
        most = costs.max(axis=1)
        lost = [_by_subject(side, costs[side.truth, side.predicted]) for side in (first, second)]
        gains, lifts = (lost[1] - lost[0]) / most[label], (lift / (k - 1), other_lift / (k - 1))
        tests["specificity"] = compare_gains(gains, label, most * sizes, lifts, seed, effect)
    if sizes.min() > 1 and (test := _compare_auc(first, second, label, effect, seed)):
        tests["auc"] = test
    return tests


def _compare_auc(
    first: Predictions, second: Predictions, label: np.ndarray, effect: float, seed: int
) -> PairedTest | None:
    """The test of DeLong et al. (1988), with the variance multiplied by ``effect``.

    It refers to Student's t with Welch's degrees of freedom: the normal distribution rejects too
    often where a class is small.
    """
    from scipy.special import stdtr

    classes, sizes = scored_classes(first.n_classes), np.bincount(label)
    # A subject's weight in each class's AUC. These sum to 2, as each pair has two members.
    inside = label[:, None] == classes
    weights = 1 / np.where(inside, sizes[classes], len(label) - sizes[classes]) / len(classes)
    one, other = ((weights * _placements(side)).sum(axis=1) for side in (first, second))
    terms = one - other
    if np.isnan(terms).any():
        return None
    terms[np.abs(terms) < 1e-12] = 0
    value, most = float(terms.sum() / 2), weights.sum(axis=1)
    draws = class_mean_draws(terms / most, label, seed, effect) @ np.bincount(label, most) - value
    _, low, high = interval(draws)
    shift = value
    if effect > 1:  # as in ``compare_shares``, a score below chance is taken as chance
        lift, other_lift = (max(0.5 - side.sum() / 2, 0.0) for side in (one, other))
        shift, low, high = value + lift - other_lift, low - other_lift, high + lift
    by_class = np.array(
        [max(n * terms[label == c].var(ddof=1), 1e-18) for c, n in enumerate(sizes)]
    )
    freedom = by_class.sum() ** 2 / np.sum(by_class**2 / (sizes - 1))
    p_value = 2 * float(stdtr(freedom, -abs(shift) / sqrt(effect * by_class.sum())))
    # The variance can vanish, but no p is smaller than that of all differences having one sign.
    p_value = min(max(p_value, 2 * 0.5 ** int(np.count_nonzero(terms))), 1.0)
    return PairedTest(len(label), (value, max(low, -1.0), min(high, 1.0)), p_value)


def _placements(predictions: Predictions) -> np.ndarray:
    """Return (subjects, scored classes): the share of the other side that each is ranked right by.

    The sides are the class and the rest, and a tie counts half. NaN where a subject met nobody.
    """
    classes = scored_classes(predictions.n_classes)
    total, count = np.zeros((2, predictions.n_subjects, len(classes)))
    for repeat in predictions.repeats():
        for label in classes:
            inside, score = repeat.truth == label, repeat.probabilities[:, label]
            if inside.all() or not inside.any():
                continue
            for own, upwards in ((inside, score), (~inside, -score)):
                others = np.sort(upwards[~own])
                beaten = sum(np.searchsorted(others, upwards[own], s) for s in ("left", "right"))
                total[repeat.subject[own], label] += beaten / (2 * len(others))
            count[repeat.subject, label] += 1
    return ratio(total, count)


def _by_subject(predictions: Predictions, values: np.ndarray) -> np.ndarray:
    return np.bincount(predictions.subject, values) / np.bincount(predictions.subject)
