"""A run's corrections: what its file asks for, how each row came about, and what is still due."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

from eegdx.classifiers.arguments import argument, for_caller
from eegdx.pipeline.cleaning.corrections import ComponentChoice, Corrections, without
from eegdx.pipeline.cohort.corrections_file import (
    Correction,
    CorrectionError,
    component_parts,
    read_corrections,
)
from eegdx.pipeline.cohort.model import Cohort, Recording, source_files
from eegdx.pipeline.errors import InputError
from eegdx.pipeline.reading.decoding import listing
from eegdx.pipeline.reading.settings import InputSettings
from eegdx.pipeline.reading.spans import Span, merged
from eegdx.pipeline.stages.copies import source_digests
from eegdx.pipeline.store.files import SourceDigests, digest
from eegdx.pipeline.store.folder import RunFolder, is_read_only
from eegdx.pipeline.store.review import (
    CORRECTIONS,
    Provenance,
    RecordedCorrection,
    ReviewLog,
    editing_log,
    read_log,
)
from eegdx.pipeline.store.signals import stored_quality
from eegdx.pipeline.workers.progress import warn

Rows = Sequence[RecordedCorrection]
#: The rows about each recording, by its id.
RowsById = dict[str, list[RecordedCorrection]]


def row_key(recording_id: str, correction: Correction) -> str:
    """Return what identifies a row, whatever its line and its note."""
    return digest(recording_id, correction.model_dump(exclude={"line", "note"}))


def source_key(recording: Recording, sources: SourceDigests) -> str:
    """Return a key for the samples that a correction was made on. Sidecars hold none."""
    sidecars = {value for name, value in recording if name.endswith("_file")}
    return digest([sources.of(path) for path in source_files(recording) if path not in sidecars])


def wanted_rows(run: RunFolder, log: ReviewLog, listed: Cohort, reading: InputSettings) -> RowsById:
    """Read the corrections file, and bring ``log.rows`` into step with it.

    A row that the log does not know was typed, at the latest now.
    """
    path = log.file or run.folder / CORRECTIONS
    if log.file and not path.exists():
        raise InputError(f"{path}: no such corrections file.")
    found = read_corrections(path, listed, reading) if path.exists() else {}
    # What the page wrote stays known, so that a command with another file does not forget it.
    known, wanted = log.rows, RowsById()
    log.rows = {key: made for key, made in known.items() if made.origin != "typed"}
    sources, evaluated = source_digests(run), run.was_evaluated
    for recording in listed.recordings:
        for correction in found.get(recording.id, ()):
            key = row_key(recording.id, correction)
            log.rows[key] = known.get(key) or Provenance(
                origin="typed",
                after_evaluation=evaluated,
                source=source_key(recording, sources),
                weights=_map_of_name(run, recording, correction, path),
            )
            row = RecordedCorrection(correction=correction, provenance=log.rows[key])
            wanted.setdefault(recording.id, []).append(row)
    return wanted


def _map_of_name(
    run: RunFolder, recording: Recording, correction: Correction, path: Path
) -> dict[str, float]:
    """A bare ``IC3`` means the component that the page shows under that name at present."""
    if correction.kind != "component":
        return {}
    index, weights = component_parts(correction.value)
    if weights:
        return {}
    cleaned = run.cohort.recordings if (run.folder / "cohort.json").exists() else ()
    key = next((item.key for item in cleaned if item.recording.id == recording.id), None)
    quality = stored_quality(run.entry("cleaned", key)) if key else None
    found = quality.decomposition if quality else None
    if not found or index >= len(found.maps):
        raise CorrectionError(
            path,
            correction.line,
            f"this run knows no component {correction.value} of {recording.subject}. Choose it "
            "on the review page, which writes its scalp map into the row.",
        )
    return dict(zip(found.channels, found.maps[index], strict=True))


def read_wanted(run: RunFolder, listed: Cohort, reading: InputSettings) -> RowsById:
    """Return ``wanted_rows``, and record the new ones if the run may be written to."""
    if not any(path.exists() for path in run.correction_paths()):
        return {}
    if is_read_only(run.folder):
        return wanted_rows(run, read_log(run.folder), listed, reading)
    with editing_log(run.folder) as log:
        return wanted_rows(run, log, listed, reading)


def choose_file(run: RunFolder, file: str | Path | None) -> None:
    """Make ``file``, or else the run's own, the one that later commands and the page use."""
    own = run.folder / CORRECTIONS
    if file and not Path(file).is_file():
        raise InputError(f"{file}: no such corrections file.")
    path, earlier = Path(file).resolve() if file else own, run.correction_paths()[0]
    if path == earlier:
        return
    if not file:
        flag = argument("corrections", str(earlier))
        warn(f"the corrections in {earlier} are no longer obeyed. To keep them, give {flag}.")
    with editing_log(run.folder) as log:
        log.file = None if path == own else path


def record_applied(run: RunFolder, applied: RowsById) -> None:
    """Record which rows the cohort now obeys."""
    if not (applied or run.correction_paths()[1].exists()):
        return
    with editing_log(run.folder) as log:
        for recording_id, rows in log.applied.items() if run.was_evaluated else ():
            kept = {row_key(recording_id, x.correction) for x in applied.get(recording_id, ())}
            log.withdrawn += [
                recording_id
                for row in rows
                if row.correction.kind != "checked"
                and row_key(recording_id, row.correction) not in kept
            ]
        log.applied = applied


def exclusion_row(rows: Rows) -> Correction | None:
    """Return the row that excludes a recording, if there is one."""
    return next((row.correction for row in rows if row.correction.action == "exclude"), None)


def effect(rows: Rows) -> Corrections | None:
    """Return what rows do to the signal, if anything. Where two disagree, the later one wins."""
    is_bad: dict[str, bool] = {}
    segments: dict[str, list[Span]] = {"bad-segment": [], "good-segment": []}
    components = []
    for row in rows:
        item = row.correction
        if item.kind == "channel":
            is_bad |= dict.fromkeys(item.value.split(), item.action == "bad-channel")
        elif item.kind == "segment":
            segments = {action: without(spans, [item.span]) for action, spans in segments.items()}
            segments[item.action].append(item.span)
        elif item.kind == "component":
            index, weights = component_parts(item.value)
            remove, weights = item.action == "remove-component", weights or row.provenance.weights
            components.append(ComponentChoice(name=f"IC{index}", remove=remove, weights=weights))
    corrections = Corrections(
        bad_channels=tuple(sorted(name for name, bad in is_bad.items() if bad)),
        good_channels=tuple(sorted(name for name, bad in is_bad.items() if not bad)),
        bad_segments=tuple(merged(segments["bad-segment"])),
        good_segments=tuple(merged(segments["good-segment"])),
        components=tuple(components),
    )
    return None if corrections == Corrections() else corrections


def corrected(recording: Recording, rows: Rows) -> Recording:
    """Return a listed recording with its rows' effect, and so with the key that obeys them."""
    return recording.model_copy(update={"corrections": effect(rows)}) if rows else recording


def pending(run: RunFolder, wanted: RowsById, applied: RowsById) -> list[Recording]:
    """Return the recordings whose signal or exclusion does not yet follow the ``wanted`` rows."""
    in_use = {item.recording.id: item.recording for item in run.cohort.recordings}

    def outcome(rows: Rows) -> object:
        return "excluded" if exclusion_row(rows) else effect(rows) if rows else None

    return [
        item
        for item in run.cohort.listed.recordings
        if outcome(wanted.get(item.id, ()))
        != (in_use[item.id].corrections if item.id in in_use else outcome(applied.get(item.id, ())))
    ]


def obeyed(wanted: RowsById, applied: RowsById, still_pending: Iterable[Recording]) -> RowsById:
    """Return the rows that the signals follow. A note or a check needs no cleaning to count."""
    rows = wanted | {item.id: applied.get(item.id, []) for item in still_pending}
    return {name: own for name, own in rows.items() if own}


def pending_warning(recordings: Collection[Recording]) -> str:
    """Return what to say of corrections that the signals do not obey yet."""
    command = for_caller(command="eegdx preprocess", python="Run.preprocess")
    subjects = listing(dict.fromkeys(item.subject for item in recordings))
    return (
        f"The corrections to {subjects} are pending: the signals and results do not follow them "
        f"yet. Repeat {command}."
    )


def made_on_other_file(rows: Rows, source: str) -> bool:
    """Say whether the file has changed since it was corrected, and nobody has checked it since."""
    current = [row for row in rows if row.provenance.source == source]
    return len(current) < len(rows) and all(row.correction.kind != "checked" for row in current)


def applied_warnings(run: RunFolder, applied: RowsById) -> Iterator[str]:
    """Name the applied corrections that may not do what their author meant."""
    if not applied:
        return
    sources = source_digests(run)
    for recording in run.cohort.listed.recordings:
        rows = applied.get(recording.id, ())
        there = rows and recording.file.exists()
        if there and made_on_other_file(rows, source_key(recording, sources)):
            yield (
                f"{recording.file.name} of {recording.subject} has changed since it was corrected "
                f"(line {listing(row.correction.line for row in rows)} of the corrections). They "
                "are obeyed all the same: review it again, and mark it as checked."
            )
    for item in run.cohort.recordings:
        chosen = item.recording.corrections and item.recording.corrections.components
        quality = stored_quality(run.entry("cleaned", item.key)) if chosen else None
        if quality and quality.unmatched_components:
            yield (
                f"{item.recording.subject}: no component has the scalp map of the corrected "
                f"{listing(quality.unmatched_components)} any more, so that correction did "
                "nothing. Review its components again."
            )


def _standing(run: RunFolder, log: ReviewLog) -> tuple[RowsById, list[str]]:
    """The rows that are obeyed, and a warning about any others. Nothing is written."""
    try:
        wanted = wanted_rows(run, log, run.cohort.listed, run.cohort.reading)
    except InputError as error:
        return log.applied, [f"The corrections cannot be read, so some may be pending. {error}"]
    due = pending(run, wanted, log.applied)
    return obeyed(wanted, log.applied, due), [pending_warning(due)] if due else []


def correction_warnings(run: RunFolder) -> list[str]:
    """Name the corrections that are pending or doubtful."""
    rows, warnings = _standing(run, read_log(run.folder))
    return [*warnings, *applied_warnings(run, rows)]


def review_record(run: RunFolder) -> dict[str, Any]:
    """Return ``RunSummary.review``: the obeyed corrections, and how they came about."""
    log = read_log(run.folder)
    rows, _ = _standing(run, log)
    if not (rows or log.withdrawn or log.unblinded):
        return {}
    listed = run.cohort.listed.recordings
    return {
        "recordings": {item.id: item.diagnosis for item in listed},
        "rows": [
            {"recording": item.id, "subject": item.subject, "kind": row.correction.kind}
            | row.correction.model_dump(exclude={"line"})
            | row.provenance.model_dump(include={"origin", "after_evaluation"})
            for item in listed
            for row in rows.get(item.id, ())
        ],
        "withdrawn": log.withdrawn,
        "unblinded": log.unblinded,
    }
