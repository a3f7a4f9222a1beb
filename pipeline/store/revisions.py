"""What made a stored result: the revision of each stage, and the versions of the libraries.

Raise a stage's revision with any change that alters its results; its golden test fails until you
do. Stored results then show as made by an earlier version, and are redone by the next command that
builds on them. A built-in model's own revision stands in its catalogue entry.
"""

import platform
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from functools import cache
from importlib import metadata
from importlib.resources import files
from pathlib import Path
from typing import Any

from eegdx.pipeline.cleaning.settings import REVISION_1_CLEANING
from eegdx.pipeline.reading.settings import REVISION_1_INPUT
from eegdx.pipeline.store.files import digest, file_digest
from eegdx.pipeline.version import __version__, commit

RUN_FORMAT = 3

REVISIONS = {
    "cleaning": 3,  # reading and cleaning a recording
    "features": 1,  # the values of every built-in input
    "validation": 1,  # splits, seeds, and windows into subjects
    "analyses": 3,  # audit, reliability, physiology, explain, stats and ablate
}

#: For each earlier revision of cleaning, the settings under which today's code does what it did.
#: A saved model of a revision that is not listed is refused.
EARLIER_CLEANING: dict[int, dict[str, dict[str, Any]]] = {
    1: {"input": REVISION_1_INPUT, "cleaning": REVISION_1_CLEANING},
    2: {},  # misread files were corrected; each new setting states its own earlier value
}

LIBRARIES = (
    *("numpy", "scipy", "pandas", "scikit-learn", "torch"),
    *("mne", "mne-denoise", "mne-icalabel", "python-picard"),
    *("lightgbm", "xgboost", "catboost", "optuna"),
)


def library_versions(others: Iterable[str] = ()) -> dict[str, str]:
    """Return the version of Python and of each installed library, without importing any."""
    ours = {"python": platform.python_version(), "eegdx": __version__, "eegdx-commit": commit()}
    versions = ours | {name: _version(name) for name in (*LIBRARIES, *others)}
    return {name: version for name, version in versions.items() if version}


def joined_versions(each: Sequence[Mapping[str, str]]) -> dict[str, str]:
    """Return several ``library_versions`` as one, with commas between those that differ."""
    names = dict.fromkeys(name for versions in each for name in versions)
    return {name: ", ".join(sorted({v[name] for v in each if name in v})) for name in names}


@cache
def code_key(*parts: str) -> str:
    """Return a key for the source of some of eegdx's folders, such as ``reports/statistics``.

    What is cheap to make again follows this instead of a revision, which could be forgotten.
    """
    found = []
    for part in parts:
        package, _, inside = part.partition("/")
        root = Path(str(files(f"eegdx.{package}"))) / inside
        paths = sorted(root.rglob("*")) if root.is_dir() else [root]
        found += [file_digest(path) for path in paths if path.suffix in (".py", ".html", ".css")]
    return digest(found)


def statistics_key() -> str:
    """Return a key for the code that turns predictions into metrics and intervals."""
    return code_key("reports/statistics", "reports/evaluation.py")


@cache
def _version(name: str) -> str | None:
    for distribution in (name, f"{name}-cpu"):
        with suppress(metadata.PackageNotFoundError):
            return metadata.version(distribution)
    return None
