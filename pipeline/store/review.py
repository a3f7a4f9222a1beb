"""``review.json``: how each correction came about, and which ones the signals obey."""

import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Literal

from filelock import FileLock
from pydantic import BaseModel, Field, ValidationError

from eegdx.pipeline.cohort.corrections_file import Correction
from eegdx.pipeline.errors import InputError
from eegdx.pipeline.store.files import write_text

CORRECTIONS, REVIEW_LOG = "corrections.tsv", "review.json"
# Not the run's lock, which a long command holds while a person goes on correcting.
_LOCK = ".review.lock"

Origin = Literal["blind", "unblinded", "typed"]


class Provenance(BaseModel):
    """How one correction came about. It is not in the user's file, where it could be typed too.

    Attributes
    ----------
    after_evaluation : whether the run had scored a model by then.
    source : checksum of the recording's files at the time.
    note : as the page wrote it. Any other note may give the diagnosis away.
    weights : the scalp map of a component that was typed by its name alone.
    """

    origin: Origin
    after_evaluation: bool
    source: str
    note: str = ""
    weights: dict[str, float] = {}


class RecordedCorrection(BaseModel):
    """A row of the corrections file, with how it came about."""

    correction: Correction
    provenance: Provenance


class ReviewLog(BaseModel):
    """The content of ``review.json``.

    Attributes
    ----------
    file : the corrections file, where it is not the run's own.
    salt : makes the recordings' neutral codes.
    unblinded : how often the page was opened with diagnoses shown.
    rows : by the key of each correction that is in the file, or that the page put there.
    applied : those that the cohort obeys, by recording id.
    withdrawn : the recording id of each applied correction that went after an evaluation.
    """

    file: Path | None = None
    salt: str = Field(default_factory=lambda: secrets.token_hex(16))
    unblinded: int = 0
    rows: dict[str, Provenance] = {}
    applied: dict[str, list[RecordedCorrection]] = {}
    withdrawn: list[str] = []


def read_log(folder: Path) -> ReviewLog:
    """Return a run's record of corrections, which is empty if it has none."""
    try:
        return ReviewLog.model_validate_json((folder / REVIEW_LOG).read_bytes())
    except FileNotFoundError:
        return ReviewLog()
    except ValidationError:
        raise InputError(
            f"{folder / REVIEW_LOG}: damaged. Delete that file and repeat the command. Your "
            "corrections are kept, but will no longer count as made blind."
        ) from None


def write_log(folder: Path, log: ReviewLog) -> None:
    """Store the record, from within ``editing_log``."""
    write_text(folder / REVIEW_LOG, log.model_dump_json(indent=1))


@contextmanager
def editing_log(folder: Path) -> Iterator[ReviewLog]:
    """Give the record to one writer at a time, and store it if the block changes it."""
    with FileLock(folder / _LOCK):
        log = read_log(folder)
        before = log.model_dump_json()
        yield log
        if log.model_dump_json() != before:
            write_log(folder, log)
