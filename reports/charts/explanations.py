"""What a model looked at: SHAP values, kernel weights and occlusion."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from eegdx.reports.charts.topomaps import draw_topomap
from eegdx.reports.dataframes import grid, parts
from eegdx.reports.page.figure import BLUE, NARROW, WIDE, Figure, plot
from eegdx.reports.page.wording import shortened

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure as Canvas

_SCALE: dict[str, Any] = {"location": "bottom", "shrink": 0.8, "pad": 0.02, "format": "{x:g}"}
_MARKER_NAMES = {"rbp": "RBP", "scc": "SCC", "psd": "PSD", "log-psd": "log PSD", "signal": ""}
_MARKER_NAMES |= {"dice-rbp": "RBP", "dice-scc": "SCC"}


def shap_chart(title: str, shap: pd.DataFrame) -> Figure:
    """Mean absolute SHAP by feature and channel, with its sums by feature and over the scalp."""
    shap = shap.assign(feature=list(map(_feature, shap["marker"], shap["band"])))
    cells = grid(shap, "feature", "channel", "mean_abs_shap")
    totals = {"mean_abs_shap": "sum", "x": "first", "y": "first"}
    channels = shap.groupby("channel", as_index=False).agg(totals).dropna()

    def draw(canvas: Canvas) -> None:
        from matplotlib.ticker import MaxNLocator

        matrix, bars, head = canvas.subplots(1, 3, width_ratios=[3.6, 0.9, 2])
        rows = np.arange(len(cells))
        image = matrix.imshow(cells, vmin=0, aspect="auto", interpolation="none")
        matrix.set_xticks(range(cells.shape[1]), cells.columns, rotation=90, size=8)
        matrix.set_yticks(rows, cells.index, size=8)
        canvas.colorbar(
            image, ax=matrix, label="Mean |SHAP| (log odds)", ticks=MaxNLocator(4), **_SCALE
        )
        bars.barh(rows, cells.sum(axis=1), color=BLUE)
        bars.set(yticks=[], ylim=matrix.get_ylim(), title="Sum by row")
        bars.locator_params(axis="x", nbins=2)
        if channels.empty:  # such as one ratio over several channels
            head.set_visible(False)
            return
        limits = 0, channels["mean_abs_shap"].max()
        image = draw_topomap(head, channels, "mean_abs_shap", limits, named=True)
        canvas.colorbar(image, ax=head, label="Sum by channel", ticks=MaxNLocator(3), **_SCALE)

    caption = "Brighter means that the model's answer depended more on it."
    return plot(title, caption, draw, (WIDE + 0.8, max(3, 1.35 + 0.16 * len(cells))))


def kernel_chart(title: str, kernels: pd.DataFrame) -> Figure:
    """The size of each channel's convolution kernel, in both of DICE-net's branches."""

    def draw(canvas: Canvas) -> None:
        panels, weights = canvas.subplots(1, 2), kernels["mean_abs_weight"]
        for axes, ((marker,), rows) in zip(panels, parts(kernels, "marker"), strict=True):
            limits = weights.min(), weights.max()
            image = draw_topomap(axes, rows, "mean_abs_weight", limits, named=True)
            axes.set_title(_MARKER_NAMES[marker])
        scale = canvas.colorbar(image, ax=panels, location="bottom", shrink=0.6, aspect=18)
        scale.set_label("Mean |weight|")
        scale.ax.locator_params(nbins=4)

    caption = (
        "Mean over the folds. Kernels start at random sizes and their inputs differ in scale, so "
        "this is weaker evidence than SHAP."
    )
    return plot(title, caption, draw, (NARROW + 0.6, 3.2))


def occlusion_chart(title: str, occlusion: pd.DataFrame) -> Figure:
    """What each class's probability loses when part of the spectrogram is hidden."""
    width = 1.5 + 1.4 * occlusion["diagnosis"].nunique()

    def draw(canvas: Canvas) -> None:
        first = _occlusion_panels(canvas, occlusion, "frequency_hz", "time_s", "Time (s)")
        hertz = occlusion["frequency_hz"]
        first.set(ylabel="Frequency (Hz)", ylim=(hertz.min(), hertz.max()))

    caption = (
        "A box of a quarter of each side, centred here, was hidden in all channels. Red is where "
        "that cost the true class most; blue is where it helped."
    )
    return plot(title, caption, draw, (width, 2.7))


def channel_occlusion_chart(title: str, occlusion: pd.DataFrame) -> Figure:
    """What each class's probability loses when a band of one channel's spectrogram is hidden."""
    cell = ["diagnosis", "channel", "frequency_hz"]
    means = occlusion.groupby(cell, sort=False)["probability_drop"].mean().reset_index()
    means["row"], channels = pd.factorize(means["channel"])
    width = 1.5 + 1.4 * means["diagnosis"].nunique()

    def draw(canvas: Canvas) -> None:
        first = _occlusion_panels(canvas, means, "row", "frequency_hz", "Frequency (Hz)")
        first.set_yticks(range(len(channels)), channels, size=8)
        first.invert_yaxis()

    caption = (
        "The same box was hidden in one channel at a time, in one window of each subject. This is "
        "the mean over its places in time. Red is where that cost the true class most."
    )
    return plot(title, caption, draw, (width, max(2.7, 1 + 0.15 * len(channels))))


def _occlusion_panels(canvas: Canvas, occlusion: pd.DataFrame, y: str, x: str, xlabel: str) -> Axes:
    """Draw a panel per class on one colour scale. Return the first, whose y axis they share."""
    classes = list(parts(occlusion, "diagnosis"))
    limit = occlusion["probability_drop"].abs().max() or 1
    colours = {"cmap": "RdBu_r", "clim": (-limit, limit), "rasterized": True}
    panels = canvas.subplots(1, len(classes), sharey=True, squeeze=False)[0]
    for axes, ((name,), rows) in zip(panels, classes, strict=True):
        drops = grid(rows, y, x, "probability_drop")
        image = axes.pcolormesh(drops.columns, drops.index, drops, **colours)
        axes.set(title=shortened(name, 16), xlabel=xlabel, xlim=drops.columns[[0, -1]])
        axes.locator_params(axis="x", nbins=4)
    canvas.colorbar(image, ax=panels, label="Probability lost", format="{x:g}")
    return panels[0]


def _feature(marker: str, band: str) -> str:
    """A marker without bands, such as a peak frequency or age, goes by its name alone."""
    name = _MARKER_NAMES.get(marker, marker)
    if band != "other":
        return f"{name} {band}".strip()
    return f"{name} other bands".strip() if marker in _MARKER_NAMES else name
