"""``eegdx audit``: the checks that a sceptical reviewer would ask for."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from eegdx.classifiers.subjects import subject_folds
from eegdx.pipeline.analyses.confounds import no_eeg_baselines, results_by_sex
from eegdx.pipeline.analyses.refit import Refit
from eegdx.pipeline.analyses.selection import Selection, first_of_each
from eegdx.pipeline.analyses.sites import artefact_baselines, site_checks
from eegdx.pipeline.analyses.tables import estimate_columns
from eegdx.pipeline.store.analyses import Tables, get_or_compute, joined
from eegdx.pipeline.store.folder import RunFolder
from eegdx.pipeline.store.records import EvaluationRecord
from eegdx.pipeline.store.results import read_table
from eegdx.pipeline.validation.dataset import Dataset
from eegdx.pipeline.validation.predictions import subject_table, window_table
from eegdx.pipeline.validation.protocols import Fold, usable_folds
from eegdx.pipeline.workers.pool import Workers
from eegdx.reports.evaluation import Predictions
from eegdx.reports.statistics.metrics import accuracy_gap, score

# The same score, summed in another order, must still count as a tie.
_TIE = 1e-12


def audit_run(
    run: RunFolder, selection: Selection, workers: Workers, *, folds: int, permutations: int
) -> Tables:
    """Return the audit's tables, quickest first. With no ``permutations`` that test is skipped."""
    refits = selection.refits(run, selection.one_per_task(run), workers, folds)
    matching = selection.matching(run)
    results = [cheap_checks(run, matching, workers)]
    results += [site_checks(refit) for refit in refits]
    results += [results_by_sex(run, record) for record in matching]
    results += [leakage_gap(refit) for refit in refits]
    results += [permutation_test(refit, permutations) for refit in refits if permutations]
    return joined(results)


def quick_audit(run: RunFolder, workers: Workers) -> Tables:
    """Return ``cheap_checks`` of every internal validation that the run holds."""
    internal = [item for item in run.evaluations() if not (item.test_run or item.local_controls)]
    return cheap_checks(run, internal, workers)


def cheap_checks(run: RunFolder, records: list[EvaluationRecord], workers: Workers) -> Tables:
    """Return what needs no EEG and what hum or muscle scores, for which no model is refitted."""
    current_first = sorted(records, key=lambda record: record.outdated)
    protocols = first_of_each(current_first, lambda record: (record.task, record.cv))
    results = [no_eeg_baselines(run, record) for record in protocols]
    return joined(results + [artefact_baselines(run, record, workers) for record in protocols])


@dataclass(frozen=True)
class WindowFold(Fold):
    """One of ``count`` folds that split windows with no regard to whose they are: invalid."""

    count: int = 0
    split_seed: int = 0

    def rows(self, data: Dataset) -> tuple[np.ndarray, np.ndarray]:
        labels = data.labels
        test = (
            subject_folds(labels, np.arange(len(labels)), self.count, self.split_seed)
            == self.number
        )
        return ~test, test


def leakage_gap(refit: Refit) -> Tables:
    """Return ``audit-leakage``: the evaluation's accuracy beside that of window-wise k-fold."""
    run, record, nobody = refit.run, refit.record, frozenset[str]()

    def compute() -> Tables:
        data, seed = refit.data, record.seed
        count = min(refit.most_folds, len(data.labels))
        folds = [WindowFold(0, n, seed + n, nobody, nobody, count, seed) for n in range(count)]
        windows = window_table(data, refit.fit(folds, "Window-wise folds")).assign(fold=0)
        honest = {level: read_table(run, record, f"{level}s") for level in ("window", "subject")}
        # Both sides are scored on the same people, also where only some were ever held out.
        windows = windows[windows["subject"].isin(honest["subject"]["subject"])]
        leaky = {
            "window": windows,
            "subject": subject_table(windows, data.classes, record.aggregate),
        }
        rows = [
            {"level": level, "window_folds": count} | _compare(honest[level], table, record)
            for level, table in leaky.items()
        ]
        return {"audit-leakage": pd.DataFrame(rows)}

    return get_or_compute(run, refit.analysis("audit-leakage"), compute)


def _compare(honest: pd.DataFrame, leaky: pd.DataFrame, record: EvaluationRecord) -> dict:
    valid, invalid = (Predictions.from_table(t, record.task.classes) for t in (honest, leaky))
    seed, cv = record.seed, record.cv
    return {
        **estimate_columns("subject_wise", score(valid, seed=seed, cv=cv)["accuracy"]),
        **estimate_columns("invalid_window_wise", score(invalid, seed=seed, cv=cv)["accuracy"]),
        **estimate_columns("gap", accuracy_gap(invalid, valid, seed, cv=cv)),
    }


@dataclass(frozen=True)
class ShuffledFold(Fold):
    """A fold in which each subject has the label that ``label_of`` gives it."""

    label_of: Mapping[str, int] = field(default_factory=dict, hash=False)

    def labelled(self, data: Dataset) -> Dataset:
        return data.relabelled(self.label_of)


def permutation_test(refit: Refit, permutations: int) -> Tables:
    """Return ``audit-permutation``, the p-value, and ``audit-null``, each shuffle's score.

    The statistic is balanced accuracy over subjects. Number 0 is the true labelling, which takes
    the same path as the shuffles.
    """

    def compute() -> Tables:
        shuffles = [shuffled_folds(refit, number) for number in range(permutations + 1)]
        results = iter(refit.fit([fold for folds in shuffles for fold in folds], "Permutations"))
        observed, *null = (
            refit.balanced_accuracy([next(results) for _ in folds]) for folds in shuffles
        )
        summary = {
            "protocol": str(refit.protocol),
            "permutations": permutations,
            "observed": observed,
            "null_mean": np.mean(null),
            "null_95th": np.quantile(null, 0.95),
            "p_value": p_value(observed, np.array(null)),
        }
        scores = {"permutation": range(1, permutations + 1), "balanced_accuracy": null}
        return {"audit-permutation": pd.DataFrame([summary]), "audit-null": pd.DataFrame(scores)}

    analysis = refit.analysis("audit-permutation", permutations=permutations)
    return get_or_compute(refit.run, analysis, compute)


def p_value(observed: float, null: np.ndarray) -> float:
    """Return (1 + shuffles that score at least as well) / (1 + shuffles)."""
    return (1 + int((null >= observed - _TIE).sum())) / (1 + len(null))


def shuffled_folds(refit: Refit, number: int) -> list[Fold]:
    """Return the folds with labels exchanged between whole subjects; as they are for number 0.

    Where sites or a given split make the folds, labels stay within them. Each fold then keeps
    its class counts, as stratified folds do by being split again.
    """
    if number == 0:
        return refit.folds()
    kind, true_label = refit.protocol.kind, refit.data.subject_labels
    stratum_of = {m.subject: {"site": m.site, "split": m.split}.get(kind) for m in refit.members}
    strata = defaultdict(list)
    for subject, stratum in stratum_of.items():
        strata[stratum].append(subject)
    rng = np.random.default_rng([refit.record.seed, number])
    label = {
        subject: true_label[subjects[donor]]
        for subjects in strata.values()
        for subject, donor in zip(subjects, rng.permutation(len(subjects)), strict=True)
    }
    members = [replace(m, label=refit.data.classes[label[m.subject]]) for m in refit.members]
    data, by_site = refit.data.relabelled(label), kind == "site"
    folds = usable_folds(refit.protocol.folds(members, refit.record.seed), data, by_site=by_site)
    return [ShuffledFold(**vars(fold), label_of=label) for fold in folds]
