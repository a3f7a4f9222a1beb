"""Tasks: which diagnoses are told apart."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from eegdx.pipeline.cohort.diagnoses import label_key, standard_class
from eegdx.pipeline.errors import InputError

CONTROL = "CN"


@dataclass(frozen=True)
class Task:
    """Classes, the condition first, each made of one or more diagnoses."""

    groups: tuple[tuple[str, ...], ...]

    @classmethod
    def parse(
        cls, text: str, diagnoses: Iterable[str], label_map: Mapping[str, str] | None = None
    ) -> "Task":
        """Read ``AD-CN`` or ``AD+FTD-CN``. A cohort's labels may themselves hold - and +.

        A class may also go by a usual name, such as HC, or by its label in ``label_map``.
        """
        known = set(diagnoses)
        names = _other_names(text, known, label_map or {}) | {name: name for name in known}
        groups = _read_groups(text.strip(), names)
        if groups is None or len(groups) < 2:
            raise InputError(
                f"task '{text}' must list two or more of the cohort's classes "
                f"({', '.join(sorted(known))}), the condition first, as in AD-CN or AD+FTD-CN."
            )
        named = Counter(name for group in groups for name in group)
        if twice := [name for name, count in named.items() if count > 1]:
            raise InputError(f"task '{text}' names {twice[0]} twice.")
        return cls(tuple(map(tuple, groups)))

    @property
    def classes(self) -> tuple[str, ...]:
        return tuple("+".join(group) for group in self.groups)

    @property
    def name(self) -> str:
        return "-".join(self.classes)

    def label(self, diagnosis: str | None) -> str | None:
        """Return the class of a diagnosis, or None where the task leaves it out."""
        return next(("+".join(group) for group in self.groups if diagnosis in group), None)


def default_tasks(diagnosis_of: dict[str, str]) -> list[Task]:
    """Return each condition against controls or, with no controls, one task of all classes.

    Classes of one subject are passed over: they cannot be both trained and tested on.
    """
    counts = Counter(diagnosis_of.values())
    classes = sorted(name for name, count in counts.items() if count >= 2)
    if len(classes) < 2:
        found = ", ".join(f"{count} {name}" for name, count in sorted(counts.items()))
        raise InputError(f"a comparison needs two classes of two subjects or more; found {found}.")
    if CONTROL not in classes:
        return [Task(tuple((name,) for name in classes))]
    return [Task(((name,), (CONTROL,))) for name in classes if name != CONTROL]


def _other_names(text: str, classes: set[str], label_map: Mapping[str, str]) -> dict[str, str]:
    """The class of each other name that surely means one whole class."""
    names = {word: standard_class(word) for word in re.split("[-+]", text.strip())}
    labels = {(standard_class(own) or label_key(own), name) for own, name in label_map.items()}
    joined = Counter(name for _, name in labels)
    names |= {label: name for label, name in label_map.items() if joined[name] == 1}
    taken = {name.casefold() for name in classes}
    return {
        other: name
        for other, name in names.items()
        if name and name in classes and other.casefold() not in taken
    }


def _read_groups(text: str, names: Mapping[str, str]) -> list[list[str]] | None:
    for typed in sorted(names, key=lambda name: (not text.startswith(name), -len(name), name)):
        if text[: len(typed)].casefold() != typed.casefold():
            continue
        name, rest = names[typed], text[len(typed) :]
        if not rest:
            return [[name]]
        if rest[0] in "-+" and (later := _read_groups(rest[1:], names)):
            return [[name], *later] if rest[0] == "-" else [[name, *later[0]], *later[1:]]
    return None
