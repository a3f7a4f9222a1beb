"""GENEEG (Mishra et al. 2025): metadata.xlsx, and headerless text in an <id>.eeg per person."""

from pathlib import Path

from eegdx.classifiers.arguments import argument
from eegdx.pipeline.cohort.builder import CohortBuilder
from eegdx.pipeline.cohort.model import Cohort
from eegdx.pipeline.cohort.names import loose_match_notes, match_ids
from eegdx.pipeline.cohort.participants import read_participants
from eegdx.pipeline.reading.discovery import recordings_in
from eegdx.pipeline.reading.files import absence, suffix_of
from eegdx.pipeline.reading.settings import InputSettings

_COLUMNS = (
    "Fp1", "Fp2", "F3", "F4", "F7", "F8", "C3", "C4", "P3", "P4", "O1", "O2",
    "T3", "T4", "Fz", "Cz", "Pz",
)  # fmt: skip
_SFREQ = 250.0  # as recorded; the files do not state their rate


def is_geneeg(folder: Path) -> bool:
    """Tell whether a folder has metadata.xlsx and .eeg files that hold text."""
    if not (folder / "metadata.xlsx").exists():
        return False
    for file in _signals(folder):
        if not absence(file):
            with file.open("rb") as content:
                return not content.read(64).strip(b"0123456789.,+-eE \t\r\n\xef\xbb\xbf")
    return False


def with_geneeg_defaults(settings: InputSettings) -> InputSettings:
    """`settings` with GENEEG's rate and column order wherever the user gave none."""
    return settings.model_copy(
        update={
            "sfreq": settings.sfreq or _SFREQ,
            "channel_names": settings.channel_names or _COLUMNS,
        }
    )


def read_geneeg(folder: Path, settings: InputSettings, *, require_diagnosis: bool) -> Cohort:
    """List a recording for each row of metadata.xlsx."""
    people = read_participants(
        folder / "metadata.xlsx", settings, require_diagnosis=require_diagnosis
    )
    builder = CohortBuilder(folder, "geneeg", settings, require_diagnosis=require_diagnosis)
    builder.notes += people.notes
    if not settings.sfreq:
        builder.notes.append(
            f"GENEEG's files do not state their rate. The paper's {_SFREQ:g} Hz is assumed; "
            f"give {argument('input.sfreq', 200)} if yours are the reduced ones."
        )
    files = {file.stem: file for file in _signals(folder)}
    matches = match_ids((person.subject for person in people.rows), files)
    builder.notes += loose_match_notes(matches)
    for person in people.rows:
        if file := files.get(matches.get(person.subject, "")):
            facts = person.facts | {"layout": "geneeg", "reference": "linked ears"}
            builder.add(person.subject, person.diagnosis, file, **facts)
        else:
            builder.exclude(person.subject, person.diagnosis, None, f"row {person.row} has no file")
    for stem in sorted(files.keys() - set(matches.values())):
        builder.exclude(None, None, files[stem], "no row in metadata.xlsx")
    return builder.finish(label_map=people.label_map, headings=people.headings)


def _signals(folder: Path) -> list[Path]:
    return [file for file in recordings_in(folder) if suffix_of(file) == ".eeg"]
