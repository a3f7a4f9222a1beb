"""The commands that analyse a run's evaluations and its cohort."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from eegdx.pipeline.cli import flags as shared
from eegdx.pipeline.cli.flags import Flags, count_flag, open_run

if TYPE_CHECKING:
    from eegdx.pipeline.api import Run


def selection_flags(
    default_models: str = "per task, the first evaluated that is not a network",
) -> shared.Decorator:
    """Return the run, and the flags that choose among its evaluations."""
    return shared.together(
        shared.run_argument,
        shared.names_flag("--task", metavar="TASK", help="[default: all evaluated]"),
        shared.names_flag("--models", metavar="NAME", help=f"[default: {default_models}]"),
        click.option(
            "--cv",
            metavar="PROTOCOL",
            help="Which evaluation, if a model has several.  [default: the first]",
        ),
    )


_folds_flag = count_flag("--folds", 5, 2, "Folds of each refit.")


@click.command()
@selection_flags()
@_folds_flag
@count_flag("--permutations", 99, 0, "Shuffles of the labels, each refitted; 0 to skip the test.")
@shared.training_flags
def audit(folder: Path, folds: int, permutations: int, **flags: Any) -> None:
    """Check results for leakage, confounds and chance.

    Shows what splitting windows instead of people would add, what age, sex, site and recording
    length achieve with no EEG, what mains hum or muscle alone scores, how well the features tell
    the site, results within each sex, and a permutation test.
    """
    _carry_out("audit", folder, flags, folds=folds, permutations=permutations)


@click.command()
@selection_flags()
@_folds_flag
@count_flag("--draws", 3, 1, "Random training sets of each size.")
@shared.training_flags
def reliability(folder: Path, folds: int, draws: int, **flags: Any) -> None:
    """Show accuracy and calibration against cohort size, and class overlap."""
    _carry_out("reliability", folder, flags, folds=folds, draws=draws)


@click.command()
@shared.run_argument
@shared.worker_flags
def physiology(folder: Path, **flags: Any) -> None:
    """Compare the groups' spectra, band power and coherence."""
    _carry_out("physiology", folder, flags)


@click.command()
@selection_flags("all that refit within 10 CPU minutes")
@_folds_flag
@count_flag("--windows", 8, 1, "Windows that are explained of each subject.")
@shared.training_flags
def explain(folder: Path, folds: int, windows: int, **flags: Any) -> None:
    """Show which channels and bands the models use.

    Each model is refitted under folds grouped by subject, and explained on held-out subjects only.
    """
    _carry_out("explain", folder, flags, folds=folds, windows=windows)


def _carry_out(method: str, folder: Path, flags: Flags, **counts: int) -> None:
    from eegdx.pipeline.cli.tables import show_analyses

    run = open_run(folder, flags)
    selection = {name: flags[name] for name in ("models", "task", "cv") if name in flags}
    show_analyses(getattr(run, method)(**selection, **counts))
    show_outputs(run)


def show_outputs(run: "Run") -> None:
    """End an analysis: write the report, and say where it and the tables are."""
    from eegdx.pipeline.workers.progress import warn

    if run.cohort.listed.simulated:
        warn("this cohort is simulated. Its figures say nothing about real people.")
    click.echo(f"\nTables: {run.folder / 'results'}\nReport: {run.report()}")
