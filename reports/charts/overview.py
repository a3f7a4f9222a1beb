"""Figures that set the models of one comparison side by side."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import TwoSlopeNorm
from matplotlib.figure import Figure as Canvas
from matplotlib.ticker import PercentFormatter

from eegdx.reports.comparison import Comparison
from eegdx.reports.page.figure import BLUE, GREY, INK, MARKERS, ORANGE, Figure
from eegdx.reports.page.plotting import NARROW, WIDE, line_style, plot
from eegdx.reports.page.wording import shortened
from eegdx.reports.statistics.calibration import reliability_curve
from eegdx.reports.statistics.roc import mean_roc_curve

#: More curves than this in one figure cannot be followed.
LEADING = 5
MAX_NAMED_SUBJECTS = 100
#: A bin with fewer rows says next to nothing, and makes a reliability diagram zigzag.
MIN_BIN_ROWS = 5


def ranking_chart(comparison: Comparison) -> Figure:
    """Each model's balanced accuracy with its interval, per subject and per window."""
    results, chance = comparison.results, 1 / len(comparison.classes)
    metric = "balanced_accuracy"
    if np.isnan(comparison.best.scores["subject"][metric][0]):
        metric = "accuracy"
    name = metric.replace("_", " ").capitalize()

    def draw(canvas: Canvas) -> None:
        axes, rows = canvas.subplots(), np.arange(len(results))
        series: list[tuple[str, float, dict[str, Any]]] = [
            ("subject", -0.15, {"color": BLUE, "fmt": "o"}),
            ("window", 0.15, {"color": ORANGE, "fmt": "s", "mfc": "white"}),
        ]
        for level, shift, style in series:
            value, low, high = np.array([result.scores[level][metric] for result in results]).T
            spread = [value - low, high - value]
            axes.errorbar(value, rows + shift, xerr=spread, ms=5, label=f"{level}s", **style)
        if metric == "balanced_accuracy":
            axes.axvline(chance, color=GREY, linestyle="--", linewidth=1, label="chance")
        axes.set_yticks(rows, [shortened(result.label, 24) for result in results])
        axes.set(ylim=(len(results) - 0.5, -0.5), xlabel=name)
        axes.set_xlim(max(axes.get_xlim()[0], -0.01), 1.01)
        axes.locator_params(axis="x", nbins=5, steps=[1, 2, 2.5, 5, 10])
        axes.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
        axes.grid(axis="x")
        canvas.legend(loc="outside upper right", ncols=3, columnspacing=1.2)
        _mark_simulated(axes, comparison)

    title = f"{name}: {comparison.title}"
    return plot(title, "Bars are 95% intervals.", draw, (4.3, 1.05 + 0.3 * len(results)))


def roc_chart(comparison: Comparison, level: str) -> Figure | None:
    """ROC curves of the leading models; None where a class was never tested."""
    results = [r for r in comparison.results[:LEADING] if not np.isnan(r.scores[level]["auc"][0])]
    if not results:
        return None

    def draw(axes: Axes) -> None:
        for index, result in enumerate(results):
            label = f"{shortened(result.label, 28)} (AUC {result.scores[level]['auc'][0]:.2f})"
            axes.plot(*mean_roc_curve(result.predictions[level]), label=label, **line_style(index))
        axes.set(xlabel="1 − specificity", ylabel="Sensitivity", xlim=(-0.02, 1.02))

    caption = "The diagonal is chance."
    if len(comparison.classes) > 2:
        caption += " A curve is the mean over classes, each against the rest."
    return _square(f"ROC curves per {level}", caption, comparison, draw)


def reliability_chart(comparison: Comparison, level: str) -> Figure:
    """Accuracy against confidence for the leading models."""

    def draw(axes: Axes) -> None:
        for index, result in enumerate(comparison.results[:LEADING]):
            stated, achieved, rows = reliability_curve(result.predictions[level])
            style: dict[str, Any] = {"marker": MARKERS[index], "ms": 4.5, **line_style(index)}
            full, label = rows >= MIN_BIN_ROWS, shortened(result.label)
            axes.plot(stated[full], achieved[full], label=label, **style)
            axes.plot(stated[~full], achieved[~full], **{**style, "linestyle": "", "mfc": "white"})
        lowest = 1 / len(comparison.classes) - 0.02
        axes.set(xlabel="Confidence in the answer", ylabel="Share right", xlim=(lowest, 1.02))

    caption = (
        "Below the diagonal a model is overconfident. Hollow marks rest on fewer than "
        f"{MIN_BIN_ROWS} {level}s."
    )
    return _square(f"Reliability per {level}", caption, comparison, draw)


def _square(
    title: str, caption: str, comparison: Comparison, draw_curves: Callable[[Axes], None]
) -> Figure:
    def draw(canvas: Canvas) -> None:
        axes = canvas.subplots()
        axes.plot([0, 1], [0, 1], color=GREY, linewidth=0.8)
        draw_curves(axes)
        axes.set_ylim(-0.03, 1.03)
        axes.grid()
        curves = [line for line in axes.lines if not str(line.get_label()).startswith("_child")]
        canvas.legend(
            curves, [str(line.get_label()) for line in curves], loc="outside lower center"
        )
        _mark_simulated(axes, comparison)

    models = len(comparison.results)
    if models > LEADING:
        caption += f" The {LEADING} leading models are shown; each model's details have its own."
    size = (NARROW, 3.3 + 0.18 * min(models, LEADING))
    return plot(f"{title}: {comparison.title}", caption, draw, size)


def subjects_chart(comparison: Comparison, belief: pd.DataFrame) -> Figure:
    """A map of ``belief``: the true class's probability, by (subject, diagnosis) and model."""
    ease = belief.mean(axis=1).sort_values(kind="stable").index
    groups = {name: [key for key in ease if key[1] == name] for name in comparison.classes}
    belief = belief.loc[[key for keys in groups.values() for key in keys]]
    chance = 1 / len(comparison.classes)
    named = len(belief) <= MAX_NAMED_SUBJECTS
    names = [shortened(subject, 16) for subject, _ in belief.index] if named else []

    def draw(canvas: Canvas) -> None:
        axes = canvas.subplots()
        image = axes.imshow(
            belief.to_numpy(float).T,
            cmap=colormaps["PuOr"].with_extremes(bad=GREY),
            norm=TwoSlopeNorm(chance, 0, 1),
            aspect="auto",
            interpolation="nearest",
        )
        axes.set_yticks(range(belief.shape[1]), [shortened(label, 28) for label in belief])
        axes.set_xticks(range(len(names)), names, rotation=90, fontsize=7)
        axes.tick_params(length=0)
        axes.spines[:].set_visible(True)
        axes.set_xlabel("Subjects, the hardest of each class first")
        start = -0.5
        for name, keys in groups.items():
            if keys:
                axes.axvline(start, color=INK, linewidth=1.5)
                place: dict[str, Any] = {
                    "transform": axes.get_xaxis_transform(),
                    "ha": "center",
                    "va": "bottom",
                }
                axes.text(start + len(keys) / 2, 1.01, shortened(name, 20), weight="bold", **place)
                start += len(keys)
        canvas.colorbar(
            image, label="P(true class)", ticks=[0, chance, 1], format="%.2g", pad=0.01, aspect=12
        )
        _mark_simulated(axes, comparison)

    width = min(max(2.6 + 0.115 * len(names), 5), 12.5) if named else WIDE
    height = 0.7 + max(0.2 * belief.shape[1], 1) + 0.06 * max(map(len, names), default=0)
    caption = "Purple is a confident right answer, orange a wrong one, white chance."
    caption += " Grey was not tested." * bool(belief.isna().any(axis=None))
    return plot(
        f"Every subject under every model: {comparison.title}", caption, draw, (width, height)
    )


def _mark_simulated(axes: Axes, comparison: Comparison) -> None:
    """The mark is part of the drawing, so that it goes wherever the figure is pasted."""
    if comparison.simulated:
        place: dict[str, Any] = {"ha": "center", "va": "center", "transform": axes.transAxes}
        axes.text(0.5, 0.5, "SIMULATED", color=GREY, alpha=0.35, fontsize=20, **place)
