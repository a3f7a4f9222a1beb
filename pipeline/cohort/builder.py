"""Collects what a layout finds into a `Cohort`, under the rules that hold for every layout."""

import hashlib
import os
import re
import unicodedata
from collections import Counter, defaultdict
from pathlib import Path
from typing import Any

from eegdx.classifiers.arguments import argument
from eegdx.pipeline.cohort.model import Cohort, Exclusion, Kind, Recording
from eegdx.pipeline.cohort.names import eye_state, stage_of
from eegdx.pipeline.cohort.sidecars import Sidecars
from eegdx.pipeline.cohort.stages import choose_stage
from eegdx.pipeline.errors import InputError
from eegdx.pipeline.reading.decoding import fold_typed, listing
from eegdx.pipeline.reading.files import stem_of
from eegdx.pipeline.reading.settings import InputSettings


def recording_id(subject: str, place: str) -> str:
    """A name that is safe in paths, from the subject and the file's place within its cohort."""
    ascii_subject = unicodedata.normalize("NFKD", subject).encode("ascii", "ignore").decode()
    readable = re.sub(r"[^A-Za-z0-9]+", "-", ascii_subject)[:40].strip("-") or "recording"
    identity = unicodedata.normalize("NFC", f"{subject}\0{place}")
    return f"{readable}-{hashlib.sha256(identity.encode(errors='replace')).hexdigest()[:10]}"


class CohortBuilder:
    """The recordings, exclusions and notes of a cohort while it is being listed."""

    def __init__(
        self, source: Path, kind: Kind, settings: InputSettings, *, require_diagnosis: bool
    ) -> None:
        self.source = source
        self.kind = kind
        self.settings = settings
        self.require_diagnosis = require_diagnosis
        self.notes: list[str] = []
        self._root = source if source.is_dir() else source.parent
        self._recordings: dict[str, Recording] = {}
        self._exclusions: list[Exclusion] = []
        self._spellings: dict[str, str] = {}
        self._diagnoses: dict[str, set[str]] = defaultdict(set)
        self._sidecars = Sidecars(self.notes)

    def add(
        self, subject: str, diagnosis: str | None, file: Path, eyes: str | None = None, **facts: Any
    ) -> None:
        """List a recording, or exclude it if it lacks a diagnosis that is required."""
        if diagnosis is None and self.require_diagnosis:
            self.exclude(subject, None, file, "no diagnosis")
            return
        place = file.relative_to(self._root) if file.is_relative_to(self._root) else file
        if place.is_absolute() and file.drive == self._root.drive:
            place = Path(os.path.relpath(file, self._root))
        identifier = recording_id(subject, place.as_posix())
        subject = self._register(subject, diagnosis)
        if identifier in self._recordings:
            self.notes.append(f"{file.name} is listed twice for {subject} and is used once.")
            return
        names = (stem_of(file), *reversed(place.parts[:-1]))
        eyes = eyes or next(filter(None, map(eye_state, names)), None)
        facts = self._sidecars.describe(file) | {"eyes": eyes} | facts
        self._recordings[identifier] = Recording(
            id=identifier, subject=subject, diagnosis=diagnosis, file=file, **facts
        )

    def exclude(
        self, subject: str | None, diagnosis: str | None, file: Path | None, reason: str
    ) -> None:
        """Name something that is left out."""
        subject = self._register(subject, diagnosis) if subject else None
        self._exclusions.append(
            Exclusion(subject=subject, diagnosis=diagnosis, file=file, reason=reason)
        )

    def keep_one_stage(self) -> None:
        """Where anybody has files of several processing stages, keep one stage for everybody."""
        listed = list(self._recordings.values())
        stages = Counter(subject for subject, _ in {(r.subject, stage_of(r.file)) for r in listed})
        if listed and (self.settings.bids_stage or max(stages.values()) > 1):
            files = [item.file for item in listed]
            kept = set(choose_stage(self.source, files, self.settings.bids_stage, self.notes))
            self._recordings = {item.id: item for item in listed if item.file in kept}
            left = {item.subject for item in self._recordings.values()}
            for item in listed:
                if item.subject not in left:
                    self.exclude(item.subject, item.diagnosis, item.file, "not of the chosen stage")

    def finish(self, *, has_sessions: bool = False, **fields: Any) -> Cohort:
        """The cohort; InputError if it contradicts itself or is empty."""
        by_visit = (
            f" Or choose a visit with {argument('input.bids_session')}." if has_sessions else ""
        )
        self._refuse_conflicts(self._diagnoses, "diagnosis", by_visit)
        listed = len(self._recordings)
        self._keep_one_eye_state()
        splits = defaultdict(set)
        for recording in self._recordings.values():
            if "default" in recording.splits:
                splits[recording.subject].add(str(recording.splits["default"]))
        self._refuse_conflicts(splits, "split")
        if not self._recordings and not self._exclusions:
            raise InputError(f"{self.source}: it lists no recordings. Add a row for each.")
        return Cohort(
            source=self.source,
            kind=self.kind,
            recordings=tuple(self._recordings.values()),
            exclusions=tuple(self._exclusions),
            notes=tuple(dict.fromkeys(self.notes)),
            chosen_by_eye_state=len(self._recordings) < listed,
            **fields,
        )

    def _keep_one_eye_state(self) -> None:
        wanted, states = self.settings.eyes, defaultdict(set)
        for item in self._recordings.values():
            states[item.subject].add(item.eyes)
        if not any("open" in own for own in states.values()):
            return
        if wanted == "all":
            self.notes.append("Files with eyes open and eyes closed are pooled, as asked.")
            return
        other = "open" if wanted == "closed" else "closed"
        if both := {subject for subject, own in states.items() if {wanted, other} <= own}:
            self._recordings = {
                key: item
                for key, item in self._recordings.items()
                if item.subject not in both or item.eyes != other
            }
            self.notes.append(
                f"Eyes {wanted} is used, and eyes {other} is not, for the {len(both)} subjects who "
                f"have files of both; {argument('input.eyes', other)} or all changes that."
            )
        if only := [
            subject for subject, own in states.items() if other in own and wanted not in own
        ]:
            self.notes.append(
                f"By their names, the files of {listing(only, 4)} include eyes {other} and none "
                f"with eyes {wanted}. They are used all the same."
            )

    def _register(self, subject: str, diagnosis: str | None) -> str:
        # Taking one person for two would put them on both sides of a split.
        known = self._spellings.setdefault(fold_typed(subject), subject)
        if known != subject:
            self.notes.append(f"{subject} and {known} are taken to be one subject.")
        if diagnosis:
            self._diagnoses[known].add(diagnosis)
        return known

    def _refuse_conflicts(self, values: dict[str, set[str]], what: str, remedy: str = "") -> None:
        conflicts = [
            f"{subject} ({' and '.join(sorted(own))})"
            for subject, own in values.items()
            if len(own) > 1
        ]
        if conflicts:
            raise InputError(
                f"{self.source}: more than one {what} for subject {listing(conflicts, 20)}. "
                f"Keep one {what} per person.{remedy}"
            )
