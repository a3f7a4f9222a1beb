"""A cohort as plain data that survives a JSON round trip."""

from pathlib import Path
from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field

from eegdx.pipeline.cleaning.corrections import Corrections
from eegdx.pipeline.reading.files import companions
from eegdx.pipeline.reading.signal_settings import ALWAYS, NO_EFFECT, Effect, SignalSettings

Split = Literal["train", "validation", "test"]
Kind = Literal["bids", "table", "class-folders", "name-pattern", "caueeg", "geneeg", "recordings"]


class _Frozen(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")


class Recording(SignalSettings):
    """One file of one subject.

    Parameters
    ----------
    id : str
        Safe as a file name; the same wherever the cohort is and whoever else is in it.
    subject : str
        The person. All their recordings stay on one side of a split.
    diagnosis : str or None
        The class, such as "AD" or "CN".
    file : Path
        The file that the format's reader opens, or the archive that holds it.
    age : float, optional
        In years.
    sex : {"F", "M"}, optional
        Female or male.
    site : str, optional
        Where it was recorded.
    already_cleaned : bool
        True for BIDS derivatives, unless their stage says otherwise.
    line_freq : float, optional
        Mains frequency in Hz.
    splits : dict
        "train", "validation" or "test" by the split's name; "default" is the data set's own.
    session : str, optional
        The BIDS session.
    symptoms : tuple of str
        CAUEEG's finer labels.
    reference : str, optional
        The reference, as a sidecar states it.
    layout : {"plain", "bids", "caueeg", "geneeg"}
        Decides how the file and its events are read.
    events_file, channels_file, electrodes_file : Path, optional
        Sidecars with events, with bad channels and filters, and with positions.
    coordinate_system : str, optional
        That of `electrodes_file`, by its BIDS name.
    epoch_s : float, optional
        Length in seconds of the epochs that the file joins; 0 if a sidecar leaves it open.
    highpass, lowpass : float, optional
        Earlier filters in Hz, as a sidecar states them.
    eyes : {"closed", "open"}, optional
        The eye state that its name, its folder or a table gives.
    levels_file : Path, optional
        The sidecar that describes the codes of `events_file`.
    discontinuous : bool
        Whether a sidecar says that the recording was interrupted.
    variables : dict
        The value of each kept table column, such as MMSE: a number, a category, or None if missing.
    corrections : Corrections, optional
        What a person decided about its cleaning, from the run's corrections file.
    """

    # Files count by their content (`source_files`), and `already_cleaned` by the mode it leads to.
    id: Annotated[str, NO_EFFECT]
    subject: Annotated[str, NO_EFFECT]
    diagnosis: Annotated[str | None, NO_EFFECT]
    file: Annotated[Path, NO_EFFECT]
    age: Annotated[float | None, NO_EFFECT] = None
    sex: Annotated[Literal["F", "M"] | None, NO_EFFECT] = None
    site: Annotated[str | None, NO_EFFECT] = None
    already_cleaned: Annotated[bool, NO_EFFECT] = False
    line_freq: Annotated[float | None, ALWAYS] = None
    splits: Annotated[dict[str, Split], NO_EFFECT] = Field(default={})
    session: Annotated[str | None, NO_EFFECT] = None
    symptoms: Annotated[tuple[str, ...], NO_EFFECT] = ()
    reference: Annotated[str | None, ALWAYS] = None
    layout: Literal["plain", "bids", "caueeg", "geneeg"] = "plain"
    events_file: Annotated[Path | None, NO_EFFECT] = None
    channels_file: Annotated[Path | None, NO_EFFECT] = None
    electrodes_file: Annotated[Path | None, NO_EFFECT] = None
    coordinate_system: Annotated[str | None, ALWAYS] = None
    epoch_s: Annotated[float | None, ALWAYS] = None
    highpass: Annotated[float | None, ALWAYS] = None
    lowpass: Annotated[float | None, ALWAYS] = None
    eyes: Annotated[Literal["closed", "open"] | None, Effect(before=None)] = None
    levels_file: Annotated[Path | None, NO_EFFECT] = None
    discontinuous: Annotated[bool, Effect(before=False)] = False
    variables: Annotated[dict[str, float | str | None], NO_EFFECT] = Field(default={})
    corrections: Annotated[Corrections | None, Effect(before=None)] = None


def source_files(recording: Recording) -> list[Path]:
    """Every file whose bytes affect `load_recording`. The first, its own, may be missing."""
    try:
        others = companions(recording.file)
    except OSError:  # loading will say what is wrong
        others = []
    own = [] if others and recording.file.is_dir() else [recording.file]
    sidecars = [value for name, value in recording if isinstance(value, Path) and name != "file"]
    return [*own, *others, *sidecars]


class Exclusion(_Frozen):
    """A subject or a file that is left out, and why.

    Parameters
    ----------
    subject, diagnosis : str or None
        As far as they are known.
    file : Path or None
        None for a row without a recording.
    reason : str
        The cause, in words.
    """

    subject: str | None
    diagnosis: str | None
    file: Path | None
    reason: str


class Cohort(_Frozen):
    """What a DATA path holds. No signal has been opened to make it.

    Parameters
    ----------
    source : Path
        The folder, table or file that was listed.
    kind : {"bids", "table", "class-folders", "name-pattern", "caueeg", "geneeg", "recordings"}
        The layout that it was read as.
    recordings : tuple of Recording
        Those that can be used.
    exclusions : tuple of Exclusion
        What was left out, and why.
    label_map : dict
        The class of each label as typed.
    notes : tuple of str
        What was assumed, with the option that changes it.
    simulated : bool
        Whether the data set marks itself as simulated.
    subjects_identified : bool
        False if two "subjects" may be one person.
    chosen_by_eye_state : bool
        Whether some people have files of both eye states, of which one was chosen.
    headings : tuple of str
        The columns that its tables offer as variables. Empty once the listing is complete.
    """

    source: Path
    kind: Kind
    recordings: tuple[Recording, ...]
    exclusions: tuple[Exclusion, ...] = ()
    label_map: dict[str, str] = {}
    notes: tuple[str, ...] = ()
    simulated: bool = False
    subjects_identified: bool = True
    chosen_by_eye_state: bool = False
    headings: tuple[str, ...] = Field(default=(), exclude=True)
