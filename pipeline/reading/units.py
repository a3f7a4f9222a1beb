"""Stored values to volts, with the stated unit checked against the amplitudes."""

from collections import Counter

import numpy as np

from eegdx.classifiers.arguments import argument
from eegdx.pipeline.errors import InputError
from eegdx.pipeline.reading.stored import Stored

VOLTS = {"V": 1.0, "mV": 1e-3, "uV": 1e-6, "nV": 1e-9}
_PREFIXES = {
    "": "V", "m": "mV", "milli": "mV", "n": "nV", "nano": "nV",
    "u": "uV", "μ": "uV", "micro": "uV", "\x83ê": "uV",  # the last is Shift-JIS
}  # fmt: skip

# Scalp EEG deviates 3 to 50 µV from its median. A stated unit is believed over a wide range;
# another one replaces it only within a range so narrow that no second unit can fit.
_BELIEVABLE = (0.2e-6, 2000e-6)
_CLEAR = (0.5e-6, 300e-6)
_SAMPLED_SECONDS = 40


class ImplausibleSignal(InputError):
    """The file was read, but its values cannot be EEG."""


def parse_unit(text: str) -> str | None:
    """The key of `VOLTS` that a header's spelling ("µV", "UV", "microvolts") means."""
    spelling = text.strip().casefold().removesuffix("s").removesuffix("olt")
    return _PREFIXES.get(spelling[:-1]) if spelling.endswith("v") else None


def typical_amplitude(eeg: np.ndarray, sfreq: float) -> float:
    """Median absolute deviation within single seconds, so that offset and drift do not count."""
    width = min(eeg.shape[1], max(round(sfreq), 8))
    seconds = eeg[:, : eeg.shape[1] // width * width].reshape(len(eeg), -1, width)
    for stride in (max(seconds.shape[1] // _SAMPLED_SECONDS, 1), 1):
        sample = seconds[:, ::stride]
        spread = np.median(np.abs(sample - sample.mean(axis=2, keepdims=True)), axis=2)
        moving = np.ptp(sample, axis=2) > 0
        if moving.any():
            return float(np.median(spread[moving]))
    raise ImplausibleSignal("every EEG channel is flat. Check the export.")


def convert_to_volts(stored: Stored, option: str) -> None:
    """Scale `stored` in place. `option` is the user's unit, or "auto"."""
    stated = [parse_unit(unit) for unit in stored.units]
    of_eeg = stated[: stored.picks.n_eeg]
    usual = Counter(of_eeg).most_common(1)[0][0]
    alike = [row for row, unit in enumerate(of_eeg) if unit == usual]
    eeg = stored.eeg if len(alike) == len(of_eeg) else stored.eeg[alike]
    unit, note = _decide(usual, option, typical_amplitude(eeg, stored.sfreq))
    scales = [VOLTS[own if own and own != usual else unit] for own in stated]
    stored.values *= np.array(scales)[:, None]
    stored.unit_overridden = option == "auto" and usual not in (None, unit)
    if note:
        stored.notes.append(note)


def _decide(stated: str | None, option: str, amplitude: float) -> tuple[str, str | None]:
    def fits(unit: str, bounds: tuple[float, float]) -> bool:
        return bounds[0] <= amplitude * VOLTS[unit] <= bounds[1]

    def size(unit: str) -> str:
        return f"a typical amplitude of {amplitude * VOLTS[unit] * 1e6:.3g} µV"

    if option != "auto":
        if fits(option, _BELIEVABLE):
            return option, None
        if stated and fits(stated, _CLEAR):  # the option was meant for other files of the cohort
            return stated, f"kept the file's unit, {stated}: {option} would give {size(option)}"
        return option, f"read as {option}, as asked, which gives {size(option)}"
    if stated and fits(stated, _BELIEVABLE):
        return stated, None
    claim = f"the file says {stated}" if stated else "no unit is stated"
    for unit in ("uV", "mV", "V"):
        if fits(unit, _CLEAR):
            return (
                unit,
                f"{claim}; read as {unit}, which alone fits EEG ({argument('input.unit')} sets it)",
            )
    raise ImplausibleSignal(
        f"its amplitudes are not plausible for EEG: {claim}, and values of about {amplitude:.3g} "
        f"fit no usual unit. Give the unit with {argument('input.unit')}: V, mV, uV or nV."
    )
