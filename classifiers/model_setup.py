"""A model with all of its settings, as the value that travels with each job."""

import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any, Self

from eegdx.classifiers.custom.code import PickledCode
from eegdx.classifiers.custom.features import FunctionSpec
from eegdx.classifiers.entry import ModelEntry
from eegdx.classifiers.errors import ModelError
from eegdx.classifiers.inputs.spec import InputSpec
from eegdx.classifiers.inputs.table import NO_EEG
from eegdx.classifiers.options import Options, Runtime, options_in_key
from eegdx.classifiers.shared_options import with_variables

if TYPE_CHECKING:
    from eegdx.classifiers.base import Classifier

#: Raised, like an entry's ``revision``, when the same code of a user gives other results.
CUSTOM_MODEL_REVISION = 2
#: The ``source`` of the model that has another's covariates and no EEG.
COVARIATES_ALONE = "covariates alone"
_WITH_VARIABLES = "eegdx.classifiers.with_variables"  # named, since it loads scikit-learn


@dataclass(frozen=True)
class ModelSetup:
    """All that validation, a report and a saved model need to know of a model.

    Attributes
    ----------
    name : what results list it as.
    options : its settings, as JSON values.
    identity : JSON values that differ where two setups are known to give different results.
    factory : gives the unfitted estimator for a runtime and the names of the classes.
    source : its name in the catalogue, or how the user named its code; empty from Python.
    libraries : the distributions that do its work.
    code : a user's estimator or network; None for a built-in model.
    overrides : the settings of a user's own model that the command changed.
    uncached : whether its results are never reused, since its code has no key.
    local_only : why it cannot be sent to a worker; empty if it can.
    """

    name: str
    summary: str
    citation: str
    spec: InputSpec
    options: dict[str, Any]
    identity: tuple[Any, ...]
    factory: Callable[[Runtime, tuple[str, ...]], "Classifier"]
    source: str = ""
    uses_torch: bool = False
    max_steps: int | None = None
    revision: int = 1
    libraries: tuple[str, ...] = ()
    code: PickledCode | None = None
    overrides: dict[str, Any] = field(default_factory=dict)
    uncached: bool = False
    local_only: str = ""

    @classmethod
    def from_entry(
        cls,
        entry: ModelEntry,
        overrides: Mapping[str, Any] | None = None,
        max_steps: int | None = None,
        name: str = "",
    ) -> Self:
        """Return a catalogue's model with some options changed."""
        options, shared = entry.configure(overrides), entry.shared_options(overrides)
        values = options.model_dump(mode="json")
        added = {k: v for k, v in options_in_key(shared).items() if k not in values}
        spec = with_variables(name or entry.name, entry.input(options), shared)
        if shared.channels:
            spec = replace(spec, channels=shared.channels)
        # The channels that a paper's model has by default are read as in that paper.
        if spec.channels and spec.channels != entry.input(entry.configure()).channels:
            spec = replace(spec, isolated=True)
        if spec.adjust and "covariance" in values.get("families", ()):
            raise ModelError(
                f"{name or entry.name} takes covariance matrices, which are no longer such once "
                f"{', '.join(spec.adjust)} is regressed out of them. Adjust another model."
            )
        max_steps = max_steps if entry.uses_torch else None
        libraries = ["scipy", "torch"] if entry.uses_torch else ["scipy"]
        libraries += entry.libraries
        if values.get("tune_trials"):
            libraries.append("optuna")
        return cls(
            name=name or entry.name,
            source=entry.name,
            summary=_summary(entry, values),
            citation=entry.citation,
            spec=spec,
            options=values | added,
            identity=(entry.name, entry.revision, options_in_key(options) | added, max_steps),
            factory=partial(_build_entry, entry.estimator, options),
            uses_torch=entry.uses_torch,
            max_steps=max_steps,
            revision=entry.revision,
            libraries=tuple(libraries),
        )

    def covariates_alone(self) -> "ModelSetup | None":
        """Return the baseline of a model that was given covariates: those, without any EEG."""
        if not (self.spec.covariates and self.options.get("covariates")):
            return None
        names = tuple(sorted(self.spec.covariates, key=str.lower))
        return ModelSetup(
            name=f"{'+'.join(names)} ({COVARIATES_ALONE})",
            source=COVARIATES_ALONE,
            summary=f"Logistic regression on {', '.join(names)} alone, with no EEG",
            citation="",
            spec=InputSpec(NO_EEG, 0, covariates=names, joined=names),
            options={},
            identity=(COVARIATES_ALONE, names),
            factory=partial(_build_entry, f"{_WITH_VARIABLES}:CovariatesAlone", Options()),
        )

    def with_code(self, code: PickledCode) -> Self:
        """Return the model as a user's own, with what follows from its code."""
        parts = [code, self.spec.function] if isinstance(self.spec, FunctionSpec) else [code]
        libraries = {*self.libraries, *(name for part in parts for name in part.libraries)}
        if self.options.get("tune_trials"):
            libraries.add("optuna")
        return replace(
            self,
            code=code,
            identity=(*self.identity, CUSTOM_MODEL_REVISION),
            revision=CUSTOM_MODEL_REVISION,
            libraries=tuple(sorted(libraries | {"torch"} if self.uses_torch else libraries)),
            uncached=not all(part.has_key for part in parts),
            local_only=next((part.local_only for part in parts if part.local_only), ""),
        )

    @property
    def outside(self) -> bool:
        """Whether it is a user's own, whose code a run folder cannot find again."""
        return self.code is not None

    def build(self, runtime: Runtime, classes: tuple[str, ...] = ()) -> "Classifier":
        """Return the unfitted estimator, whose labels will index ``classes``."""
        runtime = replace(runtime, max_steps=self.max_steps)
        return using_variables(self.factory(runtime, classes), self.spec)


def using_variables(model: "Classifier", spec: InputSpec) -> "Classifier":
    """Return the model with the covariates and the adjustment that its input asks for."""
    if not (spec.joined or spec.adjust):
        return model
    return resolve_name(f"{_WITH_VARIABLES}:WithVariables")(Options(), model.runtime, model, spec)


def _summary(entry: ModelEntry, values: Mapping[str, Any]) -> str:
    """An entry's own summary describes its defaults, so any departure from them is added."""
    defaults = entry.configure().model_dump(mode="json")
    changed = ", ".join(f"{k}={json.dumps(v)}" for k, v in values.items() if v != defaults[k])
    return f"{entry.summary}; non-default options: {changed}" if changed else entry.summary


def _build_entry(estimator: Any, options: Options, runtime: Runtime, _: Any) -> "Classifier":
    return (resolve_name(estimator) if isinstance(estimator, str) else estimator)(options, runtime)
