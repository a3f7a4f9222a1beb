"""The options that every model takes: channels, covariates, and confounds to adjust for."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field

from eegdx.classifiers.errors import ModelError
from eegdx.classifiers.inputs.dropping import GRID
from eegdx.classifiers.inputs.spec import InputSpec
from eegdx.classifiers.options import ADDED, Options

_NEWER_NAMES = {"T7": "T3", "T8": "T4", "P7": "T5", "P8": "T6"}
_CHANNEL_NAMES = {name.upper(): name for name in GRID} | _NEWER_NAMES


def _split(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    # A column's heading may hold spaces.
    only_words = set(value.upper().split()) <= {"AGE", "SEX", *_CHANNEL_NAMES}
    return [name.strip() for name in value.split(None if only_words else ",") if name.strip()]


def _channel_names(names: tuple[str, ...]) -> tuple[str, ...]:
    channels = tuple(_CHANNEL_NAMES.get(name.upper(), name) for name in names)
    if len(set(channels)) < len(channels):
        raise ValueError("a channel is named twice")
    return channels


def _variable_names(names: Iterable[str]) -> tuple[str, ...]:
    spellings: dict[str, str] = {}
    for name in names:
        spellings.setdefault(name.lower(), name)
    return tuple(key if key in ("age", "sex", "site") else name for key, name in spellings.items())


ChannelNames = Annotated[tuple[str, ...], BeforeValidator(_split), AfterValidator(_channel_names)]
VariableNames = Annotated[tuple[str, ...], BeforeValidator(_split), AfterValidator(_variable_names)]


class VariableOptions(Options):
    covariates: Annotated[VariableNames, ADDED] = Field(
        (), description="Variables that are added to the EEG, such as age or MMSE"
    )
    adjust: Annotated[VariableNames, ADDED] = Field(
        (), description="Variables that are regressed out of the features, within each fold"
    )


class SharedOptions(VariableOptions):
    channels: Annotated[ChannelNames, ADDED] = Field(
        (), description="The only 10-20 channels of which anything reaches the model"
    )


def with_variables(name: str, spec: InputSpec, options: VariableOptions) -> InputSpec:
    """Return the input of the model ``name``, with the variables that its options ask for."""
    if options.adjust and spec.representation == "raw":
        raise ModelError(
            f"{name} takes the signal itself, and {', '.join(options.adjust)} cannot be regressed "
            "out of a signal. Adjust a model that takes features."
        )
    joined = tuple(item for item in options.covariates if item not in spec.covariates)
    return replace(
        spec,
        covariates=(*spec.covariates, *joined),
        joined=(*spec.joined, *joined),
        adjust=options.adjust or spec.adjust,
    )
