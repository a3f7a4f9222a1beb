"""BrainVision, FIF, EGI MFF and GDF, through MNE."""

import re
import struct
from collections import Counter
from pathlib import Path

import mne

from eegdx.pipeline.errors import InputError
from eegdx.pipeline.reading import limits
from eegdx.pipeline.reading.channels import is_electrode
from eegdx.pipeline.reading.faults import parsing
from eegdx.pipeline.reading.files import companions, named_companion, require_companion
from eegdx.pipeline.reading.formats.through_mne import (
    header_value,
    require_extra,
    take,
    view,
    with_value,
)
from eegdx.pipeline.reading.limits import check_channel_count, check_complete, count_held
from eegdx.pipeline.reading.spans import BOUNDARY
from eegdx.pipeline.reading.stored import Event, Request, Stored

_BRAINVISION_SAMPLE_BYTES = {b"INT_16": 2, b"UINT_16": 2, b"INT_32": 4, b"IEEE_FLOAT_32": 4}
_FIF_OPEN, _FIF_CLOSE = 104, 105  # the tags around a block
_FIF_RAW_BLOCKS, _FIF_EPOCHS_BLOCK = {102, 112, 119}, 373
_MFF_PAUSES_S = 3600  # allowed beyond as much time as was recorded; MNE fills them with zeros
_GDF_EVENTS = {"276": "eyes open", "277": "eyes closed", "32766": BOUNDARY}
_GDF_BLOCK = 256


def read_brainvision(path: Path, request: Request) -> Stored:
    """Read a .vhdr with its data and marker files."""
    data = require_companion(named_companion(path, "DataFile", ".eeg", ".dat"))
    header = with_value(path.read_bytes(), b"DataFile", b"x.eeg")
    n_channels = int(header_value(header, b"NumberOfChannels") or 0)
    check_channel_count(n_channels)
    claimed = held = int(header_value(header, b"DataPoints") or 0)
    if sample_bytes := _BRAINVISION_SAMPLE_BYTES.get(header_value(header, b"BinaryFormat")):
        size, frame = data.stat().st_size, n_channels * sample_bytes
        if claimed and header_value(header, b"DataOrientation") == b"MULTIPLEXED":
            held = count_held(claimed, frame, size, data.name)
        else:  # channels would shift, or nothing tells how much is lost
            check_complete((claimed or -(-size // frame)) * frame, size, data.name)
    files: dict[str, Path | bytes] = {"x.eeg": data}
    if header_value(header, b"MarkerFile"):  # without it, pauses would go unnoticed
        markers = require_companion(named_companion(path, "MarkerFile", ".vmrk")).read_bytes()
        files["x.vmrk"] = re.sub(rb"(?m)^(Mk\d+=New Segment(,[^,\n]*){4}),\d+", rb"\1", markers)
    files["x.vhdr"] = with_value(header, b"MarkerFile", b"x.vmrk" if "x.vmrk" in files else b"")
    against = Counter(re.findall(r"(?m)^Ch\d+=[^,\n]*,([A-Za-z]\w*),", header.decode("latin-1")))
    reference = next((name for name, n in against.items() if 2 * n > n_channels), "")
    with view(files) as folder:
        with parsing():
            raw = mne.io.read_raw_brainvision(folder / "x.vhdr")
        stored = take(
            raw, request, has_positions=True, reference=reference if is_electrode(reference) else ""
        )
    stored.notes += limits.truncation_notes(claimed / stored.sfreq, held / stored.sfreq)
    return stored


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
    for name in ("signal1.bin", "info.xml", "info1.xml", "epochs.xml", "sensorLayout.xml"):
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
    times = [int(stamp) / (1e9 if in_nanoseconds else 1e6) for stamp in stamps]
    recorded = sum(times[1::2]) - sum(times[::2])
    if max(times) > min(2 * recorded + _MFF_PAUSES_S, 3600 * limits.MAX_HOURS):
        raise InputError(
            f"it spans {max(times) / 3600:.1f} hours, of which {recorded / 3600:.1f} are recorded. "
            "Export the resting part only."
        )
    with view({f"x.mff/{name}": file for name, file in files.items()}) as folder:
        with parsing():
            raw = mne.io.read_raw_egi(folder / "x.mff", events_as_annotations=True)
        stored = take(raw, request, has_positions=True)
    if len(times) > 2 and "categories.xml" in files:  # segments that follow without a pause
        stored.events += [Event(time, 0.0, BOUNDARY) for time in times[2::2]]
    return stored


def read_gdf(path: Path, request: Request) -> Stored:
    """Read GDF 1 or 2."""
    with path.open("rb") as file:
        fixed = file.read(_GDF_BLOCK)
        if not fixed.startswith(b"GDF"):
            raise InputError("it does not start like a GDF file. Export it again.")
        check_complete(_GDF_BLOCK, len(fixed))
        n_records, n_channels = struct.unpack_from("<q8xH", fixed, 236)
        check_channel_count(n_channels)
        size, header_bytes = path.stat().st_size, _GDF_BLOCK * (n_channels + 1)
        check_complete(header_bytes, size)
        file.seek(_GDF_BLOCK + 216 * n_channels)
        counts = struct.unpack(f"<{n_channels}I", file.read(4 * n_channels))
        kinds = struct.unpack(f"<{n_channels}I", file.read(4 * n_channels))
    widths = ({1: 1, 2: 1, 3: 2, 4: 2, 7: 8, 8: 8, 17: 8}.get(kind, 4) for kind in kinds)
    record_bytes = sum(count * width for count, width in zip(counts, widths, strict=True))
    check_complete(header_bytes + max(n_records, 1) * record_bytes, size)
    with view({"x.gdf": path}) as folder:
        with parsing():
            raw = mne.io.read_raw_gdf(folder / "x.gdf", stim_channel=None)
        if len(set(counts)) > 1:  # MNE lifts all channels to the highest rate among them
            usual = counts[request.pick(raw.ch_names).indices[0]]
            faster = [name for name, n in zip(raw.ch_names, counts, strict=True) if n > usual]
            with parsing():
                raw = mne.io.read_raw_gdf(
                    folder / "x.gdf", stim_channel=None, exclude=faster, preload=True
                )
        stored = take(raw, request)
    stored.events = [e._replace(text=_GDF_EVENTS.get(e.text, e.text)) for e in stored.events]
    return stored
