"""The JSON records at the top of a run folder."""

from pathlib import Path
from typing import Any

from pydantic import BaseModel, ConfigDict

from eegdx.pipeline.cleaning.settings import CleaningSettings
from eegdx.pipeline.cohort.model import Cohort, Exclusion, Recording
from eegdx.pipeline.reading.settings import InputSettings
from eegdx.pipeline.recipes.schema import Recipe
from eegdx.pipeline.runs.files import digest
from eegdx.pipeline.validation.tasks import Task

RUN_FORMAT = 1


class _Record(BaseModel):
    model_config = ConfigDict(frozen=True)


class RunRecord(_Record):
    """``run.json``: the format, the settings and the commands that were given.

    ``recipe`` holds the latest command's settings. ``base`` holds the recipe that was named,
    without any flags: later commands start from it, so that a flag holds for one command only.
    """

    format_version: int = RUN_FORMAT
    recipe: Recipe = Recipe()
    base: Recipe = Recipe()
    versions: dict[str, str] = {}
    commands: tuple[str, ...] = ()


class CleanedRecording(_Record):
    """A recording whose cleaned signal is stored under ``key``.

    ``mode`` is the cleaning that applied, and ``reference`` the one it was recorded with.
    """

    recording: Recording
    key: str
    mode: str
    sfreq: float
    channels: tuple[str, ...]
    duration_s: float
    usable_s: float
    reference: str
    fingerprint: str
    notes: tuple[str, ...] = ()


class CleanedCohort(_Record):
    """``cohort.json``: who was found, who is usable, and the settings that decided it.

    ``exclusions`` holds everyone left out, whether in listing or in cleaning.
    """

    listed: Cohort
    input: InputSettings
    cleaning: CleaningSettings
    recordings: tuple[CleanedRecording, ...]
    exclusions: tuple[Exclusion, ...]

    @property
    def name(self) -> str:
        source = self.listed.source
        return source.parent.name if self.listed.kind == "table" else source.name

    @property
    def diagnoses(self) -> dict[str, str]:
        """The diagnosis of each usable subject."""
        return {
            item.recording.subject: item.recording.diagnosis
            for item in self.recordings
            if item.recording.diagnosis
        }

    def taking_part(self, task: Task) -> list[CleanedRecording]:
        """Return the recordings of a task's classes, in an order that no listing changes."""
        chosen = (item for item in self.recordings if task.label(item.recording.diagnosis))
        return sorted(chosen, key=lambda item: (item.recording.subject, item.recording.id))

    def basis(self, task: Task) -> str:
        """Return a key for everything about this cohort that a task's results rest on."""
        facts = {"id", "subject", "diagnosis", "age", "sex", "site", "splits"}
        return digest(
            [
                (item.key, item.recording.model_dump(include=facts))
                for item in self.taking_part(task)
            ]
        )


class EvaluationRecord(_Record):
    """An item of ``evaluations.json``: one model on one task under one protocol.

    Attributes
    ----------
    groups : the diagnoses of each class.
    basis : the cohort's basis when it was made; it is stale once that differs.
    left_out : recordings of the task that this model could not use.
    test_run, test_basis, test_cohort : the other run, for ``cv`` ``external:NAME``.
    """

    key: str
    groups: tuple[tuple[str, ...], ...]
    model: str
    cv: str
    options: dict[str, Any]
    seed: int
    repeats: int
    aggregate: str
    max_steps: int | None
    basis: str
    left_out: tuple[Exclusion, ...] = ()
    test_run: Path | None = None
    test_basis: str | None = None
    test_cohort: str = ""
    versions: dict[str, str] = {}
    command: str = ""

    @property
    def task(self) -> Task:
        return Task(self.groups)

    @property
    def slot(self) -> tuple[str, str, str]:
        """Its rows in the result tables. A later evaluation of the same slot replaces it."""
        return self.task.name, self.model, self.cv
