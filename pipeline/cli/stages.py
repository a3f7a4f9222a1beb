"""The commands that fill a run folder."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from eegdx.classifiers.errors import ModelError
from eegdx.pipeline.cli import flags as shared
from eegdx.pipeline.cli.flags import PATH, Flags, open_run, run_options, settings_from
from eegdx.pipeline.cli.input_flags import input_flags, same_people_flag
from eegdx.pipeline.cli.review import corrections_flag
from eegdx.pipeline.workers.startup import quick_imports

if TYPE_CHECKING:
    from eegdx.pipeline.api import Run
    from eegdx.pipeline.tables import Results

data_argument = click.argument("data", nargs=-1, required=True, type=PATH)


@click.command()
@click.option(
    "--out",
    default="eegdx-demo",
    type=PATH,
    metavar="RUN",
    show_default=True,
    help="The run folder.",
)
@shared.training_flags
def demo(out: Path, **flags: Any) -> None:
    """Take a simulated raw cohort through every stage to a report."""
    from eegdx.pipeline.api import Run
    from eegdx.pipeline.stages.demo import DEMO_RECIPE, demo_cohort

    folder = Run.create(out, **run_options(flags))
    with folder.locked():
        folder.preprocess(demo_cohort(folder), recipe=DEMO_RECIPE)
        results = folder.evaluate()
        folder.physiology()
        _finish(results, folder.report())


@click.command()
@data_argument
@shared.out_flag
@shared.evaluation_flags
@shared.recipe_flags
@shared.cleaning_flags
@corrections_flag
@input_flags
@shared.strict_flag
@shared.training_flags
def run(data: tuple[Path, ...], out: Path, **flags: Any) -> None:
    """Run every stage on a cohort. Repeat the command to resume it.

    DATA is a BIDS folder, a cohort table (subject, file, diagnosis), a folder with a sub-folder
    per class, or a CAUEEG or GENEEG folder. Of several, each is a site: see --cv site.
    """
    from eegdx.pipeline.workers.openmp import require_openmp

    if not flags["scheduler"]:  # a missing library should not wait for the cleaning
        require_openmp(shared.recipe_from(flags).evaluation.models)
    folder = _preprocess(data, out, flags)
    with folder.locked():
        results = folder.evaluate(settings=settings_from(flags), strict=flags["strict"])
        folder.quick_audit()
        _finish(results, folder.report())


@click.command()
@data_argument
@shared.out_flag
@shared.recipe_flags
@shared.cleaning_flags
@corrections_flag
@input_flags
@shared.strict_flag
@shared.worker_flags
def preprocess(data: tuple[Path, ...], out: Path, **flags: Any) -> None:
    """Read and clean one cohort or several into a run folder."""
    _preprocess(data, out, flags)


@click.command()
@shared.run_argument
@shared.models_flag
@click.option(
    "--export",
    type=PATH,
    metavar="FILE.csv|.parquet",
    help="Write the first model's input as a labelled table.  [default: 190 RBP and SCC values]",
)
@click.option(
    "--input",
    metavar="NAME|file.py:name|TABLE",
    help="In the place of --models: an input such as slowing, your own function or your own table.",
)
@click.option(
    "--per-subject",
    is_flag=True,
    help="Export a row per subject, with the variables and the mean features, for R or SPSS.",
)
@shared.set_flag
@shared.worker_flags
def features(folder: Path, export: Path | None, **flags: Any) -> None:
    """Extract features: the RBP and SCC table and tensors, and PSD maps.

    With --models, extract those models' inputs instead.
    """
    models = flags.pop("evaluation__models")
    given = {name: flags[name] for name in ("input", "per_subject")}
    open_run(folder, flags).features(models, export=export, settings=settings_from(flags), **given)
    if export:
        click.echo(f"Features: {export}")


@click.command()
@shared.run_argument
@shared.evaluation_flags
@click.option(
    "--test-run",
    type=PATH,
    metavar="RUN",
    help="Train on this whole cohort and test on that run or DATA, instead of --cv.",
)
@same_people_flag
@shared.recipe_flags
@shared.strict_flag
@shared.training_flags
def evaluate(folder: Path, **flags: Any) -> None:
    """Validate models on held-out subjects, and write RUN/results."""
    given = {name: flags[name] for name in ("test_run", "recipe", "strict")}
    run_folder, cv = open_run(folder, flags), flags.pop("evaluation__cv")
    results = run_folder.evaluate(cv=cv, settings=settings_from(flags), **given)
    page = run_folder.folder / "report.html"
    _finish(results, page if page.exists() else None)


@click.command()
@click.argument("folders", metavar="RUN...", nargs=-1, required=True, type=PATH)
@click.option("--out", type=PATH, metavar="FILE.html", help="[default: the first RUN/report.html]")
def report(folders: tuple[Path, ...], out: Path | None) -> None:
    """Write the HTML report of one run or several."""
    from eegdx.pipeline.cli.tables import show_results

    first, *others = runs = [open_run(folder, {}) for folder in folders]
    page = first.report(*others, out=out)
    for run_folder in runs:
        show_results(run_folder.results())
    click.echo(f"Report: {page}")


def _preprocess(data: tuple[Path, ...], out: Path, flags: Flags) -> "Run":
    with quick_imports():
        from eegdx.pipeline.api import Run

    given = {name: flags[name] for name in ("recipe", "strict", "corrections")}
    return Run.from_data(data, out, settings=settings_from(flags), **given, **run_options(flags))


def _finish(results: "Results", page: Path | None) -> None:
    from eegdx.pipeline.cli.tables import show_results

    show_results(results)
    if page:
        click.echo(f"Report: {page}")
    if results.failures:
        raise ModelError("\n".join(results.failures.values()))
