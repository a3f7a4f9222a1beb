"""The base of every network in the catalogue."""

import gc
import logging
import math
import shutil
import zlib
from abc import abstractmethod
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from copy import copy
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, ClassVar, Self

import numpy as np
import torch
from safetensors import SafetensorError
from safetensors.torch import load_file
from torch import Tensor, nn

from eegdx.classifiers.base import Classifier, TrainingSet
from eegdx.classifiers.errors import ModelError
from eegdx.classifiers.inputs.windows import ModelInput, take_rows
from eegdx.classifiers.training.batches import Batches, BatchSource, DevicePool, covariate_table
from eegdx.classifiers.training.checkpoints import Checkpoint, storable, write_tensors
from eegdx.classifiers.training.devices import (
    RandomStream,
    borrowed_torch,
    move_module,
    resolve_device,
    seed_generators,
    to_device,
)
from eegdx.classifiers.training.learner import Learner, WeightAverage
from eegdx.classifiers.training.loop import train
from eegdx.classifiers.training.losses import output_count, probabilities
from eegdx.classifiers.training.network import Network
from eegdx.classifiers.training.options import TrainingOptions
from eegdx.classifiers.training.scaling import Standardize
from eegdx.classifiers.training.schedules import plan_training
from eegdx.classifiers.training.stacking import bytes_per_fold, folds_that_fit
from eegdx.classifiers.training.stopping import EarlyStopping, held_out_rows
from eegdx.classifiers.tuning import Range, Split, tune

logger = logging.getLogger(__name__)

_CodedSet = tuple[ModelInput, np.ndarray, np.ndarray]
_WEIGHTS = "weights.safetensors"
# Neither changes the network's shape, so a tuned one loads under the options as they were given.
_TUNED = {"learning_rate": Range(1e-5, 3e-2), "weight_decay": Range(1e-5, 0.3)}


class DivergedError(ModelError):
    """Training ended with weights that are not finite."""


class NetworkClassifier(Classifier):
    """A torch network as an estimator.

    A subclass gives ``_build``, and may give the other hooks below.

    Parameters
    ----------
    options : TrainingOptions
        How it is trained, with whatever a subclass adds for its network.
    runtime : Runtime
        The seed, device, threads, step budget and checkpoint folder.

    Attributes
    ----------
    module_ : torch.nn.Module
        The fitted network, scaling included, in evaluation mode.
    loss_curves_ : list of dict
        One item, with lists of ``epoch``, ``training`` loss and, under ``patience``, ``validation``
        loss. A loaded model has none.
    stackable : bool
        Whether folds can train as one model. The body must then run under ``torch.func.vmap``,
        and draw random numbers through ``nn.Dropout`` alone.

    Examples
    --------
    >>> from eegdx.classifiers import Runtime
    >>> from eegdx.classifiers.training.options import TrainingOptions
    >>> class Linear(NetworkClassifier):
    ...     def _build(self, row_shape, n_outputs):
    ...         return nn.Linear(row_shape[0], n_outputs)
    >>> model = Linear(TrainingOptions(epochs=20, learning_rate=0.1), Runtime(device="cpu"))
    >>> model.fit([[-1.0], [1.0]], ["AD", "CN"], groups=[1, 2]).predict([[2.0]]).tolist()
    ['CN']
    """

    stackable: ClassVar[bool] = False

    @abstractmethod
    def _build(self, row_shape: tuple[int, ...], n_outputs: int) -> nn.Module:
        """Return the body: prepared rows, then any covariates, to (rows, n_outputs) scores."""

    def _build_for_stack(self, row_shape: tuple[int, ...], n_outputs: int) -> nn.Module:
        """Return the same body without any fast path that vmap cannot run."""
        return self._build(row_shape, n_outputs)

    def _signal_steps(self, row_shape: tuple[int, ...]) -> list[nn.Module]:
        """Return parameter-free steps that come before MixUp and the body."""
        return []

    def _covariates(self) -> tuple[str, ...]:
        """Name the covariates that the body takes as a second, (rows, covariates) input."""
        return ()

    def _covariate_steps(self) -> list[nn.Module]:
        """Return steps for the covariates, which follow their z-score."""
        return []

    def _max_norms(self, body: nn.Module) -> list[tuple[Tensor, float]]:
        """Return weights, each with the limit on the L2 norm of its slices along axis 0."""
        return []

    def _batch_source(self, x: ModelInput) -> BatchSource:
        """Return the source of training rows."""
        return BatchSource(x)

    def _averaged_share(self) -> float:
        """Return the last share of the steps whose mean weights are kept; 0 keeps the last."""
        return 0

    def build_module(self, row_shape: tuple[int, ...], n_classes: int) -> Network:
        """Return the untrained network.

        Parameters
        ----------
        row_shape : tuple of int
            The shape of one row of input.
        n_classes : int
            Classes to tell apart.
        """
        preparation = [self._signal_steps(row_shape)]
        if names := self._covariates():
            preparation.append([Standardize((len(names),)), *self._covariate_steps()])
        body = self._build(row_shape, output_count(self.options.loss, n_classes))
        return Network(body, preparation)

    def stack_size(self, x: ModelInput, share: float = 1.0) -> int:
        """Return how many folds are best given to ``fit_together`` at once.

        Parameters
        ----------
        x : array or Windows, (rows, ...)
            The rows of all folds.
        share : float
            The share of a GPU's memory that this process may use.
        """
        if not self.stackable:
            return 1
        if self.options.stack is not None:
            return self.options.stack
        device = resolve_device(self.runtime.device)
        if device.type != "cuda":
            return 1
        row_shape, batch_size = tuple(x.shape[1:]), self.options.batch_size
        with torch.device("meta"):
            network = self.build_module(row_shape, n_classes=2)
        shapes = [(batch_size, *row_shape)]
        if names := self._covariates():
            shapes.append((batch_size, len(names)))
        data_bytes = 4 * math.prod(x.shape) if BatchSource(x).resident else 0
        return folds_that_fit(device, bytes_per_fold(network, shapes), data_bytes, share)

    def flops_per_window(self, x: ModelInput) -> int:
        """Return the floating-point operations in which the fitted network scores one row.

        Parameters
        ----------
        x : array or Windows, (rows, ...)
            Input, of which the first row is scored.
        """
        from eegdx.classifiers.training.flops import count_flops

        row = take_rows(x, [0])
        signal, covariates = np.asarray(row, np.float32), covariate_table(row, self._covariates())
        return count_flops(partial(self._probabilities, signal, covariates))

    @classmethod
    def fit_together(cls, models: Sequence[Self], sets: Sequence[TrainingSet]) -> None:
        if not cls.stackable:
            return super().fit_together(models, sets)
        coded = [model._prepare(*given) for model, given in zip(models, sets, strict=True)]
        alike = defaultdict(list)
        for number, model in enumerate(models):
            kind = (model.options.model_dump_json(), model.runtime.device, model.row_shape_)
            alike[*kind, len(model.classes_)].append(number)
        for numbers in alike.values():
            _fit_alike([models[n] for n in numbers], [coded[n] for n in numbers])

    def _fit(self, x: ModelInput, codes: np.ndarray, subjects: np.ndarray) -> None:
        _fit_alike([self], [(x, codes, subjects)])

    def _predict_proba(self, x: ModelInput) -> np.ndarray:
        covariates = covariate_table(x, self._covariates())
        result = np.empty((len(x), len(self.classes_)))
        size = self.options.batch_size
        for start in range(0, len(x), size):
            rows = slice(start, start + size)
            result[rows] = self._probabilities(x[rows], covariates[rows])
        return result

    def _probabilities(self, signal: np.ndarray, covariates: np.ndarray) -> np.ndarray:
        """Return (rows, classes) for one batch; ``covariates`` is (rows, 0) if there are none."""
        device = next(self.module_.parameters()).device
        arrays = (signal, covariates) if self._covariates() else (signal,)
        with borrowed_torch(device, self.runtime.threads), torch.no_grad():
            scores = self.module_.eval()(*(to_device(array, device) for array in arrays))
        return probabilities(self.options.loss, scores.cpu().double()).numpy()

    def _save(self, folder: Path) -> None:
        write_tensors(storable(self.module_.state_dict()), folder / _WEIGHTS)

    def _load(self, folder: Path) -> None:
        device = resolve_device(self.runtime.device)
        with borrowed_torch(device, self.runtime.threads):
            module = self.build_module(self.row_shape_, len(self.classes_))
        try:
            module.load_state_dict(load_file(folder / _WEIGHTS))
        except (SafetensorError, OSError, RuntimeError) as error:
            raise ModelError(
                f"{folder / _WEIGHTS} is missing, damaged or was saved with other options; "
                "train the model again"
            ) from error
        move_module(module, device)
        self.module_ = module.eval()
        self.loss_curves_: list[dict[str, Any]] = []

    def _tune(self, coded: _CodedSet) -> None:
        """Record, as ``training_["tuned"]``, the changes to the options that inner folds favour."""
        _, codes, subjects = coded
        trial = partial(self._trial, coded)
        changes = tune(self.options, _TUNED, trial, codes, subjects, self.runtime.seed)
        self.training_["tuned"] = changes

    def _trial(
        self, coded: _CodedSet, options: TrainingOptions, splits: Sequence[Split]
    ) -> np.ndarray:
        """Return ``_out_of_fold``, unless an interrupted run of this same fit has left it."""
        if self._tuning_folder is None:
            return self._out_of_fold(coded, options, splits)
        identity = self._identity(coded, options, self.runtime.max_steps)
        file = self._tuning_folder / f"trial-{zlib.crc32(identity):08x}.npy"
        with suppress(OSError, ValueError, EOFError):  # absent, or cut short while it was written
            return np.load(file)
        result = self._out_of_fold(coded, options, splits)
        file.parent.mkdir(parents=True, exist_ok=True)
        np.save(file, result)
        return result

    def _out_of_fold(
        self, coded: _CodedSet, options: TrainingOptions, splits: Sequence[Split]
    ) -> np.ndarray:
        """Return each row's probabilities from a fit without its subject; NaN if one diverged."""
        x, codes, subjects = coded
        result = np.empty((len(x), len(self.classes_)))
        size = self.stack_size(x)
        for start in range(0, len(splits), size):
            part = splits[start : start + size]
            models = [self._inner_model(options, start + n) for n in range(len(part))]
            sets = [(take_rows(x, rows), codes[rows], subjects[rows]) for rows, _ in part]
            try:
                _fit_alike(models, sets)
            except DivergedError:
                return np.full_like(result, np.nan)
            for model, (_, rows) in zip(models, part, strict=True):
                result[rows] = model._predict_proba(take_rows(x, rows))
        return result

    def _inner_model(self, options: TrainingOptions, fold: int) -> Self:
        model, folder = copy(self), self._tuning_folder
        model.options, model.training_ = options.model_copy(update={"tune_trials": 0}), {}
        model.runtime = replace(self.runtime, checkpoint=folder and folder / f"fold-{fold}")
        return model

    @property
    def _tuning_folder(self) -> Path | None:
        return None if self.runtime.checkpoint is None else Path(self.runtime.checkpoint) / "tuning"

    def _learner(self, coded: _CodedSet, pool: DevicePool) -> Learner:
        """Set up this model's network, batches and scaling on the pool's device."""
        x, codes, subjects = coded
        options = self.options.model_copy(update=self.training_.get("tuned"))
        seed = self.runtime.seed

        def batches_of(rows: np.ndarray | slice) -> Batches:
            return Batches(
                self._batch_source(take_rows(x, rows)),
                pool,
                codes[rows],
                subjects[rows],
                covariates=self._covariates(),
                balance=options.balance,
                seed=seed,
            )

        seed_generators(pool.device, seed)
        network = self.build_module(self.row_shape_, len(self.classes_))
        move_module(network, pool.device)
        held_out = held_out_rows(codes, subjects, seed) if options.patience else None
        batches = batches_of(slice(None) if held_out is None else ~held_out)
        plan = plan_training(options, len(batches), self.runtime.max_steps)
        network.fit_scaling(batches, plan.batch_size)
        random = RandomStream(pool.device)
        learner = Learner(network, batches, options, plan, random, self._max_norms(network.body))
        if held_out is not None:
            learner.stopping = EarlyStopping(network, batches_of(held_out), options)
        elif steps := round(self._averaged_share() * plan.steps):
            learner.average = WeightAverage(network, first_step=plan.steps - steps + 1)
        return learner

    def _identity(self, coded: _CodedSet, options: TrainingOptions, length: object) -> bytes:
        """Describe a fit well enough to tell its checkpoint from another's."""
        x, codes, subjects = coded
        device = resolve_device(self.runtime.device).type
        settings = (type(self).__name__, options, self.runtime.seed, length, device)
        some_rows = x[np.linspace(0, len(x) - 1, 16).astype(int)]
        arrays = (codes, subjects, covariate_table(x, self._covariates()), some_rows)
        return repr(settings).encode() + b"".join(array.tobytes() for array in arrays)

    def _keep(self, learner: Learner) -> None:
        """Take over the trained network and record how it was trained."""
        network, plan = learner.network, learner.plan
        if not all(tensor.isfinite().all() for tensor in network.state_dict().values()):
            raise DivergedError(
                "training ended with weights that are not finite; "
                "check the input for NaN, or lower `learning_rate`"
            )
        self.module_ = network
        self.loss_curves_ = [learner.losses.curve(learner.step)]
        self.training_ |= {
            "parameters": sum(w.numel() for w in network.parameters() if w.requires_grad),
            "steps": learner.step,
            "planned_steps": plan.planned_steps,
            "epochs": round(learner.step / plan.steps_per_epoch, 3),
            "batch_size": plan.batch_size,
            "device": str(learner.batches.pool.device),
        }
        if learner.stopping is not None:
            best_step = int(learner.stopping.best_step)
            self.training_["best_epoch"] = round(best_step / plan.steps_per_epoch, 3)
        if self.options.tune_trials and self._tuning_folder:
            shutil.rmtree(self._tuning_folder, ignore_errors=True)


def _fit_alike(models: Sequence[NetworkClassifier], sets: Sequence[_CodedSet]) -> None:
    """Fit models of one architecture at once, or in halves if the device runs out of memory."""
    for model, coded in zip(models, sets, strict=True):
        if model.options.tune_trials:
            model._tune(coded)
    device = resolve_device(models[0].runtime.device)
    with borrowed_torch(device, models[0].runtime.threads), torch.enable_grad():
        size, done = len(models), 0
        while done < len(models):
            part = slice(done, done + size)
            try:
                _fit_stack(models[part], sets[part], device)
            except torch.OutOfMemoryError:
                if len(models[part]) == 1:
                    raise
                size = math.ceil(len(models[part]) / 2)
                logger.warning("%s ran out of memory; going on with %d folds at once", device, size)
            else:
                done += size
                continue
            gc.collect()  # only now has the exception let go of the stack's tensors


def _fit_stack(
    models: Sequence[NetworkClassifier], sets: Sequence[_CodedSet], device: torch.device
) -> None:
    """Fit models of one architecture, stacking those whose batches are of one size."""
    first = models[0]
    pool = DevicePool(device, shared=len(models) > 1 or first.options.patience is not None)
    learners = [model._learner(coded, pool) for model, coded in zip(models, sets, strict=True)]
    checkpoints = {
        learner: Checkpoint(
            Path(model.runtime.checkpoint), model._identity(coded, learner.options, learner.plan)
        )
        for model, coded, learner in zip(models, sets, learners, strict=True)
        if model.runtime.checkpoint is not None
    }
    for size in sorted({learner.plan.batch_size for learner in learners}):
        group = [learner for learner in learners if learner.plan.batch_size == size]
        template = None
        if len(group) > 1:
            n_outputs = output_count(first.options.loss, len(first.classes_))
            template = first._build_for_stack(first.row_shape_, n_outputs)
        train(group, {key: checkpoints[key] for key in group if key in checkpoints}, template)
    for model, learner in zip(models, learners, strict=True):
        model._keep(learner)
