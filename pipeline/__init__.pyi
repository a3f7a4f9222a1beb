from .api import Run
from .cleaning import CleaningSettings, preprocess
from .cohort import read_cohort
from .errors import InputError, ProcessingError
from .prediction.adapting import adapt_model
from .prediction.predicting import predict
from .prediction.saved import SavedModel, load_model
from .prediction.training import train_model
from .reading import InputSettings, read_recording
from .recipes.loading import load_recipe, with_settings
from .recipes.schema import Recipe
from .stages.evaluate import evaluate_models
from .stages.preprocess import preprocess_cohort
from .stages.report import write_report
from .tables import AnalysisTables, Results
from .workers.pool import Workers

__all__ = [
    "AnalysisTables",
    "CleaningSettings",
    "InputError",
    "InputSettings",
    "ProcessingError",
    "Recipe",
    "Results",
    "Run",
    "SavedModel",
    "Workers",
    "adapt_model",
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
