from .channels import CHANNELS
from .settings import SIGNAL_SETTINGS, InputSettings
from .spans import usable_spans

__all__ = ["CHANNELS", "SIGNAL_SETTINGS", "InputSettings", "usable_spans"]
