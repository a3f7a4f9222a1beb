"""A run folder: opening it, locking it, and finding what it holds."""

import errno
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, Self, TypeVar

from filelock import FileLock, Timeout
from pydantic import TypeAdapter, ValidationError

from eegdx.classifiers.arguments import argument, for_caller
from eegdx.classifiers.inputs.table import table_has_changed
from eegdx.pipeline.cohort.model import source_files
from eegdx.pipeline.errors import InputError
from eegdx.pipeline.recipes.schema import Recipe
from eegdx.pipeline.store.basis import basis_keys, variables_of, without_lone_baselines
from eegdx.pipeline.store.cache import Cache, CacheEntry
from eegdx.pipeline.store.files import PARTIAL, read_json, remove, remove_leftovers, write_json
from eegdx.pipeline.store.outputs import LITTER, RUN_MARKER
from eegdx.pipeline.store.records import CleanedCohort, EvaluationRecord, RunRecord
from eegdx.pipeline.store.review import CORRECTIONS, REVIEW_LOG, read_log
from eegdx.pipeline.store.revisions import RUN_FORMAT, library_versions
from eegdx.pipeline.workers.progress import say

T = TypeVar("T")
LOCK = ".eegdx.lock"


class RunFolder:
    """A run folder. Paths inside it are relative, so it can be moved or copied.

    Attributes
    ----------
    folder : where it is.
    command : the command line being carried out, recorded with what it produces.
    verified : cache entries that were checksummed or made since the lock was taken.
    """

    def __init__(self, folder: str | Path, command: str = "") -> None:
        """Open an existing run folder."""
        self.folder = Path(folder).resolve()
        self.command = command
        self.cache = Cache(self.folder / "cache")
        self.verified: set[CacheEntry] = set()
        self._lock = FileLock(self.folder / LOCK)
        self._parsed: dict[str, tuple[bytes, Any]] = {}
        if not (self.folder / RUN_MARKER).is_file():
            raise InputError(
                f"{folder}: not a run folder (it has no {RUN_MARKER}). "
                f"Make one with: {_how_to_preprocess()}"
            )
        content = read_json(self.folder / RUN_MARKER)
        version = content.get("format_version") if isinstance(content, dict) else None
        if not isinstance(version, int):
            raise InputError(
                f"{self.folder / RUN_MARKER}: damaged, or not written by eegdx. If this is a run "
                "folder, delete that file and repeat the command that made it; finished work is "
                "kept. Otherwise choose another folder."
            )
        if version > RUN_FORMAT:
            raise InputError(
                f"{folder}: run format {version} is newer than this eegdx reads ({RUN_FORMAT}). "
                "Upgrade eegdx."
            )

    @classmethod
    def create(cls, folder: str | Path, command: str = "") -> Self:
        """Open a run folder, or start one in a new or empty folder. Other folders are refused."""
        path, remedy = Path(folder), f"Give {argument('folder', flag='--out')} a new or empty one."
        if path.exists() and not path.is_dir():
            raise InputError(f"{folder}: this is a file, not a folder. {remedy}")
        path.mkdir(parents=True, exist_ok=True)
        remove_leftovers(path)
        names = {item.name for item in path.iterdir()}
        if RUN_MARKER not in names:
            others = sorted(name for name in names if name not in (*LITTER, CORRECTIONS))
            # Another command may be starting this run, or a damaged marker has been deleted.
            is_ours = LOCK in names or {"cohort.json", "cache"} <= names
            if others and not is_ours:
                raise InputError(
                    f"{folder}: holds other files (such as {others[0]}) and is not a run folder. "
                    f"Nothing was changed. {remedy}"
                )
            with FileLock(path / LOCK):
                if not (path / RUN_MARKER).exists():
                    write_json(path / RUN_MARKER, RunRecord().model_dump(mode="json"))
        return cls(path, command)

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Be the only writer, waiting for any other. A killed command's lock ends with it."""
        outermost = not self._lock.is_locked
        if outermost and is_read_only(self.folder):
            raise InputError(
                f"{self.folder}: this run folder is read-only, and this work writes to it. Copy "
                "it to a place where you may write, or change its permissions."
            )
        try:
            self._lock.acquire(timeout=0)
        except Timeout:
            say(f"Another eegdx command is using {self.folder}. Waiting for it to end.")
            self._lock.acquire()
        try:
            if outermost:
                _sweep(self.folder)
                self.verified.clear()
            yield
        finally:
            self._lock.release()

    def entry(self, stage: str, key: str) -> CacheEntry:
        """Return the place of one stored result, whether or not it exists yet."""
        return self.cache.entry(stage, key)

    @property
    def record(self) -> RunRecord:
        return self._read(RUN_MARKER, RunRecord).upgraded()

    @property
    def recipe(self) -> Recipe:
        """The settings that a command starts from: the named recipe, as the cohort was cleaned."""
        base = self.record.base
        if not (self.folder / "cohort.json").exists():
            return base
        return base.model_copy(
            update={"input": self.cohort.input, "cleaning": self.cohort.cleaning}
        )

    def remember(self, recipe: Recipe | None = None, base: Recipe | None = None) -> None:
        """Record the present command, the library versions and the settings now in force."""
        old = self.record
        is_new = self.command and old.commands[-1:] != (self.command,)
        new = RunRecord(
            recipe=recipe or old.recipe,
            base=base or old.base,
            versions=library_versions(),
            commands=(*old.commands, self.command) if is_new else old.commands,
        )
        self._write(RUN_MARKER, new.model_dump(mode="json"))

    @property
    def cohort(self) -> CleanedCohort:
        """The cohort as last preprocessed."""
        if not (self.folder / "cohort.json").exists():
            raise InputError(
                f"{self.folder}: preprocessing has not finished. Run: {_how_to_preprocess()}"
            )
        return self._read("cohort.json", CleanedCohort)

    def set_cohort(self, cohort: CleanedCohort) -> None:
        self._write("cohort.json", cohort.model_dump(mode="json"))

    def input_paths(self) -> list[Path]:
        """Return what the cohort was read from, which no output may replace."""
        listed = self.cohort.listed
        files = (path for item in listed.recordings for path in source_files(item))
        return [listed.source, *self.cohort.parts.values(), *files, self.correction_paths()[0]]

    def correction_paths(self) -> tuple[Path, Path]:
        """Return the corrections file and the record of its rows, which need not exist."""
        return read_log(self.folder).file or self.folder / CORRECTIONS, self.folder / REVIEW_LOG

    @property
    def was_evaluated(self) -> bool:
        """Whether any model has ever been scored here, also on signals that have changed since."""
        stored = (self.cache.folder / "evaluations").glob("[!.]*")
        return (self.folder / "evaluations.json").exists() or any(stored)

    def evaluations(self) -> list[EvaluationRecord]:
        """Return the evaluations of the cohort as it is now, an earlier version's among them."""
        return self._sort_evaluations()[0]

    def stale_evaluations(self) -> list[EvaluationRecord]:
        """Return the evaluations whose recordings or labels have changed, or that are damaged."""
        return self._sort_evaluations()[1]

    def add_evaluation(self, record: EvaluationRecord) -> None:
        """List an evaluation, in the place of any earlier one of its task, model and protocol."""
        listed = self.listed_evaluations()
        rivals = [x for x in listed if x.result_id[:2] == record.result_id[:2]]
        last = max(rivals, key=lambda item: item.order, default=record)
        record = record.model_copy(update={"order": last.order + (last.key != record.key)})
        records = {item.result_id: item for item in (*listed, record)}
        self._write("evaluations.json", [item.model_dump(mode="json") for item in records.values()])

    def listed_evaluations(self) -> list[EvaluationRecord]:
        """Return the evaluations, whether current or stale."""
        if not (self.folder / "evaluations.json").exists():
            return []
        return [item.upgraded() for item in self._read("evaluations.json", list[EvaluationRecord])]

    def _sort_evaluations(self) -> tuple[list[EvaluationRecord], list[EvaluationRecord]]:
        records = without_lone_baselines(self.listed_evaluations())
        if not records:
            return [], []
        uses = {(record.task, variables_of(record)) for record in records}
        keys = {use: basis_keys(self.cohort, *use) for use in uses}
        current = [
            record
            for record in records
            if record.basis in keys[record.task, variables_of(record)]
            and not table_has_changed(record.input)
            and self.entry("evaluations", record.key).is_intact()
            and not _test_cohort_changed(record)
        ]
        return current, [record for record in records if record not in current]

    def _read(self, name: str, kind: type[T]) -> T:
        content = (self.folder / name).read_bytes()
        try:
            if self._parsed.get(name, (None,))[0] != content:
                self._parsed[name] = content, TypeAdapter(kind).validate_json(content)
            return self._parsed[name][1]
        except ValidationError:
            raise InputError(
                f"{self.folder / name}: damaged. Delete that file and repeat the command that "
                "made the run; finished work is kept."
            ) from None

    def _write(self, name: str, content: Any) -> None:
        if read_json(self.folder / name) != content:
            write_json(self.folder / name, content)


class _ReadOnlyTestRun(RunFolder):
    """Gives its cleaned signals, and keeps what is made from them in the cache of ``host``."""

    def __init__(self, folder: Path, host: RunFolder) -> None:
        super().__init__(folder)
        self._host, self._own_cache, self.cache = host, self.cache, host.cache

    @contextmanager
    def locked(self) -> Iterator[None]:
        with self._host.locked():
            yield

    def entry(self, stage: str, key: str) -> CacheEntry:
        own = self._own_cache.entry(stage, key)
        return own if stage == "cleaned" and own.is_intact() else self.cache.entry(stage, key)


def as_test_run(other: RunFolder, run: RunFolder) -> RunFolder:
    """Return ``other`` in a form in which its features can be stored, even if it is read-only."""
    return _ReadOnlyTestRun(other.folder, run) if is_read_only(other.folder) else other


def is_read_only(folder: Path) -> bool:
    """Say whether this user may not write to a run folder."""
    if not os.access(folder, os.W_OK, effective_ids=os.access in os.supports_effective_ids):
        return True
    try:
        (folder / LOCK).open("ab").close()  # on Windows, only trying tells
    except OSError as error:
        return error.errno in (errno.EACCES, errno.EPERM, errno.EROFS)
    return False


def _sweep(folder: Path) -> None:
    """Remove what killed commands left half written in a run whose lock is held."""
    # A command without the lock may be writing its output here.
    for place in (folder, folder / "results", folder / "report-files"):
        remove_leftovers(place, ours=True)
    for pattern in (f"{PARTIAL}*", f"*/{PARTIAL}*", "checkpoints/**/*.partial"):
        for path in list((folder / "cache").glob(pattern)):
            remove(path)
    for test_run in folder.glob("cache/tests/*"):
        with suppress(OSError), FileLock(test_run / LOCK, timeout=0):  # or it is in use
            _sweep(test_run)


def _how_to_preprocess() -> str:
    return for_caller(
        command="eegdx preprocess DATA --out RUN", python="Run.from_data(data, folder)"
    )


def _test_cohort_changed(record: EvaluationRecord) -> bool:
    """A test run that has been moved away cannot be compared, and leaves the result standing."""
    if record.test_run is None or not (record.test_run / "cohort.json").exists():
        return False
    cohort = RunFolder(record.test_run).cohort
    return record.test_basis not in basis_keys(cohort, record.task, variables_of(record))
