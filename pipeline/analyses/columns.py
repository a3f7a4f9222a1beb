"""Arrays as long tables, with the electrode positions that scalp maps need."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd


def long_table(axes: Mapping[str, Any], **arrays: np.ndarray) -> pd.DataFrame:
    """Return a row per value of ``arrays``, whose axes ``axes`` names and labels in order."""
    index = pd.MultiIndex.from_product(list(axes.values()), names=list(axes))
    return pd.DataFrame({name: a.ravel() for name, a in arrays.items()}, index).reset_index()


def with_positions(table: pd.DataFrame) -> pd.DataFrame:
    """Add ``x`` (to the right ear) and ``y`` (to the nose); NaN for what is not on the scalp."""
    from eegdx.pipeline.cleaning.sites import template_position, top_view

    x, y = top_view(np.array([template_position(name) for name in table["channel"]])).round(3).T
    return table.assign(x=x, y=y)
