"""Finding a component that a person chose again, by its scalp map, in a new decomposition."""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy import linalg

from eegdx.pipeline.cleaning.corrections import ComponentChoice

#: The correlation from which two scalp maps are those of one source.
SAME_MAP = 0.95
_TRACE_OF_MAP = 0.7  # if no component comes this near, the source is gone
_MIN_SHARED_CHANNELS = 6
_MIN_SHARED_POWER = 0.5  # of a map, on the channels that are still good


def _correlations(
    weights: Mapping[str, float], channels: Sequence[str], maps: np.ndarray
) -> np.ndarray:
    """The size of a scalp map's correlation with each of ``maps`` (components, channels)."""
    shared = [column for column, name in enumerate(channels) if name in weights]
    wanted = np.array([weights[channels[column]] for column in shared])
    if len(shared) < _MIN_SHARED_CHANNELS:
        return np.zeros(len(maps))
    if len(wanted) * wanted.var() <= _MIN_SHARED_POWER * len(weights) * np.var([*weights.values()]):
        return np.zeros(len(maps))
    return np.abs(np.corrcoef(wanted, maps[:, shared])[0, 1:])


def find_component(
    weights: Mapping[str, float],
    channels: Sequence[str],
    maps: np.ndarray | Sequence[Sequence[float]],
) -> int | None:
    """Return which of ``maps`` (components, channels) is this scalp map, if one clearly is."""
    misfit = 1 - _correlations(weights, channels, np.asarray(maps))
    best, second = np.argsort(misfit)[:2]
    if misfit[best] <= 1 - SAME_MAP and 2 * misfit[best] < misfit[second]:
        return int(best)
    return None


def with_chosen_maps(
    unmixing: np.ndarray,
    covariance: np.ndarray,
    channels: Sequence[str],
    choices: Sequence[ComponentChoice],
) -> np.ndarray:
    """Return an unmixing (components, channels) that has the chosen maps among its own.

    One more bad channel or segment makes ICA divide many sources differently, so the component
    that a person saw is often spread over several new ones. It is then separated by its map,
    with the filter that lets through least of everything else (minimum variance). ICA's own
    filter is that one too, as far as its sources are uncorrelated.
    """
    variances = np.diag(unmixing @ covariance @ unmixing.T)
    scaled = unmixing / np.sqrt(variances)[:, None]
    maps, rank = np.linalg.pinv(scaled), len(scaled)
    # Each chosen map as a mixture, of length 1, of the present components.
    mixtures: list[np.ndarray] = []
    is_spread = False
    for choice in reversed(choices):
        if (index := find_component(choice.weights, channels, maps.T)) is not None:
            mixture = np.eye(rank)[index]
        elif _correlations(choice.weights, channels, maps.T).max() >= _TRACE_OF_MAP:
            mixture, is_spread = _mixture(choice.weights, channels, maps), True
        else:
            continue
        # One that later choices already make up would leave the decomposition singular.
        if np.linalg.svd([*mixtures, mixture], compute_uv=False)[-1] > 0.3 and len(mixtures) < rank:
            mixtures.append(mixture)
    if not is_spread:
        return unmixing
    chosen = np.array(mixtures).T
    weighted = np.linalg.solve(scaled @ covariance @ scaled.T, chosen)
    filters = np.linalg.solve(chosen.T @ weighted, weighted.T)
    mixing = np.eye(rank) - chosen @ filters
    replaced = linalg.qr(chosen.T, mode="r", pivoting=True)[1][: len(mixtures)]
    mixing[:, replaced] = chosen
    return np.linalg.solve(mixing, scaled)


def _mixture(weights: Mapping[str, float], channels: Sequence[str], maps: np.ndarray) -> np.ndarray:
    shared = [row for row, name in enumerate(channels) if name in weights]
    own = maps[shared] - maps[shared].mean(axis=0)  # the average reference of other channels
    mixture = np.linalg.lstsq(own, [weights[channels[row]] for row in shared], rcond=1e-8)[0]
    return mixture / np.linalg.norm(mixture)
