"""An inspection on the terminal: the recordings, their problems, then the count by class."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path

from rich import box
from rich.console import RenderableType
from rich.table import Table
from rich.text import Text

from eegdx.classifiers.arguments import argument
from eegdx.pipeline.cohort.check_recording import RecordingFinding
from eegdx.pipeline.cohort.model import Cohort
from eegdx.pipeline.reading.channels import CHANNELS
from eegdx.pipeline.reading.decoding import listing

_KINDS = {
    "bids": "BIDS",
    "table": "cohort table",
    "class-folders": "a folder per class",
    "name-pattern": "names read by a pattern",
    "caueeg": "CAUEEG",
    "geneeg": "GENEEG",
    "recordings": "recordings without diagnoses",
}
_MOST_ROWS = 30  # beyond this, only the recordings with problems get a row
_MOST_EVENTS = 100  # distinct texts, with a meaning and without one


def render(
    cohorts: Sequence[Cohort],
    findings: Sequence[RecordingFinding],
    models: Sequence[str],
    usual_channels: Mapping[Path, tuple[str, ...]],
    warnings: Sequence[str],
) -> Iterator[RenderableType]:
    """Yield the parts of the overview, the summary last so that it stays on the screen."""
    for cohort in cohorts:
        if len(cohorts) == 1 or cohort.source.is_dir() or cohort.kind != "recordings":
            kind = _KINDS[cohort.kind] + (", simulated" if cohort.simulated else "")
            yield _plain(
                f"{cohort.source}: {kind} ({argument('input.layout')} chooses another)", "bold"
            )
        yield from (_plain(f"- {note}") for note in cohort.notes)
        if cohort.label_map:
            pairs = (f"{label} -> {name}" for label, name in cohort.label_map.items())
            yield _plain(
                f"- Labels: {', '.join(pairs)}; {argument('input.label_map')} changes them."
            )

    if not any(cohort.chosen_by_eye_state for cohort in cohorts):
        yield _plain(
            "- Eyes count as closed unless a name or a mark says otherwise "
            f"({argument('input.eyes')})."
        )

    name = _namer(findings)
    if shown := [item for item in findings if len(findings) <= _MOST_ROWS or item.problems]:
        headings = ["Recording", "Class", "Hz", "Seconds", "Channels", "Eyes", "Used"]
        yield _table(headings, ([name(item), *_row(item)] for item in shown))
    yield from _events(findings)
    problems = ((name(f), _without_path(text, f)) for f in findings for text in f.problems)
    yield from _remarks("Problems", "yellow", problems)
    yield from _remarks("Notes", "", ((name(f), text) for f in findings for text in f.notes))
    lengths = ((name(f), _length_verdict(f, models)) for f in findings if f.usable and models)
    yield from _remarks("Models", "", lengths)
    if usual_channels:
        yield from _side_by_side(findings, usual_channels)
    headings = ["Class", "Subjects", "Recordings", "Minutes", "Left out"]
    yield _table(headings, _class_rows(findings))
    yield from _left_out(findings)
    yield from (_plain(text, "yellow") for text in warnings)
    yield _summary(findings)


def _plain(text: str, style: str = "") -> Text:
    """Users' text, which acts neither as Rich markup nor as a terminal's control codes."""
    return Text(re.sub(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff]", "?", text), style, overflow="fold")


def _table(headings: list[str], rows: Iterable[list[str]]) -> Table:
    table = Table(box=box.SIMPLE_HEAD)
    for heading in headings:
        is_text = heading in ("Recording", "Class", "Cohort", "Eyes", "Used", "Event", "Meaning")
        table.add_column(_plain(heading), justify="left" if is_text else "right", overflow="fold")
    for row in rows:
        table.add_row(*map(_plain, row))
    return table


def _namer(findings: Sequence[RecordingFinding]) -> Callable[[RecordingFinding], str]:
    """Name a finding by its subject, and by its file where that does not say enough."""
    counts = Counter(item.subject for item in findings)

    def name(item: RecordingFinding) -> str:
        if item.file is None or (item.diagnosis and item.sfreq and counts[item.subject] == 1):
            return item.subject or "?"
        if item.subject is None or item.subject in item.file.name:
            return item.file.name
        return f"{item.subject}: {item.file.name}"

    return name


def _without_path(text: str, item: RecordingFinding) -> str:
    return text.removeprefix(f"{item.file}: ")


def _row(item: RecordingFinding) -> list[str]:
    signal = ["", "", "", ""]
    if item.sfreq:
        signal = [f"{item.sfreq:g}", f"{item.duration_s:.1f}", str(len(item.channels))]
        signal.append("" if item.rest.eyes == "unknown" else item.rest.eyes)
    return [item.diagnosis or "", *signal, "yes" if item.usable else "NO"]


def _events(findings: Sequence[RecordingFinding]) -> Iterator[RenderableType]:
    """Each distinct text with what it was taken to mean, the commonest first."""
    counts: dict[tuple[str, str], list[int]] = defaultdict(list)
    for item in findings:
        for text, event in item.events.items():
            meaning = event["meaning"] or "none"
            counts[text, f"end of {meaning}" if event["ends"] else meaning].append(event["count"])
    if not counts:
        return
    ordered = sorted(counts, key=lambda key: (-sum(counts[key]), key))
    known = [key for key in ordered if key[1] != "none"][:_MOST_EVENTS]
    shown = known + [key for key in ordered if key[1] == "none"][:_MOST_EVENTS]
    rows = ([key[0], str(sum(counts[key])), str(len(counts[key])), key[1]] for key in shown)
    yield _table(["Event", "Count", "Recordings", "Meaning"], rows)
    if hidden := len(counts) - len(shown):
        yield _plain(f"{hidden} rarer texts are listed only with {argument('json', True)}.")
    yield _plain(f"{argument('input.event_map', 'TEXT=bad,...')} gives or changes a meaning.")


def _left_out(findings: Sequence[RecordingFinding]) -> Iterator[Text]:
    seconds = defaultdict(list)
    for item in findings:
        for reason, own in item.rest.left_out_s.items():
            seconds[reason].append(own)
    if seconds:
        parts = (
            f"{reason} {sum(own):.0f} s (in {len(own)} of {len(findings)})"
            for reason, own in seconds.items()
        )
        yield _plain(f"Left out as marked: {', '.join(parts)}.")


def _remarks(title: str, style: str, remarks: Iterable[tuple[str, str]]) -> Iterator[Text]:
    """Each remark once, with everyone to whom it applies."""
    owners = defaultdict(list)
    for name, text in remarks:
        owners[text].append(name)
    if owners:
        yield _plain(title, "bold")
    for text, names in owners.items():
        yield _plain(f"- {listing(dict.fromkeys(names), 12)}: {text}", style)


def _length_verdict(item: RecordingFinding, models: Sequence[str]) -> str:
    others = [name for name in models if name not in item.models]
    if not others:
        return "long enough for every model"
    return (
        f"long enough for {', '.join(item.models) or 'no model'}; too short for {', '.join(others)}"
    )


def _side_by_side(
    findings: Sequence[RecordingFinding], usual_channels: Mapping[Path, tuple[str, ...]]
) -> Iterator[RenderableType]:
    readable = [own for own in usual_channels.values() if own]
    shared = [channel for channel in CHANNELS if all(channel in own for own in readable)]
    names = [path.parent.name if path.is_file() else path.name for path in usual_channels]
    columns = []
    for source, own in usual_channels.items():
        listed = [item for item in findings if item.cohort == source]
        used = [item for item in listed if item.usable]
        classes = Counter(
            name for name, _ in {(i.diagnosis or "unlabelled", i.subject) for i in used}
        )
        columns.append(
            {
                "Subjects": ", ".join(f"{n} {name}" for name, n in sorted(classes.items())),
                "Recordings used": f"{len(used)} of {len(listed)}",
                "Minutes": f"{sum(item.usable_s or 0 for item in used) / 60:.1f}",
                "Hz": _rates(used),
                "Reference": _references(used),
                "Channels": str(len(own)),
                "Not in all": " ".join(channel for channel in own if channel not in shared),
            }
        )
    rows = ([key, *(column[key] for column in columns)] for key in columns[0])
    yield _table(["Cohort", *names], rows)
    yield _plain(
        f"A joint run uses the {len(shared)} channels that all cohorts have: {' '.join(shared)}"
    )


def _rates(findings: Sequence[RecordingFinding]) -> str:
    return listing(f"{rate:g}" for rate in sorted({item.sfreq or 0 for item in findings}))


def _references(findings: Sequence[RecordingFinding]) -> str:
    return listing(sorted({item.reference or "" for item in findings}))


def _class_rows(findings: Sequence[RecordingFinding]) -> Iterator[list[str]]:
    by_class = defaultdict(list)
    for item in findings:
        by_class[item.diagnosis or "no diagnosis"].append(item)
    for name, items in sorted(by_class.items()):
        used = [item for item in items if item.usable]
        subjects = len({item.subject for item in used})
        minutes = sum(item.usable_s or 0 for item in used) / 60
        yield [name, str(subjects), str(len(used)), f"{minutes:.1f}", str(len(items) - len(used))]


def _summary(findings: Sequence[RecordingFinding]) -> Text:
    used = [item for item in findings if item.usable]
    text = f"{len(used)} of {len(findings)} recordings would be used."
    if used:
        shared = [name for name in used[0].channels if all(name in i.channels for i in used)]
        text += f" Rate: {_rates(used)} Hz. Channels in all: {len(shared)}."
        text += f" Reference: {_references(used)}."
    return _plain(text, "bold")
