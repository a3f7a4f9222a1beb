"""Who may import whom, and what stays light."""

import ast
import graphlib
import re
import subprocess
import sys
from importlib import metadata

import pytest
from support.checkout import CHECKOUT

MAY_IMPORT = {
    "features": set(),
    "dicenet": set(),
    "classifiers": {"features", "dicenet"},
    "reports": {"features"},
    "pipeline": {"features", "dicenet", "classifiers", "reports"},
}

# From the top. Parts of one layer stand in an order too, so that no two import each other.
PARTS = [
    *("cli", "api", "tables"),
    *("analyses", "prediction", "review"),
    "stages",
    "validation",
    *("store", "workers"),
    "recipes",
    *("cohort", "simulation", "cleaning", "reading"),
    *("errors", "version"),
]


def parts_imported_by(part):
    names = imported_by(f"pipeline/{part}")
    return {name.split(".")[2] for name in names if name.startswith("eegdx.pipeline.")}


def imported_by(folder):
    """Every module that a folder's code imports, inside functions too."""
    for path in [*(CHECKOUT / folder).rglob("*.py*"), *CHECKOUT.glob(f"{folder}.py")]:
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


@pytest.mark.parametrize("part", PARTS)
def test_a_part_of_the_pipeline_imports_only_lower_layers(part):
    assert parts_imported_by(part) - {part} <= {*PARTS[PARTS.index(part) + 1 :]}


def imports_within(folder, depth):
    """Which of a folder's parts imports which, with names cut to so many levels."""
    files = {
        ".".join(("eegdx", *path.relative_to(CHECKOUT).with_suffix("").parts)): path
        for path in (CHECKOUT / folder).rglob("*.py")
    }
    known = {name.removesuffix(".__init__") for name in files}

    def part(name):
        while name and name not in known:
            name = name.rpartition(".")[0]
        return ".".join(name.split(".")[2 : 2 + depth])

    graph = {}
    for name, path in files.items():
        imported = map(part, imported_by(path.relative_to(CHECKOUT).with_suffix("")))
        graph.setdefault(part(name), set()).update({*imported} - {part(name), ""})
    return graph


@pytest.mark.parametrize("depth", [1, 9], ids=["sub-packages", "modules"])
@pytest.mark.parametrize("folder", ["features", "classifiers", "reports"])
def test_no_imports_run_in_a_circle(folder, depth):
    graph = imports_within(folder, depth)
    assert any(graph.values())
    graphlib.TopologicalSorter(graph).prepare()


def test_every_part_has_a_layer():
    found = {path.name.removesuffix(".py") for path in (CHECKOUT / "pipeline").glob("[a-z]*")}
    assert found - {"py.typed"} == {*PARTS}


def test_the_command_line_reaches_a_run_only_through_its_methods():
    assert not parts_imported_by("cli") & {"analyses", "validation", "store"}


@pytest.mark.parametrize(
    ("code", "absent"),
    [
        ("import eegdx; eegdx.__version__", {"numpy", "pydantic", "rich", "click"}),
        ("from eegdx.pipeline.cli import main", {"numpy", "pydantic", "rich"}),
        ("from eegdx.features import *", {"torch"}),
        ("from eegdx.classifiers import CATALOGUE", {"torch", "sklearn", "scipy"}),
        ("import eegdx.pipeline.api", {"torch", "sklearn", "mne", "matplotlib"}),
    ],
)
def test_heavy_libraries_load_late(code, absent):
    script = f"{code}; import sys; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert not absent & set(loaded)


def test_one_import_gives_the_main_names():
    import eegdx
    from eegdx import classifiers, pipeline

    assert (eegdx.Run, eegdx.predict) == (pipeline.Run, pipeline.predict)
    assert (eegdx.Model, eegdx.read_recording) == (classifiers.Model, pipeline.read_recording)
    assert eegdx.__version__ == metadata.version("eegdx")


LIGHT_INSTALL = """
import sys

class Absent:
    def find_spec(self, name, path=None, target=None):
        package = name.partition(".")[0]
        if package not in {*sys.stdlib_module_names, *sys.argv[1:]} and package[0] != "_":
            raise ModuleNotFoundError(name, name=name)

sys.meta_path.insert(0, Absent())
import inspect
import numpy as np
import eegdx

x = np.random.default_rng(0).normal(size=(3, 4, 640))
for name in eegdx.features.__all__:
    item = getattr(eegdx.features, name)
    if hasattr(item, "fit_transform"):
        print(item(128).fit_transform(x).size)
    elif inspect.isfunction(item) and "sfreq" in inspect.signature(item).parameters:
        print(len(item(x[0] if name == "frame_signal" else x, 128)))
"""


def test_every_extractor_runs_with_only_the_light_installs_libraries():
    libraries, pending = {"eegdx"}, ["numpy", "scipy", "scikit-learn", "lazy-loader"]
    while pending:
        name = pending.pop()
        libraries.add(name.replace("scikit-learn", "sklearn").replace("-", "_"))
        needed = (line for line in metadata.requires(name) or () if "extra" not in line)
        pending += [re.match(r"[\w-]+", line)[0] for line in needed]
    command = [sys.executable, "-c", LIGHT_INSTALL, *libraries]
    sizes = subprocess.check_output(command, text=True).split()
    assert len(sizes) > 20 and all(map(int, sizes))
