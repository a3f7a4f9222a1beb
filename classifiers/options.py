"""A model's settings, and how one fit is run. Importing this loads no heavy library."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError

from eegdx.classifiers.errors import ModelError, did_you_mean

#: Marks an option that a released model gained, as in ``Annotated[bool, ADDED]``. At its default
#: it stays out of cache keys, so that stored folds stay valid.
ADDED = object()


class Options(BaseModel):
    """Base of a model's settings: validated JSON values, each with a description."""

    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)


def options_in_key(options: Options) -> dict[str, Any]:
    """Return the options that a cache key holds, as JSON values."""
    added = {name: f for name, f in type(options).model_fields.items() if ADDED in f.metadata}
    unused = {name for name, field in added.items() if getattr(options, name) == field.default}
    return options.model_dump(mode="json", exclude=unused)


OptionsT = TypeVar("OptionsT", bound=Options)


@dataclass(frozen=True)
class Runtime:
    """How one fit is run.

    Parameters
    ----------
    seed
        Seeds every random choice of the fit.
    device
        ``auto`` (CUDA, else the CPU), ``cpu``, ``mps``, ``cuda`` or ``cuda:N``.
    threads
        Threads that the fit may use.
    max_steps
        Cap on a network's optimiser steps; None for its full schedule.
    checkpoint
        Folder in which a long fit saves its state, and from which it resumes.
    """

    seed: int = 0
    device: str = "auto"
    threads: int = 1
    max_steps: int | None = None
    checkpoint: Path | None = None


def checked_options(name: str, kind: type[OptionsT], values: Mapping[str, Any]) -> OptionsT:
    """Return ``values`` as the options of the model ``name``, or say what is wrong with them."""
    known = kind.model_fields
    for key in values:
        if key not in known:
            raise ModelError(f"{name} has no option '{key}'. {did_you_mean(key, known)}")
    try:
        return kind(**values)
    except ValidationError as error:
        problems = "; ".join(
            f"{'.'.join(map(str, item['loc'])) or 'options'}: {item['msg']}"
            for item in error.errors()
        )
        raise ModelError(f"{name}: {problems}") from None
