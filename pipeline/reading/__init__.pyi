from .channels import CHANNELS
from .recording import read_recording
from .settings import SIGNAL_SETTINGS, InputSettings
from .spans import usable_spans

__all__ = ["CHANNELS", "SIGNAL_SETTINGS", "InputSettings", "read_recording", "usable_spans"]
