"""Results per subject, and the people whom every model gets wrong."""

from typing import Any

import pandas as pd

from eegdx.reports.charts.overview import subjects_chart
from eegdx.reports.comparison import Comparison
from eegdx.reports.page.table import Table
from eegdx.reports.study import Study

TITLE = "Subjects"
TRUE_CLASS = "Mean probability of the true class"


def build(study: Study) -> dict[str, Any] | None:
    groups = []
    for comparison in study.comparisons:
        probabilities = pd.concat(
            {r.label: r.true_class_probability for r in comparison.results}, axis=1
        )
        wrong = always_wrong(comparison)
        groups.append(
            {
                "comparison": comparison,
                "tested": len(probabilities),
                "chart": subjects_chart(comparison, probabilities),
                "everyone": _everyone(comparison, probabilities),
                "wrong": _wrong_table(comparison, probabilities.loc[wrong]),
            }
        )
    return {"groups": groups} if groups else None


def always_wrong(comparison: Comparison) -> pd.Index:
    """Return each (subject, diagnosis) that every model tested, and mostly got wrong."""
    shares = pd.concat([result.share_right for result in comparison.results], axis=1)
    return shares.index[(shares < 0.5).all(axis=1)]


def _everyone(comparison: Comparison, probabilities: pd.DataFrame) -> Table:
    rows = (
        probabilities.sort_index()
        .rename_axis(["Subject", "Class"])
        .reset_index()
        .to_dict("records")
    )
    caption = f"Probability of each subject's true class: {comparison.title}"
    return Table(caption, rows, dict.fromkeys(probabilities.columns, ".2f"))


def _wrong_table(comparison: Comparison, probabilities: pd.DataFrame) -> Table:
    best = comparison.best
    people = best.run.subjects[["age", "sex", "site"]].dropna(axis=1, how="all")
    facts = {} if best.evaluation.test_cohort else people.rename(columns=str.title).to_dict("index")
    answers = pd.concat(
        [r.evaluation.subjects[["subject", "predicted"]] for r in comparison.results]
    )
    usual = answers.groupby("subject")["predicted"]
    rows = [
        {
            "Subject": subject,
            "Class": diagnosis,
            "Most often called": usual.get_group(subject).mode().iloc[0],
            TRUE_CLASS: probability,
            **facts.get(subject, {}),
        }
        for (subject, diagnosis), probability in probabilities.mean(axis=1).sort_values().items()
    ]
    return Table(
        f"Subjects that every model gets wrong: {comparison.title}",
        rows,
        {TRUE_CLASS: ".2f", "Age": ".0f"},
        "Check their labels and recordings. Leaving them out for being misclassified would "
        "inflate the result.",
    )
