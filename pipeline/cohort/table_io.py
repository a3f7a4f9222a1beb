"""The cells of a CSV, TSV or xlsx file, all as text; and whether a text file is a table at all."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from datetime import datetime, time
from itertools import islice
from pathlib import Path
from typing import Any

from eegdx.pipeline.cohort.code_pages import guess_code_page
from eegdx.pipeline.cohort.delimited import (
    DELIMITERS,
    MAX_CELLS,
    MAX_LINES,
    BrokenRow,
    check_limit,
    check_shape,
    read_bytes,
    split_rows,
)
from eegdx.pipeline.errors import InputError
from eegdx.pipeline.reading.decoding import decode, parse_number, tidy
from eegdx.pipeline.reading.files import COMPRESSIONS, compression_of, require
from eegdx.pipeline.reading.labels import names_a_channel
from eegdx.pipeline.reading.limits import MAX_TABLE_BYTES, MAX_TABLE_ROWS
from eegdx.pipeline.reading.settings import InputSettings

TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xls", ".ods")
MAX_WORKBOOK_ELEMENTS = 2_000_000  # in its XML, where a filled cell takes two or three
_USUAL_COLUMNS = 256
_START_BYTES = 65_536
_FEWEST_CHANNELS = 8  # of a recording whose headings name no electrode

Row = tuple[int, list[str]]  # its number as a spreadsheet shows it, and its cells


def readings(
    path: Path, settings: InputSettings, notes: list[str] | None = None
) -> Iterator[Iterator[Row]]:
    """Yield each way to read the file as rows: a sheet at a time, or a delimiter at a time.

    A guessed code page is said in `notes`. Without them, text is read just far enough to find
    a header.
    """
    require(path)
    with path.open("rb") as file:
        start = file.read(_START_BYTES)
    if start.startswith(b"\xd0\xcf\x11\xe0") or path.suffix.lower() == ".ods":
        raise InputError("it is an .xls, .ods or encrypted workbook. Save it as .xlsx or CSV.")
    if start.startswith(b"PK\x03\x04"):
        yield from _sheets(path)
        return
    if notes is None:
        content = (
            start
            if len(start) < _START_BYTES or 0 in start
            else start.rpartition(b"\n")[0] or start
        )
        page, _ = guess_code_page(content, settings)
    else:
        content = read_bytes(path)
        check_shape(content)
        page, note = guess_code_page(content, settings, path.parent)
        notes += [f"{path.name} {note}"] if note else []
    text = decode(content, page)
    for delimiter in DELIMITERS:
        yield _rows(split_rows(text, delimiter))
    try:
        check_shape(content, " ")
    except InputError:  # these spaces separate no cells
        return
    yield _rows(split_rows(text, " "))


def peek(rows: Iterator[Row], number: int) -> tuple[list[Row], Iterator[Row]]:
    """The first rows of a reading, and the rest. Only the rest raises ``BrokenRow``."""

    def failing(error: BrokenRow) -> Iterator[Row]:
        yield from ()
        raise error

    top: list[Row] = []
    try:
        top.extend(islice(rows, number))
    except BrokenRow as error:
        return top, failing(error)
    return top, rows


def looks_like_signal(path: Path) -> bool:
    """Tell whether a text file starts with little but numbers, and plenty of them."""
    words = re.split(r"[\s,;|]+", _start(path)[:16_384])[-1000:]
    return sum(parse_number(word) is not None for word in words) > 800


def looks_like_table(path: Path, settings: InputSettings) -> bool:
    """Tell whether a text file has columns with headings that are not those of a recording."""
    lines = [line for line in _start(path).splitlines() if line.strip(" \t,;|")][:200]
    rows = [re.split(r"[,;|\t]", line) for line in lines]
    words = re.split(r'[\s,;|"]+', " ".join(line[:2000] for line in lines))
    if len(rows) < 2 or len(rows[-2]) < 2 or sum(map(names_a_channel, set(words))) > 1:
        return False
    has_headings = any(re.search(r"[^\W\d_eE]", cell) for cell in rows[0])
    may_be_signal = settings.sfreq or len(rows[-2]) >= _FEWEST_CHANNELS
    return has_headings and not (may_be_signal and looks_like_signal(path))


def _start(path: Path) -> str:
    try:
        with path.open("rb") as file:
            opened = COMPRESSIONS[compression_of(path)](file) if compression_of(path) else file
            return decode(opened.read(_START_BYTES))
    except Exception:  # unreadable, or not text
        return ""


def _rows(cells: Iterable[list[str]]) -> Iterator[Row]:
    kept = widest = 0
    for number, row in enumerate(cells, start=1):
        if not any(row):
            continue
        if not any(row[_USUAL_COLUMNS:]):  # an export may hold thousands of blank columns
            row = row[:_USUAL_COLUMNS]
        if any(tidied := [cell and tidy(cell) for cell in row]):
            kept, widest = kept + 1, max(widest, len(row))
            check_limit(kept, MAX_TABLE_ROWS, "rows")
            check_limit(kept * widest, MAX_CELLS, "cells, with blank ones")
            yield number, tidied


def _sheets(path: Path) -> Iterator[Iterator[Row]]:
    from openpyxl import load_workbook

    content = read_bytes(path)
    _check_workbook(content)
    n_rows = n_cells = 0

    def texts(result_sheet: Any, typed_sheet: Any) -> Iterator[list[str]]:
        # One cell far down or far to the right brings all the blank ones before it.
        nonlocal n_rows, n_cells
        for row, typed_row in zip(result_sheet.iter_rows(), typed_sheet.iter_rows(), strict=True):
            n_rows, n_cells = n_rows + 1, n_cells + len(row)
            check_limit(n_rows, MAX_LINES, "rows, with blank ones")
            check_limit(n_cells, MAX_CELLS, "cells, with blank ones")
            yield list(map(_cell_text, row, typed_row))

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions
        results, typed = (
            load_workbook(io.BytesIO(content), read_only=True, data_only=data_only).worksheets
            for data_only in (True, False)
        )
    for result_sheet, typed_sheet in zip(results, typed, strict=True):
        if result_sheet.sheet_state == "visible":
            result_sheet.reset_dimensions()  # some writers state a wrong extent
            typed_sheet.reset_dimensions()
            yield _rows(texts(result_sheet, typed_sheet))


def _check_workbook(content: bytes) -> None:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        members = archive.infolist()
        check_limit(sum(x.file_size for x in members), MAX_TABLE_BYTES, "bytes when unpacked")
        elements = sum(xml.count(b"<") - xml.count(b"</") for xml in map(archive.read, members))
    check_limit(elements, MAX_WORKBOOK_ELEMENTS, "XML elements (about a million cells)")


def _cell_text(result: Any, typed: Any) -> str:
    """What the cell shows; for a formula that was never calculated, what was typed."""
    if typed.value is None:
        return ""
    value = typed.value if result.value is None and result.data_type != "str" else result.value
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if type(value) is int and re.fullmatch("0+", result.number_format or ""):
        return str(value).zfill(len(result.number_format))
    if isinstance(value, datetime) and value.time() == time():
        value = value.date()
    return "" if value is None else str(value)
