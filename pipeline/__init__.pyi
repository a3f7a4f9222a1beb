from .cleaning import CleaningSettings, preprocess
from .cohort import read_cohort
from .errors import InputError
from .prediction.predicting import predict
from .prediction.saved import SavedModel, load_model
from .prediction.training import train_model
from .reading import InputSettings, read_recording
from .recipes.loading import load_recipe, with_settings
from .recipes.schema import Recipe
from .runs.run import Run
from .runs.workers import Workers
from .stages.evaluate import evaluate_models
from .stages.preprocess import preprocess_cohort
from .stages.report import write_report

__all__ = [
    "CleaningSettings",
    "InputError",
    "InputSettings",
    "Recipe",
    "Run",
    "SavedModel",
    "Workers",
    "evaluate_models",
    "load_model",
    "load_recipe",
    "predict",
    "preprocess",
    "preprocess_cohort",
    "read_cohort",
    "read_recording",
    "train_model",
    "with_settings",
    "write_report",
]
