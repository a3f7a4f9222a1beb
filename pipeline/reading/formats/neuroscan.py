"""Neuroscan's CNT and Curry, through MNE; and ANT Neuro's CNT, through its own library."""

import json
import struct
import subprocess
import sys
from pathlib import Path

import mne
import numpy as np

from eegdx.pipeline.errors import InputError
from eegdx.pipeline.reading import limits
from eegdx.pipeline.reading.channels import is_electrode
from eegdx.pipeline.reading.faults import parsing
from eegdx.pipeline.reading.files import companions, require_companion, stem_of, suffix_of
from eegdx.pipeline.reading.formats.through_mne import header_value, require_extra, take, view
from eegdx.pipeline.reading.limits import check_channel_count, check_complete, check_extent
from eegdx.pipeline.reading.spans import BOUNDARY
from eegdx.pipeline.reading.stored import Event, Request, Stored

_SETUP_BYTES, _ELECTRODE_BYTES = 900, 75
_ANT_TIMEOUT_S = 300
_ANT_EVENTS = {
    "impedance": "BAD_impedance",
    "amplifier disconnected": BOUNDARY,
    "amplifier reconnected": BOUNDARY,
}


def read_cnt(path: Path, request: Request) -> Stored:
    """Read either maker's .cnt, told apart by its first bytes."""
    with path.open("rb") as file:
        header = file.read(_SETUP_BYTES)
    if not header.startswith((b"RIFF", b"RF64")):
        return _read_neuroscan(path, header, request)
    with view({"x.cnt": path}) as folder:
        return _read_ant(folder / "x.cnt", header, request)


def _read_neuroscan(path: Path, header: bytes, request: Request) -> Stored:
    if not header.startswith(b"Version"):
        raise InputError("it does not start like a Neuroscan or ANT file. Export it again.")
    size = path.stat().st_size
    check_complete(_SETUP_BYTES, size)
    (n_channels,), (claimed,), (end,) = (
        struct.unpack_from(form, header, at) for form, at in (("<H", 370), ("<i", 864), ("<I", 886))
    )
    check_channel_count(n_channels)
    start = _SETUP_BYTES + _ELECTRODE_BYTES * n_channels
    check_complete(max(start, end), size)
    # The header does not say how wide a sample is, and its count of them is often wrong.
    width = next((w for w in (2, 4) if claimed * n_channels * w == end - start), None)
    source: Path | bytes = path
    notes = []
    if width is None:
        width = _smoother_width(path, start, end, n_channels)
        n_samples = (end - start) // (n_channels * width)
        content = path.read_bytes()
        source = content[:864] + struct.pack("<i", n_samples) + content[868:]
        notes.append(f"its header miscounts the samples; read as {8 * width}-bit, which fits")
    with view({"x.cnt": source}) as folder:
        with parsing():
            raw = mne.io.read_raw_cnt(folder / "x.cnt", data_format=f"int{8 * width}", header="new")
        stored = take(raw, request)
    stored.notes += notes
    return stored


def _smoother_width(path: Path, start: int, end: int, n_channels: int) -> int:
    """The bytes per sample under which neighbouring samples are more alike."""
    with path.open("rb") as file:
        file.seek(start)
        content = file.read(max(0, min(end - start, 4000 * n_channels)))
    content = content[: len(content) // (4 * n_channels) * 4 * n_channels]

    def roughness(width: int) -> float:
        samples = np.frombuffer(content, f"<i{width}").reshape(-1, n_channels).astype(float)
        moving = samples[:, samples.std(axis=0) > 0]
        return float(np.median(np.diff(moving, axis=0).std(axis=0) / moving.std(axis=0)))

    return min((2, 4), key=roughness)


def _read_ant(path: Path, header: bytes, request: Request) -> Stored:
    require_extra("antio")
    size = path.stat().st_size
    claimed = int.from_bytes(header[4 : 8 if header.startswith(b"RIFF") else 12], "little")
    check_complete(claimed, size)
    most = min(limits.MAX_VALUES, limits.most_unpacked(size) // 4)
    script = Path(__file__).with_name("ant_unpack.py")
    arguments = (script, path, path.parent, 0 if request.labels_only else most)
    command = [sys.executable, "-P", *map(str, arguments)]
    with parsing():
        done = subprocess.run(command, capture_output=True, timeout=_ANT_TIMEOUT_S, check=False)
    if done.returncode:
        raise InputError("ANT's library cannot read it, so it may be damaged. Export it again.")
    content = json.loads(path.with_name("header.json").read_bytes())
    sfreq, n_samples = float(content["sfreq"]), content["n_samples"]
    labels, units, references = zip(*content["channels"], strict=True)
    usual = max(references, key=references.count)
    picks = request.pick(labels, reference=usual if is_electrode(usual) else "")
    check_extent(len(labels), n_samples, sfreq)
    limits.check_unpacked(4 * len(labels) * n_samples, size)
    samples = np.fromfile(path.with_name("samples.bin"), "<f4").reshape(n_samples, len(labels))
    values = samples.T[list(picks.indices)].astype(float, order="C")
    events = [
        Event(sample / sfreq, length / sfreq, _ANT_EVENTS.get(text.lower(), text))
        for code, sample, length, condition, description, _ in content["triggers"]
        for text in filter(None, (code, condition, description))
    ]
    return Stored(values, sfreq, picks, [units[index] for index in picks.indices], events)


def read_curry(path: Path, request: Request) -> Stored:
    """Read a .cdt of Curry 8 or 9, or the .dat, .dap and .rs3 of Curry 7."""
    stem = stem_of(path)
    files = {f"x{file.name[len(stem) :].lower()}": file for file in (path, *companions(path))}
    if suffix_of(path) == ".cdt":
        data, needed = "x.cdt", ["x.cdt.dpo" if "x.cdt.dpo" in files else "x.cdt.dpa"]
    else:
        data, needed = "x.dat", ["x.dap", "x.rs3"]
    for name in (data, *needed):
        require_companion(files.get(name, path.with_name(stem + name[1:])))
    require_extra("curryreader")
    # Curry writes Windows' code page, and its reader takes the system's.
    texts = {
        name: file.read_bytes().decode("latin-1").replace("µ", "u").encode("ascii", "ignore")
        for name, file in files.items()
        if name != data
    }
    header = texts[needed[0]]
    n_channels, n_samples, n_trials = (
        int(header_value(header, key) or 1) for key in (b"NumChannels", b"NumSamples", b"NumTrials")
    )
    check_channel_count(n_channels)
    check_extent(n_channels, n_samples * n_trials, float(header_value(header, b"SampleFreqHz")))
    width = 2 if header_value(header, b"DataFormat") == b"ASCII" else 4
    check_complete(width * n_channels * n_samples * n_trials, files[data].stat().st_size)
    if header_value(header, b"DataSampOrder") == b"CHAN":  # MNE would interleave the channels
        raise InputError("it is stored channel by channel. Save it from Curry as raw float.")
    with view(files | texts) as folder:
        with parsing():
            raw = mne.io.read_raw_curry(folder / data)
        return take(raw, request)
