"""The quality-control figures of one recording, from the JSON record of its cleaning."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from eegdx.reports.page.figure import BLUE, INK, Figure
from eegdx.reports.page.scalp import draw_scalp
from eegdx.reports.page.svg import Chart, SvgDrawing, round_step
from eegdx.reports.page.wording import shortened

BEFORE = "#E69F00"  # much lighter than the blue, so the two also differ in grey print
SPECTRUM_RANGE_DB = 80
MAPS_PER_ROW = 3


def spectrum_figure(quality: Mapping[str, Any]) -> Figure:
    """The mean spectrum over channels, before and after."""
    spectrum = quality["spectrum"]
    freqs, before, after = (np.asarray(spectrum[k]) for k in ("freqs_hz", "before_db", "after_db"))
    top = 10 * np.floor(max(before.max(), after.max()) / 10 + 1)
    bottom = max(10 * np.floor(min(before.min(), after.min()) / 10), top - SPECTRUM_RANGE_DB)
    chart = Chart((330, 250), (0, max(freqs[-1], 1)), (bottom, top))
    chart.x_axis("Frequency (Hz)")
    chart.y_axis("Power (dB re 1 µV²/Hz)")
    for power, colour in _layers(chart, before, after):
        chart.curve(freqs, power, colour, 1.5)
    return chart.figure("Spectrum", "The mean over channels.")


def trace_figure(quality: Mapping[str, Any]) -> Figure | None:
    """The seconds that cleaning changed most, before and after, on one scale."""
    trace = quality["trace"]
    before, after = np.asarray(trace["before_uv"], float), np.asarray(trace["after_uv"], float)
    if before.ndim != 2 or before.shape[1] < 2:
        return None
    times = trace["onset_s"] + np.arange(before.shape[1]) / trace["sfreq"]
    before, after = (x - np.median(x, axis=1, keepdims=True) for x in (before, after))
    # Room for the cleaned signal and most of an artefact, without letting one spike flatten both.
    size = np.quantile(np.abs(after), 0.99)
    spacing = round_step(max(2 * size, min(np.abs(before).max(), 8 * size), 1e-3))
    rows = len(before)
    chart = Chart(
        (400, max(250, 80 + 26 * rows)), (times[0], times[-1]), (-rows, 1), (22, 14, 40, 40)
    )
    chart.x_axis("Time (s)")
    layers = _layers(chart, before, after)
    for signal, colour in layers:
        for row, values in enumerate(signal):
            chart.curve(times, values / spacing - row, colour, 1)
    for row, name in enumerate(trace["channels"]):
        chart.text(chart.left - 5, float(chart.y(-row)), shortened(name, 6), "end")
    chart.line([chart.right + 6] * 2, chart.y([0, 1]), INK, 2)
    chart.text(chart.right + 8, 10, f"{spacing:g} µV", "end")
    return chart.figure("Trace", "Where cleaning changed most." if len(layers) > 1 else "")


def _layers(chart: Chart, before: np.ndarray, after: np.ndarray) -> list[tuple[np.ndarray, str]]:
    """Write the legend and return what to draw: one curve only, if the two are the same."""
    if np.allclose(before, after, atol=0.11):  # the records are rounded to a tenth
        chart.legend(chart.left, 10, [("the same before and after", BLUE, False)])
        return [(after, BLUE)]
    chart.legend(chart.left, 10, [("before", BEFORE, False), ("after cleaning", BLUE, False)])
    return [(before, BEFORE), (after, BLUE)]


def left_out_seconds(quality: Mapping[str, Any]) -> dict[str, float]:
    """The seconds left out for each reason, most first. Older records name no reasons."""
    reasons = quality.get("left_out") or {}
    seconds = {reason: float(np.diff(spans).sum()) for reason, spans in reasons.items()}
    return dict(sorted(seconds.items(), key=lambda item: -item[1]))


def timeline_figure(quality: Mapping[str, Any]) -> Figure | None:
    """When signal was left out, a row per reason; None if nothing was left out or suspected."""
    rows = {
        f"{shortened(reason, 24)} ({seconds:.1f} s)": (quality["left_out"][reason], BEFORE)
        for reason, seconds in left_out_seconds(quality).items()
    }
    if quality.get("photic"):
        rows["possible photic stimulation, kept"] = (quality["photic"], BLUE)
    if not rows:
        return None
    x_range, y_range = (0, quality["total_minutes"]), (0.5 - len(rows), 0.5)
    chart = Chart((752, 44 + 18 * len(rows)), x_range, y_range, (4, 14, 40, 210))
    chart.x_axis("Time (minutes)")
    for row, (label, (spans, colour)) in enumerate(rows.items()):
        y = float(chart.y(-row))
        chart.text(chart.left - 6, y, label, "end")
        # At least a pixel wide, and each pixel once, however many spans there are.
        for start, stop in np.unique(chart.x(np.divide(spans, 60)).round(), axis=0):
            chart.line([start, max(stop, start + 1.5)], [y, y], colour, 12)
    return chart.figure("Timeline", "What was left out, and why.")


def component_figure(quality: Mapping[str, Any]) -> Figure | None:
    """Scalp maps of the removed components; None if there are none."""
    components, positions = quality["removed_components"], quality["positions"]
    if not components:
        return None
    cell, height = 96, 126
    columns = min(max(len(components), 2), MAPS_PER_ROW)
    drawing = SvgDrawing(cell * columns, height * -(-len(components) // columns))
    for index, component in enumerate(components):
        x, y = cell * (index % columns + 0.5), height * (index // columns) + 48
        electrodes = [positions[name] for name in component["channels"]]
        draw_scalp(drawing, x, y, 38, component["weights"], electrodes)
        drawing.text(x, y + 50, f"{component['label']}, p {component['probability']:.2f}")
        drawing.text(x, y + 65, f"{component['variance_share']:.1%} of var.")
    return drawing.figure("Removed components", "Nose up; red and blue are opposite signs.")
