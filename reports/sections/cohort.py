"""Who is in the study, and who was left out."""

from typing import Any

import pandas as pd

from eegdx.reports.page.table import Table, known_columns
from eegdx.reports.run_summary import RunSummary
from eegdx.reports.study import Study

TITLE = "Recordings and exclusions"
UNLABELLED = "no diagnosis"


def build(study: Study) -> dict[str, Any] | None:
    cohorts = [_cohort(study, run) for run in study.runs if len(run.recordings)]
    return {"cohorts": cohorts} if cohorts else None


def _cohort(study: Study, run: RunSummary) -> dict[str, Any]:
    renamed = [{"As typed": typed, "Read as": name} for typed, name in run.label_map.items()]
    tables = [
        _classes(study.titled("Subjects by class", run), run),
        _named(study.titled("Exclusions", run), run.exclusions),
        _named(study.titled("Recordings that some models could not use", run), run.left_out),
        Table(study.titled("Diagnosis labels", run), renamed),
    ]
    return {"run": run, "tables": [table for table in tables if table.rows]}


def _classes(caption: str, run: RunSummary) -> Table:
    recordings = run.recordings.fillna({"diagnosis": UNLABELLED})
    excluded = run.exclusions["diagnosis"].fillna(UNLABELLED).value_counts()
    rows = [
        _describe(name, recordings[recordings["diagnosis"] == name], excluded.get(name, 0))
        for name in sorted({*recordings["diagnosis"], *excluded.index})
    ]
    if rows:
        rows.append(_describe("All", recordings, excluded.sum()))
    counts = ["Subjects", "Recordings", "Exclusions", "Women", "Men", "Sites"]
    measures = ["Mean age", "SD of age", "Median usable minutes", "Usable hours"]
    return Table(
        caption,
        known_columns(rows),
        {**dict.fromkeys(counts, ","), **dict.fromkeys(measures, ".1f")},
        "Exclusions are files or subjects that were left out; the other columns do not count them.",
    )


def _describe(name: str, recordings: pd.DataFrame, exclusions: int) -> dict[str, Any]:
    people = recordings.groupby("subject").first()
    ages, sexes = people["age"].dropna().astype(float), people["sex"].dropna()
    minutes = recordings["minutes"].dropna().astype(float)
    return {
        "Class": name,
        "Subjects": len(people),
        "Recordings": len(recordings),
        "Exclusions": exclusions,
        "Mean age": ages.mean(),
        "SD of age": ages.std(),
        "Women": (sexes == "F").sum() if len(sexes) else None,
        "Men": (sexes == "M").sum() if len(sexes) else None,
        "Sites": people["site"].nunique() or None,
        "Median usable minutes": minutes.median(),
        "Usable hours": minutes.sum() / 60,
    }


def _named(caption: str, exclusions: pd.DataFrame) -> Table:
    headings = {"subject": "Subject", "diagnosis": "Class", "file": "File", "reason": "Reason"}
    return Table(caption, exclusions[list(headings)].rename(columns=headings).to_dict("records"))
