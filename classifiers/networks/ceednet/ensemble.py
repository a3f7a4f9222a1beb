"""The mean of several CEEDNets, each with its own crop length and channels."""

import json
import shutil
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from eegdx.classifiers.base import Classifier
from eegdx.classifiers.errors import ModelError
from eegdx.classifiers.inputs.windows import ModelInput, RecordingInput, Windows, take_rows
from eegdx.classifiers.networks.ceednet.estimators import CeedNetClassifier
from eegdx.classifiers.networks.ceednet.options import crop_input, ensemble_input
from eegdx.classifiers.training.batches import covariate_table


@dataclass(frozen=True)
class _SomeChannels(RecordingInput):
    """A stored signal of which only the channels numbered ``picks`` are read."""

    picks: tuple[int, ...] = ()

    def crops(self, starts: np.ndarray) -> np.ndarray:
        return super().crops(starts)[:, self.picks]


def _fit_or_restore(
    member: CeedNetClassifier, x: ModelInput, codes: np.ndarray, subjects: np.ndarray
) -> None:
    """Fit a member, unless an interrupted run of this same fit has left it finished."""
    runtime = member.runtime
    if runtime.checkpoint is None:
        member.fit(x, codes, subjects)
        return
    settings = repr((member.options, runtime.seed, runtime.max_steps)).encode()
    ages = covariate_table(x, member.options.covariates)
    data = b"".join(array.tobytes() for array in (codes, subjects, ages, x[[0, len(x) - 1]]))
    finished = runtime.checkpoint / f"finished-{zlib.crc32(settings + data):08x}"
    curves = finished / "curves.json"
    try:
        member.load(finished).loss_curves_ = json.loads(curves.read_text(encoding="utf-8"))
    except (OSError, ValueError):  # absent, or cut short while it was written
        member.fit(x, codes, subjects).save(finished)
        curves.write_text(json.dumps(member.loss_curves_), encoding="utf-8")


class CeedNetEnsemble(Classifier):
    """Trains its members one after another and averages their probabilities.

    A row is as long as the longest member's crop and has every channel that any member reads.
    A member with a shorter crop scores as many as fit in the row, and those are averaged.

    Attributes
    ----------
    members_ : the fitted ``CeedNetClassifier`` of each backbone, by name.
    loss_curves_ : after ``fit``, the curve of each member, whose name is its ``member``.
    """

    def check(self, row_shape: tuple[int, ...], n_classes: int) -> None:
        spec = ensemble_input(self.options)
        channels = len(spec.extra_channels) + 1
        samples = max(options.window_samples for options in self.options.member_options())
        if len(row_shape) != 2 or row_shape[0] < channels or row_shape[1] < samples:
            raise ModelError(
                f"the ensemble takes rows of at least {channels} channels by {samples} samples, "
                f"not {row_shape}"
            )
        for _, member in self._unfitted():
            picks = self._picks(member, row_shape[0])
            member.check((len(picks), member.options.window_samples), n_classes)

    def _fit(self, x: ModelInput, codes: np.ndarray, subjects: np.ndarray) -> None:
        covariate_table(x, ensemble_input(self.options).covariates)  # refuse before any member
        self.members_ = dict(self._unfitted())
        for member in self.members_.values():
            crops, per_row = self._crops(x, member)
            _fit_or_restore(member, crops, codes.repeat(per_row), subjects.repeat(per_row))
        for member in self.members_.values():
            if member.runtime.checkpoint is not None:
                shutil.rmtree(member.runtime.checkpoint, ignore_errors=True)
        facts = [member.training_ for member in self.members_.values()]
        totals = ("parameters", "steps", "planned_steps")
        self.training_ = {name: sum(fact[name] for fact in facts) for name in totals}
        self.training_ |= {"members": len(facts), "device": facts[0]["device"]}
        if "tuned" in facts[0]:
            self.training_["tuned"] = {n: m.training_["tuned"] for n, m in self.members_.items()}
        self.loss_curves_ = [
            {"member": name, **member.loss_curves_[0]} for name, member in self.members_.items()
        ]

    def flops_per_window(self, x: ModelInput) -> int:
        """Return the floating-point operations in which all members score a row of ``x``."""
        total = 0
        for member in self.members_.values():
            crops, per_row = self._crops(take_rows(x, [0]), member)
            total += per_row * member.flops_per_window(crops)
        return total

    def _predict_proba(self, x: ModelInput) -> np.ndarray:
        total = np.zeros((len(x), len(self.classes_)))
        for member in self.members_.values():
            crops, per_row = self._crops(x, member)
            scored = member.predict_proba(crops)
            total += scored.reshape(len(x), per_row, len(self.classes_)).mean(axis=1)
        return total / len(self.members_)

    def _save(self, folder: Path) -> None:
        for name, member in self.members_.items():
            member.save(folder / name)

    def _load(self, folder: Path) -> None:
        self.members_ = {name: member.load(folder / name) for name, member in self._unfitted()}

    def _unfitted(self) -> Iterator[tuple[str, CeedNetClassifier]]:
        checkpoint = self.runtime.checkpoint
        for number, options in enumerate(self.options.member_options()):
            runtime = replace(
                self.runtime,
                seed=int(np.random.SeedSequence((self.runtime.seed, number)).generate_state(1)[0]),
                checkpoint=None if checkpoint is None else Path(checkpoint) / options.backbone,
            )
            yield options.backbone, CeedNetClassifier(options, runtime)

    def _picks(self, member: CeedNetClassifier, channels: int) -> tuple[int, ...]:
        extras = ensemble_input(self.options).extra_channels
        eeg = channels - len(extras)
        return (*range(eeg), *(eeg + extras.index(name) for name in member.options.extra_channels))

    def _crops(self, x: ModelInput, member: CeedNetClassifier) -> tuple[ModelInput, int]:
        """Return the member's input, lazily, and how many of its rows each row of ``x`` gives."""
        picks, samples = self._picks(member, x.shape[1]), member.options.window_samples
        per_row = x.shape[2] // samples
        if not isinstance(x, Windows):
            crops = x[:, picks, : per_row * samples].reshape(len(x), len(picks), per_row, samples)
            return crops.swapaxes(1, 2).reshape(-1, len(picks), samples), per_row
        inputs = [
            _SomeChannels(
                item.values,
                (item.onsets[:, None] + np.arange(per_row) * samples / item.sfreq).ravel(),
                (len(picks), samples),
                tuple(item.channels[pick] for pick in picks),
                item.sfreq,
                item.spans,
                picks,
            )
            for item in x.inputs
        ]
        window = (x.window[:, None] * per_row + np.arange(per_row)).ravel()
        repeated = x.take(np.arange(len(x)).repeat(per_row))
        spec = crop_input(member.options)
        return replace(repeated, spec=spec, inputs=inputs, window=window), per_row
