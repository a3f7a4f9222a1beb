"""Applying a saved model to new people."""

from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from eegdx.classifiers.arguments import argument
from eegdx.classifiers.model import Model
from eegdx.pipeline.errors import InputError
from eegdx.pipeline.prediction.answer import answer_for
from eegdx.pipeline.prediction.output import answer_table, guard_answers, write_answers
from eegdx.pipeline.prediction.prepare import (
    LEAST_USABLE_S,
    Paths,
    Person,
    as_paths,
    input_paths,
    list_people,
    prepare_people,
)
from eegdx.pipeline.prediction.saved import SavedModel, as_model
from eegdx.pipeline.prediction.variables import with_values
from eegdx.pipeline.reading.settings import InputSettings
from eegdx.pipeline.workers.pool import Workers
from eegdx.pipeline.workers.progress import warn

OLDEST_YEARS = 125


def predict(
    model: SavedModel | str | Path,
    data: Paths,
    *,
    level: float = 0.9,
    settings: InputSettings | None = None,
    workers: Workers | None = None,
    code: Model | str | None = None,
    out: str | Path | None = None,
    same_site: bool = False,
    min_seconds: float = LEAST_USABLE_S,
    age: float | None = None,
    sex: str | None = None,
    clean: str | None = None,
    values: Mapping[str, float | str] | None = None,
) -> pd.DataFrame:
    """Apply a saved model, abstaining where it does not know. For research use only.

    Parameters
    ----------
    model : SavedModel, path or name
        A saved model, or the name of a shipped one: ``ds004504-ad-cn``.
    data : path or iterable of paths
        Recordings, folders of them, or cohorts. Those of different paths are different people.
    level : float
        The share of each class's people whose true class should be among the ``possible`` ones.
    settings : InputSettings, optional
        What the files do not say themselves.
    workers : Workers, optional
        Where recordings are cleaned, and the device of a model that is given by path.
    code : Model or "file.py:name", optional
        As for ``load_model``.
    out : path, optional
        A ``.csv`` file for the table, with an HTML summary beside it. If no recording can be
        read, nothing is written and ``InputError`` is raised.
    same_site : bool
        The recordings come from the training site, so the sets allow for no shift.
    min_seconds : float
        The fewest usable seconds of a recording. An answer from under 30 is marked ``short``.
    age : float, optional
        In years, of the one person in ``data``.
    sex : {"F", "M"}, optional
        Likewise.
    clean : {"auto", "full", "filter", "none"}, optional
        How much cleaning; by default the model's.
    values : mapping, optional
        The one person's other variables that the model needs, such as ``{"MMSE": 24}``.

    Returns
    -------
    DataFrame
        A row per person, with ``file, predicted, p_<class>..., abstained, reason, subject,
        possible, leans, site, usable_s, short, gave_centre, notice, used_to_train, eyes``.
        ``gave_centre`` says that the recording was used to adapt the model.

    Examples
    --------
    >>> from tempfile import TemporaryDirectory
    >>> from eegdx.pipeline.simulation import simulate_recording
    >>> with TemporaryDirectory() as folder:
    ...     _ = simulate_recording("CN", seconds=8).save(f"{folder}/a_raw.fif", verbose=False)
    ...     table = predict("ds004504-ad-cn", folder, min_seconds=5, workers=Workers(jobs=1))
    >>> table[["site", "short"]].values.tolist()
    [['other', True]]
    """
    if not 0 < level < 1:
        raise InputError(
            f"{argument('level')} is {level:g}: give a share between 0 and 1, such as 0.9."
        )
    settings, workers, paths = settings or InputSettings(), workers or Workers(), as_paths(data)
    model = as_model(model, workers.device, code).with_cleaning(clean)
    if same_site and model.card.site:
        raise InputError(
            f"{argument('same_site', True)} means the training site, but this model is "
            "adapted to another. Leave it out, or use the model that it was adapted from."
        )
    people = [x for path in paths for x in list_people(model, path, settings, values or {})]
    people = with_values(model, _described(people, age, sex), values or {})
    if out:
        guard_answers(Path(out), input_paths(model, paths, people))
    answers = [
        answer_for(model, recordings, level, same_site=same_site)
        for recordings in prepare_people(model, people, settings, workers, min_seconds)
    ]
    if known := [answer.subject for answer in answers if answer.used_to_train]:
        warn(
            f"the model was trained on recordings of {len(known)} of these {len(answers)} people, "
            f"such as {known[0]}. Their answers are no test of it: see the column used_to_train."
        )
    table = answer_table(model.card, answers, same_site)
    if out:
        items = [item for answer in answers for item in answer.recordings]
        if not any(item.readable for item in items):
            raise InputError("\n".join(f"{x.recording.file}: {x.faults[0]}" for x in items))
        write_answers(model.card, answers, table, level, Path(out))
    return table


def _described(people: list[Person], age: float | None, sex: str | None) -> list[Person]:
    if not people:
        raise InputError("there is no recording to predict from.")
    if age is not None and not 0 <= age <= OLDEST_YEARS:
        raise InputError(f"{argument('age')} is {age:g}: give years, from 0 to {OLDEST_YEARS}.")
    if sex not in (None, "F", "M"):
        raise InputError(f"{argument('sex', sex)}: give F or M.")
    given = {name: value for name, value in (("age", age), ("sex", sex)) if value is not None}
    if given and len(people) > 1:
        raise InputError(
            f"{argument('age')} and {argument('sex')} describe one person. "
            "For several, give a table."
        )
    return [[item.model_copy(update=given) for item in person] for person in people]
