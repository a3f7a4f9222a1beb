"""One processing stage for a whole cohort, where files of several lie side by side."""

import re
from collections import defaultdict
from pathlib import Path

from eegdx.classifiers.arguments import argument
from eegdx.pipeline.cohort.names import CLEANED_STAGES, stage_of
from eegdx.pipeline.errors import InputError
from eegdx.pipeline.reading.decoding import listing
from eegdx.pipeline.reading.files import fold, stem_of


def choose_stage(
    source: Path, files: list[Path], wanted: str | None, notes: list[str]
) -> list[Path]:
    """The files of the `wanted` stage, else of the cleaned one; InputError if none says it is."""
    by_stage = defaultdict(list)
    for file in files:
        by_stage[stage_of(file) or "none"].append(file)
    stages = sorted(by_stage)
    if wanted:
        fitting = [s for s in stages if s == re.sub("^(proc|desc)-", "", fold(wanted))]
    elif len(stages) > 1:
        ranks = (
            [s for s in stages if any(re.fullmatch(form, part) for part in s.split("-"))]
            for form in CLEANED_STAGES
        )
        fitting = next(filter(None, ranks), [])
    else:
        fitting = stages
    if len(fitting) != 1:
        raise InputError(
            f"{source}: its recordings are at the processing stages {listing(stages)}. "
            f"Choose one for everybody with {argument('input.bids_stage')}."
        )
    if len(stages) > 1:
        notes.append(
            f"Reading stage {fitting[0]} of {listing(stages)}; {argument('input.bids_stage')} "
            "chooses another."
        )
    chosen = by_stage[fitting[0]]
    # Epochs beside the continuous signal that they were cut from are the same signal again.
    wholes = {_without_kind(file) for file in chosen if not _is_epochs(file)}
    return [file for file in chosen if not (_is_epochs(file) and _without_kind(file) in wholes)]


def _is_epochs(file: Path) -> bool:
    return stem_of(file).lower().endswith(("_epo", "-epo"))


def _without_kind(file: Path) -> Path:
    return file.with_name(
        re.sub(r"(?i)(_run-\w+?(?=_))|[_-](raw|eeg|epo)$", "", stem_of(file)) or "_"
    )
