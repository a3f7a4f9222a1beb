"""Figures of the audit and of the reliability analyses."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from eegdx.reports.dataframes import estimate, parts
from eegdx.reports.page.figure import (
    BLUE,
    COLOURS,
    GREY,
    MARKERS,
    NARROW,
    ORANGE,
    WIDE,
    Figure,
    line_style,
    plot,
)
from eegdx.reports.page.wording import shortened

if TYPE_CHECKING:
    from matplotlib.figure import Figure as Canvas

_LEVEL_STYLES = {
    "subject": {"color": BLUE, "marker": "o", "ms": 4},
    "window": {"color": ORANGE, "marker": "s", "ms": 4, "mfc": "white", "linestyle": "--"},
}


def null_chart(title: str, null: pd.Series, observed: float) -> Figure:
    """The scores on shuffled labels, and the one on the true labels."""

    def draw(canvas: Canvas) -> None:
        axes = canvas.subplots()
        edges = np.linspace(-0.0125, 1.0125, 42).tolist()
        axes.hist(null, edges, color=GREY, alpha=0.7, label="shuffled labels")
        axes.axvline(observed, color=ORANGE, lw=2, label="true labels")
        axes.set(xlim=(-0.02, 1.02), xlabel="Balanced accuracy, subjects", ylabel="Shuffles")
        axes.xaxis.set_major_formatter("{x:.0%}")
        axes.locator_params("y", nbins=4, integer=True)
        canvas.legend(loc="outside upper center", ncols=2)

    return plot(title, "Every shuffle is a full refit.", draw, (NARROW, 2.3))


def cohort_size_chart(title: str, curve: pd.DataFrame, chance: float | None) -> Figure:
    """Balanced accuracy, calibration error and uncertainty against the training set's size."""

    def draw(canvas: Canvas) -> None:
        accuracy, error, uncertainty = panels = canvas.subplots(1, 3, sharex=True)
        for (level,), rows in parts(curve, "level"):
            size, style = rows["train_subjects"], _LEVEL_STYLES[level]
            value, low, high = estimate(rows, "balanced_accuracy")
            accuracy.fill_between(size, low, high, fc=style["color"], alpha=0.13)
            accuracy.plot(size, value, label=f"{level}s", **style)
            error.plot(size, rows["ece"], **style)
            uncertainty.plot(size, rows["uncertainty_wrong"], **style)
        if chance:
            accuracy.axhline(chance, color=GREY, linestyle=":", lw=1, label="chance")
        accuracy.set_ylabel("Balanced accuracy")
        accuracy.yaxis.set_major_formatter("{x:.0%}")
        error.set(ylabel="Calibration error", ylim=(0, 1.15 * error.get_ylim()[1]))
        uncertainty.set(ylabel="Uncertainty when wrong", ylim=(0, 0.52))
        for axes in panels:
            axes.set_xlabel("Training subjects")
            axes.locator_params("x", nbins=5, integer=True)
            axes.grid(axis="y")
        canvas.legend(loc="outside upper center", ncols=3)

    caption = "Means over the draws. Bands are 95% intervals over the held-out subjects."
    return plot(title, caption, draw, (WIDE, 2.6))


def tsne_chart(title: str, points: pd.DataFrame, classes: list[str]) -> Figure:
    """Windows' spectra in two dimensions, marked by class."""

    def draw(canvas: Canvas) -> None:
        axes = canvas.subplots()
        for number, name in enumerate(classes):
            rows, turn = points[points["diagnosis"] == name], number % len(COLOURS)
            style: dict[str, Any] = {"color": COLOURS[turn], "ms": 3, "mew": 0.7}
            face = "none" if number % 2 else COLOURS[turn]
            axes.plot(rows["x"], rows["y"], MARKERS[turn], mfc=face, alpha=0.75, **style)
        axes.set(xticks=[], yticks=[], xlabel="t-SNE 1", ylabel="t-SNE 2")
        names = [shortened(name, 14) for name in classes]
        canvas.legend(axes.lines, names, loc="outside upper center", ncols=3, markerscale=1.8)

    caption = "A mark is a window. A tight cluster is usually one person, not a class."
    return plot(title, caption, draw, (NARROW, 3.3))


def likelihood_chart(title: str, likelihood: pd.DataFrame, classes: list[str]) -> Figure:
    """How likely each class's held-out windows are under the first class's mixture."""
    own, *others = (likelihood[f"loglik_{name}"] for name in classes)
    first = shortened(classes[0], 14)
    rival = shortened(classes[1], 14) if len(others) == 1 else "the next best"
    panels = {
        f"Log likelihood under {first}": own,
        f"Log likelihood ratio, {first} to {rival}": own - np.max(others, axis=0),
    }

    def draw(canvas: Canvas) -> None:
        for axes, (label, values) in zip(canvas.subplots(2), panels.items(), strict=True):
            edges = np.histogram_bin_edges(values, 20, tuple(values.quantile([0.02, 0.98])))
            for number, name in enumerate(classes):
                rows = values[likelihood["diagnosis"] == name]
                shares = np.histogram(rows, edges)[0] / max(len(rows), 1)
                axes.stairs(shares, edges, lw=1.5, **line_style(number))
            axes.set(xlabel=label, ylabel="Windows")
            axes.yaxis.set_major_formatter("{x:.0%}")
            axes.locator_params("y", nbins=3, steps=[1, 2, 5, 10])
        axes.axvline(0, color=GREY, lw=1)
        names = [shortened(name, 14) for name in classes]
        canvas.legend(axes.patches, names, loc="outside upper center", ncols=3)

    caption = "Held-out windows of each class, without the most extreme 2% at either end."
    return plot(title, caption, draw, (NARROW, 3.3))
