from .channels import CHANNELS
from .recording import read_recording
from .settings import InputSettings
from .spans import usable_spans

__all__ = ["CHANNELS", "InputSettings", "read_recording", "usable_spans"]
