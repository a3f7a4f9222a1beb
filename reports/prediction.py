"""The summary of a saved model's answers: a table of everyone, a page a person, and the model."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from eegdx.reports.charts.excerpt import excerpt_figure
from eegdx.reports.comparison import describe_protocol
from eegdx.reports.page.colour_scale import draw_scale
from eegdx.reports.page.document import Document
from eegdx.reports.page.figure import COLOURS, INK, Figure
from eegdx.reports.page.scalp import draw_scalp
from eegdx.reports.page.svg import Chart, SvgDrawing
from eegdx.reports.page.table import Table
from eegdx.reports.page.wording import listing, shortened, version_named

Record = Mapping[str, Any]

#: The markers that are shown: each one's title, format, and sign in a slowed EEG.
MARKERS = {
    "rbp_delta": ("Relative delta", ".0%", 1),
    "rbp_theta": ("Relative theta", ".0%", 1),
    "rbp_alpha": ("Relative alpha", ".0%", -1),
    "log-theta-alpha": ("log theta/alpha", ".2f", 1),
    "peak-frequency": ("Peak, Hz", ".1f", -1),
}
# A map's colours end this many SDs from the controls' mean.
MAP_SDS = 4
# A marker is called unusual this many SDs from the controls' mean.
UNUSUAL_SDS = 2
_CLASS_NAMES = {
    "AD": "Alzheimer's disease",
    "FTD": "frontotemporal dementia",
    "MCI": "mild cognitive impairment",
    "CN": "healthy controls",
}
_IN_WORDS = {
    "rbp_delta": ("more delta", "less delta"),
    "rbp_theta": ("more theta", "less theta"),
    "rbp_alpha": ("more alpha", "less alpha"),
    "log-theta-alpha": ("a higher theta/alpha ratio", "a lower theta/alpha ratio"),
    "peak-frequency": ("a faster dominant rhythm", "a slower dominant rhythm"),
}
_RESULT_SHARES = {
    "lean_right": "Likeliest class is right",
    "answered": "Answered",
    "answered_wrongly": "Answered wrongly",
}


def prediction_page(card: Record, people: Sequence[Record], level: float, version: str = "") -> str:
    """Return the HTML for a model's card, and each person's row of the table with recordings.

    ``version`` is that of the eegdx that predicted. The card holds that of the one that trained.
    """
    scores = {s["metric"]: s for s in card["performance"] if s["level"] == "subject"}
    classes, site = [group["name"] for group in card["groups"]], card["site"]
    norms, whose = (site["norms"], "the site's") if site else (card["norms"], "the training")
    return Document(version=version).render(
        "prediction.html",
        title="eegdx prediction",
        card=card,
        level=level,
        trained_with=version_named("eegdx", card["versions"]),
        protocol=describe_protocol(card["cv"]),
        classes=classes,
        known=[f"{_CLASS_NAMES[c]} ({c})" if c in _CLASS_NAMES else c for c in classes],
        accuracy=scores["accuracy"],
        everyone=_everyone(people, classes),
        results=_results(card),
        people=[
            {
                **person,
                "figure": _spectra(card, person),
                "quality": _quality(person),
                "slowing": _slowing_in_words(shown, norms, whose) if shown else "",
                "trace": _trace(shown) if shown else None,
                "markers": _marker_table(shown, norms, whose) if shown else None,
                "maps": _marker_maps(shown, norms, whose) if shown else None,
            }
            for person in people
            for shown in [_longest(person)]
        ],
    )


def _everyone(people: Sequence[Record], classes: Sequence[str]) -> Table:
    rows = [
        {
            "Person": person["subject"],
            "Answer": person["predicted"] or "none",
            **{f"P({c})": person[f"p_{c}"] if person["leans"] else None for c in classes},
            "Seconds used": person["usable_s"],
            "Why no answer": person["reason_title"],
            "Notice": "; ".join(title for title, _ in person["notices"]),
        }
        for person in people
    ]
    formats = {f"P({name})": ".0%" for name in classes} | {"Seconds used": ".0f"}
    answered = [row for row, person in enumerate(people) if person["predicted"]]
    return Table("Everyone", rows, formats, marked=answered)


def _results(card: Record) -> Table | None:
    headings = {"cohort": "Cohort", "use": "Use", "diagnosis": "Class", "people": "People"}
    headings |= _RESULT_SHARES
    rows = [{title: x[key] for key, title in headings.items()} for x in card["results"]]
    formats = {"People": "d"} | dict.fromkeys(_RESULT_SHARES.values(), ".0%")
    note = "Shares of a row's people, at the 90% level."
    return Table("Its results at each site", rows, formats, note) if rows else None


def _longest(person: Record) -> Record | None:
    """Return the recording whose markers are shown."""
    usable = (item for item in person["recordings"] if item["used"] and item["markers"])
    return max(usable, key=lambda item: item["quality"]["usable_minutes"], default=None)


def _trace(recording: Record) -> Figure | None:
    excerpt = recording.get("excerpt")
    return excerpt_figure(excerpt, recording["quality"]["reference"]) if excerpt else None


def _slowing_in_words(recording: Record, norms: Record, whose: str) -> str:
    if not all("all" in norms.get(name, {}) for name in MARKERS):
        return ""
    unusual = []
    for name, (above, below) in _IN_WORDS.items():
        mean, sd = norms[name]["all"]
        z = (recording["markers"][name]["all"] - mean) / sd
        if abs(z) > UNUSUAL_SDS:
            unusual.append(above if z > 0 else below)
    if not unusual:
        return f"The usual markers of slowing are all within {UNUSUAL_SDS} SD of {whose} controls."
    return f"This EEG has {listing(unusual)} than {whose} controls, by over {UNUSUAL_SDS} SD."


def _marker_table(recording: Record, norms: Record, whose: str) -> Table:
    rows = []
    for name, (title, form, _) in MARKERS.items():
        value = recording["markers"][name]["all"]
        row = {"Marker": title, "This person": format(value, form).replace("-", "−")}
        if "all" in norms.get(name, {}):
            mean, sd = norms[name]["all"]
            row["Controls"] = f"{mean:{form}} ± {sd:{form}}".replace("-", "−")
            row["z score"] = (value - mean) / sd
        rows.append(row)
    against = f"Mean ± SD of {whose} controls." if norms else "The model holds no controls' values."
    formats = {"This person": "", "Controls": "", "z score": "+.1f"}
    note = f"Mean over the channels of {recording['name']}; power is relative to 2-30 Hz. {against}"
    return Table("Slowing markers", rows, formats, note)


def _marker_maps(recording: Record, norms: Record, whose: str) -> Figure | None:
    positions, step = recording["quality"]["positions"], 124
    channels = [c for c in positions if all(c in norms.get(name, {}) for name in MARKERS)]
    if len(channels) < 4:
        return None
    drawing = SvgDrawing(step * len(MARKERS), 196)
    for column, (name, (title, _, sign)) in enumerate(MARKERS.items()):
        mean, sd = np.array([norms[name][c] for c in channels]).T
        z = (np.array([recording["markers"][name][c] for c in channels]) - mean) / sd
        x = step * (column + 0.5)
        drawing.text(x, 8, title)
        draw_scalp(drawing, x, 82, 52, sign * z / MAP_SDS, [positions[c] for c in channels])
        ends = (f"{side * sign * MAP_SDS:+d} SD".replace("-", "−") for side in (-1, 1))
        draw_scale(drawing, x, 144, 100, *ends)
        drawing.text(x, 186, f"here {z.min():+.1f} to {z.max():+.1f}".replace("-", "−"))
    return drawing.figure(
        f"Slowing markers against {whose} controls",
        "The nose is up. Red is slower than the controls' mean: more delta and theta, less alpha, "
        "a lower peak. Blue is the opposite.",
    )


def _quality(person: Record) -> Table | None:
    rows = [
        {
            "Recording": recording["name"],
            "Used": "yes" if recording["used"] else "no",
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
    hertz = np.array(card["frequencies_hz"])
    groups = [*card["groups"], *([card["site"]["controls"]] if card["site"] else [])]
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
        "Mean over channels. Each group's line is its median, and its band holds 80% of it.",
    )
