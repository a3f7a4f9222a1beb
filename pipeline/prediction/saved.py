"""A saved model: a folder of JSON, safetensors and the boosters' own formats."""

from dataclasses import dataclass
from pathlib import Path

from pydantic import ValidationError

from eegdx.classifiers.base import Classifier
from eegdx.classifiers.entry import Runtime
from eegdx.pipeline.errors import InputError
from eegdx.pipeline.prediction.card import MODEL_FORMAT, ModelCard
from eegdx.pipeline.runs.cache import MANIFEST, CacheEntry
from eegdx.pipeline.runs.files import read_json
from eegdx.pipeline.runs.run import LITTER
from eegdx.pipeline.validation.model import ModelSetup

CARD = "model.json"
ESTIMATOR = "estimator"


@dataclass(frozen=True)
class SavedModel:
    """A fitted estimator, and the ``card`` that says how to feed it and how far to trust it."""

    card: ModelCard
    estimator: Classifier

    @property
    def classes(self) -> tuple[str, ...]:
        """The classes, the condition first."""
        return self.card.classes

    def save(self, folder: str | Path) -> None:
        """Write the model, in the place of an empty folder or of an earlier model only."""
        check_destination(Path(folder))
        with CacheEntry(Path(folder).resolve()).writing() as partial:
            (partial / CARD).write_text(self.card.model_dump_json(indent=1), encoding="utf-8")
            self.estimator.save(partial / ESTIMATOR)


def load_model(folder: str | Path, device: str = "auto") -> SavedModel:
    """Open a saved model. Nothing is unpickled, and every file is checked first."""
    path = Path(folder)
    if not ((path / CARD).is_file() or (path / MANIFEST).is_file()):
        raise InputError(
            f"{folder}: not a saved model (it has no {CARD}). "
            "Make one with: eegdx train RUN --out MODEL"
        )
    content = read_json(path / CARD)
    version = content.get("format_version") if isinstance(content, dict) else None
    if isinstance(version, int) and version > MODEL_FORMAT:
        raise InputError(
            f"{folder}: model format {version} is newer than this eegdx reads ({MODEL_FORMAT}). "
            "Upgrade eegdx."
        )
    damaged = InputError(
        f"{folder}: the model is damaged: a file is missing or differs from what was saved. "
        "Copy it again, or train it again."
    )
    if not CacheEntry(path).is_intact(thorough=True):
        raise damaged
    try:
        card = ModelCard.model_validate(content)
    except ValidationError:
        raise damaged from None
    estimator = card_setup(card).build(Runtime(seed=card.seed, device=device))
    return SavedModel(card, estimator.load(path / ESTIMATOR))


def card_setup(card: ModelCard) -> ModelSetup:
    """Return the catalogue's model as it was trained."""
    return ModelSetup(card.model, card.options, card.max_steps)


def check_destination(folder: Path) -> None:
    """Refuse a place where saving would destroy anything but an earlier model."""
    if not folder.exists():
        return
    names = {path.name for path in folder.iterdir()} - set(LITTER) if folder.is_dir() else None
    if names not in (set(), {CARD, MANIFEST, ESTIMATOR}):
        raise InputError(
            f"{folder}: this holds something other than a saved model. Nothing was changed. "
            "Give --out a new folder."
        )
