"""Reads run folders into the plain data that a report is made from."""

import shlex
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from eegdx.classifiers.arguments import command_line
from eegdx.classifiers.catalogue import CATALOGUE
from eegdx.classifiers.inputs.descriptions import DESCRIPTIONS
from eegdx.classifiers.model_setup import ModelSetup
from eegdx.classifiers.selection import listed_name
from eegdx.pipeline.cohort.model import Exclusion
from eegdx.pipeline.recipes.loading import builtin_recipes, load_recipe
from eegdx.pipeline.recipes.schema import Recipe
from eegdx.pipeline.stages.cohorts import run_warnings
from eegdx.pipeline.stages.confound_warnings import confound_warnings
from eegdx.pipeline.stages.corrections import review_record
from eegdx.pipeline.stages.covariates import covariate_notes
from eegdx.pipeline.stages.models import can_refit
from eegdx.pipeline.stages.variables import variable_table
from eegdx.pipeline.store.analyses import current_analyses, read_analyses
from eegdx.pipeline.store.folder import RunFolder
from eegdx.pipeline.store.records import CleanedCohort, CleanedRecording, EvaluationRecord
from eegdx.pipeline.store.results import read_evaluation
from eegdx.pipeline.store.revisions import EARLIER_CLEANING
from eegdx.pipeline.store.signals import read_quality
from eegdx.pipeline.version import version_text
from eegdx.reports import RunSummary, Study
from eegdx.reports.page.wording import counted, listing
from eegdx.reports.run_summary import EXCLUSION_COLUMNS, RECORDING_COLUMNS

#: A section finds the tables of one of these commands under its name.
ANALYSES = ("audit", "reliability", "physiology", "explain", "stats", "ablate")


def gather_study(runs: Sequence[RunFolder]) -> Study:
    """Return what the runs hold that is still current."""
    cohorts = [run.cohort for run in runs]
    run_names = _distinct_names({run.folder: run.folder.name for run in runs})
    sources = _distinct_names({cohort.listed.source: cohort.name for cohort in cohorts})
    return Study(
        [
            _summarise(run, run_names[run.folder], cohort, sources[cohort.listed.source])
            for run, cohort in zip(runs, cohorts, strict=True)
        ],
        version_text(),
    )


def _distinct_names(names: dict[Path, str]) -> dict[Path, str]:
    """Two cohorts that are both called DATA must not be taken for one."""
    uses = Counter(names.values())
    return {path: name if uses[name] == 1 else str(path) for path, name in names.items()}


def _summarise(run: RunFolder, name: str, cohort: CleanedCohort, source: str) -> RunSummary:
    record, evaluations, folder = run.record, run.evaluations(), shlex.quote(str(run.folder))
    settings: dict[str, Any] = {"input": cohort.reading, "cleaning": cohort.cleaning}
    for part, values in EARLIER_CLEANING.get(cohort.revision, {}).items():
        settings[part] = settings[part].model_copy(update=values)
    recipe = record.recipe.model_copy(update=settings)
    departures = [*recipe.departures, *_changes_to_recipe(recipe, evaluations)]
    quality = {r.recording.id: q for r in cohort.recordings if (q := _quality(run, r))}
    recordings = [
        {**dict(r.recording), "file": r.recording.file.name, "minutes": r.usable_s / 60}
        for r in cohort.recordings
    ]
    with command_line():  # the page is the same whoever asks for it, and names flags
        warnings = [
            *run_warnings(run),
            *covariate_notes(run, evaluations),
            *confound_warnings(run, evaluations),
        ]
    return RunSummary(
        name=name,
        folder=folder,
        source=source,
        recordings=pd.DataFrame(recordings, columns=RECORDING_COLUMNS),
        exclusions=_exclusions(cohort.exclusions),
        left_out=_exclusions(dict.fromkeys(item for e in evaluations for item in e.left_out)),
        label_map=cohort.listed.label_map,
        notes=[*cohort.listed.notes, *_notes(cohort, quality)],
        simulated=cohort.listed.simulated,
        subjects_identified=cohort.listed.subjects_identified,
        quality=quality,
        evaluations=[replace(read_evaluation(run, e), cohort=source) for e in evaluations],
        stale={
            f"{e.model} on {e.task.name} ({e.cv})": e.command or f"eegdx evaluate {folder}"
            for e in run.stale_evaluations()
        },
        recipe={**recipe.model_dump(mode="json"), "departures": departures},
        commands=record.commands,
        versions=_versions(quality.values(), evaluations),
        analyses={command: read_analyses(run, command) for command in ANALYSES},
        outdated=_outdated(run),
        review=review_record(run),
        warnings=warnings,
        variables=variable_table(cohort),
        inputs=DESCRIPTIONS,
        own_code={e.model: _typed_as(e) for e in evaluations if not can_refit(e, {})},
    )


def _typed_as(record: EvaluationRecord) -> str | None:
    """A model that Python gave a name of its own would be listed under another by a command."""
    is_reference = ":" in record.source and listed_name(record.source) == record.model
    return record.source if is_reference else None


def _outdated(run: RunFolder) -> list[str]:
    analyses = (item.name.split("/")[0] for item in current_analyses(run) if item.outdated)
    commands = dict.fromkeys(f"the results of eegdx {kind.split('-')[0]}" for kind in analyses)
    return ["the cleaned signals", *commands] if run.cohort.outdated else list(commands)


def _quality(run: RunFolder, recording: CleanedRecording) -> dict[str, Any] | None:
    record = read_quality(run.entry("cleaned", recording.key))
    if record is None:
        return None
    record["notes"] = [*recording.notes, *record["notes"]]
    # As arrays, the curves of a large cohort take an eighth of the memory.
    for part in (record["spectrum"], record["trace"]):
        curves = [name for name in part if name.endswith(("_hz", "_db", "_uv"))]
        part.update({name: np.array(part[name], np.float32) for name in curves})
    return record


def _exclusions(exclusions: Iterable[Exclusion]) -> pd.DataFrame:
    rows = [
        {
            **dict(item),
            "file": item.file and item.file.name,
            "reason": item.reason.removeprefix(f"{item.file}: "),
        }
        for item in exclusions
    ]
    return pd.DataFrame(rows, columns=EXCLUSION_COLUMNS)


def _notes(cohort: CleanedCohort, quality: dict[str, Any]) -> Iterator[str]:
    if trusted := sum(r.recording.already_cleaned and r.mode == "none" for r in cohort.recordings):
        yield (
            f"{counted(trusted, 'recording')} came as already cleaned, so eegdx did not filter or "
            "remove artefacts again."
        )
    if lost := [r.recording.id for r in cohort.recordings if r.recording.id not in quality]:
        yield (
            f"The quality record of {listing(lost)} is damaged or gone. "
            "Repeat eegdx preprocess to make it again."
        )


def _versions(
    quality: Iterable[dict[str, Any]], evaluations: list[EvaluationRecord]
) -> dict[str, str]:
    """Every version that cleaned or fitted. Those of later commands did none of that work."""
    found: dict[str, set[str]] = defaultdict(set)
    for versions in (*(q.get("versions", {}) for q in quality), *(e.versions for e in evaluations)):
        for name, several in versions.items():
            found[name].update(several.split(", "))
    return {name: " / ".join(sorted(versions)) for name, versions in found.items()}


def _changes_to_recipe(recipe: Recipe, evaluations: list[EvaluationRecord]) -> list[str]:
    """Settings that the user changed are departures from the paper too."""
    if recipe.name not in builtin_recipes():
        return []
    shipped = load_recipe(recipe.name)
    protocol = {"cv", "aggregate", "max_steps"}
    compared = [("cleaning", shipped.cleaning.model_dump(), recipe.cleaning.model_dump())]
    for e in (e for e in evaluations if not e.outside and e.source in CATALOGUE):
        options, budget = shipped.options.get(e.source), shipped.evaluation.max_steps
        setup = ModelSetup.from_entry(CATALOGUE[e.source], options, budget)
        planned = {**shipped.evaluation.model_dump(include=protocol), "max_steps": setup.max_steps}
        planned["cv"] = planned["cv"] or e.cv
        compared += [("evaluation", planned, dict(e)), (e.model, setup.options, e.options)]
    return list(
        dict.fromkeys(
            f"This run set {part}.{name} to {_shown(used[name])}, where the recipe has "
            f"{_shown(value)}."
            for part, planned, used in compared
            for name, value in planned.items()
            if used.get(name, value) != value
        )
    )


def _shown(value: Any) -> str:
    return "none" if value is None else str(value)
