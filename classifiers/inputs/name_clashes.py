"""Column names that mean different things in different inputs, and the notices that say so."""

from eegdx.classifiers.inputs.spec import InputSpec

_TRANSFORMER = "the Markers transformer"
_LOG_SHARE = "a share of 2-30 Hz under the average reference"

# An example of each kind of column, and its meaning wherever it occurs.
_MEANINGS = {
    "rbp_beta_O1": {
        "rbp-scc-table": "13-25 Hz as a share of 0.5-45 Hz",
        "slowing": "13-30 Hz as a share of 2-30 Hz under the average reference",
    },
    "peak-frequency_O1": {
        "slowing": "the peak in 6-13 Hz under the average reference",
        "markers": "the peak in 5-14 Hz under the average reference",
        _TRANSFORMER: "the peak in 6-13 Hz under the signal's own reference",
    },
    "log-theta-alpha_O1": {
        "slowing": "from frames that count equally",
        "markers": "from frames of which loud ones count less",
    },
    "log-psd_10-11Hz_O1": {
        "spectra": _LOG_SHARE,
        "markers": _LOG_SHARE,
        _TRANSFORMER: "a share of 1-30 Hz",
    },
    "slope_O1": {
        "markers": "fitted without 5-14 Hz",
        _TRANSFORMER: "fitted without 6-14 Hz",
    },
    "spectral-entropy_O1": {
        "markers": "taken over 2-30 Hz",
        _TRANSFORMER: "taken over 1-30 Hz",
    },
}


def name_clashes(spec: InputSpec) -> list[str]:
    """Return a notice for each kind of ``spec``'s columns whose name has another meaning too.

    Examples
    --------
    >>> len(name_clashes(InputSpec("slowing", 30))), name_clashes(InputSpec("dicenet-table", 15))
    (3, [])
    """
    notices = []
    for column, meanings in _MEANINGS.items():
        if own := meanings.get(spec.representation):
            others = [f"in {place} it is {text}" for place, text in meanings.items() if text != own]
            notices.append(
                f"columns such as {column} have more than one definition. Here "
                f"({spec.representation}) it is {own}; {'; '.join(others)}."
            )
    if segment_s := spec.options.get("rbp_segment_s"):
        notices.append(
            f"band power here is from Welch segments of {segment_s:g} s (rbp_segment_s). Its "
            "columns have the same names under any other segment, or none."
        )
    return notices
