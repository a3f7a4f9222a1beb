"""BrainVision, through MNE. Samples that are text are parsed here."""

import re
from collections import Counter
from pathlib import Path

import mne
import numpy as np

from eegdx.pipeline.errors import InputError
from eegdx.pipeline.reading import limits
from eegdx.pipeline.reading.channels import is_electrode
from eegdx.pipeline.reading.decoding import decode
from eegdx.pipeline.reading.files import named_companion, require_companion
from eegdx.pipeline.reading.formats.through_mne import (
    first_readable,
    header_value,
    take,
    with_value,
)
from eegdx.pipeline.reading.limits import check_channel_count, check_complete, count_held
from eegdx.pipeline.reading.stored import Request, Stored

_SAMPLE_BYTES = {b"INT_16": 2, b"UINT_16": 2, b"INT_32": 4, b"IEEE_FLOAT_32": 4}
_CHANNEL_SECTION = re.compile(rb"(?ims)^\[Channel Infos\].*?(?=^\[|\Z)")
_CHANNEL = re.compile(rb"(?im)^Ch(\d+)=([^,\r\n]*)")


def read_brainvision(path: Path, request: Request) -> Stored:
    """Read a .vhdr with its data and marker files."""
    data = require_companion(named_companion(path, "DataFile", ".eeg", ".dat"))
    header = with_value(path.read_bytes(), b"DataFile", b"x.eeg")
    n_channels = int(header_value(header, b"NumberOfChannels") or 0)
    check_channel_count(n_channels)
    header, labels = _with_distinct_names(header, n_channels)
    claimed = held = int(header_value(header, b"DataPoints") or 0)
    files: dict[str, Path | bytes] = {"x.eeg": data}
    if header_value(header, b"DataFormat").upper() == b"ASCII":
        samples = _parse_text(data, header, labels)
        held = count_held(claimed or len(samples), 1, len(samples), data.name)
        files["x.eeg"], header = samples.tobytes(), _as_binary(header)
    elif sample_bytes := _SAMPLE_BYTES.get(header_value(header, b"BinaryFormat")):
        size, frame = data.stat().st_size, n_channels * sample_bytes
        if claimed and header_value(header, b"DataOrientation") == b"MULTIPLEXED":
            held = count_held(claimed, frame, size, data.name)
        else:  # channels would shift, or nothing tells how much is lost
            check_complete((claimed or -(-size // frame)) * frame, size, data.name)
    if header_value(header, b"MarkerFile"):  # without it, pauses would go unnoticed
        markers = require_companion(named_companion(path, "MarkerFile", ".vmrk")).read_bytes()
        files["x.vmrk"] = re.sub(rb"(?m)^(Mk\d+=New Segment(,[^,\n]*){4}),\d+", rb"\1", markers)
    header = with_value(header, b"MarkerFile", b"x.vmrk" if "x.vmrk" in files else b"")
    against = Counter(re.findall(r"(?m)^Ch\d+=[^,\n]*,([A-Za-z]\w*),", header.decode("latin-1")))
    reference = next((name for name, n in against.items() if 2 * n > n_channels), "")
    plain = re.sub(rb"(?ims)^\[Comment\].*", b"[Comment]\n", header)
    views = {
        "": files | {"x.vhdr": header},
        "the filters and impedances in its header": files | {"x.vhdr": plain},
        "the positions and filters in its header": files
        | {"x.vhdr": re.sub(rb"(?ims)^\[Coordinates\].*?(?=^\[|\Z)", b"", plain)},
    }
    with first_readable(mne.io.read_raw_brainvision, "x.vhdr", views) as (raw, notes):
        stored = take(
            raw,
            request,
            labels=labels,
            has_positions=True,
            reference=reference if is_electrode(reference) else "",
        )
    stored.notes += notes + limits.truncation_notes(claimed / stored.sfreq, held / stored.sfreq)
    return stored


def _with_distinct_names(header: bytes, n_channels: int) -> tuple[bytes, list[str]]:
    """A header in which no name occurs twice, as MNE needs it; and the names as they were."""
    section = _CHANNEL_SECTION.search(header)
    names: dict[int, bytes] = {}

    def rename(line: re.Match[bytes]) -> bytes:
        is_repeated = line[2] in names.values()
        names[int(line[1])] = line[2]
        return line[0] + b"_" + line[1] if is_repeated else line[0]

    if section:
        header = (
            header[: section.start()] + _CHANNEL.sub(rename, section[0]) + header[section.end() :]
        )
    labels = [
        decode(names.get(number + 1, b"")).replace(r"\1", ",") for number in range(n_channels)
    ]
    return header, labels


def _parse_text(data: Path, header: bytes, labels: list[str]) -> np.ndarray:
    """(samples, channels) as float32, from a row per sample or a row per channel."""
    if data.stat().st_size > limits.MAX_TEXT_BYTES:
        raise InputError(
            f"{data.name} is over the limit of {limits.MAX_TEXT_BYTES:,} bytes. Export it as EDF."
        )
    skip_lines, skip_columns = (
        int(header_value(header, key) or 0) for key in (b"SkipLines", b"SkipColumns")
    )
    lines = [line for line in decode(data.read_bytes()).splitlines()[skip_lines:] if line.strip()]
    by_channel = header_value(header, b"DataOrientation").upper() == b"VECTORIZED"
    if by_channel and skip_columns:  # a name may hold spaces
        lines = [
            "name" + line[len(label) :] if line.startswith(label) else line
            for line, label in zip(lines, labels + [""] * len(lines), strict=False)
        ]
    comma = "." if header_value(header, b"DecimalSymbol") == b"," else " "
    rows = [
        np.array(line.replace(",", comma).replace(";", " ").split()[skip_columns:], "<f4")
        for line in lines
    ]
    lengths = set(map(len, rows))
    if len(lengths) != 1 or (len(rows) if by_channel else len(rows[0])) != len(labels):
        raise InputError(
            f"{data.name} does not hold {len(labels)} channels of one length, so it may be "
            "truncated. Copy or export it again."
        )
    return np.array(rows).T if by_channel else np.array(rows)


def _as_binary(header: bytes) -> bytes:
    header = with_value(header, b"DataFormat", b"BINARY")
    header = with_value(header, b"DataOrientation", b"MULTIPLEXED")
    header = re.sub(rb"(?ims)^\[Binary Infos\].*?(?=^\[|\Z)", b"", header)
    binary = b"[Binary Infos]\nBinaryFormat=IEEE_FLOAT_32\n"
    return re.sub(rb"(?im)^(?=\[Channel Infos\])", binary, header, count=1)
