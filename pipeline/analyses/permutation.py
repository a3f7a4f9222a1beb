"""A permutation test that shuffles diagnoses between subjects and refits the model."""

from collections import defaultdict
from dataclasses import replace

import numpy as np
import pandas as pd

from eegdx.pipeline.analyses.refit import Arrays, Refit
from eegdx.pipeline.analyses.store import Analysis, Tables, obtain
from eegdx.pipeline.runs.records import EvaluationRecord
from eegdx.pipeline.runs.run import Run
from eegdx.pipeline.runs.workers import Workers
from eegdx.pipeline.validation.folds import class_probabilities

# The same score, summed in another order, must still count as a tie.
_TIE = 1e-12


def permutation_test(
    run: Run, record: EvaluationRecord, workers: Workers, folds: int, permutations: int
) -> Tables:
    """Return ``audit-permutation``, the p-value, and ``audit-null``, each shuffle's score.

    The statistic is balanced accuracy over subjects. Number 0 is the true labelling, which takes
    the same path as the shuffles.
    """

    def compute() -> Tables:
        refit = Refit.load(run, record, workers, folds)
        # The count is no part of this key, so a longer test goes on from a shorter one.
        key = Analysis.of_model("shuffle", record, protocol=str(refit.protocol)).key
        results = refit.map(run, _score, permutations + 1, key, "Permutations")
        observed, *null = (float(result["score"]) for result in results)
        summary = {
            "protocol": str(refit.protocol),
            "permutations": permutations,
            "observed": observed,
            "null_mean": np.mean(null),
            "null_95th": np.quantile(null, 0.95),
            "p_value": p_value(observed, np.array(null)),
        }
        shuffles = {"permutation": range(1, permutations + 1), "balanced_accuracy": null}
        return {"audit-permutation": pd.DataFrame([summary]), "audit-null": pd.DataFrame(shuffles)}

    analysis = Analysis.of_model(
        "audit-permutation", record, folds=folds, permutations=permutations
    )
    return obtain(run, analysis, compute)


def p_value(observed: float, null: np.ndarray) -> float:
    """Return (1 + shuffles that score at least as well) / (1 + shuffles)."""
    return (1 + int((null >= observed - _TIE).sum())) / (1 + len(null))


def shuffled(refit: Refit, number: int) -> Refit:
    """Return the cohort with labels exchanged between whole subjects; as it is for number 0.

    Where sites or a given split make the folds, labels stay within them. Each fold then keeps
    its class counts, as stratified folds do by being dealt again.
    """
    if number == 0:
        return refit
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
    data = refit.data
    examples = tuple(replace(item, label=label[item.recording.subject]) for item in data.examples)
    members = tuple(replace(m, label=data.classes[label[m.subject]]) for m in refit.members)
    return replace(refit, data=replace(data, examples=examples), members=members)


def _score(refit: Refit, number: int) -> Arrays:
    refit = shuffled(refit, number)
    data, probabilities = refit.data, []
    for fold in refit.folds:
        model = refit.fit(data.of(fold.train), fold.seed)
        probabilities.append(class_probabilities(model, data.of(fold.test)))
    return {"score": refit.balanced_accuracy(probabilities)}
