"""From folds' probabilities to tables of windows, subjects and fits."""

import json
from collections.abc import Sequence

import numpy as np
import pandas as pd

from eegdx.pipeline.validation.dataset import Dataset
from eegdx.pipeline.validation.folds import FoldResult

PERSON = ["repeat", "fold", "subject", "diagnosis"]


def window_table(data: Dataset, results: Sequence[FoldResult]) -> pd.DataFrame:
    """Return a row per test window and repeat."""
    classes = np.array(data.classes)
    tables = []
    for result in results:
        test = data.of(result.fold.test)
        columns = {
            "repeat": result.fold.repeat,
            "fold": result.fold.number,
            "subject": test.subjects,
            "diagnosis": classes[test.labels],
            "predicted": classes[result.probabilities.argmax(axis=1)],
            **{f"p_{name}": result.probabilities[:, i] for i, name in enumerate(classes)},
            "recording": test.recordings,
            "onset_s": test.windows.onsets,
        }
        tables.append(pd.DataFrame(columns))
    return pd.concat(tables, ignore_index=True)


def subject_table(windows: pd.DataFrame, classes: Sequence[str], aggregate: str) -> pd.DataFrame:
    """Return a row per subject and repeat, with the mean probabilities of its windows."""
    scores = [f"p_{name}" for name in classes]
    rows = []
    for person, group in windows.groupby(PERSON, sort=False):
        mean, best = pool_windows(group[scores].to_numpy(), aggregate)
        rows.append((*person, classes[best], *mean))
    return pd.DataFrame(rows, columns=[*PERSON, "predicted", *scores])


def pool_windows(probabilities: np.ndarray, aggregate: str) -> tuple[np.ndarray, int]:
    """Return the mean of (windows, classes) probabilities, and the index of the person's class.

    Under ``vote`` that is the class of most windows, and the mean settles a tie.
    """
    mean = probabilities.mean(axis=0)
    if aggregate != "vote":
        return mean, int(mean.argmax())
    votes = np.bincount(probabilities.argmax(axis=1), minlength=len(mean))
    return mean, int(np.where(votes == votes.max(), mean, -1).argmax())


def fold_table(results: Sequence[FoldResult]) -> pd.DataFrame:
    """Return a row per fit, with its seed, size and cost."""
    return pd.DataFrame(
        {
            "repeat": result.fold.repeat,
            "fold": result.fold.number,
            "seed": result.fold.seed,
            **{
                name: json.dumps(value) if isinstance(value, dict | list) else value
                for name, value in result.facts.items()
            },
        }
        for result in results
    )
