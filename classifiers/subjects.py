"""Weights and inner folds that treat the subject, not the window, as the unit."""

import numpy as np

from eegdx.classifiers.errors import ModelError


def balanced_weights(labels: np.ndarray, subjects: np.ndarray) -> np.ndarray:
    """Return (rows,) weights of mean 1: classes weigh alike, as do the subjects of a class."""
    weights = np.empty(len(labels))
    for label in np.unique(labels):
        rows = labels == label
        _, subject, windows = np.unique(subjects[rows], return_inverse=True, return_counts=True)
        weights[rows] = 1 / (windows[subject] * len(windows))
    return weights / weights.mean()


def subject_folds(labels: np.ndarray, subjects: np.ndarray, n_folds: int, seed: int) -> np.ndarray:
    """Return the fold of each row, (rows,): whole subjects, spread evenly within each class."""
    _, first, subject = np.unique(subjects, return_index=True, return_inverse=True)
    if len(first) < n_folds:
        raise ModelError(f"{n_folds} folds need as many subjects, but there are {len(first)}")
    shuffled = np.random.default_rng(seed).permutation(len(first))
    by_class = shuffled[np.argsort(np.asarray(labels)[first][shuffled], kind="stable")]
    fold = np.empty(len(first), int)
    fold[by_class] = np.arange(len(first)) % n_folds
    return fold[subject]
