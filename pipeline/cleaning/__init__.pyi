from .quality import Quality as Quality
from .settings import CleaningSettings as CleaningSettings
