"""Bad input, which users can mend themselves, and failures that are not the input's fault."""

from collections.abc import Iterator
from contextlib import contextmanager


class InputError(ValueError):
    """Bad input or usage. The message names the file, the cause and the remedy."""


class ProcessingError(RuntimeError):
    """Work on a recording failed through no fault of its own: memory ran out, or eegdx has a bug.

    The message names the file and the cause, and the original exception is chained.
    """

    @classmethod
    def of(cls, file: object, error: BaseException) -> "ProcessingError":
        """Return the error for what was raised while ``file`` was read or cleaned."""
        cause = f"{type(error).__name__}: {error}".removesuffix(": ")
        if isinstance(error, MemoryError):
            return cls(f"{file}: out of memory ({cause}). Use fewer jobs, or free some memory.")
        return cls(f"{file}: eegdx failed on this file ({cause}).")


@contextmanager
def failures_named(file: object, *expected: type[Exception]) -> Iterator[None]:
    """Turn all errors but ``InputError`` and the ``expected`` ones into a ``ProcessingError``."""
    try:
        yield
    except Exception as error:
        if isinstance(error, (InputError, ProcessingError, *expected)):
            raise
        raise ProcessingError.of(file, error) from error


def without_file(error: Exception, file: object) -> str:
    """Return an error's message without the path that it may start with."""
    return str(error).removeprefix(f"{file}: ")
