"""A table of people: find its header, recognise its columns and read its rows."""

import json
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from eegdx.classifiers.arguments import argument
from eegdx.pipeline.cohort.delimited import read_bytes
from eegdx.pipeline.cohort.diagnoses import label_key, map_labels
from eegdx.pipeline.cohort.names import eye_state
from eegdx.pipeline.cohort.table_io import Row, peek, readings
from eegdx.pipeline.errors import InputError
from eegdx.pipeline.reading.decoding import decode, is_blank, listing, parse_number
from eegdx.pipeline.reading.faults import parsing, reading_as
from eegdx.pipeline.reading.files import fold, sibling
from eegdx.pipeline.reading.settings import InputSettings

# Matched against a heading in lower case without spaces, punctuation and bracketed remarks.
_HEADINGS = {
    "subject": r"(subject|subj|sub|participant|patient|person)(id|code|no|number)?|p?id",
    "file": r"(eeg|edf|recording|data)?(file(name|path)?|path)|eeg|edf|recording",
    "diagnosis": r"diagnos[ie]s|diagnose|diag|dx|(diagnostic)?group|(class)?label|status|class",
    "age": r"age(in)?(years|yrs|y)?|ageat(eeg|recording)",
    "sex": r"sex|gender",
    "site": r"site(id)?|cent(er|re)|hospital",
    "split": r"split",
    "session": r"ses(sion)?(id)?|visit(id)?",
    "eyes": r"eyes?(state|condition)?|condition|state|task",
}
_CHOSEN_BY_OPTION = ("subject", "file", "diagnosis")
_SEXES = {"f": "F", "female": "F", "woman": "F", "w": "F", "m": "M", "male": "M", "man": "M"}
_SPLITS = {
    "train": "train", "training": "train", "test": "test", "testing": "test",
    "validation": "validation", "val": "validation", "valid": "validation", "dev": "validation",
}  # fmt: skip
_TITLE_ROWS = 50
_OLDEST = 125


@dataclass(frozen=True)
class Participant:
    """One row. `facts` are further fields of `Recording`."""

    table: Path
    row: int
    subject: str
    diagnosis: str | None
    file: str
    facts: dict[str, Any]
    session: str = ""
    eyes: str | None = None


@dataclass
class Participants:
    """The rows of a table, which roles its columns have, and what was noticed."""

    roles: frozenset[str]
    label_map: dict[str, str]
    rows: list[Participant] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    says_diagnosis: bool = False  # in its heading, rather than "group" or "status"


def read_json(path: Path) -> Any:
    """The content of a JSON file in any usual encoding."""
    with reading_as(path, "JSON"), parsing():
        return json.loads(decode(read_bytes(path)))


def table_roles(path: Path, settings: InputSettings) -> set[str]:
    """Which of subject, file and diagnosis the file has columns for; none if it is no table."""
    try:
        with reading_as(path, "a table"), parsing():
            headings, _ = _find_header(path, settings)
    except InputError:
        return set()
    return {role for role in _CHOSEN_BY_OPTION if _candidates(headings, role, settings)}


def read_participants(
    path: Path, settings: InputSettings, *, require_diagnosis: bool, owner: str | None = None
) -> Participants:
    """Read a cohort table or a participants.tsv. A table about one `owner` needs no ids."""
    notes: list[str] = []
    explanations = sibling(path, ".json")
    sidecar = read_json(explanations) if explanations else {}
    with reading_as(path, "a table"):
        with parsing():  # a workbook is parsed as its rows are taken
            headings, below = _find_header(path, settings, notes)
            remaining = list(below)
        repeated = [fold(heading) for heading in headings]
        rows = [row for row in remaining if [fold(cell) for cell in row[1]] != repeated]
        rows = [row for row in rows if not (row[1][0].startswith("#") and not any(row[1][1:]))]
        required = {"subject": not owner, "diagnosis": require_diagnosis}
        columns = _choose_columns(headings, rows, settings, required)
        for number, cells in rows:
            _check_row(number, cells, len(headings), columns)
        levels = {role: _levels(sidecar, headings[index]) for role, index in columns.items()}
        records = [
            (number, {role: _cell(cells, index) for role, index in columns.items()})
            for number, cells in rows
        ]
        labels = [record.get("diagnosis", "") for _, record in records]
        label_map = map_labels(labels, settings.label_map, levels.get("diagnosis"))
        people = Participants(frozenset(columns), label_map, notes=notes)
        heading = _key(headings[columns["diagnosis"]]) if "diagnosis" in columns else ""
        people.says_diagnosis = heading.startswith(("diag", "dx"))
        unread: dict[str, list[str]] = {"age": [], "sex": []}
        for (number, record), label in zip(records, labels, strict=True):
            facts = _facts(number, record, levels.get("sex", {}))
            for role, cells in unread.items():
                if facts[role] is None and not is_blank(record.get(role, "")):
                    cells.append(f"{record[role]!r} in row {number}")
            subject, file = owner or record.get("subject", ""), record.get("file", "")
            session = "" if is_blank(record.get("session", "")) else record["session"]
            eyes = eye_state(record.get("eyes", "")[:100])
            people.rows.append(
                Participant(path, number, subject, label_map.get(label), file, facts, session, eyes)
            )
    people.notes += [
        f"{path.name}: {role} counts as unknown for {listing(cells, 4)}."
        for role, cells in unread.items()
        if cells
    ]
    return people


def _cell(cells: list[str], index: int) -> str:
    return cells[index] if index < len(cells) else ""


def _key(heading: str) -> str:
    return re.sub(r"[\W_]", "", re.sub(r"[(\[].*[)\]]", "", fold(heading[:200])))


def _candidates(headings: list[str], role: str, settings: InputSettings) -> list[int]:
    if chosen := getattr(settings, f"{role}_column", None):
        exact = [i for i, heading in enumerate(headings) if heading == chosen.strip()]
        return exact or [i for i, heading in enumerate(headings) if _key(heading) == _key(chosen)]
    taken = {_key(getattr(settings, f"{other}_column") or "") for other in _CHOSEN_BY_OPTION}
    keys = [_key(heading) for heading in headings]
    return [
        i for i, key in enumerate(keys) if re.fullmatch(_HEADINGS[role], key) and key not in taken
    ]


def _find_header(
    path: Path, settings: InputSettings, notes: list[str] | None = None
) -> tuple[list[str], Iterator[Row]]:
    """The row, in any reading of the file, with most known headings; and the rows below it."""
    best: tuple[int, int] = (-1, 0)
    header: list[str] = []
    below: list[Iterator[Row]] = []
    for rows in readings(path, settings, notes):
        top, rows = peek(rows, _TITLE_ROWS)
        for place, (_, cells) in enumerate(top):
            known = sum(bool(_candidates(cells, role, settings)) for role in _CHOSEN_BY_OPTION)
            # A title's words may be known too, but the rows below it are not as wide.
            as_wide = sum(len(other) == len(cells) > 1 for _, other in top[place + 1 :])
            if (score := (known, min(as_wide, 1))) > best:
                best, header, below = score, cells, [iter(top[place + 1 :]), rows]
    return header, (row for part in below for row in part)


def _choose_columns(
    headings: list[str], rows: list[Row], settings: InputSettings, required: dict[str, bool]
) -> dict[str, int]:
    columns, problems = {}, []
    for role in _HEADINGS:
        found = _candidates(headings, role, settings)
        contents = {tuple(_cell(cells, index) for _, cells in rows) for index in found}
        if role in _CHOSEN_BY_OPTION and len(contents) > 1:
            names = " and ".join(repr(headings[index]) for index in found)
            problems.append(
                f"{names} could each be the {role}: choose with {argument(f'input.{role}_column')}"
            )
        elif found:
            columns[role] = found[0]
        elif required.get(role) is False and role == "subject":
            continue
        elif chosen := getattr(settings, f"{role}_column", None):
            problems.append(
                f"it has no column {chosen!r}: correct {argument(f'input.{role}_column')}"
            )
        elif required.get(role):
            problems.append(
                f"it has no {role} column: add one, or give {argument(f'input.{role}_column')}"
            )
    if problems:
        seen = listing((repr(heading[:40]) for heading in headings if heading), 12) or "none"
        raise InputError(f"{'; '.join(problems)}. Its columns: {seen}.")
    return columns


def _check_row(number: int, cells: list[str], width: int, columns: dict[str, int]) -> None:
    if any(cells[width:]):
        raise InputError(
            f"row {number} has {len(cells)} cells under {width} headings, so its values may be "
            "shifted. Put quotes around cells that hold the separator, or add the heading."
        )
    if any("\n" in _cell(cells, index) for index in columns.values()):
        raise InputError(f"a cell in row {number} spans several lines. Look for an unclosed quote.")


def _levels(sidecar: Any, heading: str) -> dict[str, str]:
    """What a BIDS-style sidecar says that the codes of a column mean."""
    entries = sidecar.items() if isinstance(sidecar, dict) else ()
    entry = next((entry for name, entry in entries if _key(name) == _key(heading)), None)
    levels = entry.get("Levels") if isinstance(entry, dict) else None
    return {
        label_key(code): str(
            meaning.get("Description", "") if isinstance(meaning, dict) else meaning
        )
        for code, meaning in (levels.items() if isinstance(levels, dict) else ())
    }


def _facts(number: int, record: dict[str, str], sex_levels: dict[str, str]) -> dict[str, Any]:
    age = parse_number(re.sub(r"(?i)\s*(\+|y|yrs?|years?)$", "", record.get("age", "")))
    sex, site, split = (record.get(role, "") for role in ("sex", "site", "split"))
    if not is_blank(split) and split.lower() not in _SPLITS:
        raise InputError(f"row {number} has the split {split!r}. Use train, validation or test.")
    return {
        "age": age if age is not None and 0 <= age <= _OLDEST else None,
        "sex": _SEXES.get(sex_levels.get(label_key(sex), "").lower()) or _SEXES.get(sex.lower()),
        "site": None if site.lower() in ("", "n/a") else site,
        "splits": {} if is_blank(split) else {"default": _SPLITS[split.lower()]},
    }
