"""Files that people read: the one guard on where they may go, and keeping them current."""

import os
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from eegdx.classifiers.arguments import argument
from eegdx.pipeline.errors import InputError
from eegdx.pipeline.store.files import (
    PARTIAL,
    digest,
    read_json,
    remove_leftovers,
    write_json,
    write_text,
)
from eegdx.pipeline.workers.progress import warn

RUN_MARKER, MODEL_CARD, REPORT_INDEX = "run.json", "model.json", ".eegdx-report.json"
EXPORT_INDEX = ".eegdx-export.json"
# What file managers leave in any folder that was looked at.
LITTER = (".DS_Store", "Thumbs.db", "desktop.ini")

_RUN_FILES = re.compile(
    r"(run|cohort|evaluations|analyses|review)\.json|corrections\.tsv|\.(eegdx|review)\.lock"
    r"|report\.html|results"
    r"|(cache|report-files)(/.*)?"
    r"|results/(metrics|subjects|windows|folds|evaluations|ablate"
    r"|(audit|reliability|physiology|explain|stats)-.*)\.csv",
    re.IGNORECASE,
)
_PAGE = rb"default-src 'none'; img-src data:; style-src 'unsafe-inline'\">\s*<title>"
#: How each kind of output begins, by which an earlier one is told from a foreign file.
_BEGINNINGS = {
    "predictions": rb"\Afile,predicted,p_",
    "prediction summary": _PAGE + rb"eegdx prediction<",
    "features": rb"\Asubject,diagnosis,"  # by window, or by subject with a feature's name
    rb"(recording,onset_s,|[^\n]*(_(Fp[12]|[FCPTO][1-8z]|posterior)|feature_0)\b)",
    "report": _PAGE + rb"(?!eegdx prediction<)",
}
_COHORT_TABLE = re.compile(rb"\A[^\n]*\b(diagnosis|participant_id)\b", re.IGNORECASE)


def guard_output(
    path: Path,
    kind: str,
    *,
    inputs: Iterable[Path] = (),
    named: bool = True,
    runs: Iterable[Path] = (),
) -> None:
    """Raise ``InputError`` if writing to ``path`` would lose anything but an earlier output.

    Otherwise clear away what killed commands left half written beside it.

    Parameters
    ----------
    kind
        What is written: a key of ``_BEGINNINGS``, ``model`` or ``export``.
    inputs
        The files and folders that the command reads. What lies inside such a folder, or beside such
        a file under its name, counts as its sidecar.
    named
        Whether the user gave this very path, and so agreed to replace a foreign file.
    runs
        Run folders whose own file of this kind it may be.
    """
    place = path.resolve()
    if reason := _belongs_to_eegdx(place, kind, set(runs)) or _holds(place, kind, inputs, named):
        name = argument("export" if kind == "features" else "out")
        raise InputError(f"{path}: {reason}. Nothing was changed. Give {name} another name.")
    for folder in {path.parent, place.parent}:  # they differ for a link
        remove_leftovers(folder)


def is_output(path: Path, kind: str) -> bool:
    """Say whether a file is eegdx's output of this kind, or is empty and so has nothing to lose."""
    return path.is_file() and bool(re.search(rb"\A\Z|" + _BEGINNINGS[kind], _beginning(path)))


def _beginning(path: Path) -> bytes:
    """Return a file's first bytes or, of a Parquet table, its headings as a CSV file has them."""
    with path.open("rb") as file:
        start = file.read(1024)
    if start.startswith(b"PAR1"):
        from pyarrow import ArrowException, parquet

        with suppress(ArrowException, OSError):
            return ",".join(parquet.read_schema(path).names).encode()
    return start


def _belongs_to_eegdx(place: Path, kind: str, runs: set[Path]) -> str:
    for folder in place.parents:
        inside = place.relative_to(folder).as_posix()
        if _is_marked(folder / RUN_MARKER) and _RUN_FILES.fullmatch(inside):
            if not (folder in runs and inside == f"{kind}.html"):
                return f"this belongs to the run {folder}"
        elif _is_marked(folder / MODEL_CARD):
            return f"this is inside the saved model {folder}"
        elif (folder / REPORT_INDEX).exists() and place.exists():
            return "this belongs to a report"
    return ""


def _holds(place: Path, kind: str, inputs: Iterable[Path], named: bool) -> str:
    if kind == "export":
        return _against_export(place, [item.resolve() for item in inputs])
    if not place.exists():
        return ""
    if kind == "model":
        names = {item.name for item in place.iterdir()} - set(LITTER) if place.is_dir() else None
        if any(item.resolve().is_relative_to(place) for item in inputs):
            return "this holds the command's input"
        if names not in (set(), {MODEL_CARD, "manifest.json", "estimator"}):
            return "this holds something other than a saved model"
        return ""
    if place.is_dir():
        return "this is a folder"
    is_earlier_output = is_output(place, kind)
    for item in (item.resolve() for item in inputs if item.exists()):
        if place.samefile(item):
            return "this is one of the command's inputs"
        beside = item.parent == place.parent and place.name.startswith(item.stem)
        if not is_earlier_output and (place.is_relative_to(item) or beside):
            return f"this lies with the input {item}, and may belong to it"
    if is_earlier_output:
        return ""
    if place.suffix.lower() in (".csv", ".parquet") and _COHORT_TABLE.search(_beginning(place)):
        return "this looks like a cohort's table"
    return "" if named else f"the {kind} would go here, but this file is something else"


def _against_export(place: Path, inputs: Sequence[Path]) -> str:
    for item in inputs:
        if item.is_relative_to(place):
            return "this holds the command's input"
        if place.is_relative_to(item):
            return f"this lies in the cohort {item}, and would be read as part of it"
    if place.is_file():
        return "this is a file"
    index = read_json(place / EXPORT_INDEX)
    ours = {EXPORT_INDEX, *map(str, index)} if isinstance(index, list) else set()
    for path in place.rglob("*"):
        if path.name not in LITTER and path.relative_to(place).as_posix() not in ours:
            return f"this holds {path.relative_to(place)}, which is not of an earlier export"
    return ""


def _is_marked(path: Path) -> bool:
    content = read_json(path)
    return isinstance(content, dict) and "format_version" in content


class GeneratedFiles:
    """Text files in ``folder`` that are made from stored results, and listed in ``index``.

    Only a listed file is ever removed. ``inherited`` names those that count as listed anyway.
    """

    def __init__(self, folder: Path, index: Path, inherited: Iterable[str] = ()) -> None:
        self.folder, self.index = folder, index
        content = read_json(index)
        self._known = content if isinstance(content, dict) else {}
        listed = {*self._known.get("files", ()), *inherited}
        self.ours = [path for path in sorted(folder.glob("*")) if path.name in listed]

    def guard(self, paths: Iterable[Path] = ()) -> None:
        """Refuse a folder that eegdx did not make, and any of ``paths`` that is another's file."""
        theirs = [path for path in paths if path.exists() and path not in self.ours]
        if self.folder.is_file():
            theirs.append(self.folder)
        elif not self.index.exists():
            others = (path for path in self.folder.glob("*") if path.name not in LITTER)
            theirs += [self.folder for path in others if not path.name.startswith(PARTIAL)]
        if theirs:
            raise InputError(
                f"{theirs[0]}: tables would go here, but eegdx did not make it. "
                f"Move it away, or give {argument('out')} another name."
            )

    def update(
        self, key: Any, make: Callable[[], Mapping[Path, str]], beside: Sequence[Path] = ()
    ) -> None:
        """Write what ``make`` gives, unless the files are there as ``key`` last left them.

        ``beside`` names those of its paths that lie outside the folder.
        """
        for folder in {self.folder, *(path.parent for path in beside)}:
            remove_leftovers(folder)
        if self._known.get("stamp") == digest(key, file_states([*self.ours, *beside])):
            return
        texts = make()
        names = {path.name for path in texts if path.parent == self.folder}
        # Listed before they are written, so that the next command can clear up after a killed one.
        listed = {"files": sorted(names | {path.name for path in self.ours})}
        write_json(self.index, listed)
        locked = False
        for path in dict.fromkeys([*self.ours, *texts]):
            try:
                if path in texts:
                    write_text(path, texts[path])
                else:
                    path.unlink()
            except PermissionError:
                if not (path.exists() and os.access(path.parent, os.W_OK)):
                    raise
                locked = True
                warn(f"{path} is open in another program, so it is out of date. Close it there.")
        if not locked:
            stamp = digest(key, file_states(texts))
            write_json(self.index, {"files": sorted(names), "stamp": stamp})


def file_states(paths: Iterable[Path]) -> list[Any]:
    """Return the name, size and time of each path that exists."""
    found = ((path.name, path.stat()) for path in paths if path.exists())
    return sorted((name, status.st_size, status.st_mtime_ns) for name, status in found)
