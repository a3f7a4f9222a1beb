"""The group of commands, and how their failures end."""

import errno
import logging
import shlex
import sys
from collections.abc import Sequence
from functools import partial
from typing import NoReturn

import click

from eegdx.classifiers.arguments import command_line
from eegdx.classifiers.errors import ModelError
from eegdx.pipeline.cli import (
    ablate,
    analyses,
    doctor,
    inspection,
    listing,
    prediction,
    review,
    stages,
    stats,
)
from eegdx.pipeline.errors import InputError, ProcessingError
from eegdx.pipeline.workers.openmp import openmp_remedy
from eegdx.pipeline.workers.tracebacks import show_traceback, tracebacks

FAILED = 1
BAD_INPUT = 2
INTERRUPTED = 130
TRACEBACK = "--traceback"


class _InGivenOrder(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)


def _show_version(context: click.Context, _: click.Parameter, asked: bool) -> None:
    if asked:
        from eegdx.pipeline.version import version_text

        click.echo(f"eegdx {version_text()}")
        context.exit()


@click.group(
    cls=_InGivenOrder,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    commands=[
        stages.demo,
        stages.run,
        inspection.inspect,
        stages.preprocess,
        review.review,
        review.export,
        stages.features,
        stages.evaluate,
        stats.stats,
        analyses.audit,
        analyses.reliability,
        analyses.physiology,
        analyses.explain,
        ablate.ablate,
        stages.report,
        *prediction.COMMANDS,
        listing.models,
        listing.recipes,
        doctor.doctor,
    ],
)
@click.option(
    "--version",
    is_flag=True,
    is_eager=True,
    expose_value=False,
    callback=_show_version,
    help="Show the version and exit.",
)
def app() -> None:
    """From resting EEG to an honest comparison of dementia classifiers.

    Start with `eegdx demo`, then `eegdx run DATA --out RUN`. Research software, not a medical
    device.
    """


def _set_level(level: int, context: click.Context, _: click.Parameter, asked: bool) -> None:
    if asked:
        from eegdx.pipeline.version import version_text
        from eegdx.pipeline.workers.progress import detail, logger

        context.find_root().call_on_close(partial(logger.setLevel, logger.level))
        logger.setLevel(level)
        detail(f"eegdx {version_text()} on Python {sys.version.split()[0]}")


_flag = partial(click.option, is_flag=True, expose_value=False)
_COMMON_FLAGS = (
    _flag(
        "--quiet",
        "-q",
        callback=partial(_set_level, logging.WARNING),
        help="Show only results, warnings and errors.",
    ),
    _flag(
        "--verbose",
        "-v",
        callback=partial(_set_level, logging.DEBUG),
        help="Also show each finished job, and what is reused.",
    ),
    # main looks for this flag itself, since it still needs it when click has given up.
    _flag(TRACEBACK, help="Show where a failure came from."),
)
for _command in (app, *app.commands.values()):
    for _add_flag in _COMMON_FLAGS:
        _add_flag(_command)


def main(arguments: Sequence[str] | None = None) -> NoReturn:
    """Run a command, and exit with 0 when done, 1 on a failure, 2 on bad input or 130 on Ctrl-C."""
    for stream in (sys.stdout, sys.stderr):
        # A name that the console cannot show must not end a run.
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    words = sys.argv[1:] if arguments is None else arguments
    command = shlex.join(["eegdx", *words])
    with command_line(), tracebacks(TRACEBACK in words):
        try:
            # Only where click reads sys.argv itself does it expand *.edf, as Windows does not.
            sys.exit(app.main(arguments, "eegdx", standalone_mode=False, obj=command) or 0)
        except click.ClickException as error:
            error.show()
            sys.exit(BAD_INPUT)
        except (Exception, KeyboardInterrupt) as error:
            if not (ending := _ending(error)):
                raise
            show_traceback(error)
    message, status = ending
    if status == FAILED and TRACEBACK not in words:
        message += f" Add {TRACEBACK} to see where it happened."
    click.echo(message, err=True)
    sys.exit(status)


def _ending(error: BaseException) -> tuple[str, int] | None:
    """Return the last message and the exit status; None for an error that nobody foresaw."""
    if isinstance(error, click.Abort | KeyboardInterrupt):
        return "Stopped. Finished work is kept: repeat the command to go on.", INTERRUPTED
    if isinstance(error, InputError | ModelError):
        return f"Error: {error}", BAD_INPUT
    if isinstance(error, ProcessingError):
        return f"Error: {error} Finished work is kept.", FAILED
    if isinstance(error, MemoryError):
        remedy = "Finished work is kept: free some memory, or give fewer --jobs."
        return f"Error: out of memory ({str(error) or 'MemoryError'}). {remedy}", FAILED
    # XGBoost's failure to load is a ValueError.
    if isinstance(error, OSError | ValueError) and (install := openmp_remedy(str(error))):
        return f"Error: a library cannot load its OpenMP runtime. {install}.", BAD_INPUT
    if isinstance(error, OSError):
        return f"Error: {_describe(error)}", BAD_INPUT
    return None


def _describe(error: OSError) -> str:
    cause = f"{error.filename}: {error.strerror}" if error.filename else str(error)
    if error.errno in (errno.EACCES, errno.EROFS, errno.ENOENT, errno.ENOTDIR, errno.EISDIR):
        return f"{cause}. Check the path and its permissions."
    if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EIO):
        return f"{cause}. Is the disk full? Finished work is kept: repeat the command."
    return f"{cause}. Finished work is kept: repeat the command."
