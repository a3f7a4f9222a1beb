"""Telling a user's own modules from installed libraries, and finding the files of each."""

import ast
import hashlib
import importlib.util
import site
import sys
import sysconfig
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import cache, lru_cache
from importlib import metadata
from pathlib import Path
from traceback import walk_tb

from eegdx.classifiers.errors import ModelError


def is_users_module(name: str) -> bool:
    """Say whether a module is the user's own, and not Python's, eegdx's or a library's.

    A notebook, and the script that is running, have no module that could be imported again, and
    count as neither.
    """
    package = name.partition(".")[0]
    if package in ("", "eegdx", "__main__", "__mp_main__"):
        return False
    folders = import_folders(package)
    return any(not _is_library_folder(f) and package not in _installed_in(f) for f in folders)


def users_modules() -> list[str]:
    """Return the names of the user's modules that have been imported."""
    names = list(sys.modules)
    packages = set(filter(is_users_module, {name.partition(".")[0] for name in names}))
    return [name for name in names if name.partition(".")[0] in packages]


def source_keys(modules: Iterable[str]) -> dict[str, str]:
    """Return a key for each of some modules, and for all that the user's among them import.

    A user's module counts by its syntax tree, so not by its comments. A library counts once, under
    the name of its package, by its distribution's version and list of files.
    """
    keys: dict[str, str] = {}
    pending = list(modules)
    while pending:
        name = pending.pop()
        package = name.partition(".")[0]
        if name in keys or not package:
            continue
        if not is_users_module(name):
            if package not in keys and package != "eegdx":
                keys[package] = "".join(map(_distribution_key, distributions(package)))
            continue
        keys[name], imported = _read_source(name)
        pending += [name.rpartition(".")[0], *imported]
    return {name: key for name, key in keys.items() if key}


def distributions(package: str) -> list[metadata.Distribution]:
    """Return the installed distributions that hold a top-level package."""
    found = (info for f in import_folders(package) for info in _installed_in(f).get(package, ()))
    return [metadata.Distribution.at(info) for info in found]


def import_folders(name: str) -> list[Path]:
    """Return the folders of ``sys.path`` that a module's top-level package comes from."""
    file, folders = _locate(name.partition(".")[0])
    return [place.parent for place in folders or filter(None, [file])]


def forget_modules(names: Iterable[str]) -> None:
    """Have some of the user's modules run afresh when they are next imported.

    A package that is installed for editing stays: it may be a library that cannot run twice.
    """
    for name in names:
        try:
            metadata.distribution(name.partition(".")[0])
        except metadata.PackageNotFoundError:
            sys.modules.pop(name, None)


def describe_failure(error: BaseException) -> str:
    """Return an error in one line, with the last place in the user's own code that it passed."""
    if isinstance(error, ModelError):
        return str(error)
    place = ""
    for frame, line in walk_tb(error.__traceback__):
        module = frame.f_globals.get("__name__", "")
        # In a worker, the user's modules are copies that cannot be looked up.
        if module == "__main__" or module not in sys.modules or is_users_module(module):
            place = f" ({frame.f_code.co_filename}, line {line})"
    return f"{type(error).__name__}: {' '.join(str(error).split())}{place}"


def _locate(name: str) -> tuple[Path | None, list[Path]]:
    """Return a module's file and, if it is a package, its folders. Nothing is run."""
    parent, _, last = name.rpartition(".")
    file, folders = None, None
    if name in sys.modules:
        facts = getattr(sys.modules[name], "__dict__", {})
        file, folders = facts.get("__file__"), facts.get("__path__")
    elif parent:
        places = [folder / last for folder in _locate(parent)[1]]
        files = (f for place in places for f in (place / "__init__.py", place.with_suffix(".py")))
        file, folders = next(filter(Path.is_file, files), None), filter(Path.is_dir, places)
    elif name and (spec := importlib.util.find_spec(name)):
        file, folders = spec.has_location and spec.origin, spec.submodule_search_locations
    return Path(file) if file else None, [Path(folder) for folder in folders or ()]


def _read_source(name: str) -> tuple[str, list[str]]:
    """Return the key of a user's module, and the names that it may import as modules."""
    file, folders = _locate(name)
    if file is None or not file.is_file():
        return "", []
    content, imported = file.read_bytes(), []
    with suppress(SyntaxError, ValueError):  # a compiled module counts by its bytes
        tree = ast.parse(content)
        content = ast.dump(tree).encode()
        imported = list(_imports(tree, name if folders else name.rpartition(".")[0]))
    return hashlib.sha256(content).hexdigest(), imported


def _imports(tree: ast.Module, package: str) -> Iterator[str]:
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            with suppress(ImportError):
                base = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
                yield from (f"{base}.{alias.name}" for alias in node.names)


def _distribution_key(distribution: metadata.Distribution) -> str:
    """The list of files holds their checksums, so a changed build of one version differs too."""
    lines = (distribution.read_text("RECORD") or "").splitlines()
    files = (line for line in lines if ".dist-info/" not in line and not line.startswith(".."))
    checksums = "".join(sorted(line for line in files if "sha256=" in line))
    return distribution.version + hashlib.sha256(checksums.encode()).hexdigest()


def _installed_in(folder: Path) -> dict[str, list[Path]]:
    """Return the ``.dist-info`` folders of each package that pip has put in a folder."""
    try:
        return _read_records(folder, folder.stat().st_mtime_ns)
    except OSError:
        return {}


@lru_cache(maxsize=64)
def _read_records(folder: Path, _changed: int) -> dict[str, list[Path]]:
    found: dict[str, list[Path]] = {}
    for record in sorted(folder.glob("*.dist-info/RECORD")):
        lines = record.read_text(encoding="utf-8", errors="replace").splitlines()
        for package in {line.partition("/")[0].partition(".")[0] for line in lines}:
            found.setdefault(package, []).append(record.parent)
    return found


@cache
def _is_library_folder(folder: Path) -> bool:
    known = [sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")]
    known += [*site.getsitepackages(), site.getusersitepackages(), f"{sys.base_exec_prefix}/DLLs"]
    return any(folder.is_relative_to(library) for library in known)
