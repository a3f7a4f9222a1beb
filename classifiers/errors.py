"""Errors about models that users can mend themselves."""

from collections.abc import Iterable
from difflib import get_close_matches


class ModelError(ValueError):
    """A model cannot be built, run or loaded as asked. The message says why."""


class NamedModelError(ModelError):
    """One whose message begins with the name that the model is listed under."""


class MissingGroupsWarning(UserWarning):
    """A model was fitted without ``groups``, so every row counted as a subject of its own."""


def did_you_mean(word: str, known: Iterable[str]) -> str:
    """Return a sentence with the closest known word, or with all of them."""
    names = sorted(known)
    close = get_close_matches(word, names, n=1)
    return f"Did you mean '{close[0]}'?" if close else f"Choose from: {', '.join(names)}."
