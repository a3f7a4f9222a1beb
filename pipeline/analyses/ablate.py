"""``eegdx ablate``: a model refitted without, and with only, each region, band or channel."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import pandas as pd

from eegdx.classifiers.arguments import argument
from eegdx.classifiers.errors import ModelError, did_you_mean
from eegdx.classifiers.inputs.spec import InputSpec
from eegdx.classifiers.inputs.spectra import REGIONS
from eegdx.classifiers.inputs.table import TABLE
from eegdx.features.bands import BANDS
from eegdx.pipeline.analyses.refit import Refit
from eegdx.pipeline.analyses.selection import Selection
from eegdx.pipeline.analyses.tables import estimate_columns
from eegdx.pipeline.errors import InputError
from eegdx.pipeline.reading.channels import CHANNELS
from eegdx.pipeline.stages.evaluate import members_of
from eegdx.pipeline.stages.features import discard_inputs, extract_inputs
from eegdx.pipeline.store.analyses import Analysis, Tables, get_or_compute, joined
from eegdx.pipeline.store.folder import RunFolder
from eegdx.pipeline.store.results import read_table
from eegdx.pipeline.validation.protocols import Protocol, usable_folds
from eegdx.pipeline.workers.pool import Workers
from eegdx.reports.evaluation import Predictions
from eegdx.reports.statistics.metrics import score
from eegdx.reports.statistics.paired import holm, paired_test

KINDS = ("region", "band", "channel")
METRIC = "balanced_accuracy"
# A channel alone is no signal: it needs a reference. These are tried first.
_REFERENCES = ("Cz", "Fz", "Pz")
_COLUMNS = [
    *("by", "part", "mode", "metric", "value", "value_low", "value_high", "full"),
    *(
        "difference",
        "difference_low",
        "difference_high",
        "p",
        "p_holm",
        "subjects",
        "holds",
        "note",
    ),
]


@dataclass(frozen=True)
class _Variant:
    """A row of the table. It has several ``specs`` where the lowest of their scores counts."""

    part: str
    mode: str
    holds: str
    specs: tuple[InputSpec, ...]


def ablate_models(
    run: RunFolder, selection: Selection, workers: Workers, *, by: Sequence[str]
) -> Tables:
    """Return ``ablate``: each variant's score on the model's own folds, and its paired test."""
    for kind in by or [""]:
        if kind not in KINDS:
            raise InputError(f"{argument('by')} cannot be '{kind}'. {did_you_mean(kind, KINDS)}")
    selection.evaluate_missing(run, workers)
    records = selection.one_per_task(run)
    for record in records:
        if record.input["representation"] == TABLE:
            raise InputError(
                f"{record.model} takes a table of ready-made features, from which no channel or "
                f"band can be taken out. Choose another model with {argument('models')}."
            )
    if not records:
        raise InputError(f"there is no model to refit. Name one with {argument('models')}.")
    return joined(
        get_or_compute(
            run, Analysis.of_model(f"ablate-{kind}", refit.record), partial(_ablate, refit, kind)
        )
        for refit in selection.refits(run, records, workers, folds=0)
        for kind in dict.fromkeys(by)
    )


def _ablate(refit: Refit, by: str) -> Tables:
    run, record, spec = refit.run, refit.record, refit.model.spec
    variants = list(_variants(spec, by, run.cohort.channels))
    if spec.representation not in ("raw", "function"):  # each signal is read once for them all
        specs = [spec for variant in variants for spec in variant.specs]
        extract_inputs(run, specs, run.cohort.taking_part(record.task), refit.workers)
    full = read_table(run, record, "subjects")
    table = pd.DataFrame([_row(refit, variant, full) for variant in variants], columns=_COLUMNS)
    table = table.assign(by=by, metric=METRIC, full=_score(refit, full, n_boot=0)[0])
    for _, tested in table.dropna(subset="p").groupby("mode"):
        table.loc[tested.index, "p_holm"] = holm(tested["p"].to_numpy())
    return {"ablate": table.astype({"subjects": "Int64"})}


def _variants(spec: InputSpec, by: str, cohort_channels: Sequence[str]) -> Iterator[_Variant]:
    if by == "band":
        for name, (low, high) in BANDS.items():
            others = tuple(other for other in BANDS if other != name)
            for mode, kept in (("without", others), ("only", (name,))):
                yield _Variant(
                    name, mode, f"{low:g}-{high:g} Hz", (replace(spec, kept_bands=kept),)
                )
        return
    channels = spec.channels or tuple(cohort_channels)
    eeg = [name for name in channels if name in CHANNELS]

    def keeping(kept: Sequence[str]) -> InputSpec:
        names = tuple(name for name in channels if name in kept or name not in eeg)
        return replace(spec, channels=names, isolated=True)

    parts = REGIONS if by == "region" else {name: (name,) for name in eeg}
    for part, members in parts.items():
        inside, outside = [n for n in eeg if n in members], [n for n in eeg if n not in members]
        if not inside:
            continue
        holds = " ".join(inside)
        yield _Variant(part, "without", holds, (keeping(outside),) if outside else ())
        if len(inside) > 1 or not outside:
            yield _Variant(part, "only", holds, (keeping(inside),))
            continue
        # What shows against both references belongs to the channel, and to neither of them.
        references = sorted(outside, key=lambda name: (*_REFERENCES, name).index(name))[:2]
        pairs = tuple(keeping([*inside, reference]) for reference in references)
        yield _Variant(part, "only", f"{holds} against {' or '.join(references)}", pairs)


def _row(refit: Refit, variant: _Variant, full: pd.DataFrame) -> dict[str, Any]:
    record, tables = refit.record, []
    row: dict[str, Any] = {"part": variant.part, "mode": variant.mode, "holds": variant.holds}
    if not variant.specs:
        return row | {"note": "no channel is left"}
    for spec in variant.specs:
        found = _predictions(refit, spec, f"{variant.mode.capitalize()} {variant.part}")
        if isinstance(found, str):
            return row | {"note": found}
        tables.append(found)
    lowest = min(tables, key=lambda table: _score(refit, table, n_boot=0)[0])
    row |= estimate_columns("value", _score(refit, lowest)) | {"note": ""}
    if test := paired_test(lowest, full, record.seed, cv=record.cv):
        row |= estimate_columns("difference", test.difference)
        row |= {"p": test.p_value, "subjects": test.subjects}
    return row


def _predictions(whole: Refit, spec: InputSpec, title: str) -> pd.DataFrame | str:
    """Return each subject's prediction on the evaluation's folds, or why the model gives none."""
    refit = replace(whole, model=replace(whole.model, spec=spec))
    run, record, protocol = refit.run, refit.record, Protocol.parse(refit.record.cv)
    every = protocol.folds(members_of(run.cohort, record.task), record.seed, record.repeats)
    try:
        try:
            folds = usable_folds(every, refit.data, by_site=protocol.kind == "site")
        except InputError as error:
            return str(error)
        return refit.tables(refit.fit(folds, title))["subject"]
    except ModelError as error:
        return str(error)
    finally:
        if spec.representation == "raw":  # each variant is a copy of the whole cohort
            discard_inputs(run, spec, run.cohort.taking_part(record.task))


def _score(refit: Refit, subjects: pd.DataFrame, **bootstrap: int) -> tuple[float, float, float]:
    record = refit.record
    predictions = Predictions.from_table(subjects, record.task.classes)
    return score(predictions, seed=record.seed, cv=record.cv, **bootstrap)[METRIC]
