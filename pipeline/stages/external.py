"""Training on one run's cohort and testing on another's."""

from dataclasses import replace

from eegdx.pipeline.cohort.duplicates import find_duplicates
from eegdx.pipeline.errors import InputError
from eegdx.pipeline.runs.progress import warn
from eegdx.pipeline.runs.records import CleanedCohort
from eegdx.pipeline.validation.dataset import Dataset
from eegdx.pipeline.validation.protocols import Member
from eegdx.pipeline.validation.tasks import Task


def check_test_cohort(train: CleanedCohort, test: CleanedCohort, task: Task) -> None:
    """Refuse a test cohort that is prepared otherwise, or that shares a recording."""
    if train.input.channels != test.input.channels:
        common = [site for site in train.input.channels if site in test.input.channels]
        raise InputError(
            "the two runs hold different channels. Preprocess both with "
            f"--channels {','.join(common)}"
        )
    if train.cleaning.reference != test.cleaning.reference:
        raise InputError(
            f"the two runs have different references ({train.cleaning.reference}, "
            f"{test.cleaning.reference}). Preprocess both with the same --reference."
        )
    sides = {"train": train.taking_part(task), "test": test.taking_part(task)}
    fingerprints = {
        f"{side} {item.recording.id}": item.fingerprint
        for side, items in sides.items()
        for item in items
    }
    if copies := find_duplicates(fingerprints):
        raise InputError(
            f"the test cohort repeats {len(copies)} training recordings, such as "
            f"{' = '.join(sorted(copies[0]))}. Remove them from one cohort."
        )
    train_ids, test_ids = ({x.recording.subject for x in items} for items in sides.values())
    if shared := train_ids & test_ids:
        warn(
            f"{len(shared)} subject ids, such as {min(shared)}, occur in both cohorts. They are "
            "taken to be different people; if they are not, this result leaks."
        )


def join_cohorts(train: Dataset, test: Dataset, test_name: str) -> tuple[Dataset, list[Member]]:
    """Return both data sets as one, and the side of each recording.

    Test subjects are renamed ``test_name/subject``, since two cohorts may number theirs alike.
    """
    if not test.examples:
        raise InputError(f"{test_name} has no usable recording of {', '.join(test.classes)}.")
    if train.examples[0].input.row_shape != test.examples[0].input.row_shape:
        raise InputError(
            "the model's windows differ in size between the two cohorts. Give it one rate, as in "
            "--set MODEL.sfreq=128."
        )
    renamed = tuple(
        replace(
            item,
            recording=item.recording.model_copy(
                update={"subject": f"{test_name}/{item.recording.subject}"}
            ),
        )
        for item in test.examples
    )
    members = [
        Member(item.recording.subject, train.classes[item.label], split=side)
        for side, examples in (("train", train.examples), ("test", renamed))
        for item in examples
    ]
    return replace(train, examples=train.examples + renamed), members
