"""Every model by name. Each module of this package lists its own in ``ENTRIES``."""

from importlib import import_module, metadata
from pkgutil import iter_modules
from typing import TYPE_CHECKING, Any

from eegdx.classifiers.entry import ModelEntry, Runtime
from eegdx.classifiers.errors import ModelError, did_you_mean

if TYPE_CHECKING:
    from eegdx.classifiers.base import Classifier

ENTRY_POINT_GROUP = "eegdx.models"

CATALOGUE: dict[str, ModelEntry] = {
    entry.name: entry
    for module in iter_modules(__path__)
    for entry in import_module(f"{__name__}.{module.name}").ENTRIES
}


def installed_models() -> dict[str, str]:
    """Return ``module:name`` of each model that an installed package adds. None is imported."""
    points = metadata.entry_points(group=ENTRY_POINT_GROUP)
    return {p.name: f"{p.module}:{p.attr}" for p in points if p.name not in CATALOGUE}


def get_entry(name: str) -> ModelEntry:
    """Return the catalogue's entry, or raise ``ModelError`` with the closest name."""
    if name not in CATALOGUE:
        hint = did_you_mean(name, [*CATALOGUE, *installed_models()])
        raise ModelError(f"there is no model '{name}'. {hint} Your own is named as file.py:name.")
    return CATALOGUE[name]


def make_model(name: str, runtime: Runtime | None = None, **options: Any) -> "Classifier":
    """Return a built-in model as an unfitted scikit-learn estimator.

    Parameters
    ----------
    name : str
        A key of ``CATALOGUE``.
    runtime : Runtime, optional
        Its seed, device and threads.
    **options
        Those that ``eegdx models NAME`` lists. ``set_params`` and a grid search take them too.

    Examples
    --------
    >>> make_model("lightgbm", trees=5).set_params(leaves=4).get_params()["leaves"]
    4
    """
    entry = get_entry(name)
    if shared := entry.shared_options(options).model_fields_set - entry.options.model_fields.keys():
        raise ModelError(
            f"{min(shared)} shapes the input of {name}, which an estimator is given ready-made. "
            "Use Model.from_catalogue, and evaluate that in a Run."
        )
    return entry.build(entry.configure(options), runtime)
