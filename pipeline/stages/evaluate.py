"""The third stage: out-of-fold predictions and metrics of each model on each task."""

from dataclasses import dataclass

from eegdx.pipeline.errors import InputError
from eegdx.pipeline.recipes.schema import EvaluationSettings, Recipe
from eegdx.pipeline.runs.files import digest, read_json
from eegdx.pipeline.runs.progress import warn
from eegdx.pipeline.runs.records import CleanedCohort, EvaluationRecord
from eegdx.pipeline.runs.results import store_evaluation, write_results
from eegdx.pipeline.runs.run import Run
from eegdx.pipeline.runs.versions import library_versions
from eegdx.pipeline.runs.workers import Workers
from eegdx.pipeline.stages.datasets import load_dataset
from eegdx.pipeline.stages.external import check_test_cohort, join_cohorts
from eegdx.pipeline.stages.features import FEATURES_REVISION, extract_inputs
from eegdx.pipeline.stages.preprocess import report_exclusions
from eegdx.pipeline.validation.dataset import Dataset
from eegdx.pipeline.validation.folds import Placement, place, run_folds
from eegdx.pipeline.validation.model import ModelSetup
from eegdx.pipeline.validation.protocols import EXTERNAL, Fold, Member, Protocol
from eegdx.pipeline.validation.tasks import Task, default_tasks


@dataclass(frozen=True)
class _Plan:
    record: EvaluationRecord
    data: Dataset
    folds: list[Fold]
    placement: Placement


def evaluate_models(
    run: Run,
    recipe: Recipe | None = None,
    workers: Workers | None = None,
    *,
    test_run: Run | None = None,
    strict: bool = False,
) -> list[EvaluationRecord]:
    """Evaluate the recipe's models on its tasks, and write ``results/*.csv``.

    Every model is checked against the cohort before any is trained. With ``test_run``, models
    train on all of this run's cohort and are tested on that run's.
    """
    workers = workers or Workers()
    with run.locked():
        recipe, cohort = recipe or run.recipe, run.cohort
        if (recipe.input, recipe.cleaning) != (cohort.input, cohort.cleaning):
            raise InputError(
                f"{run.folder} was preprocessed with other input or cleaning settings than these. "
                "Use `eegdx run DATA --out RUN` with them, which redoes only what depends on them."
            )
        protocol = Protocol(EXTERNAL) if test_run else choose_protocol(cohort, recipe.evaluation)
        wanted = [
            _describe(run, task, ModelSetup.from_recipe(name, recipe), protocol, recipe, test_run)
            for task in choose_tasks(cohort, recipe.evaluation)
            for name in dict.fromkeys(recipe.evaluation.models)
        ]
        done = {record.key: stored for record in wanted if (stored := _stored(run, record))}
        due = [record for record in wanted if record.key not in done]
        for task in dict.fromkeys(record.task for record in due):
            if test_run:
                check_test_cohort(cohort, test_run.cohort, task)
            specs = [setup_of(record).spec for record in due if record.task == task]
            extract_inputs(run, specs, cohort.taking_part(task), workers)
        plans = [_plan(run, record, protocol, workers, test_run) for record in due]
        records = done | {plan.record.key: plan.record for plan in plans}
        left_out = dict.fromkeys(item for record in records.values() for item in record.left_out)
        report_exclusions(list(left_out), strict=strict)
        run.remember(recipe)
        for record in done.values():
            run.add_evaluation(record)
        for plan in plans:
            _carry_out(run, plan, workers)
            run.add_evaluation(plan.record)
            write_results(run)
        write_results(run)
    return [records[record.key] for record in wanted]


def choose_tasks(cohort: CleanedCohort, settings: EvaluationSettings) -> list[Task]:
    """Return the tasks that were asked for, or sensible ones for the cohort."""
    asked = [Task.parse(text, cohort.diagnoses.values()) for text in settings.tasks]
    return list(dict.fromkeys(asked)) or default_tasks(cohort.diagnoses)


def choose_protocol(cohort: CleanedCohort, settings: EvaluationSettings) -> Protocol:
    """Return the protocol that was asked for, or the safest for the cohort."""
    identified = cohort.listed.subjects_identified
    protocol = Protocol.parse(settings.cv or ("loso" if identified else "split"))
    if not identified and protocol.kind != "split":
        warn(
            f"this cohort has no patient ids, so under {protocol} one patient may fall on both "
            "sides of a split and inflate the result. --cv split uses the data set's own split."
        )
    return protocol


def setup_of(record: EvaluationRecord) -> ModelSetup:
    """Return the model as an evaluation ran it."""
    return ModelSetup(record.model, record.options, record.max_steps)


def members_of(cohort: CleanedCohort, task: Task) -> list[Member]:
    """Return everyone in a task, so that all models get the same splits."""
    recordings = (item.recording for item in cohort.taking_part(task))
    return [
        Member(item.subject, str(task.label(item.diagnosis)), item.site, item.splits.get("default"))
        for item in recordings
    ]


def usable_folds(folds: list[Fold], data: Dataset) -> list[Fold]:
    """Drop folds with no one to test, and refuse those that could not learn."""
    label_of = data.subject_labels
    kept = [fold for fold in folds if fold.test & label_of.keys()]
    if not kept:
        raise InputError("no test subject has a usable recording.")
    for fold in kept:
        if len({label_of[subject] for subject in fold.train & label_of.keys()}) < 2:
            raise InputError(
                f"fold {fold.number} would train on fewer than two of {', '.join(data.classes)}. "
                "Each split or site needs the other ones to hold both; use another --cv."
            )
    return kept


def _describe(
    run: Run,
    task: Task,
    setup: ModelSetup,
    protocol: Protocol,
    recipe: Recipe,
    test_run: Run | None,
) -> EvaluationRecord:
    settings, other = recipe.evaluation, test_run.cohort if test_run else None
    facts = {
        "groups": task.groups,
        "cv": f"{protocol}:{other.name}" if other else str(protocol),
        **settings.model_dump(include={"seed", "repeats", "aggregate"}),
        "basis": run.cohort.basis(task),
        "test_basis": other.basis(task) if other else None,
    }
    return EvaluationRecord(
        key=digest(FEATURES_REVISION, setup.key, facts),
        model=setup.name,
        options=setup.options,
        max_steps=setup.max_steps,
        test_run=test_run.folder if test_run else None,
        test_cohort=other.name if other else "",
        versions=library_versions(),
        command=run.command,
        **facts,
    )


def _stored(run: Run, record: EvaluationRecord) -> EvaluationRecord | None:
    entry = run.entry("evaluations", record.key)
    return (
        EvaluationRecord(**read_json(entry.folder / "record.json")) if entry.is_intact() else None
    )


def _plan(
    run: Run, record: EvaluationRecord, protocol: Protocol, workers: Workers, test_run: Run | None
) -> _Plan:
    task, setup = record.task, setup_of(record)
    data, left_out = load_dataset(run, task, setup, workers)
    members = members_of(run.cohort, task)
    if test_run:
        test, test_left_out = load_dataset(test_run, task, setup, workers, min_per_class=0)
        data, members = join_cohorts(data, test, record.test_cohort)
        left_out += test_left_out
    folds = usable_folds(protocol.folds(members, record.seed, record.repeats), data)
    record = record.model_copy(update={"left_out": tuple(left_out)})
    return _Plan(record, data, folds, place(setup, data, workers))


def _carry_out(run: Run, plan: _Plan, workers: Workers) -> None:
    from eegdx.pipeline.validation.predictions import fold_table, subject_table, window_table

    record = plan.record
    results = run_folds(
        run, setup_of(record), plan.data, plan.folds, workers, " ".join(record.slot), plan.placement
    )
    windows = window_table(plan.data, results)
    subjects = subject_table(windows, plan.data.classes, record.aggregate)
    store_evaluation(run, record, windows=windows, subjects=subjects, folds=fold_table(results))
