"""The annotations that a recording carries once it is read, and the spans that they leave."""

from collections.abc import Iterable

import numpy as np

from eegdx.features.annotations import is_bad, is_boundary, usable_spans

__all__ = ["BOUNDARY", "EYES_CLOSED", "EYES_OPEN", "is_bad", "is_boundary", "runs", "usable_spans"]

BOUNDARY = "BAD_boundary"
EYES_CLOSED = "eyes_closed"
EYES_OPEN = "eyes_open"
FLAT = "BAD_flat"
NAN = "BAD_nan"
# These become BAD spans unless a setting keeps them.
ARTEFACT = "artefact"
HYPERVENTILATION = "hyperventilation"
PHOTIC = "photic"
SLEEP = "sleep"

Span = tuple[float, float]


def runs(mask: np.ndarray) -> np.ndarray:
    """The (n, 2) [start, stop) indices of each run of True."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)


def merged(spans: Iterable[Span]) -> list[Span]:
    """The same time as (start, stop) spans that are in order, apart and not empty."""
    result: list[Span] = []
    for start, stop in sorted(spans):
        if result and start <= result[-1][1] + 1e-6:
            result[-1] = (result[-1][0], max(stop, result[-1][1]))
        elif stop > start:
            result.append((start, stop))
    return result
