"""What can be told without EEG, and how a model does within each sex."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from eegdx.classifiers.inputs.windows import RecordingInput
from eegdx.classifiers.model import Model
from eegdx.pipeline.analyses.tables import metric_columns
from eegdx.pipeline.cohort.model import Recording
from eegdx.pipeline.cohort.tasks import Task
from eegdx.pipeline.stages.evaluate import members_of
from eegdx.pipeline.store.analyses import Analysis, Tables, get_or_compute
from eegdx.pipeline.store.folder import RunFolder
from eegdx.pipeline.store.records import CleanedCohort, EvaluationRecord
from eegdx.pipeline.store.results import read_table
from eegdx.pipeline.validation.cross_validation import cross_validate
from eegdx.pipeline.validation.dataset import Dataset, Example
from eegdx.pipeline.validation.predictions import window_table
from eegdx.pipeline.validation.protocols import Fold, Protocol, usable_folds
from eegdx.pipeline.workers.pool import Workers
from eegdx.reports.evaluation import Predictions

CONFOUNDS = ("age", "sex", "site", "length")
_CATEGORIES = ("sex", "site")


def no_eeg_baselines(run: RunFolder, record: EvaluationRecord, workers: Workers) -> Tables:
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
            title = f"{task.name} from {name}"
            found = predict_from_table(table, people["label"], task.classes, folds, workers, title)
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
    table: pd.DataFrame,
    labels: pd.Series,
    classes: Sequence[str],
    folds: Sequence[Fold],
    workers: Workers,
    title: str,
) -> Predictions:
    """Return out-of-fold predictions of a ridge logistic regression, classes weighing alike.

    ``table`` holds numbers or NaN, and ``labels`` class indices, both with a row per subject.
    """
    from sklearn.impute import SimpleImputer
    from sklearn.linear_model import LogisticRegression
    from sklearn.pipeline import make_pipeline
    from sklearn.preprocessing import StandardScaler

    regression = make_pipeline(
        SimpleImputer(add_indicator=True, keep_empty_features=True),
        StandardScaler(),
        LogisticRegression(class_weight="balanced", max_iter=1000),
    )
    model = Model(regression).setup("A logistic regression")
    examples = (
        Example(
            Recording(id=subject, subject=subject, diagnosis=None, file=Path()),
            int(labels[subject]),
            subject,
            RecordingInput(row[None], np.zeros(1), row.shape, (), 0),
        )
        for subject, row in zip(table.index, table.to_numpy(np.float32), strict=True)
    )
    data = Dataset(model.spec, tuple(classes), tuple(examples))
    folds = usable_folds(folds, data, by_site=True)
    results = cross_validate(model, data, folds, workers, title=title)
    return Predictions.from_table(window_table(data, results), tuple(classes))
