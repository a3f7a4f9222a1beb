"""What can be told without EEG, and how a model does within each sex."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd

from eegdx.pipeline.analyses.scores import metric_columns, prediction_table
from eegdx.pipeline.analyses.store import Analysis, Tables, obtain
from eegdx.pipeline.runs.records import CleanedCohort, EvaluationRecord
from eegdx.pipeline.runs.results import read_table
from eegdx.pipeline.runs.run import Run
from eegdx.pipeline.runs.workers import Workers
from eegdx.pipeline.stages.evaluate import members_of
from eegdx.pipeline.validation.protocols import Fold, Protocol
from eegdx.pipeline.validation.tasks import Task
from eegdx.reports.evaluation import Predictions

FACTS = ("age", "sex", "site", "length")
_CATEGORIES = ("sex", "site")


def no_eeg_baselines(run: Run, record: EvaluationRecord, workers: Workers) -> Tables:
    """Return ``audit-no-eeg``: each fact's score and that of all, on the evaluation's folds."""

    def compute() -> Tables:
        task, cohort = record.task, run.cohort
        people = subject_facts(cohort, task)
        folds = Protocol.parse(record.cv).folds(
            members_of(cohort, task), record.seed, record.repeats
        )
        # That a value is missing can itself give a class away.
        varying = [name for name in FACTS if people[name].nunique(dropna=False) > 1]
        sets = {name: [name] for name in varying} | ({"together": varying} if varying[1:] else {})
        predict = partial(predict_from_facts, people, task.classes, folds)
        tables = workers.map(predict, list(sets.values()), f"Without EEG, {task.name}")
        rows = [
            {"predictor": name, "note": ", ".join(facts) if facts[1:] else ""}
            | metric_columns(Predictions.from_table(table, task.classes), record.seed)
            for (name, facts), table in zip(sets.items(), tables, strict=True)
        ]
        rows += [
            {"predictor": name, "note": "unknown" if people[name].isna().all() else "all alike"}
            for name in FACTS
            if name not in varying
        ]
        return {"audit-no-eeg": pd.DataFrame(rows)}

    return obtain(run, Analysis.of_folds("audit-no-eeg", record), compute)


def results_by_sex(run: Run, record: EvaluationRecord) -> Tables:
    """Return ``audit-by-sex``: the evaluation's own subject predictions, scored in each sex."""

    def compute() -> Tables:
        classes, subjects = record.task.classes, read_table(run, record, "subjects")
        sexes = subjects["subject"].map(subject_facts(run.cohort, record.task)["sex"])
        rows = []
        for sex, table in subjects.groupby(sexes.fillna("unknown").to_numpy()):
            counts = table.drop_duplicates("subject")["diagnosis"].value_counts()
            people = ", ".join(f"{counts.get(name, 0)} {name}" for name in classes)
            scores = metric_columns(Predictions.from_table(table, classes), record.seed)
            rows.append({"sex": sex, "subjects": people} | scores)
        return {"audit-by-sex": pd.DataFrame(rows)}

    return obtain(run, Analysis.of_model("audit-by-sex", record), compute)


def subject_facts(cohort: CleanedCohort, task: Task) -> pd.DataFrame:
    """Return ``label`` and ``FACTS`` by subject; ``length`` is a recording's usable minutes."""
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


def predict_from_facts(
    people: pd.DataFrame, classes: Sequence[str], folds: Sequence[Fold], facts: Sequence[str]
) -> pd.DataFrame:
    """Return out-of-fold predictions of a ridge logistic regression, classes weighing alike."""
    from sklearn.impute import SimpleImputer
    from sklearn.linear_model import LogisticRegression
    from sklearn.pipeline import make_pipeline
    from sklearn.preprocessing import StandardScaler

    categories = [name for name in facts if name in _CATEGORIES]
    x = pd.get_dummies(people[list(facts)], columns=categories).to_numpy(float)
    labels, tables = people["label"].to_numpy(), []
    for fold in folds:
        train, test = people.index.isin(fold.train), people.index.isin(fold.test)
        model = make_pipeline(
            SimpleImputer(add_indicator=True, keep_empty_features=True),
            StandardScaler(),
            LogisticRegression(class_weight="balanced"),
        ).fit(x[train], labels[train])
        probabilities = np.zeros((test.sum(), len(classes)))
        probabilities[:, model.classes_] = model.predict_proba(x[test])
        where = {"repeat": fold.repeat, "fold": fold.number, "subject": people.index[test]}
        tables.append(prediction_table(classes, labels[test], probabilities, **where))
    return pd.concat(tables, ignore_index=True)
