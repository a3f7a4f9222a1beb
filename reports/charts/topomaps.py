"""Scalp maps with a colour scale, alone or in a grid."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from eegdx.reports.page.figure import INK
from eegdx.reports.page.scalp import HEAD_RADIUS, is_measured, scalp_field
from eegdx.reports.page.wording import shortened

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure as Canvas
    from matplotlib.image import AxesImage


def draw_topomap(
    axes: Axes, table: pd.DataFrame, column: str, limits: tuple[float, float], named: bool = False
) -> AxesImage:
    """Draw ``column`` of rows that have ``channel``, ``x`` and ``y``, with the nose up."""
    from matplotlib.patches import Circle

    table = table.dropna(subset=["x", "y"])
    values, edge = table[column].to_numpy(float), HEAD_RADIUS
    places = table[["x", "y"]].to_numpy(float)
    places = places / max(1, np.hypot(*places.T).max())  # keeps the outermost names on the head
    # Beyond the electrodes a spline overshoots, and would show values that nobody measured.
    field = scalp_field(values, places.tolist(), 96).clip(values.min(), values.max())
    field[~is_measured(places.tolist(), 96)] = np.nan
    image = axes.imshow(
        field, extent=(-edge, edge, -edge, edge), clim=limits, interpolation="bilinear"
    )
    image.set_clip_path(axes.add_patch(Circle((0, 0), edge, fill=False, color=INK, lw=0.8)))
    axes.plot([-0.15, 0, 0.15], [edge - 0.01, edge + 0.17, edge - 0.01], color=INK, lw=0.8)
    if named:
        plate = {"boxstyle": "round,pad=0.12", "fc": "white", "ec": "none", "alpha": 0.8}
        for (x, y), name in zip(places, table["channel"], strict=True):
            axes.text(x, y, name, size=7, ha="center", va="center", bbox=plate)
    else:
        axes.plot(*places.T, "o", ms=2.2, mfc="white", mec=INK, mew=0.4)
    axes.set(xlim=(-1.3, 1.3), ylim=(-1.25, 1.35), xticks=[], yticks=[], frame_on=False)
    return image


def group_by_band(
    canvas: Canvas, table: pd.DataFrame, column: str, unit: str, draw: Any, tick_room: float = 0
) -> None:
    """Fill a panel per group and band with ``draw(axes, rows, column, limits)``.

    The groups of a band share one colour scale, so that they can be compared. ``tick_room`` is
    the inches that tick labels need to the left and below.
    """
    from matplotlib.ticker import MaxNLocator

    groups, bands = table["group"].unique(), table["band"].unique()
    # Fixed margins: finding them for this many panels takes longer than drawing.
    canvas.set_layout_engine(None)
    width, height = canvas.get_size_inches()
    margins = {"left": (0.25 + tick_room) / width, "right": 1 - 0.05 / width, "wspace": 0.04}
    margins |= {"bottom": (0.6 + tick_room) / height, "top": 1 - 0.25 / height, "hspace": 0.04}
    panels = canvas.subplots(len(groups), len(bands), squeeze=False, gridspec_kw=margins)
    for band, stack in zip(bands, panels.T, strict=True):
        rows = table[table["band"] == band]
        limits = float(np.nanmin(rows[column])), float(np.nanmax(rows[column]))
        for group, axes in zip(groups, stack, strict=True):
            image = draw(axes, rows[rows["group"] == group], column, limits)
        stack[0].set_title(band)
        box = stack[-1].get_position()
        bar = canvas.add_axes(
            (box.x0 + box.width / 8, 0.44 / height, box.width * 3 / 4, 0.08 / height)
        )
        canvas.colorbar(image, bar, orientation="horizontal", label=unit, ticks=MaxNLocator(2))
    for group, axes in zip(groups, panels[:, 0], strict=True):
        axes.set_ylabel(shortened(group, 16), weight="bold")
