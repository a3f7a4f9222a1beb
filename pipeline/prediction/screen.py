"""Whether a recording is like those that a model was trained on."""

from collections.abc import Sequence
from itertools import combinations
from typing import Self

import numpy as np
from pydantic import BaseModel
from scipy.stats import median_abs_deviation
from sklearn.covariance import ledoit_wolf

from eegdx.pipeline.prediction.profile import Profile

# Limits lie this many robust standard deviations from the training median: of normally
# distributed recordings, about one in 2,000 falls beyond each.
DEVIATIONS = 3.3
# A small or simulated cohort can be far more alike than people are. In log10 units.
LEAST_DEVIATION = 0.08
LEAST_SPECTRAL_VARIANCE = 1e-3
# Exchanging two channels may bring a layout this much closer to the training one by chance.
LEAST_SWAP_GAIN = 0.2
# Scalps give a layout distance near 0, while noise and shuffled channels give one near 1.
LAYOUT_LIMIT_RANGE = (0.2, 0.5)
FEWEST_CHANNELS = 6  # fewer have too few pairs to show a layout


class Screen(BaseModel):
    """The training recordings' typical profile, and how far from it they lie.

    Distances are those of each training recording from the others, as a new one's would be.
    """

    log_amplitude_range: tuple[float, float]
    mean_shape: list[float]
    shape_precision: list[list[float]]
    shape_limit: float
    mean_correlation: list[list[float]]
    layout_limit: float
    swap_limit: float

    @classmethod
    def fit(cls, profiles: Sequence[Profile]) -> Self:
        shapes = np.array([profile.shape for profile in profiles])
        layouts = np.array([profile.correlation for profile in profiles])
        shape_distances, layout_distances, swap_gains = [], [], []
        for row, (shape, layout) in enumerate(zip(shapes, layouts, strict=True)):
            shape_distances.append(_shape_distance(shape, *_gaussian(np.delete(shapes, row, 0))))
            typical = (layouts.sum(axis=0) - layout) / (len(layouts) - 1)
            layout_distances.append(_layout_distance(layout, typical))
            swap_gains.append(_best_swap(layout, typical)[0])
        mean, precision = _gaussian(shapes)
        layout_limit = np.clip(10 ** _limits(np.log10(layout_distances))[1], *LAYOUT_LIMIT_RANGE)
        return cls(
            log_amplitude_range=_limits([profile.log_amplitude for profile in profiles]),
            mean_shape=mean.tolist(),
            shape_precision=precision.tolist(),
            shape_limit=10 ** _limits(np.log10(shape_distances))[1],
            mean_correlation=layouts.mean(axis=0).tolist(),
            # A cohort whose own channels share no layout must not reject its own kind.
            layout_limit=max(layout_limit, 1.5 * np.quantile(layout_distances, 0.75)),
            swap_limit=max(LEAST_SWAP_GAIN, float(np.quantile(swap_gains, 0.98))),
        )

    def objections(self, profile: Profile, channels: Sequence[str]) -> list[str]:
        """Return each way in which a recording lies outside the training distribution."""
        found = []
        low, high = self.log_amplitude_range
        if not low <= profile.log_amplitude <= high:
            found.append(
                f"its amplitude is {10**profile.log_amplitude:.3g} µV where the training range is "
                f"{10**low:.3g} to {10**high:.3g}: check the gain and the unit"
            )
        mean, precision = np.array(self.mean_shape), np.array(self.shape_precision)
        if (distance := _shape_distance(profile.shape, mean, precision)) > self.shape_limit:
            found.append(
                "its spectrum is unlike the training recordings' "
                f"(distance {distance:.1f}, limit {self.shape_limit:.1f})"
            )
        typical = np.array(self.mean_correlation)
        gain, (first, second) = _best_swap(profile.correlation, typical)
        if _layout_distance(profile.correlation, typical) > self.layout_limit:
            found.append(
                "its channels do not correlate as the training recordings' do: "
                "check their names and order, and that it is EEG"
            )
        elif gain > self.swap_limit:
            found.append(f"{channels[first]} and {channels[second]} look exchanged")
        return found


def _limits(values: Sequence[float] | np.ndarray) -> tuple[float, float]:
    margin = DEVIATIONS * max(median_abs_deviation(values, scale="normal"), LEAST_DEVIATION)
    return float(np.median(values) - margin), float(np.median(values) + margin)


def _gaussian(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    covariance = ledoit_wolf(rows)[0] + LEAST_SPECTRAL_VARIANCE * np.eye(rows.shape[1])
    return rows.mean(axis=0), np.linalg.inv(covariance)


def _shape_distance(shape: np.ndarray, mean: np.ndarray, precision: np.ndarray) -> float:
    return float(np.sqrt((shape - mean) @ precision @ (shape - mean)))


def _layout_distance(layout: np.ndarray, typical: np.ndarray) -> float:
    """One minus the correlation of two patterns of correlations, and never quite 0."""
    pairs = np.triu_indices(len(layout), 1)
    if len(layout) < FEWEST_CHANNELS or not (np.ptp(layout[pairs]) and np.ptp(typical[pairs])):
        return 1.0
    return max(1 - float(np.corrcoef(layout[pairs], typical[pairs])[0, 1]), 1e-6)


def _best_swap(layout: np.ndarray, typical: np.ndarray) -> tuple[float, tuple[int, int]]:
    """Return the share of the mismatch that exchanging two channels removes, and which two."""
    now, best = float(np.linalg.norm(layout - typical)), (0.0, (0, 0))
    for pair in combinations(range(len(layout)), 2) if len(layout) >= FEWEST_CHANNELS else ():
        order = np.arange(len(layout))
        order[list(pair)] = pair[::-1]
        after = np.linalg.norm(layout[np.ix_(order, order)] - typical)
        best = max(best, (float(1 - after / max(now, 1e-9)), pair))
    return best
