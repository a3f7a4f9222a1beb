"""``eegdx reliability``: what more subjects would bring, and what no model could separate."""

from eegdx.pipeline.analyses.cohort_size import cohort_size_curve
from eegdx.pipeline.analyses.overlap import class_overlap
from eegdx.pipeline.analyses.selection import Selection, first_of_each
from eegdx.pipeline.analyses.store import Tables, joined
from eegdx.pipeline.runs.run import Run
from eegdx.pipeline.runs.workers import Workers


def assess_reliability(
    run: Run, selection: Selection, workers: Workers, *, folds: int, draws: int
) -> Tables:
    """Return the tables of the cohort-size curves and of each task's class overlap."""
    with run.locked():
        matching = selection.matching(run)
        results = [
            cohort_size_curve(run, record, workers, folds, draws)
            for record in selection.to_refit(matching)
        ]
        tasks = first_of_each(matching, lambda record: record.task)
        results += [class_overlap(run, record, workers, folds) for record in tasks]
    return joined(results)
