"""Some seconds of EEG, laid out as a reader of EEG expects them."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from eegdx.reports.page.figure import INK, PALE, Figure
from eegdx.reports.page.svg import SvgDrawing, round_step

# Left and right temporal, left and right parasagittal, and the midline; each from front to back.
_CHAINS = ("Fp1 F7 T3 T5", "Fp2 F8 T4 T6", "F3 C3 P3 O1", "F4 C4 P4 O2", "Fz Cz Pz")
_PIXELS_PER_S, _ROW, _GAP, _LEFT, _TOP = 110, 22, 10, 40, 24


def excerpt_figure(excerpt: Mapping[str, Any], reference: str) -> Figure:
    """Draw (channels, samples) ``uv`` with negative up, a line each second and a scale bar."""
    signal = dict(zip(excerpt["channels"], np.asarray(excerpt["uv"], float), strict=True))
    rows, y = {}, float(_TOP)
    for chain in _CHAINS:
        for name in filter(signal.__contains__, chain.split()):
            rows[name], y = y, y + _ROW
        y += _GAP
    times = np.arange(len(excerpt["uv"][0])) / excerpt["sfreq"]
    right = _LEFT + _PIXELS_PER_S * times[-1]
    row_uv = round_step(max(4.5 * float(np.median(np.std(excerpt["uv"], axis=1))), 1e-3))
    drawing = SvgDrawing(round(right) + 64, round(y) + 10)
    for second in range(int(times[-1]) + 1):
        x = _LEFT + _PIXELS_PER_S * second
        drawing.line([x, x], [4, y - _ROW], PALE)
        drawing.text(x, y, f"{excerpt['onset_s'] + second:.0f} s")
    for name, level in rows.items():
        values = signal[name] - np.median(signal[name])
        drawing.text(_LEFT - 6, level, name, "end")
        drawing.line(_LEFT + _PIXELS_PER_S * times, level + _ROW * values / row_uv, INK, 0.7)
    drawing.line([right + 10] * 2, [_TOP, _TOP + _ROW], INK, 2)
    drawing.text(right + 15, _TOP + _ROW / 2, f"{row_uv:g} µV", "start")
    against = {"average": "the channels' average", "ears": "the ears"}.get(reference)
    return drawing.figure(
        "The cleaned EEG",
        f"A piece of median amplitude, against {against or 'its own reference'}. Negative is up.",
    )
