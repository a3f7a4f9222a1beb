"""The out-of-fold predictions of one model, on one task, under one protocol."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

LEVELS = ("window", "subject")


@dataclass(frozen=True, eq=False)
class Predictions:
    """One level of an evaluation as arrays with a row per prediction.

    ``subject`` and ``repeat`` count from 0 in sorted order. ``truth`` and ``predicted`` index the
    classes, as do the columns of ``probabilities`` (rows, classes).
    """

    subject: np.ndarray
    repeat: np.ndarray
    truth: np.ndarray
    predicted: np.ndarray
    probabilities: np.ndarray

    @classmethod
    def from_table(cls, table: pd.DataFrame, classes: tuple[str, ...]) -> "Predictions":
        """Read the columns ``repeat, subject, diagnosis, predicted, p_<class>...``."""
        scores = [f"p_{name}" for name in classes]
        needed = ["repeat", "subject", "diagnosis", "predicted", *scores]
        if missing := [column for column in needed if column not in table]:
            raise ValueError(f"the predictions lack the columns {', '.join(missing)}")
        if table.empty:
            raise ValueError("there are no predictions to score")
        probabilities = table[scores].to_numpy(float)
        if not np.isfinite(probabilities).all():
            raise ValueError("the predictions hold probabilities that are not finite")
        return cls(
            subject=pd.factorize(table["subject"], sort=True)[0],
            repeat=pd.factorize(table["repeat"], sort=True)[0],
            truth=_class_index(table["diagnosis"], classes),
            predicted=_class_index(table["predicted"], classes),
            probabilities=probabilities,
        )

    @property
    def n_classes(self) -> int:
        return self.probabilities.shape[1]

    @property
    def n_subjects(self) -> int:
        return int(self.subject.max()) + 1

    @property
    def n_repeats(self) -> int:
        return len(np.unique(self.repeat))

    @property
    def correct(self) -> np.ndarray:
        return self.truth == self.predicted

    def repeats(self) -> list["Predictions"]:
        """Split by repeat. Subjects keep their numbers."""
        masks = (self.repeat == repeat for repeat in np.unique(self.repeat))
        return [Predictions(*(array[rows] for array in vars(self).values())) for rows in masks]


def _class_index(labels: pd.Series, classes: tuple[str, ...]) -> np.ndarray:
    index = pd.Index(classes).get_indexer(pd.Index(labels))
    if (index < 0).any():
        stray = labels[index < 0].iloc[0]
        raise ValueError(f"{labels.name} '{stray}' is none of the classes {', '.join(classes)}")
    return index


@dataclass(frozen=True, eq=False)
class Evaluation:
    """What one model predicted for the people it was not trained on.

    Parameters
    ----------
    task : str
        The task's name, such as ``AD-CN``.
    classes : tuple of str
        The task's classes, the condition first.
    model : str
        The model's name.
    cv : str
        ``loso``, ``kfold:K``, ``holdout:PERCENT[xREPEATS]``, ``split``, ``site`` or
        ``external[:NAME]``. Any other text counts as a cross-validation.
    windows : DataFrame
        The columns of ``subjects`` plus ``recording, onset_s``, a row per window and repeat.
    subjects : DataFrame
        ``repeat, fold, subject, diagnosis, predicted, p_<class>...``, a row per subject and
        repeat. ``diagnosis`` and ``predicted`` hold names from ``classes``.
    folds : DataFrame
        ``repeat, fold, seed, train_subjects, train_windows, test_windows, fit_seconds,
        fit_cpu_seconds, predict_seconds`` and any other columns of ``folds.csv``, a row per fit.
    options : mapping
        The model's settings, as JSON.
    citation, summary : str
        The model's source, if it has one, and one line on what it is.
    input : mapping
        What the model was fed, as JSON: ``representation``, ``window_s`` and so on.
    seed : int
        Of the first repeat. A report also draws its intervals with it.
    aggregate : {"mean", "vote"}
        How windows decide a subject: by mean probability or by majority.
    max_steps : int, optional
        The cap on optimiser steps per fit.
    cohort : str
        Names the people it was trained on. Results of different cohorts are never ranked together.
    test_cohort : str
        Names the people it was tested on, where those are another cohort.
    metrics : DataFrame, optional
        The stored output of ``metrics_table``, which a report then shows as it is.
    versions : mapping
        Of eegdx and its libraries when the model was fitted, by distribution.
    libraries : sequence of str
        The distributions that did this model's work.
    outdated : bool
        Made by an earlier version of eegdx. A report shows it, marked as such.
    outside : bool
        A user's own model.
    command : str
        The command that made it, which a report names to renew it.
    sites : mapping
        The site of each test subject, where the model was trained at other sites.
    local_controls : int
        How many of each test site's controls were used to adapt the model. ``cv`` then ends in
        ``+local:K``, and each repeat is another draw of them.

    Examples
    --------
    >>> answers = pd.DataFrame(
    ...     [(0, "s1", "AD", "AD", 0.9, 0.1), (0, "s2", "CN", "AD", 0.6, 0.4)],
    ...     columns=["repeat", "subject", "diagnosis", "predicted", "p_AD", "p_CN"],
    ... )
    >>> mine = Evaluation("AD-CN", ("AD", "CN"), "mine", "loso", answers, answers)
    >>> mine.predictions("subject").correct.tolist()
    [True, False]
    """

    task: str
    classes: tuple[str, ...]
    model: str
    cv: str
    windows: pd.DataFrame = field(repr=False)
    subjects: pd.DataFrame = field(repr=False)
    folds: pd.DataFrame = field(default_factory=pd.DataFrame, repr=False)
    options: Mapping[str, Any] = field(default_factory=dict)
    citation: str = ""
    summary: str = ""
    input: Mapping[str, Any] = field(default_factory=dict)
    seed: int = 0
    aggregate: str = "mean"
    max_steps: int | None = None
    cohort: str = ""
    test_cohort: str = ""
    metrics: pd.DataFrame | None = field(default=None, repr=False)
    versions: Mapping[str, str] = field(default_factory=dict)
    libraries: Sequence[str] = ()
    outdated: bool = False
    outside: bool = False
    command: str = ""
    sites: Mapping[str, str] = field(default_factory=dict, repr=False)
    local_controls: int = 0

    @property
    def label(self) -> str:
        """The model's name as a report shows it."""
        return f"{self.model} (outdated)" if self.outdated else self.model

    @property
    def has_features(self) -> bool:
        """False for covariates alone, which have neither windows nor a table."""
        return bool(self.input.get("window_s") or self.input.get("options"))

    def predictions(self, level: str) -> Predictions:
        """Return the ``window`` or ``subject`` table as checked arrays."""
        table = {"window": self.windows, "subject": self.subjects}[level]
        return Predictions.from_table(table, tuple(self.classes))
