"""What an evaluation records of a fitted model besides its answers: training accuracy and size.

None of it is worth a failed fold, so whatever cannot be measured is left out.
"""

import math
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any

import numpy as np

from eegdx.classifiers.inputs.windows import Windows
from eegdx.pipeline.validation.dataset import Rows
from eegdx.pipeline.validation.pooling import pool_windows, spread_rows

if TYPE_CHECKING:
    from eegdx.classifiers.base import Classifier

#: Folds share most of their training subjects, so more of them would only cost time.
MEASURED_FOLDS = 10
#: A fold's sample of training windows has about this many rows, or else this many input values,
SAMPLE_ROWS, SAMPLE_VALUES = 1024, 2**22
#: but no fewer windows of a subject than this.
FEWEST_WINDOWS = 4
#: The fact that holds the training accuracies under each way of pooling a subject's windows.
TRAINING_SCORES = "training_scores"


def measured_folds(keys: Sequence[str]) -> tuple[str, ...]:
    """Return at most ``MEASURED_FOLDS`` evenly spaced ones of the folds' keys."""
    count = min(len(keys), MEASURED_FOLDS)
    return tuple(keys[number * len(keys) // count] for number in range(count))


def training_scores(model: "Classifier", train: Rows) -> dict[str, Any]:
    """Return the fact ``TRAINING_SCORES``, from evenly spaced windows of each training subject."""
    names, windows = np.unique(train.subjects, return_counts=True)
    budget = min(SAMPLE_ROWS, SAMPLE_VALUES // math.prod(train.windows.shape[1:]))
    rows = spread_rows(train.subjects, max(FEWEST_WINDOWS, budget // len(names)))
    with suppress(Exception):
        probabilities = model.predict_proba(train.windows.take(rows))
        if np.isfinite(probabilities).all():
            truth = np.searchsorted(model.classes_, train.labels[rows])
            each = [train.subjects[rows] == name for name in names]
            answers = [(probabilities[own], truth[own][0]) for own in each]
            return {TRAINING_SCORES: {a: _scores(answers, windows, a) for a in ("mean", "vote")}}
    return {}


def _scores(
    answers: Sequence[tuple[np.ndarray, int]], windows: np.ndarray, aggregate: str
) -> dict[str, float]:
    """``answers`` holds each subject's sampled probabilities and class, ``windows`` its count."""
    labels = np.array([label for _, label in answers])
    right = np.array([pool_windows(own, aggregate)[1] for own, _ in answers]) == labels
    by_class = [right[labels == label].mean() for label in np.unique(labels)]
    by_window = [np.mean(own.argmax(axis=1) == label) for own, label in answers]
    return {
        "train_accuracy": float(right.mean()),
        "train_balanced_accuracy": float(np.mean(by_class)),
        "train_window_accuracy": float(np.average(by_window, weights=windows)),
        "train_windows_scored": sum(len(own) for own, _ in answers),
    }


def model_size(model: Any, x: Windows, scratch: Path) -> dict[str, int]:
    """Return ``size_bytes`` as saved, and a network's ``flops_per_window`` on rows like ``x``.

    The model is saved, and deleted again, inside the folder ``scratch``.
    """
    facts = {}
    with suppress(Exception), TemporaryDirectory(dir=scratch) as folder:
        model.save(Path(folder))
        files = (path for path in Path(folder).rglob("*") if path.is_file())
        facts["size_bytes"] = sum(path.stat().st_size for path in files)
    if hasattr(model, "flops_per_window"):
        with suppress(Exception):
            if flops := model.flops_per_window(x):
                facts["flops_per_window"] = flops
    return facts
