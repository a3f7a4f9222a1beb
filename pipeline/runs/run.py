"""A run folder: opening it, locking it, and finding what it holds."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Self, TypeVar

from filelock import FileLock, Timeout
from pydantic import TypeAdapter, ValidationError

from eegdx.pipeline.errors import InputError
from eegdx.pipeline.recipes.schema import Recipe
from eegdx.pipeline.runs.cache import CacheEntry
from eegdx.pipeline.runs.files import PARTIAL, read_json, write_json
from eegdx.pipeline.runs.progress import say
from eegdx.pipeline.runs.records import RUN_FORMAT, CleanedCohort, EvaluationRecord, RunRecord
from eegdx.pipeline.runs.versions import library_versions

T = TypeVar("T")
MARKER = "run.json"
LOCK = ".eegdx.lock"
# What file managers leave in any folder that was looked at.
LITTER = (".DS_Store", "Thumbs.db", "desktop.ini")


class Run:
    """A run folder. Paths inside it are relative, so it can be moved or copied.

    Attributes
    ----------
    folder : where it is.
    command : the command line being carried out, recorded with what it produces.
    """

    def __init__(self, folder: str | Path, command: str = "") -> None:
        """Open an existing run folder."""
        self.folder = Path(folder).resolve()
        self.command = command
        self._lock = FileLock(self.folder / LOCK)
        if not (self.folder / MARKER).is_file():
            raise InputError(
                f"{folder}: not a run folder (it has no {MARKER}). "
                "Make one with: eegdx preprocess DATA --out RUN"
            )
        content = read_json(self.folder / MARKER)
        version = content.get("format_version") if isinstance(content, dict) else None
        if not isinstance(version, int):
            raise InputError(
                f"{self.folder / MARKER}: damaged, or not written by eegdx. If this is a run "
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
        path = Path(folder)
        if path.exists() and not path.is_dir():
            raise InputError(f"{folder}: this is a file. Give --out a new or empty folder.")
        path.mkdir(parents=True, exist_ok=True)
        names = {item.name for item in path.iterdir()}
        if MARKER not in names:
            others = sorted(name for name in names if name not in LITTER)
            # Another command may be starting this run, or a damaged marker has been deleted.
            is_ours = LOCK in names or {"cohort.json", "cache"} <= names
            if others and not is_ours:
                raise InputError(
                    f"{folder}: holds other files (such as {others[0]}) and is not a run folder. "
                    "Nothing was changed. Give --out a new or empty folder."
                )
            with FileLock(path / LOCK):
                if not (path / MARKER).exists():
                    write_json(path / MARKER, RunRecord().model_dump(mode="json"))
        return cls(path, command)

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Be the only writer, waiting for any other. A killed command's lock ends with it."""
        outermost = not self._lock.is_locked
        try:
            self._lock.acquire(timeout=0)
        except Timeout:
            say(f"Another eegdx command is using {self.folder}. Waiting for it to end.")
            self._lock.acquire()
        try:
            if outermost:
                self._sweep()
            yield
        finally:
            self._lock.release()

    def entry(self, stage: str, key: str) -> CacheEntry:
        """Return the place of one stored result, whether or not it exists yet."""
        return CacheEntry(self.folder / "cache" / stage / key)

    @property
    def record(self) -> RunRecord:
        return self._read(MARKER, RunRecord)

    @property
    def recipe(self) -> Recipe:
        """The settings in force."""
        return self.record.recipe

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
        self._write(MARKER, new.model_dump(mode="json"))

    @property
    def cohort(self) -> CleanedCohort:
        """The cohort as last preprocessed."""
        if not (self.folder / "cohort.json").exists():
            raise InputError(
                f"{self.folder}: preprocessing has not finished. "
                "Run: eegdx preprocess DATA --out RUN"
            )
        return self._read("cohort.json", CleanedCohort)

    def set_cohort(self, cohort: CleanedCohort) -> None:
        self._write("cohort.json", cohort.model_dump(mode="json"))

    def evaluations(self) -> list[EvaluationRecord]:
        """Return the evaluations that hold for the cohort as it is now."""
        return self._sort_evaluations()[0]

    def stale_evaluations(self) -> list[EvaluationRecord]:
        """Return the evaluations whose recordings or labels have changed, or that are damaged."""
        return self._sort_evaluations()[1]

    def add_evaluation(self, record: EvaluationRecord) -> None:
        """List an evaluation, in the place of any earlier one of its task, model and protocol."""
        records = {item.slot: item for item in (*self._listed_evaluations(), record)}
        self._write("evaluations.json", [item.model_dump(mode="json") for item in records.values()])

    def _listed_evaluations(self) -> list[EvaluationRecord]:
        if not (self.folder / "evaluations.json").exists():
            return []
        return self._read("evaluations.json", list[EvaluationRecord])

    def _sort_evaluations(self) -> tuple[list[EvaluationRecord], list[EvaluationRecord]]:
        records = self._listed_evaluations()
        if not records:
            return [], []
        cohort = self.cohort
        current = [
            record
            for record in records
            if record.basis == cohort.basis(record.task)
            and self.entry("evaluations", record.key).is_intact()
            and not _test_cohort_changed(record)
        ]
        return current, [record for record in records if record not in current]

    def _read(self, name: str, kind: type[T]) -> T:
        try:
            return TypeAdapter(kind).validate_json((self.folder / name).read_bytes())
        except ValidationError:
            raise InputError(
                f"{self.folder / name}: damaged. Delete that file and repeat the command that "
                "made the run; finished work is kept."
            ) from None

    def _write(self, name: str, content: Any) -> None:
        if read_json(self.folder / name) != content:
            write_json(self.folder / name, content)

    def _sweep(self) -> None:
        """Remove what a killed command left half written."""
        for pattern in ("", "results/", "cache/", "cache/*/"):
            for path in list(self.folder.glob(f"{pattern}{PARTIAL}*")):
                if path.is_dir():
                    shutil.rmtree(path, ignore_errors=True)
                else:
                    path.unlink(missing_ok=True)


def _test_cohort_changed(record: EvaluationRecord) -> bool:
    """A test run that has been moved away cannot be compared, and leaves the result standing."""
    if record.test_run is None or not (record.test_run / "cohort.json").exists():
        return False
    return Run(record.test_run).cohort.basis(record.task) != record.test_basis
