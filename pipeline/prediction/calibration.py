"""Temperature scaling and conformal sets, both fitted on out-of-fold predictions."""

from math import ceil

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import log_softmax

from eegdx.classifiers.subjects import balanced_weights

SMALLEST = 1e-4  # a probability of 0 would make one subject outweigh all others
SHARPNESS_RANGE = (0.01, 10.0)


def sharpen(probabilities: np.ndarray, sharpness: float) -> np.ndarray:
    """Return (..., classes) probabilities at a temperature of 1 / ``sharpness``."""
    return np.exp(_sharpened_logs(probabilities, sharpness))


def fit_sharpness(probabilities: np.ndarray, labels: np.ndarray) -> float:
    """Return the inverse temperature that fits (subjects, classes) probabilities best.

    Classes weigh equally. The targets are Platt's, (n + 1) / (n + 2) for a class of n, so that a
    small cohort without an error does not yield certainty.
    """
    n_classes = probabilities.shape[1]
    sure = 1 - 1 / (np.bincount(labels)[labels, None] + 2)
    targets = np.where(np.eye(n_classes, dtype=bool)[labels], sure, (1 - sure) / (n_classes - 1))
    targets *= balanced_weights(labels, np.arange(len(labels)))[:, None]

    def loss(sharpness: float) -> float:
        return -(targets * _sharpened_logs(probabilities, sharpness)).sum()

    return float(minimize_scalar(loss, bounds=SHARPNESS_RANGE, method="bounded").x)


def conformal_set(probabilities: np.ndarray, of_truth: np.ndarray, level: float) -> np.ndarray:
    """Return a (classes,) mask that holds the true class for about ``level`` of people.

    ``of_truth`` is the probability that each held-out training subject's own class was given. With
    too few of them for the level, every class stays. The likeliest class always does.
    """
    rank = ceil(round((len(of_truth) + 1) * level, 9))
    least = np.sort(of_truth)[::-1][rank - 1] if rank <= len(of_truth) else 0.0
    return (probabilities >= least) | (probabilities == probabilities.max())


def _sharpened_logs(probabilities: np.ndarray, sharpness: float) -> np.ndarray:
    return log_softmax(sharpness * np.log(np.maximum(probabilities, SMALLEST)), axis=-1)
