"""Which models a command runs. No code runs that the user did not name in that command.

``given`` holds the models that the user named or passed, by the names that results list them under.
"""

from collections.abc import Collection, Mapping
from contextlib import suppress
from typing import Any

from eegdx.classifiers.arguments import argument
from eegdx.classifiers.catalogue import CATALOGUE, installed_models
from eegdx.classifiers.errors import ModelError
from eegdx.classifiers.model import Model
from eegdx.classifiers.model_setup import ModelSetup
from eegdx.classifiers.selection import by_listed_name, setup_model
from eegdx.pipeline.errors import InputError
from eegdx.pipeline.recipes.schema import Recipe
from eegdx.pipeline.store.files import digest
from eegdx.pipeline.store.folder import RunFolder
from eegdx.pipeline.store.records import EvaluationRecord
from eegdx.pipeline.workers.progress import say

GivenModels = Mapping[str, str | Model]


def recipe_models(recipe: Recipe, given: GivenModels) -> list[ModelSetup]:
    """Return the recipe's models with its options and its budget."""
    settings, setups = recipe.evaluation, []
    for name, text in by_listed_name(settings.models).items():
        if name not in given and ":" in str(text):
            raise InputError(
                f"the recipe names the code {text}, which runs only if you name it yourself. "
                f"If you trust it, add: {argument('models', ','.join(settings.models))}"
            )
        options = recipe.options.get(name)
        setups.append(setup_model(name, given.get(name, text), options, settings.max_steps))
    return setups


def can_refit(record: EvaluationRecord, given: GivenModels) -> bool:
    """Say whether the code of an evaluation's model is at hand."""
    if not record.outside:
        return record.source in CATALOGUE
    return record.model in given or record.source in installed_models()


def how_to_name(record: EvaluationRecord) -> str:
    """Return the argument that hands over the code of an evaluation's model."""
    return argument("models", record.source or f"file.py:{record.model}")


def evaluated_model(
    record: EvaluationRecord, given: GivenModels, changes: Mapping[str, Any] | None = None
) -> ModelSetup:
    """Return a model as an evaluation ran it, but for any ``changes`` to its options."""
    if not can_refit(record, given):
        raise InputError(
            f"{record.model} is your own model, and a run folder never runs code by itself. "
            f"Name its code, as in {how_to_name(record)}"
        )
    if not record.outside:
        return record.catalogue_setup(changes)
    item, overrides = (
        given.get(record.model, record.source),
        {**record.overrides, **(changes or {})},
    )
    return setup_model(record.model, item, overrides, record.max_steps)


def identity_key(setup: ModelSetup) -> str:
    """Return the key of a user's model's code and parameters, if they can be known."""
    return digest(setup.identity) if setup.outside and not setup.uncached else ""


def has_changed(record: EvaluationRecord, model: ModelSetup) -> bool:
    """Say whether a user's model, set up as an evaluation had it, has other code by now."""
    return bool(record.identity) and not record.outdated and record.identity != identity_key(model)


def withdraw_edited(run: RunFolder, names: Collection[str], given: GivenModels) -> None:
    """Take away the results that some models had before their code was edited."""
    for record in run.evaluations():
        if record.outside and record.model in names and can_refit(record, given):
            with suppress(ModelError):  # it may no longer take the settings that it had
                if not has_changed(record, evaluated_model(record, given)):
                    continue
            withdraw(run, record)


def withdraw(run: RunFolder, record: EvaluationRecord) -> None:
    """Make an evaluation stale. Its folds stay, for the case that the change is undone."""
    say(f"{record.model} has changed, so its result on {record.task.name} ({record.cv}) is stale.")
    run.entry("evaluations", record.key).discard()
