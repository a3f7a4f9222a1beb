"""What a person decided about one recording. It wins over the automatic choices."""

from collections.abc import Mapping, Sequence

import numpy as np
from pydantic import BaseModel, ConfigDict

#: The reason given for a channel or a segment that a person marked.
BY_REVIEW = "marked in review"
#: The correlation from which two scalp maps are those of one source.
SAME_MAP = 0.95
_MIN_SHARED_CHANNELS = 6

Span = tuple[float, float]


class ComponentChoice(BaseModel):
    """An independent component to remove or to keep, known by its weight at each channel."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    name: str
    remove: bool
    weights: dict[str, float]


class Corrections(BaseModel):
    """A person's corrections to the cleaning of one recording.

    Parameters
    ----------
    bad_channels, good_channels : tuple of str
        Those to interpolate, and those to keep as recorded.
    bad_segments, good_segments : tuple of (float, float)
        Start and stop in seconds of what to leave out, and of what to keep without repair.
    components : tuple of ComponentChoice
        Of two that mean one component, the later wins.
    """

    model_config = ConfigDict(frozen=True, extra="forbid")

    bad_channels: tuple[str, ...] = ()
    good_channels: tuple[str, ...] = ()
    bad_segments: tuple[Span, ...] = ()
    good_segments: tuple[Span, ...] = ()
    components: tuple[ComponentChoice, ...] = ()


def without(spans: Sequence[Span], others: Sequence[Span]) -> list[Span]:
    """Return the parts of ``spans`` that none of ``others`` covers."""
    left = list(spans)
    for first, last in others:
        parts = (p for a, b in left for p in ((a, min(b, first)), (max(a, last), b)))
        left = [(start, stop) for start, stop in parts if start < stop]
    return left


def find_component(
    weights: Mapping[str, float], channels: Sequence[str], maps: Sequence[Sequence[float]]
) -> int | None:
    """Return which of ``maps`` (components, channels) is this scalp map, if one clearly is."""
    shared = [column for column, name in enumerate(channels) if name in weights]
    if len(shared) < _MIN_SHARED_CHANNELS:
        return None
    wanted = [weights[channels[column]] for column in shared]
    with np.errstate(invalid="ignore", divide="ignore"):
        correlations = np.corrcoef(wanted, np.asarray(maps)[:, shared])[0, 1:]
    misfit = 1 - np.abs(np.nan_to_num(correlations))
    best, second = np.argsort(misfit)[:2]
    if misfit[best] <= 1 - SAME_MAP and 2 * misfit[best] < misfit[second]:
        return int(best)
    return None
