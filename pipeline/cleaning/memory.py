"""How much memory cleaning takes, known before a recording is read."""

_LIBRARY_BYTES = 600_000_000  # MNE and SciPy, and the blocks that the steps work on
_COPIES, _SPARE_CHANNELS = 2, 4


def peak_bytes(channels: int, samples: int) -> int:
    """Estimate the peak resident memory of a process that reads and fully cleans one recording.

    It holds the signal twice in double precision, and a few channels more for the step at work.

    Parameters
    ----------
    channels : int
        Channels that are read, EKG and ears included.
    samples : int
        Samples per channel.

    Returns
    -------
    int
        Bytes. The lighter modes need a little less.

    Examples
    --------
    >>> round(peak_bytes(19, 2 * 3600 * 500) / 1e9)  # two hours at 500 Hz, in GB
    2
    """
    return _LIBRARY_BYTES + 8 * samples * (_COPIES * channels + _SPARE_CHANNELS)
