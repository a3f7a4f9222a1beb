"""What `train` and `predict` do for people whom the saved model has never seen.

python benchmarks/abstention.py DATA [--task AD-CN] [--model auto] [--faults 4]

In each of five folds a model is trained, calibrated and given its screen on the other four. It
then predicts the held-out people from their files, from 5-9 s of them, and from damaged copies.
"""

import argparse
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path

import mne
import numpy as np
import pandas as pd

from eegdx.features.framing import frame_starts
from eegdx.pipeline import (
    Recipe,
    Run,
    SavedModel,
    Workers,
    preprocess_cohort,
    read_cohort,
    read_recording,
    train_model,
    with_settings,
)
from eegdx.pipeline.cohort import Recording
from eegdx.pipeline.cohort.tasks import Task
from eegdx.pipeline.prediction.answer import OUTSIDE_AGES, Answer, answer_for
from eegdx.pipeline.prediction.prepare import Person, Prepared, prepare_people
from eegdx.pipeline.reading.spans import usable_spans
from eegdx.pipeline.stages.evaluate import members_of
from eegdx.pipeline.validation.protocols import Protocol

LEVELS = (0.8, 0.9)
SHORT_COPIES = 4
RECIPE = with_settings(Recipe(), {"evaluation.cv": "kfold:10"})
rng = np.random.default_rng(0)


def pink_noise(x: np.ndarray) -> np.ndarray:
    spectrum = np.fft.rfft(rng.normal(size=x.shape))
    noise = np.fft.irfft(spectrum / np.sqrt(1 + np.arange(spectrum.shape[1])), x.shape[1])
    return noise * (x - x.mean(axis=0)).std() / noise.std()


def two_exchanged(x: np.ndarray) -> np.ndarray:
    order, pair = np.arange(len(x)), rng.choice(len(x), 2, replace=False)
    order[pair] = pair[::-1]
    return x[order]


FAULTS = {
    "white noise": lambda x: rng.normal(0, (x - x.mean(axis=0)).std(), x.shape),
    "pink noise": pink_noise,
    "shuffled channels": rng.permutation,
    "two channels exchanged": two_exchanged,
    **{f"gain x{gain:g}": gain.__mul__ for gain in map(np.float64, (0.001, 0.1, 3, 10, 1000))},
}


def damaged_copies(recording: Recording, folder: Path) -> Iterator[Person]:
    raw = read_recording(recording.file)
    raw.crop(tmax=min(raw.times[-1], 180))
    for number, damage in enumerate(FAULTS.values()):
        path = folder / f"{recording.id}-{number}_raw.fif"
        copy = mne.io.RawArray(damage(raw.get_data()), raw.info, verbose="error")
        copy.set_annotations(raw.annotations).save(path, verbose="error")
        yield [recording.model_copy(update={"file": path})]


def short_copies(people: Sequence[Person], folder: Path) -> Iterator[Person]:
    """Yield random segments of 5 to 9 s of each person's file, as it is before cleaning."""
    for recording, *_ in people:
        raw, own = (
            read_recording(recording.file),
            np.random.default_rng([*recording.subject.encode()]),
        )
        sfreq = raw.info["sfreq"]
        starts = own.choice(frame_starts(usable_spans(raw), sfreq, 9, 1), SHORT_COPIES)
        for number, start in enumerate(starts):
            data = raw.get_data(start=start, stop=start + round(own.integers(5, 10) * sfreq))
            path = folder / f"{recording.id}-short{number}_raw.fif"
            mne.io.RawArray(data, raw.info, verbose="error").save(path, verbose="error")
            yield [recording.model_copy(update={"file": path, "events_file": None})]


def scored(model: SavedModel, people: Sequence[Person], workers: Workers) -> list[list[Prepared]]:
    return list(prepare_people(model, people, RECIPE.input, workers, min_seconds=5))


def outcome(answer: Answer, truth: str) -> dict[str, object]:
    """Return what became of a person. Without probabilities, nobody leans the right way."""
    return {
        "diagnosis": truth,
        "lean_right": answer.leans == truth,
        "answered": bool(answer.predicted),
        "answered_wrongly": answer.predicted not in ("", truth),
        "covered": truth in answer.possible,
        "screened": all(answer.objections),
        "age": any(reason.title == OUTSIDE_AGES for reason in answer.reasons),
        "no_probabilities": not answer.leans,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--task", default="AD-CN")
    parser.add_argument("--model", default="auto")
    parser.add_argument("--faults", type=int, default=4, help="people a fold")
    parser.add_argument("--jobs", type=int)
    args = parser.parse_args()
    workers, listed, rows, faults = Workers(jobs=args.jobs), read_cohort(args.data), [], []
    with tempfile.TemporaryDirectory() as scratch:
        run = Run.create(Path(scratch) / "run")
        cohort = preprocess_cohort(listed, run, RECIPE, workers)
        task = Task.parse(args.task, cohort.diagnoses.values())
        for fold in Protocol.parse("kfold:5").folds(members_of(cohort, task)):
            train = tuple(item for item in listed.recordings if item.subject in fold.train)
            preprocess_cohort(listed.model_copy(update={"recordings": train}), run, RECIPE, workers)
            model = train_model(run, args.task, args.model, recipe=RECIPE, workers=workers)
            pooled = SavedModel(
                model.card.model_copy(update={"held_out_by_class": ()}), model.estimator
            )
            people = [[x for x in listed.recordings if x.subject == s] for s in sorted(fold.test)]
            whole = scored(model, people, workers)
            short = scored(model, list(short_copies(people, Path(scratch))), workers)
            for use, applied, same_site, prepared in (
                ("one set for all classes, --same-site", pooled, True, whole),
                ("--same-site", model, True, whole),
                ("default", model, False, whole),
                ("5-9 s, --same-site", model, True, short),
                ("5-9 s", model, False, short),
            ):
                for level in LEVELS:
                    for person in prepared:
                        answer = answer_for(applied, person, level, same_site=same_site)
                        truth = str(task.label(person[0].recording.diagnosis))
                        rows.append({"level": level, "use": use, **outcome(answer, truth)})
            for index in rng.permutation(len(people))[: args.faults]:
                copies = list(damaged_copies(people[index][0], Path(scratch)))
                answers = (answer_for(model, x, 0.9) for x in scored(model, copies, workers))
                faults.append([all(answer.objections) for answer in answers])
    table = pd.DataFrame(rows)
    table = pd.concat([table, table.assign(diagnosis="all")])
    shares = table.groupby(["level", "use", "diagnosis"]).mean()
    print(f"{task.name}, % of each class's people:\n{(100 * shares).round(1).to_string()}")
    if faults:
        print(f"\nDamaged copies stopped by the screen, of {len(faults)}:")
        for fault, stopped in zip(FAULTS, np.sum(faults, axis=0), strict=True):
            print(f"  {fault}: {stopped}")


if __name__ == "__main__":
    main()
