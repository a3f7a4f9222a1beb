"""Models that use variables: what the cohort must have, and what a reader must be told."""

from collections.abc import Iterator, Sequence

from eegdx.classifiers.inputs.spec import InputSpec
from eegdx.classifiers.model_setup import COVARIATES_ALONE, ModelSetup
from eegdx.pipeline.cohort.model import Recording
from eegdx.pipeline.cohort.variables import ALWAYS_READ, find_variable, value_of
from eegdx.pipeline.errors import InputError
from eegdx.pipeline.reading.decoding import listing
from eegdx.pipeline.store.basis import baseline_id
from eegdx.pipeline.store.folder import RunFolder
from eegdx.pipeline.store.records import EvaluationRecord
from eegdx.pipeline.store.results import balanced_accuracy, read_table


def with_baselines(models: Sequence[ModelSetup]) -> list[ModelSetup]:
    """Return the models, followed by each set of their covariates alone."""
    baselines = {alone.name: alone for model in models if (alone := model.covariates_alone())}
    return [*models, *baselines.values()]


def check_variables(spec: InputSpec, recordings: Sequence[Recording], cannot: str) -> None:
    """Refuse a variable that nobody has, or that some lack and the model cannot fill in."""
    for name in spec.variables:
        if name not in ALWAYS_READ:
            try:
                find_variable(recordings, name)
            except InputError as error:
                raise InputError(f"{cannot}: {error}") from None
        lacking = [item.subject for item in recordings if value_of(item, name) is None]
        is_filled_in = name in spec.joined or name not in spec.covariates
        if lacking and (len(lacking) == len(recordings) or not is_filled_in):
            people = sorted(set(lacking))
            raise InputError(
                f"{cannot}: it is set to use {name}, which {len(people)} subjects lack "
                f"({', '.join(people[:5])}). Add it to the cohort or change that option."
            )


def covariate_notes(run: RunFolder, records: Sequence[EvaluationRecord]) -> list[str]:
    """Say where values were filled in, and where covariates alone do as well as their model."""
    notes = [note for record in records for note in _filled_in(run, record)]
    baselines = {baseline_id(item): item for item in records if item.source == COVARIATES_ALONE}
    for record in records:
        if record.source != COVARIATES_ALONE and (alone := baselines.get(baseline_id(record))):
            notes += _against_covariates(run, record, alone)
    return list(dict.fromkeys(notes))


def _filled_in(run: RunFolder, record: EvaluationRecord) -> Iterator[str]:
    for name in (*record.input.get("joined", ()), *record.input.get("adjust", ())):
        people = (item.recording for item in run.cohort.taking_part(record.task))
        if lacking := sorted({item.subject for item in people if value_of(item, name) is None}):
            yield (
                f"{record.task.name}: {name} is missing for {listing(lacking, 5)}, and is filled "
                "in with the mean of each fold's training subjects."
            )


def _against_covariates(
    run: RunFolder, record: EvaluationRecord, baseline: EvaluationRecord
) -> Iterator[str]:
    from eegdx.reports.statistics.paired import ALPHA, paired_test

    both = record, baseline
    model, alone = (read_table(run, item, "subjects") for item in both)
    test = paired_test(model, alone, record.seed, cv=record.cv)
    if test is None or (test.difference[0] > 0 and test.p_value < ALPHA):
        return
    with_eeg, without = (balanced_accuracy(run, item) for item in both)
    verdict = "does as well as"
    if without < with_eeg:
        verdict = f"cannot, on {test.subjects} subjects, be told apart from"
    names = " and ".join(baseline.input["covariates"])
    yield (
        f"{record.task.name} ({record.cv}): a model of {names} alone, with no EEG, {verdict} "
        f"{record.model}: balanced accuracy {without:.1%} against {with_eeg:.1%}. So the score of "
        f"{record.model} is no evidence that the EEG adds anything."
    )
