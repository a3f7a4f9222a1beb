"""A model of the catalogue with its settings."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

from eegdx.classifiers.catalogue import get_entry
from eegdx.classifiers.entry import ModelEntry, Runtime
from eegdx.classifiers.inputs.spec import InputSpec
from eegdx.pipeline.recipes.schema import Recipe
from eegdx.pipeline.runs.files import digest

if TYPE_CHECKING:
    from eegdx.classifiers.base import Classifier


@dataclass(frozen=True)
class ModelSetup:
    """A model's name, all of its options as JSON values, and its training budget."""

    name: str
    options: dict[str, Any]
    max_steps: int | None = None

    @classmethod
    def from_recipe(cls, name: str, recipe: Recipe) -> "ModelSetup":
        entry = get_entry(name)
        options = entry.configure(recipe.options.get(name)).model_dump(mode="json")
        return cls(name, options, recipe.evaluation.max_steps if entry.uses_torch else None)

    @property
    def entry(self) -> ModelEntry:
        return get_entry(self.name)

    @cached_property
    def spec(self) -> InputSpec:
        return self.entry.input(self.entry.configure(self.options))

    @property
    def key(self) -> str:
        return digest(self.name, self.entry.revision, self.options, self.max_steps)

    def build(self, runtime: Runtime) -> "Classifier":
        """Return the unfitted estimator."""
        options = self.entry.configure(self.options)
        return self.entry.build(options, replace(runtime, max_steps=self.max_steps))
