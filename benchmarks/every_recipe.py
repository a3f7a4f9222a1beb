"""Every shipped recipe from files to a report, on real signal at a small budget.

python benchmarks/every_recipe.py DATA OUT [--people 6] [--seconds 150] [--steps 30]

DATA is ds004504. A recipe keeps its models, inputs and optimiser. Unless it has a fixed split,
its protocol becomes one hold-out. Batches have 16 rows, and the largest models are narrowed unless
--full-size is given.

For Kim's and Mishra's recipes the signal is written in the layouts of CAUEEG and GENEEG, with
simulated EKG, photic channel and events, and FTD in place of MCI. That shows that the recipes run,
and nothing about their accuracy.
"""

import argparse
import json
import subprocess
import sys
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd
from paper_layouts import NOTICE, Person, write_caueeg, write_geneeg, write_table

from eegdx.classifiers import CATALOGUE
from eegdx.pipeline import load_recipe, read_cohort
from eegdx.pipeline.cohort import load_recording
from eegdx.pipeline.recipes.loading import builtin_recipes

WRITERS = {"caueeg": write_caueeg, "geneeg": write_geneeg, "table": write_table}
LAYOUTS = {"kim-2023": "caueeg", "kim-2023-abnormal": "caueeg", "mishra-2025": "geneeg"}
CEEDNET = {"width": 8, "max_blocks": 1}
NARROW: dict[str, dict[str, Any]] = {
    **{name: CEEDNET for name in CATALOGUE if name.startswith("ceednet")},
    "eeg-cnn": {"hidden": [50, 20, 5]},
    "square-cnn": {"filters": 8},
    "square-resnet": {"filters": 8},
    "raw-forest": {"trees": 50},
}


def data_for(recipe: str, people: Sequence[Person], folder: Path) -> Path:
    """Return the people in the layout of the recipe's paper, written on first use."""
    layout = LAYOUTS.get(recipe, "table")
    if not (folder / layout).exists():
        WRITERS[layout](people, folder / layout)
    return folder / layout / "cohort.csv" if layout == "table" else folder / layout


def small_budget(name: str, steps: int, batch_size: int = 16, narrow: bool = True) -> list[str]:
    """Return the flags of ``eegdx run`` that shrink a recipe."""
    recipe = load_recipe(name)
    flags = ["--recipe", name, "--max-steps", str(steps)]
    if recipe.evaluation.cv != "split":
        flags += ["--cv", "holdout:33"]
    if name not in LAYOUTS:
        flags += ["--task", "AD-CN"]
    if recipe.cleaning.mode == "auto":  # the people come cleaned
        flags += ["--clean", "none"]
    for model in recipe.evaluation.models:
        options = dict(NARROW.get(model, {}) if narrow else {})
        if CATALOGUE[model].uses_torch:
            options["batch_size"] = batch_size
        settings = {key: json.dumps(value) for key, value in options.items()}
        if model == "ceednet-ensemble":
            settings = {"shared": "{" + ",".join(map("=".join, settings.items())) + "}"}
        flags += [f"--set={model}.{key}={value}" for key, value in settings.items()]
    return flags


def read_people(data: Path, per_class: int, seconds: float) -> list[Person]:
    """Return the start of the recordings of the first people of each class."""
    people, seen = [], Counter[str]()
    for recording in read_cohort(data).recordings:
        seen[recording.diagnosis] += 1
        if seen[recording.diagnosis] <= per_class:
            raw = load_recording(recording).raw
            raw.crop(0, min(seconds, raw.times[-1]))
            people.append(Person(recording.diagnosis, recording.age, raw))
    return people


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("out", type=Path)
    parser.add_argument("--people", type=int, default=6, help="per class")
    parser.add_argument("--seconds", type=float, default=150, help="per person")
    parser.add_argument("--steps", type=int, default=30, help="per network")
    parser.add_argument("--full-size", action="store_true")
    parser.add_argument("--recipes", nargs="+", default=list(builtin_recipes()))
    arguments = parser.parse_args()
    people = read_people(arguments.data, arguments.people, arguments.seconds)
    print(f"CAUEEG and GENEEG folders. {NOTICE}")
    out = arguments.out / f"{arguments.people}x{arguments.seconds:g}s"  # written files are reused
    for name in arguments.recipes:
        data, run = data_for(name, people, out / "data"), out / name
        flags = small_budget(name, arguments.steps, narrow=not arguments.full_size)
        command = [sys.executable, "-m", "eegdx.pipeline", "run", data, "--out", run, "--jobs", "1"]
        subprocess.run([*command, *flags], check=True, stdout=subprocess.DEVNULL)
        scored = set(pd.read_csv(run / "results/metrics.csv")["model"])
        wanted = set(load_recipe(name).evaluation.models)
        if wanted - scored:
            sys.exit(f"{name}: no result for {', '.join(sorted(wanted - scored))}")
        print(f"{name}: {len(scored)} models, {run / 'report.html'}", flush=True)


if __name__ == "__main__":
    main()
