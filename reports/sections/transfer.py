"""Results by site, and from one cohort to another."""

from typing import Any

import pandas as pd

from eegdx.reports.comparison import Comparison, Result
from eegdx.reports.evaluation import Predictions
from eegdx.reports.page.metric_columns import METRIC_FORMATS, metric_cells
from eegdx.reports.page.table import Table
from eegdx.reports.statistics.calibration import calibration_scores
from eegdx.reports.statistics.metrics import MAIN_METRICS, score
from eegdx.reports.statistics.resampling import LOCAL_CONTROLS, Estimate
from eegdx.reports.study import Study

TITLE = "Other sites and cohorts"
FORMATS = {**METRIC_FORMATS, "Subjects": ",", "Calibration error": ".3f"}


def build(study: Study) -> dict[str, Any] | None:
    if not study.comparisons:
        return None
    evaluations = [c.best.evaluation for c in study.comparisons]
    external_tasks = dict.fromkeys(e.task for e in evaluations if e.test_cohort)
    tables = [_across_cohorts(study, task) for task in external_tasks]
    unadapted = (c for c in study.comparisons if not c.best.evaluation.local_controls)
    tables += filter(None, (_by_site(study, comparison) for comparison in unadapted))
    return {
        "tables": tables,
        "externally_validated": bool(external_tasks) or any(e.cv == "site" for e in evaluations),
    }


def _figures(predictions: Predictions, scores: dict[str, Estimate]) -> dict[str, Any]:
    return {
        "Subjects": predictions.n_subjects,
        **metric_cells(scores, MAIN_METRICS),
        "Calibration error": calibration_scores(predictions)["ece"],
    }


def _local_controls(result: Result, shown: list[Result]) -> dict[str, str]:
    if not any(other.evaluation.local_controls for other in shown):
        return {}
    return {"Local controls": str(result.evaluation.local_controls or "none")}


def _note(shown: list[Result]) -> str:
    if not any(result.evaluation.local_controls for result in shown):
        return ""
    return (
        " With local controls, the threshold is moved to fit that many of the site's own healthy "
        "people, who are not scored; the figures are means over repeated draws of them. The "
        "interval is that of one adaptation, so it includes the differences between the draws."
    )


def _across_cohorts(study: Study, task: str) -> Table:
    results = [r for c in study.comparisons for r in c.results if r.evaluation.task == task]
    external_models = {r.evaluation.model for r in results if r.evaluation.test_cohort}
    results = [result for result in results if result.evaluation.model in external_models]
    results.sort(key=lambda r: (r.evaluation.model, r.evaluation.cohort, r.evaluation.test_cohort))
    rows = [
        {
            "Model": result.label,
            "Trained on": result.evaluation.cohort,
            "Tested on": result.evaluation.test_cohort or f"itself, {result.evaluation.cv}",
            **_local_controls(result, results),
            **_figures(result.predictions["subject"], result.scores["subject"]),
        }
        for result in results
    ]
    simulated = " (simulated)" if any(result.run.simulated for result in results) else ""
    return Table(
        f"From one cohort to another, per subject: {task}{simulated}",
        rows,
        FORMATS,
        "The rows test different people, so they are neither ranked nor paired." + _note(results),
        marked=[index for index, result in enumerate(results) if result.evaluation.test_cohort],
    )


def _by_site(study: Study, comparison: Comparison) -> Table | None:
    """Show each site, and beside it the same model after adapting, if that was evaluated."""

    def origin(result: Result) -> tuple[str, ...]:
        e = result.evaluation
        return e.task, e.cv.partition(LOCAL_CONTROLS)[0], e.cohort, e.test_cohort

    every = (result for other in study.comparisons for result in other.results)
    results = [result for result in every if origin(result) == origin(comparison.best)]
    first = comparison.best.evaluation
    external, rows = first.cv == "site" or bool(first.test_cohort), []
    for result in sorted(results, key=lambda result: result.evaluation.local_controls):
        evaluation = result.evaluation
        known = evaluation.sites or ({} if first.test_cohort else result.run.subjects["site"])
        sites = evaluation.subjects["subject"].map(known)
        if len({*pd.Series(known, dtype=object).dropna()}) < 2 and first.cv != "site":
            continue
        for site, table in evaluation.subjects.groupby(sites.fillna("not given")):
            predictions = Predictions.from_table(table, comparison.classes)
            # One site's people are all scored by one fitted model, which none of them trained.
            cv = "external" if external else first.cv
            if evaluation.local_controls:
                cv += f"{LOCAL_CONTROLS}{evaluation.local_controls}"
            scores = score(predictions, seed=evaluation.seed, cv=cv)
            names = {"Site": site, "Model": result.label, **_local_controls(result, results)}
            rows.append(names | _figures(predictions, scores))
    rows.sort(key=lambda row: (row["Site"], row["Model"]))
    note = (
        "Each site was tested by models trained elsewhere. Controls alone give only specificity."
        if external
        else "Training mixed the sites, so this is not an external validation."
    )
    caption = f"By site, per subject: {comparison.title}"
    return Table(caption, rows, FORMATS, note + _note(results)) if rows else None
