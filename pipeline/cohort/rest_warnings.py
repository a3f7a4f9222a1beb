"""Warnings about sleep and open eyes in a cohort. Both weaken alpha, as dementia does."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import Protocol

from eegdx.classifiers.arguments import argument
from eegdx.pipeline.reading.decoding import listing
from eegdx.pipeline.reading.rest import RestState

_LEVEL = 0.05
_LARGE_GAP = 0.5  # between two classes' shares; worth a warning in a cohort too small to test


class Described(Protocol):
    @property
    def subject(self) -> str | None: ...
    @property
    def diagnosis(self) -> str | None: ...


def rest_warnings(recordings: Sequence[tuple[Described, RestState]]) -> Iterator[str]:
    """Say where marked sleep is used as rest, and where the classes differ in open eyes."""
    if asleep := {item.subject: None for item, rest in recordings if "sleep" in rest.kept_s}:
        minutes = sum(rest.kept_s.get("sleep", 0) for _, rest in recordings) / 60
        yield (
            f"{minutes:.1f} minutes of marked sleep or drowsiness are used as rest "
            f"({listing(asleep, 4)}), and can pass for dementia. Preprocess with "
            f"{argument('input.sleep', 'exclude')} to leave them out."
        )
    people: dict[str, dict[str | None, bool]] = defaultdict(dict)
    for item, rest in recordings:
        if item.diagnosis:
            own = people[item.diagnosis]
            own[item.subject] = own.get(item.subject) or rest.eyes in ("open", "looks-open")
    counts = {name: (sum(own.values()), len(own)) for name, own in sorted(people.items())}
    if any(_differ(*pair) for pair in combinations(counts.values(), 2)):
        shares = ", ".join(f"{n} of {total} {name}" for name, (n, total) in counts.items())
        yield (
            f"The classes differ in eye state: {shares} have a recording with eyes open, by its "
            "name, marks or blinks. Open eyes weaken alpha, so a model can learn that instead of "
            "the diagnosis."
        )


def _differ(one: tuple[int, int], other: tuple[int, int]) -> bool:
    """Compare two (people with open eyes, people)."""
    if max(one[0], other[0]) < 2:
        return False
    if abs(one[0] / one[1] - other[0] / other[1]) >= _LARGE_GAP:
        return True
    from scipy.stats import fisher_exact

    return fisher_exact([[n, total - n] for n, total in (one, other)]).pvalue < _LEVEL
