"""BIDS folders: raw data or derivatives, with sessions, tasks and runs."""

import re
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

from eegdx.classifiers.arguments import argument
from eegdx.pipeline.cohort.builder import CohortBuilder
from eegdx.pipeline.cohort.diagnoses import label_map_hints, map_labels
from eegdx.pipeline.cohort.layouts.bids_tables import read_bids_tables, read_scans, visit_diagnoses
from eegdx.pipeline.cohort.model import Cohort
from eegdx.pipeline.cohort.name_pattern import pattern_hint, read_names
from eegdx.pipeline.cohort.names import entities, eye_state, loose_id, loose_match_notes, match_ids
from eegdx.pipeline.cohort.participants import Participant, Participants, merge_facts, read_json
from eegdx.pipeline.cohort.stages import choose_stage
from eegdx.pipeline.errors import InputError
from eegdx.pipeline.reading.decoding import listing
from eegdx.pipeline.reading.discovery import recordings_in, visible_entries
from eegdx.pipeline.reading.files import absence, fold, format_of, stem_of
from eegdx.pipeline.reading.settings import InputSettings

_RESTING_TASK = re.compile(r"(?<![a-z]{2})rest|resting|^rs(eeg)?\d*$|^baseline$|ruhe|repos|riposo")


def is_bids(folder: Path) -> bool:
    """Tell whether a folder is a BIDS data set, its derivatives, or one pipeline of them."""
    return (
        (folder / "dataset_description.json").exists()
        or folder.name == "derivatives"
        or any(any(folder.glob(form)) for form in ("sub-*/eeg", "sub-*/ses-*/eeg"))
        or ((folder / "participants.tsv").exists() and (folder / "derivatives").is_dir())
    )


def read_bids(folder: Path, settings: InputSettings, *, require_diagnosis: bool) -> Cohort:
    """List one source, one task and every session and run of it."""
    builder = CohortBuilder(folder, "bids", settings, require_diagnosis=require_diagnosis)
    tree, everything = _choose_source(folder, settings, builder.notes)
    files = _choose_task(folder, everything, settings, builder.notes)
    if settings.bids_session:
        files = _having(folder, files, "ses", settings.bids_session, argument("input.bids_session"))
    elif len(sessions := _values(files, "ses")) > 1:
        builder.notes.append(
            f"Reading sessions {listing(filter(None, sessions))}; each person stays one subject. "
            f"{argument('input.bids_session')} chooses one."
        )
    files = choose_stage(folder, files, settings.bids_stage, builder.notes)

    # Derivatives often leave the list of participants to the data set that they lie in.
    above = next((p for p in [tree, tree.parent] if p.name == "derivatives"), None)
    homes = list(dict.fromkeys([folder, tree, *([above, above.parent] if above else [])]))
    people = _read_people(homes, tree, files, settings, require_diagnosis)
    scans = read_scans(homes, settings)
    builder.notes += people.notes + scans.notes
    _add_people(builder, people.rows, scans.rows, files, {_subject(file) for file in everything})

    paths = [home / "dataset_description.json" for home in homes]
    descriptions = [read_json(path) for path in paths if path.exists()]
    simulated = any(isinstance(d, dict) and d.get("Simulated") is True for d in descriptions)
    return builder.finish(
        label_map=people.label_map,
        simulated=simulated,
        headings=tuple(dict.fromkeys(people.headings + scans.headings)),
        has_sessions=any(row.session for row in people.rows),
    )


def _subject(file: Path) -> str:
    return f"sub-{entities(file)['sub']}"


def _read_people(
    homes: list[Path],
    tree: Path,
    files: list[Path],
    settings: InputSettings,
    require_diagnosis: bool,
) -> Participants:
    """The tables' rows. A pattern that reads the class from ids like sub-hc1 overrides theirs."""
    ids = sorted({tree / _subject(file) for file in files})
    names = {}
    if pattern := settings.name_pattern:
        names = read_names(pattern, tree, ids) or read_names(pattern, tree, files)
    if not any(named.diagnosis for named in names.values()):
        hint = pattern_hint(tree, ids)
        try:
            people = read_bids_tables(homes, settings, require_diagnosis=require_diagnosis)
        except InputError as error:
            raise InputError(f"{error} {hint}".strip()) from error
        if settings.name_pattern:
            people.notes.append(f"{argument('input.name_pattern')} reads no diagnosis here.")
        if hint and not people.label_map:
            people.notes.append(hint)
        return people
    people = read_bids_tables(homes, settings, require_diagnosis=False)
    people.label_map = map_labels((own.diagnosis for own in names.values()), settings.label_map)
    people.rows = [replace(row, diagnosis=None) for row in people.rows]
    for file, named in names.items():
        diagnosis, facts = people.label_map.get(named.diagnosis), {"site": named.site or None}
        session = entities(file).get("ses", "")
        people.rows.append(Participant(tree, 0, _subject(file), diagnosis, "", facts, session))
    people.notes.append(f"Diagnoses are read from the names, by {argument('input.name_pattern')}.")
    people.notes += label_map_hints(people.label_map, settings.label_map)
    return people


def _add_people(
    builder: CohortBuilder,
    rows: list[Participant],
    scans: list[Participant],
    files: list[Path],
    recorded: set[str],
) -> None:
    """Add each file with its visit's diagnosis, and name the rows and files without a partner."""
    typed = {row.subject: "sub-" + re.sub("(?i)^sub[-_]", "", row.subject) for row in rows}
    ids = defaultdict(set)  # by table, since each may spell them in its own way
    for row in rows:
        ids[row.table].add(typed[row.subject])
    matches = {k: v for own in ids.values() for k, v in match_ids(own, recorded).items()}
    rows_of, files_of = defaultdict(list), defaultdict(list)
    for row in rows:
        if row.subject:
            rows_of[matches.get(typed[row.subject], typed[row.subject])].append(row)
        else:
            builder.exclude(None, row.diagnosis, None, f"row {row.row} has no participant id")
    builder.notes += loose_match_notes(matches)
    for file in files:
        files_of[_subject(file)].append(file)
    scans_of = defaultdict(list)
    for row in scans:
        scans_of[row.subject].append(row)

    for subject in dict.fromkeys([*rows_of, *sorted(files_of)]):
        listed = (
            row.diagnosis or row.table.name == "participants.tsv"
            for row in rows_of.get(subject, ())
        )
        if subject not in files_of and any(listed):
            reason = (
                "no recording of the chosen task, session and stage"
                if subject in recorded
                else "in participants.tsv, but no recording"
            )
            builder.exclude(subject, visit_diagnoses(rows_of[subject])[0], None, reason)
        for file in files_of.get(subject, ()):
            if subject not in rows_of and builder.require_diagnosis:
                builder.exclude(subject, None, file, "no row in participants.tsv")
                continue
            session = loose_id(entities(file).get("ses", ""))
            own = rows_of.get(subject, [])
            own = [row for row in own if not session or loose_id(row.session) in ("", session)]
            # A derivative's name has the entities of the file that it was made from, and more.
            names = entities(file).items()
            own += [row for row in scans_of[subject] if entities(Path(row.file)).items() <= names]
            facts = merge_facts(own, builder.notes)
            for diagnosis in visit_diagnoses(own):  # the builder refuses more than one
                builder.add(subject, diagnosis, file, **facts)


def _eeg_files(tree: Path) -> list[Path]:
    folders = [
        folder
        for form in ("sub-*", "sub-*/eeg", "sub-*/ses-*", "sub-*/ses-*/eeg")
        for folder in tree.glob(form)
        if folder.is_dir()
    ]
    return sorted(
        file
        for folder in folders
        for file in recordings_in(folder)
        if "sub" in entities(file)
        and stem_of(file).lower().endswith(("_eeg", "_raw", "_epo", "-epo"))
        and format_of(file) != "text"
    )


def _fetched_subjects(files: list[Path]) -> int:
    return len({entities(file)["sub"] for file in files if not absence(file)})


def _choose_source(
    folder: Path, settings: InputSettings, notes: list[str]
) -> tuple[Path, list[Path]]:
    """The folder that holds the sub-* folders to read, and their recordings."""
    derivatives = folder if folder.name == "derivatives" else folder / "derivatives"
    is_pipeline = folder.parent.name == "derivatives"
    raw = [] if derivatives == folder or is_pipeline else _eeg_files(folder)
    trees = [derivatives, *visible_entries(derivatives)] if derivatives.is_dir() else []
    derived = {
        tree: files for tree in [folder][:is_pipeline] + trees if (files := _eeg_files(tree))
    }
    names = listing(tree.name for tree in derived) or "none"
    source = settings.bids_source
    if settings.bids_pipeline and source != "raw":
        source = "derivatives"
        derived = {
            tree: own for tree, own in derived.items() if tree.name == settings.bids_pipeline
        }
    if source == "auto":
        covered = max(map(_fetched_subjects, derived.values()), default=0) if raw else 0
        source = "derivatives" if derived and covered >= _fetched_subjects(raw) else "raw"

    if source == "raw" and raw:
        if derived:
            notes.append(
                f"Reading the raw recordings; {argument('input.bids_source', 'derivatives')} reads "
                "the cleaned."
            )
        return folder, raw
    if source == "derivatives" and len(derived) == 1:
        other = (
            f"; {argument('input.bids_source', 'raw')} reads the raw recordings instead."
            if raw
            else "."
        )
        notes.append(
            f"Reading BIDS derivatives, which count as already cleaned unless their stage is "
            f"named like filt or raw{other}"
        )
        return next(iter(derived.items()))
    if source == "derivatives" and (derived or settings.bids_pipeline):
        raise InputError(
            f"{folder}: choose one of its derivatives ({names}) with "
            f"{argument('input.bids_pipeline')}, or the raw recordings with "
            f"{argument('input.bids_source', 'raw')}."
        )
    remedy = (
        f"Try the other {argument('input.bids_source')}."
        if raw or derived
        else "Check that they were fetched."
    )
    raise InputError(
        f"{folder}: it has no {source} recordings like sub-*/eeg/sub-*_eeg.edf. {remedy}"
    )


def _values(files: list[Path], key: str) -> list[str]:
    return sorted({entities(file).get(key, "") for file in files})


def _having(folder: Path, files: list[Path], key: str, value: str, option: str) -> list[Path]:
    wanted = value.removeprefix(f"{key}-")
    if match := match_ids([fold(wanted)], map(fold, _values(files, key))).get(fold(wanted)):
        return [file for file in files if fold(entities(file).get(key, "")) == match]
    found = listing(filter(None, _values(files, key))) or "none"
    raise InputError(f"{folder}: no recording has {key}-{wanted}. Choices for {option}: {found}.")


def _choose_task(
    folder: Path, files: list[Path], settings: InputSettings, notes: list[str]
) -> list[Path]:
    if settings.bids_task:
        return _having(folder, files, "task", settings.bids_task, argument("input.bids_task"))
    tasks = sorted(set(map(fold, _values(files, "task"))))
    wanted = "open" if settings.eyes == "open" else "closed"
    states = {
        task: eye_state(task) or next((s for s in ("closed", "open") if s in task), None)
        for task in tasks
    }
    unstated = [task for task in tasks if _RESTING_TASK.search(task) and not states[task]]
    if len(tasks) == 1:
        if tasks[0] and not (unstated or states[tasks[0]]):
            notes.append(
                f"Its only task, {tasks[0]}, is not named as rest, but is read as if it were. The "
                f"models are made for resting EEG; {argument('input.bids_task', tasks[0])} "
                "confirms it."
            )
        return files
    resting = [task for task in tasks if states[task] == wanted] or unstated
    if len(resting) != 1:
        raise InputError(
            f"{folder}: it has several tasks ({listing(tasks)}). "
            f"Choose the resting one with {argument('input.bids_task')}."
        )
    notes.append(
        f"Reading task {resting[0]} of {listing(tasks)}; {argument('input.bids_task')} chooses "
        "another."
    )
    return _having(folder, files, "task", resting[0], argument("input.bids_task"))
