"""A saved model: a folder of JSON, safetensors, skops and the boosters' own formats."""

from dataclasses import dataclass, fields, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import ValidationError

from eegdx.classifiers.arguments import argument, for_caller
from eegdx.classifiers.base import Classifier
from eegdx.classifiers.catalogue import CATALOGUE, get_entry, installed_models
from eegdx.classifiers.custom.loading import forget_loaded_code
from eegdx.classifiers.custom.saving import STORED, CodeNeeded
from eegdx.classifiers.inputs.spec import InputSpec, Signal
from eegdx.classifiers.inputs.windows import Windows
from eegdx.classifiers.model import EstimatorOptions, Model, custom_classifier
from eegdx.classifiers.model_setup import ModelSetup, using_variables
from eegdx.classifiers.options import Runtime
from eegdx.classifiers.selection import setup_model
from eegdx.classifiers.shared_options import SharedOptions
from eegdx.pipeline.cleaning.settings import CleaningSettings, with_overrides
from eegdx.pipeline.errors import InputError
from eegdx.pipeline.prediction.card import MODEL_FORMAT, ModelCard, ProbeResult
from eegdx.pipeline.reading.settings import InputSettings
from eegdx.pipeline.store.cache import MANIFEST, CacheEntry
from eegdx.pipeline.store.files import read_json
from eegdx.pipeline.store.outputs import MODEL_CARD, guard_output
from eegdx.pipeline.store.revisions import EARLIER_CLEANING, REVISIONS
from eegdx.pipeline.validation.cross_validation import ESTIMATOR
from eegdx.pipeline.version import __version__

SHIPPED = Path(__file__).with_name("shipped")
_PORTABLE_INPUTS = ("spectra", "theta-alpha")
_PROBED_VALUES = 256


@dataclass(frozen=True)
class SavedModel:
    """A fitted model, as ``Run.train`` and ``load_model`` return it.

    Parameters
    ----------
    card : ModelCard
        Says how to feed it and how far to trust it.
    estimator : Classifier
        The fitted weights.
    input : InputSpec, optional
        Its input; by default the one that the card describes.
    folder : Path, optional
        Where it was loaded from or saved by training, which no output then replaces.
    """

    card: ModelCard
    estimator: Classifier
    input: InputSpec | None = None
    folder: Path | None = None

    @property
    def classes(self) -> tuple[str, ...]:
        """The classes, the condition first."""
        return self.card.classes

    @cached_property
    def spec(self) -> InputSpec:
        """Its input, at the rate that it was trained on."""
        spec = self.input or _built_in(self.card).spec
        # A model that was trained on some channels under the average of all must get them so.
        isolated = self.card.spec.get("isolated", False)
        return replace(spec, sfreq=spec.sfreq or self.card.sfreq, isolated=isolated)

    @property
    def portable(self) -> bool:
        """Whether its input is known to depend on neither the gain nor the set of channels."""
        return self.spec.representation in _PORTABLE_INPUTS and self.spec.channels is None

    def with_cleaning(self, mode: str | None) -> "SavedModel":
        """Return the model with another amount of cleaning.

        Parameters
        ----------
        mode : {"auto", "full", "filter", "none"} or None
            None keeps the model's.
        """
        cleaning = with_overrides(self.card.cleaning, {"mode": mode} if mode else {})
        return replace(self, card=self.card.model_copy(update={"cleaning": cleaning}))

    def preparation(self, settings: InputSettings) -> tuple[InputSettings, CleaningSettings]:
        """Return the settings that read and clean a file as the training recordings were.

        Parameters
        ----------
        settings : InputSettings
            What the user says about the files.
        """
        earlier = EARLIER_CLEANING.get(self.card.revisions["cleaning"], {})
        # In the settings of a recipe every field counts as set, though nobody chose its defaults.
        whole = settings.model_fields_set == InputSettings.model_fields.keys()
        given = settings.model_dump(exclude_unset=True, exclude_defaults=whole)
        given |= {"channels": self.card.channels}
        former = InputSettings.former_defaults() | earlier.get("input", {})
        return (
            settings.model_copy(update=former | self.card.reading | given),
            self.card.cleaning.model_copy(update=earlier.get("cleaning", {})),
        )

    def save(self, folder: str | Path) -> None:
        """Write the model, in the place of an empty folder or of an earlier model only.

        Parameters
        ----------
        folder : str or Path
        """
        guard_output(Path(folder), "model")
        with CacheEntry(Path(folder).resolve()).writing() as partial:
            (partial / MODEL_CARD).write_text(self.card.model_dump_json(indent=1), encoding="utf-8")
            self.estimator.save(partial / ESTIMATOR)


def load_model(
    folder: str | Path, device: str = "auto", *, code: Model | str | None = None
) -> SavedModel:
    """Open a saved model. Nothing is unpickled, and every file is checked first.

    Parameters
    ----------
    folder : str or Path
        Its folder, or the name of a model that ships with eegdx: ``ds004504-ad-cn``.
    device : str
        Where a network runs: ``auto``, ``cpu``, ``mps``, ``cuda`` or ``cuda:N``.
    code : Model or "file.py:name", optional
        A user's own model that has code of its own needs it again: a saved model runs none
        that is not named here.

    Examples
    --------
    >>> load_model("ds004504-ad-cn").classes
    ('AD', 'CN')
    """
    if str(folder) in shipped_models() and not (Path(folder) / MODEL_CARD).exists():
        folder = SHIPPED / folder
    card = _read_card(Path(folder))
    _check_revisions(folder, card)
    runtime, stored = Runtime(seed=card.seed, device=device), Path(folder) / ESTIMATOR
    named = argument("code", card.source or f"file.py:{card.model}", flag="--model")
    needs_code = InputError(
        f"{folder}: {card.model} has code of its own, and a saved model never runs code by itself. "
        f"If you trust that code, name it: {named}"
    )
    if not card.outside:
        setup = _built_in(card)
        spec, build = setup.spec, setup.build
    elif code := code or (card.source if card.source in installed_models() else None):
        forget_loaded_code()
        setup = setup_model(card.model, code, card.overrides, card.max_steps)
        spec, build = setup.spec, setup.build
    elif card.spec["representation"] != "function" and (stored / STORED).exists():
        plain: dict[str, Any] = {
            k: tuple(v) if isinstance(v, list) else v for k, v in card.spec.items()
        }
        spec = InputSpec(**plain)
        build = partial(_without_code, spec)
    else:
        raise needs_code
    try:
        model = SavedModel(card, build(runtime, card.classes).load(stored), spec, Path(folder))
    except CodeNeeded:
        raise needs_code from None
    if card.outside or card.revisions["features"] != REVISIONS["features"]:
        _check_probe(folder, model)
    return model


def as_model(model: SavedModel | str | Path, device: str, code: Model | str | None) -> SavedModel:
    """Return a model as it is, or open the one that a path or a name stands for."""
    return model if isinstance(model, SavedModel) else load_model(model, device, code=code)


def shipped_models() -> list[str]:
    """Return the names of the models that come with eegdx."""
    return sorted(path.parent.name for path in SHIPPED.glob(f"*/{MODEL_CARD}"))


def probe_of(model: SavedModel) -> ProbeResult | None:
    """Return what a model makes of a fixed signal; None if its input cannot be made of that."""
    spec, sfreq = model.spec, model.spec.sfreq or 250
    names = (*model.card.channels, *spec.extra_channels)
    # The legacy generator is the one whose stream NumPy never changes.
    steps = np.random.RandomState(0).normal(size=(len(names), round((spec.window_s + 2) * sfreq)))
    data = 10 * steps + steps.cumsum(axis=1) + 10 * np.sin(60 * np.arange(steps.shape[1]) / sfreq)
    try:
        stored = spec.extract(Signal(data, sfreq, names, np.array([[0, data.shape[1]]])))
        windows = Windows.join(spec, [stored], dict.fromkeys(spec.variables, (1.0,))).take([0])
        probabilities = model.estimator.predict_proba(windows)[0]
    except Exception:  # a user's code may refuse a signal that is no EEG
        return None
    values = windows[0].ravel()
    return ProbeResult(
        features=[
            float(value) if np.isfinite(value) else None
            for value in values[:: max(1, len(values) // _PROBED_VALUES)]
        ],
        probabilities=probabilities.tolist() if np.isfinite(probabilities).all() else None,
    )


def _read_card(path: Path) -> ModelCard:
    if not ((path / MODEL_CARD).is_file() or (path / MANIFEST).is_file()):
        train = for_caller(command="eegdx train RUN --out MODEL", python="Run.train")
        raise InputError(
            f"{path}: not a saved model (it has no {MODEL_CARD}). "
            f"Make one with {train}, or name {', '.join(shipped_models())}."
        )
    content = read_json(path / MODEL_CARD)
    version = content.get("format_version") if isinstance(content, dict) else None
    newer = f"{path}: the model was made by a newer eegdx than this one ({__version__})"
    if isinstance(version, int) and version > MODEL_FORMAT:
        raise InputError(f"{newer}: model format {version} is newer than {MODEL_FORMAT}. Upgrade.")
    if not CacheEntry(path).is_intact(thorough=True):
        raise InputError(
            f"{path}: the model is damaged: a file is missing or differs from what was saved. "
            "Copy it again, or train it again."
        )
    # Its files are as they were saved, so what is not understood here came with a later release.
    try:
        card = ModelCard.model_validate(content)
        unknown = content.keys() - ModelCard.model_fields.keys()
        unknown |= card.reading.keys() - InputSettings.model_fields.keys()
        unknown |= card.spec.keys() - {item.name for item in fields(InputSpec)}
        if not card.outside and (name := card.source or card.model) not in CATALOGUE:
            unknown.add(name)
        elif not card.outside:
            known = CATALOGUE[name].options.model_fields | SharedOptions.model_fields
            unknown |= card.options.keys() - known.keys()
    except ValidationError as error:
        unknown = {".".join(map(str, problem["loc"])) for problem in error.errors()}
    if unknown:
        raise InputError(f"{newer}, which does not know its {min(unknown)}. Upgrade eegdx.")
    return card


def _without_code(spec: InputSpec, runtime: Runtime, classes: tuple[str, ...]) -> Classifier:
    return using_variables(
        custom_classifier(None, EstimatorOptions(), spec, runtime, classes), spec
    )


def _built_in(card: ModelCard) -> ModelSetup:
    entry = get_entry(card.source or card.model)
    options = entry.options_as_of(card.revisions["model"], card.options)
    return ModelSetup.from_entry(entry, options, card.max_steps, card.model)


def _check_revisions(folder: str | Path, card: ModelCard) -> None:
    """Refuse a model whose predictions this version cannot keep."""
    entry = None if card.outside else CATALOGUE.get(card.source or card.model)
    kept: dict[str, Any] = {
        "cleaning": (REVISIONS["cleaning"], *EARLIER_CLEANING),
        "features": (REVISIONS["features"], card.probe and card.revisions["features"]),
        "model": (entry.revision, *entry.earlier) if entry else (card.revisions["model"],),
    }
    for part, revisions in kept.items():
        if card.revisions[part] not in revisions:
            raise _changed(folder, card, f"the {part} of this version of eegdx")


def _check_probe(folder: str | Path, model: SavedModel) -> None:
    if (then := model.card.probe) is None:
        return
    now = probe_of(model)
    if now is None or not _close(then.features, now.features, 1e-3):
        raise _changed(folder, model.card, "the features that it is given")
    # A tree may take another branch on another CPU, so only a clear change counts.
    if model.card.outside and not _close(then.probabilities or [], now.probabilities or [], 0.05):
        raise _changed(folder, model.card, "its code")


def _close(then: list[Any], now: list[Any], tolerance: float) -> bool:
    old, new = np.array(then, float), np.array(now, float)
    floor = tolerance * np.nanmedian(np.abs(old)) if np.isfinite(old).any() else 0
    return old.shape == new.shape and np.allclose(old, new, tolerance, floor, equal_nan=True)


def _changed(folder: str | Path, card: ModelCard, what: str) -> InputError:
    return InputError(
        f"{folder}: {what} changed since the model was saved (by eegdx "
        f"{card.versions.get('eegdx', '?')}), so it would not predict as it did. Train it again, "
        "or go back to the code that it was saved with."
    )
