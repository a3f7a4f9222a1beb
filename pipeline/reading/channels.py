"""The 19 channels of the 10-20 system, in the order that every stage uses."""

import re

CHANNELS: tuple[str, ...] = (
    "Fp1", "Fp2", "F3", "F4", "C3", "C4", "P3", "P4", "O1", "O2",
    "F7", "F8", "T3", "T4", "T5", "T6", "Fz", "Cz", "Pz",
)  # fmt: skip

# Channels that some cleaning steps and models use beside the EEG, with their MNE types.
EXTRAS: dict[str, str] = {"EKG": "ecg", "Photic": "misc", "A1": "misc", "A2": "misc"}

# The 10-10 system renamed four temporal channels.
NEWER_NAMES = {"T3": "T7", "T4": "T8", "T5": "P7", "T6": "P8"}

# The electrode of each cap that stands for each of CHANNELS.
CAPS = {
    "hydrocel-32": "E1 E2 E3 E4 E5 E6 E7 E8 E9 E10 E11 E12 E13 E14 E15 E16 E17 E33 E19",
    "hydrocel-64": "E10 E5 E12 E60 E20 E50 E28 E42 E35 E39 E18 E58 E24 E52 E30 E44 E6 E65 E34",
    "hydrocel-128": "E22 E9 E24 E124 E36 E104 E52 E92 E70 E83 E33 E122 E45 E108 E58 E96 E11 E129 "
    "E62",
    "hydrocel-256": "E37 E18 E36 E224 E59 E183 E87 E153 E116 E150 E47 E2 E69 E202 E96 E170 E21 "
    "E257 E101",
    "biosemi-32": "A1 A30 A4 A27 A8 A23 A12 A19 A15 A17 A3 A28 A7 A24 A11 A20 A31 A32 A13",
    "biosemi-64": "A1 B2 A5 B8 A13 B18 A21 B26 A27 B32 A7 B10 A15 B20 A23 B28 B6 B16 A31",
    "biosemi-128": "C29 C16 D4 C4 D19 B22 A7 B4 A15 A28 D7 C7 D23 B26 D31 B11 C21 A1 A19",
    "biosemi-160": "D9 C32 D19 C21 E4 C7 A7 B4 A15 A28 D32 C12 E9 B32 E18 B17 D4 A1 A19",
    "biosemi-256": "E29 D32 F7 D27 G16 C23 H19 B18 H29 B9 F28 D12 G11 C18 G30 C11 E17 A1 A6",
}

_BY_NAME = {name.upper(): name for name in CHANNELS} | {
    new: old for old, new in NEWER_NAMES.items()
}
_ELECTRODE = re.compile(
    r"FP[12Z]H?|[AM][12]|CB[12]|[OI][12Z]H?|O9|O10|NZ"
    r"|(AFP|AFF?|FF[CT]|FTT?|FCC?|CCP|TTP|[CT]PP?|PPO|POO?|OI|[FCTP])(Z|[1-9]H?|10H?)",
    re.IGNORECASE,
)


def canonical_channel(name: str) -> str | None:
    """Return the entry of `CHANNELS` that a bare electrode name such as "FP1" or "T7" means."""
    return _BY_NAME.get(name.strip().upper())


def is_electrode(name: str) -> bool:
    """Tell whether a bare name is one of the 10-5 system, an ear or a mastoid."""
    return bool(_ELECTRODE.fullmatch(name.strip()))


def template_montage() -> str:
    """MNE's name for its 10-20 template, which version 1.13 changed."""
    from mne.channels import get_builtin_montages

    return "colin27_1020" if "colin27_1020" in get_builtin_montages() else "standard_1020"
