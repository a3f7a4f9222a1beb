"""Paired tests between the models of each comparison."""

from typing import Any

from eegdx.reports.comparison import Comparison, Pair
from eegdx.reports.page.table import Table
from eegdx.reports.page.wording import counted, listing, p_value
from eegdx.reports.statistics.metrics import METRICS
from eegdx.reports.statistics.paired import ALPHA
from eegdx.reports.study import Study

TITLE = "Paired tests"
#: With more pairs than this, those without the best model are folded away.
SHOWN_PAIRS = 10
_FORMATS: dict[str, Any] = {
    "Subjects": ",",
    "Difference": "+.1%",
    "p": p_value,
    "Corrected p": p_value,
}


def build(study: Study) -> dict[str, Any] | None:
    groups = []
    for comparison in study.comparisons:
        shown, pairs = comparison.pairs, comparison.pairs
        if len(pairs) > SHOWN_PAIRS:
            shown = [pair for pair in pairs if pair.higher is comparison.best]
        groups.append(
            {
                "title": comparison.title,
                "sentence": conclusion(comparison),
                "table": _table(f"Paired tests: {comparison.title}", shown) if shown else None,
                "all": _table(f"All pairs: {comparison.title}", pairs) if shown != pairs else None,
                "by_metric": _by_metric(comparison) if pairs else None,
            }
        )
    return {"groups": groups, "alpha": ALPHA} if groups else None


def conclusion(comparison: Comparison) -> str:
    """Say in plain words which models can be told apart."""
    best, pairs = comparison.best, comparison.pairs
    if len(comparison.results) == 1:
        return f"Only {best.label} was evaluated, so there is nothing to test it against."
    if not pairs:
        return "The models share too few subjects for a paired test."
    if comparison.simulated:
        return "The recordings are simulated, so the tests say nothing of which model suits people."
    if not any(pair.differs for pair in pairs):
        return (
            f"These {len(comparison.results)} models cannot be told apart on "
            f"{counted(max(pair.test.subjects for pair in pairs), 'subject')}: their order could "
            "be chance. That does not show them to be equally good."
        )
    rivals = [pair for pair in pairs if pair.higher is best]
    groups = {
        "is better than": [p for p in rivals if p.differs and p.test.difference[0] > 0],
        "is, on the subjects they share, worse than": [
            p for p in rivals if p.differs and p.test.difference[0] < 0
        ],
        "cannot be told apart from": [p for p in rivals if not p.differs],
    }
    return " ".join(
        f"{best.label} {relation} {listing(pair.lower.label for pair in group)}."
        for relation, group in groups.items()
        if group
    )


def _table(caption: str, pairs: list[Pair]) -> Table:
    return Table(
        caption,
        [{**_names(pair), **_findings(pair)} for pair in pairs],
        _FORMATS,
        "The difference is in points of balanced accuracy. Its 95% interval is not corrected.",
        marked=[index for index, pair in enumerate(pairs) if pair.differs],
    )


def _by_metric(comparison: Comparison) -> Table:
    tests = [(m, pair) for m, pairs in comparison.pairs_by_metric.items() for pair in pairs]
    rank = {result: place for place, result in enumerate(comparison.results)}
    tests.sort(key=lambda test: (rank[test[1].higher], rank[test[1].lower]))
    note = (
        "The difference is in points, and its 95% interval is not corrected. Sensitivity and "
        "specificity get the same test as balanced accuracy, and AUC gets DeLong's. Holm's method "
        "covers the pairs of one metric, so choose the metric before you look."
    )
    if len(comparison.classes) > 2:
        note += " Each is a mean over classes, which makes sensitivity equal balanced accuracy."
    return Table(
        f"Paired tests by metric: {comparison.title}",
        [{**_names(pair), "Metric": METRICS[m].title, **_findings(pair)} for m, pair in tests],
        _FORMATS,
        note,
        marked=[index for index, (_, pair) in enumerate(tests) if pair.differs],
    )


def _names(pair: Pair) -> dict[str, Any]:
    return {"Model": pair.higher.label, "Against": pair.lower.label}


def _findings(pair: Pair) -> dict[str, Any]:
    return {
        "Subjects": pair.test.subjects,
        "Difference": pair.test.difference,
        "p": pair.test.p_value,
        "Corrected p": pair.corrected_p,
        "Verdict": "differ" if pair.differs else "cannot be told apart",
    }
