"""EDF, EDF+ and BDF.

MNE decodes the samples. The header and the annotations are read here, because MNE joins
gaps silently, takes an unknown unit for volts and stops at a malformed date or patient field.
"""

import io
import re
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import mne
import numpy as np

from eegdx.pipeline.errors import InputError
from eegdx.pipeline.reading.decoding import parse_number
from eegdx.pipeline.reading.faults import parsing
from eegdx.pipeline.reading.limits import (
    check_channel_count,
    check_complete,
    check_extent,
    count_held,
    truncation_notes,
)
from eegdx.pipeline.reading.spans import BOUNDARY
from eegdx.pipeline.reading.stored import Event, Request, Stored

_BLOCK = 256  # bytes of the fixed header, and of each signal's share of the rest
_FIELD_WIDTHS = {
    "label": 16, "transducer": 80, "unit": 8, "physical_min": 8, "physical_max": 8,
    "digital_min": 8, "digital_max": 8, "prefilter": 80, "samples": 8, "reserved": 32,
}  # fmt: skip
_MOST_TRIGGERS_PER_S = 20
_ANNOTATION = re.compile(rb"([+-]\d+\.?\d*)(?:\x15(\d+\.?\d*))?\x14([^\x00]*)")

# "HP:0.5Hz LP:30Hz", "LFF 1 HFF 70" (low- and high-frequency filter), "0.5-30 Hz". A high-pass
# in seconds is a time constant.
_VALUE = r"[\s:=]*(?P<hz>\d*\.?\d+)(?![\d.]|\s*s)\s*(?P<kilo>k)?"
_HIGHPASS = re.compile(
    rf"(?i)\b(?:HPF?|LFF?|high.?pass|low.?cut){_VALUE}|(?P<edge>\d*\.?\d+)\s*-\s*[\d.]+\s*Hz"
)
_LOWPASS = re.compile(
    rf"(?i)(?:\b|(?<=Hz))(?:LPF?|HFF?|low.?pass|high.?cut){_VALUE}|\d\s*-\s*(?P<edge>\d*\.?\d+)\s*Hz"
)


@dataclass(frozen=True)
class _Header:
    is_bdf: bool
    discontinuous: bool
    n_records: int
    n_claimed: int
    record_s: float
    fields: dict[str, list[str]]  # one entry per signal
    samples: list[int]  # per record, for each signal
    offsets: np.ndarray  # bytes into a record of each signal, then the record's length

    @property
    def size(self) -> int:
        return _BLOCK * (len(self.samples) + 1)


def read_edf(path: Path, request: Request) -> Stored:
    """Read the picked signals at the EEG's own rate."""
    header = _read_header(path)
    picks = request.pick(header.fields["label"])
    counts = [header.samples[index] for index in picks.indices]
    per_record = Counter(counts[: picks.n_eeg]).most_common(1)[0][0]
    sfreq = round(per_record / header.record_s, 9)
    n_samples = per_record * header.n_records
    check_extent(len(counts), n_samples, sfreq)

    shape = (header.n_records, int(header.offsets[-1]))
    records = np.memmap(path, np.uint8, "r", offset=header.size, shape=shape)
    values = np.zeros((len(counts), n_samples))
    notes = truncation_notes(header.n_claimed * header.record_s, header.n_records * header.record_s)
    if spare := (path.stat().st_size - header.size) // shape[1] - header.n_records:
        notes.append(f"{spare * header.record_s:g} s beyond the header's length were not read")
    for count in sorted(set(counts) - {0}):
        rows = [row for row, own in enumerate(counts) if own == count]
        signals = _decode(header, records, {picks.names[row]: picks.indices[row] for row in rows})
        if count != per_record:
            signals = mne.filter.resample(signals, up=per_record, down=count, npad="auto")
            names = ", ".join(picks.names[row] for row in rows)
            notes.append(f"{names} resampled from {count / header.record_s:g} to {sfreq:g} Hz")
        values[rows] = signals
    units = [header.fields["unit"][index] for index in picks.indices]
    stored = Stored(values, sfreq, picks, units, _read_events(header, records, sfreq), notes)
    stored.events += _read_status(header, records)
    stated = [header.fields["prefilter"][index] for index in picks.indices[: picks.n_eeg]]
    stored.highpass = max(_cutoffs(stated, _HIGHPASS), default=None)
    stored.lowpass = min(_cutoffs(stated, _LOWPASS), default=None)
    return stored


def _cutoffs(prefilters: list[str], form: re.Pattern[str]) -> list[float]:
    found = (form.search(text.replace(",", ".")) for text in prefilters)
    hertz = (
        float(match["hz"] or match["edge"]) * (1000 if match["kilo"] else 1)
        for match in found
        if match
    )
    return [cutoff for cutoff in hertz if cutoff > 0]


def _text(field: bytes) -> str:
    try:
        return field.decode("utf-8").replace("\0", " ").strip()
    except UnicodeDecodeError:
        return field.decode("latin-1").replace("\0", " ").strip()


def _read_header(path: Path) -> _Header:
    size = path.stat().st_size
    with path.open("rb") as file:
        fixed = file.read(_BLOCK)
        if not fixed.startswith((b"0", b"\xffBIOSEMI")):
            raise InputError("it does not start like an EDF or BDF file. Export it again.")
        check_complete(_BLOCK, size)
        n_signals = int(_text(fixed[252:256]))
        check_channel_count(n_signals)
        header_size = _BLOCK * (n_signals + 1)
        check_complete(header_size, size)
        fields = {
            name: [_text(file.read(width)) for _ in range(n_signals)]
            for name, width in _FIELD_WIDTHS.items()
        }
    is_bdf = fixed[0] == 0xFF
    samples = [int(count) for count in fields["samples"]]
    record_s = float(_text(fixed[244:252]).replace(",", "."))
    if min(samples) < 0 or not sum(samples) or not record_s > 0:
        raise InputError("its header describes records without signal. Export it again.")
    offsets = np.cumsum([0, *samples], dtype=np.int64) * (3 if is_bdf else 2)
    record_bytes = int(offsets[-1])
    n_claimed = int(_text(fixed[236:244]) or -1)
    if n_claimed <= 0:  # the recorder never closed the file
        n_claimed = max((size - header_size) // record_bytes, 1)
    n_records = count_held(n_claimed, record_bytes, size - header_size)
    discontinuous = fixed[195:197] == b"+D"
    return _Header(is_bdf, discontinuous, n_records, n_claimed, record_s, fields, samples, offsets)


def _decode(header: _Header, records: np.ndarray, signals: dict[str, int]) -> np.ndarray:
    """Physical values of `signals`, which share a rate, from a plain file made of just them."""
    n = len(signals)
    fixed = f"{'':160}01.01.0000.00.00{_BLOCK * (n + 1):<8}{'':44}{header.n_records:<8}{1:<8}{n:<4}"
    parts = [b"\xffBIOSEMI" if header.is_bdf else b"0       ", fixed.encode()]
    for name, width in _FIELD_WIDTHS.items():
        for label, signal in signals.items():
            neutral = {"label": label, "unit": "V", "transducer": "", "prefilter": ""}
            text = "" if name == "reserved" else neutral.get(name, header.fields[name][signal])
            parts.append(text.replace(",", ".").encode().ljust(width))
    columns = [records[:, header.offsets[i] : header.offsets[i + 1]] for i in signals.values()]
    plain = io.BytesIO(b"".join([*parts, np.hstack(columns).tobytes()]))
    read = mne.io.read_raw_bdf if header.is_bdf else mne.io.read_raw_edf
    with parsing():
        return read(plain, stim_channel=None, preload=True).get_data()


def _read_events(header: _Header, records: np.ndarray, sfreq: float) -> list[Event]:
    """Annotations on the clock of the stored samples, and a boundary at each gap."""
    starts = np.arange(header.n_records) * header.record_s
    events = []
    tracks = [i for i, label in enumerate(header.fields["label"]) if label[1:] == "DF Annotations"]
    for track in tracks:
        columns = np.array(records[:, header.offsets[track] : header.offsets[track + 1]])
        for record, content in enumerate(columns):
            for place, (onset, length, texts) in enumerate(_ANNOTATION.findall(content.tobytes())):
                if place == 0 and track == tracks[0] and texts.startswith(b"\x14"):
                    starts[record] = float(onset)  # an empty first annotation keeps the time
                events += [
                    Event(float(onset), float(length or 0), _text(text))
                    for text in texts.split(b"\x14")
                    if text
                ]
    if not header.discontinuous and (np.diff(starts) <= 0).any():
        starts = np.arange(header.n_records) * header.record_s
    # Continuous files carry sloppy time stamps too; there only a large jump is a gap.
    tolerance = 0.5 / sfreq if header.discontinuous else header.record_s / 2
    gaps = np.flatnonzero(np.abs(np.diff(starts) - header.record_s) > tolerance) + 1

    def stored_time(clock: float) -> float:
        record = max(int(np.searchsorted(starts, clock, side="right")) - 1, 0)
        return record * header.record_s + min(clock - starts[record], header.record_s)

    moved = [
        Event(stored_time(onset), stored_time(onset + length) - stored_time(onset), text)
        for onset, length, text in events
    ]
    return moved + [Event(gap * header.record_s, 0.0, BOUNDARY) for gap in gaps]


def _read_status(header: _Header, records: np.ndarray) -> list[Event]:
    """From BioSemi's Status channel: a boundary where recording resumed, and the trigger codes."""
    labels = [label.lower() for label in header.fields["label"]]
    if not header.is_bdf or "status" not in labels:
        return []
    track = labels.index("status")
    edges = ("physical_min", "physical_max", "digital_min", "digital_max")
    low, high, least, most = (parse_number(header.fields[edge][track]) or 0 for edge in edges)
    if "status" in header.fields["transducer"][track].lower():  # BioSemi's own bits
        low, high = least, most
    if not 0 < high - low <= most - least:  # an export that has lost the lowest bits
        return []
    columns = records[:, header.offsets[track] : header.offsets[track + 1]]
    first, second, third = np.array(columns).reshape(-1, 3).T
    digital = first + 256.0 * second + 65536.0 * third.view(np.int8)
    words = np.round(low + (digital - least) * ((high - low) / (most - least))).astype(np.int64)
    flags, codes = words >> 16, words & 0xFFFF
    step_s = header.record_s / max(header.samples[track], 1)
    # Bit 16 is set at the start of each "epoch". In a negative code, all high bits are set.
    is_new = (flags & 1 == 1) & (flags != -1)
    resumed = np.flatnonzero(is_new[1:] & ~is_new[:-1]) + 1
    changes = np.flatnonzero((codes[1:] != codes[:-1]) & (codes[1:] != 0)) + 1
    if len(changes) > _MOST_TRIGGERS_PER_S * len(codes) * step_s:  # an open input
        changes = changes[:0]
    joins = [Event(at * step_s, 0.0, BOUNDARY) for at in resumed]
    return joins + [Event(at * step_s, 0.0, str(codes[at])) for at in changes]
