"""What a BIDS data set's tables say of each person and visit.

participants.tsv, phenotype/*.tsv and *_sessions.tsv may each hold the diagnosis, the age and
variables; *_scans.tsv holds only variables.
"""

from dataclasses import replace
from pathlib import Path

from eegdx.classifiers.arguments import argument
from eegdx.pipeline.cohort.diagnoses import label_key, standard_class
from eegdx.pipeline.cohort.names import entities
from eegdx.pipeline.cohort.participants import (
    Participant,
    Participants,
    read_participants,
    table_roles,
)
from eegdx.pipeline.errors import InputError
from eegdx.pipeline.reading.decoding import listing
from eegdx.pipeline.reading.files import stem_of
from eegdx.pipeline.reading.settings import InputSettings


def read_bids_tables(
    homes: list[Path], settings: InputSettings, *, require_diagnosis: bool
) -> Participants:
    """The rows of all tables in the folders `homes`, those of participants.tsv first."""
    mains = [path for home in homes if (path := home / "participants.tsv").exists()]
    main = next((path for path in mains if "diagnosis" in table_roles(path, settings)), None)
    diagnosed, main = main is not None, main or (mains[-1] if mains else None)
    merged = _read(main, settings) if main else Participants(frozenset(), {})
    forms = ("phenotype/*.tsv", "sessions.tsv", "sub-*/sub-*_sessions.tsv")
    paths = sorted({path for home in homes for form in forms for path in home.glob(form)})
    tables, failures = {}, []
    for path in (path for path in paths if not path.name.startswith(".")):
        try:
            tables[path] = _read(path, settings)
        except InputError as error:
            failures.append(error)

    # "Group" and "status" also head other things, so a table counts by its labels.
    chosen = set(map(label_key, settings.label_map))
    labels = {
        label
        for table in tables.values()
        for label, name in table.label_map.items()
        if settings.diagnosis_column or standard_class(name) or label in merged.label_map
        or label_key(label) in chosen
    }  # fmt: skip
    sources = []
    for path, table in tables.items():
        merged.headings += table.headings
        by_visit = "session" in table.roles
        plain = labels & table.label_map.keys() or table.says_diagnosis or not (labels or diagnosed)
        if table.label_map and plain and (by_visit or not diagnosed):
            sources.append("*_sessions.tsv" if path.name.startswith("sub-") else path.name)
            merged.label_map |= table.label_map
            merged.rows += table.rows
            merged.notes += table.notes
        else:
            merged.rows += [replace(row, diagnosis=None) for row in table.rows]
    if sources:
        merged.notes.append(
            f"Diagnoses are read from {listing(dict.fromkeys(sources))}; "
            f"{argument('input.diagnosis_column')} names another column."
        )
    elif not diagnosed and (require_diagnosis or settings.diagnosis_column):
        if failures:
            raise failures[0]
        if main:
            read_participants(main, settings, require_diagnosis=True)  # names the columns it has
        raise InputError(
            f"{homes[0]}: it has no participants.tsv. Add one with the columns participant_id "
            "and diagnosis, or give a cohort table as DATA."
        )
    merged.notes += [f"A table is ignored. {error}" for error in failures[:1]]
    return merged


def read_scans(homes: list[Path], settings: InputSettings) -> Participants:
    """The variables in the *_scans.tsv files, a row for each EEG file."""
    scans = Participants(frozenset(), {})
    forms = ("sub-*/sub-*_scans.tsv", "sub-*/ses-*/sub-*_scans.tsv")
    own = InputSettings(
        file_column="filename", variables=settings.variables, encoding=settings.encoding
    )
    for path in sorted({path for home in homes for form in forms for path in home.glob(form)}):
        owner = f"sub-{entities(path).get('sub')}"
        try:
            table = read_participants(path, own, require_diagnosis=False, owner=owner)
        except InputError as error:
            if settings.variables and not scans.notes:
                scans.notes.append(f"A table is ignored. {error}")
            continue
        scans.headings += table.headings
        scans.rows += [
            replace(row, diagnosis=None, facts={"variables": row.facts["variables"]})
            for row in table.rows
            if stem_of(Path(row.file)).endswith("_eeg")
        ]
    return scans


def visit_diagnoses(rows: list[Participant]) -> list[str | None]:
    """The diagnoses of a visit, from its own rows or else from the person's undated ones."""
    own = [row.diagnosis for row in rows if row.session and row.diagnosis]
    diagnoses: list[str | None] = [*(own or (row.diagnosis for row in rows if row.diagnosis))]
    return list(dict.fromkeys(diagnoses)) or [None]


def _read(path: Path, settings: InputSettings) -> Participants:
    by_the_book = settings.model_copy(
        update={"subject_column": settings.subject_column or "participant_id"}
    )
    chosen = by_the_book if "subject" in table_roles(path, by_the_book) else settings
    if "diagnosis" not in table_roles(path, chosen):  # the named column may be in another table
        chosen = chosen.model_copy(update={"diagnosis_column": None})
    owner = path.parent.name if path.name.startswith("sub-") else None
    table = read_participants(path, chosen, require_diagnosis=False, owner=owner)
    if chosen.diagnosis_column != settings.diagnosis_column:
        table.rows = [replace(row, diagnosis=None) for row in table.rows]
        table.label_map = {}
    return table
