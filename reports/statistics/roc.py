"""ROC curves, and their area under any weighting of the subjects."""

from collections.abc import Iterable

import numpy as np

from eegdx.reports.evaluation import Predictions


def scored_classes(n_classes: int) -> range:
    """Return the classes that a summary averages: the condition alone if there are two."""
    return range(1 if n_classes == 2 else n_classes)


def roc_curve(positive: np.ndarray, score: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return false and true positive rates, from (0, 0) through each distinct score to (1, 1)."""
    order = np.argsort(-score, kind="stable")
    last_of_tie = np.append(np.flatnonzero(np.diff(score[order])), len(score) - 1)
    hits = np.append(0, np.cumsum(positive[order])[last_of_tie])
    false_alarms = np.append(0, last_of_tie + 1) - hits
    return false_alarms / false_alarms[-1], hits / hits[-1]


def roc_curves(
    predictions: Predictions, labels: Iterable[int]
) -> list[tuple[np.ndarray, np.ndarray]]:
    """Return the curve of each of some classes against the rest, in each repeat that has both."""
    return [
        roc_curve(repeat.truth == label, repeat.probabilities[:, label])
        for label in labels
        for repeat in predictions.repeats()
        if 0 < np.mean(repeat.truth == label) < 1
    ]


def mean_roc_curve(
    predictions: Predictions, points: int = 401, label: int | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Return the ROC curve of a class, or of all scored classes, averaged over the repeats.

    It is empty if there is none.
    """
    labels = scored_classes(predictions.n_classes) if label is None else [label]
    curves = roc_curves(predictions, labels)
    if not curves:
        return np.empty(0), np.empty(0)
    grid = np.linspace(0, 1, points)
    hits = np.mean([np.interp(grid, *curve) for curve in curves], axis=0)
    return np.append(0, grid), np.append(0, hits)


def weighted_auc(
    predictions: Predictions, label: int, weights: np.ndarray, prior: np.ndarray
) -> np.ndarray:
    """Return the one-against-rest AUC of class ``label`` for each row of ``weights``.

    Pairs of rows are counted once per pair of subjects, so a draw costs no sorting.
    ``weights`` is (draws, subjects). ``prior`` is (draws, 2, 2): the weights of the prior's
    subjects inside and outside the class, who are ranked wholly right and wholly wrong.
    """
    positive, score = predictions.truth == label, predictions.probabilities[:, label]
    if positive.all() or not positive.any():
        return np.full(len(weights), np.nan)
    order = np.argsort(score, kind="stable")
    positive, score, subject = positive[order], score[order], predictions.subject[order]
    cases, case_of_row, case_rows = np.unique(
        subject[positive], return_inverse=True, return_counts=True
    )
    others, other_rows = np.unique(subject[~positive], return_counts=True)

    case_scores = score[positive]
    by_other = np.argsort(subject[~positive], kind="stable")
    # A tie counts half: each row of the others is placed before, and again after, its equals.
    places = np.stack(
        [np.searchsorted(case_scores, score[~positive][by_other], s) for s in ("left", "right")], 1
    )
    wins = np.empty((len(others), len(cases)))
    for index, own in enumerate(np.split(places, np.cumsum(other_rows)[:-1])):
        beaten = np.cumsum(np.bincount(own.ravel(), minlength=len(case_scores) + 1))[:-1]
        wins[index] = np.bincount(case_of_row, beaten, len(cases)) / 2

    as_case, as_other = weights[:, cases], weights[:, others]
    won = np.einsum("bc,bc->b", as_other @ wins, as_case)
    n_cases, n_others = as_case @ case_rows, as_other @ other_rows
    extra_cases, extra_others = prior[:, 0] * case_rows.mean(), prior[:, 1] * other_rows.mean()
    won += extra_cases[:, 0] * n_others + extra_others[:, 0] * n_cases
    pairs = n_cases * n_others + extra_cases.sum(1) * n_others + extra_others.sum(1) * n_cases
    return np.clip(won / pairs, 0, 1)
