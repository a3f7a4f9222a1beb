"""EEGLAB .set: continuous or epoched, MAT 5 or 7.3, with the samples inside or in an .fdt.

The structure is read with pymatreader, as MNE does it. MNE's two EEGLAB readers each refuse
the other's files and trust the claimed size, so the few fields needed are taken from it here.
"""

import struct
from pathlib import Path, PureWindowsPath
from typing import Any

import numpy as np
from pymatreader import read_mat

from eegdx.pipeline.errors import InputError
from eegdx.pipeline.reading.files import fold, require_companion, sibling, unclaimed_fdt_files
from eegdx.pipeline.reading.limits import check_channel_count, check_complete, check_extent
from eegdx.pipeline.reading.spans import BOUNDARY
from eegdx.pipeline.reading.stored import Event, Request, Stored

_FIELDS = ["EEG", "data", "nbchan", "pnts", "trials", "srate", "chanlocs", "event"]
_MAT_HEADER_BYTES = 128
_NUMERIC_BOUNDARY = ("-99", "-99.0")  # ERPLAB's code, for files whose events are numbers


def read_eeglab(path: Path, request: Request) -> Stored:
    """Read the picked channels; epochs are joined with a boundary between them."""
    _check_variables_fit(path)
    content = read_mat(path, variable_names=_FIELDS)
    eeg = content.get("EEG", content)
    if not {"data", "nbchan", "pnts", "srate"} <= set(eeg):
        raise InputError("it holds no EEGLAB data set. Save one data set with pop_saveset.")
    n_channels, points, trials = int(eeg["nbchan"]), int(eeg["pnts"]), int(eeg.get("trials", 1))
    sfreq, n_samples = float(eeg["srate"]), points * trials
    check_channel_count(n_channels)
    labels = request.settings.channel_names or ()
    labels = tuple(str(label) for label in _column(eeg.get("chanlocs"), "labels")) or labels
    if len(labels) != n_channels:
        raise InputError(
            f"it has {n_channels} channels and {len(labels)} channel names. "
            "Give the names in file order with --channel-names Fp1,Fp2,..."
        )
    picks = request.pick(labels)

    data: np.ndarray
    if isinstance(eeg["data"], str):
        fdt = _find_fdt(path, eeg["data"])
        check_complete(4 * n_channels * n_samples, fdt.stat().st_size, fdt.name)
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
    notes = [f"epoched: {trials} pieces of {points / sfreq:g} s"] if trials > 1 else []
    return Stored(values, sfreq, picks, ["uV"] * len(values), events, notes)


def _check_variables_fit(path: Path) -> None:
    """Walk the tags of a MAT 5 file, since SciPy allocates whatever they claim."""
    size = path.stat().st_size
    with path.open("rb") as file:
        header = file.read(_MAT_HEADER_BYTES)
        order = {b"\x00\x01IM": "<", b"\x01\x00MI": ">"}.get(header[124:])
        while order and len(tag := file.read(8)) == 8:
            end = file.tell() + struct.unpack(f"{order}II", tag)[1]
            check_complete(end, size)
            file.seek(end)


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


def _read_events(structs: Any, sfreq: float) -> list[Event]:
    def number(value: Any) -> float:
        return float(np.ravel(value)[0]) if value is not None and np.size(value) else np.nan

    kinds, latencies = _column(structs, "type"), _column(structs, "latency")
    durations = _column(structs, "duration") or [0] * len(kinds)
    return [
        Event(
            (number(latency) - 1) / sfreq,
            number(duration) / sfreq,
            BOUNDARY if str(kind) in _NUMERIC_BOUNDARY else str(kind),
        )
        for kind, latency, duration in zip(kinds, latencies, durations, strict=False)
    ]
