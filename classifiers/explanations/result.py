"""What a model's output owes to each input, and the sums by channel and band."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from eegdx.classifiers.inputs.labels import FeatureLabel
from eegdx.features.bands import BANDS

#: The band of whatever lies in none of ``BANDS``, or spans several.
OTHER_BAND = "other"


@dataclass(frozen=True)
class Attribution:
    """How much each input moved the log odds of each row.

    There is one output for two classes, the log odds of the first. With more there is one per
    class: its log odds against the geometric mean of the others.

    Attributes
    ----------
    values : (rows, outputs, features) SHAP values.
    labels : what each feature is.
    change : (rows, outputs) log odds less those of the reference, which ``values`` sum to.
    """

    values: np.ndarray
    labels: Sequence[FeatureLabel]
    change: np.ndarray

    def by_channel_and_band(self) -> "Attribution":
        """Sum within each marker, band of ``BANDS`` and channel. A pair gives half to each."""
        from scipy.sparse import coo_array

        cells: dict[FeatureLabel, int] = {}
        band_of = {band: standard_band(band) for band in {label.band for label in self.labels}}
        targets = [
            cells.setdefault(FeatureLabel(label.marker, band_of[label.band], channel), len(cells))
            for label in self.labels
            for channel in (label.channel, label.partner or label.channel)
        ]
        sources = np.arange(len(self.labels)).repeat(2)
        halves = coo_array((np.full(len(sources), 0.5), (sources, targets))).tocsr()
        summed = self.values.reshape(-1, len(self.labels)) @ halves
        return Attribution(summed.reshape(*self.change.shape, -1), list(cells), self.change)


def odds_contrasts(n_classes: int) -> np.ndarray:
    """Return (outputs, classes) weights that turn class scores into ``Attribution``'s outputs."""
    contrasts = (n_classes * np.eye(n_classes) - 1) / (n_classes - 1)
    return contrasts[:1] if n_classes == 2 else contrasts


def covariate_labels(names: Sequence[str]) -> list[FeatureLabel]:
    """Label age and sex, each as a channel of its own."""
    return [FeatureLabel(name, "", name) for name in names]


def standard_band(band: str) -> str:
    """Return the band that holds ``10.2Hz``, ``8-9Hz`` or ``low-alpha``."""
    if found := re.fullmatch(r"([\d.]+)(?:-[\d.]+)?Hz", band):
        inside = (name for name, (low, high) in BANDS.items() if low <= float(found[1]) < high)
    else:
        inside = (name for name in BANDS if name in band.split("-"))
    return next(inside, OTHER_BAND)
