"""The first stage: from a cohort's files to cleaned signals."""

from collections import Counter
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from eegdx.classifiers.arguments import argument, for_caller
from eegdx.pipeline.cleaning.settings import CleaningSettings
from eegdx.pipeline.cohort.corrections_file import Correction, CorrectionError, check_fit
from eegdx.pipeline.cohort.duplicates import copies_to_leave_out
from eegdx.pipeline.cohort.model import Exclusion, Recording
from eegdx.pipeline.cohort.signature import without_pairs
from eegdx.pipeline.errors import InputError, failures_named, without_file
from eegdx.pipeline.reading.settings import InputSettings
from eegdx.pipeline.reading.spans import usable_spans
from eegdx.pipeline.recipes.schema import Recipe
from eegdx.pipeline.stages import copies
from eegdx.pipeline.stages.cohorts import (
    Data,
    Listing,
    exclude,
    list_cohorts,
    shared_id_warnings,
    state_warnings,
)
from eegdx.pipeline.stages.corrections import (
    RowsById,
    applied_warnings,
    choose_file,
    corrected,
    exclusion_row,
    obeyed,
    pending,
    pending_warning,
    read_wanted,
    record_applied,
)
from eegdx.pipeline.store.cache import CacheEntry
from eegdx.pipeline.store.files import SourceDigests
from eegdx.pipeline.store.folder import RunFolder, is_read_only
from eegdx.pipeline.store.records import CleanedCohort, CleanedRecording
from eegdx.pipeline.store.results import write_results
from eegdx.pipeline.store.review import read_log
from eegdx.pipeline.store.revisions import REVISIONS
from eegdx.pipeline.store.signals import cleaning_key, is_usable, read_facts, write_cleaned
from eegdx.pipeline.workers.memory import cleaning_bytes
from eegdx.pipeline.workers.pool import Workers
from eegdx.pipeline.workers.progress import say, warn
from eegdx.pipeline.workers.startup import quick_imports


@dataclass(frozen=True)
class _CleaningJob:
    recording: Recording
    input: InputSettings
    cleaning: CleaningSettings
    entry: CacheEntry
    signature: CacheEntry
    corrections_file: Path = Path()
    rows: tuple[Correction, ...] = ()
    on_step: Callable[[str], object] | None = None


def preprocess_cohort(
    data: Data | Iterable[Data] | Listing,
    run: RunFolder,
    recipe: Recipe | None = None,
    workers: Workers | None = None,
    *,
    strict: bool = False,
    base: Recipe | None = None,
    corrections: str | Path | None = None,
) -> CleanedCohort:
    """Read and clean every recording that ``run`` does not hold yet. See ``Run.preprocess``.

    Parameters
    ----------
    data : path or Cohort, or a sequence of them
        Several cohorts are joined, each as a site.
    run : Run
        The run folder.
    recipe : Recipe, optional
        By default the run's own.
    workers : Workers, optional
        Where the work runs; by default on every core.
    strict : bool
        Whether to stop at a recording that cannot be used, rather than name it and leave it out.
    base : Recipe, optional
        What later calls start from; by default ``recipe``.
    corrections : path, optional
        A person's corrections to the cleaning; by default ``corrections.tsv`` in the run.
    """
    base, recipe = base or recipe, recipe or run.recipe
    listing = list_cohorts(data, recipe.input)
    if strict:
        report_exclusions(listing.listed.exclusions, strict=True)
    with run.locked():
        choose_file(run, corrections)
        cohort = _clean_cohort(run, listing, recipe, workers or Workers(), strict)
        run.remember(recipe, base)
        write_results(run)
    _describe(cohort)
    return cohort


def renew_signals(run: RunFolder, workers: Workers) -> None:
    """Clean again what an earlier version cleaned or was corrected since, as far as possible."""
    if run.cohort.outdated:
        _renew_outdated(run, workers)
    _renew_corrected(run, workers)


def _renew_corrected(run: RunFolder, workers: Workers) -> None:
    cohort, log = run.cohort, read_log(run.folder)
    if log.file and not log.file.exists():
        warn(f"{log.file} is gone, so the corrections stay as they were last applied.")
        return
    wanted = read_wanted(run, cohort.listed, cohort.reading)
    due = pending(run, wanted, log.applied)
    if is_read_only(run.folder) or cohort.outdated:
        blocked = due
    else:
        needs_file = (item for item in due if not exclusion_row(wanted.get(item.id, ())))
        blocked = [item for item in needs_file if not item.file.exists()]
        if ids := {item.id for item in due if item not in blocked}:
            say(f"Corrections have changed, for {len(ids)} of the recordings.")
            apply_corrections(run, ids, workers)
            report_exclusions([x for x in run.cohort.exclusions if x not in cohort.exclusions])
            for warning in applied_warnings(run, obeyed(wanted, log.applied, blocked)):
                warn(warning)
    if blocked:
        warn(pending_warning(blocked))


def apply_corrections(
    run: RunFolder,
    ids: Collection[str],
    workers: Workers,
    on_step: Callable[[str], object] | None = None,
) -> None:
    """Make these recordings follow the corrections file, and leave all other signals as they are.

    It names nobody, since a blind reviewer may be watching. ``on_step`` needs a single job.
    """
    with run.locked():
        cohort, applied = run.cohort, read_log(run.folder).applied
        wanted = read_wanted(run, cohort.listed, cohort.reading)
        others = (item for item in pending(run, wanted, applied) if item.id not in ids)
        rows = obeyed(wanted, applied, others)
        cohort, sources = _cleaned(run, cohort, rows, workers, only=ids, on_step=on_step)
        _store(run, cohort, rows, sources)


def _renew_outdated(run: RunFolder, workers: Workers) -> None:
    cohort = run.cohort
    if is_read_only(run.folder):
        warn(
            f"an earlier version of eegdx cleaned the signals of {run.folder}, which is read-only. "
            "Results from them are marked as that version's."
        )
        return
    if gone := [
        item.recording.file for item in cohort.recordings if not item.recording.file.exists()
    ]:
        warn(
            f"an earlier version of eegdx cleaned the signals of {run.folder}, and {gone[0]} is no "
            "longer there to clean again. Results from them are marked as that version's. To "
            f"renew them, repeat {_preprocessing()}."
        )
        return
    say("An earlier version of eegdx cleaned these signals, so they are cleaned again.")
    with run.locked():
        listing = Listing(cohort.listed, cohort.parts, cohort.shared_channels)
        _clean_cohort(run, listing, run.recipe, workers, strict=False)
        run.remember()


def restore_cleaned(
    run: RunFolder, recordings: Sequence[CleanedRecording], workers: Workers
) -> None:
    """Clean again any of ``recordings`` whose stored signal is damaged or gone."""
    entries = {item.key: run.entry("cleaned", item.key) for item in recordings}
    unchecked = (item for item in recordings if entries[item.key] not in run.verified)
    lost = [item for item in unchecked if not entries[item.key].is_intact(thorough=True)]
    cohort, sources = run.cohort, copies.source_digests(run)
    for item in lost:
        if cleaning_key(item.recording, cohort.reading, cohort.cleaning, sources) != item.key:
            raise InputError(
                f"the cleaned copy of {item.recording.file} is damaged, and that file has since "
                f"changed or moved. Repeat {_preprocessing()}."
            )
    jobs = [_job(run, cohort, item.recording, item.key) for item in lost]
    for job, fault in zip(
        jobs, _clean_all(jobs, workers, "Replacing damaged signals"), strict=True
    ):
        if fault:
            raise InputError(f"{job.recording.file}: {fault}")
    run.verified.update(entries.values())


def report_exclusions(exclusions: Sequence[Exclusion], *, strict: bool = False) -> None:
    """Name everyone who is left out, and count them by class."""
    lines = [f"{item.subject or item.file}: {item.reason}" for item in exclusions]
    if strict and lines:
        raise InputError(
            "\n  ".join([f"{argument('strict', True)}: these would be left out:", *lines])
        )
    for line in lines:
        warn(f"left out {line}")
    if lines:
        say(f"Left out: {_count([item.diagnosis or 'no diagnosis' for item in exclusions])}.")


def _preprocessing() -> str:
    return for_caller(command="eegdx preprocess DATA --out RUN", python="Run.preprocess")


def _job(run: RunFolder, cohort: CleanedCohort, recording: Recording, key: str) -> _CleaningJob:
    entries = run.entry("cleaned", key), copies.signature_entry(run, key)
    return _CleaningJob(recording, cohort.reading, cohort.cleaning, *entries)


def _clean_cohort(
    run: RunFolder, listing: Listing, recipe: Recipe, workers: Workers, strict: bool
) -> CleanedCohort:
    cohort = CleanedCohort(
        **vars(listing),
        input=recipe.input,
        cleaning=recipe.cleaning,
        recordings=(),
        exclusions=(),
        revision=REVISIONS["cleaning"],
    )
    rows = read_wanted(run, cohort.listed, cohort.reading)
    cohort, sources = _cleaned(run, cohort, rows, workers)
    # What a person excluded is no surprise, so it does not stop a strict command.
    asked = list(_excluded_by_review(cohort, rows).values()) if strict else []
    report_exclusions([item for item in cohort.exclusions if item not in asked], strict=strict)
    report_exclusions(asked)
    _store(run, cohort, rows, sources)
    for warning in (*applied_warnings(run, rows), *state_warnings(cohort)):
        warn(warning)
    return cohort


def _store(run: RunFolder, cohort: CleanedCohort, rows: RowsById, sources: SourceDigests) -> None:
    if not cohort.recordings:
        raise InputError(
            f"{cohort.listed.source}: no recording can be used, for the reasons above."
        )
    run.set_cohort(cohort)
    record_applied(run, rows)
    sources.save()


def _excluded_by_review(cohort: CleanedCohort, rows: RowsById) -> dict[str, Exclusion]:
    return {
        item.id: exclude(item, ": ".join(filter(None, ["excluded in review", row.note])))
        for item in cohort.listed.recordings
        if (row := exclusion_row(rows.get(item.id, ())))
    }


def _cleaned(
    run: RunFolder,
    cohort: CleanedCohort,
    rows: RowsById,
    workers: Workers,
    only: Collection[str] | None = None,
    on_step: Callable[[str], object] | None = None,
) -> tuple[CleanedCohort, SourceDigests]:
    """Return ``cohort`` with its listed recordings cleaned, or ``only`` some of them again."""
    sources, earlier, reading = copies.source_digests(run), _earlier(run, cohort), cohort.reading
    excluded = _excluded_by_review(cohort, rows)
    recordings = [
        corrected(item, rows.get(item.id, ()))
        for item in cohort.listed.recordings
        if item.id not in excluded
    ]
    keys, jobs, file = {}, {}, run.correction_paths()[0]
    for recording in recordings:
        is_due = only is None or recording.id in only
        if not is_due and recording.id in earlier:
            continue
        key = keys[recording.id] = cleaning_key(recording, reading, cohort.cleaning, sources)
        if is_due and not is_usable(run.entry("cleaned", key)):
            own = tuple(row.correction for row in rows.get(recording.id, ()))
            job = _job(run, cohort, recording, key)
            jobs[key] = replace(job, corrections_file=file, rows=own, on_step=on_step)
    faults = dict(zip(jobs, _clean_all(list(jobs.values()), workers, "Cleaning"), strict=True))
    usable, refused = [], []
    for recording in recordings:
        old = earlier.get(recording.id)
        if old and recording.id not in keys:
            usable.append(old)
            continue
        key = keys[recording.id]
        if fault := faults.get(key):
            refused.append(exclude(recording, f"{recording.file}: {fault}"))
            continue
        if only is not None and not is_usable(run.entry("cleaned", key)):  # it stays refused
            own_file = recording.subject, recording.file
            refused += [x for x in cohort.exclusions if (x.subject, x.file) == own_file][:1]
            continue
        history: tuple[str, ...] = ()
        if old and old.key == key:
            history = old.earlier_keys
        elif old and run.cohort.outdated and sources.of(recording.file) in sources.remembered:
            same = old.recording.corrections == recording.corrections
            history = (old.key, *old.earlier_keys) if same else ()
        facts = read_facts(run.entry("cleaned", key))
        usable.append(CleanedRecording(recording=recording, key=key, earlier_keys=history, **facts))
    usable, repeated = _without_duplicates(run, cohort, usable, workers)
    exclusions = (*cohort.listed.exclusions, *excluded.values(), *refused, *repeated)
    changes = {"recordings": tuple(usable), "exclusions": exclusions}
    return cohort.model_copy(update=changes), sources


def _earlier(run: RunFolder, new: CleanedCohort) -> dict[str, CleanedRecording]:
    """Return the run's recordings by id, if they were cleaned with the same settings."""
    try:
        old = run.cohort
    except InputError:
        return {}
    same = (old.reading, old.cleaning) == (new.reading, new.cleaning)
    return {item.recording.id: item for item in old.recordings if same}


def _clean_all(jobs: list[_CleaningJob], workers: Workers, title: str) -> list[str | None]:
    return workers.map(_clean, jobs, title, job_bytes=cleaning_bytes(job.recording for job in jobs))


def _clean(job: _CleaningJob) -> str | None:
    """Store the cleaned recording, or return the fault of its own that leaves it out."""
    try:
        _clean_and_store(job)
    except CorrectionError:
        raise
    except InputError as error:
        return without_file(error, job.recording.file)
    return None


def _clean_and_store(job: _CleaningJob) -> None:
    recording = job.recording
    mode = job.cleaning.resolved_mode(recording.already_cleaned)
    with quick_imports():
        from eegdx.pipeline.cleaning import clean_recording
        from eegdx.pipeline.cohort import load_recording

        if mode == "full":  # its steps would import these later
            import mne_denoise.asr  # noqa: F401
            import picard  # noqa: F401

    with failures_named(recording.file):
        loaded = load_recording(recording, job.input)
        duration_s = loaded.raw.n_times / loaded.raw.info["sfreq"]
        for row in job.rows:
            try:
                check_fit(row, duration_s, loaded.raw.ch_names)
            except InputError as error:
                raise CorrectionError(job.corrections_file, row.line, str(error)) from None
        absent = [name for name in job.input.channels if name not in loaded.raw.ch_names]
        cleaned, quality = clean_recording(
            loaded.raw,
            job.cleaning,
            already_cleaned=recording.already_cleaned,
            channels=job.input.channels,
            corrections=recording.corrections,
            on_step=job.on_step or (lambda step: None),
        )
    sfreq, spans = cleaned.info["sfreq"], usable_spans(cleaned)
    facts = {
        "mode": mode,
        "sfreq": sfreq,
        "channels": cleaned.ch_names,
        "duration_s": float(cleaned.n_times / sfreq),
        "usable_s": float((spans[:, 1] - spans[:, 0]).sum() / sfreq),
        "reference": loaded.reference,
        "fingerprint": without_pairs(loaded.fingerprint),
        "notes": list(loaded.notes),
        "absent": absent,
        "rest": loaded.rest.model_dump(),
    }
    quality = quality.model_copy(update={"eyes": loaded.rest.eyes})
    with failures_named(recording.file, OSError):  # a full disk has its own message
        write_cleaned(job.entry, cleaned, quality, facts)
    copies.store(job.signature, loaded.fingerprint)


def _without_duplicates(
    run: RunFolder, cohort: CleanedCohort, usable: list[CleanedRecording], workers: Workers
) -> tuple[list[CleanedRecording], list[Exclusion]]:
    """Keep one copy of a repeated signal, or none if the copies disagree on the diagnosis."""
    by_id = {item.recording.id: item.recording for item in usable}
    reasons: dict[str, str] = {}
    for group in copies.find_copies([(run, cohort, usable)], workers):
        reasons |= copies_to_leave_out({usable[n].recording.id: usable[n].recording for n in group})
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
    for warning in shared_id_warnings(cohort):
        warn(warning)
    if trusted := sum(
        item.recording.already_cleaned and item.mode == "none" for item in cohort.recordings
    ):
        say(
            f"{trusted} recordings count as already cleaned, so they were not filtered again "
            f"(reference: {cohort.cleaning.reference}). "
            f"{argument('cleaning.mode', 'full', flag='--clean')} cleans them anyway."
        )


def _count(labels: list[str]) -> str:
    return ", ".join(f"{count} {label}" for label, count in sorted(Counter(labels).items()))
