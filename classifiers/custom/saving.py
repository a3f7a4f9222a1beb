"""Storing a user's estimator with skops, and loading only what its code vouches for."""

import sys
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from eegdx.classifiers.custom.code import PickledCode
from eegdx.classifiers.custom.sources import is_users_module
from eegdx.classifiers.errors import ModelError

STORED = "estimator.skops"
# Their functions only compute, and a search or a selection keeps one.
_PURE = ("sklearn.metrics.", "sklearn.feature_selection.")
_BOOSTERS = ("lightgbm.basic.Booster", "xgboost.core.Booster", "catboost.core.CatBoostClassifier")
_ALWAYS_TRUSTED = (
    *("collections.OrderedDict", "collections.defaultdict", "numpy.dtype"),
    "eegdx.classifiers.custom.routing.StackingByGroup",
)


class CodeNeeded(ModelError):
    """A stored estimator holds these classes or functions, which are not scikit-learn's."""


def save_estimator(estimator: Any, folder: Path) -> None:
    """Write an estimator to a folder, with no pickle in it."""
    import skops.io

    try:
        skops.io.dump(estimator, folder / STORED)
    except OSError:
        raise
    except Exception as error:
        raise ModelError(
            f"skops cannot save this estimator without pickling: {error}. Keep only arrays, plain "
            "values and other estimators in its attributes"
        ) from error


def load_estimator(folder: Path, code: PickledCode | None) -> Any:
    """Return a stored estimator, if it holds only scikit-learn's classes and those of ``code``."""
    import skops.io

    needed = skops.io.get_untrusted_types(file=folder / STORED)
    if any(name.startswith("skorch.") for name in needed):
        raise ModelError(
            "skorch stores its network as a pickle, which a saved model never holds. Give the "
            "module to Model.from_torch instead"
        )
    if refused := ", ".join(name for name in needed if not _is_trusted(name, code)):
        if code is None:
            raise CodeNeeded(refused)
        raise ModelError(
            f"the estimator holds {refused}, which a saved model could not find again in its code. "
            "Define each function with def, and each class, at the top level of a file, and "
            "import a library's by name, as in `from scipy.stats import zscore`"
        )
    return skops.io.load(folder / STORED, trusted=needed)


def check_can_be_saved(code: PickledCode) -> None:
    """Raise ``ModelError`` for an estimator that, even unfitted, would not load again."""
    with TemporaryDirectory() as folder:
        save_estimator(code.value, Path(folder))
        load_estimator(Path(folder), code)


def _is_trusted(qualified: str, code: PickledCode | None) -> bool:
    module, _, name = qualified.rpartition(".")
    package = module.partition(".")[0]
    if qualified in _ALWAYS_TRUSTED or (code and qualified in _BOOSTERS):
        return True
    is_named = code is not None and qualified in code.names
    # Python and NumPy hold classes that open files or run programs when they are called.
    packages = code.imports - {*sys.stdlib_module_names, "numpy"} if code else set()
    is_hidden = any(part.startswith("__") for part in module.split(".")[1:])
    if not is_named and (package not in {"sklearn", *packages} or is_hidden):
        return False
    try:
        found = getattr(sys.modules.get(module) or import_module(module), name)
    except (ImportError, AttributeError):
        return False
    origin = str(getattr(found, "__module__", ""))
    if is_named or origin.partition(".")[0] != package:
        return is_named
    if origin.startswith(_PURE) or is_users_module(origin):
        return True
    # Of a library that the code merely imports, only estimators.
    is_used = package == "sklearn" or any(n.startswith(f"{package}.") for n in code.names)  # type: ignore[union-attr]
    return isinstance(found, type) and (is_used or hasattr(found, "fit"))
