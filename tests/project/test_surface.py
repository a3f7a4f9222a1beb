"""What has been released stays. Run this file as a script to add new names to the record."""

import importlib
import inspect
import json
from pathlib import Path

import pytest

from eegdx.classifiers import CATALOGUE, Model
from eegdx.classifiers.entry import Options
from eegdx.pipeline import CleaningSettings, InputSettings, Recipe, Run
from eegdx.pipeline.cli.app import app
from eegdx.pipeline.recipes.loading import builtin_recipes
from eegdx.pipeline.recipes.schema import EvaluationSettings

RECORD = Path(__file__).with_name("surface.json")
PACKAGES = (
    *("features", "dicenet", "classifiers", "reports", "pipeline"),
    *("pipeline.cleaning", "pipeline.cohort", "pipeline.reading", "pipeline.simulation"),
)
# Imported by examples in released docs.
DOCUMENTED = {
    "eegdx.classifiers.base": ["Classifier"],
    "eegdx.classifiers.entry": ["ModelEntry", "Options"],
    "eegdx.classifiers.inputs.spec": ["InputSpec"],
    "eegdx.classifiers.training.estimator": ["NetworkClassifier"],
    "eegdx.classifiers.training.options": ["TrainingOptions"],
    "eegdx.classifiers.training.scaling": ["Standardize"],
}


def arguments(item):
    """Each argument, with its position where it can be given by position."""
    if not callable(item) or (inspect.isclass(item) and issubclass(item, BaseException)):
        return []
    if inspect.isclass(item) and issubclass(item, Options):  # its signature is built on first use
        return list(item.model_fields)
    return [
        f"{position}:{name}" if argument.kind is argument.POSITIONAL_OR_KEYWORD else name
        for position, (name, argument) in enumerate(inspect.signature(item).parameters.items())
    ]


def surface():
    found = {"recipes": list(builtin_recipes())}
    for package in PACKAGES:
        module = importlib.import_module(f"eegdx.{package}")
        found |= {f"eegdx.{package}.{n}": arguments(getattr(module, n)) for n in module.__all__}
    found["eegdx"] = list(importlib.import_module("eegdx").__all__)
    for kind in (Run, Model):
        methods = (name for name in dir(kind) if not name.startswith("_"))
        found |= {f"{kind.__name__}.{name}": arguments(getattr(kind, name)) for name in methods}
    for module, names in DOCUMENTED.items():
        found |= {
            f"{module}.{n}": arguments(getattr(importlib.import_module(module), n)) for n in names
        }
    for name, command in app.commands.items():
        flags = (flag for option in command.params for flag in option.opts)
        found[f"eegdx {name}"] = [flag for flag in flags if flag.startswith("-")]
    for table in (Recipe, InputSettings, CleaningSettings, EvaluationSettings):
        found[f"settings {table.__name__}"] = list(table.model_fields)
    return found | {f"model {n}": list(e.options.model_fields) for n, e in CATALOGUE.items()}


@pytest.fixture(scope="module")
def present():
    return surface()


def lacking(wanted, there):
    return [
        (name, part)
        for name, parts in wanted.items()
        for part in [None, *parts]
        if name not in there or part not in [None, *there[name]]
    ]


def test_nothing_released_is_gone(present):
    assert lacking(json.loads(RECORD.read_text(encoding="utf-8")), present) == []


def test_nothing_becomes_public_unnoticed(present):
    assert lacking(present, json.loads(RECORD.read_text(encoding="utf-8"))) == []


if __name__ == "__main__":
    record = json.loads(RECORD.read_text(encoding="utf-8"))
    for name, parts in surface().items():
        record[name] = list(dict.fromkeys([*record.get(name, []), *parts]))
    lines = [f"{json.dumps(name)}: {json.dumps(parts)}" for name, parts in sorted(record.items())]
    RECORD.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")
