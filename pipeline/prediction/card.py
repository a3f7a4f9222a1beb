"""``model.json``: all that a saved model knows besides its weights."""

from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict

from eegdx.pipeline.cleaning.settings import CleaningSettings
from eegdx.pipeline.cohort.tasks import CONTROL
from eegdx.pipeline.prediction.profile import Group, Norms
from eegdx.pipeline.prediction.screen import Screen

MODEL_FORMAT = 3
FAIR_SHARE = 0.2


class _Record(BaseModel):
    model_config = ConfigDict(frozen=True)


class Score(_Record):
    """A cross-validated metric with its 95% interval, as fractions; None where undefined."""

    level: str
    metric: str
    value: float | None
    ci_low: float | None
    ci_high: float | None


class ControlScores(_Record):
    """Where some controls lie: calibrated log odds against the control class, for each class.

    Attributes
    ----------
    location : their trimmed mean.
    sd : the SD among them of the log odds of being a control.
    """

    location: tuple[float, ...]
    sd: float
    subjects: int


class Site(_Record):
    """What a site's own healthy people showed. It names none of them.

    Attributes
    ----------
    shift : what is taken from each class's calibrated log odds.
    shift_error : its standard error.
    fingerprints : the signatures of their signals, by which the same recording is known again.
    """

    controls: Group
    shift: tuple[float, ...]
    shift_error: float
    screen: Screen
    age_range: tuple[float, float] | None
    norms: Norms
    fingerprints: tuple[str, ...]


class SiteResult(_Record):
    """What ``predict`` did for the people of one class of a cohort, at the default level.

    Attributes
    ----------
    use : how the model was applied, in words.
    lean_right, answered, answered_wrongly : shares of those people.
    """

    cohort: str
    use: str
    diagnosis: str
    people: int
    lean_right: float
    answered: float
    answered_wrongly: float


class ProbeResult(_Record):
    """Some features of a fixed signal, and its probabilities; None where those are not finite."""

    features: list[float | None]
    probabilities: list[float] | None


class ModelCard(_Record):
    """A saved model's settings, origin and measured performance.

    Attributes
    ----------
    groups : the classes, in the order of the probabilities.
    sfreq : the rate in Hz that recordings are brought to; None where the cohort had several.
    input : its input, in words. Their settings are among ``options``.
    sharpness : the inverse temperature that calibrates a person's probabilities.
    held_out_truth : the calibrated out-of-fold probability of each subject's own class, sorted.
    source, outside, overrides : as in ``ModelSetup``.
    spec : the input, as ``InputSpec`` takes it; empty in format 1.
    revisions : those of cleaning, of the features and of the model, when it was trained.
    probe : what it made of a fixed signal, by which a change to its code or its input is seen.
    reading : the ``InputSettings`` that chose the training signal, such as ``activation``.
    held_out_by_class : ``held_out_truth`` for each class; empty in format 1.
    centre : the scores of the held-out controls.
    norms : those of the controls' slowing markers.
    age_range : the youngest and oldest training subject, where most ages were known.
    site : set by ``adapt_model``.
    about, results : a shipped model's origin, and what it did at each site.
    training_signatures : by which a training recording is known again; sorted, and with no id or
        class. Empty in a model that was saved before version 0.3.
    open_eyes_share : of the training recordings' time, named or marked so; None in formats 1 and 2.
    """

    format_version: int = MODEL_FORMAT
    notice: str = "For research use only. Not a medical device."
    model: str
    options: dict[str, Any]
    max_steps: int | None
    seed: int
    task: str
    groups: tuple[Group, ...]
    channels: tuple[str, ...]
    sfreq: float | None
    cleaning: Annotated[CleaningSettings, BeforeValidator(CleaningSettings.complete_stored)]
    input: str
    cohort: str
    simulated: bool
    cv: str
    performance: tuple[Score, ...]
    sharpness: float
    held_out_truth: tuple[float, ...]
    frequencies_hz: tuple[float, ...]
    screen: Screen
    versions: dict[str, str]
    source: str = ""
    outside: bool = False
    overrides: dict[str, Any] = {}
    spec: dict[str, Any] = {}
    revisions: dict[str, int] = {"cleaning": 1, "features": 1, "model": 1}
    probe: ProbeResult | None = None
    reading: dict[str, Any] = {}
    held_out_by_class: tuple[tuple[float, ...], ...] = ()
    centre: ControlScores | None = None
    norms: Norms = {}
    age_range: tuple[float, float] | None = None
    site: Site | None = None
    about: str = ""
    results: tuple[SiteResult, ...] = ()
    training_signatures: tuple[str, ...] = ()
    open_eyes_share: float | None = None

    @property
    def knows_open_eyes(self) -> bool:
        """Whether a fair part of its training signal had open eyes."""
        if self.open_eyes_share is None:
            return self.reading.get("eyes", "closed") != "closed"
        return self.open_eyes_share >= FAIR_SHARE or self.reading.get("eyes") == "open"

    @property
    def knows_closed_eyes(self) -> bool:
        return 1 - (self.open_eyes_share or 0) >= FAIR_SHARE

    @property
    def inverse_temperature(self) -> float:
        return self.sharpness

    @property
    def classes(self) -> tuple[str, ...]:
        return tuple(group.name for group in self.groups)

    @property
    def control(self) -> int | None:
        """The position of the healthy class, if there is one."""
        return self.classes.index(CONTROL) if CONTROL in self.classes else None

    @property
    def held_out(self) -> tuple[tuple[float, ...], ...]:
        """Each class's conformal scores. Format 1 kept only those of all classes together."""
        return self.held_out_by_class or (self.held_out_truth,) * len(self.groups)
