"""The files that a recording is made of."""

from pathlib import Path

from eegdx.pipeline.cohort.model import Recording
from eegdx.pipeline.reading.files import companions


def source_files(recording: Recording) -> list[Path]:
    """Every file whose bytes affect `load_recording`. The first, its own, may be missing."""
    try:
        others = companions(recording.file)
    except OSError:  # loading will say what is wrong
        others = []
    sidecars = [path for path in (recording.events_file, recording.channels_file) if path]
    return [recording.file, *others, *sidecars]
