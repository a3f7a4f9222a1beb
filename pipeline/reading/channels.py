"""The 19 sites of the 10-20 system, in the order that every stage uses."""

CHANNELS: tuple[str, ...] = (
    "Fp1", "Fp2", "F3", "F4", "C3", "C4", "P3", "P4", "O1", "O2",
    "F7", "F8", "T3", "T4", "T5", "T6", "Fz", "Cz", "Pz",
)  # fmt: skip

# Channels that some cleaning steps and models use beside the EEG, with their MNE types.
EXTRAS: dict[str, str] = {"EKG": "ecg", "Photic": "misc", "A1": "misc", "A2": "misc"}

# The 10-10 system renamed four temporal sites.
_SITES = {name.upper(): name for name in CHANNELS} | {
    "T7": "T3",
    "T8": "T4",
    "P7": "T5",
    "P8": "T6",
}


def canonical_site(name: str) -> str | None:
    """Return the entry of `CHANNELS` that a bare electrode name such as "FP1" or "T7" means."""
    return _SITES.get(name.strip().upper())
