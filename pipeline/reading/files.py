"""Which files are recordings, which files belong to them, and whether they are really there."""

import os
import re
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PureWindowsPath

from eegdx.pipeline.errors import InputError

FORMATS = {
    ".edf": "EDF", ".bdf": "EDF", ".rec": "EDF", ".set": "EEGLAB", ".vhdr": "BrainVision",
    ".fif": "FIF", ".fif.gz": "FIF", ".eeg": "Nihon Kohden", ".data": "Nicolet", ".lay": "Persyst",
    ".npy": "NumPy", ".npz": "NumPy",
    ".csv": "text", ".tsv": "text", ".txt": "text", ".asc": "text",
}  # fmt: skip

# EEG that cannot be read, but that must be named when it lies in a cohort.
FOREIGN_SUFFIXES = (".cnt", ".e", ".egi", ".gdf", ".mat", ".nxe", ".trc", ".xdf")

# A user may name any file of a recording; these lead to the one that its reader opens.
_MAIN_SUFFIXES = {
    ".eeg": (".vhdr",),
    ".vmrk": (".vhdr",),
    ".dat": (".vhdr", ".lay"),
    ".fdt": (".set",),
    ".head": (".data",),
}
_HEADER_BYTES = 4_000_000


def suffix_of(path: Path) -> str:
    """The suffix in lower case, with ".fif.gz" as one."""
    return ".fif.gz" if path.name.lower().endswith(".fif.gz") else path.suffix.lower()


def stem_of(path: Path) -> str:
    """The name without `suffix_of`."""
    return path.name[: len(path.name) - len(suffix_of(path))]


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
    return find_in(path.parent, stem_of(path) + suffix)


def main_file(path: Path) -> Path:
    """The file to open for the recording that `path` is a part of."""
    headers = (sibling(path, suffix) for suffix in _MAIN_SUFFIXES.get(suffix_of(path), ()))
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
    if not path.is_file():
        return []
    if suffix == ".vhdr":
        found = [
            named_companion(path, "DataFile", ".eeg", ".dat"),
            named_companion(path, "MarkerFile", ".vmrk"),
        ]
    elif suffix == ".lay":
        found = [named_companion(path, "File", ".dat")]
    elif suffix == ".data":
        found = [sibling(path, ".head")]
    elif suffix == ".eeg":
        found = [sibling(path, ".21E"), sibling(path, ".LOG")]
    elif suffix == ".set":
        own = sibling(path, ".fdt")
        found = [own] if own else [*unclaimed_fdt_files(path.parent)]
    elif suffix == ".fif":
        found = [part for part in sorted(path.parent.iterdir()) if first_fif_part(part) == path]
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
    name = re.sub(r"(?<=raw|eeg)-\d+(?=\.fif$)", "", name)
    return path.with_name(name) if name != path.name and path.with_name(name).exists() else path


def absence(path: Path) -> str | None:
    """Why the content of `path` is not there, with the remedy; None if it is."""
    annex = "is a git-annex link whose content has not been fetched. Run `datalad get` on it."
    try:
        if path.is_symlink() and not path.exists():
            target = path.readlink()
            if "annex" in target.parts:
                return annex
            return f"is a link to {target}, which does not exist. Mend the link."
        if not path.exists():
            return "does not exist. Check the path, or copy the file there."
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


@contextmanager
def blaming(path: Path, what: str) -> Iterator[None]:
    """Turn whatever goes wrong while `path` is read as `what` into an InputError naming it."""
    try:
        yield
    except InputError as error:
        raise type(error)(f"{path}: {error}") from error
    except Exception as error:  # parsers of damaged files raise every kind there is
        cause = " ".join(str(error).split())[:300] or type(error).__name__
        raise InputError(
            f"{path}: cannot be read as {what} ({cause}). It may be damaged, truncated or in "
            "another format: copy or export it again."
        ) from error
