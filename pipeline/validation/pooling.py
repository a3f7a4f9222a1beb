"""A subject's windows: choosing a few of them, and pooling their answers."""

import numpy as np


def spread_rows(subjects: np.ndarray, most: int) -> np.ndarray:
    """Return the numbers of at most ``most`` evenly spaced rows of each subject."""
    each = (np.flatnonzero(subjects == subject) for subject in np.unique(subjects))
    parts = (part for rows in each for part in np.array_split(rows, min(most, len(rows))))
    return np.array([part[len(part) // 2] for part in parts])


def pool_windows(probabilities: np.ndarray, aggregate: str) -> tuple[np.ndarray, int]:
    """Return the mean of (windows, classes) probabilities, and the index of the person's class.

    Under ``vote`` that is the class of most windows, and the mean settles a tie.
    """
    mean = probabilities.mean(axis=0)
    if aggregate != "vote":
        return mean, int(mean.argmax())
    votes = np.bincount(probabilities.argmax(axis=1), minlength=len(mean))
    return mean, int(np.where(votes == votes.max(), mean, -1).argmax())
