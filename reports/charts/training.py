"""How a network's loss fell as it trained."""

import numpy as np
import pandas as pd

from eegdx.reports.charts.overview import mark_simulated
from eegdx.reports.page.figure import BLUE, ORANGE, Figure
from eegdx.reports.page.svg import Chart

MOST_FITS = 20
#: The axis ends at this multiple of a usual loss, so that one spike does not flatten the rest.
_HEADROOM = 2
_LINES = {"training": (BLUE, False), "validation": (ORANGE, True)}


def loss_chart(title: str, curves: pd.DataFrame, simulated: bool) -> Figure:
    """A line per fit, from rows of ``repeat, fold, epoch, training`` and any ``validation``."""
    fits = [rows for _, rows in curves.groupby(["repeat", "fold"], sort=False)]
    kinds = [kind for kind in _LINES if kind in curves]
    caption = "A line per fit."
    if len(fits) > MOST_FITS:
        caption = f"A line for each of {MOST_FITS} of the {len(fits):,} fits."
        fits = [fits[number * len(fits) // MOST_FITS] for number in range(MOST_FITS)]
    losses = pd.concat(fits)[kinds].astype(float)
    usual = max(losses.quantile(0.95).max(), pd.concat(f[:1] for f in fits)["training"].median())
    lowest, highest = np.nan_to_num([losses.min().min(), losses.max().max()])
    if highest > _HEADROOM * usual:
        highest = _HEADROOM * usual
        caption += " Higher losses are drawn at the top edge."
    margin = max(highest - lowest, 0.2 * highest, 1e-3) / 10
    limits = max(lowest - margin, 0), highest + margin
    chart = Chart((330, 240), (0, curves["epoch"].max()), limits, (26, 14, 40, 56))
    chart.x_axis("Epoch")
    chart.y_axis("Loss")
    chart.legend(chart.left, 10, [(kind, *_LINES[kind]) for kind in kinds])
    for kind in kinds:
        colour, dashed = _LINES[kind]
        for fit in fits:
            known = fit.dropna(subset=kind)
            epochs, values = known["epoch"].to_numpy(float), known[kind].to_numpy(float)
            if len(known) == 1:
                chart.dot(chart.x(epochs)[0], chart.y(values)[0], 2.5, colour, hollow=dashed)
            elif len(known):
                chart.curve(epochs, values, colour, 1.3 if len(fits) <= 5 else 0.7, dashed)
    if "validation" in kinds:
        caption += " Validation is on the training subjects that early stopping set aside."
    mark_simulated(chart, simulated)
    return chart.figure(f"Training curve: {title}", caption)
