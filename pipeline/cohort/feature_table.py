"""A user's table of features: its numbers, and columns that give away the label or the person."""

import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from itertools import combinations
from math import comb
from pathlib import Path

import numpy as np
import pandas as pd

from eegdx.pipeline.cohort.columns import heading_key, is_missing
from eegdx.pipeline.cohort.participants import check_row, find_header, role_columns
from eegdx.pipeline.cohort.table_io import Row
from eegdx.pipeline.errors import InputError
from eegdx.pipeline.reading.decoding import fold_typed, is_blank, listing, parse_number
from eegdx.pipeline.reading.faults import naming, parsing, reading_as
from eegdx.pipeline.reading.settings import InputSettings

_ONSET = r"onsets?|start|times?"
# Headings of columns that say which row it is. A blank one is the index that R and pandas write.
_BOOKKEEPING = rf"{_ONSET}|(window|epoch|segment|trial|row)(id|no|number|index)?|index|unnamed\d*|"
_ROLES = ("subject", "file", "diagnosis", "session", "split")
_AMBIGUOUS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")


@dataclass(frozen=True)
class FeatureTable:
    """The rows of a table of features.

    Attributes
    ----------
    subjects, recordings : (rows,) ids as typed; those of recordings are empty without that column.
    onsets : (rows,) in seconds, or None without that column.
    values : (rows, columns), NaN where missing.
    notes : what was left out or assumed.
    """

    subjects: np.ndarray
    recordings: np.ndarray
    onsets: np.ndarray | None
    columns: tuple[str, ...]
    values: np.ndarray
    notes: tuple[str, ...]


def read_feature_table(
    source: Path | pd.DataFrame, settings: InputSettings, variables: Collection[str] = ()
) -> FeatureTable:
    """Read a table with a subject column. Columns named like ``variables`` are no features."""
    notes: list[str] = []
    if isinstance(source, pd.DataFrame):
        with naming(Path("the DataFrame")):
            return _features(*_frame_rows(source), settings, variables, notes)
    with reading_as(source, "a table"):
        with parsing():
            if source.suffix.lower() == ".parquet":
                headings, rows = _frame_rows(pd.read_parquet(source))
            else:
                headings, below = find_header(source, InputSettings(), notes)
                rows = list(below)
        return _features(headings, rows, settings, variables, notes)


def disguised_columns(means: pd.DataFrame, diagnoses: Mapping[str, str]) -> Iterator[str]:
    """Yield a warning for each column that seems to be the label or the id.

    ``means`` has each subject's mean features, in the order of the table.
    """
    labels = means.index.map(diagnoses)
    numbers = np.array([int(("0", *re.findall(r"\d{1,15}", name))[-1]) for name in means.index])
    for column, values in zip(means.columns, means.to_numpy().T, strict=True):
        known = np.isfinite(values)
        groups = {name: values[known & (labels == name)] for name in labels.dropna().unique()}
        pairs = combinations(sorted(groups), 2)
        if _is_an_id(values[known], numbers[known]):
            yield (
                f"column {column!r} looks like the subject's id or a row number. Ids often follow "
                "the diagnosis, so a model can score by it without any EEG. Remove it."
            )
        elif pair := next(
            (p for p in pairs if _is_a_label(groups[p[0]], groups[p[1]], means.shape[1])), None
        ):
            yield (
                f"column {column!r} separates {' from '.join(pair)} perfectly, and may be the "
                "label in disguise. Remove it, unless it was made without knowing the diagnosis."
            )


def _is_an_id(values: np.ndarray, numbers: np.ndarray) -> bool:
    if len(values) < 4 or len(np.unique(values)) < len(values):
        return False
    steps = np.diff(np.sort(values))
    if np.allclose(steps, steps[0], rtol=1e-3, atol=0):
        return True
    # By chance, one order of eight values in 20,000 is that of the ids.
    in_order = np.diff(values[np.argsort(numbers, kind="stable")]) > 0
    return np.array_equal(values, numbers) or (len(values) >= 8 and len(set(in_order)) == 1)


def _is_a_label(one: np.ndarray, other: np.ndarray, n_columns: int) -> bool:
    """A strong marker may separate a few people too, but hardly many, or by a wide gap."""
    if min(len(one), len(other)) < 2:
        return False
    gap = max(one.min() - other.max(), other.min() - one.max())
    if gap <= 0:
        return False
    narrow, wide = sorted([np.ptp(one), np.ptp(other)])
    chance = 2 * n_columns / comb(len(one) + len(other), len(one))
    return bool(wide == 0 or chance < 1e-9 or (chance < 0.05 and (gap > wide or narrow == 0)))


def _frame_rows(frame: pd.DataFrame) -> tuple[list[str], list[Row]]:
    if any(name is not None and name not in frame for name in frame.index.names):
        frame = frame.reset_index()
    cells = frame.astype(object).where(frame.notna(), "").to_numpy()
    rows = [(number, list(map(str, row))) for number, row in enumerate(cells, start=1)]
    return list(map(str, frame.columns)), rows


def _features(
    headings: list[str],
    rows: list[Row],
    settings: InputSettings,
    variables: Collection[str],
    notes: list[str],
) -> FeatureTable:
    plain = InputSettings()
    roles = {role: role_columns(headings, role, plain) for role in _ROLES}
    ids = role_columns(headings, "subject", settings) or roles["subject"]
    if not ids:
        seen = listing((repr(heading[:40]) for heading in headings if heading), 12) or "none"
        raise InputError(f"it has no subject column: call one 'subject'. Its columns: {seen}.")
    subject = next((i for i in ids if fold_typed(headings[i]) == "subject"), ids[0])
    rows = [row for row in rows if row[1] != headings]
    rows = [row for row in rows if not (row[1][0].startswith("#") and not any(row[1][1:]))]
    for number, cells in rows:
        check_row(number, cells, len(headings), [subject])
    padded = [(n, [*cells, *[""] * len(headings)][: len(headings)]) for n, cells in rows]
    if nameless := [number for number, cells in padded if is_blank(cells[subject])]:
        notes.append(f"rows without a subject are left out: {listing(nameless)}.")
    rows = [(number, cells) for number, cells in padded if not is_blank(cells[subject])]
    if not rows:
        raise InputError("it has no rows under its headings.")
    numbers, table = [number for number, _ in rows], np.array([row for _, row in rows], object)

    no_features = {*ids, *(index for found in roles.values() for index in found)}
    no_features.update(role_columns(headings, "diagnosis", settings))
    clinical = set(map(fold_typed, variables))
    features: dict[str, np.ndarray] = {}
    left_out, of_cohort, onsets = [], [], None
    for index, heading in enumerate(headings):
        if index == subject or not any(table[:, index]):
            continue
        if fold_typed(heading) in clinical:
            of_cohort.append(heading)
        elif index in no_features or re.fullmatch(_BOOKKEEPING, heading_key(heading)):
            left_out.append(heading or f"column {index + 1}")
            if re.fullmatch(_ONSET, heading_key(heading)):
                found = [parse_number(cell) for cell in table[:, index]]
                onsets = None if None in found else np.array(found)
        elif (values := _numbers(heading, table[:, index], numbers)) is None:
            left_out.append(heading)
        elif heading in features:
            raise InputError(f"two columns are called {heading!r}. Rename one.")
        else:
            features[heading] = values
    if not features:
        raise InputError("it has no column of numbers that could be a feature.")
    if left_out:
        notes.append(
            f"these columns are labels, ids or text, and no features: {listing(left_out)}."
        )
    if of_cohort:
        notes.append(
            f"these columns are variables of the cohort, and no features: {listing(of_cohort)}. "
            "A model gets them as covariates."
        )
    if gaps := [name for name, values in features.items() if np.isnan(values).any()]:
        notes.append(
            f"values are missing in {listing(gaps)}. An estimator that cannot take NaN needs an "
            "imputer in its pipeline."
        )
    recordings = table[:, roles["file"][0]] if roles["file"] else np.full(len(table), "")
    matrix = np.column_stack(list(features.values()))
    return FeatureTable(table[:, subject], recordings, onsets, (*features,), matrix, (*notes,))


def _numbers(heading: str, cells: np.ndarray, rows: list[int]) -> np.ndarray | None:
    """Return a column's values; None for a column of text."""
    try:
        values = cells.astype(float)
        return np.where(np.isfinite(values), values, np.nan)
    except ValueError:  # gaps, decimal commas or text
        values = np.array([parse_number(cell) for cell in cells], float)
    unread = [
        index
        for index in np.flatnonzero(np.isnan(values))
        if not (is_missing(cells[index]) or cells[index].lower().lstrip("+-") == "inf")
    ]
    if len(unread) >= np.isfinite(values).sum():
        return None
    if unread:
        raise InputError(
            f"row {rows[unread[0]]} has {cells[unread[0]]!r} under {heading!r}, where a number is "
            "needed. Correct it, or leave the cell empty."
        )
    if any(cell.rfind(".") > cell.rfind(",") for cell in cells):
        for row, cell in zip(rows, cells, strict=True):
            if _AMBIGUOUS.fullmatch(cell):
                raise InputError(
                    f"row {row} has {cell!r} under {heading!r}, among numbers with decimal points. "
                    "Save the table without thousands separators."
                )
    return values
