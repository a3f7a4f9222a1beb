"""The commands that show the signals to a person, or hand them to another program."""

from pathlib import Path
from typing import Any

import click

from eegdx.pipeline.cli import flags as shared
from eegdx.pipeline.cli.flags import PATH, open_run

corrections_flag = click.option(
    "--corrections",
    type=PATH,
    metavar="FILE",
    help="Your corrections to the cleaning.  [default: RUN/corrections.tsv]",
)


@click.command()
@shared.run_argument
@click.option("--port", type=click.IntRange(0, 65535), default=0, help="[default: any free one]")
@click.option("--no-browser", is_flag=True, help="Only print the address, as for an SSH tunnel.")
@click.option("--unblind", is_flag=True, help="Show ids, diagnoses and scores. This is recorded.")
def review(folder: Path, port: int, no_browser: bool, unblind: bool) -> None:
    """Look at each recording in a web browser, and correct its cleaning."""
    open_run(folder, {}).review(port=port, browser=not no_browser, unblind=unblind)


@click.command()
@shared.run_argument
@click.option("--out", required=True, type=PATH, metavar="FOLDER", help="A new or empty folder.")
@shared.worker_flags
def export(folder: Path, out: Path, **flags: Any) -> None:
    """Write the cleaned signals as a BIDS derivative, for EEGLAB and MNE-BIDS."""
    click.echo(f"Cleaned signals: {open_run(folder, flags).export(out)}")
