"""From folds' probabilities to tables of windows, subjects and fits."""

import json
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from eegdx.pipeline.validation.cross_validation import FoldResult
from eegdx.pipeline.validation.dataset import Dataset
from eegdx.pipeline.validation.measurements import TRAINING_SCORES
from eegdx.pipeline.validation.pooling import pool_windows

PERSON = ["repeat", "fold", "subject", "diagnosis"]


def window_table(data: Dataset, results: Sequence[FoldResult]) -> pd.DataFrame:
    """Return a row per test window and repeat."""
    tests = [result.fold.rows(data)[1] for result in results]
    rows, sizes = (
        np.concatenate(list(map(np.flatnonzero, tests))),
        list(map(np.count_nonzero, tests)),
    )
    labels = [r.fold.labelled(data).labels[test] for r, test in zip(results, tests, strict=True)]
    table = prediction_table(
        data.classes,
        np.concatenate(labels),
        np.concatenate([result.probabilities for result in results]),
        repeat=np.repeat([result.fold.repeat for result in results], sizes),
        fold=np.repeat([result.fold.number for result in results], sizes),
        subject=data.subjects[rows],
    )
    return table.assign(recording=data.recordings[rows], onset_s=data.windows.onsets[rows])


def prediction_table(
    classes: Sequence[str], labels: np.ndarray, probabilities: np.ndarray, **columns: Any
) -> pd.DataFrame:
    """Return rows as an evaluation has them, from class indices and (rows, classes) values."""
    names = np.array(classes)
    return pd.DataFrame(
        {
            "repeat": 0,
            "fold": 0,
            **columns,
            "diagnosis": names[labels],
            "predicted": names[probabilities.argmax(axis=1)],
            **{f"p_{name}": probabilities[:, number] for number, name in enumerate(classes)},
        }
    )


def subject_table(windows: pd.DataFrame, classes: Sequence[str], aggregate: str) -> pd.DataFrame:
    """Return a row per subject and repeat, with the mean probabilities of its windows."""
    scores = [f"p_{name}" for name in classes]
    probabilities, rows = windows[scores].to_numpy(), []
    members = windows.groupby(PERSON, sort=False).indices
    for person, own in sorted(members.items(), key=lambda item: item[1][0]):
        mean, best = pool_windows(probabilities[own], aggregate)
        rows.append((*person, classes[best], *mean))
    return pd.DataFrame(rows, columns=[*PERSON, "predicted", *scores])


def fold_table(results: Sequence[FoldResult], aggregate: str = "mean") -> pd.DataFrame:
    """Return a row per fit, with its seed, size, cost and training accuracy."""
    rows = []
    for result in results:
        fold, facts = result.fold, dict(result.facts)
        facts |= facts.pop(TRAINING_SCORES, {}).get(aggregate, {})
        cells = {k: json.dumps(v) if isinstance(v, dict | list) else v for k, v in facts.items()}
        rows.append({"repeat": fold.repeat, "fold": fold.number, "seed": fold.seed, **cells})
    return pd.DataFrame(rows)
