import numpy as np
import pytest
from support import eeg_files as files
from support.eeg_files import microvolts, write_edf

from eegdx.pipeline.cleaning import CleaningSettings, clean_recording
from eegdx.pipeline.reading import CHANNELS, InputSettings, read_recording
from eegdx.pipeline.reading.reference import reference_channel
from eegdx.pipeline.reading.settings import REVISION_1_INPUT


def against(channel, *, absent):
    data, row = microvolts(), CHANNELS.index(channel)
    kept = [n for n in range(19) if n != row or not absent]
    return (data - data[row])[kept], [CHANNELS[n] for n in kept]


@pytest.mark.parametrize("absent", [True, False])
@pytest.mark.parametrize("by_label", [True, False])
@pytest.mark.parametrize("channel", ["Cz", "Fp1", "Pz"])
def test_the_average_reference_gives_the_true_signal_back(tmp_path, channel, by_label, absent):
    data, names = against(channel, absent=absent)
    labels = [f"EEG {name}-{channel}" for name in names] if by_label else names
    options = {} if by_label else {"recorded_reference": channel.upper()}
    raw = read_recording(write_edf(tmp_path / "x.edf", data, labels), **options)
    cleaned, quality = clean_recording(raw, CleaningSettings(mode="none"), channels=CHANNELS)
    truth = microvolts() - microvolts().mean(axis=0)
    np.testing.assert_allclose(cleaned.get_data() * 1e6, truth, atol=1e-6)
    assert not quality.bad_channels


@pytest.mark.parametrize(
    ("stated", "channel"),
    [
        *[(text, "Cz") for text in ("CZ", "placed on Cz", "Vertex", "Cz (ground: AFz)", "E129")],
        *[(text, None) for text in ("FCz", "A1 A2", "between Fz and Cz", "average of Cz", "n/a")],
        ("T7", "T3"),
    ],
)
def test_a_sidecars_wording(stated, channel):
    assert reference_channel(stated, InputSettings()) == channel


def test_headers_name_the_reference_too(tmp_path):
    data, _ = against("Fz", absent=False)
    vhdr = files.write_brainvision(tmp_path / "x.vhdr", data)
    vhdr.write_bytes(vhdr.read_bytes().replace(b",,1,", b",Fz,1,"))
    for path in (vhdr, files.write_eeglab(tmp_path / "x.set", data, ref="Fz")):
        assert read_recording(path).info["description"].startswith("reference=Fz;")


def test_a_signal_that_was_referenced_again_gets_no_zeros(tmp_path):
    path = write_edf(tmp_path / "x.edf")
    assert read_recording(path, recorded_reference="Cz").get_data("Cz").any()
    data, names = against("Cz", absent=True)
    write_edf(path, (data - data.mean(axis=0)) * 100, names, step=0.01)
    assert "Cz" not in read_recording(path, recorded_reference="Cz").ch_names


def test_a_model_of_the_first_revision_still_sees_the_channel_as_missing(tmp_path):
    data, names = against("Cz", absent=True)
    path = write_edf(tmp_path / "x.edf", data, [f"{name}-Cz" for name in names])
    assert read_recording(path, **REVISION_1_INPUT).ch_names == names
