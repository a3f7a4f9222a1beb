"""What a report shows of one run, as plain data."""

import shlex
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import pandas as pd

from eegdx.reports.evaluation import Evaluation
from eegdx.reports.page.wording import listing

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
    review : mapping
        A person's applied corrections as ``rows``, the diagnosis of all listed ``recordings``,
        those ``withdrawn``, and how often the page was ``unblinded``. Empty if there was no review.
    variables : DataFrame, optional
        Each subject's clinical variables, as floats or as text. By default those of ``recordings``.
    inputs : mapping
        What each kind of input is, as a noun phrase for the Methods.
    own_code : mapping
        For each of the user's own models, the ``file.py:name`` by which a command gets its code;
        None where only Python can hand it over.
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
    review: Mapping[str, Any] = field(default_factory=dict)
    variables: pd.DataFrame | None = None
    inputs: Mapping[str, str] = field(default_factory=dict)
    own_code: Mapping[str, str | None] = field(default_factory=dict)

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

    def commands_for(
        self, command: str, task: str, models: Sequence[str], cv: str = ""
    ) -> list[str]:
        """Return what a reader types to give some evaluated models to ``audit`` or ``explain``."""
        typed = {name: self.own_code.get(name, name) for name in models}
        chosen, commands = {"task": task, "cv": cv} if cv else {"task": task}, []
        if names := [name for name in typed.values() if name]:
            flags = {"task": task, "models": ",".join(names), **chosen}
            words = [word for flag, value in flags.items() for word in (f"--{flag}", value)]
            commands.append(f"eegdx {command} {self.folder} {shlex.join(words)}")
        if objects := [f"{model!r}: model" for model, name in typed.items() if not name]:
            arguments = ", ".join(f"{name}={value!r}" for name, value in chosen.items())
            commands.append(f"run.{command}({{{', '.join(objects)}}}, {arguments})")
        return commands

    def describe_input(self, spec: Mapping[str, Any]) -> str:
        """Put a stored input into the words of the Methods, as a noun phrase."""
        kind, name = spec["representation"], spec.get("options", {}).get("name")
        text = self.inputs.get(kind) or (f"the features of our {kind} {name}" if name else kind)
        details = []
        if spec.get("window_s"):
            details.append(f"windows of {spec['window_s']:g} s")
        if spec.get("step_s"):
            details.append(f"one every {spec['step_s']:g} s")
        if spec.get("sfreq"):
            details.append(f"at {spec['sfreq']:g} Hz")
        if spec.get("band"):
            details.append("filtered to {:g}–{:g} Hz".format(*spec["band"]))
        if spec.get("channels"):
            details.append(
                f"from {listing([*spec['channels'], *spec.get('extra_channels', ())], 99)}"
            )
            if spec.get("isolated") and len(spec["channels"]) > 1:
                details.append("referred to their own average")
        elif spec.get("extra_channels"):
            details.append(f"with {listing(spec['extra_channels'])}")
        return f"{text} ({', '.join(details)})" if details else text

    def analysis_table(self, name: str) -> pd.DataFrame | None:
        """Return a table such as ``audit-leakage``, or None if its command has not been run."""
        return self.analyses.get(name.partition("-")[0], {}).get(name)
