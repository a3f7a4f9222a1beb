"""``eegdx audit``: the checks that a sceptical reviewer would ask for."""

from eegdx.pipeline.analyses.confounds import no_eeg_baselines, results_by_sex
from eegdx.pipeline.analyses.leakage import leakage_gap
from eegdx.pipeline.analyses.permutation import permutation_test
from eegdx.pipeline.analyses.selection import Selection, first_of_each
from eegdx.pipeline.analyses.store import Tables, joined
from eegdx.pipeline.runs.run import Run
from eegdx.pipeline.runs.workers import Workers


def audit_run(
    run: Run, selection: Selection, workers: Workers, *, folds: int, permutations: int
) -> Tables:
    """Return the audit's tables, quickest first. With no ``permutations`` that test is skipped."""
    with run.locked():
        matching = selection.matching(run)
        refitted = selection.to_refit(matching)
        protocols = first_of_each(matching, lambda record: (record.task, record.cv))
        results = [no_eeg_baselines(run, record, workers) for record in protocols]
        results += [results_by_sex(run, record) for record in matching]
        results += [leakage_gap(run, record, workers, folds) for record in refitted]
        if permutations:
            results += [permutation_test(run, r, workers, folds, permutations) for r in refitted]
    return joined(results)
