"""What a person decided about one recording. It wins over the automatic choices."""

from collections.abc import Sequence

from pydantic import BaseModel, ConfigDict

from eegdx.pipeline.reading.spans import Span

#: The reason given for a channel or a segment that a person marked.
BY_REVIEW = "marked in review"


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
