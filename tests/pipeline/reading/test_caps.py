import mne
import numpy as np
import pytest
from support import eeg_files as files
from support.eeg_files import SFREQ, microvolts, write_edf

from eegdx.pipeline.errors import InputError
from eegdx.pipeline.reading import CHANNELS, InputSettings, read_recording, usable_spans
from eegdx.pipeline.reading.channels import CAPS, NEWER_NAMES
from eegdx.pipeline.reading.stored import Request

TEMPLATES = {
    "hydrocel-32": "GSN-HydroCel-32",
    "hydrocel-64": "GSN-HydroCel-65_1.0",
    "hydrocel-128": "GSN-HydroCel-129",
    "hydrocel-256": "GSN-HydroCel-257",
}
MODERN = [NEWER_NAMES.get(channel, channel) for channel in CHANNELS]


def positions(template):
    montage = mne.channels.make_standard_montage(template)
    return montage.ch_names, np.array(list(montage.get_positions()["ch_pos"].values()))


def banks(count):
    return [f"{letter}{n}" for letter in "ABCDEFGH"[: count // 32] for n in range(1, 33)]


def sources(raw, n_channels):
    """Which of the written channels each channel holds; None for zeros."""
    written = microvolts(n_channels=n_channels)
    rows = (
        np.flatnonzero(np.isclose(written, row, atol=0.01).all(axis=1))
        for row in raw.get_data() * 1e6
    )
    return [row[0] if len(row) else None for row in rows]


@pytest.mark.parametrize("cap", CAPS)
def test_each_caps_electrodes_lie_near_their_channels(tmp_path, cap):
    names, points = positions(TEMPLATES.get(cap, cap.replace("-", "")))
    labels = names if cap in TEMPLATES else [*banks(len(names)), "EXG1", "Status"]
    raw = read_recording(write_edf(tmp_path / "x.edf", labels=labels))
    assert raw.ch_names == list(CHANNELS)
    assert f"a {cap} cap" in raw.info["description"]
    chosen = points[sources(raw, len(labels))]
    ideal_names, ideal = positions("biosemi64")
    ideal = ideal[[ideal_names.index(channel) for channel in MODERN]]
    # Each is nearer to its own channel than to any other, once both sets have one centre and shape.
    chosen, ideal = ((own - own.mean(axis=0)) / own.std(axis=0) for own in (chosen, ideal))
    assert np.linalg.norm(chosen[:, None] - ideal, axis=2).argmin(axis=1).tolist() == list(
        range(19)
    )


@pytest.mark.parametrize("vertex", [[], ["Cz"], ["VREF"], ["E129"]])
def test_the_vertex_of_a_net_is_its_reference(tmp_path, vertex):
    labels = [f"EEG E{n}" for n in range(1, 129)] + vertex
    data = microvolts(n_channels=len(labels))
    data[128:] = 0
    raw = read_recording(write_edf(tmp_path / "x.edf", data, labels))
    assert raw.info["description"].startswith("reference=Cz;")
    assert not raw.get_data("Cz").any()
    np.testing.assert_allclose(raw.get_data("O1")[0] * 1e6, data[69], atol=1e-6)


@pytest.mark.parametrize(
    ("labels", "cap", "fp2"),
    [
        (banks(64), "biosemi64", 33),
        ([f"E{n}" for n in range(1, 65)], "hydrocel-64", 4),
        ([*(f"E{n}" for n in range(1, 125)), "Cz"], "GSN-HydroCel-128", 8),
        ([f"EEG {n:03}" for n in range(1, 129)], "hydrocel-128", 8),
    ],
)
def test_an_ambiguous_cap_is_a_question_that_the_option_answers(tmp_path, labels, cap, fp2):
    path = write_edf(tmp_path / "x.edf", labels=labels)
    with pytest.raises(InputError, match=r"input.cap"):
        read_recording(path)
    assert sources(read_recording(path, cap=cap), len(labels))[1] == fp2


def test_a_map_may_name_a_whole_cap(tmp_path):
    names, _ = positions("biosemi64")
    mapping = dict(zip(banks(64), names, strict=True)) | {"EXG1": "HEOG"}
    raw = read_recording(write_edf(tmp_path / "x.edf", labels=list(mapping)), channel_map=mapping)
    assert sources(raw, 65) == [names.index(channel) for channel in MODERN]


@pytest.mark.parametrize("template", ["easycap-M1", "biosemi32", "mgh60"])
def test_positions_give_the_channels_in_fif_and_eeglab(tmp_path, template):
    montage = mne.channels.make_standard_montage(template)
    names, n = montage.ch_names, len(montage.ch_names)
    info = mne.create_info(names, SFREQ, "eeg").set_montage(montage)
    info.rename_channels({name: f"Ch{i}" for i, name in enumerate(names)})
    data = microvolts(n_channels=n)
    mne.io.RawArray(data * 1e-6, info, verbose="error").save(
        tmp_path / "x_raw.fif", verbose="error"
    )
    places = [(c["ch_name"], c["loc"][1], -c["loc"][0], c["loc"][2]) for c in info["chs"]]
    chanlocs = np.array(places, [(field, "O") for field in ("labels", "X", "Y", "Z")])
    files.write_eeglab(tmp_path / "x.set", data, chanlocs=chanlocs)
    fif, eeglab = (read_recording(tmp_path / name) for name in ("x_raw.fif", "x.set"))
    assert sources(fif, n) == sources(eeglab, n)
    assert "nearest to the 10-20 positions" in fif.info["description"]
    if set(MODERN) <= set(names):
        assert [names[row] for row in sources(fif, n)] == MODERN
    else:
        right = [info["chs"][row]["loc"][0] > 0 for row in sources(fif, n)]
        assert right[:16] == [False, True] * 8


def test_an_mff_folder_is_a_recording_and_its_pause_is_bad(tmp_path):
    data = microvolts(4, n_channels=33, sfreq=250)
    data[32] = 0
    raw = read_recording(files.write_mff(tmp_path / "x.mff", np.split(data, 2, axis=1)))
    spans = usable_spans(raw)
    np.testing.assert_allclose(spans, [[0, 500], [750, 1250]], atol=1)
    expected = data[[*range(17), 32, 18], :499]
    np.testing.assert_allclose(raw.get_data(stop=499) * 1e6, expected, atol=1e-3)
    epochs = tmp_path / "x.mff/epochs.xml"
    epochs.write_bytes(
        epochs.read_bytes()
        .replace(b">3000000<", b">90003000000<")
        .replace(b">5000000<", b">90005000000<")
    )
    with pytest.raises(InputError, match=r"spans 25\.0 hours"):
        read_recording(tmp_path / "x.mff")


@pytest.mark.parametrize("cap", [*TEMPLATES, "biosemi-128"])
def test_positions_confirm_a_cap_or_make_it_a_question(cap):
    montage = mne.channels.make_standard_montage(TEMPLATES.get(cap, "biosemi128"))
    info = mne.create_info(montage.ch_names, SFREQ, "eeg").set_montage(montage)
    points = np.array([channel["loc"][:3] for channel in info["chs"]])
    request = Request(InputSettings(), keep_extras=False)
    assert cap in request.pick(info.ch_names, points).notes[0]
    with pytest.raises(InputError, match="positions do not fit"):
        request.pick(info.ch_names, points[:, [1, 0, 2]])


def test_an_electrode_that_stands_for_a_channel_is_not_also_an_ear():
    names, points = positions("biosemi32")
    labels = ["A1", *(f"X{n}" for n in range(1, len(names)))]
    assert Request(InputSettings(), keep_extras=True).pick(labels, points).names == CHANNELS
