"""Choosing among a run's evaluations."""

from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, field

from eegdx.classifiers.arguments import argument
from eegdx.classifiers.catalogue import CATALOGUE
from eegdx.classifiers.model_setup import COVARIATES_ALONE
from eegdx.pipeline.analyses.refit import Refit
from eegdx.pipeline.cohort.tasks import Task
from eegdx.pipeline.errors import InputError
from eegdx.pipeline.recipes.loading import with_settings
from eegdx.pipeline.stages.evaluate import choose_tasks, evaluate, renew_evaluation
from eegdx.pipeline.stages.models import (
    GivenModels,
    can_refit,
    evaluated_model,
    has_changed,
    how_to_name,
    recipe_models,
)
from eegdx.pipeline.store.folder import RunFolder
from eegdx.pipeline.store.records import EvaluationRecord
from eegdx.pipeline.validation.protocols import Protocol
from eegdx.pipeline.workers.pool import Workers
from eegdx.pipeline.workers.progress import say, warn


@dataclass(frozen=True)
class Selection:
    """Which evaluations to analyse. What is left empty matches all of them."""

    tasks: tuple[str, ...] = ()
    models: tuple[str, ...] = ()
    cv: str | None = None
    given: GivenModels = field(default_factory=dict)

    def matching(self, run: RunFolder) -> list[EvaluationRecord]:
        """Return the current evaluations that match. Whatever is named must have one."""
        diagnoses = run.cohort.diagnoses.values()
        tasks = [
            Task.parse(text, diagnoses, run.cohort.listed.label_map).name for text in self.tasks
        ]
        cv = self.cv and str(Protocol.parse(self.cv))
        named = (tasks, self.models, [cv] if cv else [])
        current = run.evaluations()
        found = [
            record
            for record in current
            if all(not x or has in x for x, has in zip(named, record.result_id, strict=True))
            and not (record.test_run or record.local_controls or record.source == COVARIATES_ALONE)
        ]
        present = {name for record in found for name in record.result_id}
        absent = [name for names in named for name in names if name not in present]
        if absent or not found:
            what = f" for {', '.join(absent)}" if absent else ""
            held = "; ".join(" ".join(record.result_id) for record in current) or "none"
            raise InputError(
                f"{run.folder} has no current evaluation{what} on its own cohort (it has: {held}). "
                f"Evaluate it first, or change {argument('task')}, {argument('models')} or "
                f"{argument('cv')}."
            )
        return found

    def evaluate_missing(self, run: RunFolder, workers: Workers) -> None:
        """Evaluate the named models that have no result, or ``auto`` in a run that has none."""
        cv = self.cv and str(Protocol.parse(self.cv))
        held = [r for r in run.evaluations() if cv in (None, r.cv) and not r.test_run]
        # A model that is new to the run is compared under the protocol that the others had.
        own = [r.cv for r in held if not r.local_controls]
        asked = {"evaluation.tasks": self.tasks, "evaluation.cv": cv or next(iter(own), None)}
        recipe = with_settings(run.recipe, {key: value for key, value in asked.items() if value})
        tasks = choose_tasks(run.cohort, recipe.evaluation)
        for name in self.models or ([] if held else ["auto"]):
            done = {record.task for record in held if record.model == name}
            due = [task.name for task in tasks if task not in done]
            if due and (self.tasks or not done):
                changes = {"evaluation.models": (name,), "evaluation.tasks": tuple(due)}
                used = with_settings(
                    recipe, changes, own_models=self.given.keys() - CATALOGUE.keys()
                )
                evaluate(run, used, recipe_models(used, self.given), workers).check()

    def each_model(self, run: RunFolder) -> list[EvaluationRecord]:
        """Return each model once per task. Unless named, one whose code is absent is left out."""
        records = first_of_each(self.matching(run), lambda record: record.result_id[:2])
        absent = [record for record in records if not can_refit(record, self.given)]
        if self.models:
            return records
        for record in first_of_each(absent, lambda record: record.model):
            warn(f"{record.model} is refitted only if you name its code: {how_to_name(record)}")
        return [record for record in records if record not in absent]

    def one_per_task(self, run: RunFolder) -> list[EvaluationRecord]:
        """Return each named model once per task or, with none named, one quick model per task.

        No score plays a part: it is the first that was evaluated, networks coming last.
        """
        records = self.each_model(run)
        if self.models:
            return records
        quick_first = sorted(records, key=lambda record: record.uses_torch)
        chosen = first_of_each(quick_first, lambda record: record.task)
        if chosen and len(chosen) < len(self.matching(run)):
            names = "; ".join(" ".join(record.result_id) for record in chosen)
            others = f"{argument('models')} and {argument('cv')}"
            say(f"One model per task is refitted: {names}. Choose others with {others}.")
        return chosen

    def refits(
        self, run: RunFolder, records: list[EvaluationRecord], workers: Workers, folds: int
    ) -> list[Refit]:
        """Return evaluations with their models, having renewed those that would now differ."""
        models = [evaluated_model(record, self.given) for record in records]
        for record, model in zip(records, models, strict=True):
            if has_changed(record, model):
                raise InputError(
                    f"{record.model}, or a library that it uses, has changed since it was "
                    "evaluated. Evaluate it again first."
                )
        return [
            Refit(run, renew_evaluation(run, record, model, workers), model, workers, folds)
            for record, model in zip(records, models, strict=True)
        ]


def first_of_each(
    records: Iterable[EvaluationRecord], group: Callable[[EvaluationRecord], Hashable]
) -> list[EvaluationRecord]:
    """Return the first record of each group."""
    first: dict[Hashable, EvaluationRecord] = {}
    for record in records:
        first.setdefault(group(record), record)
    return list(first.values())
