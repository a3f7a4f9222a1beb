"""Models as values: a user's estimator or network with the input that it takes."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any, Literal, Union

from pydantic import Field

from eegdx.classifiers.catalogue import get_entry
from eegdx.classifiers.custom.code import PickledCode
from eegdx.classifiers.custom.features import FunctionSpec
from eegdx.classifiers.custom.loading import load_reference
from eegdx.classifiers.entry import ModelEntry
from eegdx.classifiers.errors import ModelError
from eegdx.classifiers.inputs.spec import InputSpec
from eegdx.classifiers.inputs.table import is_table, table_spec
from eegdx.classifiers.model_setup import ModelSetup
from eegdx.classifiers.options import Options, Runtime, checked_options, options_in_key
from eegdx.classifiers.shared_options import ChannelNames, VariableOptions, with_variables
from eegdx.classifiers.training.options import TrainingOptions

if TYPE_CHECKING:
    import pandas as pd

    from eegdx.classifiers.base import Classifier

Input = Union[str, Path, "pd.DataFrame", InputSpec, Callable[..., Any]]

_USUAL_WINDOW_S = {
    **{"raw": 4, "hertz-bands": 4, "psd-map": 5, "function": 10},
    **{"rbp-scc-table": 15, "dicenet-table": 15},
}
_FRAMED_WINDOW_S = 30


class InputOptions(Options):
    window_s: float | None = Field(None, gt=0, description="Length of a window, in s")
    step_s: float | None = Field(None, gt=0, description="Seconds from one window to the next")
    sfreq: float | None = Field(None, gt=0, description="Rate that the signal is brought to, in Hz")
    band: tuple[float, float] | None = Field(None, description="Band-pass edges, in Hz")
    channels: ChannelNames | None = Field(None, description="The 10-20 channels used, in order")


class EstimatorOptions(InputOptions, VariableOptions):
    balance: bool = Field(False, description="Weight classes, and the subjects of a class, equally")


class ModuleOptions(InputOptions, VariableOptions, TrainingOptions):
    scaling: Literal["z-score", "none"] = Field(
        "z-score", description="Of each channel of a signal, or each feature, on training rows"
    )


class Model:
    """A scikit-learn classifier with the input that it is fitted on.

    Each fold fits a clone as given, so the result equals ``cross_val_predict`` on
    ``Run.dataset``. The estimator gets ``groups``, a subject per row, where it takes them.

    Parameters
    ----------
    estimator : classifier
        Without ``predict_proba``, the softmax of its ``decision_function`` stands in, which ranks
        rightly but is not calibrated. Without either, ``predict`` gives probabilities of 0 and 1.
    input : str, callable, path or DataFrame
        ``"raw"`` for (windows, channels, samples) in µV. The name of another built-in input for
        its values as (windows, features). Or ``function(x, sfreq)``, which turns one recording's
        (windows, channels, samples) in volts into (windows, features), or its ``"lab.py:name"``.
        Or a table with a ``subject`` column and numbers, a row per subject or per window.
    window_s : float, optional
        Length of a window in seconds; by default the usual one for that input.
    step_s : float, optional
        Seconds from the start of one window to the next; by default they do not overlap.
    sfreq : float, optional
        Rate in Hz that the signal is brought to; by default each recording's own.
    band : (float, float), optional
        Edges in Hz of a band-pass that is applied first.
    channels : sequence of str, optional
        The 10-20 channels to use, in order; by default all of the cohort's. Fewer are taken
        against their own average, so that nothing of another channel reaches the model.
    covariates : sequence of str, optional
        Variables of the cohort, such as ``"age"``, that are joined to the features. The results
        then show them alone too.
    adjust : sequence of str, optional
        Variables that are regressed out of the features, on each fold's training subjects.
    balance : bool
        Whether to pass a ``sample_weight`` under which classes weigh alike, as do their subjects.
    summary, citation : str
        Shown in the report.

    Examples
    --------
    >>> from sklearn.linear_model import LogisticRegression
    >>> Model(LogisticRegression(C=0.1), input="rbp-scc-table", window_s=15)
    Model(LogisticRegression(C=0.1) on rbp-scc-table, 15 s)
    """

    def __init__(
        self,
        estimator: Any,
        input: Input = "rbp-scc-table",
        *,
        window_s: float | None = None,
        step_s: float | None = None,
        sfreq: float | None = None,
        band: tuple[float, float] | None = None,
        channels: tuple[str, ...] | list[str] | None = None,
        covariates: Sequence[str] | None = None,
        adjust: Sequence[str] | None = None,
        balance: bool = False,
        summary: str = "",
        citation: str = "",
    ) -> None:
        if isinstance(estimator, type) or not hasattr(estimator, "fit"):
            raise ModelError(
                f"Model takes an estimator such as LogisticRegression(), not {_text(estimator)}. "
                "For a torch module, use Model.from_torch."
            )
        window = {"window_s": window_s, "step_s": step_s, "sfreq": sfreq, "band": band}
        settings: dict[str, Any] = {**window, "channels": channels, "balance": balance}
        settings |= {"covariates": covariates or (), "adjust": adjust or ()}
        self._describe(estimator, input, EstimatorOptions, settings, summary, citation)

    @staticmethod
    def from_torch(
        build: Callable[[tuple[int, ...], int], Any],
        input: Input = "raw",
        *,
        summary: str = "",
        citation: str = "",
        **options: Any,
    ) -> "Model":
        """Return a model that trains a torch module on the loop of the built-in networks.

        Parameters
        ----------
        build : callable
            ``build(row_shape, n_classes)`` returns a new ``torch.nn.Module`` that maps a batch
            ``(rows, *row_shape)`` to (rows, n_classes) scores.
        input : str, callable, path or DataFrame
            As for ``Model``, except that a built-in input keeps its shape.
        summary, citation : str
            Shown in the report.
        **options
            ``window_s``, ``step_s``, ``sfreq``, ``band``, ``channels``, ``covariates`` and
            ``adjust`` as for ``Model``; ``scaling="none"`` to skip the z-score; and the settings
            that every network shares, such as ``epochs``, ``batch_size``, ``learning_rate`` and
            ``balance`` (on by default).

        Examples
        --------
        >>> def build(row_shape, n_classes):
        ...     from torch import nn
        ...     return nn.Sequential(nn.Flatten(), nn.LazyLinear(n_classes))
        >>> Model.from_torch(build, input="raw", window_s=4, sfreq=128, epochs=10)
        Model(build on raw, 4 s, 128 Hz)
        """
        if not callable(build) or (hasattr(build, "state_dict") and not isinstance(build, type)):
            raise ModelError(
                "Model.from_torch takes a function build(row_shape, n_classes) that returns a new "
                "module, since each fold starts afresh."
            )
        model = object.__new__(Model)
        model._describe(build, input, ModuleOptions, options, summary, citation)
        return model

    @staticmethod
    def from_catalogue(name: str | ModelEntry, **options: Any) -> "Model":
        """Return a built-in model, to be listed under a name of your own.

        Parameters
        ----------
        name : str or ModelEntry
            A name that ``eegdx models`` lists, or an entry of your own.
        **options
            Its options that differ from the defaults, and ``channels``, ``covariates`` or
            ``adjust`` as for ``Model``.

        Examples
        --------
        >>> Model.from_catalogue("lightgbm", trees=50)
        Model(lightgbm, trees=50)
        """
        return _CatalogueModel(get_entry(name) if isinstance(name, str) else name, options)

    def setup(
        self, name: str, overrides: Mapping[str, Any] | None = None, max_steps: int | None = None
    ) -> ModelSetup:
        """Return the model as it is now, as the value that travels to the workers.

        Parameters
        ----------
        name : str
            What results list it as.
        overrides : mapping, optional
            Settings, or parameters of the estimator, to change.
        max_steps : int, optional
            The cap on a network's optimiser steps.
        """
        changes = dict(overrides or {})
        is_network = self._options is ModuleOptions
        ours = {k: v for k, v in changes.items() if is_network or k in self._options.model_fields}
        options = checked_options(name, self._options, self.settings | ours)
        estimator = self.estimator
        if not is_network:
            estimator = _changed_clone(
                name, estimator, {k: changes[k] for k in changes.keys() - ours}
            )
        assert isinstance(options, VariableOptions)
        unused = {key for key in VariableOptions.model_fields if not getattr(options, key)}
        values = options.model_dump(mode="json", exclude=unused)
        spec = with_variables(name, input_spec(self.input, **values), options)
        code = PickledCode(estimator)
        described = f"{'A torch module from ' if is_network else ''}{_text(estimator)} on {spec}"
        max_steps = max_steps if is_network else None
        return ModelSetup(
            name=name,
            summary=self.summary or described,
            citation=self.citation,
            spec=spec,
            options={"estimator": _text(estimator), **values},
            identity=(code.key, spec.as_dict(), options_in_key(options), max_steps),
            factory=partial(custom_classifier, code, options, spec),
            uses_torch=is_network,
            max_steps=max_steps,
            overrides=changes,
        ).with_code(code)

    def __repr__(self) -> str:
        given = self.input
        if not (isinstance(given, str | Path) and _is_elsewhere(given)):
            given = input_spec(given, **self.settings)
        return f"Model({_text(self.estimator)} on {given})"

    def _describe(
        self,
        estimator: Any,
        input: Input,
        options: type[Options],
        settings: dict[str, Any],
        summary: str,
        citation: str,
    ) -> None:
        checked_options("Model", options, settings)
        if not (callable(input) or _is_elsewhere(input)):
            input_spec(input, **settings)
        self.estimator, self.input, self.settings = estimator, input, settings
        self.summary, self.citation, self._options = summary, citation, options


class _CatalogueModel(Model):
    def __init__(self, entry: ModelEntry, options: dict[str, Any]) -> None:
        entry.configure(options)
        self.entry, self.settings = entry, options

    def setup(
        self, name: str, overrides: Mapping[str, Any] | None = None, max_steps: int | None = None
    ) -> ModelSetup:
        entry, changes = self.entry, dict(overrides or {})
        setup = ModelSetup.from_entry(entry, self.settings | changes, max_steps, name)
        if str(entry.estimator).startswith("eegdx."):
            return setup
        kind = entry.estimator
        kind = resolve_name(kind) if isinstance(kind, str) else kind
        code = PickledCode(partial(kind, entry.configure(setup.options)))
        return replace(
            setup,
            source="",
            identity=(code.key, setup.spec.as_dict(), *setup.identity),
            factory=partial(_call_with_runtime, code),
            overrides=changes,
        ).with_code(code)

    def __repr__(self) -> str:
        changes = (f"{name}={value!r}" for name, value in self.settings.items())
        return f"Model({', '.join([self.entry.name, *changes])})"


def input_spec(input: Input, **settings: Any) -> InputSpec:
    """Return the input that ``Model``'s arguments describe."""
    given = {name: settings.get(name) for name in InputOptions.model_fields}
    window = checked_options("the input", InputOptions, given).model_dump(exclude_none=True)
    if window.get("channels"):
        window["isolated"] = True
    if isinstance(input, InputSpec):
        return replace(input, **window)
    if isinstance(input, str) and ":" in input and not is_table(input):
        named = load_reference(input)
        if isinstance(named, Model):
            return named.setup(input, {k: v for k, v in given.items() if v is not None}).spec
        input = named
    if is_table(input):
        if window:
            raise ModelError(f"a table's rows are ready-made, so {min(window)} cannot apply to it.")
        return table_spec(input)
    if not (callable(input) or isinstance(input, str)):
        raise ModelError(f"an input is a name, a function or a table, not {type(input).__name__}.")
    kind = input if isinstance(input, str) else "function"
    window.setdefault("window_s", _USUAL_WINDOW_S.get(kind, _FRAMED_WINDOW_S))
    # Equal inputs share their stored features, and 15.0 is another key than 15.
    window = {k: int(v) if isinstance(v, float) and v % 1 == 0 else v for k, v in window.items()}
    if callable(input):
        code = PickledCode(input)
        options = {"name": _text(input), "code": code.key}
        return FunctionSpec(kind, **window, options=options, function=code)
    spec = InputSpec(input, **window)
    spec.required_seconds()  # refuses a name that is no input
    return spec


def custom_classifier(
    code: PickledCode | None,
    options: Options,
    spec: InputSpec,
    runtime: Runtime,
    classes: tuple[str, ...],
) -> "Classifier":
    """Return a user's estimator or torch module under the contract of the built-in models."""
    if code and isinstance(options, ModuleOptions):
        from eegdx.classifiers.custom.network import ModuleClassifier

        each = "channel" if spec.representation == "raw" else "value"
        return ModuleClassifier(options, runtime, code, options.scaling.replace("z-score", each))
    from eegdx.classifiers.custom.estimator import EstimatorClassifier

    return EstimatorClassifier(options, runtime, code, classes)


def _is_elsewhere(input: Input) -> bool:
    """A file is read when the model is used: it may be the very one that defines the model."""
    return is_table(input) or (isinstance(input, str) and ":" in input)


def _call_with_runtime(code: PickledCode, runtime: Runtime, _: Any) -> "Classifier":
    return code.value(runtime)


def _changed_clone(name: str, estimator: Any, parameters: dict[str, Any]) -> Any:
    from sklearn import clone

    # Changes also come from recipes and run folders, and a Pipeline unpickles its memory.
    if any(key.rpartition("__")[2] == "memory" for key in parameters):
        raise ModelError(f"{name}: a pipeline's memory can be set only in its own code")
    try:
        changed = clone(estimator)
        if parameters:
            changed.set_params(**dict(sorted(parameters.items())))
    except (TypeError, ValueError, RuntimeError) as error:
        raise ModelError(f"{name}: {error}") from None
    return changed


def _text(value: Any) -> str:
    if hasattr(value, "steps"):
        return " + ".join(_text(step) for _, step in value.steps)
    text = getattr(value, "__name__", None) or repr(value)
    return re.sub(r"\s+", " ", re.sub(r" at 0x[0-9a-fA-F]+", "", text))
