"""The extractors' arrays as labelled tables."""

from collections.abc import Iterable
from itertools import product
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

if TYPE_CHECKING:
    import pandas as pd


def as_table(
    values: ArrayLike, name: str = "value", *, long: bool = False, **axes: Iterable[object]
) -> "pd.DataFrame":
    """Return an extractor's array as a labelled table. It needs pandas.

    Parameters
    ----------
    values : array, (frames, ...) or (...)
        What an extractor returned, for several frames or for one.
    name : str
        What the values are, such as ``"rbp"``.
    long : bool
        Whether to give a row per value, with a column per axis, instead of a row per frame.
    **axes
        The labels along each axis after the frames, in order: ``band=BANDS, channel=names``.

    Returns
    -------
    DataFrame
        With columns such as ``rbp_alpha_O1`` or, if ``long``, ``frame, band, channel, rbp``.

    Examples
    --------
    >>> from eegdx.features import BANDS, relative_band_power
    >>> frames = np.random.default_rng(0).normal(size=(4, 2, 256))
    >>> rbp = relative_band_power(frames, 128)
    >>> list(as_table(rbp, "rbp", band=BANDS, channel=["O1", "O2"]))[:3]
    ['rbp_delta_O1', 'rbp_delta_O2', 'rbp_theta_O1']
    >>> as_table(rbp, "rbp", long=True, band=BANDS, channel=["O1", "O2"]).shape
    (40, 4)
    """
    import pandas as pd

    array, labels = np.asarray(values), {axis: list(names) for axis, names in axes.items()}
    shape = tuple(map(len, labels.values()))
    if array.shape not in (shape, (*array.shape[:1], *shape)):
        wanted = ", ".join(["frames", *(f"{len(names)} {axis}" for axis, names in labels.items())])
        raise ValueError(f"the labels are for shape ({wanted}), but values has {array.shape}")
    rows = array.reshape(len(array) if array.ndim > len(shape) else 1, np.prod(shape, dtype=int))
    if long:
        index = pd.MultiIndex.from_product([range(len(rows)), *labels.values()])
        return pd.DataFrame({name: rows.ravel()}, index).reset_index(names=["frame", *labels])
    columns = ["_".join(map(str, (name, *parts))) for parts in product(*labels.values())]
    return pd.DataFrame(rows, columns=columns).rename_axis("frame")
