import tracemalloc

import mne
import numpy as np
import pytest
from support import eeg_files as files
from support.eeg_files import SFREQ, microvolts

from eegdx.pipeline.errors import InputError
from eegdx.pipeline.reading import CHANNELS, limits, read_recording, usable_spans

BARE = {"sfreq": SFREQ, "channel_names": CHANNELS}
WRITERS = {
    "x.edf": files.write_edf,
    "x.bdf": lambda path, data: files.write_edf(path, data, bdf=True),
    "x.set": files.write_eeglab,
    "nested.set": lambda path, data: files.write_eeglab(path, data, nested=True),
    "pair.set": lambda path, data: files.write_eeglab(path, data, fdt="pair.fdt"),
    "renamed.set": lambda path, data: files.write_eeglab(path, data, fdt="old.fdt"),
    "v73.set": files.write_eeglab_v73,
    "x.vhdr": files.write_brainvision,
    "x.fif": files.write_fif,
    "x.fif.gz": files.write_fif,
    "x.data": files.write_nicolet,
    "x.lay": files.write_persyst,
    "x.eeg": files.write_nihon_kohden,
    "x.csv": files.write_csv,
    "x.npy": files.write_numpy,
    "x.npz": files.write_numpy,
    "transposed.npy": lambda path, data: files.write_numpy(path, data.T.astype("i2")),
}


def spans(path):
    return usable_spans(read_recording(path)).tolist()


@pytest.mark.parametrize("upper_case", [False, True])
@pytest.mark.parametrize("name", WRITERS)
def test_every_format_gives_the_same_signal(tmp_path, name, upper_case):
    WRITERS[name](tmp_path / name, microvolts(5))
    if upper_case:
        for path in list(tmp_path.iterdir()):
            path.rename(path.with_name(path.name.upper()))
    raw = read_recording(tmp_path / (name.upper() if upper_case else name), **BARE)
    assert raw.ch_names == list(CHANNELS)
    assert raw.info["sfreq"] == (100 if name == "x.eeg" else SFREQ)
    np.testing.assert_allclose(raw.get_data() * 1e6, microvolts(5), atol=0.06)
    assert usable_spans(raw).tolist() == [[0, 5 * SFREQ]]


def test_sites_have_positions(tmp_path):
    raw = read_recording(files.write_edf(tmp_path / "x.edf"))
    at = {channel["ch_name"]: channel["loc"][:3] for channel in raw.info["chs"]}
    assert at["T3"][0] < 0 < at["T4"][0]
    assert at["O1"][1] < 0 < at["Fp1"][1]


@pytest.mark.parametrize("kind", ["boundary", -99])
def test_an_eeglab_boundary_splits_between_samples_and_costs_none(tmp_path, kind):
    events = [(kind, 0.5, 10.0), (kind, 100.5, 5000.0), ("tone", 30.0, np.empty(0))]
    path = files.write_eeglab(tmp_path / "x.set", microvolts(), events=events)
    assert spans(path) == [[0, 100], [100, 256]]


@pytest.mark.parametrize("fdt", [None, "x.fdt"])
def test_epochs_are_joined_with_boundaries(tmp_path, fdt):
    epochs = np.stack(np.split(microvolts(6), 3, axis=1), axis=2)
    raw = read_recording(files.write_eeglab(tmp_path / "x.set", epochs, fdt=fdt))
    np.testing.assert_allclose(raw.get_data() * 1e6, microvolts(6))
    assert usable_spans(raw).tolist() == [[0, 128], [128, 256], [256, 384]]


def test_eeglab_reads_as_with_mne(tmp_path):
    path = files.write_eeglab(tmp_path / "x.set", microvolts() / 3, fdt="x.fdt", nested=True)
    theirs = mne.io.read_raw_eeglab(path, verbose="error").get_data()
    np.testing.assert_allclose(read_recording(path).get_data(), theirs, rtol=1e-6)


def test_a_new_brainvision_segment_is_a_boundary(tmp_path):
    path = files.write_brainvision(
        tmp_path / "x.vhdr", microvolts(), markers=["New Segment,,65,1,0"]
    )
    assert spans(path) == spans(path.with_suffix(".eeg")) == [[0, 64], [64, 256]]


def test_renamed_brainvision_files_keep_their_own_data(tmp_path):
    files.write_brainvision(tmp_path / "a.vhdr", microvolts(seed=1))
    for path in list(tmp_path.iterdir()):
        path.rename(path.with_stem("b"))
    files.write_brainvision(tmp_path / "a.vhdr", microvolts(seed=2))
    raw = read_recording(tmp_path / "b.vhdr")
    np.testing.assert_allclose(raw.get_data() * 1e6, microvolts(seed=1))


def test_a_jump_of_persysts_clock_is_a_boundary(tmp_path):
    path = files.write_persyst(tmp_path / "x.lay", microvolts(), "0=100.0\n64=101.0\n128=500.0")
    assert spans(path) == [[0, 128], [128, 256]]


def test_fif_keeps_its_bad_spans_and_channels(tmp_path):
    marks = mne.Annotations([1, 3], [1, 0], ["BAD_x", "EDGE boundary"])
    raw = read_recording(files.write_fif(tmp_path / "x.fif", microvolts(), marks, ["O1"]))
    assert usable_spans(raw).tolist() == [[0, 64], [128, 192], [192, 256]]
    assert raw.info["bads"] == ["O1"]


@pytest.mark.parametrize(
    ("name", "companion"),
    [
        ("pair.set", "pair.fdt"),
        ("x.vhdr", "x.eeg"),
        ("x.vhdr", "x.vmrk"),
        ("x.lay", "x.dat"),
        ("x.data", "x.head"),
    ],
)
def test_a_missing_companion_is_named(tmp_path, name, companion):
    WRITERS[name](tmp_path / name, microvolts())
    (tmp_path / companion).unlink()
    with pytest.raises(InputError, match=f"{name}: its companion file {companion} does not exist"):
        read_recording(tmp_path / name)


@pytest.mark.parametrize(
    "name", ["x.edf", "x.bdf", "x.set", "pair.set", "x.vhdr", "x.data", "x.eeg", "x.npy", "x.fif"]
)
def test_a_truncated_file_is_named_as_that(tmp_path, name):
    WRITERS[name](tmp_path / name, microvolts(20))
    largest = max(tmp_path.iterdir(), key=lambda path: path.stat().st_size)
    largest.write_bytes(largest.read_bytes()[:-20_001])
    with pytest.raises(InputError, match=f"{name}: .* is truncated"):
        read_recording(tmp_path / name, **BARE)


def test_a_fif_cut_between_two_buffers_is_truncated(tmp_path):
    content = files.write_fif(tmp_path / "x.fif", microvolts()).read_bytes()
    last_buffer = content.rindex((300).to_bytes(4, "big") + (5).to_bytes(4, "big"))
    (tmp_path / "x.fif").write_bytes(content[:last_buffer])
    with pytest.raises(InputError, match="is truncated"):
        read_recording(tmp_path / "x.fif")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (b"version https://git-lfs.github.com/spec/v1\noid sha256:0\n", "Git LFS pointer"),
        (b"/annex/objects/MD5E-s1--0.edf\n", "git-annex"),
        (b"../../.git/annex/objects/ab/MD5E-s1--0.edf", "git-annex"),
        (b"<html>" * 100, "does not start like an EDF"),
    ],
)
def test_stand_ins_are_named_as_what_they_are(tmp_path, content, message):
    (tmp_path / "x.edf").write_bytes(content)
    with pytest.raises(InputError, match=f"x.edf: .*{message}"):
        read_recording(tmp_path / "x.edf")


def test_a_dangling_annex_link_is_named(tmp_path):
    (tmp_path / "x.set").symlink_to("../.git/annex/objects/ab/MD5E-s1--0.set")
    with pytest.raises(InputError, match=r"git-annex link.*datalad get"):
        read_recording(tmp_path / "x.set")


def test_an_unknown_format_is_named(tmp_path):
    files.touch(tmp_path, "x.trc")
    with pytest.raises(InputError, match=r"x.trc: its format is not known"):
        read_recording(tmp_path / "x.trc")


def write_lying_numpy(path, data):
    content = files.write_numpy(path, data).read_bytes()
    path.write_bytes(content.replace(b"(19, 256), }     ", b"(19, 25600000), }"))


def write_lying_mat(path, data):
    content = bytearray(files.write_eeglab(path, data).read_bytes())
    content[132:136] = (2**31).to_bytes(4, "little")
    path.write_bytes(content)


@pytest.mark.parametrize(
    ("name", "write"),
    [
        ("x.edf", lambda path, data: files.write_edf(path, data, n_records=99_999_999)),
        ("x.set", lambda path, data: files.write_eeglab(path, data, fdt="x.fdt", pnts=1e10)),
        ("x.set", lambda path, data: files.write_eeglab(path, data, pnts=1e7)),
        ("x.set", write_lying_mat),
        ("x.vhdr", lambda p, data: files.write_brainvision(p, data, extra="DataPoints=9000000\n")),
        ("x.data", lambda path, data: files.write_nicolet(path, data, 10**7)),
        ("x.npy", write_lying_numpy),
    ],
)
def test_a_lying_header_is_refused_without_allocating(tmp_path, name, write):
    read_recording(WRITERS[name](tmp_path / name, microvolts()), **BARE)  # does the imports
    write(tmp_path / name, microvolts())
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match="the header claims"):
            read_recording(tmp_path / name, **BARE)
        assert tracemalloc.get_traced_memory()[1] < 5e6
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("limit", "value"),
    [("MAX_CHANNELS", 18), ("MAX_HOURS", 0), ("MAX_VALUES", 99), ("MAX_SFREQ", 9)],
)
def test_the_message_states_the_limit(tmp_path, monkeypatch, limit, value):
    monkeypatch.setattr(limits, limit, value)
    with pytest.raises(InputError, match=f" {value} (can|hours|values|Hz)"):
        read_recording(files.write_edf(tmp_path / "x.edf"))


def test_a_pickled_array_is_never_loaded(tmp_path):
    np.save(tmp_path / "x.npy", np.full((19, 30), None), allow_pickle=True)
    with pytest.raises(InputError, match="Save real numbers"):
        read_recording(tmp_path / "x.npy", **BARE)


@pytest.mark.parametrize("name", ["x.edf", "x.vhdr", "x.fif", "x.data", "x.lay", "x.eeg", "x.npy"])
def test_a_damaged_file_is_read_or_refused_but_never_crashes(tmp_path, name):
    rng = np.random.default_rng(0)
    path = WRITERS[name](tmp_path / name, microvolts(5))
    intact = np.frombuffer(path.read_bytes(), "u1")
    for _ in range(6):
        damaged = intact.copy()
        damaged[rng.integers(0, min(len(intact), 6500), 20)] = rng.integers(0, 256, 20)
        path.write_bytes(damaged[: rng.choice([len(intact), len(intact) // 3])].tobytes())
        try:
            assert np.isfinite(read_recording(path, **BARE).get_data()).all()
        except InputError as error:
            assert str(error).startswith(f"{path}: ")
