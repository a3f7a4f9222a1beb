"""Naming an argument in a message as the caller writes it: as a flag, or as Python does."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_on_command_line = ContextVar("on_command_line", default=False)


def on_command_line() -> bool:
    """Say whether the present work was started by a command, and not from Python."""
    return _on_command_line.get()


@contextmanager
def command_line(active: bool = True) -> Iterator[None]:
    """Word the messages of a block for the command line. Workers do so for each of its jobs."""
    token = _on_command_line.set(active)
    try:
        yield
    finally:
        _on_command_line.reset(token)


def for_caller(*, command: str, python: str) -> str:
    """Return the wording that suits the caller."""
    return command if on_command_line() else python


def argument(name: str, value: object = None, *, flag: str = "") -> str:
    """Return an argument, or a setting that has a flag, with any value that is suggested for it.

    ``flag`` is needed where it is not the name's last part, as ``--clean`` for ``cleaning.mode``.

    Examples
    --------
    >>> argument("input.label_map", "1=AD,0=CN")
    "input.label_map='1=AD,0=CN'"
    >>> with command_line():
    ...     argument("input.label_map", "1=AD,0=CN"), argument("strict", True)
    ('--label-map 1=AD,0=CN', '--strict')
    """
    if not on_command_line():
        return name if value is None else f"{name}={value!r}"
    flag = flag or "--" + name.rpartition(".")[2].replace("_", "-")
    return flag if value is None or value is True else f"{flag} {value}"


def setting(name: str, value: object) -> str:
    """Return a change to a setting that has no flag of its own.

    Examples
    --------
    >>> setting("cleaning.asr", False)
    "settings={'cleaning.asr': False}"
    >>> with command_line():
    ...     setting("cleaning.asr", False)
    '--set cleaning.asr=false'
    """
    typed = str(value).lower() if isinstance(value, bool) else value
    return for_caller(command=f"--set {name}={typed}", python=f"settings={{{name!r}: {value!r}}}")
