"""The commands that save a model and apply it."""

import json
from pathlib import Path
from typing import Any

import click

from eegdx.pipeline.cli import flags as shared
from eegdx.pipeline.cli.flags import PATH, open_run, recipe_from, settings_from, workers_from
from eegdx.pipeline.cli.input_flags import file_flags
from eegdx.pipeline.errors import InputError
from eegdx.pipeline.workers.startup import quick_imports

NOTICE = "For research use only. eegdx is not a medical device, and this is not a diagnosis."
OTHER_SITE = (
    "The threshold belongs to another site. `eegdx adapt` adapts the model to five of your own "
    "healthy people. If the recordings come from the training site, add --same-site."
)


@click.command()
@shared.run_argument
@click.option("--task", metavar="TASK", help="Classes, the condition first, such as AD-CN.")
@click.option(
    "--model",
    default="auto",
    show_default=True,
    metavar="NAME",
    help="A built-in model, or your own as file.py:name.",
)
@click.option("--out", required=True, type=PATH, metavar="MODEL", help="Folder to save it in.")
@click.option(
    "--cv",
    "evaluation__cv",
    metavar="PROTOCOL",
    help="Measures and calibrates it.  [default: a finished one of this model, or kfold:10]",
)
@shared.seed_flag
@shared.budget_flag
@shared.recipe_flags
@shared.training_flags
def train(folder: Path, task: str | None, model: str, out: Path, **flags: Any) -> None:
    """Fit one model on the whole cohort, calibrate it, and save it."""
    from eegdx.pipeline.cli.tables import show_table
    from eegdx.pipeline.tables import percent

    given = {"recipe": flags["recipe"], "settings": settings_from(flags)}
    card = open_run(folder, flags).train([model], task, out, **given).card
    scores = [s for s in card.performance if s.level == "subject" and s.value is not None]
    show_table(
        ["Metric", "% (95% interval)"],
        [
            (s.metric, percent(*(x for x in (s.value, s.ci_low, s.ci_high) if x is not None)))
            for s in scores
        ],
        f"{card.model}, {card.task}, {card.cv}: on held-out subjects",
    )
    click.echo(f"Options: {json.dumps(card.options)}\nModel: {out}")


saved_model_flags = shared.together(
    click.option(
        "--min-seconds",
        default=30.0,
        show_default=True,
        help="Fewest usable seconds of a recording. Answers from under 30 are marked as short.",
    ),
    click.option(
        "--model",
        "--models",
        "code",
        metavar="FILE.py:NAME",
        help="The code of your own model, where the saved one needs it.",
    ),
    click.option(
        "--clean",
        type=click.Choice(["auto", "full", "filter", "none"]),
        help="How much cleaning.  [default: the model's]",
    ),
    file_flags,
    shared.set_flag,
    shared.worker_flags,
    shared.device_flag,
)


@click.command()
@click.argument("saved", metavar="MODEL", type=PATH)
@click.argument("data", nargs=-1, required=True, type=PATH)
@click.option(
    "--out", required=True, type=PATH, metavar="FILE.csv", help="With FILE.html beside it."
)
@click.option(
    "--level",
    default=0.9,
    show_default=True,
    help="Conformal level. A higher one abstains more often and errs less.",
)
@click.option(
    "--same-site",
    is_flag=True,
    help="The recordings come from the training site: allow for no shift between sites.",
)
@click.option("--age", type=float, help="Of the one person in DATA, in years.")
@click.option("--sex", type=click.Choice(["F", "M"]), help="Likewise, for a model that uses it.")
@click.option("--value", metavar="NAME=VALUE", multiple=True, help="Likewise, such as MMSE=24.")
@saved_model_flags
def predict(saved: Path, data: tuple[Path, ...], out: Path, **flags: Any) -> None:
    """Apply a saved model to recordings, abstaining where it does not know.

    MODEL is a folder, or ds004504-ad-cn, which comes with eegdx.
    For research use only: eegdx is not a medical device.
    """
    with quick_imports():
        from eegdx.pipeline.cli.tables import show_table
        from eegdx.pipeline.prediction import predicting

    own = {name: flags[name] for name in ("level", "same_site", "age", "sex")}
    own["values"] = dict(text.partition("=")[::2] for text in flags["value"])
    table = predicting.predict(saved, data, out=out, **own, **_arguments(flags))
    columns = [name for name in table if name.startswith("p_")]
    show_table(
        ["Person", "Answer", *(name.removeprefix("p_") for name in columns), "Reason", "Notice"],
        [
            (
                row["subject"],
                row["predicted"] or "abstained",
                *(f"{row[name]:.2f}" if row["leans"] else "-" for name in columns),
                row["reason"],
                row["notice"],
            )
            for row in table.to_dict("records")
        ],
    )
    if table["site"][0] == "other":
        click.echo(f"\n{OTHER_SITE}")
    click.echo(f"\n{NOTICE}\nPredictions: {out}\nSummary: {out.with_suffix('.html')}")


@click.command()
@click.argument("saved", metavar="MODEL", type=PATH)
@click.argument("controls", nargs=-1, required=True, type=PATH)
@click.option("--out", required=True, type=PATH, metavar="MODEL2", help="Folder to save it in.")
@saved_model_flags
def adapt(saved: Path, controls: tuple[Path, ...], out: Path, **flags: Any) -> None:
    """Adapt a saved model to five or more of a site's own healthy people.

    MODEL is a folder, or ds004504-ad-cn, which comes with eegdx. Of a cohort with diagnoses only
    the controls are used.
    """
    from eegdx.pipeline.prediction.adapting import adapt_model

    card = adapt_model(saved, controls, out, **_arguments(flags)).card
    assert card.site
    moves = zip(card.classes, card.site.shift, strict=True)
    moved = ", ".join(f"{name} {-shift:+.2f}" for name, shift in moves if shift)
    click.echo(
        f"Adapted to {card.site.controls.subjects} healthy people. The log odds move by "
        f"{moved or 0} (standard error {card.site.shift_error:.2f}).\nModel: {out}"
    )


def _arguments(flags: shared.Flags) -> dict[str, Any]:
    """Return what ``saved_model_flags`` give, as ``predict`` and ``adapt_model`` take it."""
    if any(not text.startswith("input.") for text in flags["assignments"]):
        raise InputError("only --set input.NAME=VALUE applies here; the model holds the rest.")
    given = {name: flags[name] for name in ("min_seconds", "code", "clean")}
    checked = recipe_from(flags).input
    typed = {name.removeprefix("input.") for name in settings_from(flags)}
    settings = type(checked)(**checked.model_dump(include=typed))
    return given | {"settings": settings, "workers": workers_from(flags)}


COMMANDS = (train, predict, adapt)
