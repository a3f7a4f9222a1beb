"""What the page is told about a run. Whatever could give a class away is withheld here."""

import threading
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from itertools import count
from typing import Any

import numpy as np
from mne.io import BaseRaw
from pydantic_core import from_json

from eegdx.pipeline.cleaning.chosen_components import find_component
from eegdx.pipeline.cleaning.corrections import Corrections
from eegdx.pipeline.cohort.corrections_file import CorrectionError, check_fit, component_parts
from eegdx.pipeline.cohort.loading import load_recording
from eegdx.pipeline.cohort.model import Recording
from eegdx.pipeline.errors import InputError
from eegdx.pipeline.review.editing import Editor
from eegdx.pipeline.review.signals import ShownRecording
from eegdx.pipeline.stages import corrections
from eegdx.pipeline.stages.copies import source_digests
from eegdx.pipeline.stages.preprocess import apply_corrections
from eegdx.pipeline.stages.report import updating_outputs
from eegdx.pipeline.store.files import digest
from eegdx.pipeline.store.folder import RunFolder
from eegdx.pipeline.store.outputs import file_states
from eegdx.pipeline.store.records import CleanedCohort, CleanedRecording
from eegdx.pipeline.store.results import read_table
from eegdx.pipeline.store.review import RecordedCorrection, editing_log, read_log, write_log
from eegdx.pipeline.store.signals import cleaning_key, is_usable, open_cleaned, stored_quality
from eegdx.pipeline.workers.pool import Workers
from eegdx.pipeline.workers.progress import warn
from eegdx.reports.sections.quality import find_flags


class Review:
    """One sitting with a run, for any number of tabs. Methods take codes and return JSON values."""

    def __init__(self, run: RunFolder, *, unblind: bool = False) -> None:
        self.run, self.blind = run, not unblind
        self.progress: dict[str, Any] = {"step": None, "error": None}
        self._editor = Editor(run, "unblinded" if unblind else "blind")
        corrections.read_wanted(run, run.cohort.listed, run.cohort.reading)  # a fault is said now
        with editing_log(run.folder) as log:
            log.unblinded += unblind
            self._salt = log.salt
            write_log(run.folder, log)
        self._coded: tuple[CleanedCohort | None, dict[str, Recording]] = None, {}
        self._flag_facts: dict[str, dict[str, Any] | None] = {}
        self._original: tuple[object, BaseRaw | None] = None, None
        self._shown: tuple[object, ShownRecording | None] = None, None
        self._opening, self._applying = threading.Lock(), threading.Lock()
        self._stale: tuple[object, bool] = None, False

    def recordings(self) -> dict[str, Recording]:
        """Return the listed recordings by code. Neither codes nor their order follow the ids."""
        cohort = self.run.cohort
        if self._coded[0] is not cohort:
            coded: dict[str, Recording] = {}
            for item in sorted(cohort.listed.recordings, key=lambda item: item.id):
                numbers = (int(digest(self._salt, item.id, n), 16) % 10**6 for n in count())
                coded[next(code for n in numbers if (code := f"R{n:06d}") not in coded)] = item
            self._coded = cohort, dict(sorted(coded.items()))
        return self._coded[1]

    def overview(self) -> dict[str, Any]:
        """Return a row for each recording, the doubtful ones first."""
        wanted, due = self._wanted()
        in_use = self._in_use()
        flags, sources = self._quality_flags(list(in_use.values())), source_digests(self.run)
        rows: list[dict[str, Any]] = []
        for code, recording in self.recordings().items():
            own, item = wanted.get(recording.id, []), in_use.get(recording.id)
            reasons = list(flags.get(recording.id, ()))
            if not item and not corrections.exclusion_row(own) and recording.id not in due:
                reasons.append(self._why_left_out(recording))
            if own and corrections.made_on_other_file(
                own, corrections.source_key(recording, sources)
            ):
                reasons.append("the file has changed since it was corrected")
            actions = [row.correction.action for row in own]
            rows.append(
                self._identity(code, recording)
                | {
                    "reasons": reasons,
                    "seconds": item and item.duration_s,
                    "usable": item and item.usable_s,
                    "corrections": sum(action not in ("checked", "exclude") for action in actions),
                    "checked": "checked" in actions,
                    "excluded": "exclude" in actions,
                    "pending": recording.id in due,
                }
            )
        rows.sort(key=lambda row: (not row["reasons"], bool(row["usable"]), -len(row["reasons"])))
        return {"blind": self.blind, "recordings": rows, "stale": self.stale_results()}

    def state(self, code: str) -> dict[str, Any]:
        """Return a recording's corrections, and what the reviewer should know of them."""
        recording, (wanted, due) = self.recordings()[code], self._wanted()
        rows, item = wanted.get(recording.id, []), self._in_use().get(recording.id)
        shown, warnings = self.open(code), []
        if not item and not corrections.exclusion_row(rows) and recording.id not in due:
            warnings.append(f"Not in use: {self._why_left_out(recording)}.")
        is_changed = bool(item and shown.original is not None and item.key != self._key(recording))
        if shown.original is None:
            warnings.append("The original file cannot be read, so nothing can be cleaned again.")
        elif is_changed:
            warnings.append("The file has changed since it was cleaned. Apply cleans it again.")
        source = corrections.source_key(recording, source_digests(self.run))
        if shown.original is not None and corrections.made_on_other_file(rows, source):
            warnings.append("The file has changed since these corrections. Check it again.")
        applied = read_log(self.run.folder).applied.get(recording.id, [])
        done = {corrections.row_key(recording.id, row.correction) for row in applied}
        described = [self._row(recording, row, shown) for row in rows]
        for row in described:
            row["pending"] = recording.id in due and row["key"] not in done
            if row["kind"] == "component" and row["component"] is None:
                warnings.append(f"No component has the map of {row['value']} now. Choose again.")
        return self._identity(code, recording) | {
            "rows": described,
            "warnings": warnings,
            "pending": recording.id in due or is_changed,
            "can_undo": self._editor.can_undo(recording),
            "scores": [] if self.blind else self._scores(recording),
            "stale": self.stale_results(),
            "version": digest(self._salt, item and item.key),
        }

    def view(self, code: str) -> dict[str, Any]:
        """Return what is drawn of a recording, apart from its samples."""
        recording, cleaning = self.recordings()[code], self.run.cohort.cleaning
        mode = cleaning.resolved_mode(recording.already_cleaned)
        view = self.open(code).describe(
            cleaning.model_copy(update={"mode": mode}),
            self._as_applied(recording).corrections or Corrections(),
        )
        # What the readers noted may quote a header or a path.
        if not self.blind and (item := self._in_use().get(recording.id)):
            view["notes"] = [*item.notes, *view["notes"]]
        return view

    def open(self, code: str) -> ShownRecording:
        """Return a recording's signals. Only the latest one stays in memory."""
        recording, cohort = self.recordings()[code], self.run.cohort
        with self._opening:
            read_as = recording, cohort.reading, file_states([recording.file])
            if self._original[0] != read_as:
                self._original, self._shown = (None, None), (None, None)
                original = None
                with suppress(InputError):
                    original = load_recording(recording, cohort.reading).raw
                self._original = read_as, original
            original, item = self._original[1], self._in_use().get(recording.id)
            entry = self.run.entry("cleaned", item.key if item else self._key(recording))
            stored_as = entry, file_states([entry.folder])
            if self._shown[0] == stored_as and (shown := self._shown[1]):
                return shown
            cleaned = open_cleaned(entry) if is_usable(entry) else None
            if cleaned is not None and original is not None and cleaned.n_times != original.n_times:
                cleaned = None  # it was made from another file
            quality = stored_quality(entry) if cleaned is not None else None
            shown = ShownRecording(original, cleaned, quality, cohort.channels)
            self._shown = stored_as, shown
            return shown

    def change(self, code: str, add: Sequence[Mapping[str, Any]], remove: Collection[str]) -> None:
        """Add rows to the corrections file, and remove the page's rows with some keys."""
        shown, rows = self.open(code), [self._editor.parse(cells) for cells in add]
        recorded = shown.original.ch_names if shown.original is not None else shown.names
        for row in rows:
            check_fit(row, shown.n_times / shown.sfreq, recorded)
            if row.kind == "component" and not component_parts(row.value)[1]:
                raise InputError("A component needs its scalp map.")
        self._editor.change(self.recordings()[code], rows, remove)

    def undo(self, code: str) -> None:
        """Take back the latest change to a recording's corrections."""
        self._editor.undo(self.recordings()[code])

    def apply(self, codes: Collection[str]) -> threading.Thread | None:
        """Start cleaning some recordings again, unless that is going on. See ``progress``."""
        recordings = [self.recordings()[code] for code in codes]
        if not self._applying.acquire(blocking=False):
            return None
        self.progress = {"step": "Waiting for another eegdx command to end", "error": None}
        thread = threading.Thread(target=self._apply, args=(recordings,), daemon=True)
        thread.start()
        return thread

    def _apply(self, recordings: list[Recording]) -> None:
        run, error = RunFolder(self.run.folder, self.run.command), None

        def on_step(step: str) -> None:
            self.progress = {"step": step, "error": None}

        try:
            with updating_outputs(run):
                on_step("Reading")
                before, wanted = run.cohort.cohort_keys(), self._wanted()[0]
                for recording in recordings:
                    is_excluded = corrections.exclusion_row(wanted.get(recording.id, ()))
                    if not (is_excluded or recording.file.exists()):
                        raise InputError(f"{recording.file} is gone, so it cannot be cleaned.")
                apply_corrections(run, {x.id for x in recordings}, Workers(jobs=1), on_step)
                if run.cohort.cohort_keys() != before:
                    self._stale = self._evaluated_state(), True
                on_step("Updating the result tables and the report")
                run.remember()
        except Exception as failure:
            error = self.message(failure)
        finally:
            self.progress = {"step": None, "error": error}
            self._applying.release()

    def message(self, error: Exception) -> str:
        """Return what the page may say of a failure. The terminal gets what it may not."""
        if not self.blind:
            return str(error)
        warn(str(error))
        if isinstance(error, CorrectionError):
            return f"Line {error.line} of the corrections file has a fault. The terminal names it."
        return "That did not work. The reason may name a person, so only the terminal gives it."

    def stale_results(self) -> dict[str, Any] | None:
        """Return the results that are out of date, and the commands that renew them.

        Which tasks a correction outdates would tell the recording's class. So a blind page names
        every model after any change, and no task.
        """
        if not self.blind:
            stale = self.run.stale_evaluations()
            commands = (x.command or f"eegdx evaluate {self.run.folder}" for x in stale)
            results = [f"{x.model} on {x.task.name} ({x.cv})" for x in stale]
            return (
                {"results": results, "commands": list(dict.fromkeys(commands))} if stale else None
            )
        if self._stale[0] != (state := self._evaluated_state()):
            self._stale = state, bool(self.run.stale_evaluations())
        records = self.run.listed_evaluations()
        if not (records and self._stale[1]):
            return None
        models = defaultdict(set)
        for record in records:
            protocol = "--test-run OTHER" if record.test_run else f"--cv {record.cv}"
            models[protocol].add("YOUR-MODEL" if record.outside else record.source or record.model)
        return {
            "results": sorted(set().union(*models.values())),
            "commands": [
                f"eegdx evaluate RUN --models {','.join(sorted(names))} {protocol}"
                for protocol, names in sorted(models.items())
            ],
            "remark": "Add your own tasks and settings. Ctrl-C prints the exact commands.",
        }

    def _evaluated_state(self) -> object:
        return file_states([self.run.folder / "evaluations.json"])

    def _wanted(self) -> tuple[corrections.RowsById, set[str]]:
        """The file's rows, and the ids of the recordings that do not obey them yet."""
        wanted = corrections.read_wanted(self.run, self.run.cohort.listed, self.run.cohort.reading)
        due = corrections.pending(self.run, wanted, read_log(self.run.folder).applied)
        return wanted, {item.id for item in due}

    def _in_use(self) -> dict[str, CleanedRecording]:
        return {item.recording.id: item for item in self.run.cohort.recordings}

    def _as_applied(self, recording: Recording) -> Recording:
        if item := self._in_use().get(recording.id):
            return item.recording
        rows = read_log(self.run.folder).applied.get(recording.id, ())
        return corrections.corrected(recording, rows)

    def _key(self, recording: Recording) -> str:
        """The key of the file as it is now, under the corrections that were last applied."""
        cohort, sources = self.run.cohort, source_digests(self.run)
        return cleaning_key(self._as_applied(recording), cohort.reading, cohort.cleaning, sources)

    def _quality_flags(self, items: list[CleanedRecording]) -> dict[str, list[str]]:
        known = self._flag_facts
        self._flag_facts = {x.key: known.get(x.key) or _flag_facts(self.run, x.key) for x in items}
        records = {x.recording.id: facts for x in items if (facts := self._flag_facts[x.key])}
        flags = find_flags(list(records.values())) if records else []
        gone = {item.recording.id: ["its cleaned copy is gone"] for item in items}
        return gone | dict(zip(records, flags, strict=True))

    def _identity(self, code: str, recording: Recording) -> dict[str, Any]:
        if self.blind:
            return {"code": code, "name": code, "about": ""}
        about = f"{recording.diagnosis or 'no diagnosis'}, {recording.file.name}"
        return {"code": code, "name": recording.subject, "about": about}

    def _why_left_out(self, recording: Recording) -> str:
        if self.blind:  # the reason may name a file, or the person whom it copies
            if is_usable(self.run.entry("cleaned", self._key(recording))):
                return "left out as a copy of another recording"
            return "refused by reading or cleaning"
        own = (x for x in self.run.cohort.exclusions if x.file == recording.file)
        return next((x.reason.removeprefix(f"{x.file}: ") for x in own), "left out")

    def _row(
        self, recording: Recording, row: RecordedCorrection, shown: ShownRecording
    ) -> dict[str, Any]:
        item, made = row.correction, row.provenance
        described = item.model_dump() | {
            "key": corrections.row_key(recording.id, item),
            "kind": item.kind,
            "typed": made.origin == "typed",
        }
        if self.blind and not (made.origin == "blind" and made.note == item.note):
            described["note"] = "(note hidden)" if item.note else ""
        if self.blind:
            del described["line"]  # a typed file may be sorted by class
        if item.kind == "component":
            index, weights = component_parts(item.value)
            found = shown.quality and shown.quality.decomposition
            described["value"] = f"IC{index}"
            described["component"] = (
                find_component(weights or made.weights, found.channels, found.maps)
                if found
                else None
            )
        return described

    def _scores(self, recording: Recording) -> list[str]:
        scores = []
        for record in self.run.evaluations():
            table = read_table(self.run, record, "subjects")
            own = table[table["subject"] == recording.subject]
            if len(own):
                column = f"p_{record.task.classes[0]}"
                scores.append(
                    f"{record.model}, {record.task.name}: {column} {own[column].mean():.2f}"
                )
        return scores


def _flag_facts(run: RunFolder, key: str) -> dict[str, Any] | None:
    """A quality record without its curves, which a thousand recordings would fill memory with."""
    try:
        # Several times as fast as the standard library's parser, on so many numbers.
        record = from_json((run.entry("cleaned", key).folder / "quality.json").read_bytes())
        spectrum = {name: np.array(record["spectrum"][name]) for name in ("freqs_hz", "after_db")}
    except (OSError, ValueError, KeyError, TypeError):
        return None
    return record | {"spectrum": spectrum, "trace": None, "decomposition": None}
