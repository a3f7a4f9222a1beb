"""What a recipe may hold."""

import re
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from eegdx.pipeline.cleaning.settings import CleaningSettings
from eegdx.pipeline.errors import InputError
from eegdx.pipeline.reading.settings import InputSettings

RECIPE_FORMAT = 2  # format 1 has other defaults: `InputSettings.former_defaults`


class _Table(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)


class EvaluationSettings(_Table):
    """Which models are compared, on what, and how."""

    tasks: tuple[str, ...] = Field(
        (), description="Classes to tell apart, condition first. Empty: chosen from the cohort."
    )
    models: tuple[str, ...] = Field(
        ("auto", "lightgbm", "theta-alpha"),
        min_length=1,
        description="Names from the catalogue.",
    )
    cv: str | None = Field(
        None,
        description="loso, kfold:K, holdout:PERCENT[xREPEATS], split or site. "
        "Unset: loso, or the data set's own split where it has no patient ids.",
    )
    seed: int = Field(0, ge=0, description="Seeds the splits and the models.")
    repeats: int = Field(1, ge=1, description="Times to repeat it all, with the following seeds.")
    aggregate: Literal["mean", "vote"] = Field(
        "mean", description="A subject's class: by mean probability, or by its windows' majority."
    )
    max_steps: int | None = Field(
        None, ge=1, description="Cap on the optimiser steps of each network fit."
    )
    local_controls: int = Field(
        0,
        ge=0,
        description="Also score each test site after adapting to this many of its own controls, "
        "who are not scored. Needs cv site or a test run.",
    )


class PublishedFigure(_Table):
    """A paper's own result, shown beside ours and marked as the paper's."""

    model: str = Field(description="The catalogue's name for the paper's model.")
    task: str = Field(description="The task, such as AD-CN.")
    level: Literal["window", "subject"] = Field("window", description="What was counted.")
    metric: str = Field("accuracy", description="A metric of metrics.csv.")
    value: float = Field(ge=0, le=1, description="As a fraction.")
    source: str = Field(description="Where it stands in the paper, such as 'Table 5'.")
    data: str = Field("", description="The paper's data and protocol.")


class Recipe(_Table):
    """Every setting that decides a run's results.

    Parameters
    ----------
    format_version : int
        The version of the recipe format.
    name, description, citation : str
        Shown in the report.
    departures : sequence of str
        Each way in which it leaves the paper that it follows.
    input : InputSettings
        How files are read.
    cleaning : CleaningSettings
        How signals are cleaned.
    evaluation : EvaluationSettings
        ``tasks``, ``models``, ``cv``, ``seed``, ``repeats``, ``aggregate`` and ``max_steps``.
    options : dict
        Each model's options, by its name.
    published : sequence of PublishedFigure
        A paper's own results, to show beside ours.
    """

    format_version: int = Field(RECIPE_FORMAT, ge=1, description="Version of this file format.")
    name: str = Field("", description="Shown in the report.")
    description: str = Field("", description="What the recipe does, in a sentence.")
    citation: str = Field("", description="The paper that it follows.")
    departures: tuple[str, ...] = Field((), description="Each way in which it leaves the paper.")
    input: InputSettings = Field(default_factory=InputSettings)
    cleaning: CleaningSettings = Field(default_factory=CleaningSettings)
    evaluation: EvaluationSettings = Field(default_factory=EvaluationSettings)
    options: dict[str, dict[str, Any]] = Field({}, description="Each model's options, by name.")
    published: tuple[PublishedFigure, ...] = ()


def parse_protocol(text: str) -> tuple[str, int, int]:
    """Return a protocol's kind, its folds or percent held out, and its number of draws."""
    word = text.strip().lower()
    if word in ("loso", "split", "site"):
        return word, 0, 1
    if (found := re.fullmatch(r"kfold:(\d{1,9})", word)) and int(found[1]) >= 2:
        return "kfold", int(found[1]), 1
    if found := re.fullmatch(r"holdout:([1-9]\d?)(?:x([1-9]\d{0,8}))?", word):
        return "holdout", int(found[1]), int(found[2] or 1)
    raise InputError(
        f"cv '{text}' is not a protocol. Use loso, kfold:5 (2 folds or more), "
        "holdout:25, holdout:25x30, split or site."
    )
