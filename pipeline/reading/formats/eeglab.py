"""EEGLAB .set: continuous or epoched, MAT 5 or 7.3, with the samples inside or in an .fdt.

The structure is read with pymatreader, as MNE does it. MNE's two EEGLAB readers each refuse
the other's files and trust the claimed size, so the few fields needed are taken from it here.
"""

from pathlib import Path, PureWindowsPath
from typing import Any

import numpy as np

from eegdx.classifiers.arguments import argument
from eegdx.pipeline.errors import InputError
from eegdx.pipeline.reading.caps import to_head_axes
from eegdx.pipeline.reading.channels import is_electrode
from eegdx.pipeline.reading.faults import parsing
from eegdx.pipeline.reading.files import fold, require_companion, sibling, unclaimed_fdt_files
from eegdx.pipeline.reading.formats.mat_files import load_mat
from eegdx.pipeline.reading.limits import (
    check_channel_count,
    check_complete,
    check_extent,
    count_held,
    truncation_notes,
)
from eegdx.pipeline.reading.spans import BOUNDARY
from eegdx.pipeline.reading.stored import Event, Request, Stored

_FIELDS = [
    "EEG",
    "data",
    "nbchan",
    "pnts",
    "trials",
    "srate",
    "chanlocs",
    "chaninfo",
    "event",
    "ref",
]
_REQUIRED = {"data", "nbchan", "pnts", "srate"}
_QUARTER_TURNS = {"+X": 0, "+Y": 1, "-X": 2, "-Y": 3}  # by the axis that the nose lies on
_NUMERIC_BOUNDARY = ("-99", "-99.0")  # ERPLAB's code, for files whose events are numbers


def read_eeglab(path: Path, request: Request) -> Stored:
    """Read the picked channels; epochs are joined with a boundary between them."""
    content = load_mat(path, _FIELDS)
    return from_eeglab(content.get("EEG", content), path, request)


def is_eeglab(value: Any) -> bool:
    """Tell whether a MATLAB variable is an EEGLAB data set."""
    return isinstance(value, dict) and set(value) >= _REQUIRED


@parsing()
def from_eeglab(eeg: dict[str, Any], path: Path, request: Request) -> Stored:
    """Take the picked channels from the fields of a data set that was read from `path`."""
    if not is_eeglab(eeg):
        raise InputError("it holds no EEGLAB data set. Save one data set with pop_saveset.")
    n_channels, points, trials = int(eeg["nbchan"]), int(eeg["pnts"]), int(eeg.get("trials", 1))
    sfreq, n_samples = float(eeg["srate"]), points * trials
    check_channel_count(n_channels)
    labels = request.settings.channel_names or ()
    labels = tuple(str(label) for label in _column(eeg.get("chanlocs"), "labels")) or labels
    if len(labels) != n_channels:
        raise InputError(
            f"it has {n_channels} channels and {len(labels)} channel names. "
            f"Give the names in file order with {argument('input.channel_names', 'Fp1,Fp2,...')}"
        )
    reference = eeg.get("ref")
    named = isinstance(reference, str) and is_electrode(reference)
    picks = request.pick(labels, _positions(eeg, n_channels), str(reference) if named else "")
    notes = [f"epoched: {trials} pieces of {points / sfreq:g} s"] if trials > 1 else []

    data: np.ndarray
    if isinstance(eeg["data"], str):
        fdt = _find_fdt(path, eeg["data"])
        claimed = n_samples
        n_samples = count_held(claimed, 4 * n_channels, fdt.stat().st_size, fdt.name)
        notes += truncation_notes(claimed / sfreq, n_samples / sfreq)
        check_extent(len(picks.indices), n_samples, sfreq)
        data = np.memmap(fdt, "<f4", "r", shape=(n_samples, n_channels)).T
    else:
        data = np.asarray(eeg["data"])
        check_complete(data.itemsize * n_channels * n_samples, data.nbytes)
        check_extent(len(picks.indices), n_samples, sfreq)
        data = data.reshape(n_channels, n_samples, order="F")
    values = np.empty((len(picks.indices), n_samples))
    for row, index in enumerate(picks.indices):
        values[row] = data[index]

    events = _read_events(eeg.get("event"), sfreq)
    events += [Event(trial * points / sfreq, 0.0, BOUNDARY) for trial in range(1, trials)]
    return Stored(values, sfreq, picks, ["uV"] * len(values), events, notes)


def _positions(eeg: dict[str, Any], n_channels: int) -> np.ndarray | None:
    axes = [list(map(_number, _column(eeg.get("chanlocs"), axis))) for axis in "XYZ"]
    if any(len(axis) != n_channels for axis in axes):
        return None
    x, y, z = np.array(axes)
    nose = next(iter(_column(eeg.get("chaninfo"), "nosedir")), "+X")
    flat = (x + 1j * y) / 1j ** _QUARTER_TURNS.get(str(nose), 0)
    return to_head_axes(np.column_stack([flat.real, flat.imag, z]), "eeglab")


def _find_fdt(path: Path, stated: str) -> Path:
    name = PureWindowsPath(stated).name
    named = (file for file in unclaimed_fdt_files(path.parent) if fold(file.name) == fold(name))
    return require_companion(sibling(path, ".fdt") or next(named, path.with_suffix(".fdt")))


def _column(structs: Any, name: str) -> list[Any]:
    """One field of a MATLAB struct array, in each of the shapes that pymatreader gives it."""
    if isinstance(structs, list):
        return [item.get(name) for item in structs]
    if not isinstance(structs, dict) or name not in structs:
        return []
    values = structs[name]
    return list(values) if isinstance(values, list) or np.ndim(values) else [values]


def _number(value: Any) -> float:
    return float(np.ravel(value)[0]) if value is not None and np.size(value) else np.nan


def _read_events(structs: Any, sfreq: float) -> list[Event]:
    kinds, latencies = _column(structs, "type"), _column(structs, "latency")
    durations = _column(structs, "duration") or [0] * len(kinds)
    return [
        Event(
            (_number(latency) - 1) / sfreq,
            _number(duration) / sfreq,
            BOUNDARY if str(kind) in _NUMERIC_BOUNDARY else str(kind),
        )
        for kind, latency, duration in zip(kinds, latencies, durations, strict=False)
    ]
