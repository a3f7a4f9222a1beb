"""The figures of the group statistics: maps of effect size, subjects' values, and spectra."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from eegdx.reports.charts.overview import mark_simulated
from eegdx.reports.dataframes import estimate, parts
from eegdx.reports.page.colour_scale import draw_scale
from eegdx.reports.page.figure import COLOURS, INK, Figure
from eegdx.reports.page.scalp import HEAD_RADIUS, draw_scalp
from eegdx.reports.page.svg import DASHES, Chart, SvgDrawing
from eegdx.reports.page.wording import shortened
from eegdx.reports.statistics.paired import ALPHA

MOST_MAPS = 16
_MAPS_IN_A_ROW, _MAP_WIDTH, _MAP_RADIUS = 8, 128, 54
_PANEL_WIDTH, _PANEL_HEIGHT = 244, 240
_LEGEND_ROW = 17


def effect_maps(title: str, tests: pd.DataFrame, simulated: bool) -> Figure | None:
    """A scalp map of g for each marker, from one pair's rows; None if none has a channel."""
    placed = tests.dropna(subset=["g", "x", "y"])
    if placed.empty:
        return None
    strongest = placed.groupby("marker")["p"].min().nsmallest(MOST_MAPS).index
    maps = list(parts(placed[placed["marker"].isin(strongest)], "marker"))
    # Never less than a large effect, so that noise is not painted in full colour.
    limit = max(1, np.ceil(2 * placed["g"].abs().max()) / 2)
    columns, height = min(len(maps), _MAPS_IN_A_ROW), _MAP_WIDTH + 18
    width, bottom = max(3, columns) * _MAP_WIDTH, -(-len(maps) // columns) * height
    drawing = SvgDrawing(width, bottom + 34)
    for number, ((marker,), rows) in enumerate(maps):
        row, column = divmod(number, columns)
        x, y = width / 2 + (column - (columns - 1) / 2) * _MAP_WIDTH, row * height + 84
        places = rows[["x", "y"]].to_numpy()
        places = places / max(1, np.hypot(*places.T).max())
        drawing.text(x, y - 74, shortened(marker, 19))
        draw_scalp(drawing, x, y, _MAP_RADIUS, list(rows["g"] / limit), places.tolist())
        pixels = [x, y] + places * [1, -1] * _MAP_RADIUS / HEAD_RADIUS
        for (left, top), fdr, fwer in zip(pixels, rows["p_fdr"], rows["p_fwer"], strict=True):
            if min(fdr, fwer) <= ALPHA:
                circle = {"cx": round(left, 1), "cy": round(top, 1), "r": 3.4}
                fill, edge = (INK, "#fff") if fwer <= ALPHA else ("#fff", INK)
                drawing.add("circle", fill=fill, stroke=edge, **circle)
    a, b = (shortened(placed[side].iloc[0], 10) for side in ("class_a", "class_b"))
    ends = f"−{limit:g}: lower in {a}", f"+{limit:g}: higher in {a}"
    draw_scale(drawing, width / 2, bottom + 4, 300, *ends)
    if simulated:
        drawing.text(2, bottom - 4, "SIMULATED", "start")
    caption = (
        f"Hedges' g of {a} less {b}, seen from above with the nose up. A black disc marks a "
        "channel that differs at a family-wise error rate of 5%, and a white one at a false "
        "discovery rate of 5% only."
    )
    if (total := placed["marker"].nunique()) > len(maps):
        caption += f" Of {total} markers, the {len(maps)} with the smallest p are shown."
    return drawing.figure(title, caption)


def values_chart(
    title: str, values: pd.DataFrame, classes: Sequence[str], simulated: bool
) -> Figure:
    """Each subject's value of one feature by class. ``classes`` decides the colours."""
    groups = list(parts(values, "group"))
    size = max(_PANEL_WIDTH, 64 + 60 * len(groups)), _PANEL_HEIGHT
    chart = Chart(size, (-0.5, len(groups) - 0.5), _padded(values["value"]), (8, 6, 26, 62))
    chart.y_axis(shortened(values["feature"].iloc[0], 30))
    for place, ((name,), rows) in enumerate(groups):
        own = np.sort(rows["value"])
        # Steps of the golden ratio keep neighbours in value apart, with no random numbers.
        jitter = 0.5 * ((0.5 + 0.618 * np.arange(len(own))) % 1 - 0.5)
        for x, y in zip(chart.x(place + jitter), chart.y(own), strict=True):
            chart.dot(x, y, 2.4, _colour(name, classes))
        chart.curve([place - 0.33, place + 0.33], [own.mean()] * 2, INK, 2)
        chart.text(float(chart.x(place)), chart.bottom + 13, shortened(name, 9))
    mark_simulated(chart, simulated)
    return chart.figure(title)


def scatter_chart(
    title: str, points: pd.DataFrame, tests: pd.DataFrame, classes: Sequence[str], simulated: bool
) -> Figure:
    """One feature against a variable, with each class's rho from ``tests`` in the legend."""
    groups, rho = list(parts(points, "group")), tests.set_index("group")["rho"]
    chart = _with_legend(len(groups), _padded(points["score"]), _padded(points["value"]))
    chart.x_axis(shortened(points["variable"].iloc[0], 24))
    chart.y_axis(shortened(points["feature"].iloc[0], 30))
    for number, ((name,), rows) in enumerate(groups):
        colour, hollow = _colour(name, classes), number % 2 == 1
        for x, y in zip(chart.x(rows["score"]), chart.y(rows["value"]), strict=True):
            chart.dot(x, y, 2.4, colour, hollow)
        found = "untested" if np.isnan(rho[name]) else f"ρ = {rho[name]:.2f}".replace("-", "−")
        y = _legend_y(chart, number)
        chart.dot(chart.left + 4, y, 3, colour, hollow)
        chart.text(chart.left + 14, y, f"{shortened(name, 14)}: {found}", "start")
    mark_simulated(chart, simulated)
    return chart.figure(title)


def thirds_chart(
    title: str, spectra: pd.DataFrame, limits: tuple[float, float], simulated: bool
) -> Figure:
    """One class's spectrum in each third of a variable, with its interval."""
    chart = _with_legend(3, (0, np.ceil(spectra["frequency_hz"].max())), limits, width=330)
    chart.x_axis("Frequency (Hz)")
    chart.y_axis("Share of power per Hz (dB)")
    for number, (_, rows) in enumerate(parts(spectra, "third")):
        first, hertz = rows.iloc[0], rows["frequency_hz"].to_numpy()
        mean, low, high = (np.asarray(part) for part in estimate(rows, "relative_db"))
        colour = COLOURS[first["third"] - 1]
        if first["subjects"] > 2:  # the interval of two would fill the panel
            outline = chart.x([*hertz, *hertz[::-1]]), chart.y([*low, *high[::-1]])
            chart.line(*outline, colour="none", fill=f"{colour}22")
        chart.curve(hertz, mean, colour, dashed=DASHES[number])
        span = " to ".join(dict.fromkeys(f"{first[end]:.4g}" for end in ("lowest", "highest")))
        label = f"{shortened(first['variable'], 14)} {span} (n = {first['subjects']})"
        chart.legend(chart.left, _legend_y(chart, number), [(label, colour, DASHES[number])])
    mark_simulated(chart, simulated)
    return chart.figure(title)


def spectra_limits(spectra: pd.DataFrame) -> tuple[float, float]:
    """Return one scale in dB for the panels of all classes."""
    return _padded(spectra["relative_db"], 0.1)


def _with_legend(
    rows: int, x_range: tuple[float, float], y_range: tuple[float, float], width: int = _PANEL_WIDTH
) -> Chart:
    below = 44 + _LEGEND_ROW * rows
    return Chart((width, _PANEL_HEIGHT - 26 + below), x_range, y_range, (8, 10, below, 62))


def _legend_y(chart: Chart, row: int) -> float:
    return chart.bottom + 49 + _LEGEND_ROW * row


def _colour(name: str, classes: Sequence[str]) -> str:
    return COLOURS[classes.index(name) % len(COLOURS)]


def _padded(values: pd.Series, share: float = 0.06) -> tuple[float, float]:
    low, high = values.min(), values.max()
    margin = share * ((high - low) or abs(high) or 1)
    return low - margin, high + margin
