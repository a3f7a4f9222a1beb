"""One entry of the catalogue. Importing this, or any entry, loads no heavy library."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any

from eegdx.classifiers.inputs.spec import InputSpec
from eegdx.classifiers.options import Options, Runtime, checked_options
from eegdx.classifiers.shared_options import SharedOptions

if TYPE_CHECKING:
    from eegdx.classifiers.base import Classifier

__all__ = ["ModelEntry", "Options", "Runtime"]


@dataclass(frozen=True)
class ModelEntry:
    """A model's input, how it is built and whom to cite.

    Parameters
    ----------
    name, summary, citation
        As ``eegdx models`` and the report show them.
    estimator
        A ``Classifier`` class, or its ``"module:Class"``, imported on first use.
    options
        The class of its settings, whose defaults are the model's.
    input
        Gives the ``InputSpec`` for a set of options.
    preset
        Options in which this entry differs from the defaults of ``options``.
    small
        Options for a version that trains in about a second, for demos and tests.
    parameters
        Trainable parameters at the defaults with two classes; None if not fixed.
    uses_torch
        Whether it trains with torch, and so takes a device and a step budget.
    revision
        Raised when a change alters results, so that cached folds are redone.
    earlier
        For each earlier revision, the options under which today's code predicts as it did. A model
        saved by a revision that is not listed is refused.
    libraries
        The distributions that fit it, besides NumPy, SciPy and torch.
    """

    name: str
    summary: str
    citation: str
    estimator: str | type
    options: type[Options]
    input: Callable[[Any], InputSpec]
    preset: Mapping[str, Any] = field(default_factory=dict)
    small: Mapping[str, Any] = field(default_factory=dict)
    parameters: int | None = None
    uses_torch: bool = False
    revision: int = 1
    earlier: Mapping[int, Mapping[str, Any]] = field(default_factory=dict)
    libraries: tuple[str, ...] = ()

    def configure(self, overrides: Mapping[str, Any] | None = None) -> Options:
        """Return the estimator's settings with ``overrides`` applied and checked."""
        shared = self.shared_options(overrides).model_dump(exclude_unset=True)
        given = {**self.preset, **(overrides or {}), **shared}
        own = {k: v for k, v in given.items() if k not in shared or k in self.options.model_fields}
        return checked_options(self.name, self.options, own)

    def shared_options(self, overrides: Mapping[str, Any] | None = None) -> SharedOptions:
        """Return those of ``overrides`` that every model takes."""
        own = self.options.model_fields
        # An entry may have an option of such a name that lists no names, as `channels=16`.
        names = [
            name
            for name in SharedOptions.model_fields.keys() & (overrides or {}).keys()
            if name not in own or isinstance(own[name].default, tuple)
        ]
        return checked_options(self.name, SharedOptions, {k: (overrides or {})[k] for k in names})

    def options_as_of(self, revision: int, stored: Mapping[str, Any]) -> dict[str, Any]:
        """Return options that a revision stored, with those that keep its behaviour today."""
        return {**self.earlier.get(revision, {}), **stored}

    def describe(self) -> dict[str, Any]:
        """Return the entry at its defaults, as JSON values."""
        options = self.configure()
        return {
            "name": self.name,
            "summary": self.summary,
            "input": str(self.input(options)),
            "parameters": self.parameters,
            "citation": self.citation,
            "options": options.model_dump(mode="json"),
        }

    def build(self, options: Options | None = None, runtime: Runtime | None = None) -> "Classifier":
        """Return an unfitted scikit-learn estimator."""
        kind = resolve_name(self.estimator) if isinstance(self.estimator, str) else self.estimator
        return kind(options or self.configure(), runtime or Runtime())
