"""A cohort table: a row per recording, with its subject, file and diagnosis."""

import os
import unicodedata
from collections import defaultdict
from functools import cached_property
from pathlib import Path

from eegdx.classifiers.arguments import argument
from eegdx.pipeline.cohort.builder import CohortBuilder
from eegdx.pipeline.cohort.layouts.folders import find_recordings
from eegdx.pipeline.cohort.model import Cohort
from eegdx.pipeline.cohort.name_pattern import Named, read_names
from eegdx.pipeline.cohort.names import (
    loose_id,
    loose_match_notes,
    match_ids,
    subject_in_name,
    without_eye_state,
)
from eegdx.pipeline.cohort.participants import read_participants
from eegdx.pipeline.errors import InputError
from eegdx.pipeline.reading.decoding import listing
from eegdx.pipeline.reading.discovery import recordings_in
from eegdx.pipeline.reading.files import (
    find_in,
    fold,
    format_of,
    main_file,
    plain_suffix,
    stem_of,
    suffix_of,
)
from eegdx.pipeline.reading.settings import InputSettings


def read_table(table: Path, settings: InputSettings, *, require_diagnosis: bool) -> Cohort:
    """List the rows' files. Without a file column, files are found by their subject's id."""
    people = read_participants(table, settings, require_diagnosis=require_diagnosis)
    builder = CohortBuilder(table, "table", settings, require_diagnosis=require_diagnosis)
    builder.notes += people.notes
    finder = _Finder(table.parent, settings)
    if by_path := "file" in people.roles:
        found = finder.by_paths({person.file for person in people.rows})
    else:
        builder.notes.append(
            f"{table.name} has no file column, so files are matched by subject id; "
            f"{argument('input.file_column')} names one."
        )
        found = finder.by_ids({person.subject for person in people.rows})
    builder.notes += loose_match_notes(finder.loose)
    listed = {file for files in found.values() for file in files}
    rows = people.rows
    if settings.bids_session and "session" in people.roles:
        rows = [row for row in rows if loose_id(row.session) == loose_id(settings.bids_session)]
        if not rows:
            sessions = listing(sorted({row.session for row in people.rows}))
            raise InputError(f"{table}: choose {argument('input.bids_session')} among {sessions}.")
    for person in rows:
        files = found.get(person.file if by_path else person.subject, [])
        if not person.subject or not files:
            reason = f"row {person.row} has no {'file' if person.subject else 'subject id'}"
            builder.exclude(person.subject, person.diagnosis, next(iter(files), None), reason)
            continue
        for file in files:
            if os.path.lexists(file):
                # Ids that are file names, like p1_run1.edf and p1_run2.edf, may be one person.
                named = fold(person.subject) == fold(file.name) and subject_in_name(file)
                subject = named if named and named != stem_of(file) else person.subject
                builder.add(subject, person.diagnosis, file, person.eyes, **person.facts)
            else:
                reason = f"the file of row {person.row} does not exist: {person.file}"
                builder.exclude(person.subject, person.diagnosis, file, reason)
    for file in _unlisted(table, listed) if listed or not rows else finder.recordings:
        builder.exclude(None, None, file, f"no row in {table.name}")
    if not by_path:
        builder.keep_one_stage()
    return builder.finish(
        label_map=people.label_map, headings=people.headings, has_sessions="session" in people.roles
    )


def _unlisted(table: Path, listed: set[Path]) -> list[Path]:
    """Recordings that lie beside listed ones, and are not the same in another format."""
    suffixes = {suffix_of(file) for file in listed}
    folders = sorted(filter(os.path.isdir, {file.parent for file in listed}))
    known = {fold(str(file)) for file in (table, *listed)}
    stems = {fold(stem_of(file)) for file in listed}
    return [
        file
        for folder in folders
        for file in recordings_in(folder)
        if fold(str(file)) not in known
        and (
            suffix_of(file) in suffixes
            or (format_of(file) != "text" and fold(stem_of(file)) not in stems)
        )
    ]


class _Finder:
    """Finds the files that a table's cells mean."""

    def __init__(self, folder: Path, settings: InputSettings) -> None:
        self._folder = folder
        self._settings = settings
        self.loose: dict[str, str] = {}  # cells that were matched although spelt otherwise

    @cached_property
    def recordings(self) -> list[Path]:
        """Every recording below the table."""
        return find_recordings(self._folder, self._settings)

    def by_ids(self, ids: set[str]) -> dict[str, list[Path]]:
        """The recordings named after each subject, or in a folder that is."""
        by_name, by_folder = defaultdict(list), defaultdict(list)
        pattern = self._settings.name_pattern
        read = read_names(pattern, self._folder, self.recordings) if pattern else {}
        for file in self.recordings:
            said, place = read.get(file, Named()), file.relative_to(self._folder)
            if not said.is_rest or (read and file not in read):
                continue
            subject = said.subject or subject_in_name(file)
            names = (file.name, place.as_posix(), stem_of(file))
            for name in (*names, subject, without_eye_state(subject)):
                by_name[name].append(file)
            for name in place.parts[:-1]:
                by_folder[name].append(file)
        named, housed = self._match(ids, by_name), self._match(ids, by_folder)
        # "1" may also be a class folder, or a run within each person's folder. So the way that
        # serves more people comes first, and the other gets only what is left.
        first, second = (named, housed) if len(named) > len(housed) else (housed, named)
        claimed = {file for files in first.values() for file in files}
        rest = {typed: [f for f in files if f not in claimed] for typed, files in second.items()}
        if first is named:
            return rest | named
        return rest | {typed: files + rest.get(typed, []) for typed, files in housed.items()}

    def by_paths(self, cells: set[str]) -> dict[str, list[Path]]:
        """The file of each cell that is not empty, whether or not it exists."""
        paths = {}
        for cell in cells:
            if cell.lower() not in ("", "n/a"):
                typed = Path(os.path.expanduser(cell.replace("\\", "/")))  # noqa: PTH111  # never raises
                path = Path(os.path.normpath(self._folder / typed))
                paths[cell] = path if os.path.lexists(path) else self._respelt(path) or path
        lost = {cell for cell, path in paths.items() if not os.path.lexists(path)}
        index = defaultdict(list)
        taken = set(paths.values())
        for file in self.recordings if lost else ():
            place = file.relative_to(self._folder).with_name(stem_of(file)).as_posix()
            endings = {"", suffix_of(file), plain_suffix(file)}
            for name in {start + ending for start in (stem_of(file), place) for ending in endings}:
                index[name].append(file)
        for cell, files in self._match(lost, index).items():
            if len(files) == 1 and (cell not in self.loose or files[0] not in taken):
                paths[cell] = files[0]
            else:
                self.loose.pop(cell, None)
        return {cell: [main_file(path)] for cell, path in paths.items()}

    def _match(self, cells: set[str], index: dict[str, list[Path]]) -> dict[str, list[Path]]:
        """The files under the name that each cell means."""
        by_name: dict[str, list[Path]] = defaultdict(list)
        for name, files in index.items():
            by_name[fold(name)] += files
        spelt = {cell: cell.replace("\\", "/") for cell in cells if cell}
        matches = match_ids(spelt.values(), (unicodedata.normalize("NFC", name) for name in index))
        names = {cell: matches[text] for cell, text in spelt.items() if text in matches}
        self.loose |= {
            cell: name for cell, name in names.items() if name not in (spelt[cell], f"sub-{cell}")
        }
        return {cell: sorted(set(by_name[fold(name)])) for cell, name in names.items()}

    def _respelt(self, path: Path) -> Path | None:
        """The path as a system that ignores letter case and Unicode form would find it."""
        found: Path | None = Path(path.anchor)
        for part in path.parts[1:]:
            found = found and find_in(found, part)
        return found
