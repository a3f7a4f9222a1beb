"""What a report shows of one run, as plain data."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import pandas as pd

from eegdx.reports.evaluation import Evaluation

RECORDING_COLUMNS = ("id", "subject", "diagnosis", "file", "age", "sex", "site", "minutes")
EXCLUSION_COLUMNS = ("subject", "diagnosis", "file", "reason")


@dataclass(frozen=True, eq=False)
class RunSummary:
    """One run.

    Parameters
    ----------
    name : str
        Tells it from the other runs of a report.
    folder : str
        Its path as it is typed in a shell, for the commands that the report names.
    source : str
        Names its data.
    recordings : DataFrame
        ``id, subject, diagnosis, file, age, sex, site, minutes``, a row per recording in use.
    exclusions : DataFrame
        ``subject, diagnosis, file, reason``, a row per file or subject left out.
    left_out : DataFrame
        The same columns, a row per recording in use that some model could not take.
    label_map : mapping
        Each diagnosis as it was typed, and the class that it was read as.
    notes : sequence of str
        Remarks on how the cohort was read.
    simulated : bool
        Marks every table and figure as simulated, and withholds the verdicts.
    subjects_identified : bool
        False where two "subjects" may be one person.
    quality : mapping
        The JSON record of each recording's cleaning, by recording id. Its ``versions``, where
        known, are those of the libraries that cleaned it.
    evaluations : sequence of Evaluation
        The results to show.
    stale : mapping
        What is no longer current and so not shown, each with the command that renews it.
    recipe : mapping
        All settings as JSON, with any ``citation``, ``departures`` and ``published`` figures.
    commands : sequence of str
        The commands that repeat the run.
    versions : mapping
        Of eegdx and the libraries, when the signals were cleaned and the models fitted.
    analyses : mapping
        The stored tables of the slow analyses, by command and then by table.
    outdated : sequence of str
        What else was made by an earlier version of eegdx, such as "the cleaned signals".
    warnings : sequence of str
        What a reader must know before any figure. They head the report.
    """

    name: str
    folder: str = "RUN"
    source: str = ""
    recordings: pd.DataFrame = field(
        default_factory=lambda: pd.DataFrame(columns=RECORDING_COLUMNS)
    )
    exclusions: pd.DataFrame = field(
        default_factory=lambda: pd.DataFrame(columns=EXCLUSION_COLUMNS)
    )
    left_out: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=EXCLUSION_COLUMNS))
    label_map: Mapping[str, str] = field(default_factory=dict)
    notes: Sequence[str] = ()
    simulated: bool = False
    subjects_identified: bool = True
    quality: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    evaluations: Sequence[Evaluation] = ()
    stale: Mapping[str, str] = field(default_factory=dict)
    recipe: Mapping[str, Any] = field(default_factory=dict)
    commands: Sequence[str] = ()
    versions: Mapping[str, str] = field(default_factory=dict)
    analyses: Mapping[str, Any] = field(default_factory=dict)
    outdated: Sequence[str] = ()
    warnings: Sequence[str] = ()

    @cached_property
    def subjects(self) -> pd.DataFrame:
        """The first known value of each column of ``recordings``, indexed by subject."""
        return self.recordings.groupby("subject").first()

    @cached_property
    def rates(self) -> list[str]:
        """The sampling rates of the cleaned recordings, in Hz."""
        return [f"{rate:g}" for rate in sorted({q["sfreq"] for q in self.quality.values()})]

    @cached_property
    def recording_names(self) -> dict[str, str]:
        """What a reader calls each recording id: its subject, and its file if there are more."""
        names = self.recordings["subject"].astype(str)
        for detail in ("file", "id"):
            longer = names + ", " + self.recordings[detail].astype(str)
            names = names.mask(names.duplicated(keep=False), longer)
        return dict(zip(self.recordings["id"], names, strict=True))

    def analysis_table(self, name: str) -> pd.DataFrame | None:
        """Return a table such as ``audit-leakage``, or None if its command has not been run."""
        return self.analyses.get(name.partition("-")[0], {}).get(name)
