import numpy as np
import pytest
from scipy import signal
from support.signals import mixed_noise, sine

from eegdx.features import BANDS, band_power, psd_map, relative_band_power


def shares(frequencies, density):
    power = [
        density[..., (frequencies >= a) & (frequencies < b)].sum(-1) for a, b in BANDS.values()
    ]
    return np.stack(power / np.sum(power, axis=0), axis=-2)


@pytest.mark.parametrize("sfreq", [95, 128, 199.7, 249.9, 500])
def test_relative_band_power_matches_scipy(sfreq):
    x = mixed_noise(2, 3, 4, round(2 * sfreq)) + 40
    periodogram = signal.periodogram(x, sfreq, "hamming")
    welch = signal.welch(x, sfreq, "hamming", round(0.512 * sfreq))
    np.testing.assert_allclose(relative_band_power(x, sfreq), shares(*periodogram), atol=1e-10)
    found = relative_band_power(x, sfreq, segment_s=0.512)
    np.testing.assert_allclose(found, shares(*welch), atol=1e-10)


def test_band_power_of_a_sine_is_half_its_squared_amplitude():
    power = band_power([4 * sine(10, 2, 100)], 100)
    np.testing.assert_allclose(power[:, 0], [0, 0, 8, 0, 0], atol=1e-9)


@pytest.mark.parametrize("window", ["boxcar", "hann"])
@pytest.mark.parametrize(("sfreq", "seconds"), [(64, 5), (95, 5), (256, 12)])
def test_psd_map_matches_scipy(sfreq, seconds, window):
    x = mixed_noise(3, seconds * sfreq)
    frequencies, density = signal.welch(x, sfreq, window, 5 * sfreq)
    expected = density[:, (frequencies > 0.3) & (frequencies < 32.1)]
    assert expected.shape == (3, 159)
    np.testing.assert_allclose(psd_map(x, sfreq, window=window), expected)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda x: relative_band_power(x, 80), "gamma reaches 45 Hz, above the Nyquist"),
        (lambda x: relative_band_power(x, 100, bands=[(8, 4)]), "low < high"),
        (lambda x: relative_band_power(x, 100, bands=[(8.1, 8.2)]), "holds no bin"),
        (lambda x: relative_band_power(x, 100, segment_s=3), "do not fit"),
        (lambda x: relative_band_power(x), "sampling rate"),
        (lambda x: relative_band_power(x[0], 100), "channels, samples"),
        (lambda x: relative_band_power(x * 1j, 100), "real numbers"),
        (lambda x: psd_map(x, 40), "Nyquist"),
        (lambda x: psd_map(x, 100), "do not fit"),
    ],
)
def test_impossible_requests_are_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call(mixed_noise(2, 200))
