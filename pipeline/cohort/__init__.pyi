from .duplicates import find_duplicates
from .inspection import Inspection, inspect_data
from .listing import read_cohort
from .loading import LoadedRecording, load_recording
from .model import Cohort, Exclusion, Recording
from .sources import source_files

__all__ = [
    "Cohort",
    "Exclusion",
    "Inspection",
    "LoadedRecording",
    "Recording",
    "find_duplicates",
    "inspect_data",
    "load_recording",
    "read_cohort",
    "source_files",
]
