"""Tables with a row per subject: the mean of their windows' features, and their variables."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from eegdx.classifiers.inputs.name_clashes import name_clashes
from eegdx.classifiers.inputs.spec import InputSpec, RecordingInput
from eegdx.features.spectrum_shape import safe_log10
from eegdx.pipeline.errors import InputError
from eegdx.pipeline.stages.features import stored_inputs
from eegdx.pipeline.stages.variables import variable_table
from eegdx.pipeline.store.folder import RunFolder
from eegdx.pipeline.workers.pool import Workers
from eegdx.pipeline.workers.progress import warn


def subject_means(
    run: RunFolder, spec: InputSpec, workers: Workers, *, log: bool = False, quiet: bool = True
) -> pd.DataFrame:
    """Return each named feature's mean over all of a subject's windows in which it is finite."""
    found = stored_inputs(run, spec, workers, quiet=quiet)
    usable = [(item, stored) for item, stored in found if isinstance(stored, RecordingInput)]
    if not usable:
        return pd.DataFrame()
    if len(shapes := {stored.row_shape for _, stored in usable}) > 1:
        raise InputError(
            f"the features of {spec} differ in shape between recordings ({min(shapes)} and "
            f"{max(shapes)}), so they cannot be compared."
        )
    sums, counts = [], []
    for _, stored in usable:
        values = np.array(stored.open(), float).reshape(len(stored.onsets), -1)
        known = np.isfinite(values)
        sums.append(np.sum(safe_log10(values) if log else values, axis=0, where=known))
        counts.append(known.sum(axis=0))
    subjects = pd.Index([item.recording.subject for item, _ in usable], name="subject")
    total, count = (pd.DataFrame(np.array(x)).groupby(subjects).sum() for x in (sums, counts))
    return (total / count).set_axis(spec.feature_names(usable[0][1]), axis=1)


def required_means(run: RunFolder, spec: InputSpec, workers: Workers) -> pd.DataFrame:
    """Return ``subject_means`` for a user who asked for them, and so is told what is lacking."""
    if spec.representation == "raw":
        raise InputError("the raw signal has no features to average. Choose another input.")
    means = subject_means(run, spec, workers, quiet=False)
    if means.empty:
        raise InputError("no recording gives a window of these features, for the reasons above.")
    return means


def subject_table(run: RunFolder, spec: InputSpec, workers: Workers) -> pd.DataFrame:
    """Return ``subject, diagnosis``, the variables and then the features."""
    means = required_means(run, spec, workers)
    for notice in name_clashes(spec):
        warn(notice)
    people = variable_table(run.cohort).reindex(means.index)
    people = people.drop(columns=["subject", "diagnosis"], errors="ignore")
    people.insert(0, "diagnosis", pd.Series(run.cohort.diagnoses))
    means = means.rename(columns={name: f"{name}_feature" for name in people.columns})
    return people.join(means).reset_index()


def subject_tables(run: RunFolder, spec: InputSpec, workers: Workers) -> Iterator[pd.DataFrame]:
    """Yield ``subject_table`` as ``export_features`` takes it: once the path has been checked."""
    yield subject_table(run, spec, workers)
