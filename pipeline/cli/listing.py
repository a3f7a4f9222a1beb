"""The commands that show things and write nothing."""

import json
from pathlib import Path
from typing import Any

import click

from eegdx.pipeline.cli import flags as shared
from eegdx.pipeline.errors import InputError


@click.command()
@click.argument("data", nargs=-1, required=True, type=shared.PATH)
@shared.json_flag
@shared.recipe_flags
@shared.input_flags
@shared.strict_flag
@shared.worker_flags
def inspect(data: tuple[Path, ...], as_json: bool, **flags: Any) -> None:
    """Show what would be read, and what is wrong with it."""
    from rich.console import Console

    from eegdx.pipeline.cohort import inspect_data

    recipe, workers = shared.recipe_from(flags), shared.workers_from(flags)
    inspection = inspect_data(
        data,
        recipe.input,
        cleaning=recipe.cleaning,
        map=lambda function, jobs: workers.map(function, jobs, "Inspecting"),
    )
    if as_json:
        click.echo(inspection.to_json())
    else:
        Console().print(inspection)
    if flags["strict"] and inspection.left_out:
        raise InputError(f"--strict: {len(inspection.left_out)} would be left out, as shown above.")


@click.command()
@click.argument("name", required=False)
@shared.json_flag
def models(name: str | None, as_json: bool) -> None:
    """List the models, or the options of the one called NAME."""
    from eegdx.classifiers.catalogue import CATALOGUE, get_entry
    from eegdx.pipeline.cli.tables import show_table

    entries = [get_entry(name)] if name else sorted(CATALOGUE.values(), key=lambda e: e.name)
    described = [entry.describe() for entry in entries]
    if as_json:
        click.echo(json.dumps(described, indent=1))
    elif name:
        (model,) = described
        click.echo(f"{name}: {model['summary']}\nInput: {model['input']}\n{model['citation']}\n")
        fields = entries[0].options.model_fields
        show_table(
            [f"--set {name}.", "Default", "Meaning"],
            [
                (option, json.dumps(value), fields[option].description or "")
                for option, value in model["options"].items()
            ],
        )
    else:
        show_table(
            ["Model", "Input", "Parameters", "Citation"],
            [
                (
                    model["name"],
                    model["input"],
                    f"{model['parameters']:,}" if model["parameters"] else "-",
                    model["citation"],
                )
                for model in described
            ],
        )


@click.command()
@click.argument("name", required=False)
def recipes(name: str | None) -> None:
    """List the papers' recipes, or print the one called NAME to copy and edit."""
    from eegdx.pipeline.cli.tables import show_table
    from eegdx.pipeline.recipes.loading import builtin_recipes, load_recipe

    shipped = builtin_recipes()
    if name:
        load_recipe(name)
        click.echo(shipped.get(name, Path(name)).read_text(encoding="utf-8"), nl=False)
    else:
        show_table(["Recipe", "What it runs"], [(n, load_recipe(n).description) for n in shipped])
