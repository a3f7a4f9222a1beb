"""The clinical variables of recordings and subjects: age, sex, site and the kept columns."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from statistics import fmean, mode

from eegdx.classifiers.arguments import argument
from eegdx.classifiers.inputs.labels import category_name
from eegdx.pipeline.cohort.model import Recording
from eegdx.pipeline.errors import InputError
from eegdx.pipeline.reading.decoding import fold_typed, listing

Value = float | str | None  # a number, a category, or missing

ALWAYS_READ = ("age", "sex", "site")


def variable_names(recordings: Iterable[Recording]) -> list[str]:
    """Age, sex and site where anybody has them, then the kept columns as the user typed them."""
    recordings = list(recordings)
    known = [n for n in ALWAYS_READ if any(getattr(item, n) is not None for item in recordings)]
    spellings: dict[str, str] = {}
    for name in (*known, *(name for item in recordings for name in item.variables)):
        spellings.setdefault(fold_typed(name), name)
    return list(spellings.values())


def find_variable(recordings: Iterable[Recording], name: str) -> str:
    """The cohort's spelling of `name`; InputError, with the remedy, if it has no such variable."""
    names = variable_names(recordings)
    for known in names:
        if fold_typed(known) == fold_typed(name):
            return known
    kept = [known for known in names if known not in ALWAYS_READ]
    raise InputError(
        f"the cohort has no variable {name!r}; it has {listing(names, 20) or 'none'}. To keep a "
        f"column of its tables, preprocess with "
        f"{argument('input.variables', ','.join([*kept, name]))}; nothing is cleaned again."
    )


def value_of(recording: Recording, name: str) -> Value:
    """A recording's value of a variable, named in any letter case; None if it has none."""
    key = fold_typed(name)
    for own, value in recording.variables.items():
        if fold_typed(own) == key:
            return value
    return getattr(recording, key) if key in ALWAYS_READ else None


def is_numeric(recordings: Iterable[Recording], name: str) -> bool:
    """Tell whether a variable holds numbers, and not categories."""
    return not any(isinstance(value_of(item, name), str) for item in recordings)


def subject_values(recordings: Sequence[Recording], name: str) -> dict[str, Value]:
    """Each subject's value: the mean over their recordings, or their most frequent category.

    It is None for a subject who has none. The others are all numbers or all text.
    """
    numeric = is_numeric(recordings, name)
    known: dict[str, list[float | str]] = defaultdict(list)
    for item in recordings:
        if (value := value_of(item, name)) is not None:
            known[item.subject].append(value)
    values: dict[str, Value] = dict.fromkeys(item.subject for item in recordings)
    for subject, own in known.items():
        values[subject] = fmean(map(float, own)) if numeric else mode(map(category_name, own))
    return values
