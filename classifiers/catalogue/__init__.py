"""Every model by name. Each module of this package lists its own in ``ENTRIES``."""

from importlib import import_module
from pkgutil import iter_modules
from typing import TYPE_CHECKING, Any

from eegdx.classifiers.entry import ModelEntry, Runtime
from eegdx.classifiers.errors import ModelError, did_you_mean

if TYPE_CHECKING:
    from eegdx.classifiers.base import Classifier

CATALOGUE: dict[str, ModelEntry] = {
    entry.name: entry
    for module in iter_modules(__path__)
    for entry in import_module(f"{__name__}.{module.name}").ENTRIES
}


def get_entry(name: str) -> ModelEntry:
    """Return the catalogue's entry, or raise ``ModelError`` with the closest name."""
    if name not in CATALOGUE:
        raise ModelError(f"there is no model '{name}'. {did_you_mean(name, CATALOGUE)}")
    return CATALOGUE[name]


def make_model(name: str, runtime: Runtime | None = None, **options: Any) -> "Classifier":
    """Return an unfitted scikit-learn estimator, such as ``make_model("dicenet", epochs=5)``."""
    entry = get_entry(name)
    return entry.build(entry.configure(options), runtime)
