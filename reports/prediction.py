"""The summary of a saved model's answers: one printed page a person."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from eegdx.reports.page.document import Document
from eegdx.reports.page.figure import COLOURS, INK, Figure
from eegdx.reports.page.sketch import Chart
from eegdx.reports.page.table import Table
from eegdx.reports.page.wording import shortened

Record = Mapping[str, Any]


def prediction_page(card: Record, people: Sequence[Record], level: float) -> str:
    """Return the HTML for a model's card and each person's answer, recordings and spectra."""
    scores = {s["metric"]: s for s in card["performance"] if s["level"] == "subject"}
    return Document().render(
        "prediction.html",
        title="eegdx prediction",
        card=card,
        level=level,
        accuracy=scores["accuracy"],
        people=[
            {**person, "figure": _spectra(card, person), "quality": _quality(person)}
            for person in people
        ],
    )


def _quality(person: Record) -> Table | None:
    rows = [
        {
            "Recording": recording["name"],
            "Used": "no" if recording["objections"] else "yes",
            "Usable minutes": quality["usable_minutes"],
            "Cleaning": quality["mode"],
            "Bad channels": ", ".join(quality["bad_channels"]) or "none",
            "Changed by ASR": quality["asr_share"],
            "Components removed": len(quality["removed_components"]),
        }
        for recording in person["recordings"]
        if (quality := recording["quality"])
    ]
    formats = {"Usable minutes": ".1f", "Changed by ASR": ".0%", "Components removed": "d"}
    return Table("Quality", rows, formats) if rows else None


def _spectra(card: Record, person: Record) -> Figure | None:
    own = [10 * np.array(item["spectrum"]) for item in person["recordings"] if item["spectrum"]]
    if not own:
        return None
    hertz, groups = np.array(card["frequencies_hz"]), card["groups"]
    spans = [10 * np.array([group["low"], group["median"], group["high"]]) for group in groups]
    every = np.vstack([*own, *spans])
    chart = Chart((480, 280), (hertz[0], hertz[-1]), (every.min() - 1, every.max() + 1))
    chart.x_axis("Frequency (Hz)")
    chart.y_axis("Power (dB re 1 µV²/Hz)")
    legend = [("this person", INK, False)]
    for number, (group, (low, median, high)) in enumerate(zip(groups, spans, strict=True)):
        colour, dashed = COLOURS[number % len(COLOURS)], number % 2 == 1
        outline = chart.x(np.r_[hertz, hertz[::-1]]), chart.y(np.r_[low, high[::-1]])
        chart.line(*outline, colour="none", fill=f"{colour}26")
        chart.curve(hertz, median, colour, dashed=dashed)
        legend.append((shortened(group["name"], 10), colour, dashed))
    for spectrum in own:
        chart.curve(hertz, spectrum, INK, 2.6)
    chart.legend(chart.left, 10, legend)
    return chart.figure(
        "Spectrum against the training groups",
        "Mean over channels. Each group's line is its median, and its shade holds 80% of it.",
    )
