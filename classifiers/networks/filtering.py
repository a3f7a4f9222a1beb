"""Long temporal filters by FFT, and the statistics of their output without computing it."""

import torch
from scipy.fft import next_fast_len
from torch import Tensor
from torch.nn.functional import pad


def filter_maps(signal: Tensor, kernels: Tensor, mixing: Tensor | None = None) -> Tensor:
    """Correlate each map of (rows, maps, samples) with its row of (maps, taps) ``kernels``.

    The length is kept; an even kernel's extra zero goes on the right, as in Keras. With a
    (maps, channels) ``mixing``, the signal is (rows, channels, samples) and is mixed first.
    """
    samples, taps = signal.shape[-1], kernels.shape[-1]
    size = next_fast_len(max(samples + taps // 2, taps), real=True)
    spectra = torch.fft.rfft(signal, size)
    if mixing is not None:
        mixed = mixing.expand(len(signal), -1, -1) @ torch.view_as_real(spectra).flatten(2)
        spectra = torch.view_as_complex(mixed.unflatten(2, (-1, 2)))
    centred = pad(kernels.flip(-1), (0, size - taps)).roll(-(taps // 2), -1)
    return torch.fft.irfft(spectra * torch.fft.rfft(centred), size)[..., :samples]


def filtered_moments(signal: Tensor, kernels: Tensor) -> tuple[Tensor, Tensor]:
    """Return the mean and variance, (filters,), of all of (..., samples) under each kernel.

    They are linear and quadratic forms in the (filters, taps) ``kernels``, whose coefficients
    are the mean and the second moments of the signal's zero-padded patches.
    """
    taps, samples = kernels.shape[-1], signal.shape[-1]
    traces = signal.reshape(-1, samples)
    # lagged[t, d] is the sum of x[t] * x[t + d]: a band of the Gram matrix, a block at a time.
    blocks = []
    for start in range(0, samples, 64):
        block, reach = traces[:, start : start + 64], traces[:, start : start + 63 + taps]
        gram = pad(block.T @ reach, (0, 63 + taps - reach.shape[1]))
        blocks.append(gram.as_strided((len(gram), taps), (gram.stride(0) + 1, 1)))
    sums = torch.cat([torch.cat(blocks), traces.sum(0)[:, None]], dim=1)
    running = pad(sums, (0, 0, (taps + 1) // 2, taps // 2)).cumsum(0)
    by_tap = (running[samples:] - running[:taps]) / traces.numel()
    tap = torch.arange(taps, device=signal.device)
    second = by_tap[torch.minimum(tap[:, None], tap), (tap[:, None] - tap).abs()]
    mean = kernels @ by_tap[:, -1]
    return mean, (((kernels @ second) * kernels).sum(1) - mean**2).clamp(min=0)
