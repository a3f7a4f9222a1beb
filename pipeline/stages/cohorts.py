"""Several cohorts as one, and what two cohorts must agree on to be trained and tested across."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import combinations
from pathlib import Path

from eegdx.classifiers.arguments import argument, setting
from eegdx.pipeline.cohort.model import Cohort, Exclusion, Recording
from eegdx.pipeline.cohort.rest_warnings import rest_warnings
from eegdx.pipeline.cohort.tasks import Task
from eegdx.pipeline.errors import InputError
from eegdx.pipeline.reading.settings import InputSettings
from eegdx.pipeline.stages.copies import find_copies
from eegdx.pipeline.stages.corrections import correction_warnings
from eegdx.pipeline.store.folder import RunFolder
from eegdx.pipeline.store.records import CleanedCohort, EvaluationRecord, cohort_name
from eegdx.pipeline.store.results import read_table
from eegdx.pipeline.store.signals import Montage
from eegdx.pipeline.validation.dataset import Dataset
from eegdx.pipeline.validation.protocols import Member
from eegdx.pipeline.workers.pool import Workers
from eegdx.pipeline.workers.progress import say, warn

Data = str | Path | Cohort


@dataclass(frozen=True)
class Listing:
    """Who is in a run, before any signal is read. The fields are those of ``CleanedCohort``."""

    listed: Cohort
    parts: dict[str, Path] = field(default_factory=dict)
    shared_channels: tuple[str, ...] | None = None


def list_cohorts(
    data: Data | Iterable[Data] | Listing, settings: InputSettings, *, narrow: bool = False
) -> Listing:
    """List one cohort, or join several: each is a site, and its subjects are ``site/id``.

    With ``settings.same_people`` they keep their ids, so that one id is one person.
    Several are read on the channels that all have. So is one with ``narrow``, on its own.
    """
    from eegdx.pipeline.cohort import read_cohorts, shared_channels

    if isinstance(data, Listing):
        return data
    given = [data] if isinstance(data, str | Path | Cohort) else list(data)
    read = iter(read_cohorts([x for x in given if not isinstance(x, Cohort)], settings))
    cohorts = [x if isinstance(x, Cohort) else next(read) for x in given]
    if not cohorts:
        raise InputError("give at least one cohort.")
    if len(cohorts) == 1:
        own = shared_channels(cohorts, settings) if narrow else settings.channels
        return Listing(cohorts[0], {}, None if own == settings.channels else own)
    named = _by_name(cohorts)
    recordings, exclusions = _joined(named, settings.same_people)
    joined = cohorts[0].model_copy(
        update={
            "recordings": recordings,
            "exclusions": exclusions,
            "label_map": {k: v for cohort in cohorts for k, v in cohort.label_map.items()},
            "notes": tuple(f"{name}: {note}" for name, c in named.items() for note in c.notes),
            "simulated": any(cohort.simulated for cohort in cohorts),
            "subjects_identified": all(cohort.subjects_identified for cohort in cohorts),
        }
    )
    shared = _shared({name: shared_channels([c], settings) for name, c in named.items()})
    parts = {name: cohort.source for name, cohort in named.items()}
    return Listing(joined, parts, None if shared == settings.channels else shared)


def common_montage(train: CleanedCohort, test: CleanedCohort) -> Montage | None:
    """Return the channels that both cohorts recorded, under one reference; None if they agree."""
    recorded = {"training": _recorded(train), "test": _recorded(test)}
    references = {train.cleaning.reference, test.cleaning.reference}
    alike = recorded["training"] == recorded["test"] and train.channels == test.channels
    if alike and len(references) == 1:
        return None
    montage = Montage(_shared(recorded), average=references not in ({"ears"}, {"as-is"}))
    if len(references) > 1:
        say("The two runs have different references, so both are brought to the average.")
    return montage


def exclude(recording: Recording, reason: str) -> Exclusion:
    """Return the record of a recording that is left out."""
    return Exclusion(
        subject=recording.subject, diagnosis=recording.diagnosis, file=recording.file, reason=reason
    )


def check_test_run(
    train: RunFolder, test: RunFolder, task: Task, workers: Workers, *, same_people: bool
) -> None:
    """Refuse a test cohort that repeats a training recording, and warn of shared ids."""
    ours, theirs = train.cohort.taking_part(task), test.cohort.taking_part(task)
    groups = find_copies([(train, train.cohort, ours), (test, test.cohort, theirs)], workers)
    if copies := [group for group in groups if group[0] < len(ours) <= group[-1]]:
        first, last = ours[copies[0][0]], theirs[copies[0][-1] - len(ours)]
        raise InputError(
            f"the test cohort repeats {len(copies)} training recordings, such as "
            f"test {last.recording.id} = train {first.recording.id}. Remove them from one cohort."
        )
    if not same_people:
        tested = {x.recording.subject: str(task.label(x.recording.diagnosis)) for x in theirs}
        for warning in _test_id_warnings(train.cohort, task, test.cohort.name, tested):
            warn(warning)


def shared_id_warnings(cohort: CleanedCohort) -> list[str]:
    """Return a warning for each two joined cohorts that may hold the same people."""
    if cohort.input.same_people:
        return []
    diagnoses: dict[str, dict[str, str]] = {name: {} for name in cohort.parts}
    for subject, diagnosis in cohort.diagnoses.items() if cohort.parts else ():
        name, _, own_id = subject.partition("/")
        diagnoses[name][own_id] = diagnosis
    pairs = combinations(diagnoses, 2)
    return [text for a, b in pairs for text in _id_warnings(a, diagnoses[a], b, diagnoses[b])]


def state_warnings(cohort: CleanedCohort) -> list[str]:
    """Return the warnings about sleep and open eyes."""
    return list(rest_warnings([(item.recording, item.rest) for item in cohort.recordings]))


def run_warnings(run: RunFolder) -> list[str]:
    """Return the warnings about a run's corrections, and of ids that its cohorts share."""
    warnings = [
        *correction_warnings(run),
        *shared_id_warnings(run.cohort),
        *state_warnings(run.cohort),
    ]
    for record in run.evaluations():
        if record.test_cohort and not record.local_controls:
            tested = _tested_people(run, record)
            warnings += _test_id_warnings(run.cohort, record.task, record.test_cohort, tested)
    return list(dict.fromkeys(warnings))


def without_training_people(
    test: Dataset, test_cohort: CleanedCohort, train_cohort: CleanedCohort, task: Task
) -> tuple[Dataset, list[Exclusion]]:
    """Leave out of a test whoever is trained on, where an id means one person in both cohorts."""
    trained = _own_ids(_classes_of(train_cohort, task), train_cohort.name)
    new = {name for name in test.subject_labels if _own_id(name, test_cohort.name) not in trained}
    if test.examples and not new:
        raise InputError(
            f"everyone in {test_cohort.name} is also in the training cohort, so nobody is left to "
            "test on. Join the two in one run, and cross-validate over people."
        )
    known = (item.recording for item in test.examples if item.recording.subject not in new)
    return test.of(new), [exclude(item, "this person is in the training cohort") for item in known]


def join_for_test(
    train: Dataset, test: Dataset, cohort: CleanedCohort
) -> tuple[Dataset, list[Member]]:
    """Return both data sets as one, and the side of each recording.

    Test subjects are named ``cohort/subject``, since two cohorts may number theirs alike.
    """
    if not test.examples:
        raise InputError(f"{cohort.name} has no usable recording of {', '.join(test.classes)}.")
    if train.examples[0].input.row_shape != test.examples[0].input.row_shape:
        raise InputError(
            "the model's windows differ in size between the two cohorts. Give it one rate, as in "
            f"{setting('MODEL.sfreq', 128)}."
        )
    taken = train.subject_labels.keys() & test.subject_labels.keys()
    renamed = test.examples
    if taken or not cohort.parts:
        renamed = tuple(replace(x, recording=_at_site(x.recording, cohort.name)) for x in renamed)
    members = [
        Member(item.recording.subject, train.classes[item.label], item.recording.site, side)
        for side, examples in (("train", train.examples), ("test", renamed))
        for item in examples
    ]
    return replace(train, examples=train.examples + renamed), members


def _by_name(cohorts: Sequence[Cohort]) -> dict[str, Cohort]:
    """Name each by its folder or, where two share that, by as much of its path as differs."""
    paths = [(c.source.with_suffix("") if c.kind == "table" else c.source).parts for c in cohorts]
    if len({"-".join(parts) for parts in paths}) < len(paths):
        raise InputError("a cohort is given twice, or two differ only in a table's file type.")
    names, depth = [cohort_name(cohort) for cohort in cohorts], 0
    while twice := {name for name, count in Counter(names).items() if count > 1}:
        depth += 1
        longer = ("-".join(parts[-depth:]) for parts in paths)
        names = [new if old in twice else old for old, new in zip(names, longer, strict=True)]
    return dict(zip(names, cohorts, strict=True))


def _joined(
    named: Mapping[str, Cohort], same_people: bool
) -> tuple[tuple[Recording, ...], tuple[Exclusion, ...]]:
    recordings, exclusions = [], []
    for name, cohort in named.items():
        prefix = "" if same_people else f"{name}/"
        for item in cohort.recordings:
            ids = {"id": f"{name}-{item.id}", "subject": prefix + item.subject}
            recordings.append(_at_site(item, name).model_copy(update=ids))
        exclusions += [
            item.model_copy(update={"subject": item.subject and prefix + item.subject})
            for item in cohort.exclusions
        ]
    diagnoses = defaultdict(set)
    for item in recordings:
        diagnoses[item.subject].add(str(item.diagnosis))
    exclusions += [
        exclude(item, f"the cohorts disagree on the diagnosis: {', '.join(sorted(own))}")
        for item in recordings
        if len(own := diagnoses[item.subject]) > 1
    ]
    return tuple(x for x in recordings if len(diagnoses[x.subject]) == 1), tuple(exclusions)


def _at_site(recording: Recording, name: str) -> Recording:
    changes = {"subject": f"{name}/{recording.subject}", "site": recording.site or name}
    return recording.model_copy(update=changes)


def _own_id(subject: str, cohort: str) -> str:
    """Return an id without the names of cohorts that joining and testing put before it."""
    subject = subject.removeprefix(f"{cohort}/")
    part, joined, own_id = subject.partition("/")
    return own_id if joined and f"+{part}+" in f"+{cohort}+" else subject


def _own_ids(classes: Mapping[str, str], cohort: str) -> dict[str, set[str]]:
    """Return the classes under each id, of which joined cohorts can have several."""
    found = defaultdict(set)
    for subject, label in classes.items():
        found[_own_id(subject, cohort)].add(label)
    return dict(found)


def _classes_of(cohort: CleanedCohort, task: Task) -> dict[str, str]:
    return {name: label for name, own in cohort.diagnoses.items() if (label := task.label(own))}


def _tested_people(run: RunFolder, record: EvaluationRecord) -> dict[str, str]:
    table = read_table(run, record, "subjects")
    return dict(zip(table["subject"], table["diagnosis"], strict=True))


def _test_id_warnings(
    train: CleanedCohort, task: Task, test_name: str, tested: Mapping[str, str]
) -> Iterator[str]:
    return _id_warnings(train.name, _classes_of(train, task), test_name, tested)


def _id_warnings(
    name: str, diagnoses: Mapping[str, str], other_name: str, other_diagnoses: Mapping[str, str]
) -> Iterator[str]:
    ours, theirs = _own_ids(diagnoses, name), _own_ids(other_diagnoses, other_name)
    shared = ours.keys() & theirs.keys()
    if alike := [subject for subject in shared if ours[subject] & theirs[subject]]:
        yield (
            f"{name} and {other_name} have subject ids in common, and {len(alike)} of those "
            f"{len(shared)} have the same diagnosis in both, such as {min(alike)}. They are taken "
            "to be different people, which is right if the cohorts only number theirs alike. If "
            "they are the same people, as at two visits, this leaks and the scores are too high: "
            f"give {argument('input.same_people', True)}."
        )


def _recorded(cohort: CleanedCohort) -> tuple[str, ...]:
    """Return the channels that most recordings of every site had before interpolation."""
    lacking = set()
    for site in {item.recording.site for item in cohort.recordings}:
        own = [item for item in cohort.recordings if item.recording.site == site]
        absent = Counter(name for item in own for name in item.absent)
        lacking |= {name for name, count in absent.items() if 2 * count > len(own)}
    return tuple(name for name in cohort.channels if name not in lacking)


def _shared(channels: dict[str, tuple[str, ...]]) -> tuple[str, ...]:
    every = dict.fromkeys(name for own in channels.values() for name in own)
    shared = tuple(name for name in every if all(name in own for own in channels.values()))
    if len(shared) < 2:
        held = "; ".join(f"{name}: {' '.join(own)}" for name, own in channels.items())
        raise InputError(f"the cohorts share fewer than two channels ({held}).")
    if dropped := [name for name in every if name not in shared]:
        say(f"Models read the {len(shared)} channels that all have, without {', '.join(dropped)}.")
    return shared
