"""One stored result: a folder that appears whole or not at all, and knows if it is damaged."""

import errno
import json
import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from eegdx.pipeline.store.files import file_digest, partial_beside, read_json
from eegdx.pipeline.workers.shared_files import announce

if TYPE_CHECKING:
    import pandas as pd

MANIFEST = "manifest.json"
# Below this size a checksum costs no more than deciding to skip it.
ALWAYS_CHECKED_BYTES = 1 << 18


@dataclass(frozen=True)
class CacheEntry:
    """The files stored under one key."""

    folder: Path

    def is_intact(self, *, thorough: bool = False) -> bool:
        """Say whether every file is as it was written.

        A large file of unchanged size and time is believed, unless ``thorough``.
        """
        try:
            manifest = read_json(self.folder / MANIFEST)
            return bool(manifest) and all(
                _is_unchanged(self.folder / name, facts, thorough)
                for name, facts in manifest.items()
            )
        except (OSError, AttributeError, KeyError, TypeError):
            return False

    @contextmanager
    def writing(self) -> Iterator[Path]:
        """Give an empty folder, which becomes the entry if the block ends well."""
        with partial_beside(self.folder) as partial:
            partial.mkdir(parents=True)
            yield partial
            _check_arrays(partial)
            manifest = {
                path.relative_to(partial).as_posix(): _describe(path)
                for path in sorted(partial.rglob("*"))
                if path.is_file()
            }
            (partial / MANIFEST).write_text(json.dumps(manifest), encoding="utf-8")
            self.discard()
            try:
                partial.rename(self.folder)
            except OSError:
                # A worker that was thought dead may have stored the same result just now.
                if not self.is_intact():
                    raise
            announce(self.folder / MANIFEST)

    def discard(self) -> None:
        """Remove the entry, if there is one."""
        shutil.rmtree(self.folder, ignore_errors=True)


@dataclass(frozen=True)
class Cache:
    """A folder of entries, by stage and key."""

    folder: Path

    def entry(self, stage: str, key: str) -> CacheEntry:
        """Return the place of one stored result, whether or not it exists yet."""
        return CacheEntry(self.folder / stage / key)


def write_arrays(folder: Path, arrays: Mapping[str, Any]) -> None:
    """Store named arrays in an entry's folder."""
    np.savez(folder / "arrays.npz", allow_pickle=False, **arrays)


def read_arrays(folder: Path) -> dict[str, np.ndarray]:
    """Return what ``write_arrays`` stored."""
    with np.load(folder / "arrays.npz", allow_pickle=False) as arrays:
        return dict(arrays)


def _check_arrays(folder: Path) -> None:
    """``np.save`` raises nothing if the disk fills within the last few kilobytes of a file."""
    for path in folder.rglob("*.npy"):
        try:
            np.load(path, mmap_mode="r")
        except (ValueError, EOFError) as error:
            raise OSError(errno.EIO, f"{path.name} was not written whole") from error


def _describe(path: Path) -> dict[str, Any]:
    status = path.stat()
    return {"bytes": status.st_size, "mtime_ns": status.st_mtime_ns, "sha256": file_digest(path)}


def _is_unchanged(path: Path, facts: dict[str, Any], thorough: bool) -> bool:
    status = path.stat()
    if status.st_size != facts["bytes"]:
        return False
    untouched = status.st_mtime_ns == facts["mtime_ns"]
    if untouched and not thorough and status.st_size > ALWAYS_CHECKED_BYTES:
        return True
    return file_digest(path) == facts["sha256"]


def write_tables(
    folder: Path, tables: Mapping[str, "pd.DataFrame"], leading: Mapping[str, str]
) -> None:
    """Store each table as ``NAME.parquet``, after some ``leading`` columns of one value each."""
    for name, table in tables.items():
        labelled = table.assign(**leading)[[*leading, *table]]
        labelled.to_parquet(folder / f"{name}.parquet", index=False)
