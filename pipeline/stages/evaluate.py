"""The third stage: out-of-fold predictions of each model on each task."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from eegdx.classifiers.arguments import argument, for_caller
from eegdx.classifiers.custom.features import FunctionSpec
from eegdx.classifiers.errors import ModelError, NamedModelError
from eegdx.classifiers.inputs.clinical import POSTERIOR
from eegdx.classifiers.inputs.table import TABLE
from eegdx.classifiers.model_setup import COVARIATES_ALONE, ModelSetup
from eegdx.pipeline.cohort.names import match_ids
from eegdx.pipeline.cohort.tasks import Task, default_tasks
from eegdx.pipeline.errors import InputError
from eegdx.pipeline.recipes.schema import EvaluationSettings, Recipe
from eegdx.pipeline.stages import local_controls
from eegdx.pipeline.stages.cohorts import (
    check_test_run,
    common_montage,
    join_for_test,
    shared_id_warnings,
    without_training_people,
)
from eegdx.pipeline.stages.covariates import with_baselines
from eegdx.pipeline.stages.features import extract_inputs, load_dataset
from eegdx.pipeline.stages.models import identity_key, recipe_models, withdraw
from eegdx.pipeline.stages.preprocess import renew_signals, report_exclusions
from eegdx.pipeline.stages.report import updating_outputs
from eegdx.pipeline.store.basis import basis_keys
from eegdx.pipeline.store.files import digest
from eegdx.pipeline.store.folder import RunFolder, as_test_run
from eegdx.pipeline.store.records import CleanedCohort, EvaluationRecord, model_facts
from eegdx.pipeline.store.results import store_evaluation, stored_record, write_results
from eegdx.pipeline.store.revisions import REVISIONS, joined_versions
from eegdx.pipeline.store.signals import Montage
from eegdx.pipeline.validation.cross_validation import FoldResult, cross_validate
from eegdx.pipeline.validation.dataset import Dataset
from eegdx.pipeline.validation.placement import Placement, choose_device
from eegdx.pipeline.validation.protocols import EXTERNAL, Fold, Member, Protocol, usable_folds
from eegdx.pipeline.workers.pool import Workers
from eegdx.pipeline.workers.progress import detail, warn


@dataclass
class Outcome:
    """The evaluations that were asked for and exist, and why each of the others does not."""

    records: list[EvaluationRecord] = field(default_factory=list)
    failures: dict[tuple[str, str, str], str] = field(default_factory=dict)

    def check(self) -> None:
        """Raise ``ModelError`` if any model failed."""
        if self.failures:
            raise ModelError("\n".join(dict.fromkeys(self.failures.values())))


@dataclass(frozen=True)
class _Plan:
    record: EvaluationRecord
    model: ModelSetup
    data: Dataset
    folds: list[Fold]
    placement: Placement | None


def evaluate_models(
    run: RunFolder,
    recipe: Recipe | None = None,
    workers: Workers | None = None,
    *,
    test_run: RunFolder | None = None,
    strict: bool = False,
) -> list[EvaluationRecord]:
    """Evaluate a recipe's models, and write ``results/*.csv``. ``Run.evaluate`` returns tables.

    Parameters
    ----------
    run : Run
        The run folder.
    recipe : Recipe, optional
        By default the one that the run was preprocessed with.
    workers : Workers, optional
        Where the work runs; by default on every core.
    test_run : Run, optional
        Train on all of this run's cohort and test on that run's.
    strict : bool
        Whether to stop rather than leave out a recording that some model cannot use.
    """
    recipe = recipe or run.recipe
    models, workers = recipe_models(recipe, {}), workers or Workers()
    with updating_outputs(run):
        outcome = evaluate(run, recipe, models, workers, test_run=test_run, strict=strict)
    outcome.check()
    return outcome.records


def evaluate(
    run: RunFolder,
    recipe: Recipe,
    models: Sequence[ModelSetup],
    workers: Workers,
    *,
    test_run: RunFolder | None = None,
    strict: bool = False,
    listed: bool = True,
) -> Outcome:
    """Evaluate models on the recipe's tasks. Unless ``listed``, the run's results stay as they are.

    Every model is checked against the cohort before any is trained. One that fails in training,
    or a user's own that fails its check, does not stop the others. Covariates are also evaluated
    alone, after the models.
    """
    test_run = test_run and as_test_run(test_run, run)
    with run.locked():
        check_same_preprocessing(run, recipe, is_external=test_run is not None)
        settings = recipe.evaluation
        protocol = Protocol(EXTERNAL) if test_run else choose_protocol(run.cohort, settings)
        tasks = choose_tasks(run.cohort, settings)
        if settings.local_controls:
            local_controls.check_request(protocol, tasks)
        models = with_baselines(_that_can_run(models, settings, run.cohort))
        for folder in filter(None, (run, test_run)):
            renew_signals(folder, workers)
        cohorts = [folder.cohort for folder in (run, test_run) if folder]
        same_people = recipe.input.same_people or any(c.input.same_people for c in cohorts)
        for warning in shared_id_warnings(run.cohort):
            warn(warning)
        montage = None
        if test_run:
            montage = common_montage(run.cohort, test_run.cohort)
            for task in tasks:
                check_test_run(run, test_run, task, workers, same_people=same_people)
        stage = _Stage(run, settings, protocol, workers, test_run, montage, same_people)
        wanted = [(stage.describe(task, model), model) for task in tasks for model in models]
        plans = stage.plan([pair for pair in wanted if not stage.finished(pair[0])])
        records = {record.key: stored for record, _ in wanted if (stored := stage.finished(record))}
        for first, *_ in records.values():
            detail(f"{' '.join(first.result_id)}: reusing the stored result.")
        planned = (*(plan.record for plan in plans), *(x for xs in records.values() for x in xs))
        left_out = dict.fromkeys(item for record in planned for item in record.left_out)
        report_exclusions(list(left_out), strict=strict)
        if listed:
            run.remember(recipe)
            for record in (record for stored in records.values() for record in stored):
                run.add_evaluation(record)
        for plan in plans:
            with stage.noting_failure(plan.record):
                records[plan.record.key] = stage.carry_out(plan)
                if listed:
                    stage.add_to_run(plan.record, records[plan.record.key])
        write_results(run)
    made = [x for record, _ in wanted for x in records.get(record.key, ())]
    if all(record.source == COVARIATES_ALONE for record in made):
        made = []  # every model that was asked for has failed
    return Outcome(made, stage.failures)


def renew_evaluation(
    run: RunFolder, record: EvaluationRecord, model: ModelSetup, workers: Workers
) -> EvaluationRecord:
    """Return an evaluation as its model gives it now, evaluating it again where that differs."""
    if not (record.outdated or record.outside):
        return record
    outcome = evaluate(run, recipe_of(run, record), [model], workers, listed=False)
    outcome.check()
    run.add_evaluation(outcome.records[0])
    return outcome.records[0]


def recipe_of(run: RunFolder, record: EvaluationRecord) -> Recipe:
    """Return the run's recipe with the task and the protocol of an evaluation."""
    settings = record.model_dump(include={"cv", "seed", "repeats", "aggregate", "max_steps"})
    evaluation = EvaluationSettings(tasks=(record.task.name,), models=(record.model,), **settings)
    return run.recipe.model_copy(update={"evaluation": evaluation})


def choose_tasks(cohort: CleanedCohort, settings: EvaluationSettings) -> list[Task]:
    """Return the tasks that were asked for, or sensible ones for the cohort."""
    labels = cohort.listed.label_map
    asked = [Task.parse(text, cohort.diagnoses.values(), labels) for text in settings.tasks]
    return list(dict.fromkeys(asked)) or default_tasks(cohort.diagnoses)


def only_task(cohort: CleanedCohort, recipe: Recipe) -> Task:
    """Return the one task that was asked for or that the cohort has."""
    chosen, *others = choose_tasks(cohort, recipe.evaluation)
    if others:
        names = " or ".join(item.name for item in (chosen, *others))
        raise InputError(f"this takes one task. Give {argument('task')} {names}.")
    return chosen


def choose_protocol(cohort: CleanedCohort, settings: EvaluationSettings) -> Protocol:
    """Return the protocol that was asked for, or the safest for the cohort."""
    identified = cohort.listed.subjects_identified
    protocol = Protocol.parse(settings.cv or ("loso" if identified else "split"))
    if (
        not identified
        and protocol.kind != "split"
        and not (cohort.parts and protocol.kind == "site")
    ):
        warn(
            f"this cohort has no patient ids, so under {protocol} one patient may fall on both "
            f"sides of a split and inflate the result. {argument('cv', 'split')} uses the data "
            "set's own split."
        )
    return protocol


def members_of(cohort: CleanedCohort, task: Task) -> list[Member]:
    """Return everyone in a task, so that all models get the same splits."""
    recordings = (item.recording for item in cohort.taking_part(task))
    return [
        Member(item.subject, str(task.label(item.diagnosis)), item.site, item.splits.get("default"))
        for item in recordings
    ]


def check_same_preprocessing(run: RunFolder, recipe: Recipe, *, is_external: bool = False) -> None:
    """Refuse a recipe that would have read or cleaned the cohort otherwise."""
    cohort, ignored = run.cohort, set[str]()
    if is_external:  # who is in both cohorts is settled here, and needs no new preprocessing
        ignored.add("same_people")
    if not any(item.rest.left_out_s or item.rest.kept_s for item in cohort.recordings):
        ignored |= {"sleep", "artefact_marks", "other_eyes"}
    kinds = {item.recording.already_cleaned for item in cohort.recordings}
    asked, used = (
        (own.input.model_dump(exclude=ignored), [own.cleaning.in_effect(kind) for kind in kinds])
        for own in (recipe, cohort)
    )
    if asked != used:
        redo = for_caller(command="`eegdx run DATA --out RUN`", python="Run.preprocess")
        raise InputError(
            f"{run.folder} was preprocessed with other input or cleaning settings than these. "
            f"Use {redo} with them, which redoes only what depends on them."
        )


def _that_can_run(
    models: Sequence[ModelSetup], settings: EvaluationSettings, cohort: CleanedCohort
) -> Sequence[ModelSetup]:
    """The default baseline was not asked for by name, so it must not stop the others."""
    if settings.models != EvaluationSettings().models or {*POSTERIOR} & {*cohort.channels}:
        return models
    warn("theta-alpha is left out: the cohort has no channel at the back of the head.")
    return [model for model in models if model.source != "theta-alpha"]


def _check_distinct_ids(training: CleanedCohort, test: CleanedCohort) -> None:
    if shared := match_ids(training.diagnoses, test.diagnoses):
        raise InputError(
            f"both cohorts have an id like {min(shared)}, so a table of features cannot say whose "
            "a row is. Give their subjects different ids."
        )


@dataclass(frozen=True)
class _Stage:
    """What the evaluations of one command have in common."""

    run: RunFolder
    settings: EvaluationSettings
    protocol: Protocol
    workers: Workers
    test_run: RunFolder | None
    montage: Montage | None
    same_people: bool
    failures: dict[tuple[str, str, str], str] = field(default_factory=dict)
    made: set[str] = field(default_factory=set)

    def describe(self, task: Task, model: ModelSetup) -> EvaluationRecord:
        cohort, other = self.run.cohort, self.test_run and self.test_run.cohort
        facts: dict[str, Any] = {
            "groups": task.groups,
            "model": model.name,
            "cv": f"{self.protocol}:{other.name}" if other else str(self.protocol),
            **self.settings.model_dump(include={"seed", "repeats", "aggregate"}),
            "basis": basis_keys(cohort, task, model.spec.variables)[0],
            "test_basis": basis_keys(other, task, model.spec.variables)[0] if other else None,
            "revisions": {
                "cleaning": min(cohort.revision, (other or cohort).revision),
                "features": REVISIONS["features"],
                "validation": REVISIONS["validation"],
                "model": model.revision,
            },
            **model_facts(model),
        }
        if self.montage and model.spec.window_s:
            facts["input"] |= {"channels": model.spec.channels or self.montage.channels}
        more = ["same people"] if self.test_run and self.same_people else []
        return EvaluationRecord(
            key=digest(model.identity, facts, *more),
            max_steps=model.max_steps,
            identity=identity_key(model),
            overrides=model.overrides,
            test_run=self.test_run.folder if self.test_run else None,
            test_cohort=other.name if other else "",
            command=self.run.command,
            **facts,
        )

    def finished(self, record: EvaluationRecord) -> list[EvaluationRecord]:
        """Return the stored evaluation and any adapted one, or nothing if one is missing."""
        keys = [record.key, *(adapted.key for adapted in self._adapted(record))]
        found = [stored for key in keys if (stored := stored_record(self.run, key))]
        return found if len(found) == len(keys) else []

    def plan(self, due: Sequence[tuple[EvaluationRecord, ModelSetup]]) -> list[_Plan]:
        """Extract the inputs and make the splits, so that what cannot run is known at once."""
        for model in {model.name: model for _, model in due}.values():
            if model.uncached:
                warn(f"{model.name} is not cached, since it cannot be pickled: {model.local_only}.")
            if model.local_only:
                warn(f"{model.name} cannot be sent to workers, and runs here: {model.local_only}.")
        for task in dict.fromkeys(record.task for record, _ in due):
            # Each signal is read once for all the built-in inputs.
            specs = [
                m.spec for r, m in due if r.task == task and not isinstance(m.spec, FunctionSpec)
            ]
            for folder in filter(None, (self.run, self.test_run)):
                recordings = folder.cohort.taking_part(task)
                extract_inputs(folder, specs, recordings, self.workers, self.montage)
        plans = []
        for record, model in due:
            if model.outside:
                with self.noting_failure(record):
                    plans.append(self._plan(record, model))
            else:
                plans.append(self._plan(record, model))
        return plans

    @contextmanager
    def noting_failure(self, record: EvaluationRecord) -> Iterator[None]:
        try:
            yield
        except (ModelError, InputError) as error:
            # A lost worker is no built-in model's fault, but a user's code may have ended it.
            if isinstance(error, InputError) and not record.outside:
                raise
            message = f"{record.task.name}: {error}"
            if not isinstance(error, NamedModelError):
                message = f"{record.task.name}: {record.model}: {error}"
            self._note_change(record, None)
            self.failures[record.result_id] = message
            warn(message)

    def carry_out(self, plan: _Plan) -> list[EvaluationRecord]:
        from eegdx.pipeline.validation.predictions import fold_table, subject_table, window_table

        def fit(folds: Sequence[Fold], title: str) -> list[FoldResult]:
            work = plan.model, data, folds, self.workers, self.run.cache
            return cross_validate(*work, title=title, placement=plan.placement)

        record, data = plan.record, plan.data
        results = fit(plan.folds, " ".join(record.result_id))
        if record.outside:
            # Only now is it known what the model gives, so it is never found finished before.
            outcome = digest([result.probabilities.tolist() for result in results])
            record = record.model_copy(update={"key": f"{record.key}-{outcome}"})
            if stored := self.finished(record):
                return stored
        record = record.model_copy(update={"versions": self._versions(record, results)})
        windows, folds = window_table(data, results), fold_table(results, record.aggregate)
        subjects = subject_table(windows, data.classes, record.aggregate)
        tables = {"windows": windows, "subjects": subjects}
        store_evaluation(self.run, record, **tables, folds=folds)
        for adapted in self._adapted(record):
            internal = partial(fit, title=f"{record.task.name} {record.model} internal validation")
            tables = local_controls.adapted_tables(adapted, data, plan.folds, tables, internal)
            store_evaluation(self.run, adapted, **tables, folds=folds)
        return self.finished(record)

    def add_to_run(self, planned: EvaluationRecord, made: Sequence[EvaluationRecord]) -> None:
        self._note_change(planned, made[0].key)
        for record in made:
            self.made.add(record.key)
            self.run.add_evaluation(record)
        write_results(self.run)

    def _note_change(self, planned: EvaluationRecord, key: str | None) -> None:
        """If the same code has failed or given another result, none of its earlier ones holds."""
        earlier = [
            record
            for record in self.run.evaluations()
            if record.outside and record.model == planned.model and record.key not in self.made
        ]
        if any(record.key.startswith(planned.key) and record.key != key for record in earlier):
            for record in earlier:
                withdraw(self.run, record)

    def _versions(self, record: EvaluationRecord, results: Sequence[FoldResult]) -> dict[str, str]:
        """Folds of run format 2 name no versions, but the evaluation that made them does."""
        alike = (x for x in self.run.evaluations() if x.result_id == record.result_id)
        earlier = next((x.versions for x in alike), dict.fromkeys(record.libraries, "unknown"))
        return joined_versions([result.versions or earlier for result in results])

    def _adapted(self, record: EvaluationRecord) -> list[EvaluationRecord]:
        count = self.settings.local_controls
        return [local_controls.adapted_record(record, count)] if count else []

    def _plan(self, record: EvaluationRecord, model: ModelSetup) -> _Plan:
        task, shared = record.task, (model.spec, model.name, self.workers, self.montage)
        data, left_out = load_dataset(self.run, task, *shared)
        members = members_of(self.run.cohort, task)
        if self.test_run:
            if model.spec.representation == TABLE and not self.same_people:
                _check_distinct_ids(self.run.cohort, self.test_run.cohort)
            test, test_left_out = load_dataset(self.test_run, task, *shared, min_per_class=0)
            if self.same_people:
                cohorts = self.test_run.cohort, self.run.cohort
                test, known = without_training_people(test, *cohorts, task)
                left_out += known
            data, members = join_for_test(data, test, self.test_run.cohort)
            left_out += test_left_out
        by_site = self.protocol.kind == "site"
        every = self.protocol.folds(members, record.seed, record.repeats)
        folds = usable_folds(every, data, by_site=by_site)
        tested = frozenset().union(*(fold.test for fold in folds))
        sites = {m.subject: str(m.site) for m in members if m.subject in tested}
        if by_site and (untested := {str(m.site) for m in members} - set(sites.values())):
            warn(
                f"{', '.join(sorted(untested))} is only trained on for {task.name}: the other "
                "sites do not hold two classes to learn from."
            )
        facts = {"left_out": tuple(left_out), "sites": sites if by_site or self.test_run else {}}
        record = record.model_copy(update=facts)
        if self.settings.local_controls:
            local_controls.check_sites(record, data, self.settings.local_controls)
        # A user's model is planned even when its folds are stored, and then needs no device.
        placement = None if model.outside else choose_device(model, data, self.workers)
        return _Plan(record, model, data, folds, placement)
