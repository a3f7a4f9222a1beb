"""The variables that a saved model needs of each person."""

from collections.abc import Collection, Iterator, Mapping
from functools import partial
from pathlib import Path

from eegdx.classifiers.arguments import argument, for_caller
from eegdx.classifiers.inputs.labels import category_name
from eegdx.pipeline.cohort import read_cohort
from eegdx.pipeline.cohort.model import Cohort, Recording
from eegdx.pipeline.cohort.variables import ALWAYS_READ, value_of
from eegdx.pipeline.errors import InputError
from eegdx.pipeline.prediction.saved import SavedModel
from eegdx.pipeline.reading.decoding import fold_typed, listing, parse_number
from eegdx.pipeline.reading.settings import InputSettings
from eegdx.pipeline.workers.progress import warn


def read_with_variables(
    model: SavedModel, path: Path, settings: InputSettings, given: Collection[str] = ()
) -> Cohort:
    """List new recordings with the columns that the model needs, unless they are ``given``."""
    settings, known = model.preparation(settings)[0], {*ALWAYS_READ, *map(fold_typed, given)}
    needed = tuple(name for name in model.spec.variables if fold_typed(name) not in known)
    read = partial(read_cohort, path, require_diagnosis=False)
    if not needed:
        return read(settings)
    try:
        return read(settings.model_copy(update={"variables": needed}))
    except InputError as error:
        cohort = read(settings)  # raises if the fault is not in those columns
        warn(f"the model needs {listing(needed)}. {error}")  # each answer then says what it lacks
        return cohort


def with_values(
    model: SavedModel, people: list[list[Recording]], values: Mapping[str, float | str]
) -> list[list[Recording]]:
    """Return the one person's recordings with the values that the user gives for them."""
    if not values:
        return people
    if len(people) > 1:
        raise InputError(
            f"{argument('values', flag='--value')} describes one person. For several, give a table."
        )
    needed = {fold_typed(n): n for n in model.spec.variables if n not in ("age", "sex")}
    given: dict[str, float | str | None] = {}
    for typed, value in values.items():
        if (name := needed.get(fold_typed(typed))) is None:
            raise InputError(
                f"{argument('values', flag='--value')}: the model takes no '{typed}' this way. "
                f"It takes {listing(needed.values()) or 'none'}; age and sex are given by "
                f"{argument('age')} and {argument('sex')}."
            )
        if value == "":
            raise InputError(f"{argument('values', flag='--value')}: write {name}=VALUE.")
        number = parse_number(str(value))
        given[name] = str(value) if number is None or _levels(model, name) else number
    return [[x.model_copy(update={"variables": x.variables | given}) for x in people[0]]]


def unusable_values(model: SavedModel, recording: Recording) -> Iterator[tuple[str, str]]:
    """Yield what is wrong with each variable that the model needs, and the remedy.

    Validation fills in a missing value, but no answer about a person should rest on a guess.
    """
    for name in model.spec.variables:
        value, levels = value_of(recording, name), _levels(model, name)
        if value is None:
            how = for_caller(command=f"--value {name}=...", python=f"values={{{name!r}: ...}}")
            how = argument(name) if name in ("age", "sex") else how
            yield f"the model needs the person's {name}", f"give {how}, or a table with that column"
        elif levels and category_name(value) not in levels:
            yield f"the model does not know the {name} {value!r}", f"it knows {listing(levels)}"
        elif isinstance(value, str) and not levels and name != "sex":
            yield f"the person's {name} is {value!r}", "the model needs a number"


def _levels(model: SavedModel, name: str) -> list[str]:
    return getattr(model.estimator, "coding_", {}).get(name, {}).get("levels", [])
