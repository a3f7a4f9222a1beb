"""FIF, EGI MFF and GDF, through MNE."""

import re
import struct
from datetime import datetime
from pathlib import Path

import mne

from eegdx.pipeline.errors import InputError
from eegdx.pipeline.reading import limits
from eegdx.pipeline.reading.decoding import decode
from eegdx.pipeline.reading.faults import parsing
from eegdx.pipeline.reading.files import companions, require_companion
from eegdx.pipeline.reading.formats.through_mne import (
    first_readable,
    require_extra,
    take,
    view,
)
from eegdx.pipeline.reading.limits import check_channel_count, check_complete
from eegdx.pipeline.reading.spans import BOUNDARY
from eegdx.pipeline.reading.stored import Event, Request, Stored

_FIF_OPEN, _FIF_CLOSE = 104, 105  # the tags around a block
_FIF_RAW_BLOCKS, _FIF_EPOCHS_BLOCK = {102, 112, 119}, 373
_MFF_PAUSES_S = 3600  # allowed beyond as much time as was recorded; MNE fills them with zeros
_MFF_NEEDED = ("signal1.bin", "info.xml", "info1.xml", "epochs.xml", "sensorLayout.xml")
_GDF_EVENTS = {"276": "eyes open", "277": "eyes closed", "32766": BOUNDARY}
_GDF_BLOCK = 256
_GDF_UNITS = {4256: "V", 4274: "mV", 4275: "uV", 4276: "nV"}
_GDF_NO_EVENTS = b"\x01" + bytes(7)


def read_fif(path: Path, request: Request) -> Stored:
    """Read continuous data, or epochs, which are joined with a boundary between them."""
    blocks = _fif_blocks(path)
    with view({} if path.suffix == ".fif" else {"raw.fif": path}) as folder:
        file = path if path.suffix == ".fif" else folder / "raw.fif"
        if _FIF_EPOCHS_BLOCK in blocks:
            with parsing():
                source = mne.read_epochs(file, proj=False, preload=False)
        elif blocks & _FIF_RAW_BLOCKS or not blocks:
            with parsing():
                source = mne.io.read_raw_fif(file)
            if len({Path(part).parent for part in source.filenames}) > 1:
                raise InputError("it continues in a file outside its folder. Save it again.")
        else:
            raise InputError("it holds neither continuous nor epoched data. Name the recording.")
        return take(source, request, unit="V", has_positions=True)


def _fif_blocks(path: Path) -> set[int]:
    """The kinds of its blocks. MNE would read a file cut between two tags without a word."""
    size, depth, blocks = path.stat().st_size, 0, set()
    with path.open("rb") as file:
        while len(tag := file.read(16)) == 16:
            kind, _, length, following = struct.unpack(">iiIi", tag)
            end = file.tell() + length
            check_complete(end, size)
            depth += (kind == _FIF_OPEN) - (kind == _FIF_CLOSE)
            if kind == _FIF_OPEN:
                blocks.add(int.from_bytes(file.read(4)))
            if following > 0:  # its tags are not in order, so only MNE can tell
                return set()
            if following:
                return blocks
            file.seek(end)
    if depth:
        check_complete(size + 16, size)
    return blocks


def read_mff(path: Path, request: Request) -> Stored:
    """Read the folder that Net Station writes. Pauses become BAD spans."""
    files = {file.name: file for file in companions(path)}
    for name in _MFF_NEEDED:
        require_companion(files.get(name, path / name))
    require_extra("mffpy", "defusedxml")
    for name, file in files.items():
        if name.endswith(".xml") and (
            file.stat().st_size > limits.MAX_TABLE_BYTES
            or b"<!ENTITY" in file.read_bytes().replace(b"\0", b"")
        ):
            raise InputError(f"its {name} is not as Net Station writes it. Export it again.")
    in_nanoseconds = re.search(rb"recordTime>[^<]*\.\d{9}", files["info.xml"].read_bytes())
    stamps = re.findall(rb"(?:begin|end)Time>\s*(\d+)", files["epochs.xml"].read_bytes())
    ticks_per_s = 1e9 if in_nanoseconds else 1e6
    times = [int(stamp) / ticks_per_s for stamp in stamps]
    recorded = sum(times[1::2]) - sum(times[::2])
    if max(times) > min(2 * recorded + _MFF_PAUSES_S, 3600 * limits.MAX_HOURS):
        raise InputError(
            f"it spans {max(times) / 3600:.1f} hours, of which {recorded / 3600:.1f} are recorded. "
            "Export the resting part only."
        )
    tracks = [file for name, file in files.items() if name.startswith("Events")]
    whole = {f"x.mff/{name}": file for name, file in files.items() if file not in tracks}
    needed = (*_MFF_NEEDED, "coordinates.xml")
    views = {
        "": whole,
        "its files other than the EEG's": {
            k: v for k, v in whole.items() if Path(k).name in needed
        },
    }
    with first_readable(mne.io.read_raw_egi, "x.mff", views) as (raw, notes):
        stored = take(raw, request, has_positions=True)
    stored.notes += notes
    for track in tracks:
        try:
            stored.events += _mff_events(track, files["info.xml"], ticks_per_s)
        except (ValueError, TypeError, SyntaxError, LookupError):
            stored.notes.append("one of its event files cannot be read, so those are unknown")
    if len(times) > 2 and "categories.xml" in files:  # segments that follow without a pause
        stored.events += [Event(time, 0.0, BOUNDARY) for time in times[2::2]]
    return stored


def _mff_events(track: Path, info: Path, ticks_per_s: float) -> list[Event]:
    """Each event's code and label. MNE stops at keys, which are not used, and drops durations."""
    from defusedxml.ElementTree import parse

    start = datetime.fromisoformat(parse(info).findtext("{*}recordTime", "").strip())
    events = []
    for event in parse(track).iterfind("{*}event"):
        onset = datetime.fromisoformat(event.findtext("{*}beginTime", "").strip()) - start
        length = float(event.findtext("{*}duration") or 0) / ticks_per_s
        texts = dict.fromkeys(event.findtext(tag) for tag in ("{*}code", "{*}label"))
        events += [Event(onset.total_seconds(), length, text) for text in texts if text]
    return events


def read_gdf(path: Path, request: Request) -> Stored:
    """Read GDF 1 or 2."""
    content, units, counts, notes = _tidy_gdf(path)
    with view({"x.gdf": content}) as folder:
        with parsing():
            raw = mne.io.read_raw_gdf(folder / "x.gdf", stim_channel=None)
        unit_of = dict(zip(raw.ch_names, units, strict=True))
        if len(set(counts)) > 1:  # MNE lifts all channels to the highest rate among them
            usual = counts[request.pick(raw.ch_names).indices[0]]
            faster = [name for name, n in zip(raw.ch_names, counts, strict=True) if n > usual]
            with parsing():
                raw = mne.io.read_raw_gdf(
                    folder / "x.gdf", stim_channel=None, exclude=faster, preload=True
                )
        stored = take(raw, request)
    stored.units = [unit_of.get(raw.ch_names[index], "") for index in stored.picks.indices]
    stored.events = [e._replace(text=_GDF_EVENTS.get(e.text, e.text)) for e in stored.events]
    stored.notes += notes
    return stored


def _tidy_gdf(path: Path) -> tuple[bytes, list[str], tuple[int, ...], list[str]]:
    """The file as MNE can read it; each channel's unit and samples per record; and notes.

    MNE takes most spellings of a unit for volts, so all channels are declared to be in µV.
    """
    content = path.read_bytes()
    if not content.startswith(b"GDF"):
        raise InputError("it does not start like a GDF file. Export it again.")
    check_complete(_GDF_BLOCK, len(content))
    version = float(content[4:8])
    n_records, n = struct.unpack_from("<q8xH", content, 236)
    check_channel_count(n)
    check_complete(_GDF_BLOCK * (n + 1), len(content))
    header, start = bytearray(content[: _GDF_BLOCK * (n + 1)]), _GDF_BLOCK * (n + 1)
    header[8:184] = b" " * 176 if version < 1.9 else bytes(176)  # the patient and the dates
    at, width = _GDF_BLOCK + 96 * n, 8 if version < 1.9 else 6
    fields = (content[first : first + width] for first in range(at, at + width * n, width))
    units = [decode(field.replace(b"\0", b" ")).strip() for field in fields]
    if version < 1.9:
        header[at : at + 8 * n] = b"uV".ljust(8) * n
    else:
        codes = struct.unpack_from(f"<{n}H", content, at + 6 * n)
        units = [_GDF_UNITS.get(code, text) for code, text in zip(codes, units, strict=True)]
        header[at + 6 * n : at + 8 * n] = struct.pack("<H", 4275) * n
        # Further blocks of the header, which MNE does not expect, hold nothing that is used.
        start = max(start, _GDF_BLOCK * int.from_bytes(content[184:186], "little"))
        struct.pack_into("<H", header, 184, n + 1)
    counts, kinds = (struct.unpack_from(f"<{n}I", content, _GDF_BLOCK + k * n) for k in (216, 220))
    widths = ({1: 1, 2: 1, 3: 2, 4: 2, 7: 8, 8: 8, 17: 8}.get(kind, 4) for kind in kinds)
    record_bytes = sum(count * width for count, width in zip(counts, widths, strict=True))
    if n_records < 1:  # the recorder never closed the file
        n_records = max((len(content) - start) // max(record_bytes, 1), 1)
        struct.pack_into("<q", header, 236, n_records)
    end = start + n_records * record_bytes
    check_complete(end, len(content))
    table, notes = content[end:], []
    n_events = int.from_bytes(table[4:8] if version < 1.94 else table[1:4], "little")
    if len(table) < 8 + n_events * (12 if table[:1] == b"\x03" else 6):
        if table:
            notes.append("its table of events is cut short, so its events are unknown")
        table = _GDF_NO_EVENTS
    return b"".join([header, memoryview(content)[start:end], table]), units, counts, notes
