"""Ways to split subjects into training and test sets."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from eegdx.classifiers.arguments import argument
from eegdx.classifiers.subjects import subject_folds
from eegdx.pipeline.errors import InputError
from eegdx.pipeline.recipes.schema import parse_protocol
from eegdx.pipeline.validation.dataset import Dataset

EXTERNAL = "external"
NAMED_SUBJECTS = 10


@dataclass(frozen=True)
class Member:
    """What a splitter may know of a recording."""

    subject: str
    label: str
    site: str | None = None
    split: str | None = None


@dataclass(frozen=True)
class Fold:
    """Subjects to train on and to test on. One with a person on both sides cannot be made."""

    repeat: int
    number: int
    seed: int
    train: frozenset[str]
    test: frozenset[str]

    def __post_init__(self) -> None:
        if shared := self.train & self.test:
            names = ", ".join(sorted(shared)[:NAMED_SUBJECTS])
            if len(shared) > NAMED_SUBJECTS:
                names += f" and {len(shared) - NAMED_SUBJECTS} more"
            raise InputError(
                f"{names} would be both trained and tested on. Give all of a person's recordings "
                f"the same split and site, or split by person with {argument('cv', 'kfold:5')}."
            )

    def labelled(self, data: Dataset) -> Dataset:
        """Return the data with the labels that this fold learns and is scored on."""
        return data

    def rows(self, data: Dataset) -> tuple[np.ndarray, np.ndarray]:
        """Return masks of the (rows,) to train on and to test on."""
        return data.rows_of(self.train), data.rows_of(self.test)

    def __str__(self) -> str:
        if not self.test:
            return "the fit on everyone" if self.train else f"fold {self.number}"
        held_out = min(self.test) + (
            f" and {len(self.test) - 1} more" if len(self.test) > 1 else ""
        )
        return f"fold {self.number} (testing {held_out})"


@dataclass(frozen=True)
class Protocol:
    """A way to validate: ``size`` is the folds of a k-fold or the percent held out."""

    kind: str
    size: int = 0
    draws: int = 1

    @classmethod
    def parse(cls, text: str) -> "Protocol":
        """Read ``loso``, ``kfold:K``, ``holdout:PERCENT[xREPEATS]``, ``split`` or ``site``."""
        return cls(*parse_protocol(text))

    def __str__(self) -> str:
        size = f":{self.size}" if self.size else ""
        return self.kind + size + (f"x{self.draws}" if self.draws > 1 else "")

    def folds(self, members: Sequence[Member], seed: int = 0, repeats: int = 1) -> list[Fold]:
        """Return the folds of ``repeats`` runs, seeded ``seed``, ``seed + 1`` and so on."""
        folds = []
        for repeat in range(repeats * self.draws):
            for number, (train, test) in enumerate(self._split(members, seed + repeat)):
                fit_seed = np.random.SeedSequence([seed + repeat, number]).generate_state(1)[0]
                folds.append(Fold(repeat, number, int(fit_seed) >> 1, train, test))
        return folds

    def _split(
        self, members: Sequence[Member], seed: int
    ) -> Iterator[tuple[frozenset[str], frozenset[str]]]:
        if self.kind in ("split", EXTERNAL):
            yield _given_split(members)
        elif self.kind == "site":
            yield from _by_site(members)
        else:
            label_of = {member.subject: member.label for member in members}
            for test in self._test_sets(dict(sorted(label_of.items())), seed):
                yield frozenset(label_of) - test, test

    def _test_sets(self, label_of: dict[str, str], seed: int) -> Iterator[frozenset[str]]:
        subjects, labels = np.array(list(label_of), object), np.array(list(label_of.values()))
        if self.kind == "loso":
            yield from (frozenset([subject]) for subject in subjects)
        elif self.kind == "kfold":
            fold = subject_folds(labels, np.arange(len(labels)), self.size, seed)
            yield from (frozenset(subjects[fold == number]) for number in range(self.size))
        else:
            rng = np.random.default_rng(seed)
            test: list[str] = []
            for label in np.unique(labels):
                pool = subjects[labels == label]
                count = min(max(round(len(pool) * self.size / 100), 1), len(pool) - 1)
                test.extend(rng.permutation(pool)[:count])
            yield frozenset(test)


def usable_folds(folds: Sequence[Fold], data: Dataset, *, by_site: bool = False) -> list[Fold]:
    """Drop folds with no one to test, and refuse those that could not learn.

    ``by_site`` drops those too: beside a site of controls alone, the other site is not tested.
    """
    label_of = data.subject_labels
    kept = [fold for fold in folds if fold.test & label_of.keys()]
    if not kept:
        raise InputError("no test subject has a usable recording.")
    one_class = [f for f in kept if len({label_of[name] for name in f.train & label_of.keys()}) < 2]
    if one_class and not (by_site and len(one_class) < len(kept)):
        raise InputError(
            f"fold {one_class[0].number} would train on fewer than two of "
            f"{', '.join(data.classes)}. Each split or site needs the other ones to hold both; "
            f"use another {argument('cv')}."
        )
    return [fold for fold in kept if fold not in one_class]


def _given_split(members: Sequence[Member]) -> tuple[frozenset[str], frozenset[str]]:
    train, test = (
        frozenset(member.subject for member in members if member.split == side)
        for side in ("train", "test")
    )
    if not (train and test):
        raise InputError(
            "cv 'split' needs recordings marked train and test. Add a 'split' column to the "
            f"cohort table, or use another {argument('cv')}."
        )
    return train, test


def _by_site(members: Sequence[Member]) -> Iterator[tuple[frozenset[str], frozenset[str]]]:
    sites = sorted({member.site for member in members if member.site})
    if len(sites) < 2:
        raise InputError("cv 'site' needs two sites or more in the cohort table's 'site' column.")
    if unknown := sorted({member.subject for member in members if not member.site}):
        raise InputError(f"cv 'site' needs everyone's site, but {', '.join(unknown)} have none.")
    for site in sites:
        yield (
            frozenset(member.subject for member in members if member.site != site),
            frozenset(member.subject for member in members if member.site == site),
        )
