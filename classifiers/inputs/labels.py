"""What each value in a row of model input measures, and where."""

from collections.abc import Iterable
from typing import NamedTuple


class FeatureLabel(NamedTuple):
    """One value of a flattened row.

    Parameters
    ----------
    marker
        What is measured, such as ``rbp``, ``scc`` or ``psd``.
    band
        A band's name or a frequency, such as ``alpha`` or ``8-9Hz``; empty if there is none.
    channel
        The channel's name.
    partner
        The second channel of a pair; empty for a value of one channel.
    step
        Number of the frame or sample within the window; None if the row has no time axis.
    """

    marker: str
    band: str
    channel: str
    partner: str = ""
    step: int | None = None

    @property
    def name(self) -> str:
        """The column's name, such as ``rbp_alpha_O1``."""
        step = "" if self.step is None else f"t{self.step}"
        return "_".join(filter(None, (self.marker, self.band, self.channel, self.partner, step)))


def per_channel(marker: str, bands: Iterable[str], channels: Iterable[str]) -> list[FeatureLabel]:
    """Label a row of shape (channels, bands)."""
    names = list(bands)
    return [FeatureLabel(marker, band, channel) for channel in channels for band in names]


def category_name(value: float | str) -> str:
    """Return a category as text. Joined cohorts may hold codes in one, and words in another."""
    return value if isinstance(value, str) else f"{value:g}"
