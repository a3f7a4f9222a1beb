"""The leakage gap, what needs no EEG, results within each sex, and the permutation test."""

from typing import Any

import pandas as pd

from eegdx.reports.charts.audit_reliability import null_chart
from eegdx.reports.dataframes import estimate, parts, records
from eegdx.reports.page.metric_columns import METRIC_FORMATS, metric_cells
from eegdx.reports.page.table import Table
from eegdx.reports.page.wording import p_value
from eegdx.reports.run_summary import RunSummary
from eegdx.reports.study import Study

TITLE = "Audit"
_PREDICTORS = {"length": "recording length", "together": "all together"}
_SEXES = {"F": "female", "M": "male"}


def build(study: Study) -> dict[str, Any] | None:
    audits = [_audit(study, run) for run in study.runs if run.evaluations]
    return {"audits": audits} if audits else None


def _audit(study: Study, run: RunSummary) -> dict[str, Any]:
    shown: dict[str, Any] = {"folder": run.folder}
    for name, caption, make in (
        ("leakage", "Leakage gap, in accuracy", _leakage),
        ("no-eeg", "With no EEG, per held-out subject", _no_eeg),
        ("artefacts", "From hum or muscle alone, per held-out subject", _no_eeg),
        ("site", "Telling the site from the features, per held-out subject", _site),
        ("site-classes", "Classes by site", _site_classes),
        ("by-sex", "Within each sex, per held-out subject", _by_sex),
        ("permutation", "Permutation test, in balanced accuracy over subjects", _permutation),
    ):
        table = run.analysis_table(f"audit-{name}")
        shown[name] = None if table is None else make(study.titled(caption, run), table)
    result_id = ("task", "model", "cv")
    nulls = dict(parts(run.analysis_table("audit-null"), *result_id))
    shown["nulls"] = [
        null_chart(
            study.titled(f"Shuffled labels: {key[1]}, {key[0]}", run),
            nulls[key]["balanced_accuracy"],
            rows["observed"].iloc[0],
        )
        for key, rows in parts(run.analysis_table("audit-permutation"), *result_id)
    ]
    return shown


def _leakage(caption: str, table: pd.DataFrame) -> Table:
    valid, invalid = "People split", "Windows split (invalid)"
    rows = [
        {
            "Task": row["task"],
            "Model": row["model"],
            "Protocol": row["cv"],
            "Counted by": row["level"],
            valid: estimate(row, "subject_wise"),
            invalid: estimate(row, "invalid_window_wise"),
            "Gap": estimate(row, "gap"),
        }
        for row in records(table)
    ]
    folds = " or ".join(map(str, table["window_folds"].unique()))
    note = (
        f"Windows were split at random into {folds} folds. The gap's interval pairs the subjects."
    )
    return Table(caption, rows, {valid: ".1%", invalid: ".1%", "Gap": "+.1%"}, note)


def _no_eeg(caption: str, table: pd.DataFrame) -> Table:
    rows = [
        {
            "Task": row["task"],
            "Protocol": row["cv"],
            "From": _PREDICTORS.get(row["predictor"], row["predictor"])
            + (f" ({row['note']})" if row["note"] else ""),
            **_scores(row, "balanced_accuracy", "auc"),
        }
        for row in records(table)
    ]
    note = (
        "Logistic regression on the models' own folds. A score below chance says only that the "
        "predictor is useless: holding a subject out moves the class's mean away from that subject."
    )
    return Table(caption, rows, METRIC_FORMATS, note)


def _site(caption: str, table: pd.DataFrame) -> Table:
    rows = [
        {
            "Task": row["task"],
            "Input of": f"{row['model']} ({row['features']})",
            "Among": row["people"] + (f" ({row['note']})" if row["note"] else ""),
            "Chance": row.get("chance"),
            **_scores(row, "balanced_accuracy", "auc"),
        }
        for row in records(table)
    ]
    note = (
        "Logistic regression on each subject's mean features. Among controls, the mix of "
        "diagnoses cannot reveal the site."
    )
    return Table(caption, rows, METRIC_FORMATS | {"Chance": ".1%"}, note)


def _site_classes(caption: str, table: pd.DataFrame) -> Table:
    columns = {"Task": "task", "Site": "site", "Subjects": "subjects"}
    columns |= {"Cramér's V": "cramers_v", "From the site alone": "site_alone"}
    shown = records(table.drop_duplicates(["task", "site"]))
    rows = [{heading: row[column] for heading, column in columns.items()} for row in shown]
    note = (
        "V is 0 where every site has the same mix of classes, and 1 where the site determines the "
        "class. The last column is the balanced accuracy of the best guess from the site."
    )
    return Table(caption, rows, {"Cramér's V": ".2f", "From the site alone": ".1%"}, note)


def _by_sex(caption: str, table: pd.DataFrame) -> Table:
    rows = [
        {
            "Task": row["task"],
            "Model": row["model"],
            "Protocol": row["cv"],
            "Sex": _SEXES.get(row["sex"], row["sex"]),
            "Subjects": row["subjects"],
            **_scores(row, "balanced_accuracy", "sensitivity", "specificity", "auc"),
        }
        for row in records(table)
    ]
    return Table(caption, rows, METRIC_FORMATS, "The same predictions as above, with no refit.")


def _permutation(caption: str, table: pd.DataFrame) -> Table:
    shares = {
        "True labels": "observed",
        "Shuffled, mean": "null_mean",
        "Shuffled, 95th percentile": "null_95th",
    }
    rows = [
        {
            "Task": row["task"],
            "Model": row["model"],
            "Refitted as": row["protocol"],
            **{heading: row[column] for heading, column in shares.items()},
            "Shuffles": row["permutations"],
            "p": row["p_value"],
        }
        for row in records(table)
    ]
    note = (
        "p = (1 + shuffles that did at least as well) / (1 + shuffles), so it cannot fall below "
        "1 / (1 + shuffles). It is not corrected for the number of rows."
    )
    return Table(
        caption, rows, dict.fromkeys(shares, ".1%") | {"Shuffles": ",", "p": p_value}, note
    )


def _scores(row: dict[str, Any], *metrics: str) -> dict[str, Any]:
    return metric_cells({metric: estimate(row, metric) for metric in metrics})
