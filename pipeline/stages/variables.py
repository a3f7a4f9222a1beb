"""A cleaned cohort's clinical variables as a table."""

from typing import TYPE_CHECKING

from eegdx.pipeline.cohort.variables import is_numeric, subject_values, variable_names
from eegdx.pipeline.store.records import CleanedCohort

if TYPE_CHECKING:
    import pandas as pd


def variable_table(cohort: CleanedCohort) -> "pd.DataFrame":
    """Return age, sex, site and the kept columns by subject, each of floats or of categories."""
    import pandas as pd

    recordings = [item.recording for item in cohort.recordings]
    columns = {
        name: pd.Series(
            subject_values(recordings, name),
            dtype=float if is_numeric(recordings, name) else object,
        )
        for name in variable_names(recordings)
    }
    subjects = sorted({item.subject for item in recordings})
    return pd.DataFrame(columns, pd.Index(subjects, name="subject"))
