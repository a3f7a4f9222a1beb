"""The commands that list models and recipes."""

import json
from pathlib import Path

import click

from eegdx.pipeline.cli import flags as shared


@click.command()
@click.argument("name", required=False)
@shared.json_flag
def models(name: str | None, as_json: bool) -> None:
    """List the models, or the options of the one called NAME."""
    from eegdx.classifiers.catalogue import CATALOGUE
    from eegdx.classifiers.selection import describe_model, describe_models
    from eegdx.classifiers.shared_options import SharedOptions
    from eegdx.pipeline.cli.tables import show_table

    described = [describe_model(name)] if name else describe_models()
    if as_json:
        click.echo(json.dumps(described, indent=1))
    elif name:
        (model,) = described
        click.echo(f"{name}: {model['summary']}\nInput: {model['input']}\n{model['citation']}\n")
        fields = CATALOGUE[name].options.model_fields if name in CATALOGUE else {}
        fields = SharedOptions.model_fields | fields
        shared: dict = {
            key: [] for key in SharedOptions.model_fields if key not in model["options"]
        }
        show_table(
            [f"--set {model['name']}.", "Default", "Meaning"],
            [
                (option, json.dumps(value), getattr(fields.get(option), "description", None) or "")
                for option, value in (model["options"] | shared).items()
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
