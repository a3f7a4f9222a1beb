"""What the readers that go through MNE share.

MNE wants companion files under exact names, and parses dates and patient fields that are
often malformed and never needed. So it is shown a tidy view of them in a temporary folder.
"""

import re
import shutil
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory

import mne
import numpy as np

from eegdx.pipeline.errors import InputError
from eegdx.pipeline.reading.faults import parsing
from eegdx.pipeline.reading.limits import check_extent, truncation_notes
from eegdx.pipeline.reading.spans import BOUNDARY
from eegdx.pipeline.reading.stored import Event, Request, Stored
from eegdx.pipeline.reading.units import VOLTS, parse_unit


def require_extra(*packages: str) -> None:
    """Raise InputError naming the extra, unless these packages are installed."""
    if missing := [name for name in packages if find_spec(name) is None]:
        raise InputError(
            f"this format needs {' and '.join(missing)}, from the extra `formats`. "
            'In the eegdx checkout, run: pip install ".[formats]"'
        )


def header_value(header: bytes, key: bytes) -> bytes:
    """What follows ``key=`` in a text header; empty if it is not there."""
    line = re.search(rb"(?im)^[ \t]*%b[ \t]*=([^\r\n]*)" % key, header)
    return line[1].strip() if line else b""


def with_value(header: bytes, key: bytes, value: bytes) -> bytes:
    """A text header with another value for `key`."""
    return re.sub(rb"(?im)^(%b)[ \t]*=[^\r\n]*" % key, rb"\g<1>=" + value, header)


@contextmanager
def view(files: Mapping[str, Path | bytes]) -> Iterator[Path]:
    """A temporary folder holding these contents, and links to these files."""
    with TemporaryDirectory(prefix="eegdx-", ignore_cleanup_errors=True) as name:
        folder = Path(name)
        for entry, source in files.items():
            (folder / entry).parent.mkdir(exist_ok=True)
            if isinstance(source, bytes):
                (folder / entry).write_bytes(source)
                continue
            try:
                (folder / entry).symlink_to(source.absolute())
            except OSError:  # Windows allows links only with a privilege
                shutil.copyfile(source, folder / entry)
        yield folder


@contextmanager
def first_readable(
    read: Callable[[Path], mne.io.BaseRaw],
    name: str,
    views: Mapping[str, Mapping[str, Path | bytes]],
) -> Iterator[tuple[mne.io.BaseRaw, list[str]]]:
    """Open `name` in the first of several views that MNE accepts, with a note on what it lacks.

    A fault in a part that the EEG does not need must not refuse it. Each key of `views` says
    which such parts its files leave out; the first, "", leaves out none.
    """
    errors = []
    for left_out, files in views.items():
        with view(files) as folder:
            try:
                with parsing():
                    raw = read(folder / name)
            except ValueError as error:
                errors.append(error)
                continue
            yield raw, [f"{left_out} cannot be read, and are passed over"] if left_out else []
            return
    raise errors[0]


def take(
    source: mne.io.BaseRaw | mne.BaseEpochs,
    request: Request,
    *,
    unit: str = "uV",
    labels: Sequence[str] | None = None,
    n_held: int | None = None,
    has_positions: bool = False,
    reference: str = "",
) -> Stored:
    """Load the picked channels of a Raw or Epochs that has read only its header.

    `labels` replace MNE's names. `n_held` is the number of samples really in the file.
    `has_positions` says that MNE gives this format's positions in its head frame.
    """
    info, sfreq = source.info, source.info["sfreq"]
    positions = np.array([channel["loc"][:3] for channel in info["chs"]])
    with parsing():
        kinds = source.get_channel_types()
    positions[[kind != "eeg" for kind in kinds]] = np.nan
    picks = request.pick(labels or source.ch_names, positions if has_positions else None, reference)
    rows = list(picks.indices)
    if isinstance(source, mne.BaseEpochs):
        n_epochs, length = len(source.events), len(source.times)
        check_extent(len(rows), n_epochs * length, sfreq)
        with parsing():
            values = np.hstack(list(source.get_data(picks=rows)))
        events = _epoch_events(source)
        notes = [f"epoched: {n_epochs} pieces of {length / sfreq:g} s"]
    else:
        n_samples = min(int(source.n_times), n_held or int(source.n_times))
        check_extent(len(rows), n_samples, sfreq)
        with parsing():
            values = source.get_data(picks=rows, stop=n_samples)
        events = [
            Event(mark["onset"] - source.first_time, mark["duration"], text)
            for mark in source.annotations
            for text in (mark["description"], (mark.get("extras") or {}).get("label"))
            if text
        ]
        notes = truncation_notes(source.n_times / sfreq, n_samples / sfreq)
    own = [source.ch_names[row] for row in rows]
    # Back to the file's own unit, which is what the unit check and the setting `unit` speak of.
    stated = {} if unit == "V" else getattr(source, "_orig_units", None) or {}
    units = [parse_unit(stated.get(label, "")) or unit for label in own]
    values /= np.array([VOLTS[name] for name in units])[:, None]
    bads = [name for name, label in zip(picks.names, own, strict=True) if label in info["bads"]]
    stored = Stored(values, sfreq, picks, units, events, notes, bads, info["line_freq"])
    stored.highpass, stored.lowpass = info["highpass"], info["lowpass"]
    return stored


def _epoch_events(epochs: mne.BaseEpochs) -> list[Event]:
    """A boundary between epochs, their conditions, and annotations moved to the joined clock."""
    length = len(epochs.times) / epochs.info["sfreq"]
    joined = np.arange(len(epochs.events)) * length
    names = {code: name for name, code in epochs.event_id.items()}
    events = [Event(onset, 0.0, BOUNDARY) for onset in joined[1:]]
    events += [
        Event(onset, length, names.get(code, ""))
        for onset, code in zip(joined, epochs.events[:, 2], strict=True)
    ]
    starts = epochs.events[:, 0] / epochs._raw_sfreq + epochs.tmin

    def moved(clock: float) -> float:
        epoch = max(int(np.searchsorted(starts, clock, side="right")) - 1, 0)
        return joined[epoch] + float(np.clip(clock - starts[epoch], 0, length))

    for mark in epochs.annotations or ():
        start, stop = moved(mark["onset"]), moved(mark["onset"] + mark["duration"])
        if stop > start or not mark["duration"]:  # else it lay in epochs that were dropped
            events.append(Event(start, stop - start, mark["description"]))
    return events
