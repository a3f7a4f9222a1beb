"""An evaluation at other sites again, with the model adapted to each site's own controls."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

from eegdx.classifiers.arguments import argument
from eegdx.pipeline.cohort.tasks import CONTROL, Task
from eegdx.pipeline.errors import InputError
from eegdx.pipeline.store.files import digest
from eegdx.pipeline.store.records import EvaluationRecord
from eegdx.pipeline.validation.cross_validation import FoldResult
from eegdx.pipeline.validation.dataset import Dataset
from eegdx.pipeline.validation.protocols import EXTERNAL, Fold, Member, Protocol, usable_folds
from eegdx.pipeline.workers.progress import warn
from eegdx.reports.statistics.resampling import LOCAL_CONTROLS

if TYPE_CHECKING:
    import pandas as pd

# Folds of the training sites, which find where their own controls lie when held out.
INTERNAL_FOLDS = 5


def check_request(protocol: Protocol, tasks: Sequence[Task]) -> None:
    """Refuse a protocol with no other site, and a task with no controls."""
    if protocol.kind not in ("site", EXTERNAL):
        raise InputError(
            f"{argument('local_controls')} adapts a model to another site: "
            f"add {argument('cv', 'site')} or {argument('test_run')}."
        )
    for task in tasks:
        if CONTROL not in task.classes:
            raise InputError(
                f"{argument('local_controls')} needs the class {CONTROL}; {task.name} has none."
            )


def check_sites(record: EvaluationRecord, data: Dataset, count: int) -> None:
    """Name each test site that has too few controls, and refuse if all have."""
    label_of, control = data.subject_labels, data.classes.index(CONTROL)
    sites, short = sorted(set(record.sites.values())), []
    for site in sites:
        own = [label for name, label in label_of.items() if record.sites.get(name) == site]
        if own.count(control) < count or len(own) == count:
            short.append(f"{site} has {own.count(control)} controls among {len(own)} people")
    needs = (
        f"{argument('local_controls', count)} needs as many at a site, and someone else to score"
    )
    if len(short) == len(sites):
        raise InputError(f"{needs}, but {'; '.join(short)}.")
    if short:
        warn(f"{needs}. Left out of the adapted result: {'; '.join(short)}.")


def adapted_record(record: EvaluationRecord, count: int) -> EvaluationRecord:
    """Return the record under which an evaluation is listed after adapting."""
    cv = f"{record.cv}{LOCAL_CONTROLS}{count}"
    changes = {"cv": cv, "local_controls": count, "aggregate": "mean"}
    return record.model_copy(update={"key": digest(record.key, count), **changes})


def adapted_tables(
    record: EvaluationRecord,
    data: Dataset,
    folds: Sequence[Fold],
    tables: dict[str, "pd.DataFrame"],
    fit: Callable[[Sequence[Fold]], list[FoldResult]],
) -> dict[str, "pd.DataFrame"]:
    """Return the tables of an ``adapted_record``. ``fit`` runs its model on some folds."""
    from eegdx.pipeline.validation import adaptation
    from eegdx.pipeline.validation.predictions import subject_table, window_table

    classes, label_of = data.classes, data.subject_labels
    control, locations = classes.index(CONTROL), {}
    for fold in folds:
        members = [Member(s, classes[label_of[s]]) for s in sorted(fold.train & label_of.keys())]
        inner = Protocol("kfold", min(INTERNAL_FOLDS, len(members))).folds(members, fold.seed)
        held_out = subject_table(
            window_table(data, fit(usable_folds(inner, data))), classes, "mean"
        )
        controls = held_out.loc[held_out["diagnosis"] == CONTROL, [f"p_{c}" for c in classes]]
        if controls.empty:
            raise InputError(
                f"{argument('local_controls')}: {fold} trains on no controls to compare with."
            )
        scores = adaptation.log_odds(controls.to_numpy(), control)
        locations[fold.repeat, fold.number] = adaptation.location(scores)
    return adaptation.with_local_controls(
        tables, classes, control, locations, record.sites, record.local_controls, record.seed
    )
