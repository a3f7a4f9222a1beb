"""An inspection on the terminal: the recordings, their problems, then the count by class."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

from rich import box
from rich.console import RenderableType
from rich.table import Table
from rich.text import Text

from eegdx.pipeline.cohort.examination import Finding
from eegdx.pipeline.cohort.model import Cohort
from eegdx.pipeline.reading.decoding import listing

_KINDS = {
    "bids": "BIDS",
    "table": "cohort table",
    "class-folders": "a folder per class",
    "caueeg": "CAUEEG",
    "geneeg": "GENEEG",
    "recordings": "recordings without diagnoses",
}
_MOST_ROWS = 30  # beyond this, only the recordings with problems get a row


def render(cohorts: Sequence[Cohort], findings: Sequence[Finding]) -> Iterator[RenderableType]:
    """Yield the parts of the overview, the summary last so that it stays on the screen."""
    for cohort in cohorts:
        if len(cohorts) == 1 or cohort.source.is_dir() or cohort.kind != "recordings":
            kind = _KINDS[cohort.kind] + (", simulated" if cohort.simulated else "")
            yield _plain(f"{cohort.source}: {kind}", "bold")
        yield from map(_plain, cohort.notes)
        if cohort.label_map:
            pairs = (f"{label} -> {name}" for label, name in cohort.label_map.items())
            yield _plain(f"Labels: {', '.join(pairs)}")

    shown = [item for item in findings if len(findings) <= _MOST_ROWS or item.problems]
    if shown:
        headings = ["Subject", "Class", "File", "Hz", "Seconds", "Sites", "Used"]
        yield _table(headings, map(_row, shown))
    yield from _remarks("Problems", "yellow", ((f, text) for f in findings for text in f.problems))
    yield from _remarks("Notes", "", ((f, text) for f in findings for text in f.notes))
    headings = ["Class", "Subjects", "Recordings", "Minutes", "Left out"]
    yield _table(headings, _class_rows(findings))
    yield _summary(findings)


def _plain(text: str, style: str = "") -> Text:
    """Users' text, which acts neither as Rich markup nor as a terminal's control codes."""
    return Text(re.sub(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff]", "?", text), style, overflow="fold")


def _table(headings: list[str], rows: Iterable[list[str]]) -> Table:
    table = Table(box=box.SIMPLE_HEAD)
    for heading in headings:
        is_text = heading in ("Subject", "Class", "File", "Used")
        table.add_column(heading, justify="left" if is_text else "right", overflow="fold")
    for row in rows:
        table.add_row(*map(_plain, row))
    return table


def _row(item: Finding) -> list[str]:
    signal = (
        [f"{item.sfreq:g}", f"{item.duration_s:.1f}", str(len(item.channels))] if item.sfreq else []
    )
    names = [item.subject or "", item.diagnosis or "", item.file.name if item.file else ""]
    return [*names, *(signal or ["", "", ""]), "yes" if item.usable else "NO"]


def _remarks(title: str, style: str, remarks: Iterable[tuple[Finding, str]]) -> Iterator[Text]:
    """Each remark once, with everyone to whom it applies."""
    owners = defaultdict(list)
    for item, text in remarks:
        name = item.subject or (item.file.name if item.file else "?")
        if item.file and text.startswith(f"{item.file}: "):
            name, text = "/".join(item.file.parts[-2:]), text.removeprefix(f"{item.file}: ")
        owners[text].append(name)
    if owners:
        yield _plain(title, "bold")
    for text, names in owners.items():
        yield _plain(f"- {listing(dict.fromkeys(names), 12)}: {text}", style)


def _class_rows(findings: Sequence[Finding]) -> Iterator[list[str]]:
    by_class = defaultdict(list)
    for item in findings:
        by_class[item.diagnosis or "no diagnosis"].append(item)
    for name, items in sorted(by_class.items()):
        used = [item for item in items if item.usable]
        subjects = len({item.subject for item in used})
        minutes = sum(item.usable_s or 0 for item in used) / 60
        yield [name, str(subjects), str(len(used)), f"{minutes:.1f}", str(len(items) - len(used))]


def _summary(findings: Sequence[Finding]) -> Text:
    used = [item for item in findings if item.usable]
    text = f"{len(used)} of {len(findings)} recordings would be used."
    if used:
        rates = listing(f"{rate:g}" for rate in sorted({item.sfreq or 0 for item in used}))
        references = listing(sorted({item.reference or "" for item in used}))
        shared = [name for name in used[0].channels if all(name in i.channels for i in used)]
        text += f" Rate: {rates} Hz. Sites in all: {len(shared)}. Reference: {references}."
    return _plain(text, "bold")
