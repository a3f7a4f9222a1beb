"""One table, from which its HTML, CSV and LaTeX forms all come."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import pandas as pd

from eegdx.reports.export import csv_text, latex_text

UNDEFINED = "–"


class Cell(NamedTuple):
    """A formatted value, and its interval if it has one."""

    text: str
    interval: str = ""


def known_columns(rows: Sequence[Mapping[str, Any]]) -> list[dict[str, Any]]:
    """Return rows of plain values without the columns in which nothing is known."""
    known = {heading for row in rows for heading, value in row.items() if not pd.isna(value)}
    return [{heading: row[heading] for heading in row if heading in known} for row in rows]


@dataclass(frozen=True, eq=False)
class Table:
    """A captioned table.

    Attributes
    ----------
    caption : also names the exported files.
    rows : a mapping from heading to value per row. A value is text, a number, None or NaN, or
        an estimate ``(value, low, high)``, which the CSV spreads over three columns.
    formats : for each numeric column, a format such as ``".1%"`` or a function. The CSV keeps
        the numbers as they are.
    marked : positions of the rows to emphasise.
    """

    caption: str
    rows: Sequence[Mapping[str, Any]]
    formats: Mapping[str, str | Callable[[Any], str]] = field(default_factory=dict)
    note: str = ""
    marked: Collection[int] = ()

    @cached_property
    def headings(self) -> list[str]:
        return list(dict.fromkeys(heading for row in self.rows for heading in row))

    @cached_property
    def cells(self) -> list[list[Cell]]:
        return [[self._cell(h, row.get(h, "")) for h in self.headings] for row in self.rows]

    def csv(self) -> str:
        """Return the unrounded values."""
        columns: dict[str, Sequence[Any]] = {}
        for heading in self.headings:
            values = [row.get(heading) for row in self.rows]
            if any(isinstance(value, tuple) for value in values):
                triples = (v if isinstance(v, tuple) else (v, None, None) for v in values)
                names = (heading, f"{heading} low", f"{heading} high")
                columns.update(zip(names, zip(*triples, strict=True), strict=True))
            else:
                columns[heading] = values
        return csv_text(pd.DataFrame(columns, dtype=object))

    def latex(self) -> str:
        """Return the table as it is shown."""
        cells = [
            [f"{c.text} ({c.interval})" if c.interval else c.text for c in r] for r in self.cells
        ]
        caption = f"{self.caption}. {self.note}".strip()
        return latex_text(pd.DataFrame(cells, columns=self.headings), caption, self.formats)

    def _cell(self, heading: str, value: Any) -> Cell:
        if not isinstance(value, tuple):
            return Cell(self._text(heading, value))
        text, low, high = (self._text(heading, number) for number in value)
        if UNDEFINED in (low, high):
            return Cell(text)
        joint = " to " if low[0] in "+−" else "–"
        return Cell(text, f"{low}{joint}{high}".replace("%", ""))

    def _text(self, heading: str, value: Any) -> str:
        if isinstance(value, str):
            return value
        if pd.isna(value):
            return UNDEFINED
        form = self.formats.get(heading, "")
        return (form(value) if callable(form) else format(value, form)).replace("-", "−")
