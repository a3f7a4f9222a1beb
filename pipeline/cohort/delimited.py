"""Delimited text as rows of cells, within limits and with no row lost to a stray quote."""

import csv
import io
import re
from collections.abc import Iterator
from pathlib import Path

from eegdx.pipeline.errors import InputError
from eegdx.pipeline.reading.decoding import decode
from eegdx.pipeline.reading.files import require
from eegdx.pipeline.reading.limits import MAX_TABLE_BYTES

# Blank ones count. The first two are the size of an Excel sheet, whose blanks an export may keep.
MAX_LINES = 1_048_576
MAX_COLUMNS = 16_384
MAX_CELLS = 10_000_000
DELIMITERS = ",;\t|"


class BrokenRow(InputError):
    """A row cannot be split into cells. Under another delimiter it may be."""


def check_limit(count: int, limit: int, what: str) -> None:
    """Refuse a table that has too many of ``what``."""
    if count > limit:
        raise InputError(
            f"it has more than the limit of {limit:,} {what}. Delete the rows and columns that "
            "are blank or not needed."
        )


def read_bytes(path: Path) -> bytes:
    """The content of a table or a sidecar, unless it is too large."""
    check_limit(require(path).stat().st_size, MAX_TABLE_BYTES, "bytes")
    return path.read_bytes()


def check_shape(content: bytes, delimiters: str = DELIMITERS) -> None:
    """Refuse text with too many lines, cells or columns, by counting and before any parsing."""
    check_limit(
        max(content.count(b"\n"), content.count(b"\r")), MAX_LINES, "lines, with blank ones"
    )
    long_lines = [line for line in content.splitlines() if len(line) >= MAX_COLUMNS]
    for delimiter in delimiters.encode():
        check_limit(content.count(delimiter), MAX_CELLS, "cells, with blank ones")
        for line in long_lines:
            check_limit(line.count(delimiter) + 1, MAX_COLUMNS, "columns")


def split_rows(text: str, delimiter: str, *, skip_spaces: bool = True) -> Iterator[list[str]]:
    """Yield each row's cells, and raise ``BrokenRow`` where a quote would swallow other rows.

    That row's first line is yielded before, without its quotes, since it may be the header.
    """
    lines: list[str] = []  # of the row being read
    ran_out = False

    def source() -> Iterator[str]:
        nonlocal ran_out
        for line in io.StringIO(text, newline=""):
            lines.append(line)
            yield line
        ran_out = True

    number = 1
    try:
        for cells in csv.reader(source(), delimiter=delimiter, skipinitialspace=skip_spaces):
            if ran_out or (len(lines) > 1 and _swallows_rows(lines, len(cells), delimiter)):
                break
            yield cells
            number += len(lines)
            lines.clear()
    except csv.Error:  # a cell is too long, which over several lines is a quote's doing
        if len(lines) == 1:
            yield lines[0].split(delimiter)
            limit = f"the limit of {csv.field_size_limit():,} characters"
            raise BrokenRow(f"a cell in line {number} is longer than {limit}.") from None
    if lines:
        yield lines[0].replace('"', "").split(delimiter)
        raise BrokenRow(
            f'line {number} has an unclosed quote ("), which would hide the rows after it. Close '
            "it on that line, or remove it."
        )


def read_tsv_rows(path: Path) -> list[dict[str, str]]:
    """Each row of a tab-separated file, by the headings in its first line."""
    content = read_bytes(path)
    check_shape(content, "\t")
    rows = list(filter(None, split_rows(decode(content), "\t", skip_spaces=False)))
    headings = rows.pop(0) if rows else []
    check_limit(len(headings) * len(rows), MAX_CELLS, "cells, with blank ones")
    padded = (row + [""] * (len(headings) - len(row)) for row in rows)
    return [
        {heading.strip(): cell for heading, cell in zip(headings, row, strict=False) if heading}
        for row in padded
    ]


def _swallows_rows(lines: list[str], width: int, delimiter: str) -> bool:
    """Tell a quote that a second stray one happens to close from a note of several lines."""
    if width > 1 and all(line.count(delimiter) == width - 1 for line in lines if line.strip()):
        return True
    unpadded = (re.sub(r'" +', '"', line) for line in lines) if delimiter != " " else lines
    try:
        next(csv.reader(unpadded, delimiter=delimiter, skipinitialspace=True, strict=True))
    except csv.Error:  # the closing quote stands in the middle of a cell
        return True
    return False
