"""Sizes that follow from the crop length: the STFT, a CNN's strides and the ViT's patches."""

from collections.abc import Sequence
from math import ceil, prod, sqrt

from eegdx.classifiers.errors import ModelError

Reduction = tuple[int, int]  # a stage's pool and stride

_SHORTEST, _LONGEST = 4, 8  # the length wanted before global pooling


def stft_frame(samples: int) -> tuple[int, int]:
    """Return the FFT size and hop that make a crop's spectrogram about square."""
    size = round(sqrt(8 * samples))
    return size, round(size / 4)


def stft_shape(samples: int) -> tuple[int, int]:
    """Return the frequencies and frames of a crop's spectrogram."""
    size, hop = stft_frame(samples)
    return size // 2 + 1, (samples - size % 2) // hop + 1


def final_length(length: int, reductions: Sequence[Sequence[int]]) -> int:
    """Return what is left of ``length`` after each stage's pool and stride."""
    for pool, stride in reductions:
        length = ceil(length // pool / stride)
    return length


def plan_reductions(length: int, kernels: Sequence[int], pooling: float) -> list[Reduction]:
    """Return the pools and strides that bring ``length`` down to between 4 and 8.

    Each stage shrinks in proportion to its kernel. ``pooling`` is the preferred ratio of pool
    to stride.
    """
    base = (length / (6 * prod(kernels))) ** (1 / len(kernels))
    wanted = max(1, 0.7 * base * kernels[0])
    pool = _whole(0.3 * sqrt(wanted * pooling))
    stages = [[pool, _whole(wanted / pool)]]
    for kernel in kernels[1:]:
        wanted = max(1, base * kernel)
        first = _whole(min(sqrt(wanted * max(pooling, 1 / pooling)), wanted))
        second = _whole(wanted / first)
        stages.append([first, second] if pooling > 1 else [second, first])

    for stage in 5 * stages[::-1]:
        final = final_length(length, stages)
        prefers_pool = stage[0] / stage[1] < pooling
        if final > _LONGEST:
            stage[0 if prefers_pool else 1] += 1
        elif final < _SHORTEST:
            axis = 1 if prefers_pool else 0
            axis = axis if stage[axis] > 1 else 1 - axis
            stage[axis] = max(1, stage[axis] - 1)
    if not _SHORTEST <= final_length(length, stages) <= _LONGEST:
        raise ModelError(
            f"no strides bring an input of length {length} to between {_SHORTEST} and {_LONGEST}; "
            "choose another `window_s`"
        )
    return [(pool, stride) for pool, stride in stages]


def plan_patches(size: int) -> tuple[int, int, int]:
    """Return the kernel, stride and count of 14 to 16 patches along an axis of ``size``."""
    for count in (16, 15, 14):
        smallest = ceil(size / count)
        for kernel in range(smallest, int(1.5 * smallest) + 1):
            stride = (size - kernel) // (count - 1)
            if stride > 0 and (size - kernel) // stride + 1 == count:
                return kernel, stride, count
    raise ModelError(
        f"a spectrogram side of {size} cannot be cut into 14 to 16 patches; "
        "choose another `window_s`"
    )


def _whole(value: float) -> int:
    return max(1, round(value))
