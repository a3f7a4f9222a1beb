"""The ``eegdx`` command. Its modules import the heavy libraries only once a command runs."""

from eegdx.pipeline.cli.app import main

__all__ = ["main"]
