"""Running the code that a user names as ``file.py:name`` or ``module:name``."""

import importlib
import importlib.util
import sys
from functools import reduce
from pathlib import Path
from types import ModuleType
from typing import Any

from eegdx.classifiers.custom.sources import (
    describe_failure,
    forget_modules,
    import_folders,
    is_users_module,
    source_keys,
    users_modules,
)
from eegdx.classifiers.errors import ModelError, did_you_mean

# Folders that were put on ``sys.path`` for a user's file, the latest first.
_searched: list[str] = []
# The user's modules that were imported for a reference, and not by the user.
_loaded: set[str] = set()


def load_reference(reference: str) -> Any:
    """Return the object that ``file.py:name`` or ``module:name`` names."""
    place, _, name = reference.rpartition(":")
    if not (place and name):
        raise ModelError(f"'{reference}' names no model. Write file.py:name or module:name.")
    if place.endswith(".py") and not Path(place).expanduser().is_file():
        raise ModelError(f"{reference}: there is no file {place}.")
    importlib.invalidate_caches()
    before = set(sys.modules)
    try:
        module = _run_file(Path(place)) if place.endswith(".py") else _import(place)
    except (Exception, SystemExit) as error:
        raise ModelError(
            f"{reference}: loading {place} failed: {describe_failure(error)}"
        ) from error
    finally:
        imported = set(filter(is_users_module, set(sys.modules) - before))
        # Its functions may import more when they run.
        _loaded.update(imported, filter(is_users_module, source_keys(imported).keys() - before))
    try:
        return reduce(getattr, name.split("."), module)
    except AttributeError:
        known = [key for key in vars(module) if not key.startswith("_")]
        raise ModelError(f"{place} defines no '{name}'. {did_you_mean(name, known)}") from None


def forget_loaded_code() -> None:
    """Have references run their files again, as a new command would, so that edits take effect."""
    if not _loaded:
        return
    # A module from a folder that only we search was imported by such code, if only as it ran.
    late = (n for n in users_modules() if {*map(str, import_folders(n))} & {*_searched})
    forget_modules({*_loaded, *late})
    _loaded.clear()


def _search(folder: Path) -> None:
    """Import from a folder after the libraries, but before the folders of earlier references."""
    place = str(folder)
    if place in sys.path and place not in _searched:
        return
    _searched[:] = dict.fromkeys([place, *_searched])
    sys.path[:] = [*(path for path in sys.path if path not in _searched), *_searched]


def _import(name: str) -> ModuleType:
    _search(Path.cwd())
    return importlib.import_module(name)


def _run_file(path: Path) -> ModuleType:
    """Run a file as the module that ``import`` would make of it, but never from stale bytecode."""
    path = path.expanduser().resolve()
    name, source = path.stem.replace(".", "_"), path.read_bytes()
    _search(path.parent)
    while _belongs_to_another(name, path):
        name += "_"
    module = sys.modules.get(name)
    if name in _loaded and module and vars(module).get("__source__") == source:
        return module
    module = sys.modules[name] = ModuleType(name)
    module.__file__ = str(path)
    _loaded.add(name)
    exec(compile(source, path, "exec"), vars(module))
    vars(module)["__source__"] = source
    return module


def _belongs_to_another(name: str, path: Path) -> bool:
    if name in sys.modules:
        origin = getattr(sys.modules[name], "__file__", None)
    elif (found := importlib.util.find_spec(name)) and found.origin:
        origin = found.origin
    else:
        return False
    return origin is None or Path(origin).resolve() != path
