"""Quality control: a table of the cohort that flags outliers, and a panel per recording."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from eegdx.reports.charts.recording import (
    component_figure,
    left_out_seconds,
    spectrum_figure,
    timeline_figure,
    trace_figure,
)
from eegdx.reports.page.table import Table, known_columns
from eegdx.reports.run_summary import RunSummary
from eegdx.reports.statistics.outliers import MIN_COHORT, OUTLIER_SCORE, robust_scores
from eegdx.reports.study import Study

TITLE = "Quality control"
#: Recordings that are drawn on one page. Those of a larger cohort go on pages beside the report.
PANELS_PER_PAGE = 120
SPECTRUM_HZ = np.arange(1.0, 31.0)
#: A recording is flagged, whatever its cohort, where more than this share went to electrode steps.
MOST_STEP_SHARE = 0.1

Quality = Mapping[str, Any]


def build(study: Study) -> dict[str, Any] | None:
    runs = [run for run in study.runs if run.quality]
    if not runs:
        return None
    return {
        "cohorts": [_cohort(study, run, PANELS_PER_PAGE // len(runs) or 1) for run in runs],
        "draw": _draw,
        "outlier_score": OUTLIER_SCORE,
        "min_cohort": MIN_COHORT,
        "most_step_share": MOST_STEP_SHARE,
    }


def _cohort(study: Study, run: RunSummary, room: int) -> dict[str, Any]:
    flags = dict(zip(run.quality, find_flags(list(run.quality.values())), strict=True))
    diagnoses = run.recordings.set_index("id")["diagnosis"].fillna("").to_dict()
    panels = [
        {
            "name": run.recording_names[key],
            "diagnosis": diagnoses[key],
            "quality": run.quality[key],
            "flags": flags[key],
        }
        for key in sorted(run.quality, key=lambda key: not flags[key])
    ]
    flagged = [panel for panel in panels if panel["flags"]]
    notes = Counter(
        note
        for quality in run.quality.values()
        for note in dict.fromkeys(quality["notes"])
        if note not in quality.get("left_out_notes", ())  # these have a table
    )
    starts = range(room, len(panels), PANELS_PER_PAGE)
    return {
        "run": run,
        "flagged": flagged,
        "table": _table(study.titled("Quality of each recording", run), panels),
        "left_out": _left_out_table(study.titled("Signal left out", run), panels),
        "notes": [(note, count) for note, count in notes.most_common(6) if count > 1],
        "panels": panels[:room],
        "pages": [panels[start : start + PANELS_PER_PAGE] for start in starts],
    }


def find_flags(records: Sequence[Quality]) -> list[list[str]]:
    """Return, for each recording, its faults and the ways in which it is worse than its cohort."""

    def measure(name: str) -> np.ndarray:
        return np.array([record[name] for record in records], float)

    def count(name: str) -> np.ndarray:
        return np.array([len(record[name]) for record in records], float)

    def log(name: str) -> np.ndarray:
        return np.log2(np.maximum(measure(name), 1e-6))

    # The second number is the least spread that is assumed of the measure.
    amplitude = robust_scores(log("amplitude_uv"), 0.25)
    scores = {
        "short": -robust_scores(log("usable_minutes"), 0.25),
        "high amplitude": amplitude,
        "low amplitude": -amplitude,
        "many bad channels": robust_scores(count("bad_channels"), 0.5),
        "much changed by ASR": robust_scores(measure("asr_share"), 0.05),
        "many components removed": robust_scores(count("removed_components"), 1.0),
        "unusual spectrum": robust_scores(_spectral_distances(records), 0.75),
    }
    return [
        _faults(record) + [flag for flag, score in scores.items() if score[index] > OUTLIER_SCORE]
        for index, record in enumerate(records)
    ]


def _faults(record: Quality) -> list[str]:
    steps_s = left_out_seconds(record).get("electrode steps", 0)
    faults = {
        "eyes open": record.get("eyes") == "open",
        "looks like eyes open": record.get("eyes") == "looks-open",
        "possible photic stimulation": record.get("photic"),
        "bridged electrodes": record.get("bridged_channels"),
        "narrow spectral peaks": record.get("narrow_peaks_hz"),
        "many electrode steps": steps_s > MOST_STEP_SHARE * 60 * record["total_minutes"],
    }
    return [flag for flag, found in faults.items() if found]


def _spectral_distances(records: Sequence[Quality]) -> np.ndarray:
    """Return the RMS distance in dB of each spectrum's shape from the cohort's median shape."""
    spectra = (record["spectrum"] for record in records)
    shapes = np.array([np.interp(SPECTRUM_HZ, s["freqs_hz"], s["after_db"]) for s in spectra])
    shapes -= shapes.mean(axis=1, keepdims=True)
    return np.sqrt(((shapes - np.median(shapes, axis=0)) ** 2).mean(axis=1))


def _table(caption: str, panels: list[dict[str, Any]]) -> Table:
    rows = []
    for panel in panels:
        quality = panel["quality"]
        bad = ", ".join(f"{name} ({why})" for name, why in quality["bad_channels"].items())
        had_ica = quality["ica_components"] is not None
        rows.append(
            {
                "Recording": panel["name"],
                "Class": panel["diagnosis"],
                "Flags": ", ".join(panel["flags"]),
                "Cleaning": quality["mode"],
                "Minutes": quality["total_minutes"],
                "Usable minutes": quality["usable_minutes"],
                "Breaks": quality["discontinuities"],
                "Amplitude (µV)": quality["amplitude_uv"],
                "Changed by ASR": quality["asr_share"],
                "Components removed": len(quality["removed_components"]) if had_ica else None,
                "Bad channels": bad or "none",
                "Most left out for": next(iter(left_out_seconds(quality)), None),
            }
        )
    return Table(
        caption,
        known_columns(rows),
        {
            **dict.fromkeys(["Minutes", "Usable minutes", "Amplitude (µV)"], ".1f"),
            **dict.fromkeys(["Breaks", "Components removed"], "d"),
            "Changed by ASR": ".1%",
        },
        "Flagged recordings come first. A dash is a step that did not run, or nothing left out. "
        "What ASR changed was reconstructed or, if Methods says so, left out.",
        marked={index for index, panel in enumerate(panels) if panel["flags"]},
    )


def _left_out_table(caption: str, panels: list[dict[str, Any]]) -> Table | None:
    """Per reason, the minutes lost and each class's share: a class may lose more than another."""
    seconds = [left_out_seconds(panel["quality"]) for panel in panels]
    classes = np.array([f"Share of {panel['diagnosis'] or 'unlabelled'}" for panel in panels])
    total = np.array([panel["quality"]["total_minutes"] for panel in panels])
    shares = {name: classes == name for name in sorted(set(classes.tolist()))}
    rows = []
    for reason in sorted({reason for own in seconds for reason in own}):
        minutes = np.array([own.get(reason, 0) for own in seconds]) / 60
        rows.append(
            {"Reason": reason, "Recordings": np.count_nonzero(minutes), "Minutes": minutes.sum()}
            | {name: minutes[own].sum() / total[own].sum() for name, own in shares.items()}
        )
    formats = {"Recordings": "d", "Minutes": ".1f"} | dict.fromkeys(shares, ".1%")
    note = "A share is of all the time that was recorded in that class."
    return Table(caption, rows, formats, note) if rows else None


def _draw(quality: Quality) -> list[Any]:
    figures = (spectrum_figure, trace_figure, component_figure, timeline_figure)
    return list(filter(None, (drawing(quality) for drawing in figures)))
