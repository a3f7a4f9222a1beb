"""What a user can say about their files when the files do not say it themselves."""

import codecs
import re
from typing import Annotated, Any, Literal, get_args

from pydantic import ConfigDict, Field, field_validator

from eegdx.pipeline.reading.channels import CAPS, CHANNELS, EXTRAS, canonical_channel, is_electrode
from eegdx.pipeline.reading.signal_settings import ALWAYS, NO_EFFECT, Effect, SignalSettings

# The settings under which a file is read as it was for a model saved at signal revision 1.
REVISION_1_INPUT: dict[str, Any] = {
    "activation": "keep",
    "recorded_reference": "none",
    "eyes": "all",
    "header_filters": False,
}

Meaning = Literal[
    "eyes-open", "eyes-closed", "sleep", "awake", "hyperventilation", "photic", "bad", "boundary",
    "ignore",
]  # fmt: skip

_NOT_EEG = re.compile(
    r"none|status|trig\w*|ref|gnd|cms|drl|[hvlr]?e[ocmkx]g\w*|[lr]pa|[lr]oc", re.I
)


class InputSettings(SignalSettings):
    """Options for reading recordings and cohorts.

    Lists may be given as one string, "Fp1,Fp2", and maps as "A1=Fp1,A2=Fp2".

    Parameters
    ----------
    sfreq : float, optional
        Sampling rate in Hz of text, NumPy and MATLAB matrices.
    channel_names : tuple of str, optional
        Names, in file order, for files that do not name their channels.
    channel_map : dict
        The electrode of each label that is not one itself, or "none" to drop it.
    unit : {"auto", "V", "mV", "uV", "nV"}
        Unit of the stored values. "auto" checks the header against the amplitudes.
    channels : tuple of str
        The 10-20 channels to use; by default all 19.
    subject_column, diagnosis_column, file_column : str, optional
        Headings of a cohort table, where they are not recognised.
    label_map : dict
        The class of each diagnosis label. A key that matches no label is an error.
    bids_source : {"auto", "raw", "derivatives"}
        Which BIDS recordings to read.
    bids_pipeline, bids_task, bids_session, bids_stage : str, optional
        The derivatives folder, task, session, and ``proc-`` or ``desc-`` stage to read.
    caueeg_task : {"dementia", "abnormal"}
        The CAUEEG benchmark that gives the classes and the fixed split.
    caueeg_overlap : bool
        Use CAUEEG's original splits, whose test patients overlap training.
    activation : {"exclude", "keep"}
        What becomes of marked hyperventilation and photic stimulation.
    recovery_s : float
        Seconds after hyperventilation that are left out with it.
    recorded_reference : str
        The 10-20 channel that the files were recorded against, "auto" or "none".
    eyes : {"closed", "open", "all"}
        What to use where a person has both eye states, in several files or marked within one.
    cap : str
        A cap with numbered electrodes, such as "hydrocel-128" or "biosemi-64"; "positions" for
        the nearest electrodes; "auto"; or "none" to go by names alone.
    mat_variable : str, optional
        The variable of a MATLAB file that holds the EEG; "s.data" for a field.
    header_filters : bool
        Whether to believe the filter settings that headers and sidecars state.
    layout : {"auto", "bids", "table", "class-folders", "caueeg", "geneeg", "recordings"}
        How a folder is laid out.
    subject_from : {"auto", "file", "folder"}
        What names the subject within a class folder.
    encoding : str, optional
        Code page of a cohort table that is not Unicode, such as "cp1250".
    same_people : bool
        Whether a subject id means the same person in all of the cohorts that are given together.
    variables : tuple of str
        Columns of the cohort's tables to keep beside age and sex, such as "MMSE".
    name_pattern : str, optional
        What the names of files and folders say, as in ``"{diagnosis} S{subject} {eyes}"``.
        It may also hold ``{session}``, ``{site}``, ``*`` and ``/``.
    event_map : dict
        The meaning of event texts, as in "S 2=eyes-open,Move=bad". ``*`` stands for any text.
    sleep, artefact_marks : {"exclude", "keep"}
        What becomes of marked sleep and drowsiness, and of notes such as "swallowing".
    names_from : {"auto", "file", "sidecar"}
        Whose channel names count where a file and its channels.tsv differ.
    other_eyes : {"exclude", "keep"}
        What becomes of segments marked with the other state than `eyes`, where enough remains.

    Examples
    --------
    >>> InputSettings(channels="o1, T7", label_map="1=AD,0=CN").channels
    ('O1', 'T3')
    """

    model_config = ConfigDict(allow_inf_nan=False)

    sfreq: Annotated[float | None, ALWAYS] = Field(
        default=None, gt=0, description="Sampling rate in Hz of text, NumPy and MATLAB matrices."
    )
    channel_names: Annotated[tuple[str, ...] | None, ALWAYS] = Field(
        default=None,
        description="Channel names, in file order, of files that have none: Fp1,Fp2,...",
    )
    channel_map: Annotated[dict[str, str], ALWAYS] = Field(
        default_factory=dict,
        description="The 10-20 channel of each label that is not one itself: A1=Fp1,B2=Fp2,...",
    )
    unit: Literal["auto", "V", "mV", "uV", "nV"] = Field(
        default="auto",
        description="Unit of the stored values; auto checks the header against amplitudes.",
    )
    channels: tuple[str, ...] = Field(
        default=CHANNELS,
        description="The 10-20 channels to use, for a cohort that lacks some of the 19.",
    )
    subject_column: Annotated[str | None, NO_EFFECT] = Field(
        default=None, description="Table column with the subject ids."
    )
    diagnosis_column: Annotated[str | None, NO_EFFECT] = Field(
        default=None, description="Table column with the diagnoses."
    )
    file_column: Annotated[str | None, NO_EFFECT] = Field(
        default=None, description="Table column with the recordings' paths."
    )
    label_map: Annotated[dict[str, str], NO_EFFECT] = Field(
        default_factory=dict, description="The class of each diagnosis label: 1=AD,0=CN,..."
    )
    bids_source: Annotated[Literal["auto", "raw", "derivatives"], NO_EFFECT] = Field(
        default="auto",
        description="BIDS recordings to read; auto takes derivatives when they are there.",
    )
    bids_pipeline: Annotated[str | None, NO_EFFECT] = Field(
        default=None, description="Folder under derivatives/ to read, when there are several."
    )
    bids_task: Annotated[str | None, NO_EFFECT] = Field(
        default=None, description="BIDS task to read; by default the only one, or the resting one."
    )
    bids_session: Annotated[str | None, NO_EFFECT] = Field(
        default=None, description="BIDS session to read; by default all."
    )
    caueeg_task: Annotated[Literal["dementia", "abnormal"], NO_EFFECT] = Field(
        default="dementia",
        description="CAUEEG benchmark that gives the classes and the fixed split.",
    )
    caueeg_overlap: Annotated[bool, NO_EFFECT] = Field(
        default=False,
        description="Use CAUEEG's original splits, whose test patients overlap training.",
    )
    activation: Literal["exclude", "keep"] = Field(
        default="exclude",
        description="What becomes of marked hyperventilation and photic stimulation.",
    )
    recovery_s: float = Field(
        default=60, ge=0, description="Seconds after hyperventilation that are left out with it."
    )
    recorded_reference: str = Field(
        default="auto",
        description="The 10-20 channel that the files are recorded against, or none; auto reads "
        "labels, header and sidecar.",
    )
    eyes: Annotated[
        Literal["closed", "open", "all"], Effect(when=lambda s: s.other_eyes == "exclude")
    ] = Field(default="closed", description="What to use of a person who has both eye states.")
    cap: str = Field(
        default="auto",
        description=f"Cap with numbered electrodes: {', '.join(CAPS)}, positions or none.",
    )
    mat_variable: Annotated[str | None, ALWAYS] = Field(
        default=None, description="Variable of a MATLAB file that holds the EEG."
    )
    header_filters: bool = Field(
        default=True, description="Believe the filter settings that headers and sidecars state."
    )
    layout: Annotated[
        Literal["auto", "bids", "table", "class-folders", "caueeg", "geneeg", "recordings"],
        NO_EFFECT,
    ] = Field(default="auto", description="How a folder is laid out.")
    subject_from: Annotated[Literal["auto", "file", "folder"], NO_EFFECT] = Field(
        default="auto", description="What names the subject within a class folder."
    )
    bids_stage: Annotated[str | None, NO_EFFECT] = Field(
        default=None,
        description="Processing stage (proc- or desc-) to read; by default the cleaned one.",
    )
    encoding: Annotated[str | None, NO_EFFECT] = Field(
        default=None, description="Code page of a cohort table that is not Unicode, such as cp1250."
    )
    same_people: Annotated[bool, NO_EFFECT] = Field(
        default=False, description="A subject id means the same person in every cohort."
    )
    variables: Annotated[tuple[str, ...], NO_EFFECT] = Field(
        default=(), description="Table columns to keep beside age and sex: MMSE,education,..."
    )
    name_pattern: Annotated[str | None, NO_EFFECT] = Field(
        default=None, description="What file names say: {diagnosis} S{subject} {eyes}"
    )
    names_from: Annotated[Literal["auto", "file", "sidecar"], Effect(before="auto")] = Field(
        default="auto", description="Whose channel names count where a channels.tsv differs."
    )
    event_map: Annotated[dict[str, Meaning], Effect(before={})] = Field(
        default_factory=dict, description="The meaning of event texts: S 2=eyes-open,Move=bad,..."
    )
    sleep: Annotated[Literal["exclude", "keep"], Effect(before="keep")] = Field(
        default="exclude", description="What becomes of marked sleep and drowsiness."
    )
    artefact_marks: Annotated[Literal["exclude", "keep"], Effect(before="keep")] = Field(
        default="exclude", description="What becomes of notes such as Move and swallowing."
    )
    other_eyes: Annotated[
        Literal["exclude", "keep"], Effect(when=lambda s: s.eyes != "all", before="keep")
    ] = Field(
        default="exclude",
        description="What becomes of segments marked with the other state than eyes.",
    )

    @field_validator("event_map", mode="before")
    @classmethod
    def _spell_meanings(cls, value: Any) -> Any:
        value = cls._split_map(value)
        if not isinstance(value, dict):
            return value
        spelt = {str(k): re.sub("[ _]", "-", str(v).strip().lower()) for k, v in value.items()}
        for text, meaning in spelt.items():
            if meaning not in get_args(Meaning):
                raise ValueError(
                    f"{value.get(text)!r} is no meaning for {text!r}; choose among "
                    f"{' '.join(get_args(Meaning))}"
                )
        return spelt

    @field_validator("variables", mode="before")
    @classmethod
    def _split_headings(cls, value: Any) -> Any:
        if not isinstance(value, str):
            return value
        return tuple(name.strip() for name in re.split("[,;]", value) if name.strip())

    @field_validator("channel_names", "channels", mode="before")
    @classmethod
    def _split_list(cls, value: Any) -> Any:
        if not isinstance(value, str):
            return value
        names = re.split("[,;]", value) if re.search("[,;]", value) else value.split()
        return tuple(name.strip() for name in names if name.strip())

    @field_validator("channel_map", "label_map", mode="before")
    @classmethod
    def _split_map(cls, value: Any) -> Any:
        if not isinstance(value, str):
            return value
        pairs = [item.rpartition("=") for item in value.split(",") if item.strip()]
        if not all(key.strip() and target.strip() for key, _, target in pairs):
            raise ValueError(f"expected OLD=NEW pairs with commas between them, not {value!r}")
        return {key.strip(): target.strip() for key, _, target in pairs}

    @field_validator("channel_map")
    @classmethod
    def _check_targets(cls, mapping: dict[str, str]) -> dict[str, str]:
        for target in mapping.values():
            if not (is_electrode(target) or _NOT_EEG.fullmatch(target) or target.title() in EXTRAS):
                raise ValueError(
                    f"{target!r} is no electrode of the 10-20, 10-10 or 10-5 system, nor one of "
                    f"{' '.join(EXTRAS)} none"
                )
        return mapping

    @field_validator("recorded_reference")
    @classmethod
    def _check_reference(cls, name: str) -> str:
        if channel := name.lower() if name.lower() in ("auto", "none") else canonical_channel(name):
            return channel
        raise ValueError(f"choose among auto none {' '.join(CHANNELS)}, not {name!r}")

    @field_validator("cap")
    @classmethod
    def _check_cap(cls, name: str) -> str:
        spelt = re.sub(r"(?:gsn.)?([a-z]+)[ _-]?(?=\d)", r"\1-", name.lower())
        if spelt not in (choices := ("auto", "none", "positions", *CAPS)):
            raise ValueError(f"choose among {' '.join(choices)}, not {name!r}")
        return spelt

    @field_validator("encoding")
    @classmethod
    def _check_encoding(cls, name: str | None) -> str | None:
        try:
            b"id".decode(name or "ascii", "replace")
        except LookupError:
            raise ValueError(f"{name!r} is no known code page; try one like cp1250") from None
        return name and codecs.lookup(name).name

    @field_validator("unit", mode="before")
    @classmethod
    def _spell_unit(cls, value: Any) -> Any:
        spellings = {"v": "V", "mv": "mV", "uv": "uV", "µv": "uV", "μv": "uV", "nv": "nV"}
        return spellings.get(value.lower(), value) if isinstance(value, str) else value

    @field_validator("channels")
    @classmethod
    def _order_channels(cls, names: tuple[str, ...]) -> tuple[str, ...]:
        unknown = [name for name in names if canonical_channel(name) is None]
        if unknown or not names:
            raise ValueError(f"choose among {' '.join(CHANNELS)}, not {unknown}")
        chosen = {canonical_channel(name) for name in names}
        return tuple(channel for channel in CHANNELS if channel in chosen)
