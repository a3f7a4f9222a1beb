from collections import Counter

import numpy as np
import pytest
from sklearn.model_selection import LeaveOneGroupOut

from eegdx.pipeline import InputError
from eegdx.pipeline.validation.protocols import Fold, Member, Protocol


def random_members(seed):
    """Subjects of three classes, with one to three recordings each, in a shuffled order."""
    rng = np.random.default_rng(seed)
    members = [
        Member(f"{label}{number}", label, site=f"site{number % 3}")
        for label in "ABC"
        for number in range(rng.integers(5, 12))
        for _ in range(rng.integers(1, 4))
    ]
    return list(rng.permutation(members))


@pytest.mark.parametrize("cv", ["loso", "kfold:5", "holdout:25x3", "site"])
@pytest.mark.parametrize("seed", range(5))
def test_no_subject_crosses_a_split_and_nobody_is_lost(cv, seed):
    members = random_members(seed)
    everyone = {member.subject for member in members}
    folds = Protocol.parse(cv).folds(members, seed, repeats=2)
    for fold in folds:
        assert fold.test and not fold.train & fold.test
        assert fold.train | fold.test == everyone
    if not cv.startswith("holdout"):
        tested = Counter((fold.repeat, subject) for fold in folds for subject in fold.test)
        assert tested == {(repeat, subject): 1 for repeat in (0, 1) for subject in everyone}


def test_loso_equals_scikit_learn():
    members = random_members(0)
    groups = np.array([member.subject for member in members])
    expected = [
        (set(groups[train]), set(groups[test]))
        for train, test in LeaveOneGroupOut().split(groups, groups=groups)
    ]
    assert [(fold.train, fold.test) for fold in Protocol("loso").folds(members)] == expected


@pytest.mark.parametrize("seed", range(5))
def test_kfold_deals_each_class_evenly(seed):
    folds = Protocol.parse("kfold:4").folds(random_members(seed), seed)
    for label in "ABC":
        counts = [sum(subject[0] == label for subject in fold.test) for fold in folds]
        assert max(counts) - min(counts) <= 1


def test_holdout_takes_its_share_of_each_class_afresh_each_time():
    members = [Member(f"{c}{n}", c) for c, size in (("A", 20), ("B", 8)) for n in range(size)]
    folds = Protocol.parse("holdout:25x30").folds(members)
    assert [fold.repeat for fold in folds] == list(range(30))
    assert all(Counter(name[0] for name in fold.test) == {"A": 5, "B": 2} for fold in folds)
    assert len({fold.test for fold in folds}) == 30


def test_folds_follow_the_seed_and_not_the_order_of_rows():
    members, protocol = random_members(1), Protocol.parse("kfold:3")
    assert protocol.folds(members, 4) == protocol.folds(members[::-1], 4)
    assert protocol.folds(members, 4)[0].test != protocol.folds(members, 5)[0].test


def test_a_given_split_leaves_validation_subjects_aside():
    sides = {"a": "train", "b": "validation", "c": "test"}
    (fold,) = Protocol("split").folds([Member(name, "A", split=s) for name, s in sides.items()])
    assert (fold.train, fold.test) == ({"a"}, {"c"})


@pytest.mark.parametrize("cv", ["split", "site"])
def test_a_person_on_both_sides_is_refused_by_name(cv):
    members = [Member("twice", "A", "north", "train"), Member("twice", "A", "south", "test")]
    with pytest.raises(InputError, match="twice would be both"):
        Protocol(cv).folds(members)


def test_a_leaking_fold_cannot_be_made():
    with pytest.raises(InputError, match="b would be both"):
        Fold(0, 0, 0, frozenset("ab"), frozenset("bc"))


@pytest.mark.parametrize(
    "text", ["kfold", "kfold:1", "holdout:0", "holdout:100", "lso", "external"]
)
def test_other_protocols_are_refused(text):
    with pytest.raises(InputError, match="not a protocol"):
        Protocol.parse(text)
