"""From what a user types or passes to models by the names that results list them under."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import PurePath
from typing import Any

from eegdx.classifiers.catalogue import CATALOGUE, get_entry, installed_models
from eegdx.classifiers.custom.loading import load_reference
from eegdx.classifiers.entry import ModelEntry
from eegdx.classifiers.errors import ModelError
from eegdx.classifiers.model import Model
from eegdx.classifiers.model_setup import ModelSetup

Models = str | Model | Iterable[str | Model] | Mapping[str, str | Model]


def by_listed_name(models: Models) -> dict[str, str | Model]:
    """Return each model by the name that results list it under. No code is run."""
    if isinstance(models, Mapping):
        return dict(models)
    if isinstance(models, str):
        models = [name.strip() for name in models.split(",") if name.strip()]
    items = list(dict.fromkeys(models if isinstance(models, Iterable) else [models]))
    if hasattr(models, "fit") or not all(isinstance(item, str) for item in items):
        raise ModelError('give each of your models a name, as in {"mine": Model(...)}.')
    named: dict[str, str | Model] = {}
    for text in map(str, items):
        name = listed_name(text)
        if name in named:
            name = _qualified_name(text)
        if name in named:
            raise ModelError(f"two models would be listed as {name}. Rename one of them.")
        named[name] = text
    return named


def listed_name(text: str) -> str:
    """Return ``lda`` for ``lab.py:lda``, but ``lab-mlp`` where a built-in model is ``mlp``."""
    name = text.rpartition(":")[2].replace(".", "-")
    return _qualified_name(text) if ":" in text and name in CATALOGUE else name


def setup_model(
    name: str,
    item: str | Model | ModelEntry,
    overrides: Mapping[str, Any] | None = None,
    max_steps: int | None = None,
) -> ModelSetup:
    """Return the model that a name, a reference or a value stands for, ready to be fitted."""
    source, model = "", item
    if isinstance(item, str):
        source = item
        if item in CATALOGUE:
            model = CATALOGUE[item]
        elif reference := item if ":" in item else installed_models().get(item):
            model = load_reference(reference)
        else:
            get_entry(item)  # refuses it, with the closest name
    if isinstance(model, ModelEntry):
        model = Model.from_catalogue(model)
    if not isinstance(model, Model):
        raise ModelError(
            f"{source or name} is a {type(model).__name__}, not a Model. Wrap it, as in "
            'Model(estimator, input="rbp-scc-table") or Model.from_torch(build).'
        )
    setup = model.setup(name, overrides, max_steps)
    return replace(setup, source=source) if setup.outside else setup


def describe_model(text: str) -> dict[str, Any]:
    """Return a model at its defaults, as JSON values."""
    if text in CATALOGUE:
        return CATALOGUE[text].describe()
    setup = setup_model(listed_name(text), text)
    facts = {name: getattr(setup, name) for name in ("name", "summary", "citation", "options")}
    return facts | {"input": str(setup.spec), "parameters": None}


def describe_models() -> list[dict[str, Any]]:
    """Describe the built-in models, then name those of installed packages without loading them."""
    blank: dict[str, Any] = {"summary": "", "input": "", "parameters": None, "options": {}}
    added = sorted(installed_models().items())
    return [
        *map(describe_model, sorted(CATALOGUE)),
        *({"name": name, **blank, "citation": f"Installed: {place}"} for name, place in added),
    ]


def _qualified_name(reference: str) -> str:
    place, _, name = reference.rpartition(":")
    return f"{PurePath(place.removesuffix('.py')).name}-{name}".replace(".", "-")
