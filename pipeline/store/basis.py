"""Evaluations and the variables that their models used."""

from collections.abc import Iterable, Sequence

from eegdx.classifiers.model_setup import COVARIATES_ALONE
from eegdx.pipeline.cohort.tasks import Task
from eegdx.pipeline.cohort.variables import ALWAYS_READ, value_of
from eegdx.pipeline.store.files import digest
from eegdx.pipeline.store.records import CleanedCohort, EvaluationRecord


def basis_keys(cohort: CleanedCohort, task: Task, variables: Iterable[str]) -> list[str]:
    """Return ``cohort_keys`` with the values of some variables. No other variable plays a part."""
    keys = cohort.cohort_keys(task)
    if not (names := sorted({name.lower() for name in variables} - {*ALWAYS_READ})):
        return keys
    people = [item.recording for item in cohort.taking_part(task)]
    values = {name: [value_of(item, name) for item in people] for name in names}
    return [digest(key, values) for key in keys]


def variables_of(record: EvaluationRecord) -> tuple[str, ...]:
    """Return the variables that an evaluation's model used."""
    return (*record.input.get("covariates", ()), *record.input.get("adjust", ()))


def baseline_id(record: EvaluationRecord) -> tuple[Task, str, frozenset[str]]:
    """Return what a model shares with the evaluation of its covariates alone."""
    return record.task, record.cv, frozenset(record.input.get("covariates", ()))


def without_lone_baselines(records: Sequence[EvaluationRecord]) -> list[EvaluationRecord]:
    """Leave out covariates alone where no model has them any more."""
    used = {baseline_id(record) for record in records if record.source != COVARIATES_ALONE}
    return [record for record in records if baseline_id(record) in used]
