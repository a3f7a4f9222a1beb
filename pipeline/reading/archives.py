"""Recordings in .zip, .gz, .bz2 and .xz files, unpacked into a temporary folder within limits."""

import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path, PureWindowsPath
from tempfile import TemporaryDirectory
from typing import IO

from eegdx.pipeline.errors import InputError
from eegdx.pipeline.reading import limits
from eegdx.pipeline.reading.decoding import listing
from eegdx.pipeline.reading.discovery import NOT_A_SIGNAL, recordings_in, walk_folders
from eegdx.pipeline.reading.faults import parsing
from eegdx.pipeline.reading.files import (
    COMPRESSIONS,
    companions,
    compression_of,
    format_of,
    suffix_of,
)

_CHUNK = 1 << 20


@contextmanager
def unpacked(path: Path) -> Iterator[Path]:
    """The recording's main file: `path` itself, or a copy that lasts as long as the context."""
    if suffix_of(path) != ".zip" and not compression_of(path):
        yield path
        return
    with TemporaryDirectory(prefix="eegdx-", ignore_cleanup_errors=True) as name:
        if suffix_of(path) == ".zip":
            yield _unzip(path, Path(name))
        else:
            for companion in companions(path):
                _decompress(companion, Path(name))
            yield _decompress(path, Path(name))


def check_zip(archive: zipfile.ZipFile, packed_bytes: int) -> None:
    """Refuse an archive by its table of contents. zipfile never unpacks more than that states."""
    members = archive.infolist()
    if len(members) > limits.MAX_MEMBERS:
        raise InputError(
            f"it holds {len(members):,} files, and the limit is {limits.MAX_MEMBERS:,}. Unpack it."
        )
    limits.check_unpacked(sum(member.file_size for member in members), packed_bytes)


@parsing()
def _unzip(path: Path, folder: Path) -> Path:
    with zipfile.ZipFile(path) as archive:
        check_zip(archive, path.stat().st_size)
        for member in archive.infolist():
            name = PureWindowsPath(member.filename)  # knows both kinds of slash, and drives
            if name.anchor or any(not part.strip(". ") or ":" in part for part in name.parts):
                raise InputError(
                    f"its entry {member.filename[:80]!r} points outside the archive. Pack it again."
                )
            if member.flag_bits & 1:
                raise InputError("it is protected by a password. Unpack it.")
            if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                # zipfile inflates the other methods without a bound on memory.
                raise InputError("it is not packed with Deflate, the usual method. Unpack it.")
        for member in archive.infolist():
            if not member.filename.endswith(("/", "\\")):
                target = folder.joinpath(*PureWindowsPath(member.filename).parts)
                target.parent.mkdir(parents=True, exist_ok=True)
                with archive.open(member) as source:  # a link becomes a plain file
                    _copy(source, target, lambda: path.stat().st_size)
    found = [file for inner in walk_folders(folder) for file in recordings_in(inner)]
    found = [
        file for file in found if format_of(file) != "text" or not NOT_A_SIGNAL.search(file.name)
    ]
    found = [file for file in found if format_of(file) != "text"] or found
    if len(found) != 1:
        names = f" ({listing((file.name for file in found), 4)})" if found else ""
        raise InputError(f"it holds {len(found)} recordings{names}, not one. Unpack it.")
    if suffix_of(found[0]) == ".zip" or compression_of(found[0]):
        raise InputError(f"it holds another archive, {found[0].name}. Unpack it.")
    return found[0]


@parsing()
def _decompress(path: Path, folder: Path) -> Path:
    compression = compression_of(path)
    target = folder / path.name[: len(path.name) - len(compression)]
    with path.open("rb") as packed:
        _copy(COMPRESSIONS[compression](packed) if compression else packed, target, packed.tell)
    return target


def _copy(source: IO[bytes], target: Path, consumed: Callable[[], int]) -> None:
    # A stream's stated size can lie, so the limit is kept while it is unpacked.
    with target.open("wb") as file:
        while chunk := source.read(_CHUNK):
            limits.check_unpacked(file.tell() + len(chunk), consumed())
            file.write(chunk)
