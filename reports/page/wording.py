"""Numbers and lists as they are written in sentences and cells."""

from collections.abc import Iterable, Mapping
from math import floor, isnan, log10


def listing(items: Iterable[object], limit: int = 8, last: str = "and") -> str:
    """Return ``a, b and c``, counting whatever is beyond ``limit``."""
    words = [str(item) for item in items]
    if len(words) > limit:
        words[limit - 1 :] = [f"{len(words) - limit + 1} others"]
    return f" {last} ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def counted(number: int, noun: str) -> str:
    """Return ``1 subject`` or ``1,200 subjects``."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def p_value(p: float) -> str:
    """Return a p-value to three places, or its bound."""
    return "<0.001" if p < 0.001 else f"{p:.3f}"


def to_precision(value: float, spread: float) -> str:
    """Return a number with the decimals, at least one, that show its spread to two digits."""
    if isnan(value):
        return "–"
    decimals = max(1, 1 - floor(log10(spread))) if spread > 0 else 1
    return format(value, f".{decimals}f" if decimals <= 6 else ".3g").replace("-", "−")


def duration(seconds: float) -> str:
    """Return a time in the unit that suits it."""
    if seconds < 120:
        return f"{seconds:.{2 if seconds < 1 else 1}f} s"
    return f"{seconds / 60:.1f} min" if seconds < 7200 else f"{seconds / 3600:.1f} h"


def version_named(name: str, versions: Mapping[str, str]) -> str:
    """Return ``numpy 2.1``, or ``eegdx 0.3.0 (commit 1a2b3c4)``; the bare name if it is unknown."""
    text = f"{name} {versions.get(name, '')}".strip()
    if commit := versions.get(f"{name}-commit"):
        text += f" (commit {commit})"
    return text.replace(", ", " / ")  # several versions must not read as items of a list


def shortened(text: object, limit: int = 36) -> str:
    """Return a label on one line, with its middle left out if it would crowd a figure."""
    line = " ".join(str(text).split())
    return line if len(line) <= limit else f"{line[: limit // 2]}…{line[1 - limit // 2 :]}"


def sentences(notes: Iterable[str]) -> str:
    """Return notes, of which some are sentences and some are clauses, as running text."""
    return " ".join(f"{note[:1].upper()}{note[1:].rstrip('.')}." for note in notes)
