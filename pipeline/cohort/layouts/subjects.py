"""Who is who below a class folder, where a folder may be a person or a way to sort people."""

import re
from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path

from eegdx.classifiers.arguments import argument
from eegdx.pipeline.cohort.names import OCCASION, eye_state, subject_in_name, without_eye_state
from eegdx.pipeline.reading.files import fold

_SORTS = re.compile(
    rf"{OCCASION}|(site|cent(er|re)|batch|hospital|clinic|cohort|study|scanner|device|ward)"
    r"([ _-]?\w+)?|\d\d_tcp_\w+|train(ing)?|test(ing)?|eval|dev|val(id(ation)?)?|raw|eeg|edf"
    r"|data|rest(ing)?|(fe)?males?|\d+ ?hz|\d+ ?ch(annels?)?",
    re.IGNORECASE,
)
_DATE = re.compile(r"(19[89]\d|20[0-3]\d)([ _.-]?(\d\d|Q\d)){0,2}|\d\d[._-]\d\d[._-](19|20)\d\d")
_PERSON = re.compile(
    r"(sub(j(ect)?)?|p(at(ient)?|t|erson|articipant)?|id|case"
    r"|c(trl|ontrol)?|ad|cn|hc|mci|ftd)[ _-]?\d+",
    re.IGNORECASE,
)
_MANY = 4  # numbered files with names of their own; one person seldom has so many


def find_subjects(
    places: Mapping[Path, tuple[str, ...]], subject_from: str
) -> tuple[dict[Path, str], str]:
    """The subject of each file, and a sentence on how they were told apart.

    `places` gives each file's class and then the folders between that and the file.
    """
    named = {file: subject_in_name(file) for file in places}
    below: dict[tuple[str, ...], set[str]] = defaultdict(set)  # names in and under a folder
    classes = defaultdict(set)  # in which a folder's name occurs
    homes = defaultdict(set)  # the folders in which a name occurs
    for file, place in places.items():
        homes[fold(named[file])].add(place)
        for depth in range(1, len(place)):
            below[place[: depth + 1]].add(fold(named[file]))
            classes[place[depth]].add(place[0])

    def has_own_names(place: tuple[str, ...]) -> bool:
        return all(home[: len(place)] == place for name in below[place] for home in homes[name])

    def is_surely_person(place: tuple[str, ...]) -> bool:
        name = place[-1]
        if _PERSON.fullmatch(name):
            return True
        is_id = len(name) > 3 and not (_SORTS.fullmatch(name) or _DATE.fullmatch(name))
        return is_id and below[place] == {fold(name)} and has_own_names(place)  # as its files say

    above_people = {place[:-1] for place in below if is_surely_person(place)}

    def is_person(place: tuple[str, ...]) -> bool:
        name, names = place[-1], below[place]
        if _SORTS.fullmatch(name) or (eye_state(name) and not without_eye_state(name)):
            return False
        if subject_from == "folder" or is_surely_person(place):
            return True
        shared = len(classes[name]) > 1
        own = has_own_names(place)
        numbered = all(re.search(r"\d", other) and not _is_occasion(other) for other in names)
        is_prefix = bool(re.search(r"\d", name)) and all(n.startswith(fold(name)) for n in names)
        if place in above_people or (all(map(_PERSON.fullmatch, names)) and (own or shared)):
            return False
        if _DATE.fullmatch(name):  # or an id like 2001, whose files then have common names
            return (is_prefix and not shared) or not (own or (shared and numbered))
        if shared and not re.search(r"\d", name):
            return False
        return is_prefix or not (own and numbered and len(names) >= _MANY)

    people = {place for place in below if subject_from != "file" and is_person(place)}
    subjects, by_folder = {}, []
    for file, place in places.items():
        folders = (place[:end] for end in range(2, len(place) + 1))
        folder = next((inner[-1] for inner in folders if inner in people), None)
        subjects[file] = folder or named[file]
        if folder:
            by_folder.append(file)
    _join_eye_states(subjects, places)

    example = (by_folder or list(places))[0]
    if not by_folder:
        how = "file name"
    else:
        how = "folder name" if len(by_folder) == len(places) else "folder name, or else file name"
    shown = "/".join([*places[example], example.name]).lstrip("/")
    return subjects, (
        f"Subjects are told apart by {how} ({shown} is {subjects[example]}). If that is wrong, "
        f"give {argument('input.subject_from', 'file')} or folder, or a cohort table."
    )


def _is_occasion(name: str) -> bool:
    has_date = len(name) > 6 and _DATE.search(name)
    return bool(has_date or re.fullmatch(OCCASION, name))


def _join_eye_states(subjects: dict[Path, str], places: Mapping[Path, tuple[str, ...]]) -> None:
    """Make "EC_p01" and "EO_p01" one person. A lone "EC01" may be an elderly control."""
    states = defaultdict(set)
    for file, subject in subjects.items():
        states[places[file][0], without_eye_state(subject)].add(eye_state(subject))
    for file, subject in subjects.items():
        bare = without_eye_state(subject)
        if bare and {"closed", "open"} <= states[places[file][0], bare]:
            subjects[file] = bare
