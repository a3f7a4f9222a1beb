"""What can be told without EEG, and how a model does within each sex."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from eegdx.pipeline.analyses.tables import metric_columns
from eegdx.pipeline.cohort.tasks import Task
from eegdx.pipeline.errors import InputError
from eegdx.pipeline.stages.evaluate import members_of
from eegdx.pipeline.store.analyses import Analysis, Tables, get_or_compute
from eegdx.pipeline.store.folder import RunFolder
from eegdx.pipeline.store.records import CleanedCohort, EvaluationRecord
from eegdx.pipeline.store.results import read_table
from eegdx.pipeline.validation.predictions import prediction_table
from eegdx.pipeline.validation.protocols import Fold, Protocol
from eegdx.reports.evaluation import Predictions

CONFOUNDS = ("age", "sex", "site", "length")
_CATEGORIES = ("sex", "site")


def no_eeg_baselines(run: RunFolder, record: EvaluationRecord) -> Tables:
    """Return ``audit-no-eeg``: each confound's score and that of all, on the same folds."""

    def compute() -> Tables:
        task, cohort = record.task, run.cohort
        people = subject_facts(cohort, task)
        folds = evaluation_folds(cohort, record)
        # That a value is missing can itself reveal a class.
        varying = [name for name in CONFOUNDS if people[name].nunique(dropna=False) > 1]
        sets = {name: [name] for name in varying} | ({"together": varying} if varying[1:] else {})
        rows = []
        for name, facts in sets.items():
            table = pd.get_dummies(people[facts], columns=[f for f in facts if f in _CATEGORIES])
            found = predict_from_table(table, people["label"], task.classes, folds)
            note = {"predictor": name, "note": ", ".join(facts) if facts[1:] else ""}
            rows.append(note | metric_columns(found, record.seed, record.cv))
        rows += [
            {"predictor": name, "note": "unknown" if people[name].isna().all() else "all alike"}
            for name in CONFOUNDS
            if name not in varying
        ]
        return {"audit-no-eeg": pd.DataFrame(rows)}

    return get_or_compute(run, Analysis.of_folds("audit-no-eeg", record), compute)


def results_by_sex(run: RunFolder, record: EvaluationRecord) -> Tables:
    """Return ``audit-by-sex``: the evaluation's own subject predictions, scored in each sex."""

    def compute() -> Tables:
        classes, subjects = record.task.classes, read_table(run, record, "subjects")
        sexes = subjects["subject"].map(subject_facts(run.cohort, record.task)["sex"])
        rows = []
        for sex, table in subjects.groupby(sexes.fillna("unknown").to_numpy()):
            counts = table.drop_duplicates("subject")["diagnosis"].value_counts()
            people = ", ".join(f"{counts.get(name, 0)} {name}" for name in classes)
            scores = metric_columns(Predictions.from_table(table, classes), record.seed, record.cv)
            rows.append({"sex": sex, "subjects": people} | scores)
        return {"audit-by-sex": pd.DataFrame(rows)}

    return get_or_compute(run, Analysis.of_model("audit-by-sex", record), compute)


def evaluation_folds(cohort: CleanedCohort, record: EvaluationRecord) -> list[Fold]:
    """Return the very folds that an evaluation had."""
    members = members_of(cohort, record.task)
    return Protocol.parse(record.cv).folds(members, record.seed, record.repeats)


def subject_facts(cohort: CleanedCohort, task: Task) -> pd.DataFrame:
    """Return ``label`` and ``CONFOUNDS`` by subject; ``length`` is a recording's usable minutes."""
    recordings = pd.DataFrame(
        {
            **item.recording.model_dump(include={"subject", "age", "sex", "site"}),
            "label": task.classes.index(str(task.label(item.recording.diagnosis))),
            "length": item.usable_s / 60,
        }
        for item in cohort.taking_part(task)
    ).astype({"age": float})
    first = dict.fromkeys(["label", *_CATEGORIES], "first")
    return recordings.groupby("subject").agg({**first, "age": "mean", "length": "mean"})


def predict_from_table(
    table: pd.DataFrame, labels: pd.Series, classes: Sequence[str], folds: Sequence[Fold]
) -> Predictions:
    """Return out-of-fold predictions of a ridge logistic regression, classes weighing alike.

    ``table`` holds numbers or NaN, and ``labels`` class indices, both with a row per subject.
    Every run makes hundreds of these fits, so they do without workers, a cache and scikit-learn.
    """
    from eegdx.classifiers.calibration import apply_temperature
    from eegdx.classifiers.tabular.logistic import fit_logistic, linear_scores

    values, truth = table.to_numpy(float), labels[table.index].to_numpy(int)
    names, tested, repeats, probabilities = table.index.tolist(), [], [], []
    for fold in folds:
        train, test = (
            np.array([name in side for name in names]) for side in (fold.train, fold.test)
        )
        present, codes, counts = np.unique(truth[train], return_inverse=True, return_counts=True)
        if len(present) < 2:  # beside a site of controls alone, the other site is not tested
            continue
        design, weights = _filled_and_scaled(values, train), counts.mean() / counts[codes]
        scores = linear_scores(design[test], fit_logistic(design[train], codes, weights, 1))
        probabilities.append(np.zeros((test.sum(), len(classes))))
        probabilities[-1][:, present] = apply_temperature(scores, 1)
        tested += list(np.flatnonzero(test))
        repeats += [fold.repeat] * test.sum()
    if not tested:
        raise InputError(f"no fold both trains on two of {', '.join(classes)} and tests anyone.")
    columns = {"repeat": repeats, "subject": table.index[tested]}
    found = prediction_table(classes, truth[tested], np.concatenate(probabilities), **columns)
    return Predictions.from_table(found, tuple(classes))


def _filled_and_scaled(values: np.ndarray, train: np.ndarray) -> np.ndarray:
    """Return z-scores by the training rows, with a column more for each that has gaps in those."""
    missing = np.isnan(values)
    means = np.nansum(values[train], axis=0) / np.maximum((~missing[train]).sum(axis=0), 1)
    gaps = missing[:, missing[train].any(axis=0)]
    filled = np.column_stack([np.where(missing, means, values), gaps])
    spread = np.where(np.ptp(filled[train], axis=0) > 0, filled[train].std(axis=0), np.inf)
    design = (filled - filled[train].mean(axis=0)) / spread
    if design.shape[1] > train.sum():  # the same fit, in the few directions that the subjects span
        design = design @ np.linalg.svd(design[train], full_matrices=False)[2].T
    return design
