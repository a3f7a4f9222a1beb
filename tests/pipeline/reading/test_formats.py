import struct
import sys
import tracemalloc

import mne
import numpy as np
import pytest
from support import eeg_files as files
from support.eeg_files import SFREQ, microvolts
from support.links import link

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
    "x.gdf": files.write_gdf,
    "x.cnt": files.write_neuroscan,
    "wide.cnt": lambda path, data: files.write_neuroscan(path, data, width=4),
    "ant.cnt": files.write_ant,
    "x.cdt": files.write_curry,
    "x.dap": files.write_curry,
    "x.trc": files.write_micromed,
    "fieldtrip.mat": files.write_fieldtrip,
    "matrix.mat": lambda path, data: files.write_matrix(path, data.T),
    "eeglab.mat": lambda path, data: files.write_eeglab(path, data, nested=True),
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
    assert "warns" not in raw.info["description"]


def test_channels_have_positions(tmp_path):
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
        ("x.cdt", "x.cdt.dpa"),
        ("x.dap", "x.rs3"),
    ],
)
def test_a_missing_companion_is_named(tmp_path, name, companion):
    WRITERS[name](tmp_path / name, microvolts())
    (tmp_path / companion).unlink()
    with pytest.raises(InputError, match=f"{name}: its companion file {companion} does not exist"):
        read_recording(tmp_path / name)


@pytest.mark.parametrize(
    "name",
    [
        "x.edf",
        "x.bdf",
        "x.set",
        "pair.set",
        "x.vhdr",
        "x.data",
        "x.eeg",
        "x.npy",
        "x.fif",
        "x.gdf",
        "x.cnt",
        "ant.cnt",
        "x.cdt",
        "fieldtrip.mat",
    ],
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
    link(tmp_path / "x.set", "../.git/annex/objects/ab/MD5E-s1--0.set")
    with pytest.raises(InputError, match=r"git-annex link.*datalad get"):
        read_recording(tmp_path / "x.set")


def test_an_unknown_format_is_named(tmp_path):
    files.touch(tmp_path, "x.erd")
    with pytest.raises(InputError, match=r"x.erd: its format is not known"):
        read_recording(tmp_path / "x.erd")


def write_lying_numpy(path, data):
    content = files.write_numpy(path, data).read_bytes()
    path.write_bytes(content.replace(b"(19, 256), }     ", b"(19, 25600000), }"))


def write_lying_mat(path, data):
    content = bytearray(files.write_eeglab(path, data).read_bytes())
    content[132:136] = (2**31).to_bytes(4, "little")
    path.write_bytes(content)


def write_lying_gdf(path, data):
    content = bytearray(files.write_gdf(path, data).read_bytes())
    content[236:244] = (10**9).to_bytes(8, "little")
    path.write_bytes(content)


def write_lying_cell(path, data):
    content = files.write_fieldtrip(path, data).read_bytes()
    path.write_bytes(
        content.replace(struct.pack("<4I", 5, 8, 19, 1), struct.pack("<4I", 5, 8, 19, 10**7))
    )


@pytest.mark.parametrize(
    ("name", "write"),
    [
        ("x.edf", lambda path, data: files.write_edf(path, data, n_records=99_999_999)),
        ("x.set", lambda path, data: files.write_eeglab(path, data, fdt="x.fdt", pnts=1e10)),
        ("x.set", lambda path, data: files.write_eeglab(path, data, pnts=1e7)),
        ("x.set", write_lying_mat),
        ("fieldtrip.mat", write_lying_cell),
        ("x.gdf", write_lying_gdf),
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


@pytest.mark.parametrize(
    "name",
    ["x.edf", "x.vhdr", "x.fif", "x.data", "x.lay", "x.eeg", "x.npy", "x.gdf", "x.cnt", "x.trc"],
)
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


def test_epochs_in_fif_are_joined_and_keep_their_marks(tmp_path):
    marks = mne.Annotations([4.5], [1.25], ["IPS"])
    raw = mne.io.read_raw(
        files.write_fif(tmp_path / "x.fif", microvolts(6), marks), verbose="error"
    )
    epochs = mne.make_fixed_length_epochs(raw, 2, preload=True, verbose="error").drop(
        1, verbose="error"
    )
    epochs.save(tmp_path / "x-epo.fif", verbose="error")
    joined = read_recording(tmp_path / "x-epo.fif")
    expected = np.delete(microvolts(6), slice(128, 256), axis=1)
    np.testing.assert_allclose(joined.get_data() * 1e6, expected, atol=1e-4)
    assert usable_spans(joined).tolist() == [[0, 128], [128, 160], [240, 256]]


@pytest.mark.parametrize(
    ("name", "cut"),
    [
        ("x.edf", "x.edf"),
        ("x.bdf", "x.bdf"),
        ("pair.set", "pair.fdt"),
        ("x.data", "x.data"),
        ("x.eeg", "x.eeg"),
    ],
)
def test_a_recording_stopped_in_its_last_second_keeps_the_rest(tmp_path, name, cut):
    WRITERS[name](tmp_path / name, microvolts(20))
    (tmp_path / cut).write_bytes((tmp_path / cut).read_bytes()[:-1001])
    raw = read_recording(tmp_path / name)
    assert 19 * SFREQ <= raw.n_times < 20 * SFREQ
    np.testing.assert_allclose(raw.get_data() * 1e6, microvolts(20)[:, : raw.n_times], atol=0.06)
    assert "is truncated" in raw.info["description"]


def test_nihon_kohden_without_its_names_says_so_and_takes_the_option(tmp_path):
    path = files.write_nihon_kohden(tmp_path / "x.EEG", microvolts(5))
    assert "left and right" in read_recording(path).info["description"]
    names = [CHANNELS[n ^ 1 if n < 16 else n] for n in range(19)]
    given = read_recording(path, channel_names=names)
    lines = "".join(f"{n:04}={name}\r\n" for n, name in enumerate(names))
    path.with_suffix(".21E").write_text(f"[ELECTRODE]\r\n{lines}\r\n", encoding="utf-8-sig")
    for raw in (given, read_recording(path)):
        np.testing.assert_allclose(raw.get_data("O1")[0] * 1e6, microvolts(5)[9], atol=0.06)
        assert "left and right" not in raw.info["description"]


def test_a_warning_about_the_values_becomes_a_note(tmp_path):
    path = files.write_edf(tmp_path / "x.edf")
    content = bytearray(path.read_bytes())
    at = 256 + 19 * 112  # the physical maximum of the first signal
    content[at : at + 8] = b"-30000  "
    path.write_bytes(content)
    assert (
        "Physical range is not defined in following channels: Fp1"
        in read_recording(path).info["description"]
    )


@pytest.mark.parametrize(("width", "claimed"), [(2, 0), (4, 0), (2, 7), (4, 99_999_999)])
def test_a_neuroscan_header_that_miscounts_is_read_at_the_width_that_fits(tmp_path, width, claimed):
    smooth = np.round(np.cumsum(microvolts(), axis=1) / 10)
    raw = read_recording(files.write_neuroscan(tmp_path / "x.cnt", smooth, width, claimed))
    np.testing.assert_allclose(raw.get_data() * 1e6, smooth, atol=1e-3)
    assert f"{8 * width}-bit" in raw.info["description"]


def test_a_damaged_ant_file_cannot_end_the_process(tmp_path):
    path = files.write_ant(tmp_path / "x.cnt", microvolts())
    path.write_bytes(path.read_bytes()[:12].ljust(path.stat().st_size, b"\xff"))
    with pytest.raises(InputError, match="ANT's library cannot read it"):
        read_recording(path)


def test_micromed_keeps_its_cuts_and_notes_and_refuses_nothing_for_a_date(tmp_path):
    notes = [(160, "HV start"), (192, "HV end")]
    path = files.write_micromed(
        tmp_path / "x.trc", microvolts(), notes=notes, cuts=[(640, 0), (6400, 128)]
    )
    assert usable_spans(read_recording(path, recovery_s=0)).tolist() == [
        [0, 128],
        [128, 160],
        [192, 256],
    ]


def test_gdf_keeps_the_eegs_rate_and_knows_its_codes(tmp_path):
    signals = [*microvolts(), np.arange(8 * SFREQ)]
    path = files.write_gdf(tmp_path / "x.gdf", signals, labels=[*CHANNELS, "EMG"])
    np.testing.assert_allclose(read_recording(path).get_data() * 1e6, microvolts(), atol=1e-6)
    files.write_gdf(path, microvolts(), [(0, 277), (128, 32766)])
    assert list(read_recording(path).annotations.description) == ["eyes_closed", "BAD_boundary"]


def test_fieldtrip_trials_are_segments_and_time_gives_the_rate(tmp_path):
    times = np.empty(2, object)
    times[0] = times[1] = np.arange(128) / SFREQ - 1
    raw = read_recording(
        files.write_fieldtrip(tmp_path / "x.mat", microvolts(), 2, fsample=[], time=times)
    )
    np.testing.assert_allclose(raw.get_data() * 1e6, microvolts())
    assert (raw.info["sfreq"], usable_spans(raw).tolist()) == (SFREQ, [[0, 128], [128, 256]])


@pytest.mark.parametrize("labels", [np.array(CHANNELS), np.array(CHANNELS, object)])
def test_a_matrix_takes_rate_and_names_from_beside_it(tmp_path, labels):
    path = files.write_matrix(tmp_path / "x.mat", microvolts(), Fs=SFREQ, ch_names=labels)
    raw = read_recording(path)
    np.testing.assert_allclose(raw.get_data() * 1e6, microvolts())
    assert "64 Hz is from its variable Fs" in raw.info["description"]
    assert read_recording(path, sfreq=32).info["sfreq"] == 32


def test_several_matrices_are_a_question(tmp_path):
    path = files.write_matrix(tmp_path / "x.mat", microvolts(), s={"clean": microvolts(seed=1)})
    with pytest.raises(InputError, match=r"eeg, s\.clean with input.mat_variable"):
        read_recording(path, **BARE)
    raw = read_recording(path, mat_variable="s.clean", **BARE)
    np.testing.assert_allclose(raw.get_data() * 1e6, microvolts(seed=1))


def test_a_missing_package_names_the_extra(tmp_path, monkeypatch):
    path = files.write_micromed(tmp_path / "x.trc", microvolts())
    monkeypatch.setitem(sys.modules, "neo", None)
    with pytest.raises(InputError, match=r"needs neo.*\[formats\]"):
        read_recording(path)


@pytest.mark.parametrize(("at", "byte"), [(145, 8), (176, 99)], ids=["complex", "unknown type"])
def test_a_malformed_matlab_array_is_refused_before_scipy_crashes_on_it(tmp_path, at, byte):
    content = bytearray(files.write_eeglab(tmp_path / "x.set", microvolts()).read_bytes())
    content[at] = byte
    (tmp_path / "x.set").write_bytes(content)
    with pytest.raises(InputError, match=r"lacks its values|unknown type"):
        read_recording(tmp_path / "x.set")
