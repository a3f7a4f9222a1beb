"""The table of participants: each clinical variable by class, with the usual tests."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import pandas as pd

from eegdx.reports.page.table import UNDEFINED, Table
from eegdx.reports.page.wording import listing, p_value, to_precision
from eegdx.reports.run_summary import RunSummary
from eegdx.reports.statistics.participants import Test, category_test, mean_test, rank_test
from eegdx.reports.study import Study

TITLE = "Participants"
#: A column of more distinct words is a name or a remark, which the report must not spread.
MOST_CATEGORIES = 20
_NAMES = {"age": "Age, years", "sex": "Sex", "site": "Site"}
_SEXES = {"F": "female", "M": "male"}

Row = dict[str, Any]


def build(study: Study) -> dict[str, Any] | None:
    runs = [run for run in study.runs if run.subjects["diagnosis"].notna().any()]
    tables = [_table(study.titled("Characteristics of the participants", r), r) for r in runs]
    return {"tables": tables} if tables else None


def account(run: RunSummary) -> Iterator[str]:
    """Yield the Methods' sentence on these tests."""
    if used := dict.fromkeys(row["Test"] for row in _table("", run).rows if "Test" in row):
        tests = listing(used, 9)
        yield f"The classes' characteristics were compared by these tests: {tests}."


def _table(caption: str, run: RunSummary) -> Table:
    classes = run.subjects["diagnosis"].dropna()
    sizes = classes.value_counts()
    headings = classes.map(lambda name: f"{name} (n = {sizes[name]})")
    known = run.variables
    if known is None:
        known = run.subjects[list(_NAMES)].astype({"age": float}).dropna(axis=1, how="all")
    minutes = run.recordings.astype({"minutes": float}).groupby("subject")["minutes"].mean()
    columns = [*known.items(), ("Usable EEG, minutes", minutes)]
    rows = [
        row
        for name, values in columns
        for row in _variable(str(name), values.reindex(classes.index), headings)
    ]
    note = (
        "A subject with several recordings counts once, with their mean or their most frequent "
        "category. Missing values enter no percentage and no test, and a test leaves out a class "
        "with fewer than two values. The p-values are not corrected for the number of variables."
    )
    return Table(caption, rows, {**dict.fromkeys(headings, ""), "p": p_value}, note)


def _variable(name: str, values: pd.Series, classes: pd.Series) -> list[Row]:
    groups = {str(heading): own.dropna() for heading, own in values.groupby(classes)}
    if values.isna().all():
        lines = []
    elif values.dtype.kind in "fiu":
        lines = _numbers(groups)
    else:
        lines = _categories(groups, _SEXES if name == "sex" else {})
    if values.isna().any():
        missing = values.isna().groupby(classes).sum()
        lines.append({"Measure": "missing, n", **missing.astype(str).to_dict()})
    title = _NAMES.get(name, name)
    return [{"Variable": "" if number else title, **line} for number, line in enumerate(lines)]


def _numbers(groups: dict[str, pd.Series]) -> list[Row]:
    text = partial(to_precision, spread=round(pd.concat(groups.values()).std(), 12))
    means, medians = {}, {}
    for heading, own in groups.items():
        low, middle, high = map(text, own.quantile([0.25, 0.5, 0.75]))
        means[heading] = f"{text(own.mean())} ({text(own.std())})" if len(own) else UNDEFINED
        medians[heading] = f"{middle} ({low}, {high})" if len(own) else UNDEFINED
    samples = [own.to_numpy(float) for own in groups.values() if len(own) > 1]
    return [
        {"Measure": "mean (SD)", **means, **_result(mean_test(samples))},
        {"Measure": "median (quartiles)", **medians, **_result(rank_test(samples))},
    ]


def _categories(groups: dict[str, pd.Series], words: dict[str, str]) -> list[Row]:
    counts = pd.DataFrame({heading: own.value_counts() for heading, own in groups.items()})
    counts = counts.fillna(0).astype(int).sort_index()
    if len(counts) > MOST_CATEGORIES:
        distinct = {heading: str(own.nunique()) for heading, own in groups.items()}
        return [{"Measure": "distinct values, n", **distinct}]
    totals, rows = counts.sum(), []
    for category in counts.index:
        row: Row = {"Measure": f"{words.get(category, category)}, n (%)"}
        for heading, count in counts.loc[category].items():
            total = totals[str(heading)]
            row[str(heading)] = f"{count} ({100 * count / total:.0f})" if total else UNDEFINED
        rows.append(row)
    rows[0] |= _result(category_test(counts.loc[:, totals > 1].to_numpy()))
    return rows


def _result(test: Test | None) -> Row:
    return {"p": test.p, "Test": test.name} if test else {}
