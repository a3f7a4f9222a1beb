"""How much a result moves when the evaluation is repeated with another seed."""

from typing import Any

import numpy as np

from eegdx.reports.comparison import Comparison
from eegdx.reports.page.table import Table
from eegdx.reports.statistics.metrics import score
from eegdx.reports.study import Study

TITLE = "Spread over seeds"


def build(study: Study) -> dict[str, Any] | None:
    if not study.comparisons:
        return None
    return {
        "tables": [_spread(c) for c in study.comparisons if any(r.repeats > 1 for r in c.results)]
    }


def _spread(comparison: Comparison) -> Table:
    rows = []
    for result in comparison.results:
        for level in ("subject", "window") if result.repeats > 1 else ():
            repeats = result.predictions[level].repeats()
            values = np.array([score(repeat, 0)["balanced_accuracy"][0] for repeat in repeats])
            rows.append(
                {
                    "Model": result.label,
                    "Counting": f"{level}s",
                    "Repeats": len(values),
                    "Mean": values.mean(),
                    "SD": values.std(ddof=1),
                    "Lowest": values.min(),
                    "Highest": values.max(),
                }
            )
    return Table(
        f"Balanced accuracy over repeats: {comparison.title}",
        rows,
        {"Repeats": "d", **dict.fromkeys(["Mean", "SD", "Lowest", "Highest"], ".1%")},
        "The repeats reuse the same people, so this spread is not a confidence interval.",
    )
