"""The group of commands, and how their failures end."""

import errno
import shlex
import sys
from collections.abc import Sequence
from typing import NoReturn

import click

from eegdx.classifiers.arguments import command_line
from eegdx.classifiers.errors import ModelError
from eegdx.pipeline.cli import analyses, doctor, inspection, listing, prediction, stages
from eegdx.pipeline.errors import InputError
from eegdx.pipeline.workers.openmp import openmp_remedy

BAD_INPUT = 2
INTERRUPTED = 130


class _InGivenOrder(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)


@click.group(
    cls=_InGivenOrder,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    commands=[
        stages.demo,
        stages.run,
        inspection.inspect,
        stages.preprocess,
        stages.features,
        stages.evaluate,
        analyses.audit,
        analyses.reliability,
        analyses.physiology,
        analyses.explain,
        stages.report,
        *prediction.COMMANDS,
        listing.models,
        listing.recipes,
        doctor.doctor,
    ],
)
@click.version_option(package_name="eegdx", message="eegdx %(version)s")
def app() -> None:
    """From resting EEG to an honest comparison of dementia classifiers.

    Start with `eegdx demo`, then `eegdx run DATA --out RUN`. Research software, not a medical
    device.
    """


def main(arguments: Sequence[str] | None = None) -> NoReturn:
    """Run a command, and exit with 0 when done, 2 on bad input or 130 on Ctrl-C."""
    for stream in (sys.stdout, sys.stderr):
        # A name that the console cannot show must not end a run.
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    try:
        command = shlex.join(["eegdx", *(sys.argv[1:] if arguments is None else arguments)])
        # Only where click reads sys.argv itself does it expand *.edf, as Windows's shells do not.
        with command_line():
            sys.exit(app.main(arguments, "eegdx", standalone_mode=False, obj=command) or 0)
    except click.ClickException as error:
        error.show()
        sys.exit(BAD_INPUT)
    except (InputError, ModelError) as error:
        _stop(f"Error: {error}", BAD_INPUT)
    except (OSError, ValueError) as error:  # XGBoost's failure to load is a ValueError
        if remedy := openmp_remedy(str(error)):
            _stop(f"Error: a library cannot load its OpenMP runtime. {remedy}.", BAD_INPUT)
        if not isinstance(error, OSError):
            raise
        _stop(f"Error: {_describe(error)}", BAD_INPUT)
    except (click.Abort, KeyboardInterrupt):
        _stop("Stopped. Finished work is kept: repeat the command to go on.", INTERRUPTED)


def _describe(error: OSError) -> str:
    cause = f"{error.filename}: {error.strerror}" if error.filename else str(error)
    if error.errno in (errno.EACCES, errno.EROFS, errno.ENOENT, errno.ENOTDIR, errno.EISDIR):
        return f"{cause}. Check the path and its permissions."
    # NumPy reports a short write without an error number.
    full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG) or " written" in cause
    return f"{cause}.{' Is the disk full?' * full} Finished work is kept: repeat the command."


def _stop(message: str, status: int) -> NoReturn:
    click.echo(message, err=True)
    sys.exit(status)
