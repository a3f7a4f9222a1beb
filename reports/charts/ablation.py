"""The change in a model's score without each part, and with only that part."""

import numpy as np
import pandas as pd

from eegdx.reports.page.figure import BLUE, GREY, INK, ORANGE, PALE, Figure
from eegdx.reports.page.svg import SvgDrawing, round_ticks
from eegdx.reports.statistics.paired import ALPHA

_ROW, _TOP, _LABELS, _PANEL, _SCORE = 22, 30, 76, 250, 70


def ablation_chart(title: str, rows: pd.DataFrame) -> Figure:
    """Draw one model's rows of ``ablate`` for one kind of part, as two panels on one scale."""
    parts, tested = list(rows["part"].unique()), rows.dropna(subset="difference")
    bottom = _TOP + _ROW * len(parts)
    drawing = SvgDrawing(_LABELS + 2 * (_PANEL + _SCORE), bottom + 42)
    ends = 100 * tested[["difference_low", "difference_high"]].to_numpy()
    limits = ends.min(initial=-10) - 2, ends.max(initial=10) + 2
    ticks = round_ticks(*limits)
    y_of = {part: _TOP + _ROW * (number + 0.5) for number, part in enumerate(parts)}
    for part, y in y_of.items():
        drawing.text(_LABELS - 8, y, part, "end")
    for number, (mode, heading) in enumerate([("without", "Without it"), ("only", "With only it")]):
        left = _LABELS + number * (_PANEL + _SCORE)
        pixels = left, left + _PANEL
        drawing.text(left + _PANEL / 2, 12, heading)
        drawing.text(left + _PANEL + 8, 12, "Score", "start")
        drawing.text(left + _PANEL / 2, bottom + 30, "Change in balanced accuracy (points)")
        for tick, x in zip(ticks, np.interp(ticks, limits, pixels), strict=True):
            drawing.line([x, x], [_TOP - 4, bottom], PALE if tick else INK)
            drawing.text(x, bottom + 11, f"{tick:g}".replace("-", "−"))
        drawing.line(pixels, [bottom, bottom], GREY)
        for row in tested[tested["mode"] == mode].to_dict("records"):
            change = [100 * row[f"difference{end}"] for end in ("_low", "", "_high")]
            (low, middle, high), y = np.interp(change, limits, pixels), y_of[row["part"]]
            differs = row["p_holm"] < ALPHA
            colour = ORANGE if differs else BLUE
            drawing.line([low, high], [y, y], colour, 1.6)
            drawing.dot(middle, y, 4, colour, hollow=not differs)
            drawing.text(left + _PANEL + 8, y, f"{row['value']:.1%}", "start")
    return drawing.figure(
        title,
        f"The dark line is the full model, at {rows['full'].iloc[0]:.1%}. Bars are uncorrected 95% "
        f"intervals of the paired difference. A filled dot differs from the full model (corrected "
        f"p below {ALPHA}).",
    )
