"""Writes that either finish or leave nothing, and keys made from content."""

import errno
import hashlib
import json
import os
import platform
import re
import shutil
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

PARTIAL = ".partial-"
# Whether another host's process still runs cannot be seen, and a process id may be used again.
ABANDONED_AFTER_S = 24 * 3600
# Earlier releases wrote the second form, which has no owner.
_PARTIAL_NAME = re.compile(
    r"\.partial-((?P<host>[0-9a-f]{6})\.(?P<pid>[0-9]{1,10})\.[0-9a-f]{6}|[0-9a-f]{8})-"
)
_being_written: set[str] = set()


def digest(*parts: Any) -> str:
    """Return a key for JSON values: equal values give equal keys on every machine."""
    text = json.dumps(parts, sort_keys=True, separators=(",", ":"))
    return hashlib.sha256(text.encode()).hexdigest()[:24]


def file_digest(path: Path) -> str:
    """Return the SHA-256 of a file's bytes."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@contextmanager
def partial_beside(path: Path) -> Iterator[Path]:
    """Give an unused name beside ``path``, with its suffix, and remove what is left under it.

    The name says which process writes there, for ``remove_leftovers``.
    """
    owner = f"{_host()}.{os.getpid()}.{uuid.uuid4().hex[:6]}"
    partial = path.with_name(f"{PARTIAL}{owner}-{path.name}")
    _being_written.add(partial.name)
    try:
        yield partial
    except OSError as error:
        if error.filename:
            raise
        # A failed write names no file, and NumPy's has not even an error number.
        raise OSError(error.errno or errno.EIO, error.strerror or str(error), str(path)) from error
    finally:
        remove(partial)
        _being_written.discard(partial.name)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Give a path to write to, which takes the place of ``path`` only if the block ends well."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with partial_beside(path) as partial:
        yield partial
        with partial.open("rb+") as file:
            os.fsync(file.fileno())
        partial.replace(path)


def remove(path: Path) -> None:
    """Remove a file or a folder, as far as it is there and may be removed."""
    with suppress(OSError):
        if path.is_dir():
            shutil.rmtree(path, ignore_errors=True)
        else:
            path.unlink()


def remove_leftovers(folder: Path, *, ours: bool = False) -> None:
    """Remove what killed commands left half written in a folder, but no running command's work.

    Unless the folder is ``ours``, only a name of exactly eegdx's making counts.
    """
    with suppress(OSError):
        for path in list(folder.glob(f"{PARTIAL}*")):
            if (ours or _PARTIAL_NAME.match(path.name)) and not _in_use(path):
                remove(path)


def _in_use(partial: Path) -> bool:
    import psutil

    owner = _PARTIAL_NAME.match(partial.name)
    if not (owner and owner["host"]):
        return False
    with suppress(OSError, psutil.NoSuchProcess):
        if time.time() - partial.stat().st_mtime > ABANDONED_AFTER_S:
            return False
        if owner["host"] != _host():
            return True
        if int(owner["pid"]) == os.getpid():
            return partial.name in _being_written
        try:
            return psutil.Process(int(owner["pid"])).status() != psutil.STATUS_ZOMBIE
        except psutil.AccessDenied:
            return True
    return False


def _host() -> str:
    return digest(platform.node())[:6]


def write_text(path: Path, text: str) -> None:
    """Write UTF-8 text atomically."""
    with replacing(path) as partial:
        partial.write_text(text, encoding="utf-8", errors="replace", newline="")


def write_json(path: Path, content: Any) -> None:
    """Write JSON atomically."""
    write_text(path, json.dumps(content, indent=1, ensure_ascii=False))


def read_json(path: Path, default: Any = None) -> Any:
    """Return a JSON file's content, or ``default`` where it is missing or damaged."""
    try:
        return json.loads(path.read_text(encoding="utf-8"))
    except (OSError, ValueError, RecursionError):
        return default


class SourceDigests:
    """Checksums, kept in the JSON file ``memory`` for as long as a file is untouched."""

    def __init__(self, memory: Path) -> None:
        self._memory = memory
        known = read_json(memory)
        self._known = known if isinstance(known, dict) else {}
        self.remembered = {str(stamp).rpartition(" ")[2] for stamp in self._known.values()}

    def of(self, path: Path) -> str | None:
        """Return the file's checksum, or None if it cannot be read."""
        try:
            status = path.stat()
            # The change time moves even when a copying tool restores the modification time.
            stamp = f"{status.st_size} {status.st_mtime_ns} {status.st_ctime_ns} "
            if not str(self._known.get(str(path))).startswith(stamp):
                self._known[str(path)] = stamp + file_digest(path)
        except OSError:
            return None
        return self._known[str(path)].removeprefix(stamp)

    def save(self) -> None:
        write_json(self._memory, self._known)
