"""The user's table of corrections: reading it, and adding or removing rows but no other text."""

import codecs
import csv
import io
import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from itertools import chain
from pathlib import Path
from typing import Literal, get_args

from pydantic import BaseModel, ConfigDict

from eegdx.pipeline.cohort.code_pages import guess_code_page
from eegdx.pipeline.cohort.columns import heading_key
from eegdx.pipeline.cohort.delimited import DELIMITERS, read_bytes
from eegdx.pipeline.cohort.model import Cohort, Recording
from eegdx.pipeline.cohort.names import loose_id
from eegdx.pipeline.cohort.table_io import Row, peek, readings
from eegdx.pipeline.errors import InputError
from eegdx.pipeline.reading.channels import canonical_channel
from eegdx.pipeline.reading.decoding import decode, is_blank, listing, parse_number
from eegdx.pipeline.reading.faults import parsing, reading_as
from eegdx.pipeline.reading.files import fold, stem_of
from eegdx.pipeline.reading.settings import InputSettings

Action = Literal[
    "bad-channel",
    "good-channel",
    "bad-segment",
    "good-segment",
    "remove-component",
    "keep-component",
    "exclude",
    "checked",
]
# Matched against a heading in lower case without spaces, punctuation and bracketed remarks.
_HEADINGS = {
    "subject": r"(subject|subj|sub|participant|patient|person)(id|code|no|number)?|p?id",
    "file": r"(eeg|recording)?(file(name|path)?|path)|recording",
    "action": r"action|correction",
    "value": r"value|channels?|component",
    "onset_s": r"(onset|start)(s|sec|seconds)?",
    "duration_s": r"(duration|length)(s|sec|seconds)?",
    "note": r"notes?|comments?|reason",
}
_TITLE_ROWS = 50
_OVERHANG_S = 0.5  # a segment that was meant to reach the end may be rounded up
_COMPONENT = re.compile(r"(?:IC ?)?(\d{1,4})((?: +\w+=-?\d{1,3}(?:\.\d+)?)*)", re.IGNORECASE)


class CorrectionError(InputError):
    """A fault in one line of the corrections file."""

    def __init__(self, path: Path, line: int, cause: str) -> None:
        super().__init__(path, line, cause)  # so that it can be pickled
        self.path, self.line, self.cause = path, line, cause

    def __str__(self) -> str:
        return f"{self.path}, line {self.line}: {self.cause}"


class Correction(BaseModel):
    """What one row asks for. ``value`` is one spelling of its channels or its component."""

    model_config = ConfigDict(frozen=True)

    action: Action
    value: str = ""
    onset_s: float | None = None
    duration_s: float | None = None
    note: str = ""
    line: int = 0

    @property
    def kind(self) -> str:
        """``channel``, ``segment``, ``component``, ``exclude`` or ``checked``."""
        return self.action.rpartition("-")[2]

    @property
    def span(self) -> tuple[float, float]:
        """A segment's start and stop in seconds."""
        start = self.onset_s or 0.0
        return start, round(start + (self.duration_s or 0.0), 6)


def component_value(index: int, channels: Sequence[str], weights: Sequence[float]) -> str:
    """Return how the file names a component: by its number and map, ``IC0 Fp1=1 Fp2=0.96 …``."""
    pairs = (f"{name}={x:g}" for name, x in zip(channels, weights, strict=True))
    return " ".join([f"IC{index}", *pairs])


def component_parts(value: str) -> tuple[int, dict[str, float]]:
    """Return the number and the scalp map, which may be empty, of a ``component_value``."""
    name, *pairs = value.split()
    weights = {channel: float(x) for channel, x in (pair.split("=") for pair in pairs)}
    return int(name.removeprefix("IC")), weights


class RecordingFinder:
    """Finds recordings by a subject and a file as somebody would type them."""

    def __init__(self, cohort: Cohort) -> None:
        self._recordings: dict[str, list[Recording]] = {
            item.subject: [] for item in cohort.exclusions if item.subject
        }
        self._unlisted = [item.file for item in cohort.exclusions if item.file]
        for item in cohort.recordings:
            self._recordings.setdefault(item.subject, []).append(item)
        self._loosely: dict[str, set[str]] = defaultdict(set)
        for subject in self._recordings:
            for form in (subject, subject.partition("/")[2] or subject):  # with or without a site
                self._loosely[loose_id(form)].add(subject)

    def find(self, subject: str, file: str = "", *, several: bool = False) -> list[Recording]:
        """Return the recording that is meant, or none if the cohort's listing leaves it out.

        With ``several``, no file means all of the subject's.
        """
        fitting = {subject} if subject in self._recordings else self._loosely[loose_id(subject)]
        if not fitting:
            raise InputError(
                f"the cohort has no subject {subject!r}. It has {listing(self._recordings, 4)}."
            )
        if len(fitting) > 1:
            raise InputError(f"subject {subject!r} could be any of {listing(sorted(fitting))}.")
        own = self._recordings[next(iter(fitting))]
        found = [item for item in own if not file or _names_file(file, item.file)]
        if not found and (not own or any(_names_file(file, path) for path in self._unlisted)):
            return []
        if len(found) == 1 or (several and not file):
            return found
        cause = "has several recordings" if found else f"has no recording {file!r}"
        choices = listing(self.file_name(item) or item.file.name for item in own)
        raise InputError(f"{subject} {cause}. Give one of these as the file: {choices}.")

    def file_name(self, recording: Recording) -> str:
        """Return as much of its path as tells a recording from its subject's others, if any."""
        others = [x.file for x in self._recordings[recording.subject] if x.id != recording.id]
        parts = recording.file.parts
        endings = (Path(*parts[-depth:]).as_posix() for depth in range(1, len(parts) + 1))
        unique = (end for end in endings if not any(_names_file(end, path) for path in others))
        return next(unique, str(recording.file)) if others else ""


def _names_file(typed: str, file: Path) -> bool:
    text = fold(typed).replace("\\", "/").removeprefix("./")
    path = fold(file.as_posix())
    return text in (path, fold(stem_of(file))) or path.endswith(f"/{text}")


def read_corrections(
    path: Path, cohort: Cohort, settings: InputSettings
) -> dict[str, list[Correction]]:
    """Return the rows about each recording, by its id and in the file's order."""
    with reading_as(path, "a table"), parsing():
        (_, headings), below = _find_header(path, settings)
        rows = list(below)
    columns, finder = _columns(headings), RecordingFinder(cohort)
    found, subjects = defaultdict(list), {item.subject for item in cohort.recordings}
    for line, cells in rows:
        is_comment = cells[0].startswith("#") and cells[0] not in subjects
        if is_comment or cells == headings:
            continue
        try:
            if any(cells[len(headings) :]):
                raise InputError("it has more cells than there are headings.")
            row = {name: cells[at] if at < len(cells) else "" for name, at in columns.items()}
            correction = parse_row(row, settings.channels).model_copy(update={"line": line})
            file = "" if is_blank(row.get("file", "")) else row["file"]
            several = correction.action in ("exclude", "checked")
            for recording in finder.find(row["subject"], file, several=several):
                found[recording.id].append(correction)
        except InputError as error:
            raise CorrectionError(path, line, str(error)) from None
    return dict(found)


def parse_row(row: dict[str, str], channels: Sequence[str]) -> Correction:
    """Return the correction that a row's cells ask for, in a run on these ``channels``."""
    row = {name: cell for name, cell in row.items() if not is_blank(cell)}
    typed = row.get("action", "")
    actions = {heading_key(action): action for action in get_args(Action)}
    if not (action := actions.get(heading_key(typed).removesuffix("s"))):
        raise InputError(f"{typed!r} is no action. Choose from {', '.join(actions.values())}.")
    correction = Correction(action=action, note=row.get("note", ""))
    if correction.kind == "segment":
        return correction.model_copy(update=_times(row))
    if "onset_s" in row or "duration_s" in row:
        raise InputError(
            f"{action} holds for the whole recording, so it takes no times. For a part of it, "
            "use bad-segment."
        )
    if correction.kind == "channel":
        return correction.model_copy(update={"value": _channels(row.get("value", ""), channels)})
    if correction.kind == "component":
        return correction.model_copy(update={"value": _component(row.get("value", ""))})
    return correction


def check_fit(correction: Correction, duration_s: float, channels: Collection[str]) -> None:
    """Refuse a correction that a recording of this length, with these channels, cannot obey."""
    start, stop = correction.span
    if start >= duration_s or stop > duration_s + _OVERHANG_S:
        raise InputError(
            f"{start:g} to {stop:g} s is outside the recording, which ends at {duration_s:g} s."
        )
    if correction.action == "good-channel":
        for name in correction.value.split():
            if name not in channels:
                raise InputError(f"the recording has no channel {name}, so it cannot be good.")


def _times(row: dict[str, str]) -> dict[str, float]:
    if "value" in row:
        raise InputError(f"a segment holds for all channels, but the value is {row['value']!r}.")
    onset, duration = (parse_number(row.get(name, "")) for name in ("onset_s", "duration_s"))
    if onset is None or duration is None or duration <= 0:
        raise InputError("a segment needs onset_s and a duration_s above 0, both in seconds.")
    if onset < 0:
        raise InputError(f"{onset:g} s is outside the recording, which starts at 0 s.")
    return {"onset_s": onset, "duration_s": duration}


def _channels(value: str, channels: Sequence[str]) -> str:
    names = re.sub(r"(?i)\bEEG |-(REF|LE|AVG?)\b", "", value).replace(";", ",").replace(",", " ")
    for name in names.split() or [""]:
        if canonical_channel(name) not in channels:
            raise InputError(f"{name!r} is no channel of this run: {' '.join(channels)}.")
    return " ".join(str(canonical_channel(name)) for name in names.split())


def _component(value: str) -> str:
    if not (match := _COMPONENT.fullmatch(value)):
        raise InputError(f"{value!r} is no component. Name it as the review page does, as in IC3.")
    return " ".join([f"IC{int(match[1])}", *match[2].split()])


def _columns(headings: Sequence[str]) -> dict[str, int]:
    """The position of each known column. Its own name wins over another word for it."""
    keys, columns = [heading_key(heading) for heading in headings], {}
    for name, form in _HEADINGS.items():
        if fitting := [at for at, key in enumerate(keys) if re.fullmatch(form, key)]:
            own = heading_key(name)
            columns[name] = keys.index(own) if own in keys else fitting[0]
    return columns


def _is_header(cells: Sequence[str]) -> bool:
    return {"subject", "action"} <= _columns(cells).keys()


def _find_header(path: Path, settings: InputSettings) -> tuple[Row, Iterator[Row]]:
    has_text = False
    for rows in readings(path, settings, []):
        top, rest = peek(rows, _TITLE_ROWS)
        has_text |= any(not cells[0].startswith("#") for _, cells in top)
        for at, row in enumerate(top):
            if _is_header(row[1]):
                return row, chain(top[at + 1 :], rest)
    if has_text:
        raise InputError(
            f"line 1 should be the headings {', '.join(_HEADINGS)}. Only subject and action are "
            "always needed."
        )
    return (0, list(_HEADINGS)), iter(())


def edited_text(
    path: Path, settings: InputSettings, add: Iterable[dict[str, str]], remove: Collection[int]
) -> str:
    """Return the file's text with rows added at its end, and without those of some lines."""
    content = read_bytes(path) if path.exists() else b""
    if content.startswith(b"PK\x03\x04"):
        raise InputError(f"{path}: the page cannot write to a workbook. Save it as TSV or CSV.")
    text = decode(content, guess_code_page(content, settings, path.parent)[0])
    newline = "\r\n" if "\r\n" in text else "\n"
    if text and text[-1] not in "\r\n":
        text += newline
    delimiter, rows, header = _split(text, "," if path.suffix.lower() == ".csv" else "\t", newline)
    headings = next(csv.reader([rows[header]], delimiter=delimiter, skipinitialspace=True))
    if missing := [name for name in _HEADINGS if name not in _columns(headings)]:
        rows[header] = delimiter.join([rows[header].rstrip("\r\n"), *missing]) + newline
    names = {at: name for name, at in _columns([*headings, *missing]).items()}
    added = io.StringIO()
    csv.writer(
        added,
        delimiter=delimiter,
        lineterminator=newline,
        quoting=csv.QUOTE_ALL if delimiter == " " else csv.QUOTE_MINIMAL,
    ).writerows(
        [cells.get(names.get(at, ""), "") for at in range(len(headings) + len(missing))]
        for cells in add
    )
    kept = "".join(row for line, row in enumerate(rows, start=1) if line not in remove)
    # The text is stored as UTF-8, which a spreadsheet recognises only by this mark.
    was_plain_utf8 = content.decode(errors="replace").strip() == text.strip()
    return ("" if was_plain_utf8 else codecs.BOM_UTF8.decode()) + kept + added.getvalue()


def _split(text: str, usual: str, newline: str) -> tuple[str, list[str], int]:
    """Return the delimiter, each row's text and the header's position, adding one if need be."""
    lines = list(io.StringIO(text, newline=""))
    for delimiter in (*DELIMITERS, " "):
        reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
        rows, header, start = [], None, 0
        for at, cells in enumerate(reader):  # a quoted note may take several lines
            rows.append("".join(lines[start : reader.line_num]))
            start = reader.line_num
            if header is None and _is_header(cells):
                header = at
        if header is not None:
            return delimiter, rows, header
    return usual, [*lines, usual.join(_HEADINGS) + newline], len(lines)
