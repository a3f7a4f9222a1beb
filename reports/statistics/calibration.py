"""Whether a model's confidence can be believed."""

import numpy as np

from eegdx.reports.evaluation import Predictions
from eegdx.reports.statistics.resampling import mean_over_repeats

BINS = 10
#: The heading of each of ``calibration_scores``.
CALIBRATION_TITLES = {
    "ece": "Calibration error",
    "brier": "Brier score",
    "uncertainty_right": "Uncertainty when right",
    "uncertainty_wrong": "Uncertainty when wrong",
}


def confidence(predictions: Predictions) -> np.ndarray:
    """Return the probability given to each row's predicted class, (rows,)."""
    return np.take_along_axis(predictions.probabilities, predictions.predicted[:, None], 1)[:, 0]


def reliability_curve(predictions: Predictions) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return mean confidence, accuracy and rows of each occupied one of ``BINS`` equal bins."""
    sure = confidence(predictions)
    bins = np.searchsorted(np.linspace(0, 1, BINS + 1)[1:-1], sure)
    _, bins, rows = np.unique(bins, return_inverse=True, return_counts=True)
    return np.bincount(bins, sure) / rows, np.bincount(bins, predictions.correct) / rows, rows


def calibration_scores(predictions: Predictions) -> dict[str, float]:
    """Return the mean over repeats of four scores.

    ``ece`` is the expected calibration error of the predicted class (Guo et al. 2017). ``brier``
    is the squared error of the probabilities: of the condition's for two classes, summed over
    the classes for more. ``uncertainty_right`` and ``uncertainty_wrong`` are the means of
    p(1 - p) / 0.5 on right and wrong answers (Mishra et al. 2025), NaN where there are none.
    """
    repeats = [_scores(repeat) for repeat in predictions.repeats()]
    return {
        name: float(mean_over_repeats([np.array([scores[name]]) for scores in repeats])[0])
        for name in repeats[0]
    }


def _scores(predictions: Predictions) -> dict[str, float]:
    stated, achieved, rows = reliability_curve(predictions)
    k, right, sure = predictions.n_classes, predictions.correct, confidence(predictions)
    errors = ((predictions.probabilities - np.eye(k)[predictions.truth]) ** 2).sum(axis=1)
    uncertainty = sure * (1 - sure) / 0.5
    return {
        "ece": float(np.average(np.abs(stated - achieved), weights=rows)),
        "brier": errors.mean() / (2 if k == 2 else 1),
        "uncertainty_right": uncertainty[right].mean() if right.any() else np.nan,
        "uncertainty_wrong": uncertainty[~right].mean() if not right.all() else np.nan,
    }
