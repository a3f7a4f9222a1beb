"""Find the recordings in a folder tree, going by names."""

import os
import re
import zipfile
from collections.abc import Iterator
from pathlib import Path, PureWindowsPath

from eegdx.pipeline.errors import InputError
from eegdx.pipeline.reading.faults import parsing, reading_as
from eegdx.pipeline.reading.files import (
    companions,
    first_fif_part,
    format_of,
    is_folder_recording,
    main_file,
    plain_suffix,
    suffix_of,
)

# What cannot be read but must be named when it lies in a cohort: other makers' EEG, other
# archives, and samples whose header is lost.
_UNREADABLE = {
    ".e", ".egi", ".raw", ".ses", ".mfz", ".nxe", ".xdf", ".xdfz", ".erd", ".nwb", ".h5", ".hdf5",
    ".mef", ".mefd", ".nedf", ".easy", ".ezdata", ".sig", ".bni", ".smr", ".smrx", ".acq", ".ncs",
    ".ns2", ".ns5", ".avr", ".mul", ".besa", ".sef", ".ebs", ".mwf", ".dcm", ".edfz", ".edf+",
    ".7z", ".rar", ".tar", ".tgz", ".zst", ".dat", ".fdt",
}  # fmt: skip
_LEAST_SAMPLE_BYTES = 10_000
NOT_A_SIGNAL = re.compile(
    r"^(readme|licen[cs]e|notes|changes)|_(events|channels|electrodes|physio|stim)\b", re.IGNORECASE
)


def visible_entries(folder: Path) -> list[Path]:
    """The entries of a folder in order, without hidden files, systems' litter and our outputs."""
    return sorted(
        path
        for path in folder.iterdir()
        if not path.name.startswith((".", "~$", "__MACOSX")) and not _is_output(path)
    )


def _is_output(path: Path) -> bool:
    """A run or a saved model kept beside the data holds files that look like recordings."""
    marks = (("run.json", "cache"), ("model.json", "manifest.json"))
    return os.path.isdir(path) and any(  # noqa: PTH112 - unlike Path's, these never raise
        all(os.path.lexists(path / name) for name in names) for names in marks
    )


def recordings_in(folder: Path) -> list[Path]:
    """The main file of each recording directly in `folder`, whether or not it can be read."""
    found = [
        path
        for path in visible_entries(folder)
        if (is_folder_recording(path) if path.is_dir() else _is_named_like_eeg(path))
        and main_file(path) == path == first_fif_part(path)
        and (suffix_of(path) != ".zip" or _may_hold_eeg(path))
    ]
    # Samples that no header of their own stem leads to may still belong to a renamed one.
    loose = [path for path in found if suffix_of(path) in (".dat", ".fdt") and path.is_file()]
    claimed = {
        file
        for header in found
        if loose and suffix_of(header) in (".vhdr", ".lay", ".set")
        for file in companions(header)
        if header.stat().st_size < file.stat().st_size or suffix_of(header) != ".set"
    }
    too_small = {path for path in loose if path.stat().st_size < _LEAST_SAMPLE_BYTES}
    return [path for path in found if path not in claimed and path not in too_small]


def _is_named_like_eeg(path: Path) -> bool:
    return bool(format_of(path)) or plain_suffix(path) in _UNREADABLE or suffix_of(path) == ".zip"


def _may_hold_eeg(path: Path) -> bool:
    """False for a .zip that opens and holds only other things, such as documents."""
    try:
        with reading_as(path, "a zip file"), parsing(), zipfile.ZipFile(path) as archive:
            names = archive.namelist()
    except InputError:  # reading it will say what is wrong
        return True
    parts = (Path(part) for name in names for part in PureWindowsPath(name).parts)
    return any(_is_named_like_eeg(part) and not NOT_A_SIGNAL.search(part.name) for part in parts)


def walk_folders(folder: Path, seen: set[Path] | None = None) -> Iterator[Path]:
    """`folder` and every visible folder below it, following each link once."""
    seen = set() if seen is None else seen
    if folder.resolve() not in seen:
        seen.add(folder.resolve())
        yield folder
        for entry in visible_entries(folder):
            if entry.is_dir() and not is_folder_recording(entry):
                yield from walk_folders(entry, seen)
