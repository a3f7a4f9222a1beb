"""Reading the DataFrames of the analyses, in the order in which they were stored."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd


def parts(table: pd.DataFrame | None, *columns: str) -> Iterator[tuple[Any, pd.DataFrame]]:
    """Yield each combination of ``columns`` with its rows, in the table's order."""
    if table is not None:
        yield from table.groupby(list(columns), sort=False)


def records(table: pd.DataFrame) -> list[Any]:
    """Return the rows as mappings."""
    return table.to_dict("records")


def estimate(row: Mapping[str, Any] | pd.DataFrame, name: str) -> tuple[Any, Any, Any]:
    """Return ``name`` with the ends of its interval; NaN where a row has none."""
    return row.get(name, np.nan), row.get(f"{name}_low", np.nan), row.get(f"{name}_high", np.nan)


def grid(table: pd.DataFrame, rows: str, columns: str, values: str) -> pd.DataFrame:
    """Return a long table as a matrix, with both axes in the table's order."""
    matrix = table.pivot(index=rows, columns=columns, values=values)
    return matrix.reindex(index=table[rows].unique(), columns=table[columns].unique())
