"""The table columns that a user keeps as variables: finding them, and reading their cells.

A layout puts each cell, as typed, into `Recording.variables`. Whether a column holds numbers is
known only from all of its cells, so `read_variables` then converts them for the whole cohort.
"""

import difflib
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path

from eegdx.classifiers.arguments import argument
from eegdx.pipeline.cohort.model import Cohort
from eegdx.pipeline.cohort.variables import ALWAYS_READ, Value
from eegdx.pipeline.errors import InputError
from eegdx.pipeline.reading.decoding import fold_typed, is_blank, listing, parse_number
from eegdx.pipeline.reading.files import fold

# "None" is not among them: it is an answer, as for medication.
_NO_ANSWER = re.compile(
    r"refus(ed|al)|declined|unk(nown)?|missing|pending|untestable|n[./]?[adk]\.?|k\.a\.|\?+|-+"
    r"|(not|no)[ _-]?(done|data|answer|known|tested|assessed|available|applicable|recorded)"
)
_YEARS_OR_PERCENT = re.compile(r"(?i)(?<=\d)\s*(\+|%|y|yrs?|years?)$")
_MAY_GROUP_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}")
_SURELY_GROUPED = re.compile(r"[-+]?\d{1,3}(?:(?:[\s'’]\d{3})+|([.,])\d{3}(?:\1\d{3})+)")
_MOST_HEADINGS = 40


def heading_key(heading: str) -> str:
    """A heading in lower case without spaces, punctuation and bracketed remarks."""
    return re.sub(r"[\W_]", "", re.sub(r"[(\[].*[)\]]", "", fold(heading[:200])))


def parse_quantity(cell: str) -> float | None:
    """The value of "71,5", "71 years", "90+", "12%" or "1 200"; None for anything else."""
    if _SURELY_GROUPED.fullmatch(cell):
        cell = re.sub(r"[^-+\d]", "", cell)
    return parse_number(_YEARS_OR_PERCENT.sub("", cell))


def kept_names(names: Iterable[str]) -> list[str]:
    """The user's variables, each once, without those that every cohort has anyway."""
    spellings: dict[str, str] = {}
    for name in names:
        spellings.setdefault(fold_typed(name), name)
    always = ("subject", "diagnosis", *ALWAYS_READ)
    return [name for key, name in spellings.items() if key not in always]


def find_columns(headings: Sequence[str], name: str, table: Path | None = None) -> list[int]:
    """The columns that `name` means. As in "moca.total", it may start with the table's name."""
    for key in (str.strip, fold_typed, heading_key):
        if key(name) and (found := [i for i, own in enumerate(headings) if key(own) == key(name)]):
            return found
    table_name, _, heading = name.partition(".")
    if table and fold_typed(table_name) == fold_typed(table.stem):
        return find_columns(headings, heading)
    return []


def has_column(cohort: Cohort, name: str) -> bool:
    """Tell whether any table of a cohort, as its layout listed it, has the column `name`."""
    has_cell = any(name in item.variables for item in cohort.recordings)
    return has_cell or bool(find_columns(cohort.headings, name))


def check_names(cohorts: Sequence[Cohort], names: Iterable[str]) -> None:
    """Raise InputError, with the closest heading, for a name that none of the cohorts has."""
    headings = {fold_typed(own): own for cohort in cohorts for own in cohort.headings}
    for name in names:
        if any(has_column(cohort, name) for cohort in cohorts):
            continue
        if headings:
            by_key = {heading_key(own): own for own in headings.values()}
            close = difflib.get_close_matches(heading_key(name), by_key, n=1, cutoff=0.5)
            close = close or [key for key in by_key if heading_key(name) in key]
            remedy = f"The columns are {listing(map(repr, headings.values()), _MOST_HEADINGS)}."
            if close:
                remedy = f"Did you mean {by_key[close[0]]!r}? {remedy}"
        else:
            remedy = "Add it to the cohort's table, or put a table with a subject column beside it."
        raise InputError(
            f"{argument('input.variables')}: no table of {listing(c.source for c in cohorts)} has "
            f"a column {name!r}. {remedy}"
        )


def read_variables(cohort: Cohort, names: Sequence[str], *, list_columns: bool) -> Cohort:
    """Turn the cells of each name into numbers or categories, and say what is missing.

    The headings are dropped, after a note has named the unread ones if `list_columns` is set.
    """
    notes, values = list(cohort.notes), {}
    for name in names:
        cells = [str(item.variables.get(name, "")) for item in cohort.recordings]
        values[name], description = _convert(name, cells)
        notes.append(f"{name}: {description}{_missing(cohort, cells, values[name])}.")
    kept = {index for name in names for index in find_columns(cohort.headings, name)}
    unread = [own for index, own in enumerate(cohort.headings) if index not in kept]
    if list_columns and unread:
        notes.append(
            f"Columns that are not read: {listing((own[:60] for own in unread), _MOST_HEADINGS)}; "
            f"{argument('input.variables')} keeps those that it names."
        )
    recordings = tuple(
        item.model_copy(update={"variables": {name: values[name][place] for name in names}})
        for place, item in enumerate(cohort.recordings)
    )
    changes = {"recordings": recordings, "notes": tuple(notes), "headings": ()}
    return cohort.model_copy(update=changes)


def is_missing(cell: str) -> bool:
    """Tell whether a cell is blank, or says that there is no answer."""
    return is_blank(cell) or bool(_NO_ANSWER.fullmatch(fold_typed(cell)))


def _convert(name: str, cells: list[str]) -> tuple[list[Value], str]:
    """The value of each cell, and a description of them all."""
    filled = Counter(cell for cell in cells if not is_missing(cell))
    if not filled:
        return [None] * len(cells), "no values"
    numbers = {cell: value for cell in filled if (value := parse_quantity(cell)) is not None}
    words = filled.keys() - numbers.keys()

    def weight(own: Iterable[str]) -> tuple[int, int]:
        return len(set(map(fold_typed, own))), sum(filled[cell] for cell in own)

    # A few words among many numbers are reasons for a gap, in whatever language.
    if weight(numbers) >= weight(words):
        numbers |= _thousands(name, numbers)
        span = f"numbers from {min(numbers.values()):g} to {max(numbers.values()):g}"
        return [numbers.get(cell) for cell in cells], span
    spellings: dict[str, str] = {}
    categories = {
        cell: spellings.setdefault(fold_typed(cell), cell) for cell, _ in filled.most_common()
    }
    shown = listing((own[:40] for own in sorted(spellings.values())), 6)
    return [categories.get(cell) for cell in cells], f"categories ({shown})"


def _thousands(name: str, numbers: dict[str, float]) -> dict[str, float]:
    """The true values of cells like "1,234", where the others show that the mark groups digits.

    InputError where they only suggest it.
    """
    for mark, other in (",.", ".,"):
        marked = [cell for cell in numbers if cell.count(mark) == 1 and other not in cell]
        if not marked or not all(map(_MAY_GROUP_THOUSANDS.fullmatch, marked)):
            continue
        rest = numbers.keys() - marked
        if any(-1 < cell.find(mark) < cell.find(other) for cell in rest):  # as in "1,502.75"
            return {cell: float(cell.replace(mark, "")) for cell in marked}
        if any(other in cell for cell in rest) or (
            any(abs(numbers[cell]) >= 100 for cell in rest)
            and min(abs(numbers[cell]) for cell in marked) < 10
        ):
            raise InputError(
                f"{argument('input.variables')}: {name} has {marked[0]!r} beside "
                f"{max(rest, key=numbers.__getitem__)!r}, so {mark!r} may group thousands. Save "
                "the table without digit grouping, and with one decimal mark."
            )
    return {}


def _missing(cohort: Cohort, cells: list[str], values: list[Value]) -> str:
    gaps = [cell for cell, value in zip(cells, values, strict=True) if value is None]
    if not gaps:
        return ""
    is_one_each = len({item.subject for item in cohort.recordings}) == len(cells)
    reasons = Counter(repr(cell[:40]) if cell else "empty or no row" for cell in gaps)
    counted = listing((f"{count} {reason}" for reason, count in reasons.most_common()), 5)
    unit = "subjects" if is_one_each else "recordings"
    return f"; missing for {len(gaps)} of {len(cells)} {unit} ({counted})"
