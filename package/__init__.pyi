from . import classifiers, dicenet, features, pipeline, reports
from .classifiers import Model, ModelError
from .pipeline import InputError, Run, Workers, adapt_model, load_model, predict, read_recording
from .pipeline.version import __version__

__all__ = [
    "InputError",
    "Model",
    "ModelError",
    "Run",
    "Workers",
    "__version__",
    "adapt_model",
    "classifiers",
    "dicenet",
    "features",
    "load_model",
    "pipeline",
    "predict",
    "read_recording",
    "reports",
]
