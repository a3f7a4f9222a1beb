"""Each diagnostic group's spectrum, band power and coherence."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from eegdx.features.bands import BANDS
from eegdx.reports.charts.topomaps import draw_topomap, group_by_band
from eegdx.reports.dataframes import estimate, grid, parts
from eegdx.reports.page.figure import GREY, NARROW, PALE, Figure, line_style, plot
from eegdx.reports.page.wording import shortened

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure as Canvas
    from matplotlib.image import AxesImage

_BAND_LETTERS = dict(zip(BANDS, "δθαβγ", strict=True))


def spectra_chart(title: str, spectra: pd.DataFrame, column: str, unit: str) -> Figure:
    """Each group's mean spectrum with its interval."""

    def draw(canvas: Canvas) -> None:
        axes, top, names = canvas.subplots(), spectra["frequency_hz"].max(), []
        for number, ((group, count), rows) in enumerate(parts(spectra, "group", "subjects")):
            style, (value, low, high) = line_style(number), estimate(rows, column)
            axes.fill_between(rows["frequency_hz"], low, high, fc=style["color"], alpha=0.18)
            axes.plot(rows["frequency_hz"], value, **style)
            names.append(f"{shortened(group, 16)} ({count})")
        axes.legend(list(axes.lines), names)
        for band, (low, high) in BANDS.items():
            if low < top:
                axes.axvline(high, color=PALE, lw=1, zorder=0)
                where: dict[str, Any] = {"transform": axes.get_xaxis_transform(), "ha": "center"}
                axes.text((low + high) / 2, 1.01, _BAND_LETTERS[band], color=GREY, **where)
        axes.set(xlim=(0, top), xlabel="Frequency (Hz)", ylabel=unit)

    caption = "Mean over channels and subjects (their number in brackets), with 95% intervals."
    return plot(title, caption, draw, (NARROW + 0.6, 3.1))


def topomaps_chart(title: str, caption: str, table: pd.DataFrame, column: str, unit: str) -> Figure:
    """A scalp map per group and band."""
    size = (0.4 + 0.98 * table["band"].nunique(), 0.95 + 0.98 * table["group"].nunique())
    return plot(
        title,
        f"{caption} Seen from above, nose up. Each band has its own scale.",
        lambda canvas: group_by_band(canvas, table, column, unit, draw_topomap),
        size,
    )


def coherence_chart(title: str, pairs: pd.DataFrame) -> Figure:
    """A matrix per group and band, from rows of two different channels."""
    channels = pairs["channel"].unique()

    def matrix(axes: Axes, rows: pd.DataFrame, column: str, limits: tuple) -> AxesImage:
        values = grid(rows, "channel", "partner", column).loc[channels, channels]
        place, ticks = axes.get_subplotspec(), np.arange(len(channels))
        axes.set(xticks=[], yticks=[], frame_on=False)
        if place and place.is_first_col():
            axes.set_yticks(ticks, channels, size=6.5)
        if place and place.is_last_row():
            axes.set_xticks(ticks, channels, size=6.5, rotation=90)
        axes.tick_params(length=0, pad=2)
        return axes.imshow(values, clim=limits, interpolation="none")

    return plot(
        title,
        "Wavelet coherence of each pair of channels, from 0 to 1. Each band has its own scale.",
        lambda canvas: group_by_band(canvas, pairs, "coherence", "Coherence", matrix, 0.3),
        (0.6 + 2 * pairs["band"].nunique(), 1.2 + 2 * pairs["group"].nunique()),
    )
