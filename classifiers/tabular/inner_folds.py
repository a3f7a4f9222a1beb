"""Inner folds grouped by subject, and probabilities calibrated on them."""

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import softmax

from eegdx.classifiers.subjects import subject_folds

Split = tuple[np.ndarray, np.ndarray]

# A slope stays positive, so that calibration never reverses a decision.
_SLOPES = (0.02, 20.0)


def inner_splits(codes: np.ndarray, subjects: np.ndarray, n_folds: int, seed: int) -> list[Split]:
    """Return (training, held-out) row masks; none if a class would vanish from a training set."""
    fold = subject_folds(codes, subjects, min(n_folds, len(np.unique(subjects))), seed)
    splits = [(fold != number, fold == number) for number in np.unique(fold)]
    n_classes = len(np.unique(codes))
    return splits if all(len(np.unique(codes[train])) == n_classes for train, _ in splits) else []


class Calibration:
    """Scales scores so that a subject's probability, the mean over its windows, is calibrated.

    Targets are softened by Laplace's rule over the subjects of a class, as in Platt scaling:
    n subjects that are all told apart justify a confidence of (n + 1) / (n + 2), not 1.
    """

    def __init__(self, codes: np.ndarray, subjects: np.ndarray, weights: np.ndarray) -> None:
        n_classes = codes.max() + 1
        units, self._unit, self._sizes = np.unique(
            subjects * n_classes + codes, return_inverse=True, return_counts=True
        )
        labels = units % n_classes
        doubt = 1 / (np.bincount(labels)[labels] + 2)
        targets = np.where(
            np.arange(n_classes)[:, None] == labels, 1 - doubt, doubt / (n_classes - 1)
        )
        self._weighted_targets = targets * np.bincount(self._unit, weights) / weights.sum()
        self.n_subjects = len(units)

    def fit(self, scores: np.ndarray) -> tuple[float, float]:
        """Return the best factor on (rows, classes) ``scores``, and its log loss per subject."""
        by_class = np.ascontiguousarray(scores.T)

        def loss(log_slope: float) -> float:
            windows = softmax(np.exp(log_slope) * by_class, axis=0)
            means = np.array([np.bincount(self._unit, row) for row in windows]) / self._sizes
            return -np.sum(self._weighted_targets * np.log(means + 1e-300))

        best = minimize_scalar(loss, bounds=np.log(_SLOPES), method="bounded")
        return float(np.exp(best.x)), float(best.fun)
