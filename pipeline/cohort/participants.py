"""A table of people: find its header, recognise its columns and read its rows."""

import json
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from eegdx.classifiers.arguments import argument
from eegdx.pipeline.cohort.columns import (
    find_columns,
    heading_key,
    is_missing,
    kept_names,
    parse_quantity,
)
from eegdx.pipeline.cohort.delimited import read_bytes
from eegdx.pipeline.cohort.diagnoses import label_key, map_labels
from eegdx.pipeline.cohort.names import eye_state
from eegdx.pipeline.cohort.table_io import Row, peek, readings
from eegdx.pipeline.errors import InputError
from eegdx.pipeline.reading.decoding import decode, is_blank, listing, parse_number
from eegdx.pipeline.reading.faults import parsing, reading_as
from eegdx.pipeline.reading.files import fold, sibling
from eegdx.pipeline.reading.settings import InputSettings

# Matched against `heading_key`.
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
    headings: list[str] = field(default_factory=list)  # of the columns without a role


def read_json(path: Path) -> Any:
    """The content of a JSON file in any usual encoding."""
    with reading_as(path, "JSON"), parsing():
        return json.loads(decode(read_bytes(path)))


def table_roles(path: Path, settings: InputSettings) -> set[str]:
    """Which of subject, file and diagnosis the file has columns for; none if it is no table."""
    try:
        with reading_as(path, "a table"), parsing():
            headings, _ = find_header(path, settings)
    except InputError:
        return set()
    return {role for role in _CHOSEN_BY_OPTION if role_columns(headings, role, settings)}


def read_participants(
    path: Path,
    settings: InputSettings,
    *,
    require_diagnosis: bool,
    owner: str | None = None,
    by_file: bool = False,
) -> Participants:
    """Read a cohort table or a participants.tsv.

    A table about one `owner` needs no ids, nor one whose rows may be matched `by_file`.
    """
    notes: list[str] = []
    explanations = sibling(path, ".json")
    sidecar = read_json(explanations) if explanations else {}
    with reading_as(path, "a table"):
        with parsing():  # a workbook is parsed as its rows are taken
            headings, below = find_header(path, settings, notes)
            remaining = list(below)
        repeated = [fold(heading) for heading in headings]
        rows = [row for row in remaining if [fold(cell) for cell in row[1]] != repeated]
        rows = [row for row in rows if not (row[1][0].startswith("#") and not any(row[1][1:]))]
        required = {"subject": not (owner or by_file), "diagnosis": require_diagnosis}
        columns = _choose_columns(headings, rows, settings, required)
        kept = _choose_variables(path, headings, rows, settings)
        for number, cells in rows:
            check_row(number, cells, len(headings), [*columns.values(), *kept.values()])
        meanings = {name: _levels(sidecar, headings[index]) for name, index in kept.items()}
        levels = {role: _levels(sidecar, headings[index]) for role, index in columns.items()}
        records = [
            (number, {role: _cell(cells, index) for role, index in columns.items()})
            for number, cells in rows
        ]
        labels = [record.get("diagnosis", "") for _, record in records]
        label_map = map_labels(labels, settings.label_map, levels.get("diagnosis"))
        people = Participants(frozenset(columns), label_map, notes=notes)
        people.headings = [
            own for i, own in enumerate(headings) if own and i not in columns.values()
        ]
        heading = heading_key(headings[columns["diagnosis"]]) if "diagnosis" in columns else ""
        people.says_diagnosis = heading.startswith(("diag", "dx"))
        unread: dict[str, list[str]] = {"age": [], "sex": []}
        for (number, record), label, (_, row) in zip(records, labels, rows, strict=True):
            facts = _facts(number, record, levels.get("sex", {}))
            facts["variables"] = {
                name: _spelt_out(_cell(row, index), meanings[name]) for name, index in kept.items()
            }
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


def merge_facts(rows: list[Participant], notes: list[str]) -> dict[str, Any]:
    """What several rows say of one recording. One about its file or its visit counts for more."""

    def rank(row: Participant) -> int:
        return 0 if row.file else 1 if row.session else 2

    facts: dict[str, Any] = {}
    for row in sorted(rows, key=rank):
        facts = {key: value for key, value in row.facts.items() if value not in (None, {})} | facts
    facts["variables"] = {}
    for name in dict.fromkeys(name for row in rows for name in row.facts.get("variables", ())):
        cells = [
            (row, row.facts["variables"][name])
            for row in rows
            if name in row.facts.get("variables", ())
        ]
        filled = [(row, cell) for row, cell in cells if not is_missing(cell)]
        best = [(row, cell) for row, cell in filled if rank(row) == min(rank(r) for r, _ in filled)]
        if len({label_key(cell) for _, cell in best}) < 2:
            facts["variables"][name] = (best or cells)[0][1]
            continue
        facts["variables"][name] = ""
        tables = sorted({row.table for row, _ in best})
        remedy = "Give each row the visit or the file that it is about"
        if len(tables) > 1:
            remedy = (
                f"Name its table, as in {argument('input.variables', f'{tables[0].stem}.{name}')}"
            )
        notes.append(
            f"{name} counts as missing where rows of {listing(table.name for table in tables)} "
            f"give one recording several values. {remedy}."
        )
    return facts


def _cell(cells: list[str], index: int) -> str:
    return cells[index] if index < len(cells) else ""


def role_columns(headings: list[str], role: str, settings: InputSettings) -> list[int]:
    if chosen := getattr(settings, f"{role}_column", None):
        exact = [i for i, heading in enumerate(headings) if heading == chosen.strip()]
        return exact or [
            i for i, heading in enumerate(headings) if heading_key(heading) == heading_key(chosen)
        ]
    taken = {heading_key(getattr(settings, f"{other}_column") or "") for other in _CHOSEN_BY_OPTION}
    keys = [heading_key(heading) for heading in headings]
    return [
        i for i, key in enumerate(keys) if re.fullmatch(_HEADINGS[role], key) and key not in taken
    ]


def find_header(
    path: Path, settings: InputSettings, notes: list[str] | None = None
) -> tuple[list[str], Iterator[Row]]:
    """The row, in any reading of the file, with most known headings; and the rows below it."""
    best: tuple[int, int] = (-1, 0)
    header: list[str] = []
    below: list[Iterator[Row]] = []
    for rows in readings(path, settings, notes):
        top, rows = peek(rows, _TITLE_ROWS)
        for place, (_, cells) in enumerate(top):
            known = sum(bool(role_columns(cells, role, settings)) for role in _CHOSEN_BY_OPTION)
            # A title's words may be known too, but the rows below it are not as wide.
            as_wide = sum(len(other) == len(cells) > 1 for _, other in top[place + 1 :])
            if (score := (known, min(as_wide, 1))) > best:
                best, header, below = score, cells, [iter(top[place + 1 :]), rows]
    return header, (row for part in below for row in part)


def _choose_columns(
    headings: list[str], rows: list[Row], settings: InputSettings, required: dict[str, bool]
) -> dict[str, int]:
    columns, problems = {}, []
    variables = {i for name in kept_names(settings.variables) for i in find_columns(headings, name)}
    for role in _HEADINGS:
        found = role_columns(headings, role, settings)
        if role in _CHOSEN_BY_OPTION:  # "group" beside "diagnosis" may be kept as a variable
            found = [index for index in found if index not in variables] or found
        if role in _CHOSEN_BY_OPTION and _differ(rows, found):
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


def _choose_variables(
    path: Path, headings: list[str], rows: list[Row], settings: InputSettings
) -> dict[str, int]:
    """The column of each of the user's variables that this table has."""
    kept = {}
    for name in kept_names(settings.variables):
        found = find_columns(headings, name, path)
        if _differ(rows, found):
            names = " and ".join(repr(headings[index]) for index in found)
            raise InputError(
                f"{names} could each be {name}. Give one heading in full with "
                f"{argument('input.variables')}, or rename the others."
            )
        if found:
            kept[name] = found[0]
    return kept


def _differ(rows: list[Row], columns: list[int]) -> bool:
    return len({tuple(_cell(cells, index) for _, cells in rows) for index in columns}) > 1


def _spelt_out(cell: str, levels: dict[str, str]) -> str:
    """A number that a sidecar explains is a code, and no quantity."""
    is_code = parse_number(cell) is not None and levels.get(label_key(cell))
    return levels[label_key(cell)] if is_code else cell


def check_row(number: int, cells: list[str], width: int, columns: list[int]) -> None:
    if any(cells[width:]):
        raise InputError(
            f"row {number} has {len(cells)} cells under {width} headings, so its values may be "
            "shifted. Put quotes around cells that hold the separator, or add the heading."
        )
    if any("\n" in _cell(cells, index) for index in columns):
        raise InputError(f"a cell in row {number} spans several lines. Look for an unclosed quote.")


def _levels(sidecar: Any, heading: str) -> dict[str, str]:
    """What a BIDS-style sidecar says that the codes of a column mean."""
    entries = sidecar.items() if isinstance(sidecar, dict) else ()
    entry = next(
        (entry for name, entry in entries if heading_key(name) == heading_key(heading)), None
    )
    levels = entry.get("Levels") if isinstance(entry, dict) else None
    return {
        label_key(code): str(
            meaning.get("Description", "") if isinstance(meaning, dict) else meaning
        )
        for code, meaning in (levels.items() if isinstance(levels, dict) else ())
    }


def _facts(number: int, record: dict[str, str], sex_levels: dict[str, str]) -> dict[str, Any]:
    age = parse_quantity(record.get("age", ""))
    sex, site, split = (record.get(role, "") for role in ("sex", "site", "split"))
    if not is_blank(split) and split.lower() not in _SPLITS:
        raise InputError(f"row {number} has the split {split!r}. Use train, validation or test.")
    return {
        "age": age if age is not None and 0 <= age <= _OLDEST else None,
        "sex": _SEXES.get(sex_levels.get(label_key(sex), "").lower()) or _SEXES.get(sex.lower()),
        "site": None if site.lower() in ("", "n/a") else site,
        "splits": {} if is_blank(split) else {"default": _SPLITS[split.lower()]},
    }
