"""Choosing among a run's evaluations."""

from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass

from eegdx.classifiers.catalogue import get_entry
from eegdx.pipeline.errors import InputError
from eegdx.pipeline.runs.progress import say, warn
from eegdx.pipeline.runs.records import EvaluationRecord
from eegdx.pipeline.runs.results import read_table
from eegdx.pipeline.runs.run import Run
from eegdx.pipeline.validation.protocols import Protocol
from eegdx.pipeline.validation.tasks import Task


@dataclass(frozen=True)
class Selection:
    """Which evaluations to analyse. What is left empty matches all of them."""

    tasks: tuple[str, ...] = ()
    models: tuple[str, ...] = ()
    cv: str | None = None

    def matching(self, run: Run) -> list[EvaluationRecord]:
        """Return the current evaluations that match. Whatever is named must have one."""
        diagnoses = run.cohort.diagnoses.values()
        tasks = [Task.parse(text, diagnoses).name for text in self.tasks]
        models = [get_entry(name).name for name in self.models]
        cv = self.cv and str(Protocol.parse(self.cv))
        named = (tasks, models, [cv] if cv else [])
        current = run.evaluations()
        found = [
            record
            for record in current
            if all(not names or has in names for names, has in zip(named, record.slot, strict=True))
        ]
        for record in found:
            if record.test_run:
                warn(f"{' '.join(record.slot)} is left out: it was tested on another run's cohort.")
        found = [record for record in found if not record.test_run]
        present = {name for record in found for name in record.slot}
        absent = [name for names in named for name in names if name not in present]
        if absent or not found:
            what = f" for {', '.join(absent)}" if absent else ""
            held = "; ".join(" ".join(record.slot) for record in current) or "none"
            raise InputError(
                f"{run.folder} has no current evaluation{what} on its own cohort (it has: {held}). "
                "Run eegdx evaluate first, or change --task, --models or --cv."
            )
        return found

    def to_refit(self, matching: list[EvaluationRecord]) -> list[EvaluationRecord]:
        """Return each named model once per task or, with none named, one quick model per task.

        No score plays a part: it is the first that was evaluated, networks coming last.
        """
        if self.models:
            return first_of_each(matching, lambda record: record.slot[:2])
        quick_first = sorted(matching, key=lambda record: get_entry(record.model).uses_torch)
        chosen = first_of_each(quick_first, lambda record: record.task)
        if len(chosen) < len(matching):
            names = "; ".join(" ".join(record.slot) for record in chosen)
            say(f"One model per task is refitted: {names}. Choose others with --models and --cv.")
        return chosen


def first_of_each(
    records: Iterable[EvaluationRecord], group: Callable[[EvaluationRecord], Hashable]
) -> list[EvaluationRecord]:
    """Return the first record of each group."""
    first: dict[Hashable, EvaluationRecord] = {}
    for record in records:
        first.setdefault(group(record), record)
    return list(first.values())


def fit_seconds(run: Run, record: EvaluationRecord) -> float:
    """Return how long one fit of an evaluation kept a core busy."""
    return float(read_table(run, record, "folds")["fit_cpu_seconds"].mean())
