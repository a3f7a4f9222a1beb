"""Neuroscan's CNT, through MNE; and ANT Neuro's CNT, through its own library."""

import json
import struct
import subprocess
import sys
from pathlib import Path
from typing import Any

import mne
import numpy as np

from eegdx.pipeline.errors import InputError
from eegdx.pipeline.reading import limits
from eegdx.pipeline.reading.channels import is_electrode
from eegdx.pipeline.reading.faults import parsing
from eegdx.pipeline.reading.files import sibling
from eegdx.pipeline.reading.formats.through_mne import require_extra, take, view
from eegdx.pipeline.reading.limits import check_channel_count, check_complete, check_extent
from eegdx.pipeline.reading.spans import BOUNDARY
from eegdx.pipeline.reading.stored import Event, Request, Stored

_SETUP_BYTES, _ELECTRODE_BYTES = 900, 75
_ANT_TIMEOUT_S = 300
_ANT_JOINS = ("__", "Rs")  # the codes for a discontinuity, and for a reset of the amplifier


def read_cnt(path: Path, request: Request) -> Stored:
    """Read either maker's .cnt, told apart by its first bytes."""
    with path.open("rb") as file:
        header = file.read(_SETUP_BYTES)
    if not header.startswith((b"RIFF", b"RF64")):
        return _read_neuroscan(path, header, request)
    # Beside an .evt, ANT's library gives its events in place of the file's own, so both are shown.
    files = {"x.cnt": path}
    if events := sibling(path, ".evt"):
        files |= {"marked.cnt": path, "marked.evt": events}
    with view(files) as folder:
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
        (rate,) = struct.unpack_from("<H", header, 376)
        if 0 < rate <= claimed <= n_samples:  # what follows them is left over, and no signal
            notes.append(
                f"read as {8 * width}-bit; {(n_samples - claimed) / rate:g} s beyond the header's "
                "length were not read"
            )
        else:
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
        subprocess.run(command, capture_output=True, timeout=_ANT_TIMEOUT_S, check=False)
    if not path.with_name("done").exists():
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
    triggers, notes = content["triggers"], []
    if path.with_name("marked.json").exists():
        triggers += json.loads(path.with_name("marked.json").read_bytes())
    elif path.with_name("marked.evt").exists():
        notes.append("its .evt file cannot be read, so its events are unknown")
    events = _ant_events(triggers, sfreq)
    return Stored(values, sfreq, picks, [units[index] for index in picks.indices], events, notes)


def _ant_events(triggers: list[list[Any]], sfreq: float) -> list[Event]:
    """Joins, the time without an amplifier or with an impedance check, and every other text."""
    marks = {
        (sample, length, text)
        for code, sample, length, condition, description, impedances in triggers
        for text in (["impedance"] if impedances else filter(None, (code, condition, description)))
    }
    reconnected = [at for at, _, text in marks if text.lower() == "amplifier reconnected"]
    events = []
    for at, length, text in sorted(marks):
        if text in _ANT_JOINS or text.lower() == "amplifier reconnected":
            events.append(Event(at / sfreq, 0.0, BOUNDARY))
        elif text.lower() == "amplifier disconnected":
            end = min((later for later in reconnected if later >= at), default=at)
            events.append(Event(at / sfreq, 0.0, BOUNDARY))
            if end > at:
                events.append(Event(at / sfreq, (end - at) / sfreq, "BAD_acq_skip"))
        elif text.lower() != "impedance":
            events.append(Event(at / sfreq, length / sfreq, text))
        elif length:  # else it was checked in a pause
            events.append(Event(at / sfreq, length / sfreq, "BAD_impedance"))
    return events
