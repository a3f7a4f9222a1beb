"""The settings that DICE-net and its baselines share: which band power and coherence they read."""

from typing import Annotated, Literal

from pydantic import Field

from eegdx.classifiers.options import ADDED

FeatureSet = Annotated[
    Literal["eegdx", "authors"],
    Field(
        description="`authors`: `dicenet_features`, as in the DICE-net paper; "
        "`eegdx`: `relative_band_power` and `spectral_coherence`."
    ),
    ADDED,
]
RbpSegment = Annotated[
    float | None,
    Field(
        gt=0,
        description="Length of the Welch segments for band power, in s. Unset: 0.512 for the "
        "authors' features, and one periodogram of each frame for eegdx's.",
    ),
]


def segment_option(segment_s: float | None) -> dict[str, float]:
    """Return the ``InputSpec.options`` for a Welch segment, which are empty if it is unset."""
    return {"rbp_segment_s": segment_s} if segment_s else {}
