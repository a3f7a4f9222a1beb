"""Curry 7 to 9: float or text samples, described by text files.

They are read here because MNE stops at a fault in impedances, positions or head tracking, none
of which is used, and drops the length of a block that is marked bad.
"""

import re
from pathlib import Path

import numpy as np

from eegdx.pipeline.errors import InputError
from eegdx.pipeline.reading import limits
from eegdx.pipeline.reading.decoding import parse_number
from eegdx.pipeline.reading.files import require_companion, sibling, stem_of, suffix_of
from eegdx.pipeline.reading.limits import check_channel_count, check_complete, check_extent
from eegdx.pipeline.reading.spans import BOUNDARY
from eegdx.pipeline.reading.stored import Event, Request, Stored

_COMPRESSED = "{2912E8D8-F5C8-4E25-A8E7-A1385967DA09}"  # its DataGuid
_EVENT_COLUMNS = 6  # at least: sample, ?, type, ?, first sample, last sample


def read_curry(path: Path, request: Request) -> Stored:
    """Read a .cdt of Curry 8 or 9, or the .dat, .dap and .rs3 of Curry 7."""
    if suffix_of(path) == ".cdt":
        data, events = path, sibling(path, ".cdt.cef") or sibling(path, ".cdt.ceo")
        header = label_text = _text(sibling(path, ".cdt.dpo") or _beside(path, ".cdt.dpa"))
    else:
        data, events = _beside(path, ".dat"), sibling(path, ".cef") or sibling(path, ".ceo")
        header, label_text = _text(path), _text(_beside(path, ".rs3"))
    if _value(header, "DataGuid").upper() == _COMPRESSED:
        raise InputError(
            "it is compressed in a way that only Curry can read. Save it from Curry as raw float."
        )
    if _value(header, "DataSampOrder") == "CHAN":
        raise InputError("it is stored channel by channel. Save it from Curry as raw float.")
    n_channels, length, n_trials = (
        int(_value(header, key) or 1) for key in ("NumChannels", "NumSamples", "NumTrials")
    )
    check_channel_count(n_channels)
    labels, units = _channels(header, label_text, n_channels)
    picks, (sfreq, notes) = request.pick(labels), _rate(header)
    rows, n_samples = list(picks.indices), length * n_trials
    check_extent(len(rows), n_samples, sfreq)
    values = _samples(data, header, (n_samples, n_channels))[:, rows].T.astype(float, order="C")
    marks = [Event(at / sfreq, 0.0, BOUNDARY) for at in range(length, n_samples, length)]
    try:
        marks += _events(_text(events), sfreq) if events else []
    except (ValueError, InputError):
        notes.append("its event file cannot be read, so its events are unknown")
    return Stored(values, sfreq, picks, [units[row] for row in rows], marks, notes)


def _beside(path: Path, suffix: str) -> Path:
    return require_companion(sibling(path, suffix) or path.with_name(stem_of(path) + suffix))


def _text(path: Path) -> str:
    if require_companion(path).stat().st_size > limits.MAX_TABLE_BYTES:
        raise InputError(f"its {path.name} is not as Curry writes it. Export it again.")
    content = path.read_bytes().replace(b"\r\n", b"\n")
    try:
        return content.decode("utf-8-sig")
    except UnicodeDecodeError:
        return content.decode("latin-1")


def _value(text: str, key: str) -> str:
    """What follows ``NumSamples =``, or the older ``NUM_SAMPLES =``; empty if neither is there."""
    name = re.sub("(?<=.)(?=[A-Z])", "_?", key)
    line = re.search(rf"(?im)^[ \t]*{name}[ \t]*=(.*)", text)
    return line[1].strip() if line else ""


def _blocks(text: str, name: str, kind: str = "_LIST") -> dict[str, list[str]]:
    """The lines of each block of this name, by its group of channels, such as "_OTHERS"."""
    blocks: dict[str, list[str]] = {}
    group = None
    for line in text.split("\n"):
        if edge := re.match(rf"{name}(\w*) (START|END){kind}\b", line):
            group = edge[1] if edge[2] == "START" else None
        elif group is not None:
            blocks.setdefault(group, []).append(line.strip())
    return blocks


def _channels(header: str, label_text: str, n_channels: int) -> tuple[list[str], list[str]]:
    """The label and the unit of each stored channel."""
    devices, places = _blocks(header, "DEVICE_PARAMETERS", ""), _blocks(header, "CHAN_IN_FILE")
    channels, numbers = [], []
    for group, labels in _blocks(label_text, "LABELS").items():
        unit = _value("\n".join(devices.get(group, ())), "DataUnit")
        channels += [(label, unit) for label in labels]
        numbers += [int(line) for line in places.get(group, ()) if line]
    # A channel that is labelled but not stored, such as the reference, has the number 0.
    if len(numbers) == len(channels) and sorted(filter(None, numbers)) == [
        *range(1, n_channels + 1)
    ]:
        channels = [own for number, own in sorted(zip(numbers, channels, strict=True)) if number]
    if len(channels) != n_channels:
        raise InputError(
            f"it names {len(channels)} channels and stores {n_channels}. Export it again."
        )
    return [label for label, _ in channels], [unit for _, unit in channels]


def _rate(header: str) -> tuple[float, list[str]]:
    """The rate in Hz, and a note if the header's two statements of it differ."""
    rate, step_us = (
        parse_number(_value(header, x)) or 0 for x in ("SampleFreqHz", "SampleTimeUsec")
    )
    if step_us <= 0 or abs(rate * step_us / 1e6 - 1) < 1e-3:
        return rate, []
    sfreq = round(1e6 / step_us, 6)
    note = f"its header says {rate:g} Hz, but the time between samples gives {sfreq:g} Hz, as read"
    return sfreq, [note] if rate else []


def _samples(data: Path, header: str, shape: tuple[int, int]) -> np.ndarray:
    order, count, size = _value(header, "DataByteOrder"), shape[0] * shape[1], data.stat().st_size
    if order != "ASCII" and _value(header, "DataFormat") not in ("ASCII", "1"):
        check_complete(4 * count, size)
        return np.memmap(data, ">f4" if order == "MOTOROLA" else "<f4", "r", shape=shape)
    check_complete(2 * count - 1, size)
    skip_lines, skip_columns = (
        int(_value(header, key) or 0) for key in ("NumLinesSkip", "NumColumnsSkip")
    )
    columns = range(skip_columns, skip_columns + shape[1])
    table = np.loadtxt(data, skiprows=skip_lines, usecols=columns, ndmin=2, encoding="latin-1")
    if len(table) < shape[0]:
        raise InputError(
            f"it is truncated: it holds {len(table):,} of {shape[0]:,} samples. Copy it again."
        )
    return table[: shape[0]]


def _events(text: str, sfreq: float) -> list[Event]:
    """Each event under its remark or, without one, under the number of its type."""
    lines = [line for line in _blocks(text, "NUMBER_LIST").get("", []) if line]
    remarks = _blocks(text, "REMARK_LIST").get("", []) + [""] * len(lines)
    events = []
    for line, remark in zip(lines, remarks, strict=False):
        sample, _, kind, _, first, last = map(int, line.split()[:_EVENT_COLUMNS])
        onset = first if last > first else sample
        events.append(Event(onset / sfreq, max(last - first, 0) / sfreq, remark or str(kind)))
    return events
