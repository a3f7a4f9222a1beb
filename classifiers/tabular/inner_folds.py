"""Inner folds grouped by subject, and probabilities calibrated on them."""

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import log_softmax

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


def fit_slope(
    scores: np.ndarray, codes: np.ndarray, subjects: np.ndarray, weights: np.ndarray
) -> float:
    """Return the factor on held-out (rows, classes) ``scores`` that calibrates their softmax.

    Targets are softened by Laplace's rule over the subjects of a class, as in Platt scaling:
    n subjects that are all told apart justify a confidence of (n + 1) / (n + 2), not 1.
    """
    n_classes = scores.shape[1]
    counts = np.array([len(np.unique(subjects[codes == code])) for code in range(n_classes)])
    doubt = (1 / (counts + 2))[codes, None]
    targets = np.where(codes[:, None] == np.arange(n_classes), 1 - doubt, doubt / (n_classes - 1))

    def loss(log_slope: float) -> float:
        return -weights @ (targets * log_softmax(np.exp(log_slope) * scores, axis=1)).sum(axis=1)

    return float(np.exp(minimize_scalar(loss, bounds=np.log(_SLOPES), method="bounded").x))
