"""A user's object with the code that it runs: pickled for the workers, and as a cache key.

The key is coarse on purpose, and cannot see a file or a variable that the code reads as it runs.
What is stored under it is therefore checked by running, before it is used again.
"""

import dis
import hashlib
import io
import marshal
import os
import pickle
import re
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import cached_property, lru_cache, partial
from types import CodeType, FunctionType, ModuleType
from typing import Any
from weakref import WeakKeyDictionary

import cloudpickle

from eegdx.classifiers.custom.sources import (
    distributions,
    forget_modules,
    import_folders,
    source_keys,
    users_modules,
)

_CACHED_FUNCTION = type(lru_cache(print))
# What Python writes into classes, functions and modules by itself, as they are used or moved.
_BOOKKEEPING = ("__firstlineno__", "__slotnames__", "__annotations__", "_cloudpickle_submodules")
_IMPORT_STATE = ("__builtins__", "__loader__", "__spec__", "__warningregistry__")
_RANDOM_ID = re.compile(r"[0-9a-f]{32}")  # by which cloudpickle knows a class again
_ADDRESS = re.compile(r"(?<=:)\d{7,}$|(?<= at )0x[0-9a-fA-F]+")


class PickledCode:
    """An object that is pickled, in memory only, together with the user's code that it uses.

    A worker thus runs what this process holds, even where the file has since been edited, is not
    on the worker's path, or is a notebook.

    Attributes
    ----------
    key : equal for equal parameters, source files and library versions.
    has_key : whether it could be told at all. If not, ``key`` never recurs.
    local_only : why it cannot be sent to a worker; empty if it can.
    names : the qualified name of each class and function that it refers to.
    packages : the top-level package of each module that it refers to.
    imports : those, and all that the user's files among them import.
    """

    def __init__(self, value: Any) -> None:
        self.value, self.local_only, self.has_key = value, "", True
        self._process = os.getpid()
        for_workers, for_key = _Pickler(), _KeyPickler()
        try:
            with _pickling_by_value(users_modules()):
                self._payload = for_workers.dumps(value)
        except Exception as error:
            self.local_only = f"{type(error).__name__}: {error}"
        try:
            pickled = for_key.dumps(value)
        except Exception:
            pickled, self.has_key = os.urandom(16), False
        modules = for_workers.modules | for_key.modules
        sources = source_keys(modules)
        content = pickled + repr(sorted(sources.items())).encode()
        self.key = hashlib.sha256(content).hexdigest()[:24]
        self.names = frozenset(for_workers.names | for_key.names)
        self.packages = frozenset(name.partition(".")[0] for name in modules)
        self.imports = self.packages | {name.partition(".")[0] for name in sources}
        # What a function imports as it runs, or a library on PYTHONPATH, is not in the pickle.
        self._folders = {str(f) for name in self.imports - {"eegdx"} for f in import_folders(name)}

    @cached_property
    def value(self) -> Any:
        """Unpacked on first use, so that a failure is the model's and not the worker's."""
        sys.path += sorted(self._folders - {*sys.path})
        if os.getpid() != self._process:
            # A worker outlives an edit, and may hold what a function imported as it ran.
            forget_modules(users_modules())
        return pickle.loads(self._payload)

    @property
    def libraries(self) -> list[str]:
        """The installed distributions that it uses."""
        found = (item for package in self.packages - {"eegdx"} for item in distributions(package))
        return sorted({item.name for item in found})

    def fresh_copy(self) -> Any:
        """Return the object as it was given, sharing no state with it, where that can be done."""
        value = self.value
        return value if self.local_only else pickle.loads(self._payload)

    def __getstate__(self) -> dict[str, Any]:
        return {name: item for name, item in vars(self).items() if name != "value"}

    def __deepcopy__(self, memo: dict[int, Any]) -> "PickledCode":
        return self


class _Pickler(cloudpickle.Pickler):
    """Notes the classes, functions and modules that it meets."""

    def __init__(self) -> None:
        self.file = io.BytesIO()
        self.names: set[str] = set()
        self.modules: set[str] = set()
        super().__init__(self.file)

    def dumps(self, value: Any) -> bytes:
        self.dump(value)
        return self.file.getvalue()

    def reducer_override(self, item: Any) -> Any:
        self._note(item)
        if isinstance(item, CodeType):  # cloudpickle would drop the file name that errors show
            return marshal.loads, (marshal.dumps(item),)
        if isinstance(item, ModuleType) and _goes_by_value(item):
            # As state, so that modules may import one another.
            state = {k: v for k, v in vars(item).items() if k not in _IMPORT_STATE}
            if "__path__" in state:
                state["__path__"] = list(state["__path__"])
            return _new_module, (item.__name__,), state, None, None, _fill_module
        if isinstance(item, WeakKeyDictionary):  # singledispatch keeps one
            return WeakKeyDictionary, (dict(item),)
        if isinstance(item, _CACHED_FUNCTION) and not distributions(_package(item.__module__)):
            return _cached, (item.__wrapped__, item.cache_parameters())
        recipe = super().reducer_override(item)
        if isinstance(item, type) and isinstance(recipe, tuple):
            # Under its id, unpickling would overwrite an earlier copy of the class.
            arguments = (
                None if isinstance(x, str) and _RANDOM_ID.match(x) else x for x in recipe[1]
            )
            return recipe[0], tuple(arguments), *recipe[2:]
        return recipe

    def _note(self, item: Any) -> None:
        if isinstance(item, ModuleType):
            self.modules.add(item.__name__)
        elif isinstance(item, CodeType):
            self.modules |= _imported_by(item)
        elif callable(item) and isinstance(module := getattr(item, "__module__", None), str):
            name = f"{module}.{getattr(item, '__name__', '')}"
            if not name.startswith(("cloudpickle.", f"{__name__}.")):
                self.names.add(name)
                self.modules.add(module)


class _KeyPickler(_Pickler):
    """Writes the same bytes in every process. They are hashed, and never loaded.

    What a file defines is written by its name, and what a notebook defines by its value.
    """

    def persistent_id(self, item: Any) -> Any:
        if type(item) is str:  # as a new object, since pickle tells shared strings from equal ones
            place = os.path.basename(item) if item.endswith(".py") else item  # noqa: PTH119
            return _ADDRESS.sub("", place).encode(errors="backslashreplace")
        if isinstance(item, set | frozenset):
            return sorted(item, key=repr)
        if isinstance(item, CodeType):
            self._note(item)
            return [item.co_code, item.co_consts, item.co_names, item.co_varnames]
        return None

    def reducer_override(self, item: Any) -> Any:
        if isinstance(item, WeakKeyDictionary):
            return dict, ()
        if not isinstance(item, type | FunctionType | ModuleType | partial):
            if hasattr(type(item), "detach"):  # a tensor's pickle holds its address
                return list, ([item.detach().cpu().numpy()],)
            # A library's decorator, such as a cache or a compiler, changes as it is used.
            wrapped = getattr(item, "__dict__", {}).get("__wrapped__") if callable(item) else None
            if wrapped and distributions(_package(type(item).__module__)):
                return list, ([type(item), wrapped],)
        recipe = super().reducer_override(item)
        if isinstance(item, type | FunctionType) and isinstance(recipe, tuple) and recipe[2:]:
            state = [{k: v for k, v in part.items() if k not in _BOOKKEEPING} for part in recipe[2]]
            return *recipe[:2], state
        return recipe


def _package(module: str) -> str:
    return module.partition(".")[0]


def _goes_by_value(module: ModuleType) -> bool:
    """A module that was made at run time has no file to be imported from."""
    package = sys.modules.get(_package(module.__name__))
    made = package is module and not (module.__spec__ or hasattr(module, "__file__"))
    registered = _package(module.__name__) in cloudpickle.list_registry_pickle_by_value()
    return package is None or made or registered


def _imported_by(code: CodeType) -> set[str]:
    """A notebook has no file in which to look for the imports inside its functions."""
    names = {step.argval for step in dis.get_instructions(code) if step.opname == "IMPORT_NAME"}
    return names.union(*(_imported_by(c) for c in code.co_consts if isinstance(c, CodeType)))


def _new_module(name: str) -> ModuleType:
    return ModuleType(name)


def _fill_module(module: ModuleType, state: dict[str, Any]) -> None:
    vars(module).update(state)


def _cached(function: Any, parameters: dict[str, Any]) -> Any:
    return lru_cache(**parameters)(function)


@contextmanager
def _pickling_by_value(module_names: Iterable[str]) -> Iterator[None]:
    names = set(module_names) - cloudpickle.list_registry_pickle_by_value()
    modules = [m for n in names if getattr(m := sys.modules[n], "__name__", None) == n]
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        yield
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)
