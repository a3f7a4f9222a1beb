"""Results by site, and from one cohort to another."""

from typing import Any

from eegdx.reports.comparison import Comparison
from eegdx.reports.evaluation import Predictions
from eegdx.reports.page.table import Table
from eegdx.reports.page.wording import METRIC_FORMATS, METRIC_NAMES
from eegdx.reports.statistics.calibration import calibration_scores
from eegdx.reports.statistics.metrics import Estimate, score
from eegdx.reports.study import Study

TITLE = "Other sites and cohorts"
METRICS = ("balanced_accuracy", "accuracy", "sensitivity", "specificity", "auc")
FORMATS = {**METRIC_FORMATS, "Subjects": ",", "Calibration error": ".3f"}


def build(study: Study) -> dict[str, Any] | None:
    if not study.comparisons:
        return None
    evaluations = [c.best.evaluation for c in study.comparisons]
    crossed = dict.fromkeys(e.task for e in evaluations if e.test_cohort)
    tables = [_across_cohorts(study, task) for task in crossed]
    tables += filter(None, map(_by_site, study.comparisons))
    return {
        "tables": tables,
        "left_home": bool(crossed) or any(e.cv == "site" for e in evaluations),
    }


def _figures(predictions: Predictions, scores: dict[str, Estimate]) -> dict[str, Any]:
    return {
        "Subjects": predictions.n_subjects,
        **{METRIC_NAMES[metric]: scores[metric] for metric in METRICS},
        "Calibration error": calibration_scores(predictions)["ece"],
    }


def _across_cohorts(study: Study, task: str) -> Table:
    results = [r for c in study.comparisons for r in c.results if r.evaluation.task == task]
    travelled = {r.evaluation.model for r in results if r.evaluation.test_cohort}
    results = [result for result in results if result.evaluation.model in travelled]
    results.sort(key=lambda r: (r.evaluation.model, r.evaluation.cohort, r.evaluation.test_cohort))
    rows = [
        {
            "Model": result.label,
            "Trained on": result.evaluation.cohort,
            "Tested on": result.evaluation.test_cohort or f"itself, {result.evaluation.cv}",
            **_figures(result.predictions["subject"], result.scores["subject"]),
        }
        for result in results
    ]
    simulated = " (simulated)" * any(result.run.simulated for result in results)
    return Table(
        f"From one cohort to another, per subject: {task}{simulated}",
        rows,
        FORMATS,
        "The rows test different people, so they are neither ranked nor paired.",
        marked=[index for index, result in enumerate(results) if result.evaluation.test_cohort],
    )


def _by_site(comparison: Comparison) -> Table | None:
    rows = []
    for result in comparison.results:
        evaluation = result.evaluation
        sites = evaluation.subjects["subject"].map(result.run.subjects["site"])
        if sites.nunique() < 2 or evaluation.test_cohort:
            continue
        for site, table in evaluation.subjects.groupby(sites.fillna("not given")):
            predictions = Predictions.from_table(table, comparison.classes)
            scores = score(predictions, seed=evaluation.seed)
            rows.append({"Model": result.label, "Site": site, **_figures(predictions, scores)})
    note = (
        "Each site was tested by models trained on the other sites."
        if comparison.best.evaluation.cv == "site"
        else "Training mixed the sites, so this is no test on a new site."
    )
    return Table(f"By site, per subject: {comparison.title}", rows, FORMATS, note) if rows else None
