from .catalogue import CATALOGUE, make_model
from .errors import MissingGroupsWarning, ModelError
from .model import Model
from .options import Runtime

__all__ = ["CATALOGUE", "MissingGroupsWarning", "Model", "ModelError", "Runtime", "make_model"]
