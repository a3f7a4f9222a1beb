"""Scalp maps with a colour scale, alone or in a grid."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure as Canvas
from matplotlib.image import AxesImage
from matplotlib.patches import Circle
from matplotlib.patheffects import withStroke

from eegdx.reports.page.figure import INK
from eegdx.reports.page.scalp import HEAD_RADIUS, scalp_field
from eegdx.reports.page.wording import shortened


def draw_head(
    axes: Axes, table: pd.DataFrame, column: str, limits: tuple[float, float], named: bool = False
) -> AxesImage:
    """Draw ``column`` of rows that have ``channel``, ``x`` and ``y``, with the nose up."""
    table = table.dropna(subset=["x", "y"])
    values, edge = table[column].to_numpy(float), HEAD_RADIUS
    # Beyond the electrodes a spline overshoots, and would show values that nobody measured.
    field = scalp_field(values, table[["x", "y"]].to_numpy(), 48).clip(values.min(), values.max())
    image = axes.imshow(
        field, extent=(-edge, edge, -edge, edge), clim=limits, interpolation="bilinear"
    )
    image.set_clip_path(axes.add_patch(Circle((0, 0), edge, fill=False, color=INK, lw=0.8)))
    axes.plot([-0.15, 0, 0.15], [edge - 0.01, edge + 0.17, edge - 0.01], color=INK, lw=0.8)
    if named:
        halo = [withStroke(linewidth=1.6, foreground="white")]
        for x, y, name in table[["x", "y", "channel"]].to_numpy():
            axes.text(x, y, name, size=6.5, ha="center", va="center", path_effects=halo)
    else:
        axes.plot(table["x"], table["y"], "o", ms=2.2, mfc="white", mec=INK, mew=0.4)
    axes.set(xlim=(-1.3, 1.3), ylim=(-1.25, 1.35), xticks=[], yticks=[], frame_on=False)
    return image


def group_by_band(canvas: Canvas, table: pd.DataFrame, column: str, unit: str, draw: Any) -> None:
    """Fill a panel per group and band with ``draw(axes, rows, column, limits)``.

    The groups of a band share one colour scale, so that they can be compared.
    """
    groups, bands = table["group"].unique(), table["band"].unique()
    panels = canvas.subplots(len(groups), len(bands), squeeze=False)
    for band, stack in zip(bands, panels.T, strict=True):
        rows = table[table["band"] == band]
        limits = float(np.nanmin(rows[column])), float(np.nanmax(rows[column]))
        for group, axes in zip(groups, stack, strict=True):
            image = draw(axes, rows[rows["group"] == group], column, limits)
        stack[0].set_title(band)
        scale = {"location": "bottom", "shrink": 0.85, "aspect": 14, "pad": 0.02, "label": unit}
        canvas.colorbar(image, ax=list(stack), **scale).ax.locator_params(nbins=3)
    for group, axes in zip(groups, panels[:, 0], strict=True):
        axes.set_ylabel(shortened(group, 16), weight="bold")
