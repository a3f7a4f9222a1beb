"""Recordings as text: a column, a row or a file per channel, or all channels in one column."""

import csv
import re
from pathlib import Path

import numpy as np

from eegdx.classifiers.arguments import argument
from eegdx.pipeline.errors import InputError
from eegdx.pipeline.reading.decoding import SPREADSHEET_ERROR, decode, is_blank, parse_number, tidy
from eegdx.pipeline.reading.faults import naming
from eegdx.pipeline.reading.files import channel_files, require
from eegdx.pipeline.reading.formats.arrays import channels_first, require_options
from eegdx.pipeline.reading.labels import names_a_channel
from eegdx.pipeline.reading.limits import MAX_TEXT_BYTES, check_extent
from eegdx.pipeline.reading.stored import Request, Stored

_PREAMBLE_LINES = 200
_UNIT_IN_LABEL = re.compile(r"[(\[](\w?V)[)\]]$", re.IGNORECASE)
_LAST_MARK = re.compile(r"[.,](?=\d+(?:[^\d.,]|$))")

Line = tuple[int, str]  # its number in the file, and its text


def read_text(path: Path, request: Request) -> Stored:
    """Read the picked channels. Empty cells become NaN."""
    if path.is_dir():
        return _read_channel_files(channel_files(path), request)
    header, body, delimiter = _read_lines(path)
    width = len(_cells(body[0][1], delimiter))
    is_series = 1 in (width, len(body)) and not any(map(names_a_channel, header))
    if is_series and not names_a_channel(_cells(body[0][1][:100], delimiter)[0]):
        return _split_series(_series(body, delimiter), request)

    first_cells = [_cells(text[:100], delimiter)[0] for _, text in body[:_PREAMBLE_LINES]]
    row_labels = any(names_a_channel(cell) for cell in first_cells)
    own_names = [_cells(text[:100], delimiter)[0] for _, text in body] if row_labels else header
    given = request.settings.channel_names
    if given and not request.settings.channel_map and not any(map(names_a_channel, own_names)):
        own_names = []
    sfreq, names = require_options(request.settings, min(width, len(body)), own_names)
    picks = request.pick(names)

    if not own_names and not _cells(body[0][1], delimiter)[-1] and width == len(names) + 1:
        names = [*names, ""]  # every line ends in a delimiter
    if row_labels or (not own_names and channels_first((len(body), width), len(names))):
        rows = [body[index] for index in picks.indices]
        values = _parse(rows, delimiter, width, list(range(int(row_labels), width)))
    else:
        values = _parse(body, delimiter, len(names), list(picks.indices)).T
    check_extent(len(values), values.shape[1], sfreq)
    stated = (_UNIT_IN_LABEL.search(names[index]) for index in picks.indices)
    units = [match[1] if match else "" for match in stated]
    return Stored(np.ascontiguousarray(values), sfreq, picks, units)


def _read_channel_files(labels: dict[Path, str], request: Request) -> Stored:
    sfreq, names = require_options(request.settings, len(labels), list(labels.values()))
    picks, rows = request.pick(names), {}
    for file in (list(labels)[index] for index in picks.indices):
        with naming(Path(file.name)):
            _, body, delimiter = _read_lines(require(file))
            rows[file.name] = _series(body, delimiter)
        check_extent(len(picks.indices), len(rows[file.name]), sfreq)
    shortest, longest = (pick(rows, key=lambda name: len(rows[name])) for pick in (min, max))
    if len(rows[shortest]) < len(rows[longest]):
        raise InputError(
            f"{shortest} has {len(rows[shortest]):,} samples and {longest} has "
            f"{len(rows[longest]):,}, so they may not line up. Copy or export them again."
        )
    return Stored(np.array(list(rows.values())), sfreq, picks, [""] * len(rows))


def _series(body: list[Line], delimiter: str | None) -> np.ndarray:
    """The values of one row, of one column, or of the column after a rising one of times."""
    body = [(number, text.rstrip(" \t,;|") or "nan") for number, text in body]
    width = len(_cells(body[0][1], delimiter))
    table = _parse(body, delimiter, width, list(range(width)))
    if 1 in table.shape:
        return table.ravel()
    if width == 2 and (np.diff(table[:, 0]) > 0).all():
        return table[:, 1]
    raise InputError(f"it has {width} columns, where one channel is expected. Export it again.")


def _split_series(series: np.ndarray, request: Request) -> Stored:
    """Channels from one series, which holds them one after another or sample by sample."""
    sfreq, names = require_options(request.settings, None)
    picks, n_channels = request.pick(names), len(names)
    if len(series) % n_channels:
        raise InputError(
            f"its {len(series):,} values cannot be split into {n_channels} channels of one length. "
            f"Name every channel with {argument('input.channel_names')}, also those not used."
        )
    check_extent(n_channels, len(series) // n_channels, sfreq)
    in_turn, by_sample = series.reshape(n_channels, -1), series.reshape(-1, n_channels).T
    values, how = in_turn, "the channels one after another"
    if n_channels > 1 and _is_interleaved(series, n_channels):
        values, how = by_sample, "all channels of one sample, then of the next"
    notes = [f"its one series of values is read as {how}"] if n_channels > 1 else []
    return Stored(values[list(picks.indices)], sfreq, picks, [""] * len(picks.indices), notes=notes)


def _is_interleaved(series: np.ndarray, n_channels: int) -> bool:
    """If so, a value is nearer to its channel's next one than to its neighbour in the file."""
    if len(series) < 100 * n_channels:
        return False
    series = np.nan_to_num(series)
    neighbour, following, second = (
        np.abs(series[lag:] - series[:-lag]).mean() for lag in (1, n_channels, 2 * n_channels)
    )
    # A rhythm may have that period too, but it is smooth, and as near again after two periods.
    is_jagged = np.abs(np.diff(series, 2)).mean() > neighbour
    return bool(following < 0.9 * min(neighbour, second) and is_jagged)


def _read_lines(path: Path) -> tuple[list[str], list[Line], str | None]:
    """A file's column names if it has any, its lines of samples, and their delimiter."""
    if path.stat().st_size > MAX_TEXT_BYTES:
        raise InputError(f"it is over the limit of {MAX_TEXT_BYTES:,} bytes. Export it as EDF.")
    numbered = enumerate(decode(path.read_bytes()).splitlines(), start=1)
    # A line of bare delimiters is a sample without values, which must not close up.
    lines = [(number, text) for number, text in numbered if text.strip(" ")]
    while lines and not lines[-1][1].strip(' \t,;|"'):
        lines.pop()
    if not lines:
        raise InputError("it holds no numbers. Export it again.")
    filled = [text for _, text in lines if text.strip(' \t,;|"')]
    typical = filled[len(filled) // 2]
    delimiter = _find_delimiter(typical)
    header, body = _split_preamble(lines, delimiter, len(_cells(typical, delimiter)))
    body = [line for line in body if line[1][0] not in "#%" or SPREADSHEET_ERROR.match(line[1])]
    if not body:
        raise InputError("it holds no numbers outside comments. Export it again.")
    return header, body, delimiter


def _find_delimiter(line: str) -> str | None:
    """The delimiter of a line of samples; None for runs of spaces."""
    bare = re.sub('"[^"]*"', "0", line)
    for delimiter in "\t;|":
        if delimiter in bare.strip():
            return delimiter
    words = bare.split()
    decimal_commas = len(words) > 1 and all(
        parse_number(word) is not None and not word.endswith(",") for word in words[1:]
    )
    return "," if "," in bare and not decimal_commas else None


def _cells(line: str, delimiter: str | None) -> list[str]:
    if delimiter is None:
        return [cell.strip('"') for cell in line.split()] or [""]
    return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))


def _split_preamble(
    lines: list[Line], delimiter: str | None, width: int
) -> tuple[list[str], list[Line]]:
    """The column names, if there are any, and the lines of samples."""
    above: list[list[str]] = []
    for position, (_, text) in enumerate(lines[:_PREAMBLE_LINES]):
        if delimiter is None:  # "EEG Fp1" and "Time (s)" are one name each
            text = re.sub(r"(?i)\b(EEG|ECG|POL) +(?=[a-z])", r"\1_", text.lstrip("#% "))
            text = re.sub(r" +(?=[(\[]\D)", "", text)
        cells = [tidy(cell) for cell in _cells(text, delimiter)]
        filled = [cell for cell in cells if cell]
        numbers = sum(parse_number(cell) is not None or cell.lower() == "nan" for cell in filled)
        counts_columns = width > 2 and filled == [str(n) for n in range(len(filled))]
        is_names = sum(map(names_a_channel, cells[:_PREAMBLE_LINES])) > 1
        if 2 * numbers >= max(len(filled), width / 2) and not (counts_columns or is_names):
            above.reverse()  # among equals, the line nearest to the samples
            candidates = [row for row in above if 2 * len(row) > width]
            header = max(candidates, key=lambda row: sum(map(names_a_channel, row)), default=[])
            return header, lines[position:]
        above.append(cells)
    raise InputError(
        "it holds no rows of numbers, so it is not a recording. A cohort table needs the "
        "columns subject, file and diagnosis."
    )


def _parse(lines: list[Line], delimiter: str | None, width: int, columns: list[int]) -> np.ndarray:
    """(lines, columns) values. NumPy's parser takes plain files; the rest go cell by cell."""
    try:
        table = np.loadtxt([text for _, text in lines], delimiter=delimiter, ndmin=2, comments=None)
        if table.shape[1] == width:
            return table[:, columns]
    except ValueError:
        pass
    values = np.empty((len(lines), len(columns)))
    decimal_marks = set()
    for row, (number, text) in enumerate(lines):
        cells = _cells(text, delimiter)
        # Between spaces, one value too few would shift the others.
        fewest = width if delimiter is None else max(columns) + 1
        if len(cells) < fewest or any(map(tidy, cells[width:])):
            raise InputError(
                f"line {number} has {len(cells)} values where {width} are expected. "
                "Correct or delete the line; if it is the last, the file may be truncated."
            )
        used = [cells[column] for column in columns]
        values[row] = [_value(cell, number) for cell in used]
        decimal_marks |= set(_LAST_MARK.findall("|".join(used)))
        if len(decimal_marks) > 1:
            raise InputError(
                f"by line {number} it has numbers with points and numbers with commas, so one of "
                "them may group thousands. Save it without digit grouping."
            )
    return values


def _value(cell: str, line_number: int) -> float:
    try:
        return float(cell.replace(",", "."))
    except ValueError:
        value = np.nan if is_blank(cell) else parse_number(cell)
    if value is None:
        raise InputError(
            f"line {line_number} has {cell[:40]!r} where a number is expected. "
            "Correct the cell, or leave it empty to mark the sample bad."
        )
    return value
