from .duplicates import find_duplicates
from .listing import read_cohort
from .loading import LoadedRecording, load_recording
from .model import Cohort, Exclusion, Recording
from .sources import source_files

__all__ = [
    "Cohort",
    "Exclusion",
    "LoadedRecording",
    "Recording",
    "find_duplicates",
    "load_recording",
    "read_cohort",
    "source_files",
]
