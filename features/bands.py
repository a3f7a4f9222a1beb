"""Frequency bands, and which bins of a spectrum belong to them."""

from collections.abc import Mapping, Sequence
from types import MappingProxyType

import numpy as np

Band = tuple[float, float]
Bands = Mapping[str, Band] | Sequence[Band]

#: The five bands of DICE-net, in Hz. A band includes its lower edge and excludes its upper.
BANDS: Mapping[str, Band] = MappingProxyType(
    {"delta": (0.5, 4), "theta": (4, 8), "alpha": (8, 13), "beta": (13, 25), "gamma": (25, 45)}
)

# A bin that lies on an edge must not change band through rounding.
EDGE_TOLERANCE_HZ = 1e-9


def named_bands(bands: Bands | None) -> dict[str, Band]:
    """Return ``bands`` by name; unnamed ones are called as in ``8-13Hz``. None gives ``BANDS``."""
    if bands is None:
        return dict(BANDS)
    named = (
        dict(bands)
        if isinstance(bands, Mapping)
        else {f"{low:g}-{high:g}Hz": (low, high) for low, high in bands}
    )
    if not named:
        raise ValueError("bands is empty; give at least one (low, high) pair in Hz")
    for name, (low, high) in named.items():
        if not 0 <= low < high:
            raise ValueError(f"band {name} needs 0 <= low < high, but is ({low}, {high}) Hz")
    return named


def hertz_bands(low: int, high: int) -> dict[str, Band]:
    """Return the bands of 1 Hz from ``low`` to ``high`` Hz, by name."""
    return named_bands([(edge, edge + 1) for edge in range(low, high)])


def require_frequency(frequency: float, sfreq: float, what: str) -> None:
    """Raise ``ValueError`` if ``frequency`` is above the Nyquist frequency."""
    if frequency > sfreq / 2 + EDGE_TOLERANCE_HZ:
        raise ValueError(
            f"{what} reaches {frequency:g} Hz, above the Nyquist frequency of {sfreq / 2:g} Hz; "
            f"use a recording sampled at {2 * frequency:g} Hz or more, or lower frequencies"
        )


def band_masks(frequencies: np.ndarray, sfreq: float, bands: Bands | None) -> np.ndarray:
    """Return (bands, frequencies) booleans: whether each bin lies in each band."""
    nudged = frequencies + EDGE_TOLERANCE_HZ
    masks = []
    for name, (low, high) in named_bands(bands).items():
        require_frequency(high, sfreq, f"band {name}")
        masks.append((nudged >= low) & (nudged < high))
        if not masks[-1].any():
            raise ValueError(
                f"band {name} ({low:g}-{high:g} Hz) holds no bin of a spectrum in steps of "
                f"{frequencies[1]:g} Hz; use longer frames or segments, or a wider band"
            )
    return np.array(masks)
