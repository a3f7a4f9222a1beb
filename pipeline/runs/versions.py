"""Versions of the libraries that shape results."""

import platform
from contextlib import suppress
from functools import cache
from importlib import metadata

LIBRARIES = (
    *("eegdx", "numpy", "scipy", "pandas", "scikit-learn", "torch"),
    *("mne", "mne-denoise", "mne-icalabel", "mne-connectivity", "python-picard", "pyriemann"),
    *("lightgbm", "xgboost", "xgboost-cpu", "catboost", "optuna"),
)


@cache
def library_versions() -> dict[str, str]:
    """Return the version of Python and of each installed library, without importing any."""
    versions = {"python": platform.python_version()}
    for name in LIBRARIES:
        with suppress(metadata.PackageNotFoundError):
            versions[name] = metadata.version(name)
    return versions
