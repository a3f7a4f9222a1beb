"""Whether a recording is like those that a model was trained on."""

from collections.abc import Sequence
from itertools import combinations
from typing import Self

import numpy as np
from pydantic import BaseModel
from scipy.stats import median_abs_deviation
from sklearn.covariance import ledoit_wolf

from eegdx.pipeline.prediction.profile import Profile, average_correlation, log_amplitude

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
COARSE_LAYOUT_LIMIT = 0.75  # a few noisy seconds of a scalp stay below this
FEWEST_CHANNELS = 6  # fewer have too few pairs to show a layout
NO_SCALP = (
    "its channels do not correlate as the training recordings' do: "
    "check their names and order, and that it is EEG"
)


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
            log_amplitude_range=_limits([log_amplitude(p.spectrum) for p in profiles]),
            mean_shape=mean.tolist(),
            shape_precision=precision.tolist(),
            shape_limit=10 ** _limits(np.log10(shape_distances))[1],
            mean_correlation=layouts.mean(axis=0).tolist(),
            # A cohort whose own channels share no layout must not reject its own kind.
            layout_limit=max(layout_limit, 1.5 * np.quantile(layout_distances, 0.75)),
            swap_limit=max(LEAST_SWAP_GAIN, float(np.quantile(swap_gains, 0.98))),
        )

    def moved_to(
        self, controls: Sequence[Profile], training: np.ndarray, channels: Sequence[str]
    ) -> Self:
        """Return the screen of a site whose gain and filters these controls show.

        ``training`` is the training controls' median spectrum. Limits move with the difference,
        and widen where the site's controls scatter more. The layout itself never moves, since
        channels that a whole site misnames are still misnamed.
        """
        spectra = np.array([profile.spectrum for profile in controls])
        precision, (low, high) = np.array(self.shape_precision), self.log_amplitude_range

        def mean_shape(local: np.ndarray) -> np.ndarray:
            change = np.median(local, axis=0) - training
            return np.array(self.mean_shape) + change - change.mean()

        distances = [
            _shape_distance(profile.shape, mean_shape(np.delete(spectra, row, 0)), precision)
            for row, profile in enumerate(controls)
        ]
        gain = log_amplitude(np.median(spectra, axis=0)) - log_amplitude(training)
        own_low, own_high = _limits([log_amplitude(spectrum) for spectrum in spectra])
        layouts = [_layout_distance(p.correlation, self._typical(p, channels)) for p in controls]
        layout_limit = min(10 ** _limits(np.log10(layouts))[1], LAYOUT_LIMIT_RANGE[1])
        return self.model_copy(
            update={
                "log_amplitude_range": (min(low + gain, own_low), max(high + gain, own_high)),
                "mean_shape": mean_shape(spectra).tolist(),
                "shape_limit": max(self.shape_limit, 10 ** _limits(np.log10(distances))[1]),
                "layout_limit": max(self.layout_limit, layout_limit),
            }
        )

    def objections(
        self, profile: Profile, channels: Sequence[str], *, short: bool = False
    ) -> list[str]:
        """Return each way in which a recording lies outside the distribution, in words.

        ``channels`` are the training ones. A ``short`` recording is too noisy for any but the
        coarse checks.
        """
        found = []
        (low, high), level = self.log_amplitude_range, log_amplitude(profile.spectrum)
        if not low <= level <= high:
            found.append(
                f"its amplitude is {10**level:.3g} µV where the expected range is "
                f"{10**low:.3g} to {10**high:.3g}: check the gain and the unit"
            )
        mean, precision = np.array(self.mean_shape), np.array(self.shape_precision)
        distance = _shape_distance(profile.shape, mean, precision)
        if distance > self.shape_limit and not short:
            found.append(
                "its spectrum is unlike the training recordings' "
                f"(distance {distance:.1f}, limit {self.shape_limit:.1f})"
            )
        typical = self._typical(profile, channels)
        if self.shows_no_scalp(profile, channels, COARSE_LAYOUT_LIMIT if short else 0):
            found.append(NO_SCALP)
        elif not short and (swap := _best_swap(profile.correlation, typical))[0] > self.swap_limit:
            first, second = (profile.channels[row] for row in swap[1])
            found.append(f"{first} and {second} look exchanged")
        return found

    def shows_no_scalp(
        self, profile: Profile, channels: Sequence[str], limit: float = COARSE_LAYOUT_LIMIT
    ) -> bool:
        """Say whether a layout lies beyond both ``limit`` and the screen's own, as noise does."""
        typical = self._typical(profile, channels)
        distance = _layout_distance(profile.correlation, typical)
        return len(typical) >= FEWEST_CHANNELS and distance > max(self.layout_limit, limit)

    def _typical(self, profile: Profile, channels: Sequence[str]) -> np.ndarray:
        """The training layout among a recording's channels, under their own average."""
        rows = [channels.index(name) for name in profile.channels]
        layout = np.array(self.mean_correlation)[np.ix_(rows, rows)]
        return layout if len(rows) == len(channels) else average_correlation(layout)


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
