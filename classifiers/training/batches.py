"""The batch of each step, as a function of the seed and the step alone."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from torch import Tensor

from eegdx.classifiers.subjects import balanced_weights
from eegdx.classifiers.training.devices import to_device
from eegdx.classifiers.training.sources import BatchSource, DevicePool, covariate_table

_ORDER, _STEP, _SAMPLE = range(3)  # independent random streams of one seed


class Batch(NamedTuple):
    """``inputs`` is the signal, then any covariates; ``targets`` is weighted one-hot rows."""

    inputs: tuple[Tensor, ...]
    targets: Tensor


class Batches:
    """Labelled rows of one source, served on the device. It keeps no random state to save."""

    def __init__(
        self,
        source: BatchSource,
        pool: DevicePool,
        codes: np.ndarray,
        subjects: np.ndarray,
        *,
        covariates: tuple[str, ...],
        balance: bool,
        seed: int,
    ) -> None:
        self.source, self.pool, self.seed = source, pool, seed
        rows, device = source.rows, pool.device
        targets = np.eye(codes.max() + 1, dtype=np.float32)[codes[rows]]
        if balance:
            targets *= balanced_weights(codes[rows], subjects[rows])[:, None]
        self._targets = to_device(targets, device)
        table = covariate_table(source.x, covariates)[rows]
        self._covariates = [to_device(table, device)] if covariates else []
        self._places = to_device(pool.add(source.x)[rows], device) if source.resident else None
        self._epoch = -1

    def __len__(self) -> int:
        return len(self.source.rows)

    def at_step(self, step: int, size: int) -> tuple[Batch, np.random.Generator]:
        """Return the step's batch, and its generator. An epoch's last short batch is dropped."""
        epoch, number = divmod(step, len(self) // size)
        if epoch != self._epoch:
            self._epoch = epoch
            self._order = self._generator(_ORDER, epoch).permutation(len(self))
            self._order_on_device = to_device(self._order, self.pool.device)
        part = slice(number * size, (number + 1) * size)
        rng = self._generator(_STEP, step)
        return self._gather(self._order[part], self._order_on_device[part], rng), rng

    def sample(self, count: int, size: int) -> Iterator[Batch]:
        """Yield ``count`` different rows, or all that there are, at most ``size`` at a time."""
        rng = self._generator(_SAMPLE, 0)
        order = rng.permutation(len(self))[:count]
        for start in range(0, len(order), size):
            chosen = order[start : start + size]
            yield self._gather(chosen, to_device(chosen, self.pool.device), rng)

    def _generator(self, stream: int, number: int) -> np.random.Generator:
        return np.random.default_rng((self.seed, stream, number))

    def _gather(self, chosen: np.ndarray, on_device: Tensor, rng: np.random.Generator) -> Batch:
        if self._places is None:
            signal = to_device(self.source.load(self.source.rows[chosen], rng), self.pool.device)
        else:
            signal = self.pool.values.index_select(0, self._places.index_select(0, on_device))
        covariates = [table.index_select(0, on_device) for table in self._covariates]
        return Batch((signal, *covariates), self._targets.index_select(0, on_device))


def mix_up(batch: Batch, share: float) -> Batch:
    """Blend each row with its neighbour, which in a shuffled batch is a random partner."""
    *inputs, targets = (
        part.roll(1, 0).lerp(part, share) for part in (*batch.inputs, batch.targets)
    )
    return Batch(tuple(inputs), targets)
