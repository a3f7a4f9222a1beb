"""Rows of metrics, with intervals over subjects, that the analyses share."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from eegdx.reports.evaluation import Predictions
from eegdx.reports.statistics.metrics import score

REPORTED = ("accuracy", "balanced_accuracy", "sensitivity", "specificity", "auc")


def estimate_columns(name: str, estimate: tuple[Any, Any, Any]) -> dict[str, Any]:
    """Spread a value and its interval over ``name``, ``name_low`` and ``name_high``."""
    return dict(zip((name, f"{name}_low", f"{name}_high"), estimate, strict=True))


def metric_columns(predictions: Predictions, seed: int) -> dict[str, Any]:
    """Return each of ``REPORTED`` with its interval."""
    scores = score(predictions, seed=seed)
    return {k: v for name in REPORTED for k, v in estimate_columns(name, scores[name]).items()}


def prediction_table(
    classes: Sequence[str], labels: np.ndarray, probabilities: np.ndarray, **columns: Any
) -> pd.DataFrame:
    """Return rows as an evaluation has them, from class indices and (rows, classes) values."""
    names = np.array(classes)
    return pd.DataFrame(
        {
            "repeat": 0,
            "fold": 0,
            **columns,
            "diagnosis": names[labels],
            "predicted": names[probabilities.argmax(axis=1)],
            **{f"p_{name}": probabilities[:, number] for number, name in enumerate(classes)},
        }
    )
