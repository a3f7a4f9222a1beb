"""Saying so when something other than the brain's rhythms scores nearly as well as the models."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from typing import Any

from eegdx.classifiers.arguments import for_caller
from eegdx.pipeline.store.analyses import read_analyses
from eegdx.pipeline.store.folder import RunFolder
from eegdx.pipeline.store.records import EvaluationRecord
from eegdx.pipeline.store.results import balanced_accuracy

#: A check comes close when it has this share of the best model's lead over chance...
CLOSE_SHARE = 0.75
#: ...and is itself above chance: by its interval or, in a small cohort, by this much.
CLEAR_LEAD = 0.2

_CHECKS = ("audit-no-eeg", "audit-artefacts")
_WORDS = {"length": "recording length", "muscle": "muscle (power above 30 Hz)"}


def confound_warnings(run: RunFolder, records: Collection[EvaluationRecord]) -> Iterator[str]:
    """Yield one for each task and protocol of ``records`` whose stored checks call for it."""
    checks = defaultdict(list)
    for name in _CHECKS:
        for table in read_analyses(run, name).values():
            for row in table.to_dict("records"):
                checks[row["task"], row["cv"]].append(row)
    for task, cv in sorted({(item.task.name, item.cv) for item in records} & checks.keys()):
        rivals = [item for item in run.evaluations() if (item.task.name, item.cv) == (task, cv)]
        # A model that is given MMSE, say, would put every check far behind.
        rivals = [item for item in rivals if not item.input.get("covariates")] or rivals
        scores = {item.model: balanced_accuracy(run, item) for item in rivals}
        best, chance = max(scores, key=scores.__getitem__), 1 / len(rivals[0].groups)
        close = [row for row in checks[task, cv] if comes_close(row, scores[best], chance)]
        if close:
            found = " and ".join(
                f"{row['balanced_accuracy']:.0%} from {_predictor(row)}"
                for row in _without_repeats(close)
            )
            audit = for_caller(command="eegdx audit", python="Run.audit")
            yield (
                f"{task} ({cv}) may be confounded. Balanced accuracy is {scores[best]:.0%} for the "
                f"best model, {best}, but {found}. The models may be reading that, and not the "
                f"disease; {audit} shows more."
            )


def comes_close(check: Mapping[str, Any], best: float, chance: float) -> bool:
    """Say whether a row of the audit rivals the best model's balanced accuracy."""
    lead = check.get("balanced_accuracy", chance) - chance
    is_clear = lead >= CLEAR_LEAD or check.get("balanced_accuracy_low", 0) > chance
    return is_clear and lead >= CLOSE_SHARE * (best - chance)


def _without_repeats(rows: list[Any]) -> list[Any]:
    """Drop what only says again that one fact, or muscle over the whole head, scores."""
    names = {row["predictor"] for row in rows}
    repeats = set()
    if "muscle" in names:
        repeats |= {"muscle at T3", "muscle at T4"}
    if names & {"age", "sex", "site", "length"}:
        repeats.add("together")
    kept = (row for row in rows if row["predictor"] not in repeats)
    return sorted(kept, key=lambda row: -row["balanced_accuracy"])


def _predictor(row: Mapping[str, Any]) -> str:
    name = row["predictor"]
    if name == "together":
        facts = (_WORDS.get(fact, fact) for fact in row["note"].split(", "))
        return f"{' + '.join(facts)}, with no EEG"
    return f"{_WORDS.get(name, name)} alone"
