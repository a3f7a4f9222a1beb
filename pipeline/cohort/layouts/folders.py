"""Cohorts without a table: a folder per class, a plain folder, or a single recording."""

import re
from collections import Counter, defaultdict
from pathlib import Path

from eegdx.classifiers.arguments import argument
from eegdx.pipeline.cohort.builder import CohortBuilder
from eegdx.pipeline.cohort.diagnoses import label_key, label_map_hints, map_labels, standard_class
from eegdx.pipeline.cohort.layouts.subjects import find_subjects
from eegdx.pipeline.cohort.model import Cohort
from eegdx.pipeline.cohort.names import subject_in_name
from eegdx.pipeline.cohort.participants import table_roles
from eegdx.pipeline.cohort.table_io import looks_like_signal, looks_like_table
from eegdx.pipeline.errors import InputError
from eegdx.pipeline.reading.decoding import listing
from eegdx.pipeline.reading.discovery import (
    NOT_A_SIGNAL,
    recordings_in,
    visible_entries,
    walk_folders,
)
from eegdx.pipeline.reading.files import fold, format_of, holds_numbers, stem_of, suffix_of
from eegdx.pipeline.reading.settings import InputSettings


def find_recordings(folder: Path, settings: InputSettings) -> list[Path]:
    """Every recording at or below `folder`, without the tables and notes among them."""
    files = [file for inner in walk_folders(folder) for file in recordings_in(inner)]
    text = {file for file in files if format_of(file) == "text"}

    def is_signal(file: Path) -> bool:
        if NOT_A_SIGNAL.search(stem_of(file)) or len(table_roles(file, settings)) > 1:
            return False
        # Beside recordings of other formats, a text file has to look like one to count.
        return (
            not looks_like_table(file, settings)
            if len(text) == len(files)
            else looks_like_signal(file)
        )

    found = [file for file in files if file not in text or is_signal(file)]
    return found or _text_under_other_endings(folder, settings)


def other_files(folder: Path) -> list[Path]:
    """The files at or below `folder` whose endings are those of no format."""
    entries = (path for inner in walk_folders(folder) for path in visible_entries(inner))
    return [path for path in entries if not format_of(path) and not path.is_dir()]


def _text_under_other_endings(folder: Path, settings: InputSettings) -> list[Path]:
    others = [file for file in other_files(folder) if not NOT_A_SIGNAL.search(file.name)]
    endings = Counter(suffix_of(file) for file in others if holds_numbers(file))
    if not endings:
        return []
    ending = endings.most_common(1)[0][0]
    files = [file for file in others if suffix_of(file) == ending]
    if not settings.sfreq:
        raise InputError(
            f"{folder}: its {len(files)} files ending in {ending or 'nothing'} hold numbers as "
            f"text. To read them as recordings, give their rate in Hz with "
            f"{argument('input.sfreq')} and, unless they name them, their channels in file order "
            f"with {argument('input.channel_names', 'Fp1,Fp2,...')}"
        )
    return files


def class_depth(
    folder: Path, files: list[Path], settings: InputSettings, *, required: bool
) -> int | None:
    """How many folders lie above the class folders, as in train/AD; None if there are none."""
    places = [file.relative_to(folder).parts[:-1] for file in files]
    chosen = set(map(label_key, settings.label_map))
    levels = [
        {place[depth] for place in places if len(place) > depth}
        for depth in range(max(map(len, places)))
    ]
    for depth, names in enumerate(levels):
        known = [name for name in names if standard_class(name) or label_key(name) in chosen]
        # Deeper down, one "normal" or "AD" among many names is somebody's initials.
        if known and (depth == 0 or 2 * len(known) >= len(names) > 1):
            return depth
    count = len(levels[0]) if levels else 0
    if settings.layout == "class-folders":
        return 0 if count else None
    # With a file to each folder, they are more likely people than classes.
    return 0 if count > 1 and (len(files) > count or (required and count < 4)) else None


def read_class_folders(
    folder: Path, files: list[Path], depth: int, settings: InputSettings, *, require_diagnosis: bool
) -> Cohort:
    """List `folder`/CLASS/SUBJECT.edf and `folder`/CLASS/SUBJECT/anything.edf."""
    builder = CohortBuilder(folder, "class-folders", settings, require_diagnosis=require_diagnosis)
    inner = {file: file.relative_to(folder).parts[depth:-1] for file in files}
    places = {file: place for file, place in inner.items() if place}
    label_map = map_labels({place[0] for place in places.values()}, settings.label_map)
    subjects, how = find_subjects(places, settings.subject_from)
    builder.notes += [how, *label_map_hints(label_map, settings.label_map)]
    classes_of_subject = defaultdict(set)
    for file, subject in subjects.items():
        classes_of_subject[fold(subject)].add(label_map.get(places[file][0]))
    reused = {name for name in subjects.values() if len(classes_of_subject[fold(name)]) > 1}
    if reused:
        builder.notes.append(
            f"{listing(sorted(reused), 4)}: the same name in several classes is taken for "
            "different people. If it is one person, keep one diagnosis."
        )
    for file in files:
        if file in places:
            label, subject = places[file][0], subjects[file]
            name = f"{label}/{subject}" if subject in reused else subject
            builder.add(name, label_map.get(label), file)
        else:
            builder.add(subject_in_name(file), None, file)
    builder.keep_one_stage()
    return builder.finish(label_map=label_map)


def read_loose_recordings(source: Path, files: list[Path], settings: InputSettings) -> Cohort:
    """List recordings whose diagnoses are not known."""
    builder = CohortBuilder(source, "recordings", settings, require_diagnosis=False)
    subjects = {file: subject_in_name(file) for file in files}
    # Files are people here, unless one name such as "rest" recurs in folder after folder.
    homes = Counter(name for name, _ in {(name, file.parent) for file, name in subjects.items()})
    recurs = any(count > 1 and not re.search(r"\d", name) for name, count in homes.items())
    if len(files) > 1:
        rule = "file" if settings.subject_from == "auto" and not recurs else settings.subject_from
        places = {file: ("", *file.relative_to(source).parts[:-1]) for file in files}
        subjects, how = find_subjects(places, rule)
        builder.notes.append(how)
    for file in files:
        builder.add(subjects[file], None, file)
    builder.keep_one_stage()
    return builder.finish()
