"""Joining a run's stored inputs into the data set of one task and model."""

from collections import Counter
from math import isnan

from eegdx.pipeline.cohort.model import Exclusion
from eegdx.pipeline.errors import InputError
from eegdx.pipeline.runs.run import Run
from eegdx.pipeline.runs.workers import Workers
from eegdx.pipeline.stages.features import extract_inputs, input_key, read_input
from eegdx.pipeline.stages.preprocess import exclude
from eegdx.pipeline.validation.dataset import Dataset, Example, covariate
from eegdx.pipeline.validation.model import ModelSetup
from eegdx.pipeline.validation.tasks import Task


def load_dataset(
    run: Run, task: Task, setup: ModelSetup, workers: Workers, *, min_per_class: int = 2
) -> tuple[Dataset, list[Exclusion]]:
    """Return a task's examples, extracted if need be, and the recordings that give none.

    Raises ``InputError`` where the model cannot run on this cohort at all.
    """
    spec, recordings = setup.spec, run.cohort.taking_part(task)
    cannot = f"{setup.name} cannot run on {task.name}"
    for name in spec.covariates:
        lacking = {x.recording.subject for x in recordings if isnan(covariate(x.recording, name))}
        if lacking:
            raise InputError(
                f"{cannot}: it is set to use {name}, which {len(lacking)} subjects lack "
                f"({', '.join(sorted(lacking)[:5])}). Add it to the cohort or change that option."
            )
    extract_inputs(run, [spec], recordings, workers, thorough=True)
    examples, left_out = [], []
    for item in recordings:
        stored = read_input(run, item, spec)
        if isinstance(stored, str):
            left_out.append(exclude(item.recording, f"for {setup.name}, {stored}"))
        else:
            label = task.classes.index(str(task.label(item.recording.diagnosis)))
            examples.append(Example(item.recording, label, input_key(item, spec), stored))
    data = Dataset(spec, task.classes, tuple(examples))
    counts = Counter(data.subject_labels.values())
    for label, name in enumerate(task.classes):
        if counts[label] < min_per_class:
            why = f" {left_out[0].file}: {left_out[0].reason}." if left_out else ""
            raise InputError(
                f"{cannot}: {name} has {counts[label]} usable subjects, and needs "
                f"{min_per_class}.{why}"
            )
    if len({item.input.row_shape for item in examples}) > 1:
        rates = ", ".join(f"{rate:g}" for rate in sorted({x.input.sfreq for x in examples}))
        raise InputError(
            f"{cannot}: its windows differ in size between recordings ({rates} Hz). "
            f"Give it one rate, as in --set {setup.name}.sfreq=128."
        )
    return data, left_out
