"""The recordings of one task as one model's input."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from eegdx.classifiers.inputs.spec import InputSpec
from eegdx.classifiers.inputs.windows import RecordingInput, Windows
from eegdx.pipeline.cohort.model import Recording
from eegdx.pipeline.cohort.variables import value_of
from eegdx.pipeline.store.files import digest


@dataclass(frozen=True)
class Example:
    """One recording's input, stored under ``key``, and the index of its class."""

    recording: Recording
    label: int
    key: str
    input: RecordingInput


class Rows(NamedTuple):
    """What ``fit`` takes: input, with the index of each row's class and its subject."""

    windows: Windows
    labels: np.ndarray
    subjects: np.ndarray


@dataclass(frozen=True)
class Dataset:
    """Examples of a task. Arrays have a value per row of ``windows``."""

    spec: InputSpec
    classes: tuple[str, ...]
    examples: tuple[Example, ...]

    def of(self, subjects: Collection[str]) -> "Dataset":
        """Return the part that belongs to some subjects."""
        chosen = tuple(item for item in self.examples if item.recording.subject in subjects)
        return replace(self, examples=chosen)

    def rows_of(self, subjects: Collection[str]) -> np.ndarray:
        """Return a mask of the (rows,) that belong to some subjects."""
        return self._per_row(item.recording.subject in subjects for item in self.examples)

    def relabelled(self, label_of: Mapping[str, int]) -> "Dataset":
        """Return the same examples with another class for each subject."""
        examples = (replace(x, label=label_of[x.recording.subject]) for x in self.examples)
        return replace(self, examples=tuple(examples))

    def take(self, rows: np.ndarray) -> "Rows":
        """Return the rows of a mask, with nothing of the recordings that have none."""
        example = self._per_row(range(len(self.examples)))
        used = np.unique(example[rows])
        part = replace(self, examples=tuple(self.examples[number] for number in used))
        kept = rows[np.isin(example, used)]
        return Rows(part.windows.take(kept), part.labels[kept], part.subjects[kept])

    @property
    def windows(self) -> Windows:
        covariates = {
            name: [covariate(item.recording, name) for item in self.examples]
            for name in self.spec.variables
        }
        return Windows.join(self.spec, [item.input for item in self.examples], covariates)

    @property
    def labels(self) -> np.ndarray:
        return self._per_row(item.label for item in self.examples)

    @property
    def subjects(self) -> np.ndarray:
        return self._per_row(item.recording.subject for item in self.examples)

    @property
    def recordings(self) -> np.ndarray:
        return self._per_row(item.recording.id for item in self.examples)

    @property
    def subject_labels(self) -> dict[str, int]:
        return {item.recording.subject: item.label for item in self.examples}

    def key(self, rows: np.ndarray, *, labelled: bool = True) -> str:
        """Return a key for what a model sees of the rows of a mask."""
        ends = np.cumsum([len(item.input.onsets) for item in self.examples])
        return digest(
            [
                (
                    item.key,
                    item.recording.subject,
                    item.label if labelled else None,
                    [covariate(item.recording, name) for name in self.spec.variables],
                    True if own.all() else own.tolist(),
                )
                for item, own in zip(self.examples, np.split(rows, ends[:-1]), strict=True)
                if own.any()
            ]
        )

    def _per_row(self, values: Iterable[object]) -> np.ndarray:
        return np.repeat(np.array(list(values)), [len(item.input.onsets) for item in self.examples])


def covariate(recording: Recording, name: str) -> float | str:
    """Return a variable's number or category, sex as 1 for female and 0 for male, or NaN."""
    if (value := value_of(recording, name)) is None:
        return float("nan")
    return float(value == "F") if name == "sex" else value
