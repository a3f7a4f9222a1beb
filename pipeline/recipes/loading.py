"""Reading recipes, and changing single settings of one."""

import tomllib
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ValidationError

from eegdx.classifiers.arguments import argument
from eegdx.classifiers.catalogue import CATALOGUE, get_entry, installed_models
from eegdx.classifiers.errors import ModelError, did_you_mean
from eegdx.classifiers.selection import by_listed_name
from eegdx.pipeline.errors import InputError
from eegdx.pipeline.reading.settings import InputSettings
from eegdx.pipeline.recipes.limits import MAX_DEPTH, MAX_RECIPE_BYTES, check_values, parse_toml
from eegdx.pipeline.recipes.schema import RECIPE_FORMAT, PublishedFigure, Recipe, parse_protocol

SECTIONS = ("input", "cleaning", "evaluation")
_MOST_PROBLEMS = 10  # in one message


def builtin_recipes() -> dict[str, Path]:
    """Return the file of each recipe that ships with eegdx, by name."""
    return {path.stem: path for path in sorted(Path(__file__).parent.glob("*.toml"))}


def load_recipe(source: str | Path) -> Recipe:
    """Return a recipe. Nothing that it names is run.

    Parameters
    ----------
    source : str or Path
        A name that ``eegdx recipes`` lists, or a TOML file.

    Examples
    --------
    >>> load_recipe("dicenet-2023").evaluation.cv
    'loso'
    """
    shipped = builtin_recipes()
    path = shipped.get(str(source), Path(source))
    if not path.is_file():
        hint = "" if path.suffix else f" {did_you_mean(str(source), shipped)}"
        raise InputError(f"{source}: there is no such recipe.{hint}")
    try:
        with path.open("rb") as file:
            content = parse_toml(file.read(MAX_RECIPE_BYTES + 1))
        check_values(content)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (tomllib.TOMLDecodeError, UnicodeDecodeError) as error:
        raise InputError(f"{path}: not a UTF-8 TOML file: {error}") from None
    version = content.get("format_version", RECIPE_FORMAT)
    if isinstance(version, int) and version > RECIPE_FORMAT:
        raise InputError(
            f"{path}: recipe format {version} is newer than this eegdx reads "
            f"({RECIPE_FORMAT}). Upgrade eegdx."
        )
    stated = content.get("input", {})
    # An event map shows that the recipe was written with today's meanings in mind.
    if version == 1 and isinstance(stated, dict) and "event_map" not in stated:
        content["input"] = InputSettings.complete_stored(stated)
    return _validate({"name": path.stem, **content}, f"{path}: ")


def with_settings(
    recipe: Recipe, changes: Mapping[str, Any], *, own_models: Collection[str] = ()
) -> Recipe:
    """Return a copy of a recipe with some settings changed and checked.

    Parameters
    ----------
    recipe : Recipe
        The recipe to start from.
    changes : mapping
        Values by the names that ``--set`` takes: a table or a model, a dot and the setting.
    own_models : collection of str
        Names of models outside the catalogue, whose options are checked when they run.

    Examples
    --------
    >>> with_settings(Recipe(), {"cleaning.mode": "none", "dicenet.epochs": 5}).options
    {'dicenet': {'epochs': 5}}
    """
    content = recipe.model_dump()
    for name, value in changes.items():
        if name.count(".") > MAX_DEPTH:
            raise InputError(
                f"{name[:40]}...: this name has more than the limit of {MAX_DEPTH} dots."
            )
        try:
            check_values(value)
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
        table, _, setting = name.removeprefix("options.").partition(".")
        if not setting:
            raise InputError(
                f"'{name}' names no setting. Write {', '.join(SECTIONS)} or a model, then a dot "
                "and the setting, as in dicenet.epochs=20."
            )
        target = content[table] if table in SECTIONS else content["options"].setdefault(table, {})
        target[setting] = value
    return _validate(content, "", {*own_models, *_own_names(recipe)})


def settings_of(recipe: Recipe) -> dict[str, Any]:
    """Return where a recipe leaves the defaults, as ``with_settings`` takes them."""
    tables = recipe.model_dump(include=set(SECTIONS), exclude_defaults=True) | recipe.options
    return {f"{table}.{k}": value for table, part in tables.items() for k, value in part.items()}


def implied_settings(recipe: Recipe) -> set[str]:
    """Return the input settings that a recipe has only because its format is older than they."""
    former = InputSettings.former_defaults() if recipe.format_version == 1 else {}
    return {name for name, value in former.items() if getattr(recipe.input, name) == value}


def parse_assignment(text: str) -> tuple[str, Any]:
    """Split ``name=value``. The value is read as TOML, or else as bare text; ``null`` unsets."""
    name, equals, value = (part.strip() for part in text.partition("="))
    if not equals:
        raise InputError(f"{argument('set', text)}: write NAME=VALUE, as in dicenet.epochs=20.")
    try:
        return name, parse_toml(f"value = {value}".encode())["value"]
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    except (tomllib.TOMLDecodeError, UnicodeError):
        return name, None if value == "null" else value


def _validate(content: dict[str, Any], where: str, own_models: Collection[str] = ()) -> Recipe:
    try:
        recipe = Recipe(**content)
        named = {*by_listed_name(recipe.evaluation.models), *recipe.options}
        for model in named - {*own_models, *_own_names(recipe)}:
            if model in CATALOGUE or model not in installed_models():
                get_entry(model).configure(recipe.options.get(model))
        if recipe.evaluation.cv is not None:
            parse_protocol(recipe.evaluation.cv)
    except ValidationError as error:
        problems = error.errors()[:_MOST_PROBLEMS]
        raise InputError(where + "; ".join(map(_describe, problems))) from None
    except (ModelError, InputError) as error:
        raise InputError(f"{where}{error}") from None
    return recipe


def _own_names(recipe: Recipe) -> set[str]:
    return {name for name, text in by_listed_name(recipe.evaluation.models).items() if name != text}


def _describe(problem: Any) -> str:
    place = [str(part) for part in problem["loc"]]
    if problem["type"] != "extra_forbidden":
        return f"{'.'.join(place)}: {problem['msg'].removeprefix('Value error, ')}"
    table: type[BaseModel] = Recipe
    if len(place) > 1:
        table = type(getattr(Recipe(), place[0])) if place[0] in SECTIONS else PublishedFigure
    return f"there is no setting '{'.'.join(place)}'. {did_you_mean(place[-1], table.model_fields)}"
