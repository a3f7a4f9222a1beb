"""The formats' file names, which files belong together, and whether they are really there."""

import bz2
import gzip
import lzma
import os
import re
import unicodedata
from collections.abc import Callable
from pathlib import Path, PureWindowsPath
from typing import IO, Any

from eegdx.pipeline.errors import InputError
from eegdx.pipeline.reading.channels import canonical_channel

FORMATS = {
    ".edf": "EDF", ".bdf": "EDF", ".rec": "EDF", ".set": "EEGLAB", ".vhdr": "BrainVision",
    ".fif": "FIF", ".eeg": "Nihon Kohden", ".data": "Nicolet", ".lay": "Persyst",
    ".mff": "EGI MFF", ".cnt": "CNT", ".cdt": "Curry", ".dap": "Curry", ".gdf": "GDF",
    ".trc": "Micromed", ".mat": "MATLAB", ".npy": "NumPy", ".npz": "NumPy",
    ".csv": "text", ".tsv": "text", ".txt": "text", ".asc": "text",
}  # fmt: skip
COMPRESSIONS: dict[str, Callable[[IO[bytes]], Any]] = {
    ".gz": gzip.open,
    ".bz2": bz2.open,
    ".xz": lzma.open,
}

FOLDER_FORMATS = (".mff", ".mefd")
_CHANNEL_SUFFIXES = (".txt", ".csv", ".tsv", ".asc", ".dat")

# A user may name any file of a recording; these lead to the one that its reader opens.
_MAIN_SUFFIXES = {
    ".eeg": (".vhdr",),
    ".vmrk": (".vhdr",),
    ".dat": (".vhdr", ".lay", ".dap"),
    ".rs3": (".dap",),
    ".fdt": (".set",),
    ".head": (".data",),
}
_BESIDE = {
    ".vhdr": (".eeg", ".dat", ".vmrk"),
    ".lay": (".dat",),
    ".set": (".fdt",),
    ".data": (".head",),
    ".cnt": (".evt",),
    ".eeg": (".21E", ".LOG"),
    ".cdt": (".cdt.dpa", ".cdt.dpo", ".cdt.cef", ".cdt.ceo"),
    ".dap": (".dat", ".rs3", ".cef", ".ceo"),
}
_HEADER_BYTES = 4_000_000
_SAMPLED_BYTES = 4096
_IN_NUMBERS = b"0123456789.,;+-eE \t\r\n"


def compression_of(path: Path) -> str:
    """The key of `COMPRESSIONS` that the name ends in, or ""."""
    return path.suffix.lower() if path.suffix.lower() in COMPRESSIONS else ""


def suffix_of(path: Path) -> str:
    """The suffix in lower case, with the likes of ".edf.gz" as one."""
    return (Path(path.stem).suffix if compression_of(path) else "").lower() + path.suffix.lower()


def format_of(path: Path) -> str | None:
    """The value of `FORMATS` for a name, compressed or not."""
    return FORMATS.get(plain_suffix(path))


def format_in(path: Path) -> str | None:
    """Like `format_of`, but text is also recognised by its content, under any other ending."""
    named = format_of(path)
    is_open = named is None or suffix_of(path) == ".eeg"  # which several makers use
    return "text" if is_open and (channel_files(path) or holds_numbers(path)) else named


def holds_numbers(path: Path) -> bool:
    """Tell whether a file is, below any heading, numbers written as text."""
    if absence(path) or not path.is_file():
        return False
    with path.open("rb") as file:
        file.seek(path.stat().st_size // 2)
        sample = file.read(_SAMPLED_BYTES)
    has_numbers = len(re.findall(rb"\d[\s,;]", sample)) > 100
    return has_numbers and 20 * len(sample.translate(None, _IN_NUMBERS)) < len(sample)


def channel_files(folder: Path) -> dict[Path, str]:
    """The label of each file, if `folder` is one recording with a text file per 10-20 channel.

    The names may share a beginning and an end, as in p01_Fp1.txt.
    """
    try:
        entries = sorted(path for path in folder.iterdir() if not path.name.startswith("."))
    except OSError:  # it is no folder, or listing it will say what is wrong
        return {}
    labels, remainders = {}, set()
    for path in entries:
        if format_of(path) not in (None, "text"):  # the text is an export beside a recording
            return {}
        words = re.split("[ _.-]", path.stem)
        label = next(filter(canonical_channel, reversed(words)), None)
        if label and suffix_of(path) in _CHANNEL_SUFFIXES:
            labels[path] = label
            remainders.add(fold(" ".join(word for word in words if word != label)))
    # C3.txt and P4.txt may be a control and a patient, and T3.txt a trial, but not Fp1 or O2.
    is_sure = any(not re.fullmatch(r"(?i)[CPFT]\d", label) for label in labels.values())
    return labels if is_sure and len(labels) > 1 and len(remainders) == 1 else {}


def is_folder_recording(path: Path) -> bool:
    """Tell whether a folder is one recording, and not a place for several."""
    return suffix_of(path) in FOLDER_FORMATS or bool(channel_files(path))


def plain_suffix(path: Path) -> str:
    """The suffix that the file has once it is decompressed."""
    return suffix_of(path).removesuffix(compression_of(path))


def stem_of(path: Path) -> str:
    """The name without `suffix_of`, and without the ".edf" of "p1.edf.zip"."""
    if path.suffix and not format_of(path) and channel_files(path):
        return path.name
    stem = path.name[: len(path.name) - len(suffix_of(path))]
    return Path(stem).stem if suffix_of(path) == ".zip" and format_of(Path(stem)) else stem


def fold(text: str) -> str:
    """Text for comparing, whatever its letter case and however its accents are composed."""
    return unicodedata.normalize("NFC", text).casefold()


def find_in(folder: Path, name: str) -> Path | None:
    """The entry of `folder` called `name`, also in another letter case or Unicode form."""
    if os.path.lexists(folder / name):
        return folder / name
    try:
        matches = [entry for entry in folder.iterdir() if fold(entry.name) == fold(name)]
    except OSError:
        return None
    return matches[0] if len(matches) == 1 else None


def sibling(path: Path, suffix: str) -> Path | None:
    """The file with the same stem and another suffix, if there is one."""
    name, compression = stem_of(path) + suffix, compression_of(path)
    plain = find_in(path.parent, name)
    return plain or (find_in(path.parent, name + compression) if compression else None)


def main_file(path: Path) -> Path:
    """The file to open for the recording that `path` is a part of."""
    headers = (sibling(path, suffix) for suffix in _MAIN_SUFFIXES.get(plain_suffix(path), ()))
    return next((header for header in headers if header), path)


def named_companion(header: Path, key: str, *suffixes: str) -> Path:
    """The file that the line `key=...` of a text header means, whether or not it exists.

    Renaming leaves the old name in the header, and that name may now be another person's
    file, so a file with the header's own stem comes first.
    """
    with header.open("rb") as file:
        line = re.search(rb"(?im)^%b\s*=[ \t]*(.*?)\s*$" % key.encode(), file.read(_HEADER_BYTES))
    try:
        name = line[1].decode("utf-8") if line else ""
    except UnicodeDecodeError:
        name = line[1].decode("latin-1") if line else ""
    named = PureWindowsPath(name.replace("\0", "") or stem_of(header) + suffixes[0])
    candidates = (sibling(header, suffix) for suffix in (named.suffix or suffixes[0], *suffixes))
    found = next((path for path in candidates if path), None)
    return found or find_in(header.parent, named.name) or header.parent / named.name


def companions(path: Path) -> list[Path]:
    """The other existing files whose bytes affect how the main file `path` is read."""
    suffix = suffix_of(path)
    found: list[Path | None] = []
    if suffix == ".mff" and path.is_dir():
        found = [file for file in sorted(path.glob("[!.]*")) if file.suffix in (".xml", ".bin")]
    elif not path.is_file():
        return list(channel_files(path))
    elif compression_of(path):  # its header cannot be searched for names
        found = [sibling(path, other) for other in _BESIDE.get(plain_suffix(path), ())]
    elif suffix == ".vhdr":
        found = [
            named_companion(path, "DataFile", ".eeg", ".dat"),
            named_companion(path, "MarkerFile", ".vmrk"),
        ]
    elif suffix == ".lay":
        found = [named_companion(path, "File", ".dat")]
    elif suffix == ".set":
        own = sibling(path, ".fdt")
        found = [own] if own else [*unclaimed_fdt_files(path.parent)]
    elif suffix == ".fif":
        found = [part for part in sorted(path.parent.iterdir()) if first_fif_part(part) == path]
    else:
        found = [sibling(path, other) for other in _BESIDE.get(suffix, ())]
    return [file for file in found if file and file != path and file.is_file()]


def unclaimed_fdt_files(folder: Path) -> list[Path]:
    """The .fdt files with no .set of their stem: a renamed .set may still refer to one."""
    return [
        path
        for path in sorted(folder.iterdir())
        if suffix_of(path) == ".fdt" and not sibling(path, ".set")
    ]


def first_fif_part(path: Path) -> Path:
    """Where a FIF recording starts, if `path` continues one that was split for its size."""
    name = re.sub(r"_split-\d+(?=_.*\.fif$)", "_split-01", path.name)
    name = re.sub(r"(?<=raw|eeg|epo)-\d+(?=\.fif$)", "", name)
    return path.with_name(name) if name != path.name and path.with_name(name).exists() else path


def absence(path: Path) -> str | None:
    """Why the content of `path` is not there, with the remedy; None if it is."""
    annex = "is a git-annex link whose content has not been fetched. Run `datalad get` on it."
    try:
        if path.is_symlink() and not path.exists():
            target = path.readlink()
            if "annex" in target.parts:
                return annex
            return f"is a link to {target}, which does not exist. Repair the link."
        if not path.exists():
            return "does not exist. Check the path, or copy the file there."
        if path.is_dir() and is_folder_recording(path):
            return None
        if not path.is_file():
            return "is not a file. Name the recording itself."
        with path.open("rb") as file:
            start = file.read(64)
    except OSError as error:
        return f"cannot be opened ({error.strerror}). Check the path and its permissions."
    if not start:
        return "is empty (0 bytes). Copy or export it again."
    if start.startswith(b"version https://git-lfs"):
        return "is a Git LFS pointer, not the data. Run `git lfs pull`."
    if start.lstrip(b"./").startswith((b"annex/objects", b"git/annex/objects")):
        return annex
    return None


def require(path: Path, role: str = "the file") -> Path:
    """Return `path` if its content is there; otherwise raise InputError saying why not."""
    if reason := absence(path):
        raise InputError(f"{role} {reason}")
    return path


def require_companion(path: Path) -> Path:
    """`require` for a file that a header refers to."""
    return require(path, f"its companion file {path.name}")
