"""The command that shows how a cohort would be read."""

import ctypes
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from typing import Any

import click

from eegdx.pipeline.cli import flags as shared
from eegdx.pipeline.cli.input_flags import input_flags
from eegdx.pipeline.errors import InputError


@click.command()
@click.argument("data", nargs=-1, required=True, type=shared.PATH)
@shared.json_flag
@shared.recipe_flags
@input_flags
@shared.strict_flag
@shared.worker_flags
def inspect(data: tuple[Path, ...], as_json: bool, **flags: Any) -> None:
    """Show what would be read, what is assumed, and what is wrong."""
    from rich.console import Console

    from eegdx.pipeline.cohort import inspect_data

    recipe, workers = shared.recipe_from(flags), shared.workers_from(flags)
    with _printing_to_stderr():
        inspection = inspect_data(
            data,
            recipe.input,
            cleaning=recipe.cleaning,
            models=recipe.evaluation.models,
            map=lambda function, jobs: workers.map(function, jobs, "Inspecting"),
        )
    if as_json:
        click.echo(inspection.to_json())
    else:
        Console().print(inspection)
    if flags["strict"] and inspection.left_out:
        raise InputError(f"--strict: {len(inspection.left_out)} would be left out, as shown above.")


@contextmanager
def _printing_to_stderr() -> Iterator[None]:
    """Keep standard output for the result, whatever a library, its C code or a worker prints."""
    sys.stdout.flush()
    original = os.dup(1)
    os.dup2(2, 1)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        if os.name == "posix":  # C holds back what it prints to a pipe
            ctypes.CDLL(None).fflush(None)
        os.dup2(original, 1)
        os.close(original)
