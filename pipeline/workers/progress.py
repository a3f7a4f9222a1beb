"""Messages through the logger ``eegdx``, and progress: a bar on a terminal, else sparse lines."""

import logging
import sys
import time
from collections.abc import Iterable, Iterator
from datetime import timedelta
from functools import cache
from typing import TYPE_CHECKING, TypeVar

from eegdx.pipeline.workers.tracebacks import show_traceback

if TYPE_CHECKING:
    from rich.console import Console

T = TypeVar("T")
LOG_INTERVAL_S = 20

logger = logging.getLogger("eegdx")


@cache
def _console() -> "Console":
    from rich.console import Console

    # Messages hold users' text, which must never act as markup.
    return Console(stderr=True, markup=False, highlight=False, emoji=False)


class _ToStandardError(logging.Handler):
    """Prints messages, unless the user's own logging already does."""

    def emit(self, record: logging.LogRecord) -> None:
        streams = (getattr(handler, "stream", None) for handler in logging.root.handlers)
        if logger.propagate and any(s is sys.stderr or s is sys.stdout for s in streams):
            return
        if record.levelno >= logging.WARNING:
            _console().print(f"Warning: {record.getMessage()}", style="yellow", soft_wrap=True)
        else:
            _console().print(record.getMessage(), soft_wrap=True)


logger.addHandler(_ToStandardError())
logger.setLevel(logger.level or logging.INFO)


def say(message: str) -> None:
    """Log a line for the user."""
    logger.info(message, stacklevel=2)


def warn(message: str) -> None:
    """Log a line that the user should not miss, after any traceback that was asked for."""
    show_traceback(sys.exception())
    logger.warning(message, stacklevel=2)


def detail(message: str) -> None:
    """Log a line for the user who asked for more."""
    logger.debug(message, stacklevel=2)


def rough_time(seconds: float) -> str:
    """Return a duration to about two digits, as befits an estimate."""
    for unit, size in (("days", 86400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * size:
            return f"{float(f'{seconds / size:.2g}'):g} {unit}"
    return f"{max(round(seconds, -1), 10):g} seconds"


def track(items: Iterable[T], total: int, description: str, at_once: int = 1) -> Iterator[T]:
    """Yield ``items``, which are made ``at_once`` at a time, and show how long the rest takes."""
    show = _with_bar if logger.level == logging.INFO and _console().is_terminal else _with_lines
    return show(_with_time_left(items, total, at_once), total, description)


def _with_time_left(items: Iterable[T], total: int, at_once: int) -> Iterator[tuple[T, str]]:
    """The pace is taken after the first round of jobs, which also had to start the workers."""
    start = 0.0
    for done, item in enumerate(items, 1):
        left = ""
        if done == at_once:
            start = time.monotonic()
        elif 2 * at_once <= done < total:
            seconds = (time.monotonic() - start) / (done - at_once) * (total - done)
            left = f"about {timedelta(seconds=round(seconds))} left"
        yield item, left


def _with_bar(items: Iterable[tuple[T, str]], total: int, description: str) -> Iterator[T]:
    from rich import progress

    with progress.Progress(
        progress.SpinnerColumn(),
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TimeElapsedColumn(),
        progress.TextColumn("{task.fields[left]}"),
        console=_console(),
    ) as bar:
        task = bar.add_task(description, total=total, left="")
        for done, (item, left) in enumerate(items, 1):
            bar.update(task, completed=done, left=left)
            yield item


def _with_lines(items: Iterable[tuple[T, str]], total: int, description: str) -> Iterator[T]:
    start = shown = time.monotonic()
    say(f"{description}: 0/{total}")
    for done, (item, left) in enumerate(items, 1):
        is_due = time.monotonic() - shown > LOG_INTERVAL_S or logger.isEnabledFor(logging.DEBUG)
        if is_due or done == total:
            shown = time.monotonic()
            took = f"{'in' if done == total else 'after'} {timedelta(seconds=round(shown - start))}"
            say(f"{description}: {done}/{total} {left or took}")
        yield item
