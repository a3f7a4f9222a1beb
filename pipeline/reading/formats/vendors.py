"""BrainVision, FIF, Nihon Kohden, Nicolet and Persyst, through MNE.

MNE wants companion files under exact names, and parses dates and patient fields that are
often malformed and never needed. So it is shown a tidy view of them in a temporary folder.
"""

import re
import shutil
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import pairwise
from pathlib import Path
from tempfile import TemporaryDirectory

import mne
import numpy as np

from eegdx.pipeline.errors import InputError
from eegdx.pipeline.reading.files import named_companion, require_companion, sibling, suffix_of
from eegdx.pipeline.reading.limits import check_channel_count, check_complete, check_extent
from eegdx.pipeline.reading.spans import BOUNDARY
from eegdx.pipeline.reading.stored import Event, Request, Stored
from eegdx.pipeline.reading.units import VOLTS, parse_unit

_MIN_SAMPLE_BYTES = 2
_BRAINVISION_SAMPLE_BYTES = {b"INT_16": 2, b"UINT_16": 2, b"INT_32": 4, b"IEEE_FLOAT_32": 4}
_PERSYST_CLOCK_SLACK_S = 1.0
_NO_PATIENT = (
    "\n[Patient]\nBirthDate=01/01/00\nSex=x\nHand=x\nTestDate=2000.01.01\nTestTime=0:0:0\n"
)
_FIF_NESTING = {104: 1, 105: -1}  # the tags that open and close a block


def read_brainvision(path: Path, request: Request) -> Stored:
    """Read a .vhdr with its data and marker files."""
    data = require_companion(named_companion(path, "DataFile", ".eeg", ".dat"))
    header = _with_value(path.read_bytes(), b"DataFile", b"x.eeg")
    n_channels = int(_value(header, b"NumberOfChannels") or 0)
    check_channel_count(n_channels)
    if sample_bytes := _BRAINVISION_SAMPLE_BYTES.get(_value(header, b"BinaryFormat")):
        size, frame = data.stat().st_size, n_channels * sample_bytes
        frames = int(_value(header, b"DataPoints") or 0) or -(-size // frame)
        check_complete(frames * frame, size, data.name)
    files: dict[str, Path | bytes] = {"x.eeg": data}
    if _value(header, b"MarkerFile"):  # without it, pauses would go unnoticed
        markers = require_companion(named_companion(path, "MarkerFile", ".vmrk")).read_bytes()
        files["x.vmrk"] = re.sub(rb"(?m)^(Mk\d+=New Segment(,[^,\n]*){4}),\d+", rb"\1", markers)
    files["x.vhdr"] = _with_value(header, b"MarkerFile", b"x.vmrk" if "x.vmrk" in files else b"")
    with _view(files) as folder:
        return _take(mne.io.read_raw_brainvision(folder / "x.vhdr"), request)


def read_fif(path: Path, request: Request) -> Stored:
    """Read a continuous FIF file."""
    if suffix_of(path) == ".fif":
        _check_fif_is_whole(path)
    if path.name.endswith((".fif", ".fif.gz")):
        return _take(mne.io.read_raw_fif(path), request, unit="V")
    name = "raw" + suffix_of(path)
    with _view({name: path}) as folder:
        return _take(mne.io.read_raw_fif(folder / name), request, unit="V")


def read_nihon_kohden(path: Path, request: Request) -> Stored:
    """Read a .EEG with its electrode names (.21E) and its events (.LOG)."""
    with path.open("rb") as file:
        if not file.read(3).startswith((b"EEG", b"QI-", b"DAE")):
            raise InputError(
                "it is not a Nihon Kohden file. If it is BrainVision data, its companion file "
                f"{path.stem}.vhdr is missing: copy it there."
            )
    found = {f"x{suffix}": sibling(path, suffix) for suffix in (".21E", ".LOG")}
    files: dict[str, Path | bytes] = {name: file for name, file in found.items() if file}
    with _view(files | {"x.EEG": path}) as folder:
        return _take(mne.io.read_raw_nihon(folder / "x.EEG"), request, stored_in=path)


def read_nicolet(path: Path, request: Request) -> Stored:
    """Read a .data with its .head."""
    header = require_companion(sibling(path, ".head") or path.with_suffix(".head")).read_bytes()
    header = _with_value(header, b"start_ts", b"2000-01-01 00:00:00.000")
    with _view({"x.data": path, "x.head": header}) as folder:
        return _take(mne.io.read_raw_nicolet(folder / "x.data", "eeg"), request, stored_in=path)


def read_persyst(path: Path, request: Request) -> Stored:
    """Read a .lay with its .dat."""
    data = require_companion(named_companion(path, "File", ".dat"))
    layout = _with_value(path.read_bytes(), b"File", b"x.dat").decode("latin-1")
    layout = re.sub(r"(?ims)^\[Patient\].*?(?=^\[|\Z)", "", layout) + _NO_PATIENT
    with _view({"x.dat": data, "x.lay": layout.encode("ascii", "replace")}) as folder:
        stored = _take(mne.io.read_raw_persyst(folder / "x.lay"), request)
    # [SampleTimes] gives the clock at some samples. MNE ignores it; a jump is a gap.
    section = re.search(r"(?ims)^\[SampleTimes\](.*?)(?=^\[|\Z)", layout)
    stamps = re.findall(r"(?m)^(\d+)=([\d.]+)\s*$", section[1] if section else "")
    clock = [(int(sample) / stored.sfreq, float(time)) for sample, time in stamps]
    stored.events += [
        Event(onset, 0.0, BOUNDARY)
        for (before, time_before), (onset, time) in pairwise(clock)
        if abs((time - time_before) - (onset - before)) > _PERSYST_CLOCK_SLACK_S
    ]
    return stored


def _check_fif_is_whole(path: Path) -> None:
    """Walk the tags, since MNE reads a file that was cut between two of them without a word."""
    size, depth = path.stat().st_size, 0
    with path.open("rb") as file:
        while len(tag := file.read(16)) == 16:
            kind, _, length, following = struct.unpack(">iiIi", tag)
            check_complete(file.tell() + length, size)
            depth += _FIF_NESTING.get(kind, 0)
            if following:  # the last tag, or a file whose tags are not in order
                return
            file.seek(file.tell() + length)
    if depth:
        check_complete(size + 16, size)


def _value(header: bytes, key: bytes) -> bytes:
    line = re.search(rb"(?im)^%b[ \t]*=([^\r\n]*)" % key, header)
    return line[1].strip() if line else b""


def _with_value(header: bytes, key: bytes, value: bytes) -> bytes:
    return re.sub(rb"(?im)^(%b)[ \t]*=[^\r\n]*" % key, rb"\g<1>=" + value, header)


@contextmanager
def _view(files: dict[str, Path | bytes]) -> Iterator[Path]:
    """A temporary folder holding these contents, and links to these files."""
    with TemporaryDirectory(prefix="eegdx-") as name:
        folder = Path(name)
        for entry, source in files.items():
            if isinstance(source, bytes):
                (folder / entry).write_bytes(source)
                continue
            try:
                (folder / entry).symlink_to(source.absolute())
            except OSError:  # Windows allows links only with a privilege
                shutil.copyfile(source, folder / entry)
        yield folder


def _take(
    raw: mne.io.BaseRaw, request: Request, *, unit: str = "uV", stored_in: Path | None = None
) -> Stored:
    """Load the picked channels of a Raw that has read only its header.

    `stored_in` is the data file of a format whose header claims a number of samples.
    """
    sfreq, n_samples = raw.info["sfreq"], int(raw.n_times)
    if stored_in:
        check_complete(_MIN_SAMPLE_BYTES * len(raw.ch_names) * n_samples, stored_in.stat().st_size)
    picks = request.pick(raw.ch_names)
    check_extent(len(picks.indices), n_samples, sfreq)
    labels = [raw.ch_names[index] for index in picks.indices]
    # Back to the file's own unit, which is what the unit check and --unit speak of.
    stated = {} if unit == "V" else getattr(raw, "_orig_units", None) or {}
    units = [parse_unit(stated.get(label, "")) or unit for label in labels]
    values = raw.get_data(picks=list(picks.indices))
    values /= np.array([VOLTS[own] for own in units])[:, None]
    events = [
        Event(mark["onset"] - raw.first_time, mark["duration"], mark["description"])
        for mark in raw.annotations
    ]
    bads = [
        name for name, label in zip(picks.names, labels, strict=True) if label in raw.info["bads"]
    ]
    return Stored(values, sfreq, picks, units, events, [], bads, raw.info["line_freq"])
