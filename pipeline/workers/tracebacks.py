"""Showing where a failure came from, for the user who asks."""

import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_wanted = ContextVar("tracebacks_wanted", default=False)


@contextmanager
def tracebacks(wanted: bool) -> Iterator[None]:
    """Say whether ``show_traceback`` prints anything within a block."""
    token = _wanted.set(wanted)
    try:
        yield
    finally:
        _wanted.reset(token)


def show_traceback(error: BaseException | None) -> None:
    """Print an error's traceback with all that led to it. A worker's comes as its cause."""
    if error is None or not _wanted.get():
        return
    link: BaseException | None = error
    while link is not None:
        link.__suppress_context__ = False  # "raise ... from None" hides what is asked for here
        link = link.__context__
    traceback.print_exception(error)
