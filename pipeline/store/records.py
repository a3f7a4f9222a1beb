"""The JSON records at the top of a run folder. A field that format 1 lacks has its value then."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, field_validator

from eegdx.classifiers.catalogue import CATALOGUE
from eegdx.classifiers.model_setup import CUSTOM_MODEL_REVISION, ModelSetup
from eegdx.pipeline.cleaning.settings import CleaningSettings
from eegdx.pipeline.cohort.model import Cohort, Exclusion, Recording
from eegdx.pipeline.cohort.tasks import Task
from eegdx.pipeline.reading.rest import RestState
from eegdx.pipeline.reading.settings import InputSettings
from eegdx.pipeline.recipes.schema import Recipe
from eegdx.pipeline.store.files import digest
from eegdx.pipeline.store.revisions import REVISIONS, RUN_FORMAT

_FIRST_REVISIONS = {"cleaning": 1, "features": 1, "validation": 1, "model": 1}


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

    @field_validator("recipe", "base", mode="before")
    @classmethod
    def _complete(cls, recipe: Any) -> Any:
        """A setting that did not exist when the run was stored keeps the earlier behaviour."""
        if not isinstance(recipe, dict):
            return recipe
        return recipe | {
            "input": InputSettings.complete_stored(recipe.get("input", {})),
            "cleaning": CleaningSettings.complete_stored(recipe.get("cleaning", {})),
        }

    def upgraded(self) -> Self:
        """Format 1 recorded no base for a run that was made from Python."""
        from_python = self.format_version == 1 and not self.commands
        return self.model_copy(update={"base": self.recipe}) if from_python else self


class CleanedRecording(_Record):
    """A recording whose cleaned signal is stored under ``key``.

    Attributes
    ----------
    mode : the cleaning that applied.
    reference : the one it was recorded with.
    absent : channels that the file lacks, and that cleaning interpolated.
    fingerprint : a hash of the signal as read, by which ``cohort.duplicates`` knows a copy.
    rest : its eye state, and how much is marked as something other than rest.
    earlier_keys : those of the same file and settings under earlier revisions, the latest first.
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
    absent: tuple[str, ...] = ()
    earlier_keys: tuple[str, ...] = ()
    rest: RestState = RestState()


class CleanedCohort(_Record):
    """``cohort.json``: who was found, who is usable, and the settings that decided it.

    Attributes
    ----------
    exclusions : everyone left out, whether in listing or in cleaning.
    revision : that of cleaning, when the signals were made.
    parts : the source of each cohort by its name, if several were joined.
    shared_channels : the channels that all of those have, if that is fewer than ``input`` asks for.
    """

    listed: Cohort
    input: Annotated[InputSettings, BeforeValidator(InputSettings.complete_stored)]
    cleaning: Annotated[CleaningSettings, BeforeValidator(CleaningSettings.complete_stored)]
    recordings: tuple[CleanedRecording, ...]
    exclusions: tuple[Exclusion, ...]
    revision: int = 1
    parts: dict[str, Path] = {}
    shared_channels: tuple[str, ...] | None = None

    @property
    def name(self) -> str:
        return "+".join(self.parts) or cohort_name(self.listed)

    @property
    def channels(self) -> tuple[str, ...]:
        """The 10-20 channels of the cleaned signals."""
        return self.shared_channels or self.input.channels

    @property
    def reading(self) -> InputSettings:
        """The settings that each recording is read with."""
        return self.input.model_copy(update={"channels": self.channels})

    @property
    def outdated(self) -> bool:
        return self.revision != REVISIONS["cleaning"]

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

    def cohort_keys(self, task: Task | None = None) -> list[str]:
        """Return a key for all that a task's results rest on, then that of each earlier revision.

        Without a task, the keys are for the signals and diagnoses of everyone.
        """
        items = self.taking_part(task) if task else self.recordings
        facts = {"id", "subject", "diagnosis", "age", "sex", "site", "splits"}
        people = [item.recording for item in items]
        keys = []
        for signals in zip(*((item.key, *item.earlier_keys) for item in items), strict=False):
            pairs = list(zip(signals, people, strict=True))
            if task:
                keys.append(digest([(key, r.model_dump(include=facts)) for key, r in pairs]))
            else:
                keys.append(digest(sorted((key, r.subject, r.diagnosis or "") for key, r in pairs)))
        return keys or [digest([])]

    def basis(self, task: Task) -> str:
        """Return the present one of ``cohort_keys``."""
        return self.cohort_keys(task)[0]


class EvaluationRecord(_Record):
    """An item of ``evaluations.json``: one model on one task under one protocol.

    Attributes
    ----------
    groups : the diagnoses of each class.
    model : the name that it is listed under.
    basis : the cohort's key when it was made; it is stale once that differs.
    left_out : recordings of the task that this model could not use.
    test_run, test_basis, test_cohort : the other run, for ``cv`` ``external:NAME``.
    source, summary, citation, input, libraries, outside, uses_torch : as in ``ModelSetup``.
    identity : key of a user's own model's code and parameters; empty where that cannot be known.
    overrides : the settings of a user's own model that the command changed.
    order : the latest evaluation of a model on a task has the highest.
    local_controls : how many of each test site's controls it was adapted with; 0 for none.
    sites : the site of each test subject, where they come from other sites than the training ones.
    revisions : those of the stages and of the model, when it was made.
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
    source: str = ""
    summary: str = ""
    citation: str = ""
    input: dict[str, Any] = {}
    libraries: tuple[str, ...] = ()
    outside: bool = False
    uses_torch: bool = False
    identity: str = ""
    overrides: dict[str, Any] = {}
    order: int = 0
    local_controls: int = 0
    sites: dict[str, str] = {}
    revisions: dict[str, int] = _FIRST_REVISIONS

    @property
    def task(self) -> Task:
        return Task(self.groups)

    @property
    def result_id(self) -> tuple[str, str, str]:
        """Its rows in the result tables. A later evaluation with the same id replaces it."""
        return self.task.name, self.model, self.cv

    @property
    def id_columns(self) -> dict[str, str]:
        """``result_id`` as the columns that lead its tables."""
        return dict(zip(("task", "model", "cv"), self.result_id, strict=True))

    @property
    def slot(self) -> tuple[str, str, str]:
        """The released name of ``result_id``."""
        return self.result_id

    @property
    def outdated(self) -> bool:
        """Whether this version of eegdx would compute it otherwise."""
        if self.options.get("channels") and not self.input.get("isolated"):
            # Its channels may still have held the others, through the average reference.
            is_built_in = not self.outside and self.source in CATALOGUE
            if not is_built_in or self.catalogue_setup().spec.isolated:
                return True
        now = dict(REVISIONS)
        if self.outside:
            now["model"] = CUSTOM_MODEL_REVISION
        elif self.source in CATALOGUE:
            now["model"] = CATALOGUE[self.source].revision
        return any(
            now.get(stage, revision) != revision for stage, revision in self.revisions.items()
        )

    def catalogue_setup(self, changes: Mapping[str, Any] | None = None) -> ModelSetup:
        """Return a built-in model as this evaluation ran it, but for any ``changes``."""
        entry = CATALOGUE[self.source or self.model]
        options = entry.options_as_of(self.revisions["model"], self.options) | dict(changes or {})
        return ModelSetup.from_entry(entry, options, self.max_steps, name=self.model)

    def upgraded(self) -> Self:
        """Format 1 left a model's description to the catalogue."""
        if self.input or self.model not in CATALOGUE:
            return self
        facts = model_facts(self.catalogue_setup())
        if CATALOGUE[self.model].revision != self.revisions["model"]:
            facts["summary"] = f"{self.model}, as an earlier version of eegdx had it"
        return self.model_copy(update=facts)


def model_facts(setup: ModelSetup) -> dict[str, Any]:
    """Return what a record keeps of a model, so that a report needs none of its code."""
    names = ("source", "summary", "citation", "options", "libraries", "outside", "uses_torch")
    return {name: getattr(setup, name) for name in names} | {"input": setup.spec.as_dict()}


def cohort_name(listed: Cohort) -> str:
    """Return the name of a cohort's folder."""
    return listed.source.parent.name if listed.kind == "table" else listed.source.name
