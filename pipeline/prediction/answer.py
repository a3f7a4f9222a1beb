"""From a person's scored recordings to an answer, or the reason for giving none."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from eegdx.classifiers.arguments import argument
from eegdx.pipeline.cohort.duplicates import among_known
from eegdx.pipeline.prediction.card import ModelCard
from eegdx.pipeline.prediction.conformal import SITE_SHIFT_SDS, calibrated, conformal_set, margins
from eegdx.pipeline.prediction.prepare import Prepared, Remark, mean_probabilities
from eegdx.pipeline.prediction.saved import SavedModel
from eegdx.pipeline.validation.adaptation import shifted

# An adapted model also takes ages this near to those of the site's controls, of whom a few
# cannot span their own population.
AGE_MARGIN_YEARS = 5
OUTSIDE_AGES = "outside the training ages"
EYES_OPEN = Remark(
    "eyes open",
    "it is named or marked so, which can pass for dementia, and the model knows only closed eyes",
)


@dataclass(frozen=True)
class Answer:
    """One person's result.

    Attributes
    ----------
    objections : all that speaks against each of ``recordings``.
    used : the recordings behind ``probabilities``, which are all equal if there are none.
    possible : the conformal set; every class for someone whom the calibration does not cover.
    reasons : why the model abstains; empty if it answers.
    covered : whether the person is like those that the probabilities were calibrated on.
    uncertain : whether the only reason to abstain is that several classes are possible.
    used_to_adapt : whether the model was adapted to one of these very recordings.
    """

    recordings: list[Prepared]
    objections: list[list[Remark]]
    used: list[Prepared]
    probabilities: np.ndarray
    leans: str
    possible: tuple[str, ...]
    reasons: list[Remark]
    covered: bool
    used_to_adapt: bool
    uncertain: bool

    @property
    def used_to_train(self) -> bool:
        return any(item.used_to_train for item in self.recordings)

    @property
    def eyes(self) -> str:
        """The state in the recordings that count, the most worrying one first."""
        states = {item.rest.eyes for item in self.used or self.recordings}
        return next(x for x in ("open", "looks-open", "unknown", "closed") if x in states)

    @property
    def reason(self) -> str:
        return "; ".join(map(str, self.reasons))

    @property
    def subject(self) -> str:
        return self.recordings[0].recording.subject

    @property
    def predicted(self) -> str:
        return "" if self.reason else self.possible[0]

    @property
    def usable_s(self) -> float:
        return sum(item.usable_s for item in self.used)

    @property
    def short(self) -> bool:
        return bool(self.used) and all(item.short for item in self.used)


def answer_for(
    model: SavedModel, recordings: list[Prepared], level: float, *, same_site: bool = False
) -> Answer:
    """Return the answer for the recordings of one person."""
    card, classes = model.card, model.classes
    screened = [_screened(card, item) for item in recordings]
    unlike = [eye_objections(card, x) + own for x, own in zip(recordings, screened, strict=True)]
    objections = [item.faults + found for item, found in zip(recordings, unlike, strict=True)]
    used = [item for item, found in zip(recordings, objections, strict=True) if not found]
    reasons = [] if used else [text for found in objections for text in found]
    ages = _age_objections(card, (item.recording.age for item in recordings))
    covered = not ages and (bool(used) or not any(unlike))
    if not used:  # open eyes withhold the answer, but not the probabilities
        used = [x for x, own in zip(recordings, screened, strict=True) if not x.faults + own]
    if not used and model.portable:
        # Such a model still ranks recordings of another amplifier, but not what is no EEG at all.
        used = [x for x in recordings if not x.faults and (x.short or is_eeg(card, x))]
    reasons += ages

    probabilities, leans, possible = np.full(len(classes), 1 / len(classes)), "", classes
    if used:
        probabilities = mean_probabilities(used)
        if card.site:
            shift = np.array(card.site.shift) / card.inverse_temperature
            probabilities = shifted(probabilities, shift)
        probabilities = calibrated(probabilities, card.inverse_temperature)
        leans = classes[probabilities.argmax()]
    judged = not reasons
    if judged:
        kept = conformal_set(probabilities, card.held_out, level, allowance(card, same_site))
        possible = tuple(name for name, keep in zip(classes, kept, strict=True) if keep)
        reasons = [_uncertain(card, possible, level)] if len(possible) > 1 else []
    controls = card.site.fingerprints if card.site else ()
    return Answer(
        recordings,
        objections,
        used,
        probabilities,
        leans,
        possible,
        reasons=list(dict.fromkeys(reasons)),
        covered=covered,
        uncertain=judged and len(possible) > 1,
        used_to_adapt=any(among_known([item.signature for item in recordings], controls)),
    )


def allowance(card: ModelCard, same_site: bool) -> float:
    """Return the SD, in log odds, of the unknown shift that the conformal sets allow for."""
    if card.site:
        return card.site.shift_error
    if same_site or card.format_version == 1:  # a released model keeps its answers
        return 0.0
    if card.centre:
        return SITE_SHIFT_SDS * card.centre.sd
    return SITE_SHIFT_SDS * float(np.mean([margins(own).std() for own in card.held_out if own]))


def is_eeg(card: ModelCard, item: Prepared) -> bool:
    """Say whether a recording's channels show a scalp, whatever its gain and spectrum."""
    return bool(item.profile and not card.screen.shows_no_scalp(item.profile, card.channels))


def eye_objections(card: ModelCard, item: Prepared) -> list[Remark]:
    """Object to open eyes, unless the model was trained on such."""
    return [EYES_OPEN] if item.rest.eyes == "open" and not card.knows_open_eyes else []


def _screened(card: ModelCard, item: Prepared) -> list[Remark]:
    screen = (card.site or card).screen
    found = screen.objections(item.profile, card.channels, short=item.short) if item.profile else []
    return [Remark("outside the training distribution", text) for text in found]


def _age_objections(card: ModelCard, ages: Iterable[float | None]) -> list[Remark]:
    if not card.age_range:
        return []
    ranges = [card.age_range]
    if card.site and card.site.age_range:
        low, high = card.site.age_range
        ranges.append((max(low - AGE_MARGIN_YEARS, 0), high + AGE_MARGIN_YEARS))
    known = " and ".join(f"{low:g} to {high:g}" for low, high in sorted(ranges))
    return [
        Remark(OUTSIDE_AGES, f"the age is {age:g}, and the model knows {known}")
        for age in ages
        if age is not None and not any(low <= age <= high for low, high in ranges)
    ]


def _uncertain(card: ModelCard, possible: tuple[str, ...], level: float) -> Remark:
    detail = f"the {100 * level:g}% conformal set holds {' and '.join(possible)}"
    sizes = zip(card.classes, map(len, card.held_out_by_class), strict=False)
    few = [f"{n} {name}" for name, n in sizes if round((n + 1) * (1 - level), 9) < 1]
    if few:
        detail += f" ({' and '.join(few)} are too few for that {argument('level')})"
    return Remark("uncertain", detail)
