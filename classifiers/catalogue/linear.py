"""Linear models on spectra and markers of slowing: ``auto``, its relatives and ``theta-alpha``."""

from typing import Any, Final, Literal

from pydantic import Field, field_validator

from eegdx.classifiers.catalogue.tabular import BalancedOptions
from eegdx.classifiers.entry import ModelEntry
from eegdx.classifiers.inputs.spec import InputSpec

#: Families made from the ``spectra`` input, and those made from ``markers``.
REGIONAL_FAMILIES: Final = ("periodic", "theta-alpha")
CHANNEL_FAMILIES: Final = ("spectrum", "slowing", "covariance")
_AnyFamily = Literal["periodic", "theta-alpha", "spectrum", "slowing", "covariance"]


class FrameWindowOptions(BalancedOptions):
    window_s: int = Field(30, ge=5, description="Frames, one a second, that make a window")


class BlendOptions(FrameWindowOptions):
    families: tuple[Literal["spectrum", "slowing", "covariance"], ...] = Field(
        CHANNEL_FAMILIES, min_length=1, description="Feature families to blend"
    )
    covariates: tuple[str, ...] = Field(
        (), description="Variables that are added to the EEG, such as age or MMSE"
    )
    inner_folds: int = Field(
        5, ge=2, description="Folds, grouped by subject, that weigh and calibrate the blend"
    )

    @field_validator("families", "covariates", mode="before")
    @classmethod
    def _split_text(cls, value: object) -> object:
        return value.replace(",", " ").split() if isinstance(value, str) else value

    @field_validator("families", "covariates")
    @classmethod
    def _drop_repeats(cls, names: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(dict.fromkeys(names))


class AutoOptions(BlendOptions):
    families: tuple[_AnyFamily, ...] = Field(  # type: ignore[assignment]
        REGIONAL_FAMILIES,
        min_length=1,
        description="Feature families to blend: regional (periodic, theta-alpha) or per channel "
        "(spectrum, slowing, covariance)",
    )
    simulated_clinics: int = Field(
        8,
        ge=0,
        description="Copies of each training row under other filters, background and noise, for "
        "the regional families; 0 trains on the rows as they are",
    )

    @field_validator("families")
    @classmethod
    def _one_kind(cls, names: tuple[str, ...]) -> tuple[str, ...]:
        if len({name in REGIONAL_FAMILIES for name in names}) > 1:
            regional, per_channel = map(", ".join, (REGIONAL_FAMILIES, CHANNEL_FAMILIES))
            raise ValueError(f"choose from either {regional} or {per_channel}, whose inputs differ")
        return names


def _input(options: BlendOptions) -> InputSpec:
    representation = "markers" if options.families[0] in CHANNEL_FAMILIES else "spectra"
    own = tuple(name for name in options.covariates if name in ("age", "sex"))
    return InputSpec(representation, options.window_s, covariates=own)


def _entry(
    name: str, summary: str, options: type[BlendOptions] = BlendOptions, **more: Any
) -> ModelEntry:
    estimator = "eegdx.classifiers.tabular.blend:LogisticBlend"
    citation = "eegdx's own design"
    return ModelEntry(name, summary, citation, estimator, options, _input, **more)


ENTRIES = (
    _entry(
        "auto",
        "Blend of logistic regressions on regional rhythms, trained under simulated clinics",
        AutoOptions,
        revision=2,
        earlier={1: {"families": CHANNEL_FAMILIES}},
    ),
    _entry(
        "spectral-logreg",
        "Logistic regression on log relative spectra and slowing markers",
        preset={"families": ("spectrum", "slowing")},
        libraries=("scikit-learn",),
    ),
    _entry(
        "riemann-logreg",
        "Logistic regression on band covariances in tangent space",
        preset={"families": ("covariance",)},
        libraries=("scikit-learn",),
    ),
    ModelEntry(
        "theta-alpha",
        "Logistic regression on one number: log theta/alpha at the back of the head",
        "A classic marker of slowing",
        "eegdx.classifiers.tabular.theta_alpha:ThetaAlpha",
        FrameWindowOptions,
        lambda options: InputSpec("theta-alpha", options.window_s),
    ),
)
