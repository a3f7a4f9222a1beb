"""A user's table of features as the input of a cohort's recordings."""

from pathlib import Path

import numpy as np
import pandas as pd

from eegdx.classifiers.inputs.spec import RecordingInput
from eegdx.classifiers.inputs.table import TableSpec
from eegdx.pipeline.cohort.feature_table import (
    FeatureTable,
    disguised_columns,
    read_feature_table,
)
from eegdx.pipeline.cohort.names import match_ids
from eegdx.pipeline.cohort.variables import variable_names
from eegdx.pipeline.errors import InputError
from eegdx.pipeline.reading.decoding import listing
from eegdx.pipeline.store.files import digest
from eegdx.pipeline.store.folder import RunFolder
from eegdx.pipeline.store.records import CleanedRecording
from eegdx.pipeline.workers.progress import warn

_MOST_NAMED = 30


def table_inputs(
    run: RunFolder, spec: TableSpec
) -> list[tuple[CleanedRecording, RecordingInput | str]]:
    """Return each recording's rows, or the reason why its subject has none.

    Rows that name no recording count as those of their subject's first. A subject's other
    recordings are then not listed.
    """
    cohort, name = run.cohort, spec.options["name"]
    people = [item.recording for item in cohort.recordings]
    source = Path(spec.options["file"]) if spec.frame is None else spec.frame
    table = read_feature_table(source, cohort.input, variable_names(people))
    # Those who were left out are matched too, so that their ids are not taken for another's.
    known = {item.subject for item in people} | {x.subject for x in cohort.exclusions if x.subject}
    matches = match_ids(table.subjects, known)
    first = {item.subject: item.id for item in sorted(people, key=lambda r: r.id, reverse=True)}
    if not first.keys() & matches.values():
        raise InputError(
            f"{name}: none of its subjects ({listing(dict.fromkeys(table.subjects), 3)}) is in "
            f"the cohort ({listing(sorted(first), 3)})."
        )
    subjects = np.array([matches.get(typed, "") for typed in table.subjects])
    ids = {(r.subject, text): r.id for r in people for text in (r.id, r.file.name, r.file.stem)}
    pairs = zip(subjects, table.recordings, strict=True)
    owners = np.array([ids.get(pair) or first.get(pair[0], "") for pair in pairs])
    # A command may read the table once for each task and model, and says this only once.
    if (checked := run.entry("features", digest(spec.options))) not in run.verified:
        run.verified.add(checked)
        for text in _warnings(table, subjects, cohort.diagnoses):
            warn(f"{name}: {text}")
    found: list[tuple[CleanedRecording, RecordingInput | str]] = []
    for item in cohort.recordings:
        if (rows := owners == item.recording.id).any():
            onsets = np.arange(rows.sum(), dtype=float)
            if table.onsets is not None:
                onsets = table.onsets[rows]
            values = table.values[rows]
            found.append((item, RecordingInput(values, onsets, values.shape[1:], table.columns, 0)))
        elif item.recording.subject not in subjects:
            found.append((item, f"{item.recording.subject} has no row in {name}"))
    return found


def _warnings(table: FeatureTable, subjects: np.ndarray, diagnoses: dict[str, str]) -> list[str]:
    warnings, matched = list(table.notes), subjects != ""
    if unknown := dict.fromkeys(table.subjects[~matched]):
        warnings.append(
            f"these subjects are not in the cohort, so their rows are left out: "
            f"{listing(unknown, _MOST_NAMED)}."
        )
    rows = pd.DataFrame(table.values[matched], columns=list(table.columns))
    means = rows.groupby(subjects[matched], sort=False).mean()
    return [*warnings, *disguised_columns(means, diagnoses)]
