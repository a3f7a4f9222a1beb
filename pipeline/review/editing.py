"""The page's changes to the corrections file. Each is on disk before the page hears of it."""

import shutil
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

from filelock import FileLock

from eegdx.pipeline.cohort.corrections_file import (
    Correction,
    RecordingFinder,
    edited_text,
    parse_row,
)
from eegdx.pipeline.cohort.model import Recording
from eegdx.pipeline.stages.copies import source_digests
from eegdx.pipeline.stages.corrections import row_key, source_key, wanted_rows
from eegdx.pipeline.store.files import replacing
from eegdx.pipeline.store.folder import RunFolder
from eegdx.pipeline.store.review import (
    Origin,
    Provenance,
    RecordedCorrection,
    editing_log,
    write_log,
)

_LONGEST_NOTE = 500


@dataclass(frozen=True)
class _Change:
    added: set[str]
    removed: list[RecordedCorrection]


class Editor:
    """Adds and removes the page's own rows. Typed ones are never touched."""

    def __init__(self, run: RunFolder, origin: Origin) -> None:
        self._run, self._origin = run, origin
        self._history: dict[str, list[_Change]] = defaultdict(list)

    def parse(self, cells: Mapping[str, object]) -> Correction:
        """Return the correction that the page asks for, under the rules of a typed row."""
        texts = {name: " ".join(str(cell).split()) for name, cell in cells.items()}
        texts["note"] = "".join(filter(str.isprintable, texts.get("note", "")[:_LONGEST_NOTE]))
        return parse_row(texts, self._run.cohort.channels)

    def change(
        self, recording: Recording, add: Sequence[Correction], remove: Collection[str]
    ) -> None:
        """Add rows, and remove those with some keys."""
        source, evaluated = (
            source_key(recording, source_digests(self._run)),
            self._run.was_evaluated,
        )
        made = Provenance(origin=self._origin, after_evaluation=evaluated, source=source)
        rows = [
            RecordedCorrection(correction=x, provenance=made.model_copy(update={"note": x.note}))
            for x in add
        ]
        self._history[recording.id].append(self._write(recording, rows, remove))

    def can_undo(self, recording: Recording) -> bool:
        return bool(self._history[recording.id])

    def undo(self, recording: Recording) -> None:
        """Take back the latest change to a recording."""
        if history := self._history[recording.id]:
            self._write(recording, history[-1].removed, history[-1].added)
            history.pop()

    def _write(
        self, recording: Recording, add: Sequence[RecordedCorrection], remove: Collection[str]
    ) -> _Change:
        run, cohort = self._run, self._run.cohort
        path = run.correction_paths()[0].resolve()
        # The second lock is for a file that two runs share.
        with editing_log(run.folder) as log, FileLock(path.with_name(f".{path.name}.lock")):
            rows = wanted_rows(run, log, cohort.listed, cohort.reading).get(recording.id, [])
            keyed = [(row_key(recording.id, row.correction), row) for row in rows]
            typed = {key for key, row in keyed if row.provenance.origin == "typed"}
            new = {row_key(recording.id, row.correction): row for row in add}
            new = {key: row for key, row in new.items() if key not in typed}
            gone = [row for key, row in keyed if key in {*remove, *new} - typed]
            file = RecordingFinder(cohort.listed).file_name(recording)
            cells = [_cells(recording.subject, file, row.correction) for row in new.values()]
            text = edited_text(path, cohort.reading, cells, {row.correction.line for row in gone})
            # The record goes first: a kill in between must not leave a row that counts as typed.
            log.rows |= {key: row.provenance for key, row in new.items()}
            write_log(run.folder, log)
            with replacing(path) as partial:
                partial.write_text(text, encoding="utf-8", newline="")
                if path.exists():
                    shutil.copymode(path, partial)
            for key in {row_key(recording.id, row.correction) for row in gone} - new.keys():
                del log.rows[key]
        return _Change(set(new), gone)


def _cells(subject: str, file: str, correction: Correction) -> dict[str, str]:
    values = correction.model_dump(exclude={"line"}, exclude_none=True)
    return {"subject": subject, "file": file} | {name: str(x) for name, x in values.items()}
