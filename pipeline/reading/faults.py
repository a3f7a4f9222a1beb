"""Telling a damaged file from a fault of the machine or of eegdx, which must stop the command."""

import csv
import errno
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from eegdx.pipeline.errors import InputError

_EXHAUSTED = {errno.ENOMEM, errno.ENOSPC, errno.EDQUOT, errno.EMFILE, errno.ENFILE}
# What opening a file, and turning its bytes into numbers, raise where the file is at fault.
_BAD_BYTES = (OSError, ValueError, OverflowError, struct.error, csv.Error)


class _ParserError(ValueError):
    """Stands for whatever a parser raised."""


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """Put the file's name before the message of an InputError."""
    try:
        yield
    except InputError as error:
        raise type(error)(f"{path}: {error}") from error


@contextmanager
def reading_as(path: Path, what: str) -> Iterator[None]:
    """Like `naming`, and also turn the errors of bad bytes and of `parsing` into an InputError."""
    with naming(path):
        try:
            yield
        except _BAD_BYTES as error:
            if isinstance(error, InputError) or _is_the_machines(error):
                raise
            raise InputError(
                f"cannot be read as {what} ({_cause(error)}). It may be damaged, truncated or in "
                "another format: copy or export it again."
            ) from error


@contextmanager
def parsing() -> Iterator[None]:
    """Within `reading_as`, mark a library's parser, or a walk through the structure it returned.

    On a damaged file these raise every kind of error, so here any kind counts as the file's fault.
    """
    try:
        yield
    except Exception as error:
        if isinstance(error, InputError) or _is_the_machines(error):
            raise
        raise _ParserError(_cause(error)) from error


def _is_the_machines(error: Exception) -> bool:
    exhausted = isinstance(error, OSError) and error.errno in _EXHAUSTED
    return exhausted or isinstance(error, MemoryError | ImportError)


def _cause(error: Exception) -> str:
    return " ".join(str(error).split())[:300] or type(error).__name__
