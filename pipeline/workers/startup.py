"""Importing the heavy libraries, which is most of a short command's time."""

import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from eegdx.classifiers.arguments import on_command_line


@contextmanager
def quick_imports() -> Iterator[None]:
    """Keep the garbage collector away from what is imported here, now and at exit.

    Modules live as long as the process, yet each full collection would walk all their objects.
    A Python caller's process is left alone: its own objects would be frozen too.
    """
    if not on_command_line():
        yield
        return
    collecting, modules = gc.isenabled(), len(sys.modules)
    gc.disable()
    try:
        yield
    finally:
        if len(sys.modules) > modules:
            gc.freeze()
        if collecting:
            gc.enable()
