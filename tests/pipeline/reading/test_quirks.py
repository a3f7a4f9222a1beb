"""What real recorders and exporters write beside the plain case of their format."""

import struct

import mne
import numpy as np
import pytest
from support import eeg_files as files
from support.eeg_files import SFREQ, microvolts

from eegdx.pipeline.errors import InputError
from eegdx.pipeline.reading import CHANNELS, InputSettings, read_recording, usable_spans
from eegdx.pipeline.reading.formats.neuroscan import _ant_events
from eegdx.pipeline.reading.recording import read_stored
from eegdx.pipeline.reading.spans import BOUNDARY
from eegdx.pipeline.reading.stored import Request

SMOOTH = np.round(np.cumsum(microvolts(), axis=1) / 10)


def assert_holds(path, expected, **options):
    raw = read_recording(path, **options)
    np.testing.assert_allclose(raw.get_data() * 1e6, expected, atol=1e-3)
    return raw


def events_in(path):
    return read_stored(path, Request(InputSettings(), keep_extras=False)).events


def edit(path, old, new):
    assert old in path.read_bytes()
    path.write_bytes(path.read_bytes().replace(old, new))


@pytest.mark.parametrize("model_bit", [0, -(1 << 23)])
def test_a_biosemi_pause_is_a_join_and_a_trigger_is_not(tmp_path, model_bit):
    status = np.full(6 * SFREQ, model_bit + (1 << 20))
    status[:SFREQ] |= 1 << 16
    status[4 * SFREQ : 5 * SFREQ] |= 1 << 16
    status[2 * SFREQ : 2 * SFREQ + 3] |= 201
    path = files.write_edf(
        tmp_path / "x.bdf", [*microvolts(6), status], [*CHANNELS, "Status"], bdf=True
    )
    assert sorted(events_in(path)) == [(2, 0, "201"), (4, 0, BOUNDARY)]
    assert usable_spans(read_recording(path)).tolist() == [[0, 256], [256, 384]]


def test_a_negative_code_in_an_exported_bdf_is_no_pause(tmp_path):
    status = np.where(np.arange(4 * SFREQ) == 100, -1, 0)
    path = files.write_edf(
        tmp_path / "x.bdf", [*microvolts(), status], [*CHANNELS, "Status"], bdf=True
    )
    assert usable_spans(read_recording(path)).tolist() == [[0, 256]]


@pytest.mark.parametrize("width", [2, 4])
def test_what_follows_a_cnts_counted_samples_is_not_read(tmp_path, width):
    long = np.round(np.cumsum(microvolts(40), axis=1) / 10)
    junk = np.random.default_rng(0).integers(-30000, 30000, (19, 3 * SFREQ))
    path = files.write_neuroscan(tmp_path / "x.cnt", np.hstack([long, junk]), width, 40 * SFREQ)
    assert "3 s beyond" in assert_holds(path, long).info["description"]


def test_a_cnt_needs_no_positions(tmp_path):
    content = bytearray(files.write_neuroscan(tmp_path / "x.cnt", SMOOTH).read_bytes())
    for start in range(900, 900 + 75 * 19, 75):
        content[start + 19 : start + 27] = bytes(8)
    (tmp_path / "x.cnt").write_bytes(content)
    assert_holds(tmp_path / "x.cnt", SMOOTH)


def write_gdf_1(path, data, unit, table):
    n, seconds = len(data), data.shape[1] // SFREQ
    fixed = struct.pack("<184sq44xqIII", b"GDF 1.25M\xfcller", 256 * (n + 1), seconds, 1, 1, n)
    columns = [
        np.array([name.ljust(16) for name in CHANNELS], "S16"), np.zeros(80 * n, "u1"),
        np.full(n, unit, "S8"), *(np.full(n, x, t) for t in ("<f8", "<i8") for x in (-9999, 9999)),
        np.zeros(80 * n, "u1"), np.full(n, SFREQ, "<u4"), np.full(n, 3, "<u4"),
        np.zeros(32 * n, "u1"), data.reshape(n, seconds, -1).transpose(1, 0, 2).astype("<i2"),
    ]  # fmt: skip
    path.write_bytes(fixed + b"".join(part.tobytes() for part in columns) + table)
    return path


@pytest.mark.parametrize("table", [b"", b"\x01\x40\0\0" + bytes(4), b"\x03\x40\0\0\x09\0\0\0"])
@pytest.mark.parametrize(
    ("unit", "scale"), [(b"\xb5V", 1), ("μV".encode(), 1), (b"UV", 1), (b"", 1), (b"nV", 1e-3)]
)
def test_gdf_1_in_any_spelling_of_its_unit_and_without_events(tmp_path, unit, scale, table):
    path = write_gdf_1(tmp_path / "x.gdf", 40 * microvolts(), unit, table)
    raw = assert_holds(path, 40 * microvolts() * scale, unit="auto" if unit else "uV")
    assert ("cut short" in raw.info["description"]) == table.startswith(b"\x03")


def test_gdf_2_in_nanovolts_with_a_longer_header_and_an_accented_patient(tmp_path):
    content = bytearray(files.write_gdf(tmp_path / "x.gdf", 100 * microvolts()).read_bytes())
    content[8:14], content[184] = b"M\xfcller", 21
    content[256 + 102 * 19 : 256 + 104 * 19] = struct.pack("<H", 4276) * 19
    content[256 * 20 : 256 * 20] = bytes(256)
    (tmp_path / "x.gdf").write_bytes(content)
    assert_holds(tmp_path / "x.gdf", microvolts() / 10)


@pytest.mark.parametrize("mark", ".,")
@pytest.mark.parametrize("orientation", ["VECTORIZED", "MULTIPLEXED"])
def test_brainvision_as_text(tmp_path, orientation, mark):
    path, data = files.write_brainvision(tmp_path / "x.vhdr", SMOOTH), SMOOTH + 0.25
    edit(path, b"=BINARY", b"=ASCII")
    edit(path, b"=MULTIPLEXED", f"={orientation}".encode())
    edit(path, b"Ch1=Fp1", b"Ch1=EEG Fp1")
    infos = f"[ASCII Infos]\nDecimalSymbol={mark}\nSkipLines=1\nSkipColumns=1"
    edit(path, b"[Binary Infos]\nBinaryFormat=INT_16", infos.encode())
    rows = zip(["EEG Fp1", *CHANNELS[1:]], data, strict=True)
    lines = [
        "\t".join(map(str, [name, *row])).replace(".", mark)
        for name, row in (rows if orientation == "VECTORIZED" else enumerate(data.T))
    ]
    text = "\r\n".join(["a title", *lines])
    path.with_suffix(".eeg").write_text(text, encoding="ascii")
    assert_holds(path, data)
    path.with_suffix(".eeg").write_text(text[:-20], encoding="ascii")
    with pytest.raises(InputError, match=r"x\.eeg does not hold 19 channels of one length"):
        read_recording(path)


def test_brainvision_may_name_an_unused_channel_twice(tmp_path):
    path = files.write_brainvision(tmp_path / "x.vhdr", SMOOTH)
    edit(path, b"=Cz,", b"=HEOG,")
    edit(path, b"=Pz,", b"=HEOG,")
    assert_holds(path, SMOOTH[:17])
    edit(path, b"=HEOG,", b"=Cz,")
    with pytest.raises(InputError, match="Cz is there twice"):
        read_recording(path)


def test_brainvision_with_broken_positions_is_read_with_a_note(tmp_path):
    path = files.write_brainvision(tmp_path / "x.vhdr", SMOOTH)
    path.write_bytes(path.read_bytes() + b"[Coordinates]\nCh1=1,x\nCh20=0,0,0\n")
    assert "positions" in assert_holds(path, SMOOTH).info["description"]


@pytest.mark.parametrize("without_rate", [[3], range(19)])
def test_micromed_channels_without_a_rate_have_the_headers(tmp_path, without_rate):
    path = files.write_micromed(tmp_path / "x.trc", SMOOTH, notes=[(64, "Augen geöffnet")])
    content = bytearray(path.read_bytes())
    (electrodes,) = struct.unpack_from("<I", content, 200)
    for channel in without_rate:
        content[electrodes + 128 * channel + 44] = 0
    path.write_bytes(content)
    assert assert_holds(path, SMOOTH).info["sfreq"] == SFREQ
    assert (1, 0, "Augen geöffnet") in events_in(path)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (b"SampleFreqHz = 64", b"SampleFreqHz = 0"),
        (b"SampleTimeUsec = 15625.0", b"SampleTimeUsec = 0"),
        (b"SampleTimeUsec = 15625.0", b""),
        (b"NumSamples", b"NUM_SAMPLES"),
        (b"-1 -1 -1 \n", b"junk\n"),
        (b"StartYear = 0", b""),
    ],
)
def test_curry_needs_one_statement_of_its_rate_and_nothing_unused(tmp_path, old, new):
    path = files.write_curry(tmp_path / "x.cdt", SMOOTH)
    edit(tmp_path / "x.cdt.dpa", old, new)
    assert assert_holds(path, SMOOTH).info["sfreq"] == SFREQ


def test_curry_as_text_with_trials_a_bad_block_and_channels_in_another_order(tmp_path):
    path, header = files.write_curry(tmp_path / "x.cdt", SMOOTH), tmp_path / "x.cdt.dpa"
    np.savetxt(path, SMOOTH[::-1].T)
    edit(header, b"FLOAT", b"ASCII")
    edit(header, b"NumSamples = 256", b"NumSamples = 128")
    edit(header, b"NumTrials = 1", b"NumTrials = 2")
    edit(header, b"\nFp1\n", b"\nRef\nFp1\n")
    places = "\n".join(map(str, [0, *range(19, 0, -1)]))
    block = f"CHAN_IN_FILE START_LIST\n{places}\nCHAN_IN_FILE END_LIST\n"
    header.write_bytes(header.read_bytes() + block.encode())
    (tmp_path / "x.cdt.cef").write_bytes(
        b"NUMBER_LIST START_LIST\n192 0 700000 0 192 224 0 0 0 0 0\nNUMBER_LIST END_LIST\n"
        b"REMARK_LIST START_LIST\nBad\nREMARK_LIST END_LIST\n"
    )
    assert usable_spans(assert_holds(path, SMOOTH)).tolist() == [[0, 128], [128, 192], [224, 256]]


def test_mff_events_keep_their_length_whatever_their_keys(tmp_path):
    path = files.write_mff(tmp_path / "x.mff", [microvolts(n_channels=33, sfreq=250)])
    (path / "Events_a.xml").write_text(
        '<eventTrack xmlns="http://www.egi.com/event_mff"><event>'
        "<beginTime>2020-01-01T01:00:01.500000+01:00</beginTime><duration>2000000</duration>"
        '<code>eyec</code><keys><key><keyCode>a</keyCode><data dataType="bool">true</data></key>'
        "</keys></event></eventTrack>",
        encoding="ascii",
    )
    assert events_in(path) == [(1.5, 2, "eyec")]
    (path / "Events_b.xml").write_bytes(b"<eventTrack")
    assert "event files cannot be read" in read_recording(path).info["description"]


def test_a_disconnected_ant_amplifier_is_a_join_around_bad_time():
    triggers = [
        ["9001", 100, 0, "Amplifier disconnected", None, None],
        ["9002", 150, 0, "Amplifier reconnected", None, None],
    ]
    events = [event for event in _ant_events(triggers, 100) if not event.text.isdigit()]
    assert events == [(1, 0, BOUNDARY), (1, 0.5, "BAD_acq_skip"), (1.5, 0, BOUNDARY)]


def test_a_damaged_evt_does_not_refuse_the_eeg(tmp_path):
    path = files.write_ant(tmp_path / "x.cnt", SMOOTH)
    (tmp_path / "x.evt").write_bytes(b"\xff" * 300)
    np.testing.assert_allclose(read_recording(path).get_data() * 1e6, SMOOTH, atol=0.01)


def test_a_real_ant_file_has_its_joins_and_the_events_of_its_evt(shared_data):
    pytest.importorskip("antio")
    raw = read_recording(shared_data / "formats/test_CA_208_start_stop.cnt")
    assert usable_spans(raw).tolist() == [[0, 3828], [3828, 7656], [7656, 11087]]


def test_real_curry_files(shared_data):
    with pytest.raises(InputError, match="it is compressed"):
        read_recording(shared_data / "formats/Compressed.cdt")
    pytest.importorskip("curryreader")
    raw = read_recording(shared_data / "formats/HPI.cdt")
    plain = mne.io.read_raw_curry(shared_data / "formats/HPI.cdt", verbose="error")
    assert (raw.ch_names, raw.info["sfreq"]) == (list(CHANNELS), 125)
    np.testing.assert_allclose(raw.get_data(["O1", "T5"]), plain.get_data(["O1", "P7"]), rtol=1e-6)


def test_a_real_brainvision_export_with_a_row_per_channel(shared_data):
    path = shared_data / "formats/bv_export_bv_txt_txt_vector.vhdr"
    rows = map(str.split, path.with_suffix(".dat").read_text(encoding="utf-8").splitlines())
    expected = np.array(next(row[1:] for row in rows if row[0] == "O2"), float)
    np.testing.assert_allclose(read_recording(path).get_data("O2")[0] * 1e6, expected, rtol=1e-6)


def test_a_real_mff_without_categories(shared_data):
    pytest.importorskip("mffpy")
    assert read_recording(shared_data / "formats/example_3.mff").ch_names == list(CHANNELS)
