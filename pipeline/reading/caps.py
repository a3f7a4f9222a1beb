"""Research caps, whose electrodes are numbered: which of them stand for the 10-20 channels."""

import re
from collections.abc import Sequence
from functools import cache

import numpy as np

from eegdx.classifiers.arguments import argument
from eegdx.pipeline.errors import InputError
from eegdx.pipeline.reading.channels import CAPS, CHANNELS, NEWER_NAMES, template_montage
from eegdx.pipeline.reading.decoding import listing

_VERTEX = ("CZ", "VREF", "VERTEX REFERENCE", "REF")
_NUMBERED = re.compile(r"(E|CH(AN(NEL)?)?)?[ _-]?\d+")
_FEWEST_NUMBERED = 20
_FEWEST_POSITIONS = 8
_FURTHEST_DEGREES = 20.0  # neighbouring 10-20 positions are about 40° apart
# Where x, y and z point, by BIDS's and FieldTrip's names for coordinate systems.
_RIGHT_FRONT_UP = (
    "captrak",
    "neuromag",
    "elektaneuromag",
    "ras",
    "mni",
    "acpc",
    "itab",
    "fsaverage",
)
_FRONT_LEFT_UP = ("eeglab", "ctf", "4d", "bti", "als", "kityokogawa")


def to_head_axes(positions: np.ndarray, system: str) -> np.ndarray | None:
    """(n, 3) positions with x to the right and y to the nose; None for an unknown `system`."""
    if system.lower().startswith(_FRONT_LEFT_UP):
        return positions[:, [1, 0, 2]] * [-1, 1, 1]
    return positions if system.lower().startswith(_RIGHT_FRONT_UP) else None


def map_cap(
    electrodes: Sequence[str], positions: np.ndarray | None, choice: str
) -> tuple[str, dict[str, int]]:
    """The cap's name and the index of the electrode for each 10-20 channel; empty if it is no cap.

    `choice` is a key of `CAPS`, "positions" or "auto". Raises InputError where the labels are
    numbers that prove no cap.
    """
    if choice in CAPS:
        if channels := _from_table(choice, electrodes):
            return choice, channels
        raise InputError(
            f"its channels ({listing(electrodes, 5)}) are not those of "
            f"{argument('input.cap', choice)}."
        )
    nearest = _from_positions(positions)
    if choice == "positions" and not nearest:
        raise InputError(
            f"it has no usable electrode positions. Name its cap with {argument('input.cap')}."
        )
    cap, certain = _recognise(set(electrodes)) if choice == "auto" else (None, False)
    if cap and certain and positions is not None and nearest:
        angles, channels = _angles(positions), _from_table(cap, electrodes)
        apart = np.array(
            [angles[CHANNELS.index(channel), index] for channel, index in channels.items()]
        )
        if (apart > 1.5 * _FURTHEST_DEGREES).any():  # an older net, or turned positions
            raise InputError(
                f"its channels are numbered as in a {cap} cap, but their positions do not fit "
                f"one. Give {argument('input.cap', cap)} to trust the numbers, or "
                f"{argument('input.cap', 'positions')}."
            )
    if cap and certain:
        return cap, _from_table(cap, electrodes)
    if nearest:
        return "positions", nearest
    if cap:
        raise InputError(
            f"its channels ({listing(electrodes, 4)}) may be those of a {cap} cap, or of another "
            f"with the same numbering. If they are, give {argument('input.cap', cap)}; if not, "
            f"give another of {' '.join(CAPS)}, or the 10-20 names with "
            f"{argument('input.channel_map', 'OLD=Fp1,...')}"
        )
    if sum(bool(_NUMBERED.fullmatch(name)) for name in electrodes) >= _FEWEST_NUMBERED:
        raise InputError(
            f"it has no 10-20 montage: its channels are numbered ({listing(electrodes, 4)}). Name "
            f"the cap with {argument('input.cap')}, or give the 10-20 names with "
            f"{argument('input.channel_map', 'OLD=Fp1,...')}"
        )
    return "", {}


def _recognise(electrodes: set[str]) -> tuple[str | None, bool]:
    """The likeliest cap, and whether the labels leave no doubt."""
    banks = 0
    while banks < 8 and {f"{'ABCDEFGH'[banks]}{n}" for n in range(1, 33)} <= electrodes:
        banks += 1
    if f"biosemi-{32 * banks}" in CAPS:
        # One or two banks may also be part of a larger cap, or another maker's.
        whole = f"{'ABCDEFGHI'[banks]}1" not in electrodes
        return f"biosemi-{32 * banks}", whole and (
            banks > 2 or bool({"EXG1", "STATUS"} & electrodes)
        )
    numbers = {n for n in range(1, 258) if f"E{n}" in electrodes}
    if len(numbers) < _FEWEST_NUMBERED:
        return None, False
    size = next(size for size in (32, 64, 128, 256) if max(numbers) <= size + 1)
    has_vertex = size + 1 in numbers or bool(electrodes.intersection(_VERTEX))
    whole = numbers >= set(range(1, size + 1)) and "E258" not in electrodes
    return f"hydrocel-{size}", whole and (has_vertex or size > 64)


def _from_table(cap: str, electrodes: Sequence[str]) -> dict[str, int]:
    index = {name: place for place, name in reversed(list(enumerate(electrodes)))}
    channels = {}
    for channel, name in zip(CHANNELS, CAPS[cap].split(), strict=True):
        spellings = [name]
        if cap.startswith("hydrocel"):  # exports also write 22, 022 and Ch22
            spellings += [name[1:], name[1:].zfill(3), f"CH{name[1:]}"]
            if channel == "Cz":
                spellings += _VERTEX
        if found := [index[spelling] for spelling in spellings if spelling in index]:
            channels[channel] = found[0]
    return channels if len(channels) > 1 else {}


def _from_positions(positions: np.ndarray | None) -> dict[str, int]:
    from scipy.optimize import linear_sum_assignment

    if (
        positions is None
        or len(np.unique(positions[_known(positions)], axis=0)) < _FEWEST_POSITIONS
    ):
        return {}
    angles = np.nan_to_num(_angles(positions), nan=180)
    pairs = zip(*linear_sum_assignment(angles.clip(max=_FURTHEST_DEGREES)), strict=True)
    channels = {CHANNELS[s]: int(e) for s, e in pairs if angles[s, e] < _FURTHEST_DEGREES}
    return channels if len(channels) >= _FEWEST_POSITIONS else {}


def _known(positions: np.ndarray) -> np.ndarray:
    return np.isfinite(positions).all(axis=1) & positions.any(axis=1)


def _directions(positions: np.ndarray) -> tuple[np.ndarray, float]:
    """Unit vectors from the centre of the best sphere, and how far from round the head is."""
    known = _known(positions)
    points = positions / np.abs(positions[known]).max()
    design = np.column_stack([2 * points[known], np.ones(known.sum())])
    points = points - np.linalg.lstsq(design, (points[known] ** 2).sum(axis=1))[0][:3]
    radii = np.where(known, np.linalg.norm(points, axis=1), np.nan)
    return points / radii[:, None], float(np.nanstd(radii) / np.nanmean(radii))


def _angles(positions: np.ndarray) -> np.ndarray:
    """(10-20 channels, electrodes) degrees apart; NaN for an electrode without a position."""
    directions, unevenness = _directions(positions)
    cosines = _channel_directions(spherical=unevenness < 0.01) @ directions.T
    return np.degrees(np.arccos(cosines.clip(-1, 1)))


@cache
def _channel_directions(*, spherical: bool) -> np.ndarray:
    """(channels, 3). A layout drawn on a sphere is tilted some 10° against a measured one."""
    import mne

    montage = mne.channels.make_standard_montage("biosemi64" if spherical else template_montage())
    by_name = montage.get_positions()["ch_pos"]
    to_head = mne.channels.compute_native_head_t(montage)
    directions, _ = _directions(mne.transforms.apply_trans(to_head, list(by_name.values())))
    return directions[
        [list(by_name).index(NEWER_NAMES.get(channel, channel)) for channel in CHANNELS]
    ]
