"""The slow analyses whose stored results a report shows."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from eegdx.pipeline.analyses.store import current_keys, read_analyses
from eegdx.pipeline.runs.run import Run


@dataclass(frozen=True)
class StoredAnalysis:
    """How the report finds one analysis in a run.

    Attributes
    ----------
    key : gives JSON that changes whenever ``read`` would give something else. Every command
        calls it, so it imports nothing heavy.
    read : gives the current results as plain data, for ``RunSummary.analyses``.
    """

    key: Callable[[Run], Any]
    read: Callable[[Run], Any]


#: By command. A section finds that command's tables under its name.
ANALYSES = {
    name: StoredAnalysis(partial(current_keys, command=name), partial(read_analyses, command=name))
    for name in ("audit", "reliability", "physiology", "explain")
}
