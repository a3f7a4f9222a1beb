"""Upper limits on settings, far above real use, so that a wrong file cannot exhaust memory."""

import re
import tomllib
from collections.abc import Mapping
from itertools import accumulate
from typing import Any

from eegdx.pipeline.errors import InputError

MAX_RECIPE_BYTES = 100_000
MAX_DEPTH = 32
MAX_DIGITS = 100

# A string that is never closed matches too, so that no text is scanned twice.
_STRING_OR_COMMENT = re.compile(
    r'"""(?:[^"\\]|\\[\s\S]|"(?!""))*+"{0,5}'
    r"|'''(?:[^']|'(?!''))*+'{0,5}"
    r'|"(?:[^"\\\n]|\\.)*+"?'
    r"|'[^'\n]*+'?"
    r"|#.*"
)
_TOO_DEEP = f"its tables, lists or dotted keys are nested beyond the limit of {MAX_DEPTH} levels."
_TOO_LONG = f"a number has more than the limit of {MAX_DIGITS} digits."


def parse_toml(content: bytes) -> dict[str, Any]:
    """Parse TOML within the limits. The parser recurses, and is quadratic in a key's dots."""
    if len(content) > MAX_RECIPE_BYTES:
        raise InputError(f"it is larger than the limit of {MAX_RECIPE_BYTES:,} bytes.")
    # Line ends as a file in text mode gives them.
    text = re.sub(r"\r\n?", "\n", content.decode("utf-8-sig"))
    syntax = _STRING_OR_COMMENT.sub("", text)
    depths = accumulate(1 if mark in "[{" else -1 for mark in re.findall(r"[][{}]", syntax))
    dots = (part.count(".") for part in re.split(r"[=,\n]", syntax))
    if max(0, *depths, *dots) > MAX_DEPTH:
        raise InputError(_TOO_DEEP)
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError:
        raise
    except ValueError:  # Python's own limit on the digits of an integer
        raise InputError(_TOO_LONG) from None


def check_values(value: Any, depth: int = 0) -> None:
    """Refuse settings beyond the limits, whether they come from TOML or from Python."""
    if depth > MAX_DEPTH:
        raise InputError(_TOO_DEEP)
    if isinstance(value, int) and abs(value) >= 10**MAX_DIGITS:
        raise InputError(_TOO_LONG)
    if isinstance(value, Mapping | list | tuple):
        for item in value.values() if isinstance(value, Mapping) else value:
            check_values(item, depth + 1)
