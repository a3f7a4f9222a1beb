"""Copies among the recordings of one or two runs, from signatures that are kept in the cache."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

from eegdx.pipeline.cohort.duplicates import find_duplicates
from eegdx.pipeline.cohort.signature import shortened, signal_signature, without_pairs
from eegdx.pipeline.errors import InputError, failures_named
from eegdx.pipeline.reading.channels import CHANNELS
from eegdx.pipeline.reading.settings import InputSettings
from eegdx.pipeline.store.cache import CacheEntry
from eegdx.pipeline.store.files import SourceDigests, digest, read_json, write_json
from eegdx.pipeline.store.folder import RunFolder
from eegdx.pipeline.store.records import CleanedCohort, CleanedRecording
from eegdx.pipeline.store.signals import cleaning_key, read_signal
from eegdx.pipeline.workers.memory import cleaning_bytes
from eegdx.pipeline.workers.pool import Workers

#: Raise it when signatures or their comparison change. No cleaned signal depends on it.
REVISION = 1
_FILE = "value.json"

#: Some recordings, with the run that holds them and the cohort that they are of.
Recordings = tuple[RunFolder, CleanedCohort, Sequence[CleanedRecording]]


@dataclass(frozen=True)
class _SignatureJob:
    """``reading`` is None where the file is no longer the one that was cleaned."""

    item: CleanedRecording
    reading: InputSettings | None
    cleaned: CacheEntry
    entry: CacheEntry


def source_digests(run: RunFolder) -> SourceDigests:
    """Return the checksums of the files that a run was made from."""
    return SourceDigests(run.cache.folder / "sources.json")


def signature_entry(run: RunFolder, cleaned_key: str) -> CacheEntry:
    """Return the place of a recording's signature, which is too long for ``cohort.json``."""
    return run.entry("signatures", digest(REVISION, cleaned_key))


def store(entry: CacheEntry, value: object) -> None:
    """Keep a signature or a comparison. A read-only folder makes them again each time."""
    with suppress(OSError), entry.writing() as folder:
        write_json(folder / _FILE, value)


def find_copies(parts: Sequence[Recordings], workers: Workers) -> list[list[int]]:
    """Return the groups that hold one signal, as positions among all recordings of ``parts``."""
    keys = [item.key for _, _, items in parts for item in items]
    entry = parts[0][0].entry("copies", digest(REVISION, keys))
    if entry.is_intact():
        return read_json(entry.folder / _FILE)
    signatures = (text for part in parts for text in _signatures(*part, workers))
    groups = find_duplicates({str(number): text for number, text in enumerate(signatures)})
    copies = [[int(number) for number in group] for group in groups]
    if all(signature_entry(run, x.key).is_intact() for run, _, items in parts for x in items):
        store(entry, copies)
    return copies


def card_signatures(
    run: RunFolder, recordings: Sequence[CleanedRecording], workers: Workers
) -> tuple[str, ...]:
    """Return what a model keeps of its training recordings, in an order that says nothing."""
    return tuple(sorted(map(shortened, _signatures(run, run.cohort, recordings, workers))))


def _signatures(
    run: RunFolder, cohort: CleanedCohort, items: Sequence[CleanedRecording], workers: Workers
) -> list[str]:
    """Return the stored signatures, making any that the run lacks, as older runs do."""
    found, jobs, sources = {}, {}, source_digests(run)
    for item in items:
        entry = signature_entry(run, item.key)
        if entry.is_intact():
            found[item.key] = read_json(entry.folder / _FILE)
            continue
        unchanged = item.key == cleaning_key(
            item.recording, cohort.reading, cohort.cleaning, sources
        )
        reading = cohort.reading if unchanged else None
        jobs[item.key] = _SignatureJob(item, reading, run.entry("cleaned", item.key), entry)
    job_bytes = cleaning_bytes(job.item.recording for job in jobs.values())
    made = workers.map(_signature, list(jobs.values()), "Looking for copies", job_bytes=job_bytes)
    found.update(zip(jobs, made, strict=True))
    return [found[item.key] for item in items]


def _signature(job: _SignatureJob) -> str:
    from eegdx.pipeline.cohort import load_recording

    item = job.item
    with failures_named(item.recording.file):
        if job.reading:
            with suppress(InputError):
                signature = load_recording(item.recording, job.reading).fingerprint
                store(job.entry, signature)
                return signature
        if not job.cleaned.is_intact():
            return item.fingerprint
        # Cleaning has changed the signal a little, so this is not stored: the file may come back.
        signal = read_signal(job.cleaned)
        names = [name for name in signal.channels if name in CHANNELS and name not in item.absent]
        rows = [signal.channels.index(name) for name in names]
        cleaned = signal_signature(signal.data[rows], signal.sfreq, names)
        return item.fingerprint + cleaned.removeprefix(without_pairs(cleaned))
