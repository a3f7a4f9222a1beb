"""Adapting a saved model to a site's own healthy people."""

from collections.abc import Iterable
from dataclasses import replace
from math import ceil, floor, log, sqrt
from pathlib import Path

import numpy as np

from eegdx.classifiers.model import Model
from eegdx.pipeline.cohort.duplicates import find_duplicates
from eegdx.pipeline.cohort.signature import shortened
from eegdx.pipeline.cohort.tasks import CONTROL
from eegdx.pipeline.errors import InputError
from eegdx.pipeline.prediction.answer import eye_objections, is_eeg
from eegdx.pipeline.prediction.card import MODEL_FORMAT, ControlScores, ModelCard, Site
from eegdx.pipeline.prediction.conformal import calibrated, margins
from eegdx.pipeline.prediction.prepare import (
    LEAST_USABLE_S,
    POOR,
    Paths,
    Person,
    Prepared,
    Remark,
    as_paths,
    input_paths,
    list_people,
    mean_probabilities,
    prepare_people,
)
from eegdx.pipeline.prediction.profile import Group, norms_of
from eegdx.pipeline.prediction.saved import SavedModel, as_model
from eegdx.pipeline.prediction.screen import NO_SCALP
from eegdx.pipeline.reading.settings import InputSettings
from eegdx.pipeline.store.outputs import guard_output
from eegdx.pipeline.validation.adaptation import FEWEST_CONTROLS, location, log_odds
from eegdx.pipeline.workers.pool import Workers
from eegdx.pipeline.workers.progress import say, warn

# The variance of a 20% trimmed mean of normal values, over that of their mean.
TRIMMED_VARIANCE = 1.15


def adapt_model(
    model: SavedModel | str | Path,
    controls: Paths,
    out: str | Path | None = None,
    *,
    min_seconds: float = LEAST_USABLE_S,
    clean: str | None = None,
    settings: InputSettings | None = None,
    workers: Workers | None = None,
    code: Model | str | None = None,
) -> SavedModel:
    """Return a saved model adapted to five or more of a site's own healthy people.

    The weights stay as they are. The threshold, the limits of the screen, the known ages and the
    markers' norms move to the site, and the conformal sets allow for the error of that shift.

    Parameters
    ----------
    model : SavedModel, path or name
        A model with the class CN. An earlier adaptation of it is set aside.
    controls : path or iterable of paths
        Recordings, folders of them, or cohorts. Of a cohort with diagnoses only CN is used.
    out : path, optional
        The folder to save it in, which cannot be that of ``model``.
    min_seconds : float
        The fewest usable seconds of a recording.
    clean : {"auto", "full", "filter", "none"}, optional
        How much cleaning; by default the model's. The adapted model keeps it.
    settings : InputSettings, optional
        What the files do not say themselves.
    workers : Workers, optional
        Where recordings are cleaned, and the device of a model that is given by path.
    code : Model or "file.py:name", optional
        As for ``load_model``.

    Examples
    --------
    >>> from tempfile import TemporaryDirectory
    >>> from eegdx.pipeline.simulation import write_cohort
    >>> with TemporaryDirectory() as folder:
    ...     site = write_cohort(folder, per_class=5, seconds=8, sfreq=100, artefacts=False)
    ...     local = adapt_model("ds004504-ad-cn", site, min_seconds=5, workers=Workers(jobs=1))
    >>> local.card.site.controls.subjects
    5
    """
    settings, workers, paths = settings or InputSettings(), workers or Workers(), as_paths(controls)
    model = as_model(model, workers.device, code).with_cleaning(clean)
    _control_class(model.card)
    people = [
        person for path in paths for person in _healthy(path, list_people(model, path, settings))
    ]
    _require_enough(len(people), "given")
    if out:
        guard_output(Path(out), "model", inputs=input_paths(model, paths, people))
    prepared = list(prepare_people(model, people, settings, workers, min_seconds))
    usable = usable_controls(model.card, prepared)
    card = adapted_card(model.card, usable)
    for caveat in _caveats(card, usable):
        warn(caveat)
    adapted = replace(model, card=card, folder=Path(out) if out else model.folder)
    if out:
        adapted.save(out)
    return adapted


def control_scores(
    probabilities: np.ndarray, control: int, inverse_temperature: float
) -> ControlScores:
    """Return where some controls lie, from their uncalibrated (people, classes) probabilities."""
    means = inverse_temperature * location(log_odds(probabilities, control))
    sd = margins(calibrated(probabilities, inverse_temperature)[:, control]).std(ddof=1)
    return ControlScores(location=tuple(means.tolist()), sd=float(sd), subjects=len(probabilities))


def usable_controls(card: ModelCard, people: Iterable[list[Prepared]]) -> list[list[Prepared]]:
    """Return the people and recordings that a model can be adapted to, and say who cannot."""
    kept = []
    for person in people:
        if sound := [item for item in person if _is_usable(card, item)]:
            kept.append(sound)
    owners = [number for number, person in enumerate(kept) for _ in person]
    signals = {str(n): x.signature for n, x in enumerate(x for person in kept for x in person)}
    copies: dict[int, int] = {}
    for group in find_duplicates(signals):
        first, *others = dict.fromkeys(owners[int(key)] for key in group)
        copies |= dict.fromkeys(others, first)
    for number, first in copies.items():
        copy, original = (kept[n][0].recording.file for n in (number, first))
        warn(f"Left out {copy}: the same signal as {original}.")
    return [person for number, person in enumerate(kept) if number not in copies]


def adapted_card(card: ModelCard, controls: list[list[Prepared]]) -> ModelCard:
    """Return the card of a model for the site of some ``usable_controls``."""
    _require_enough(len(controls), "usable")
    control, recordings = _control_class(card), [item for person in controls for item in person]
    scores = np.array([mean_probabilities(person) for person in controls])
    local = control_scores(scores, control, card.inverse_temperature)
    training = _training_controls(card, control)
    # A few people can be alike by chance, so their SD counts as at least the training controls'.
    variance = max(local.sd, training.sd) ** 2 / local.subjects + training.sd**2 / training.subjects
    profiles = [item.profile for item in recordings if item.profile]
    ages = [item.recording.age for item in recordings if item.recording.age is not None]
    site = Site(
        controls=Group.of(f"local {CONTROL}", len(controls), profiles),
        shift=tuple(np.subtract(local.location, training.location).tolist()),
        shift_error=sqrt(TRIMMED_VARIANCE * variance),
        screen=card.screen.moved_to(profiles, np.array(card.groups[control].median), card.channels),
        age_range=(floor(min(ages)), ceil(max(ages))) if ages else None,
        norms=norms_of(profiles, card.norms),
        fingerprints=tuple(sorted(shortened(item.signature) for item in recordings)),
    )
    # A release that knows only format 1 would ignore the site, so it has to refuse the model.
    return card.model_copy(update={"site": site, "format_version": MODEL_FORMAT})


def _training_controls(card: ModelCard, control: int) -> ControlScores:
    """Format 1 pooled its classes' scores, so controls are taken to be as sure as everyone."""
    if card.centre:
        return card.centre
    scores, others = margins(card.held_out_truth), len(card.classes) - 1
    means = np.full(others + 1, -float(location(scores)) - log(others))
    means[control] = 0
    subjects = card.groups[control].subjects
    return ControlScores(location=tuple(means.tolist()), sd=float(scores.std()), subjects=subjects)


def _healthy(path: Path, people: list[Person]) -> list[Person]:
    if not any(item.diagnosis for person in people for item in person):
        return people
    healthy = [person for person in people if all(item.diagnosis == CONTROL for item in person)]
    say(f"{path}: using only the controls ({CONTROL}), {len(healthy)} of {len(people)} people.")
    return healthy


def _is_usable(card: ModelCard, item: Prepared) -> bool:
    # Another gain or spectrum is what adaptation is for, but not channels that show no scalp.
    faults = item.faults or ([] if is_eeg(card, item) else [Remark(POOR, NO_SCALP)])
    faults = faults + eye_objections(card, item)
    if faults:
        warn(f"Left out {item.recording.file}: {'; '.join(map(str, faults))}")
    return not faults


def _caveats(card: ModelCard, controls: list[list[Prepared]]) -> Iterable[str]:
    assert card.site
    recordings = [item for person in controls for item in person]
    for item in recordings:
        assert item.profile
        found = card.site.screen.objections(item.profile, card.channels, short=item.short)
        if found:
            yield f"{item.recording.file} was used, but {'; '.join(found)}."
        if item.rest.eyes == "looks-open" and not card.knows_open_eyes:
            yield f"{item.recording.file} was used, but its blinks suggest eyes open."
        if item.used_to_train:
            yield (
                f"{item.recording.file} was used to train the model, which scores it better than "
                "a new control. That biases the shift: adapt to other recordings."
            )
    if len(sites := {item.recording.site for item in recordings} - {None}) > 1:
        yield f"The controls come from {len(sites)} sites, but give one shift. Adapt for each."
    ages, trained = card.site.age_range, card.age_range
    if ages and trained and (ages[1] < trained[0] or ages[0] > trained[1]):
        yield (
            f"The controls are {ages[0]:g} to {ages[1]:g} years old, and the training people "
            f"{trained[0]:g} to {trained[1]:g}. The shift corrects for age as well as for the "
            "site, and suits only people of the controls' age."
        )
    training = _training_controls(card, _control_class(card))
    if max(card.site.shift) > 2 * -min(training.location):
        yield (
            "These controls look more ill to the model than its training patients did. That far "
            "out it may not tell patients from them: check the recordings, and try known patients."
        )
    if not card.centre:
        yield (
            "The model does not record where its own controls lie, so that is estimated from all "
            "its subjects. Training it again gives the exact value."
        )


def _control_class(card: ModelCard) -> int:
    if card.control is None:
        raise InputError(f"the model's task, {card.task}, has no class {CONTROL} to adapt to.")
    return card.control


def _require_enough(count: int, kind: str) -> None:
    if count < FEWEST_CONTROLS:
        raise InputError(
            f"adapting needs at least {FEWEST_CONTROLS} healthy people; {kind}: {count}."
        )
