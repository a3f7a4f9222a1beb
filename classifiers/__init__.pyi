from .catalogue import CATALOGUE, make_model
from .entry import Runtime
from .errors import ModelError

__all__ = ["CATALOGUE", "ModelError", "Runtime", "make_model"]
