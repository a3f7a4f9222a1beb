"""Early stopping on subjects that are held out of the training set."""

import numpy as np
import torch

from eegdx.classifiers.errors import ModelError
from eegdx.classifiers.subjects import subject_folds
from eegdx.classifiers.training.batches import Batches
from eegdx.classifiers.training.losses import mean_loss
from eegdx.classifiers.training.network import Network
from eegdx.classifiers.training.options import TrainingOptions


def held_out_rows(codes: np.ndarray, subjects: np.ndarray, seed: int) -> np.ndarray:
    """Mark a sixth of the subjects, (rows,); more where a class would otherwise have none."""
    fewest = min(len(np.unique(subjects[codes == code])) for code in np.unique(codes))
    if fewest < 2:
        raise ModelError("early stopping needs two training subjects per class; unset `patience`")
    return subject_folds(codes, subjects, min(6, fewest), seed) == 0


class EarlyStopping:
    """Remembers the network at its lowest held-out loss. All its state is tensors, to be saved."""

    def __init__(self, network: Network, held_out: Batches, options: TrainingOptions) -> None:
        self.network, self.held_out, self.options = network, held_out, options
        self.best = {name: value.clone() for name, value in network.state_dict().items()}
        self.best_loss = torch.tensor(torch.inf)
        self.best_step = torch.tensor(0)
        self.stale_epochs = torch.tensor(0)

    @property
    def exhausted(self) -> bool:
        return int(self.stale_epochs) == self.options.patience

    @torch.no_grad()
    def review(self, step: int) -> torch.Tensor:
        """Score the held-out subjects at the end of an epoch, and return their loss."""
        self.network.eval()
        losses = [
            mean_loss(self.options.loss, self.network(*inputs), targets) * len(targets)
            for inputs, targets in self.held_out.sample(len(self.held_out), self.options.batch_size)
        ]
        loss = torch.stack(losses).sum().cpu() / len(self.held_out)
        self.stale_epochs += 1
        if loss < self.best_loss or not self.best_step:
            self.best_loss.copy_(loss)
            self.best_step.fill_(step)
            self.stale_epochs.zero_()
            for name, value in self.network.state_dict().items():
                self.best[name].copy_(value)
        return loss

    def state(self) -> dict[str, torch.Tensor]:
        """Return the live state by name."""
        counts = {"loss": self.best_loss, "step": self.best_step, "stale": self.stale_epochs}
        return {**self.best, **counts}
