"""Where on the head a channel lies, judging by its name."""

import re
from functools import cache

import mne
import numpy as np

from eegdx.pipeline.reading.channels import canonical_channel

_EARS = {"A1": "A1", "M1": "A1", "A2": "A2", "M2": "A2"}
_LABEL = re.compile(r"(?:EEG[ _]*)?(\w+?)\.*(?:[ -](?:REF|LE|AVG|AV|AR|A1|A2|M1|M2|A1A2))?", re.I)

#: Centre of the sphere that best fits the template's electrodes, in MNE's head frame (metres).
HEAD_CENTRE = np.array([-0.001, 0.015, 0.041])


@cache
def _template() -> dict[str, np.ndarray]:
    # MNE 1.13 renamed the template.
    known = mne.channels.get_builtin_montages()
    name = "colin27_1005" if "colin27_1005" in known else "standard_1005"
    montage = mne.channels.make_standard_montage(name)
    to_head = mne.channels.compute_native_head_t(montage)
    return {
        label.upper(): mne.transforms.apply_trans(to_head, position)
        for label, position in montage.get_positions()["ch_pos"].items()
    }


def electrode_of(label: str) -> str:
    """The electrode that a label means: T3 for ``EEG T7-REF``. Other labels come back unchanged."""
    match = _LABEL.fullmatch(label.strip())
    if match is None or label.upper().endswith(("A1-A2", "A2-A1", "M1-M2", "M2-M1")):
        return label
    return canonical_channel(match[1]) or _EARS.get(match[1].upper(), match[1])


def template_position(label: str) -> np.ndarray:
    """Position (3,) in metres in MNE's head frame; NaN for a label that is no 10-05 electrode."""
    return _template().get(electrode_of(label).upper(), np.full(3, np.nan))


def _named_by_electrode(labels: list[str]) -> bool:
    """Whether most labels are 10-05 electrodes. In a grid's labels, only a few seem to be."""
    return 2 * sum(electrode_of(label).upper() in _template() for label in labels) > len(labels)


def channel_positions(info: mne.Info, picks: list[int]) -> np.ndarray:
    """Positions (picks, 3) around `HEAD_CENTRE`, from the names or else the recording's montage."""
    labels = [info["ch_names"][pick] for pick in picks]
    own = np.array([info["chs"][pick]["loc"][:3] for pick in picks]).reshape(-1, 3)
    own[~own.any(axis=1)] = np.nan
    known = own[np.isfinite(own).all(axis=1)]
    if len(known) >= 4:
        # Montages differ in their origin, so centre the sphere that fits best.
        design = np.column_stack([2 * known, np.ones(len(known))])
        own += HEAD_CENTRE - np.linalg.lstsq(design, (known**2).sum(axis=1))[0][:3]
    if not _named_by_electrode(labels):
        return own
    template = np.array([template_position(label) for label in labels])
    return np.where(np.isnan(template), own, template)


def scalp_picks(info: mne.Info) -> list[int]:
    """Indices of the scalp channels.

    Readers type every channel of an EDF as EEG. So where channels are named by electrode, the ears
    and whatever has no position are left out.
    """
    eeg = mne.pick_types(info, eeg=True, exclude=[]).tolist()
    labels = [info["ch_names"][pick] for pick in eeg]
    if not _named_by_electrode(labels):
        return eeg
    return [
        pick
        for pick, label, position in zip(eeg, labels, channel_positions(info, eeg), strict=True)
        if np.isfinite(position).all() and electrode_of(label) not in ("A1", "A2")
    ]


def top_view(positions: np.ndarray) -> np.ndarray:
    """Flatten (n, 3) positions to (n, 2): nose up, the head's equator at radius 1."""
    x, y, z = (positions - HEAD_CENTRE).T
    radius = np.arctan2(np.hypot(x, y), z) / (np.pi / 2)
    angle = np.arctan2(y, x)
    return np.column_stack([radius * np.cos(angle), radius * np.sin(angle)])
