"""Removing eye and muscle sources with ICA and ICLabel."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from eegdx.pipeline.cleaning.chosen_components import find_component, with_chosen_maps
from eegdx.pipeline.cleaning.corrections import ComponentChoice
from eegdx.pipeline.cleaning.filters import butterworth
from eegdx.pipeline.cleaning.iclabel import CLASSES, label_components
from eegdx.pipeline.cleaning.quality import Component, Decomposition
from eegdx.pipeline.cleaning.settings import CleaningSettings
from eegdx.pipeline.cleaning.unmixing import MAX_ITERATIONS, principal_axes, unmix
from eegdx.pipeline.cleaning.working_copy import BLOCK_VALUES, WorkingCopy

#: The band that ICLabel was trained on.
BAND_HZ = (1.0, 100.0)
_MIN_SECONDS = 20.0
_MIN_CHANNELS = 8
_MIN_SFREQ = 64.0
_MIN_SAMPLES_PER_WEIGHT = 5
_SAMPLES_PER_WEIGHT = 60  # the usual advice is at least 20 to 30
_SETTLING_S = 15.0  # by then the 1 Hz filter's response has died away to rounding
_BLOCK_S = 180.0


def _obstacle(eeg: WorkingCopy) -> str | None:
    channels = len(eeg.good)
    if channels < _MIN_CHANNELS:
        return f"it needs {_MIN_CHANNELS} good channels"
    if np.isnan(eeg.positions[eeg.good]).any():
        return "ICLabel needs electrode positions; name the channels or set a montage"
    if eeg.sfreq < _MIN_SFREQ:
        return f"it needs a rate of {_MIN_SFREQ:g} Hz"
    seconds = max(_MIN_SECONDS, _MIN_SAMPLES_PER_WEIGHT * channels**2 / eeg.sfreq)
    if eeg.usable_seconds < seconds:
        return f"it needs {seconds:.0f} s of usable signal"
    return None


def _band_limited(eeg: WorkingCopy, weights: np.ndarray) -> Iterator[np.ndarray]:
    """The segments of ``weights @ eeg.data`` within `BAND_HZ`, a few minutes at a time."""
    margin, length = round(_SETTLING_S * eeg.sfreq), round(_BLOCK_S * eeg.sfreq)
    for start, stop in eeg.segments:
        for at in range(start, stop, length):
            first = max(start, at - margin)
            x = weights @ eeg.data[:, first : min(stop, at + length + margin)]
            if eeg.highpass < BAND_HZ[0]:
                x = butterworth(x, eeg.sfreq, BAND_HZ[0], "highpass")
            if eeg.sfreq > 2 * BAND_HZ[1]:
                x = butterworth(x, eeg.sfreq, BAND_HZ[1], "lowpass")
            yield x[..., at - first :][..., :length]


class _Survey(NamedTuple):
    """The good channels within `BAND_HZ`, in their average reference."""

    covariance: np.ndarray
    products: np.ndarray  # (channels, channels), the sum over time
    common_products: np.ndarray  # (channels,), with the average that was subtracted
    sample: np.ndarray  # (channels, drawn samples)


def _sample_count(rank: int) -> int:
    return _SAMPLES_PER_WEIGHT * max(rank, 18) ** 2


def _survey(eeg: WorkingCopy, count: int, seed: int) -> _Survey:
    """Keep only sums and ``count`` samples of the filtered signal.

    ICA ignores the order of samples, so thinning needs no anti-alias filter and keeps muscle's
    high frequencies. The samples are drawn at random: a fixed step could lock on to a rhythm.
    """
    good, total = eeg.good, int(np.diff(eeg.segments).sum())
    drawn = np.sort(np.random.default_rng(seed).choice(total, min(total, count), replace=False))
    sums, common_products = np.zeros((2, len(good)))
    products, samples = np.zeros((len(good), len(good))), []
    for block in _band_limited(eeg, np.eye(len(eeg.names))[good]):
        common = block.mean(axis=0)
        x = block - common
        sums += x.sum(axis=1)
        products += x @ x.T
        common_products += x @ common
        samples.append(x[:, drawn[drawn < x.shape[1]]])
        drawn = drawn[drawn >= x.shape[1]] - x.shape[1]
    covariance = (products - np.outer(sums, sums) / total) / (total - 1)
    return _Survey(covariance, products, common_products, np.hstack(samples))


def _sources(eeg: WorkingCopy, unmixing: np.ndarray) -> Iterator[np.ndarray]:
    """Each component's joined segments in µV within `BAND_HZ`, made a few at a time."""
    count = max(1, BLOCK_VALUES // eeg.data.shape[1])
    for first in range(0, len(unmixing), count):
        yield from np.hstack([*_band_limited(eeg, 1e6 * unmixing[first : first + count])])


def remove_components(
    eeg: WorkingCopy, settings: CleaningSettings, choices: Sequence[ComponentChoice] = ()
) -> dict[str, Any]:
    """Subtract eye and muscle components, or as ``choices`` say. Returns fields of `Quality`."""
    if obstacle := _obstacle(eeg):
        eeg.note_skipped(f"Skipped ICA: {obstacle}.")
        return {}
    good = eeg.good
    survey = _survey(eeg, _sample_count(len(good) - 1), settings.seed)
    rank = len(principal_axes(survey.covariance)[0])
    if rank < _MIN_CHANNELS - 1:
        eeg.note_skipped(f"Skipped ICA: it needs {_MIN_CHANNELS} independent channels.")
        return {}
    if eeg.lowpass < BAND_HZ[1]:
        eeg.notes.append(
            f"ICLabel saw signal up to {eeg.lowpass:g} Hz instead of {BAND_HZ[1]:g} Hz, "
            "so it may miss muscle."
        )
    if _sample_count(rank) < survey.sample.shape[1]:
        survey = _survey(eeg, _sample_count(rank), settings.seed)
    unmixing, converged = unmix(survey.sample, survey.covariance, settings.seed)
    if not np.isfinite(unmixing).all():
        raise FloatingPointError("ICA diverged")
    if not converged:
        eeg.notes.append(f"ICA had not fully converged after {MAX_ITERATIONS} iterations.")
    names = [eeg.names[channel] for channel in good]
    if choices:
        unmixing = with_chosen_maps(unmixing, survey.covariance, names, choices)

    # EEGLAB's scale, which ICLabel learnt: maps have unit RMS and sources carry the amplitude.
    maps = np.linalg.pinv(unmixing)
    scale = np.sqrt((maps**2).mean(axis=0))
    maps, unmixing = maps / scale, unmixing * scale[:, None]
    shares = np.diag(unmixing @ survey.covariance @ unmixing.T) / np.diag(survey.covariance).mean()
    from_channels = np.zeros((rank, len(eeg.names)))  # in whatever reference they are
    from_channels[:, good] = unmixing - unmixing.mean(axis=1, keepdims=True)
    sources = _sources(eeg, from_channels)
    probabilities = label_components(maps, sources, eeg.positions[good], eeg.sfreq)

    order = np.argsort(-shares)
    peaks = maps[np.abs(maps).argmax(axis=0), np.arange(rank)]
    chances = [dict(zip(CLASSES, probabilities[row].tolist(), strict=True)) for row in order]
    labels = [_artefact(own, settings) for own in chances]
    found = Decomposition(
        channels=names,
        maps=(maps / peaks).T[order].round(3).tolist(),
        unmixing=(from_channels[:, good] * peaks[:, None])[order].round(5).tolist(),
        variance_shares=shares[order].round(4).tolist(),
        probabilities=[{label: round(p, 3) for label, p in own.items()} for own in chances],
        proposed=[label is not None for label in labels],
    )
    removed = [
        _component(found, index, labels[index])
        for index, remove in enumerate(_to_remove(eeg, found, choices))
        if remove
    ]
    rows = [order[component.index] for component in removed]
    if rows:
        # Average-referenced maps lack what a source adds to all channels alike. Regression
        # recovers that part, so the artefact also leaves a signal in any other reference.
        offsets = np.linalg.solve(
            unmixing @ survey.products @ unmixing.T, unmixing @ survey.common_products
        )
        for start, stop in eeg.segments:
            for block in eeg.blocks(start, stop):
                activity = from_channels[rows] @ eeg.data[:, block]
                eeg.data[good, block] -= (maps + offsets)[:, rows] @ activity
    return {"ica_components": rank, "removed_components": removed, "decomposition": found}


def _artefact(chances: dict[str, float], settings: CleaningSettings) -> str | None:
    """The label for which a component is removed automatically, if there is one."""
    thresholds = {"eye": settings.eye_threshold, "muscle": settings.muscle_threshold}
    above = [label for label, limit in thresholds.items() if chances[label] > limit]
    return max(above, key=chances.__getitem__, default=None)


def _to_remove(
    eeg: WorkingCopy, found: Decomposition, choices: Sequence[ComponentChoice]
) -> list[bool]:
    remove = list(found.proposed)
    for choice in choices:
        index = find_component(choice.weights, found.channels, found.maps)
        if index is not None:
            remove[index] = choice.remove
            verb = "Removed" if choice.remove else "Kept"
            eeg.notes.append(f"{verb} IC{index}, whose map is that of {choice.name} in the review.")
    return remove


def _component(found: Decomposition, index: int, label: str | None) -> Component:
    chances = found.probabilities[index]
    label = label or max(chances, key=chances.__getitem__)
    return Component(
        index=index,
        label=label,
        probability=chances[label],
        variance_share=found.variance_shares[index],
        channels=found.channels,
        weights=found.maps[index],
    )
