"""Who may import whom, and what stays light."""

import ast
import subprocess
import sys
from pathlib import Path

import pytest

CHECKOUT = Path(__file__).parents[2]
MAY_IMPORT = {
    "features": set(),
    "dicenet": set(),
    "classifiers": {"features", "dicenet"},
    "reports": {"features"},
    "pipeline": {"features", "dicenet", "classifiers", "reports"},
}


def imported_by(folder):
    """Every module that a folder's code imports, inside functions too."""
    for path in (CHECKOUT / folder).rglob("*.py*"):
        if path.suffix not in (".py", ".pyi"):
            continue
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                package = ("eegdx", *path.relative_to(CHECKOUT).parts)[: -node.level or 0]
                yield from (".".join([*package, node.module or "", a.name]) for a in node.names)


@pytest.mark.parametrize("folder", MAY_IMPORT)
def test_imports_run_one_way(folder):
    ours = {name.split(".")[1] for name in imported_by(folder) if name.startswith("eegdx.")}
    assert folder in ours
    assert ours - {folder} <= MAY_IMPORT[folder]


@pytest.mark.parametrize(
    ("code", "absent"),
    [
        ("from eegdx.pipeline.cli import main", {"numpy", "pydantic", "rich"}),
        ("from eegdx.features import *", {"torch"}),
        ("from eegdx.classifiers import CATALOGUE", {"torch", "sklearn", "scipy"}),
        ("import eegdx.pipeline.stages.evaluate", {"torch", "sklearn", "mne", "matplotlib"}),
    ],
)
def test_heavy_libraries_load_late(code, absent):
    script = f"{code}; import sys; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert not absent & set(loaded)
