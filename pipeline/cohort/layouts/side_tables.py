"""Tables that lie beside a cohort and tell more of its people, such as their age or MMSE."""

import re
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path, PureWindowsPath

from eegdx.pipeline.cohort.columns import has_column, kept_names
from eegdx.pipeline.cohort.model import Cohort, Recording
from eegdx.pipeline.cohort.names import OCCASION, loose_id, match_ids
from eegdx.pipeline.cohort.participants import (
    Participant,
    merge_facts,
    read_participants,
    table_roles,
)
from eegdx.pipeline.cohort.table_io import TABLE_SUFFIXES, looks_like_table
from eegdx.pipeline.cohort.variables import ALWAYS_READ
from eegdx.pipeline.errors import InputError
from eegdx.pipeline.reading.decoding import listing
from eegdx.pipeline.reading.discovery import visible_entries
from eegdx.pipeline.reading.files import FORMATS, fold, stem_of, suffix_of
from eegdx.pipeline.reading.settings import InputSettings

_WITHOUT_OWN_TABLE = ("class-folders", "name-pattern", "recordings")
_VISIT = re.compile(rf"(?i)(?<![a-z])({OCCASION})")


def add_side_tables(cohort: Cohort, settings: InputSettings) -> Cohort:
    """Add what the other tables in a cohort's folder say. They never change who is who.

    A layout with a table of its own takes from them only the variables which that one lacks.
    """
    lacking = [name for name in kept_names(settings.variables) if not has_column(cohort, name)]
    takes_all = cohort.kind in _WITHOUT_OWN_TABLE and cohort.source.is_dir()
    if not (takes_all or lacking):
        return cohort
    folder = cohort.source if cohort.source.is_dir() else cohort.source.parent
    settings = settings.model_copy(update={"variables": tuple(lacking)})
    notes, headings = list(cohort.notes), list(cohort.headings)
    rows: dict[int, list[Participant]] = defaultdict(list)
    for path, columns in _tables_in(folder, cohort, settings).items():
        try:
            table = read_participants(path, columns, require_diagnosis=False, by_file=True)
        except InputError as error:
            if lacking:
                notes.append(f"A table is ignored. {error}")
            continue
        headings += table.headings
        given = [role for role in ALWAYS_READ if takes_all and role in table.roles]
        given += {name: None for row in table.rows for name in row.facts["variables"]}
        if not given:
            continue
        found = _rows_by_recording(table.rows, cohort.recordings, folder)
        for place, own in found.items():
            rows[place] += own
        notes += table.notes
        notes.append(_describe(path, given, table.rows, found))
    recordings = list(cohort.recordings)
    for place, own in rows.items():
        item, facts = recordings[place], merge_facts(own, notes)
        changes = {"variables": item.variables | facts["variables"]}
        if takes_all:
            changes |= {role: getattr(item, role) or facts.get(role) for role in ALWAYS_READ}
        recordings[place] = item.model_copy(update=changes)
    return cohort.model_copy(
        update={
            "recordings": tuple(recordings),
            "notes": tuple(dict.fromkeys(notes)),
            "headings": tuple(dict.fromkeys(headings)),
        }
    )


def _tables_in(folder: Path, cohort: Cohort, settings: InputSettings) -> dict[Path, InputSettings]:
    """Each table about people, with the settings that find its columns."""
    own = {cohort.source, *(item.file for item in cohort.recordings)}
    # The columns that the user named may be those of the cohort's own table.
    usual = settings.model_copy(update={"file_column": None, "diagnosis_column": None})
    headings = (settings.subject_column, None, "serial")  # the last is CAUEEG's
    choices = [usual.model_copy(update={"subject_column": name}) for name in headings]
    tables = {}
    for path in visible_entries(folder):
        if suffix_of(path) not in TABLE_SUFFIXES or path in own:
            continue
        if suffix_of(path) in FORMATS and not looks_like_table(path, settings):
            continue
        chosen = next((x for x in choices if "subject" in table_roles(path, x)), choices[1])
        roles = table_roles(path, chosen)
        # Another cohort's table may number other people alike.
        is_another_cohorts = cohort.kind == "table" and {"file", "diagnosis"} <= roles
        if roles & {"subject", "file"} and not is_another_cohorts:
            tables[path] = chosen
    return tables


def _rows_by_recording(
    rows: list[Participant], recordings: Sequence[Recording], folder: Path
) -> dict[int, list[Participant]]:
    """The rows about each recording, by its place. One that fits two people is about neither."""
    places = defaultdict(set)
    for place, item in enumerate(recordings):
        path = item.file.relative_to(folder) if item.file.is_relative_to(folder) else item.file
        own_id = item.subject.rpartition("/")[2]
        stem = stem_of(item.file)
        for name in (item.subject, own_id, path.as_posix(), item.file.name, stem):
            places[fold(name)].add(place)
        places[fold(path.with_name(stem).as_posix())].add(place)
        # Where numbers restart in each class, a table tells them apart as "H S1" or "AD01".
        if own_id != item.subject:
            places[fold(item.subject.replace("/", ""))].add(place)
            if start := re.match(rf"(?i)\D*0*{re.escape(own_id)}(?!\d)", stem):
                places[fold(start[0])].add(place)

    def names_of(row: Participant) -> list[str]:
        return [PureWindowsPath(name).as_posix() for name in (row.file, row.subject) if name]

    matches = match_ids({name for row in rows for name in names_of(row)}, places)
    found = defaultdict(list)
    for row in rows:
        fitting = next((places[matches[name]] for name in names_of(row) if name in matches), set())
        if len({recordings[place].subject for place in fitting}) > 1:
            fitting = {place for place in fitting if recordings[place].diagnosis == row.diagnosis}
        if len({recordings[place].subject for place in fitting}) == 1:
            for place in fitting:
                if _is_of_visit(recordings[place], row.session, folder):
                    found[place].append(row)
    return found


def _is_of_visit(recording: Recording, session: str, folder: Path) -> bool:
    """False only if both name a visit, and not the same one; "2" is also "visit2"."""
    named = _VISIT.findall(str(recording.file).removeprefix(str(folder)))
    visits = [recording.session] if recording.session else [groups[0] for groups in named]
    visits = [visit for visit in visits if not re.match("(?i)run|part|block|trial", visit)]

    def key(visit: str) -> str:
        return re.sub(r"^(v|visit|ses|session)(?=\d)", "", loose_id(visit))

    names = {name for visit in visits for name in (key(visit), re.sub(r"\D", "", key(visit)))}
    return not session or not visits or key(session) in names


def _describe(
    path: Path, given: list[str], rows: list[Participant], found: dict[int, list[Participant]]
) -> str:
    used = {row.row for own in found.values() for row in own}
    note = f"{path.name} gives {listing(given)} for {len(found)} recordings."
    if unused := [row.row for row in rows if row.row not in used]:
        note += f" These rows fit no recording, or several people: {listing(unused, 6)}."
    return note
