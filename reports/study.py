"""Everything that a report is made from."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from eegdx.reports.comparison import Comparison, group_results
from eegdx.reports.run_summary import RunSummary


@dataclass(frozen=True, eq=False)
class Study:
    """The runs of one report.

    Parameters
    ----------
    runs : sequence of RunSummary
        Their results are ranked together where they share a task, a protocol and a cohort.
    version : str
        Of the eegdx that makes the report, which states it, such as ``0.3.0 (commit 1a2b3c4)``.
    """

    runs: Sequence[RunSummary]
    version: str = ""

    @cached_property
    def comparisons(self) -> list[Comparison]:
        """The groups of results that may be ranked against each other."""
        return group_results(self.runs)

    def titled(self, title: str, run: RunSummary) -> str:
        """Return ``title`` with the run's name if there are several, and a mark if simulated."""
        named = f"{title}, run {run.name}" if len(self.runs) > 1 else title
        return named + (" (simulated)" if run.simulated else "")
