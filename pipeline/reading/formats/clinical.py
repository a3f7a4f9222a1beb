"""Hospital systems: Nihon Kohden, Nicolet and Persyst, through MNE, and Micromed, through Neo."""

import re
import struct
from itertools import pairwise
from pathlib import Path

import mne
import numpy as np

from eegdx.classifiers.arguments import argument
from eegdx.pipeline.errors import InputError
from eegdx.pipeline.reading.decoding import decode
from eegdx.pipeline.reading.faults import parsing
from eegdx.pipeline.reading.files import named_companion, require_companion, sibling
from eegdx.pipeline.reading.formats.through_mne import require_extra, take, view, with_value
from eegdx.pipeline.reading.limits import (
    check_channel_count,
    check_complete,
    check_extent,
    count_held,
)
from eegdx.pipeline.reading.spans import BOUNDARY
from eegdx.pipeline.reading.stored import Event, Request, Stored

_SAMPLE_BYTES = 2
_PERSYST_CLOCK_SLACK_S = 1.0
_NO_PATIENT = (
    "\n[Patient]\nBirthDate=01/01/00\nSex=x\nHand=x\nTestDate=2000.01.01\nTestTime=0:0:0\n"
)
_MICROMED_HEADER_BYTES = 640
_MICROMED_ELECTRODE_BYTES = 128


def read_nihon_kohden(path: Path, request: Request) -> Stored:
    """Read a .EEG with its electrode names (.21E) and its events (.LOG)."""
    with path.open("rb") as file:
        if not file.read(3).startswith((b"EEG", b"QI-", b"DAE")):
            raise InputError(
                "it is not a Nihon Kohden file. If it is BrainVision data, its companion file "
                f"{path.stem}.vhdr is missing: copy it there."
            )
    names, log = sibling(path, ".21E"), sibling(path, ".LOG")
    files: dict[str, Path | bytes] = {"x.EEG": path, "x.LOG": log} if log else {"x.EEG": path}
    # MNE stops at a blank line, and passes over the first section if a BOM precedes it.
    lines = re.findall(rb"(?m)(\[\w+\]|^\d+=[^=\r\n]*)", names.read_bytes() if names else b"")
    files["x.21E"] = tidied = b"\n".join(lines)
    named = re.search(rb"\[ELECTRODE\]\n\d", tidied)
    with view(files) as folder:
        with parsing():
            raw = mne.io.read_raw_nihon(folder / "x.EEG", encoding="latin-1")
        given = None if named else request.settings.channel_names
        if given and len(given) != len(raw.ch_names):
            raise InputError(
                f"it has {len(raw.ch_names)} channels, and {argument('input.channel_names')} gives "
                f"{len(given)}."
            )
        # Each sample has a word more, for marks.
        frame_bytes = _SAMPLE_BYTES * (len(raw.ch_names) + 1)
        with parsing():
            last = raw._raw_extras[0]["header"]["controlblocks"][0]["datablocks"][-1]
        start = int(last["address"]) + 0x27 + 10 * len(raw.ch_names)
        earlier_bytes = frame_bytes * int(raw.n_times - last["n_samples"])
        check_complete(earlier_bytes, start)
        held_bytes = earlier_bytes + path.stat().st_size - start
        n_held = count_held(int(raw.n_times), frame_bytes, held_bytes)
        stored = take(raw, request, labels=given, n_held=n_held)
    if not named and not given:
        stored.notes.append(
            "no .21E file names its electrodes, so the maker's default order is assumed. If the "
            "clinic plugs them in otherwise, channels and even left and right are exchanged: copy "
            f"the .21E beside it, or give {argument('input.channel_names')}"
        )
    if not log:
        stored.notes.append("it has no .LOG file, so its events are unknown")
    return stored


def read_nicolet(path: Path, request: Request) -> Stored:
    """Read a .data with its .head."""
    header = require_companion(sibling(path, ".head") or path.with_suffix(".head")).read_bytes()
    header = with_value(header, b"start_ts", b"2000-01-01 00:00:00.000")
    with view({"x.data": path, "x.head": header}) as folder:
        with parsing():
            raw = mne.io.read_raw_nicolet(folder / "x.data", "eeg")
        frame_bytes = _SAMPLE_BYTES * len(raw.ch_names)
        return take(
            raw, request, n_held=count_held(int(raw.n_times), frame_bytes, path.stat().st_size)
        )


def read_persyst(path: Path, request: Request) -> Stored:
    """Read a .lay with its .dat."""
    data = require_companion(named_companion(path, "File", ".dat"))
    layout = with_value(path.read_bytes(), b"File", b"x.dat").decode("latin-1")
    layout = re.sub(r"(?ims)^\[Patient\].*?(?=^\[|\Z)", "", layout) + _NO_PATIENT
    with view({"x.dat": data, "x.lay": layout.encode("ascii", "replace")}) as folder:
        with parsing():
            raw = mne.io.read_raw_persyst(folder / "x.lay")
        stored = take(raw, request)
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


def read_micromed(path: Path, request: Request) -> Stored:
    """Read a .TRC of header type 4. The parts of a reduced file are joined with boundaries."""
    with path.open("rb") as file:
        header = file.read(_MICROMED_HEADER_BYTES)
    if header[176:181] != b"ORDER" or header[175] != 4:
        raise InputError("it is not a Micromed file of System 98 or later. Export it as EDF.")
    require_extra("neo")
    from neo.rawio import MicromedRawIO

    start, n_channels, _, rate, sample_bytes = struct.unpack_from("<IHHHH", header, 138)
    check_channel_count(n_channels)
    size = path.stat().st_size
    check_complete(start + n_channels * sample_bytes, size)
    if not sample_bytes or start < _MICROMED_HEADER_BYTES:
        raise InputError("its header describes samples of no size or place. Export it again.")
    n_samples = (size - start) // (n_channels * sample_bytes)
    check_extent(n_channels, n_samples, rate)
    whole = start + n_samples * n_channels * sample_bytes
    with path.open("rb") as file:
        header = file.read(start)
        tidied, notes = _tidy_micromed(header, n_channels)
        source: Path | bytes = path
        if whole < size or tidied != header:
            source = tidied + file.read(whole - start)

    with view({"x.trc": source}) as folder, parsing():
        reader = MicromedRawIO(str(folder / "x.trc"))
        reader.parse_header()
        channels, sfreq = reader.header["signal_channels"], reader.get_signal_sampling_rate(0)
        signal = reader.raw_annotations["blocks"][0]["segments"][0]["signals"][0]
        pairs = zip(channels["name"], signal["__array_annotations__"]["ground"], strict=True)
        picks = request.pick([f"{name}-{ground}".strip("- ") for name, ground in pairs])
        rows, segments = list(picks.indices), range(reader.segment_count(0))
        parts = [reader.get_analogsignal_chunk(0, i, None, None, 0, rows) for i in segments]
        values = np.vstack(parts).T * channels["gain"][rows, None] + channels["offset"][rows, None]
        events = [Event(end / sfreq, 0.0, BOUNDARY) for end in np.cumsum(list(map(len, parts)))]
        del reader  # it holds the file open
    at, length = struct.unpack_from("<II", header, 216)  # the operator's notes
    zone = header[at : at + length]
    for sample, text in struct.iter_unpack("<I40s", zone[: len(zone) // 44 * 44]):
        if sample:
            events.append(Event(sample / sfreq, 0.0, decode(text.partition(b"\0")[0])))
    if whole < size:
        notes.append("it is truncated within a sample, so its end may be lost")
    units = [str(unit) for unit in channels["units"][rows]]
    return Stored(np.ascontiguousarray(values), sfreq, picks, units, events, notes)


def _tidy_micromed(header: bytes, n_channels: int) -> tuple[bytes, list[str]]:
    """A header without what Neo stops at: an erased date, accents in names, and no rate."""
    tidied = bytearray(header)
    if not (header[128] and header[129]):
        tidied[128:134] = bytes([1, 1, 100, 0, 0, 0])
    order_at, electrodes_at = (struct.unpack_from("<I", header, at)[0] for at in (184, 200))
    codes = struct.unpack_from(f"<{n_channels}H", header, order_at)
    starts = [electrodes_at + _MICROMED_ELECTRODE_BYTES * code for code in codes]
    # A channel's rate is a multiple of the header's.
    multiples = [struct.unpack_from("<H", header, start + 44)[0] for start in starts]
    usual = max(*multiples, 1)
    for start, multiple in zip(starts, multiples, strict=True):
        tidied[start + 2 : start + 14] = re.sub(
            rb"[\x80-\xff]", b"?", header[start + 2 : start + 14]
        )
        struct.pack_into("<H", tidied, start + 44, multiple or usual)
    notes = [] if any(multiples) else ["its channels state no rate, so the header's is used"]
    return bytes(tidied), notes
