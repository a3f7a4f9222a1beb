"""DICE-net training steps per second, against the same network from stock PyTorch layers."""

import argparse
import statistics
import time
from collections.abc import Callable
from dataclasses import dataclass

import torch
from hardware import describe_hardware
from torch.nn import functional as F

from eegdx.classifiers.errors import ModelError
from eegdx.classifiers.training.devices import resolve_device
from eegdx.dicenet import ABLATIONS, DiceNet, kernel
from eegdx.dicenet.stock import with_stock_layers

ROUNDS = 5


@dataclass(frozen=True)
class Speeds:
    """Training steps per second, and the conditions in words."""

    ours: float
    stock: float
    conditions: str

    @property
    def ratio(self) -> float:
        return self.ours / self.stock

    def __str__(self) -> str:
        return (
            f"{self.conditions}\n"
            f"eegdx {self.ours:.1f} steps/s ({1000 / self.ours:.1f} ms), "
            f"stock layers {self.stock:.1f} steps/s ({1000 / self.stock:.1f} ms): "
            f"{self.ratio:.1f} times as fast"
        )


def training_step(network: DiceNet, batch: int, device: torch.device) -> Callable[[], None]:
    """Forward, loss, backward and a fused AdamW update, on a new random batch each time."""
    network.to(device)
    optimizer = torch.optim.AdamW(network.parameters(), fused=True)
    inputs = torch.rand(2, 16 * batch, *network.input_shape, device=device)
    targets = torch.rand(16 * batch, 1, device=device).round()

    def step() -> None:
        chosen = torch.randint(len(targets), (batch,), device=device)
        optimizer.zero_grad()
        F.binary_cross_entropy_with_logits(network(*inputs[:, chosen]), targets[chosen]).backward()
        optimizer.step()
        if device.type != "cpu":
            torch.accelerator.synchronize(device)

    return step


def steps_per_second(step: Callable[[], None], clock: Callable[[], float], seconds: float) -> float:
    step()  # compiles, and warms the caches
    start, steps = clock(), 0
    while (elapsed := clock() - start) < seconds:
        step()
        steps += 1
    return steps / elapsed


def measure(
    device: str = "cpu",
    *,
    threads: int = 1,
    batch: int = 32,
    ablation: str | None = None,
    seconds: float = 3.0,
) -> Speeds:
    """Time each side for ``seconds``, in alternating rounds, and return the medians.

    Raises ``ModelError`` for an absent device.
    """
    target = resolve_device(device)
    torch.manual_seed(0)
    network = DiceNet(**(ABLATIONS[ablation] if ablation else {}))
    steps = [training_step(side, batch, target) for side in (network, with_stock_layers(network))]
    # On one thread, CPU time is the wall time less whatever other programs took.
    alone = target.type == "cpu" and threads == 1
    clock = time.process_time if alone else time.perf_counter
    before = torch.get_num_threads()
    torch.set_num_threads(threads)
    try:
        rounds = [
            [steps_per_second(step, clock, seconds / ROUNDS) for step in steps]
            for _ in range(ROUNDS)
        ]
    finally:
        torch.set_num_threads(before)
    ours, stock = map(statistics.median, zip(*rounds, strict=True))
    path = "plain" if target.type != "cpu" else "compiled" if kernel.library() else "blocked"
    conditions = (
        f"DICE-net{f' ({ablation})' if ablation else ''}, batch {batch}, {target}, {threads} "
        f"thread(s), {'CPU' if alone else 'wall'} time, {path} path, PyTorch {torch.__version__}"
    )
    return Speeds(ours, stock, conditions)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--device", default="cpu", help="cpu, cuda, cuda:N, mps or auto")
    parser.add_argument("--threads", type=int, default=1)
    parser.add_argument("--batch", type=int, default=32)
    parser.add_argument("--ablation", choices=ABLATIONS)
    parser.add_argument("--seconds", type=float, default=3.0, help="time spent on each side")
    arguments = parser.parse_args()
    if arguments.threads < 1 or arguments.batch < 2 or not arguments.seconds > 0:
        parser.error("--threads must be at least 1, --batch at least 2 and --seconds above 0.")
    try:
        speeds = measure(**vars(arguments))
    except ModelError as error:
        parser.error(str(error))
    print(describe_hardware())
    print(speeds)


if __name__ == "__main__":
    main()
