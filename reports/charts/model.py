"""The small figures that every model gets."""

import numpy as np

from eegdx.reports.charts.overview import (
    LEVEL_STYLES,
    MIN_BIN_ROWS,
    draw_reliability,
    draw_unit_axes,
    lowest_confidence,
    mark_simulated,
)
from eegdx.reports.comparison import Result
from eegdx.reports.page.figure import BLUE, COLOURS, GREY, ORANGE, PALE, Figure
from eegdx.reports.page.svg import CHARACTER_WIDTH, DASHES, Chart, SvgDrawing
from eegdx.reports.page.wording import shortened
from eegdx.reports.statistics.metrics import confusion_matrix
from eegdx.reports.statistics.resampling import ratio
from eegdx.reports.statistics.roc import mean_roc_curve, roc_curves

MAX_VIOLINS = 90
VIOLIN_POINTS = 24
VIOLIN_BANDWIDTH = 0.04


def _unit_chart(result: Result, x_label: str, y_label: str, left: float = 0.0) -> Chart:
    chart = Chart((300, 280), (left, 1), (0, 1))
    draw_unit_axes(chart, x_label, y_label, result.run.simulated)
    chart.legend(
        chart.left, 10, [(f"{level}s", colour, dashed) for level, colour, dashed in LEVEL_STYLES]
    )
    return chart


def roc_figure(result: Result, title: str) -> Figure:
    """ROC curves per subject and per window."""
    chart = _unit_chart(result, "1 − specificity", "Sensitivity")
    for level, colour, dashed in LEVEL_STYLES:
        false_alarms, hits = mean_roc_curve(result.predictions[level], 201)
        if len(hits):
            chart.curve(false_alarms, hits, colour, dashed=dashed)
    several = len(result.evaluation.classes) > 2
    return chart.figure(f"ROC curves: {title}", "Means over the classes." if several else "")


def class_roc_figure(result: Result, title: str, level: str) -> Figure | None:
    """The ROC curve of each class against the rest; None if only one class was tested."""
    predictions, classes = result.predictions[level], result.evaluation.classes
    curves = {label: roc_curves(predictions, [label]) for label in range(len(classes))}
    tested = [label for label, repeats in curves.items() if repeats]
    if not tested:
        return None
    below = 46 + 17 * len(tested)
    chart = Chart((300, 224 + below), (0, 1), (0, 1), (10, 14, below, 50))
    draw_unit_axes(chart, "1 − specificity", "Sensitivity", result.run.simulated)
    for row, label in enumerate(tested):
        colour, dashes = COLOURS[label % len(COLOURS)], DASHES[label % len(DASHES)]
        chart.curve(*mean_roc_curve(predictions, 201, label), colour, dashed=dashes)
        auc = np.mean([np.trapezoid(hits, false_alarms) for false_alarms, hits in curves[label]])
        name = f"{shortened(classes[label], 20)} (AUC {auc:.2f})"
        chart.legend(chart.left, chart.bottom + 51 + 17 * row, [(name, colour, dashes)])
    return chart.figure(f"ROC curves by class, per {level}: {title}", "Each against the rest.")


def reliability_figure(result: Result, title: str) -> Figure:
    """Accuracy against confidence, per subject and per window."""
    lowest = lowest_confidence(list(result.predictions.values()))
    chart = _unit_chart(result, "Confidence", "Accuracy", lowest)
    for level, colour, dashed in LEVEL_STYLES:
        draw_reliability(chart, result.predictions[level], colour, dashed)
    return chart.figure(f"Reliability: {title}", f"Hollow: fewer than {MIN_BIN_ROWS} predictions.")


def confusion_figure(result: Result, title: str) -> Figure:
    """The subjects' confusion matrix, shaded by the share of each true class."""
    counts, classes = confusion_matrix(result.predictions["subject"]), result.evaluation.classes
    names = [shortened(name, 12) for name in classes]
    longest = CHARACTER_WIDTH * max(map(len, names))
    cell, left = max(214 // len(names), 40), round(32 + longest)
    side, turned = cell * len(names), longest > cell - 4
    drawing = SvgDrawing(left + side + 14, 26 + side + (round(32 + longest) if turned else 40))
    shares = ratio(counts, counts.sum(axis=1, keepdims=True))
    for (row, column), share in np.ndenumerate(np.nan_to_num(shares)):
        x, y = left + cell * column, 26 + cell * row
        shade = {"fill": BLUE, "fill_opacity": round(0.04 + 0.56 * share, 2), "stroke": "#fff"}
        drawing.add("rect", "", x=x, y=y, width=cell, height=cell, **shade)
        drawing.text(
            x + cell / 2, y + cell / 2 - 7, f"{counts[row, column]:,.1f}".removesuffix(".0")
        )
        if counts[row].any():
            drawing.text(x + cell / 2, y + cell / 2 + 8, f"({share:.0%})")
    for index, name in enumerate(names):
        middle = cell * (index + 0.5)
        drawing.text(left - 6, 26 + middle, name, "end")
        drawing.text(left + middle, side + 37, name, "end" if turned else "middle", turned)
    drawing.text(10, 26 + side / 2, "True class", turned=True)
    drawing.text(left + side / 2, drawing.height - 11, "Predicted class")
    drawing.text(left + side / 2, 10, "subjects, SIMULATED" if result.run.simulated else "subjects")
    caption = "Means over repeats." if result.repeats > 1 else ""
    return drawing.figure(f"Confusion matrix: {title}", caption)


def violin_figure(result: Result, title: str) -> Figure:
    """The spread of each subject's windows, in the probability of the true class."""
    windows, classes = result.predictions["window"], result.evaluation.classes
    of_true_class = windows.probabilities[np.arange(len(windows.truth)), windows.truth]
    table = result.evaluation.windows
    rows = table.groupby("subject").indices
    # The repeats of a single window differ by seed, which is no spread of windows.
    several = table.duplicated(["subject", "repeat"]).to_numpy()
    order = result.true_class_probability.sort_values(kind="stable")
    keys = sorted(order.index, key=lambda key: classes.index(key[1]))
    caption = (
        "A violin holds one subject's windows, and its dot is the subject's probability. "
        "Orange with a hollow dot: misclassified. A dot alone: one window, or all alike."
    )
    if len(keys) > MAX_VIOLINS:
        caption += (
            f" {MAX_VIOLINS} of {len(keys):,} subjects are drawn, evenly spaced in this order."
        )
        keys = [keys[i] for i in np.linspace(0, len(keys) - 1, MAX_VIOLINS).round().astype(int)]

    names = [shortened(subject, 16) for subject, _ in keys]
    below = round(14 + CHARACTER_WIDTH * max(map(len, names)))
    pitch = min(max(960 // len(keys), 12), 22)
    size = (max(64 + pitch * len(keys), 300), 216 + below)
    chart = Chart(size, (-0.5, len(keys) - 0.5), (0, 1), (26, 14, below, 50))
    chart.y_axis("Probability of the true class")
    chart.curve(chart.x_range, [1 / len(classes)] * 2, GREY, 1, dashed=True)
    right, probability = result.share_right.to_dict(), order.to_dict()
    for index, key in enumerate(keys):
        x, wrong = float(chart.x(index)), right[key] < 0.5
        if index == 0 or keys[index - 1][1] != key[1]:
            edge = float(chart.x(index - 0.5))
            chart.line([edge, edge], [chart.top - 18, chart.bottom], GREY if index else PALE)
            chart.text(edge + 5, 12, shortened(key[1], 20), "start")
        if several[rows[key[0]]].any():
            _violin(chart, x, of_true_class[rows[key[0]]], 0.45 * pitch, wrong)
        chart.dot(x, float(chart.y(probability[key])), 2.4, ORANGE if wrong else BLUE, wrong)
        chart.text(x, chart.bottom + 7, names[index], "end", turned=True)
    mark_simulated(chart, result.run.simulated)
    return chart.figure(f"Subjects: {title}", caption)


def _violin(chart: Chart, x: float, values: np.ndarray, half_width: float, wrong: bool) -> None:
    """It ends at the lowest and the highest window, and so shows no spread that is not there."""
    if np.ptp(values) < 1e-6:
        return
    grid = np.linspace(values.min(), values.max(), VIOLIN_POINTS)
    density = np.exp(-0.5 * ((grid[:, None] - values) / VIOLIN_BANDWIDTH) ** 2).sum(axis=1)
    width, y = half_width * density / density.max(), chart.y(grid)
    fill = "#f0b489" if wrong else "#a6cde5"
    chart.line(np.r_[x - width, x + width[::-1]], np.r_[y, y[::-1]], fill, 0.5, fill=fill)
