"""The columns that the analyses' tables share: metrics with intervals, and places on the scalp."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from eegdx.reports.evaluation import Predictions
from eegdx.reports.statistics.metrics import MAIN_METRICS, score


def estimate_columns(name: str, estimate: tuple[Any, Any, Any]) -> dict[str, Any]:
    """Spread a value and its interval over ``name``, ``name_low`` and ``name_high``."""
    return dict(zip((name, f"{name}_low", f"{name}_high"), estimate, strict=True))


def metric_columns(predictions: Predictions, seed: int, cv: str) -> dict[str, Any]:
    """Return each of ``MAIN_METRICS`` with its interval under the protocol ``cv``."""
    scores = score(predictions, seed=seed, cv=cv)
    return {k: v for name in MAIN_METRICS for k, v in estimate_columns(name, scores[name]).items()}


def long_table(axes: Mapping[str, Any], **arrays: np.ndarray) -> pd.DataFrame:
    """Return a row per value of ``arrays``, whose axes ``axes`` names and labels in order."""
    index = pd.MultiIndex.from_product(list(axes.values()), names=list(axes))
    return pd.DataFrame({name: a.ravel() for name, a in arrays.items()}, index).reset_index()


def with_positions(table: pd.DataFrame) -> pd.DataFrame:
    """Add ``x`` (to the right ear) and ``y`` (to the nose); NaN for what is not on the scalp."""
    from eegdx.pipeline.cleaning.positions import template_position, top_view

    x, y = top_view(np.array([template_position(name) for name in table["channel"]])).round(3).T
    return table.assign(x=x, y=y)
