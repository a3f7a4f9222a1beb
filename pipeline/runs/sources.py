"""Checksums of input files, remembered so that a repeated command need not read them again."""

from pathlib import Path

from eegdx.pipeline.runs.files import file_digest, read_json, write_json


class SourceDigests:
    """Checksums, kept in the JSON file ``memory`` for as long as a file is untouched."""

    def __init__(self, memory: Path) -> None:
        self._memory = memory
        known = read_json(memory)
        self._known = known if isinstance(known, dict) else {}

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
