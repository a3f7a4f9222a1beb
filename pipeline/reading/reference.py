"""A 10-20 channel that served as the reference is zero against itself, not missing or flat."""

import re
from dataclasses import replace

import numpy as np

from eegdx.classifiers.arguments import argument
from eegdx.pipeline.reading.channels import CHANNELS, canonical_channel, is_electrode
from eegdx.pipeline.reading.settings import InputSettings
from eegdx.pipeline.reading.stored import Stored

_VERTEX = {"vertex", "vref", "e129", "e257"}
_NO_SINGLE_CHANNEL = re.compile(
    r"\b(av(era)?g\w*|car|linked|between|near|next|\w+erior|behind|mastoids?|ear\w*|nose|cms)\b"
)
_NOTHING = 0.01  # of the other channels' spread: rounding, not signal


def reference_channel(stated: str, settings: InputSettings) -> str | None:
    """The channel in use that the setting, or else a label or sidecar, gives as reference."""
    if settings.recorded_reference != "auto":
        stated = settings.recorded_reference
    text = re.sub(
        r"\b(ground|gnd)\W+(\w+ ){0,2}\w+|\w+\W+(as )?(ground|gnd)\W*$", "", stated.lower()
    )
    words = ["cz" if word in _VERTEX else word for word in re.findall(r"[a-z]+\d*", text)]
    named = {canonical_channel(word) for word in words if is_electrode(word)}
    channel = named.pop() if len(named) == 1 and not _NO_SINGLE_CHANNEL.search(text) else None
    return channel if channel in settings.channels else None


def restore_reference(stored: Stored, settings: InputSettings) -> str | None:
    """Make the reference channel a row of zeros, in place. Returns its name, if there is one."""
    channel, picks = reference_channel(stored.picks.reference, settings), stored.picks
    if channel is None:
        return None
    # Steps between samples, since drift says nothing of whether there is signal.
    at = np.arange(1, stored.eeg.shape[1], max(1, stored.eeg.shape[1] // 20_000))
    sample = stored.eeg[:, at] - stored.eeg[:, at - 1]
    nothing = _NOTHING * np.median(sample.std(axis=1))
    if channel in picks.names:
        row = picks.names.index(channel)
        if sample[row].std() > nothing:
            stored.notes.append(
                f"its reference {channel} has a signal, so it was re-referenced since"
            )
            return None
        stored.values[row] = 0
    elif sample.mean(axis=0).std() <= nothing:
        stored.notes.append(f"it was re-referenced to the average without {channel}, which is lost")
        return None
    else:
        row = sum(name in CHANNELS[: CHANNELS.index(channel)] for name in picks.names)
        stored.values = np.insert(stored.values, row, 0, axis=0)
        picks = replace(
            picks, names=(*picks.names[:row], channel, *picks.names[row:]), n_eeg=picks.n_eeg + 1
        )
    stored.picks = replace(picks, reference=channel)
    stored.bads = [name for name in stored.bads if name != channel]
    stored.notes.append(
        f"{channel} is the reference, so it is zero against itself and not interpolated "
        f"({argument('input.recorded_reference')} names another channel, or none)"
    )
    return channel
