"""Recognise what a DATA path is, and list it without opening any signal."""

import os
from collections.abc import Iterable
from pathlib import Path

from eegdx.classifiers.arguments import argument
from eegdx.pipeline.cohort.columns import check_names, kept_names, read_variables
from eegdx.pipeline.cohort.diagnoses import check_label_map
from eegdx.pipeline.cohort.layouts import bids, caueeg, folders, geneeg
from eegdx.pipeline.cohort.layouts.named import read_named
from eegdx.pipeline.cohort.layouts.side_tables import add_side_tables
from eegdx.pipeline.cohort.layouts.table import read_table
from eegdx.pipeline.cohort.model import Cohort
from eegdx.pipeline.cohort.name_pattern import pattern_hint, read_names
from eegdx.pipeline.cohort.participants import read_participants, table_roles
from eegdx.pipeline.cohort.table_io import TABLE_SUFFIXES, looks_like_table
from eegdx.pipeline.errors import InputError, without_file
from eegdx.pipeline.reading.decoding import listing
from eegdx.pipeline.reading.discovery import visible_entries
from eegdx.pipeline.reading.files import FORMATS, is_folder_recording, main_file, suffix_of
from eegdx.pipeline.reading.settings import InputSettings

_WHAT_IS_A_COHORT = (
    "Give a BIDS folder, a table with the columns subject, file and diagnosis, or a folder with "
    "a sub-folder per class."
)


def read_cohort(
    path: str | os.PathLike[str],
    settings: InputSettings | None = None,
    *,
    require_diagnosis: bool = True,
) -> Cohort:
    """List the recordings of a BIDS, CAUEEG or GENEEG folder, a table, or a folder of files.

    No signal is opened.

    Parameters
    ----------
    path : path-like
        A folder or a cohort table. docs/data.md gives the layouts.
    settings : InputSettings, optional
        Columns, labels and choices that the files do not settle.
    require_diagnosis : bool
        If False, recordings without a diagnosis are kept, and `path` may also be a single
        recording or a plain folder of them.

    Returns
    -------
    Cohort
        With absolute paths, and a note on everything that was assumed.

    Raises
    ------
    InputError
        If `path` is no cohort or contradicts itself.

    Examples
    --------
    >>> from tempfile import TemporaryDirectory
    >>> with TemporaryDirectory() as folder:
    ...     for name in ("Alzheimer/p01.edf", "Controls/p02.edf"):
    ...         Path(folder, name).parent.mkdir()
    ...         Path(folder, name).touch()
    ...     cohort = read_cohort(folder)
    >>> [(item.subject, item.diagnosis) for item in cohort.recordings]
    [('p01', 'AD'), ('p02', 'CN')]
    """
    return read_cohorts([path], settings, require_diagnosis=require_diagnosis)[0]


def read_cohorts(
    paths: Iterable[str | os.PathLike[str]],
    settings: InputSettings | None = None,
    *,
    require_diagnosis: bool = True,
    list_columns: bool = False,
) -> tuple[Cohort, ...]:
    """List several cohorts under one set of options.

    Parameters
    ----------
    paths : iterable of path-like
        Each as for `read_cohort`.
    settings : InputSettings, optional
        A key of its `label_map`, or one of its `variables`, has to be found in only one of them.
    require_diagnosis : bool
        As for `read_cohort`.
    list_columns : bool
        Whether a note gives the headings of the table columns that are not read.

    Returns
    -------
    tuple of Cohort
        In the order of `paths`.
    """
    settings = settings or InputSettings()
    cohorts = tuple(_read(path, settings, require_diagnosis) for path in paths)
    if labels := {label: name for cohort in cohorts for label, name in cohort.label_map.items()}:
        check_label_map(settings.label_map, labels)
    names = kept_names(settings.variables)
    check_names(cohorts, names)
    return tuple(read_variables(cohort, names, list_columns=list_columns) for cohort in cohorts)


def _read(path: str | os.PathLike[str], settings: InputSettings, require_diagnosis: bool) -> Cohort:
    source = Path(os.path.normpath(Path(path).absolute()))
    if not os.path.lexists(source):
        raise InputError(f"{path}: it does not exist. Check the path.")
    try:
        is_folder = source.is_dir() and not is_folder_recording(source)
        cohort = (_read_folder if is_folder else _read_file)(source, settings, require_diagnosis)
        return add_side_tables(cohort, settings)
    except OSError as error:
        raise InputError(
            f"{error.filename or source}: it cannot be read ({error.strerror}). "
            "Check the path and its permissions."
        ) from error


def _read_file(file: Path, settings: InputSettings, require_diagnosis: bool) -> Cohort:
    if suffix_of(file) in TABLE_SUFFIXES and settings.layout != "recordings":
        roles = table_roles(file, settings)
        if "file" not in roles and file.name == "participants.tsv" and bids.is_bids(file.parent):
            return bids.read_bids(file.parent, settings, require_diagnosis=require_diagnosis)
        if file.name == "metadata.xlsx" and geneeg.is_geneeg(file.parent):
            return geneeg.read_geneeg(file.parent, settings, require_diagnosis=require_diagnosis)
        if require_diagnosis or not _is_text_recording(file, roles, settings):
            return read_table(file, settings, require_diagnosis=require_diagnosis)
    if require_diagnosis:
        raise InputError(f"{file}: a single file is not a cohort. {_WHAT_IS_A_COHORT}")
    files = [main_file(file)]
    if settings.name_pattern and (names := read_names(settings.name_pattern, file.parent, files)):
        named = read_named(file.parent, files, names, settings, require_diagnosis=False)
        return named.model_copy(update={"source": file, "kind": "recordings"})
    return folders.read_loose_recordings(file, files, settings)


def _is_text_recording(file: Path, roles: set[str], settings: InputSettings) -> bool:
    is_table = len(roles) > 1 or "file" in roles or settings.layout == "table"
    return suffix_of(file) in FORMATS and not is_table and not looks_like_table(file, settings)


def _read_folder(folder: Path, settings: InputSettings, require_diagnosis: bool) -> Cohort:
    for layout, recognises, read in (
        ("caueeg", caueeg.is_caueeg, caueeg.read_caueeg),
        ("geneeg", geneeg.is_geneeg, geneeg.read_geneeg),
        ("bids", bids.is_bids, bids.read_bids),
    ):
        if settings.layout == layout or (settings.layout == "auto" and recognises(folder)):
            return read(folder, settings, require_diagnosis=require_diagnosis)

    roles = {
        path: table_roles(path, settings)
        for path in visible_entries(folder)
        if suffix_of(path) in TABLE_SUFFIXES and settings.layout in ("auto", "table")
    }
    tables = [path for path, own in roles.items() if {"subject", "diagnosis"} <= own]
    if settings.name_pattern and settings.layout != "table":
        cohort = _read_by_pattern(folder, settings, require_diagnosis, has_table=bool(tables))
        if cohort:
            return cohort
    if len(tables) > 1:
        names = listing(table.name for table in tables)
        raise InputError(f"{folder}: it has several cohort tables ({names}). Name one of them.")
    if tables:
        return read_table(tables[0], settings, require_diagnosis=require_diagnosis)

    unused = _unused_tables(roles, settings)
    names_a_column = settings.diagnosis_column or (
        settings.subject_column and not settings.variables
    )
    remedy = " ".join(unused) or _WHAT_IS_A_COHORT
    if settings.layout == "table" or (unused and names_a_column):
        raise InputError(f"{folder}: it holds no cohort table that can be read. {remedy}")
    files = _recordings(folder, settings, remedy)
    depth = folders.class_depth(folder, files, settings, required=require_diagnosis)
    if depth is not None and settings.layout != "recordings":
        cohort = folders.read_class_folders(
            folder, files, depth, settings, require_diagnosis=require_diagnosis
        )
        return cohort.model_copy(update={"notes": (*cohort.notes, *unused)})
    hint = pattern_hint(folder, files)
    if require_diagnosis:
        raise InputError(f"{folder}: its recordings have no diagnoses. {remedy} {hint}".strip())
    cohort = folders.read_loose_recordings(folder, files, settings)
    return cohort.model_copy(update={"notes": tuple(filter(None, (*cohort.notes, hint, *unused)))})


def _recordings(folder: Path, settings: InputSettings, remedy: str) -> list[Path]:
    if files := folders.find_recordings(folder, settings):
        return files
    endings = sorted({suffix_of(file) for file in folders.other_files(folder)} - {""})
    others = f" Files ending in {listing(endings)} are of no known format." if endings else ""
    raise InputError(f"{folder}: it holds no recordings.{others} {remedy}")


def _read_by_pattern(
    folder: Path, settings: InputSettings, require_diagnosis: bool, *, has_table: bool
) -> Cohort | None:
    """None where the folder's table has to give the diagnoses, since the pattern gives none."""
    files = folders.find_recordings(folder, settings)
    names = read_names(settings.name_pattern or "", folder, files)
    has_diagnoses = any(named.diagnosis for named in names.values())
    if not files or (has_table and not has_diagnoses):
        return None
    if has_diagnoses or (names and not require_diagnosis):
        return read_named(folder, files, names, settings, require_diagnosis=require_diagnosis)
    problem = "has no {diagnosis}" if names else "fits none of its recordings"
    examples = listing((file.relative_to(folder).as_posix() for file in files), 3)
    raise InputError(
        f"{folder}: {argument('input.name_pattern')} {problem}. Their names are {examples}. "
        f"{pattern_hint(folder, files)}".strip()
    )


def _unused_tables(paths: Iterable[Path], settings: InputSettings) -> list[str]:
    """Why each table in a folder is not its cohort table, with the columns that it has."""
    reasons = []
    for path in paths:
        if suffix_of(path) not in FORMATS or looks_like_table(path, settings):
            try:
                read_participants(path, settings, require_diagnosis=True)
            except InputError as error:
                reasons.append(
                    f"{path.name} is not used as the cohort table: {without_file(error, path)}"
                )
    return reasons
