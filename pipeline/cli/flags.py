"""Flags that several commands share, and what they set."""

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

if TYPE_CHECKING:
    from eegdx.pipeline.api import Run
    from eegdx.pipeline.recipes.schema import Recipe
    from eegdx.pipeline.workers.pool import Workers

Decorator = Callable[[Any], Any]
Flags = dict[str, Any]
PATH = click.Path(path_type=Path)


def together(*decorators: Decorator) -> Decorator:
    """Return one decorator that applies several, listed in the order of the help text."""

    def apply(command: Any) -> Any:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return apply


def setting_flag(flag: str, setting: str, help: str, **details: Any) -> Decorator:
    """Return a flag that is short for ``--set setting=VALUE``."""
    details.setdefault("default", None)
    return click.option(flag, setting.replace(".", "__"), help=help, **details)


def count_flag(flag: str, default: int, least: int, help: str) -> Decorator:
    """Return a flag for a whole number."""
    kind = click.IntRange(least)
    return click.option(flag, default=default, type=kind, metavar="N", show_default=True, help=help)


def names_flag(*declarations: str, metavar: str, help: str) -> Decorator:
    """Return a flag that may be repeated, or hold several names with commas between them."""

    def split(_: Any, __: Any, values: Iterable[str]) -> tuple[str, ...] | None:
        names = (name.strip() for value in values for name in value.split(","))
        return tuple(name for name in names if name) or None

    return click.option(
        *declarations, metavar=f"{metavar},...", help=help, multiple=True, callback=split
    )


cleaning_flags = together(
    setting_flag(
        "--clean",
        "cleaning.mode",
        "How much cleaning.  [default: full, or none for BIDS derivatives]",
        type=click.Choice(["auto", "full", "filter", "none"]),
    ),
    setting_flag(
        "--reference",
        "cleaning.reference",
        "Reference of the cleaned signal.  [default: average]",
        type=click.Choice(["average", "ears", "as-is"]),
    ),
)

task_flag = names_flag(
    "--task",
    "evaluation__tasks",
    metavar="TASK",
    help="Classes, the condition first: AD-CN, AD-FTD-CN, AD+FTD-CN.  [default: each against CN]",
)
models_flag = names_flag(
    "--models",
    "evaluation__models",
    metavar="NAME",
    help="See `eegdx models`; your own as file.py:name or module:name.",
)
cv_flag = setting_flag(
    "--cv",
    "evaluation.cv",
    "loso, kfold:5, holdout:25, holdout:25x30, split or site.  [default: loso]",
    metavar="PROTOCOL",
)
seed_flag = setting_flag(
    "--seed", "evaluation.seed", "Seeds splits and models.  [default: 0]", type=int
)
budget_flag = setting_flag(
    "--max-steps",
    "evaluation.max_steps",
    "Training budget: cap on the optimiser steps of each network fit.",
    type=int,
)
evaluation_flags = together(
    task_flag,
    models_flag,
    cv_flag,
    seed_flag,
    setting_flag("--repeats", "evaluation.repeats", "Repeat over this many seeds.", type=int),
    budget_flag,
    setting_flag(
        "--local-controls",
        "evaluation.local_controls",
        "Also score each test site after adapting to K of its own controls, who are not scored.",
        type=int,
        metavar="K",
    ),
)

set_flag = click.option(
    "--set",
    "assignments",
    multiple=True,
    metavar="NAME=VALUE",
    help="Any setting of a recipe, such as cleaning.asr=false or dicenet.epochs=20.",
)
recipe_flags = together(
    click.option("--recipe", metavar="NAME|FILE.toml", help="See `eegdx recipes`. Flags win."),
    set_flag,
)

strict_flag = click.option("--strict", is_flag=True, help="Stop rather than leave anyone out.")
json_flag = click.option("--json", "as_json", is_flag=True, help="Print JSON.")
out_flag = click.option("--out", required=True, type=PATH, metavar="RUN", help="The run folder.")
run_argument = click.argument("folder", metavar="RUN", type=PATH)

worker_flags = together(
    click.option(
        "--jobs",
        type=int,
        help="Processes on this machine.  [default: one per core or GPU, as memory allows]",
    ),
    click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster instead."),
)
device_flag = click.option(
    "--device",
    default="auto",
    metavar="cpu|mps|cuda[:N]",
    help="Where networks run.  [default: CUDA, else CPU]",
)
training_flags = together(
    worker_flags,
    click.option("--threads", default=1, show_default=True, help="Threads of each process."),
    device_flag,
)


def settings_from(flags: Flags) -> dict[str, Any]:
    """Return what ``--set`` and the flags that are short for it change."""
    from eegdx.pipeline.recipes.loading import parse_assignment

    changes = dict(map(parse_assignment, flags.get("assignments", ())))
    for name, value in flags.items():
        if "__" in name and value is not None:
            changes[name.replace("__", ".")] = value
    return changes


def recipe_from(flags: Flags) -> "Recipe":
    """Return the settings of a command that has no run folder."""
    from eegdx.pipeline.recipes.loading import load_recipe, with_settings
    from eegdx.pipeline.recipes.schema import Recipe

    base = load_recipe(flags["recipe"]) if flags.get("recipe") else Recipe()
    return with_settings(base, settings_from(flags))


def workers_from(flags: Flags) -> "Workers":
    """Return where the command's jobs run, having checked that the place exists."""
    from eegdx.pipeline.workers.pool import Workers

    names = ("jobs", "threads", "device", "scheduler")
    workers = Workers(**{name: flags[name] for name in names if name in flags})
    workers.check()
    return workers


def run_options(flags: Flags) -> dict[str, Any]:
    """Return the arguments with which a ``Run`` records this command and finds its workers."""
    return {"command": click.get_current_context().obj or "", "workers": workers_from(flags)}


def open_run(folder: Path, flags: Flags) -> "Run":
    """Open a run folder for the present command."""
    from eegdx.pipeline.api import Run

    return Run(folder, **run_options(flags))
