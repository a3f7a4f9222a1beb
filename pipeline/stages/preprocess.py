"""The first stage: from a cohort's files to cleaned signals."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from eegdx.pipeline.cohort import read_cohort
from eegdx.pipeline.cohort.duplicates import copies_to_leave_out, find_duplicates
from eegdx.pipeline.cohort.model import Cohort, Exclusion, Recording
from eegdx.pipeline.errors import InputError
from eegdx.pipeline.recipes.schema import Recipe
from eegdx.pipeline.runs.progress import say, warn
from eegdx.pipeline.runs.records import CleanedCohort, CleanedRecording
from eegdx.pipeline.runs.results import write_results
from eegdx.pipeline.runs.run import Run
from eegdx.pipeline.runs.signals import CleaningJob, clean_into_cache, cleaning_key, read_facts
from eegdx.pipeline.runs.sources import SourceDigests
from eegdx.pipeline.runs.workers import Workers


def preprocess_cohort(
    data: str | Path | Cohort,
    run: Run,
    recipe: Recipe | None = None,
    workers: Workers | None = None,
    *,
    strict: bool = False,
) -> CleanedCohort:
    """Read and clean every recording of ``data`` that ``run`` does not hold yet.

    A recording that cannot be used is named and left out; with ``strict`` it stops the stage.
    """
    recipe = recipe or run.recipe
    listed = data if isinstance(data, Cohort) else read_cohort(Path(data), recipe.input)
    if strict:
        report_exclusions(listed.exclusions, strict=True)
    with run.locked():
        usable, refused = _clean_all(listed, run, recipe, workers or Workers())
        usable, copies = _without_duplicates(usable)
        cohort = CleanedCohort(
            listed=listed,
            input=recipe.input,
            cleaning=recipe.cleaning,
            recordings=tuple(usable),
            exclusions=(*listed.exclusions, *refused, *copies),
        )
        report_exclusions(cohort.exclusions, strict=strict)
        if not usable:
            raise InputError(f"{listed.source}: no recording can be used, for the reasons above.")
        run.set_cohort(cohort)
        run.remember(recipe)
        write_results(run)
    _describe(cohort)
    return cohort


def restore_cleaned(run: Run, recordings: Sequence[CleanedRecording], workers: Workers) -> None:
    """Clean again any of ``recordings`` whose stored signal is damaged or gone."""
    lost = [
        item for item in recordings if not run.entry("cleaned", item.key).is_intact(thorough=True)
    ]
    if not lost:
        return
    cohort, sources = run.cohort, _source_digests(run)
    for item in lost:
        if cleaning_key(item.recording, cohort.input, cohort.cleaning, sources) != item.key:
            raise InputError(
                f"the cleaned copy of {item.recording.file} is damaged, and that file has since "
                "changed or moved. Repeat: eegdx preprocess DATA --out RUN"
            )
    jobs = [
        CleaningJob(item.recording, cohort.input, cohort.cleaning, run.entry("cleaned", item.key))
        for item in lost
    ]
    for failure in workers.map(clean_into_cache, jobs, "Replacing damaged signals"):
        if failure:
            raise InputError(failure)


def report_exclusions(exclusions: Sequence[Exclusion], *, strict: bool = False) -> None:
    """Name everyone who is left out, and count them by class."""
    lines = [f"{item.subject or item.file}: {item.reason}" for item in exclusions]
    if strict and lines:
        raise InputError("--strict: these would be left out:\n  " + "\n  ".join(lines))
    for line in lines:
        warn(f"left out {line}")
    if lines:
        say(f"Left out: {_count([item.diagnosis or 'no diagnosis' for item in exclusions])}.")


def exclude(recording: Recording, reason: str) -> Exclusion:
    """Return the record of a recording that is left out."""
    return Exclusion(
        subject=recording.subject, diagnosis=recording.diagnosis, file=recording.file, reason=reason
    )


def _source_digests(run: Run) -> SourceDigests:
    return SourceDigests(run.folder / "cache" / "sources.json")


def _clean_all(
    listed: Cohort, run: Run, recipe: Recipe, workers: Workers
) -> tuple[list[CleanedRecording], list[Exclusion]]:
    sources = _source_digests(run)
    keys = [
        cleaning_key(recording, recipe.input, recipe.cleaning, sources)
        for recording in listed.recordings
    ]
    sources.save()
    jobs = {
        key: CleaningJob(recording, recipe.input, recipe.cleaning, run.entry("cleaned", key))
        for key, recording in zip(keys, listed.recordings, strict=True)
        if not run.entry("cleaned", key).is_intact()
    }
    outcomes = workers.map(clean_into_cache, list(jobs.values()), "Cleaning")
    failures = dict(zip(jobs, outcomes, strict=True))
    usable, refused = [], []
    for key, recording in zip(keys, listed.recordings, strict=True):
        facts = read_facts(run.entry("cleaned", key))
        if failure := failures.get(key):
            refused.append(exclude(recording, failure))
        elif "refused" in facts:
            # The same bytes may have been refused under another name.
            reason = facts["refused"].replace(facts["file"], str(recording.file))
            refused.append(exclude(recording, reason))
        else:
            usable.append(CleanedRecording(recording=recording, key=key, **facts))
    return usable, refused


def _without_duplicates(
    usable: list[CleanedRecording],
) -> tuple[list[CleanedRecording], list[Exclusion]]:
    """Keep one copy of a repeated signal, or none if the copies disagree on the diagnosis."""
    by_id = {item.recording.id: item.recording for item in usable}
    reasons: dict[str, str] = {}
    for group in find_duplicates({item.recording.id: item.fingerprint for item in usable}):
        reasons |= copies_to_leave_out({name: by_id[name] for name in group})
    kept = [item for item in usable if item.recording.id not in reasons]
    return kept, [exclude(by_id[name], reason) for name, reason in reasons.items()]


def _describe(cohort: CleanedCohort) -> None:
    hours = sum(item.usable_s for item in cohort.recordings) / 3600
    kind = "Simulated cohort" if cohort.listed.simulated else "Cohort"
    say(
        f"{kind}: {_count(list(cohort.diagnoses.values()))}; "
        f"{len(cohort.recordings)} recordings, {hours:.1f} usable hours."
    )
    for note in cohort.listed.notes:
        say(note)
    if trusted := sum(
        item.recording.already_cleaned and item.mode == "none" for item in cohort.recordings
    ):
        say(
            f"{trusted} recordings count as already cleaned, so they were not filtered again "
            f"(reference: {cohort.cleaning.reference}). --clean full cleans them anyway."
        )


def _count(labels: list[str]) -> str:
    return ", ".join(f"{count} {label}" for label, count in sorted(Counter(labels).items()))
