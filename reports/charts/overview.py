"""Figures that set the models of one comparison side by side."""

import numpy as np
import pandas as pd

from eegdx.reports.comparison import Comparison
from eegdx.reports.evaluation import Predictions
from eegdx.reports.page.figure import BLUE, COLOURS, GREY, INK, ORANGE, Figure, ramp
from eegdx.reports.page.svg import CHARACTER_WIDTH, DASHES, Chart, SvgDrawing
from eegdx.reports.page.wording import shortened
from eegdx.reports.statistics.calibration import reliability_curve
from eegdx.reports.statistics.metrics import METRICS
from eegdx.reports.statistics.roc import mean_roc_curve

#: More curves than this in one figure cannot be followed.
LEADING = 5
MAX_NAMED_SUBJECTS = 100
#: A bin with fewer rows says next to nothing, and makes a reliability diagram zigzag.
MIN_BIN_ROWS = 5
LEVEL_STYLES = (("subject", BLUE, False), ("window", ORANGE, True))
_SHADES = 41
_PROBABILITY_COLOURS = ramp(["#7f3b08", "#f0a03c", "#f7f7f7", "#968cbe", "#2d004b"], _SHADES)


def ranking_chart(comparison: Comparison) -> Figure:
    """Each model's balanced accuracy with its interval, per subject and per window."""
    results, chance = comparison.results, 1 / len(comparison.classes)
    balanced = not np.isnan(comparison.best.scores["subject"]["balanced_accuracy"][0])
    metric = "balanced_accuracy" if balanced else "accuracy"
    name = METRICS[metric].title
    labels = [shortened(result.label, 24) for result in results]
    lowest = np.nanmin(
        [chance, *(x for r in results for s in r.scores.values() for x in s[metric])]
    )
    chart = Chart(
        (412, 70 + 29 * len(results)),
        (max(10 * np.floor(10 * lowest - 0.1), 0), 100),
        (0.5 - len(results), 0.5),
        (30, 14, 40, round(12 + CHARACTER_WIDTH * max(map(len, labels)))),
    )
    chart.x_axis(f"{name} (%)")
    key = [(f"{level}s", colour, False) for level, colour, _ in LEVEL_STYLES]
    if balanced:
        chart.curve([100 * chance] * 2, chart.y_range, GREY, 1, dashed=True)
        key.append(("chance", GREY, True))
    chart.legend(160, 12, key)
    for row, result in enumerate(results):
        chart.text(chart.left - 6, float(chart.y(-row)), labels[row], "end")
        for (level, colour, hollow), shift in zip(LEVEL_STYLES, (-0.16, 0.16), strict=True):
            value, *ends = chart.x(100 * np.array(result.scores[level][metric]))
            y = float(chart.y(-row - shift))
            if np.isfinite(ends).all():
                chart.line(ends, [y, y], colour, 2)
            if np.isfinite(value):
                chart.dot(value, y, 3.5, colour, hollow)
    mark_simulated(chart, comparison.simulated)
    return chart.figure(
        f"{name}: {comparison.title}", "Bars are 95% intervals; the hollow dot counts windows."
    )


def roc_chart(comparison: Comparison, level: str) -> Figure | None:
    """ROC curves of the leading models; None where a class was never tested."""
    results = [r for r in comparison.results[:LEADING] if not np.isnan(r.scores[level]["auc"][0])]
    if not results:
        return None
    labels = [f"{shortened(r.label, 28)} (AUC {r.scores[level]['auc'][0]:.2f})" for r in results]
    chart = _square(comparison, labels, "1 − specificity", "Sensitivity")
    for result, colour, dashes in zip(results, COLOURS, DASHES, strict=False):
        chart.curve(*mean_roc_curve(result.predictions[level]), colour, dashed=dashes)
    caption = "The diagonal is chance."
    if len(comparison.classes) > 2:
        caption += " A curve is the mean over classes, each against the rest."
    return chart.figure(f"ROC curves per {level}: {comparison.title}", caption + _rest(comparison))


def reliability_chart(comparison: Comparison, level: str) -> Figure:
    """Accuracy against confidence for the leading models."""
    results = comparison.results[:LEADING]
    lowest = lowest_confidence([result.predictions[level] for result in results])
    labels = [shortened(result.label) for result in results]
    chart = _square(comparison, labels, "Confidence", "Accuracy", lowest)
    for result, colour, dashes in zip(results, COLOURS, DASHES, strict=False):
        draw_reliability(chart, result.predictions[level], colour, dashes)
    caption = (
        "Below the diagonal a model is overconfident. Hollow marks rest on fewer than "
        f"{MIN_BIN_ROWS} {level}s.{_rest(comparison)}"
    )
    return chart.figure(f"Reliability per {level}: {comparison.title}", caption)


def lowest_confidence(predictions: list[Predictions]) -> float:
    """Return where a reliability diagram starts: at chance, unless a vote went below it."""
    return min(min(1 / p.n_classes, reliability_curve(p)[0][0]) for p in predictions)


def draw_reliability(
    chart: Chart, predictions: Predictions, colour: str, dashed: bool | str
) -> None:
    """Draw one curve of a reliability diagram, joining only the bins that hold enough."""
    stated, achieved, rows = reliability_curve(predictions)
    full = rows >= MIN_BIN_ROWS
    if full.any():
        chart.curve(stated[full], achieved[full], colour, dashed=dashed)
    for x, y, solid in zip(chart.x(stated), chart.y(achieved), full, strict=True):
        chart.dot(x, y, 3, colour, hollow=not solid)


def draw_unit_axes(chart: Chart, x_label: str, y_label: str, simulated: bool) -> None:
    """Draw the axes and the diagonal of an ROC or reliability diagram."""
    chart.x_axis(x_label)
    chart.y_axis(y_label)
    chart.curve(chart.x_range, chart.x_range, GREY, 0.8)
    mark_simulated(chart, simulated)


def mark_simulated(chart: Chart, simulated: bool) -> None:
    """The mark is part of the drawing, so that it goes wherever the figure is pasted."""
    if simulated:
        chart.text(chart.right - 4, chart.bottom - 10, "SIMULATED", "end")


def _square(
    comparison: Comparison, labels: list[str], x_label: str, y_label: str, left: float = 0.0
) -> Chart:
    below = 46 + 17 * len(labels)
    chart = Chart((340, 276 + below), (left, 1), (0, 1), (10, 14, below, 50))
    draw_unit_axes(chart, x_label, y_label, comparison.simulated)
    for row, entry in enumerate(zip(labels, COLOURS, DASHES, strict=False)):
        chart.legend(chart.left, chart.bottom + 51 + 17 * row, [entry])
    return chart


def _rest(comparison: Comparison) -> str:
    if len(comparison.results) <= LEADING:
        return ""
    return f" The {LEADING} leading models are shown; each model's details have its own."


def subjects_chart(comparison: Comparison, table: pd.DataFrame) -> Figure:
    """A heat map of the true class's probability, by (subject, diagnosis) and model."""
    ease = table.mean(axis=1).sort_values(kind="stable").index
    table = table.loc[sorted(ease, key=lambda key: comparison.classes.index(key[1]))]
    chance, (count, models) = 1 / len(comparison.classes), table.shape
    names = [shortened(subject, 16) for subject, _ in table.index if count <= MAX_NAMED_SUBJECTS]
    labels = [shortened(label, 28) for label in table]
    left = round(12 + CHARACTER_WIDTH * max(map(len, labels)))
    below = round(70 + CHARACTER_WIDTH * max(map(len, names), default=0))
    size = (left + 14 + (max(12 * count, 330) if names else 640), 24 + 22 * models + below)
    chart = Chart(size, (0, count), (-models, 0), (24, 14, below, left))
    shades = np.interp(table.to_numpy(float).T, (0, chance, 1), (0, 0.5, 1))
    _draw_cells(chart, shades, left, chart.top, chart.right - left, chart.bottom - chart.top)
    for row, label in enumerate(labels):
        chart.text(left - 6, float(chart.y(-row - 0.5)), label, "end")
    for column, name in enumerate(names):
        chart.text(float(chart.x(column + 0.5)), chart.bottom + 5, name, "end", turned=True)
    classes = table.index.get_level_values(1)
    for name in classes.unique():
        edge = float(chart.x(np.argmax(classes == name)))
        chart.line([edge, edge], [4, chart.bottom], INK, 1.5)
        chart.text(edge + 5, 12, shortened(name, 20), "start")

    y = chart.height - 34
    order = "Subjects, the hardest of each class first"
    chart.text(left, y - 16, f"{order}, SIMULATED" if comparison.simulated else order, "start")
    _draw_cells(chart, np.linspace(0, 1, _SHADES)[None], left + 4, y, 164, 10)
    for step, tick in enumerate((0, chance, 1)):
        chart.text(left + 4 + 82 * step, y + 21, f"{tick:.2g}")
    chart.text(left + 176, y + 5, "P(true class)", "start")
    caption = "Purple is a confident right answer, orange a wrong one, white chance."
    if table.isna().any(axis=None):
        caption += " Grey was not tested."
    return chart.figure(f"Every subject under every model: {comparison.title}", caption)


def _draw_cells(
    drawing: SvgDrawing, values: np.ndarray, x: float, y: float, width: float, height: float
) -> None:
    """Fill a box with (rows, columns) of values from 0 to 1, as one path per shade."""
    shades = np.nan_to_num(np.rint(values * (_SHADES - 1)), nan=-1).astype(int)
    place = f"translate({x} {y}) scale({width / values.shape[1]:g} {height / len(values):g})"
    for shade in np.unique(shades):
        cells = "".join(f"M{column} {row}h1v1h-1z" for row, column in np.argwhere(shades == shade))
        fill = GREY if shade < 0 else f"#{_PROBABILITY_COLOURS[shade].tobytes().hex()}"
        drawing.add("path", d=cells, transform=place, fill=fill, shape_rendering="crispEdges")
