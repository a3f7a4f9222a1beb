"""What a person corrected, by class, and whether they could know the diagnoses or the scores."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from eegdx.reports.page.table import Table
from eegdx.reports.page.wording import counted, listing
from eegdx.reports.run_summary import RunSummary
from eegdx.reports.study import Study

TITLE = "Corrections"
_ORIGINS = {"blind": "blind", "unblinded": "unblinded", "typed": "typed, not known to be blind"}
_KINDS = {"channel": "Channels", "segment": "Segments", "component": "Components"}

Row = Mapping[str, Any]


def build(study: Study) -> dict[str, Any] | None:
    runs = [
        {
            "name": run.name,
            "text": " ".join(methods_sentences(run)),
            "by_class": _class_table(study.titled("Corrections by class", run), run),
            "rows": _row_table(study.titled("Every correction", run), run),
        }
        for run in study.runs
        if run.review
    ]
    return {"runs": runs} if runs else None


def methods_sentences(run: RunSummary) -> Iterator[str]:
    """Yield the account of a run's review for its Methods; nothing if it had none."""
    if not run.review:
        return
    rows, changes = run.review["rows"], _changes(run)
    if checked := {row["recording"] for row in rows if row["action"] == "checked"}:
        yield (
            f"{len(checked)} of {counted(len(run.review['recordings']), 'recording')} "
            f"({_by_class(run, list(checked))}) {_was(len(checked))} marked as checked by eye."
        )
    corrections = [row["recording"] for row in changes if row["action"] != "exclude"]
    if corrections:
        yield (
            f"The automatic cleaning of {counted(len(set(corrections)), 'recording')} was changed "
            f"by {counted(len(corrections), 'correction')} ({_by_class(run, corrections)})."
        )
    if excluded := list({row["recording"] for row in changes if row["action"] == "exclude"}):
        yield (
            f"{counted(len(excluded), 'recording')} {_was(len(excluded))} excluded in review "
            f"({_by_class(run, excluded)})."
        )
    if changes:
        yield from _circumstances(changes)
    if withdrawn := run.review["withdrawn"]:
        yield (
            f"{counted(len(withdrawn), 'earlier correction')} ({_by_class(run, withdrawn)}) "
            f"{_was(len(withdrawn))} withdrawn after the first evaluation."
        )
    if times := run.review["unblinded"]:
        yield f"The review was opened unblinded, with diagnoses shown, {counted(times, 'time')}."


def _circumstances(changes: Sequence[Row]) -> Iterator[str]:
    origins = Counter(row["origin"] for row in changes)
    words = {
        "blind": "made blind to diagnosis, identity and score",
        "unblinded": "made unblinded",
        "typed": "typed into the corrections file, and so not known to be blind",
    }
    parts = [f"{origins[key]} {_was(origins[key])} {words[key]}" for key in words if origins[key]]
    yield f"Of these decisions, {'; '.join(parts)}."
    late = sum(row["after_evaluation"] for row in changes)
    if late:
        yield f"{late} of {len(changes)} {_was(late)} made after the first evaluation in this run."
    else:
        yield "All were made before the first evaluation in this run."


def _was(count: int) -> str:
    return "was" if count == 1 else "were"


def _changes(run: RunSummary) -> list[Row]:
    return [row for row in run.review["rows"] if row["action"] != "checked"]


def _class_of(run: RunSummary, recording: str) -> str:
    return run.review["recordings"].get(recording) or "unlabelled"


def _classes(run: RunSummary) -> list[str]:
    return sorted({_class_of(run, recording) for recording in run.review["recordings"]})


def _by_class(run: RunSummary, recordings: Sequence[str]) -> str:
    counts = Counter(_class_of(run, recording) for recording in recordings)
    return listing((f"{counts[name]} {name}" for name in sorted({*_classes(run), *counts})), 20)


def _class_table(caption: str, run: RunSummary) -> Table:
    table = []
    sizes = Counter(_class_of(run, recording) for recording in run.review["recordings"])
    for name in _classes(run):
        rows = [row for row in run.review["rows"] if _class_of(run, row["recording"]) == name]
        changes = [row for row in rows if row["action"] != "checked"]
        kinds, origins = (Counter(row[key] for row in changes) for key in ("kind", "origin"))
        table.append(
            {
                "Class": name,
                "Recordings": sizes[name],
                "Checked": len({row["recording"] for row in rows if row["kind"] == "checked"}),
                "Corrected": len({row["recording"] for row in rows if row["kind"] in _KINDS}),
                "Excluded": len({row["recording"] for row in rows if row["kind"] == "exclude"}),
                **{heading: kinds[kind] for kind, heading in _KINDS.items()},
                **{origin.capitalize(): origins[origin] for origin in _ORIGINS},
                "After evaluation": sum(row["after_evaluation"] for row in changes),
            }
        )
    note = (
        "The first four numbers count recordings; the others count corrections, with exclusions "
        "among the last four. A typed row is not known to be blind."
    )
    return Table(caption, table, {heading: "d" for heading in table[0] if heading != "Class"}, note)


def _row_table(caption: str, run: RunSummary) -> Table | None:
    rows = [
        {
            "Subject": row["subject"],
            "Class": _class_of(run, row["recording"]),
            "Action": row["action"],
            "Value": row["value"].split()[0] if row["kind"] == "component" else row["value"],
            "Onset (s)": row["onset_s"],
            "Duration (s)": row["duration_s"],
            "Made": _ORIGINS[row["origin"]],
            "First evaluation": "after" if row["after_evaluation"] else "before",
            "Note": row["note"],
        }
        for row in _changes(run)
    ]
    return Table(caption, rows, {"Onset (s)": ".1f", "Duration (s)": ".1f"}) if rows else None
