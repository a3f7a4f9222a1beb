"""Cohorts whose classes and subjects are in the names, as a pattern of the user's gives them."""

from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path

from eegdx.classifiers.arguments import argument
from eegdx.pipeline.cohort.builder import CohortBuilder
from eegdx.pipeline.cohort.diagnoses import label_map_hints, map_labels
from eegdx.pipeline.cohort.model import Cohort
from eegdx.pipeline.cohort.name_pattern import Named
from eegdx.pipeline.cohort.names import loose_id, subject_in_name
from eegdx.pipeline.errors import InputError
from eegdx.pipeline.reading.decoding import fold_typed, listing
from eegdx.pipeline.reading.settings import InputSettings


def read_named(
    folder: Path,
    files: list[Path],
    names: Mapping[Path, Named],
    settings: InputSettings,
    *,
    require_diagnosis: bool,
) -> Cohort:
    """List `files`, of which the pattern fits those in `names`."""
    builder = CohortBuilder(folder, "name-pattern", settings, require_diagnosis=require_diagnosis)
    label_map = map_labels((named.diagnosis for named in names.values()), settings.label_map)
    subjects = _subjects(names, builder.notes)
    example = next(iter(names))
    builder.notes.insert(
        0,
        f"By the pattern, {example.relative_to(folder).as_posix()} is subject {subjects[example]}, "
        f"of class {label_map.get(names[example].diagnosis, 'unknown')}.",
    )
    builder.notes += label_map_hints(label_map, settings.label_map)
    used = _of_eye_state(_of_session(folder, names, settings), settings, builder.notes)
    recorded = {subjects[file] for file in used}
    for file in files:
        if file not in names:
            reason = f"its name does not fit {argument('input.name_pattern')}"
            builder.exclude(None, None, file, reason)
            continue
        named, subject = names[file], subjects[file]
        diagnosis = label_map.get(named.diagnosis)
        if file in used:
            facts = {key: text for key in ("session", "site") if (text := getattr(named, key))}
            builder.add(subject, diagnosis, file, named.eye_state, **facts)
        elif subject not in recorded and not settings.bids_session:
            builder.exclude(subject, diagnosis, file, f"no file with eyes {settings.eyes}")
    builder.keep_one_stage()
    has_sessions = any(named.session for named in names.values())
    cohort = builder.finish(label_map=label_map, has_sessions=has_sessions)
    has_other = any(named.eye_state and file not in used for file, named in names.items())
    return cohort.model_copy(
        update={"chosen_by_eye_state": cohort.chosen_by_eye_state or has_other}
    )


def _subjects(names: Mapping[Path, Named], notes: list[str]) -> dict[Path, str]:
    """The subject of each file, with its site and class where the numbering restarts in each."""
    ids = {file: named.subject or subject_in_name(file) for file, named in names.items()}
    prefixes: dict[Path, tuple[str, ...]] = dict.fromkeys(names, ())
    for field, group in (("site", "sites"), ("diagnosis", "classes")):
        # An id with another diagnosis at a later visit is still one person.
        seen = defaultdict(set)
        for file, named in names.items():
            key = (prefixes[file], loose_id(ids[file]), loose_id(named.session))
            seen[key].add(fold_typed(getattr(named, field)))
        if any(len(own) > 1 for own in seen.values()):
            prefixes = {file: (*own, getattr(names[file], field)) for file, own in prefixes.items()}
            notes.append(
                f"The same ids occur in several {group}, and are taken for different people. "
                "If they are not, use a cohort table."
            )
    spellings: dict[tuple[str, ...], str] = {}
    return {
        file: spellings.setdefault(
            (*map(fold_typed, prefix), loose_id(ids[file])), "/".join([*prefix, ids[file]])
        )
        for file, prefix in prefixes.items()
    }


def _of_session(
    folder: Path, names: Mapping[Path, Named], settings: InputSettings
) -> Mapping[Path, Named]:
    sessions = sorted({named.session for named in names.values()} - {""})
    if not (settings.bids_session and sessions):
        return names
    wanted = loose_id(settings.bids_session)
    if chosen := {
        file: named for file, named in names.items() if loose_id(named.session) == wanted
    }:
        return chosen
    raise InputError(
        f"{folder}: choose {argument('input.bids_session')} among {listing(sessions)}."
    )


def _of_eye_state(
    names: Mapping[Path, Named], settings: InputSettings, notes: list[str]
) -> set[Path]:
    """The resting files; where any has the wanted eye state, none that has the other."""
    resting = {file: named for file, named in names.items() if named.is_rest}
    others = listing(sorted({named.eyes for named in names.values() if not named.is_rest}))
    if not resting:
        raise InputError(
            f"{argument('input.name_pattern')}: {{eyes}} reads {others}, which name no eye state. "
            "In its place, write the word that marks eyes-closed rest."
        )
    if others:
        notes.append(f"{len(names) - len(resting)} files are not used, as no rest: {others}.")
    states = {named.eye_state for named in resting.values()}
    if not {settings.eyes, "closed", "open"} <= states:
        return set(resting)
    other = "open" if settings.eyes == "closed" else "closed"
    used = {file for file, named in resting.items() if named.eye_state != other}
    notes.append(
        f"Eyes {settings.eyes} is used, and the {len(resting) - len(used)} files with eyes {other} "
        f"are not; {argument('input.eyes', other)} or all changes that."
    )
    return used
