import mne
import numpy as np
import pytest
from support.eeg_files import SFREQ, microvolts, write_edf

from eegdx.pipeline.errors import InputError
from eegdx.pipeline.reading import CHANNELS, read_recording, usable_spans


def marks(raw):
    return [(a["onset"], a["duration"], a["description"]) for a in raw.annotations]


@pytest.mark.parametrize(
    ("unit", "step"),
    [
        *[("uv", 1), ("UV", 1), ("µV", 1), ("mV", 1e-3), ("V", 1e-6), ("nV", 1e3)],
        *[("", 1), ("", 1e-6), ("", 1e-3), ("V", 1), ("mV", 1), ("uV", 1e-6)],
    ],
)
def test_right_missing_and_wrong_units_give_the_same_volts(tmp_path, unit, step):
    raw = read_recording(write_edf(tmp_path / "x.edf", unit=unit, step=step))
    np.testing.assert_allclose(raw.get_data() * 1e6, microvolts(), atol=1e-6)
    right = {"uv": 1, "µv": 1, "mv": 1e-3, "v": 1e-6, "nv": 1e3}.get(unit.lower()) == step
    assert ("read as" in raw.info["description"]) != right


def test_amplitudes_that_fit_no_unit_need_the_option(tmp_path):
    path = write_edf(tmp_path / "x.edf", unit="", step=1e3)
    with pytest.raises(InputError, match=r"not plausible.*input.unit"):
        read_recording(path)
    np.testing.assert_allclose(
        read_recording(path, unit="nV").get_data() * 1e6, microvolts(), atol=1e-6
    )


def test_the_unit_option_spares_a_file_that_is_clearly_right(tmp_path):
    raw = read_recording(write_edf(tmp_path / "x.edf", unit="mV", step=1e-3), unit="uV")
    np.testing.assert_allclose(raw.get_data() * 1e6, microvolts(), atol=1e-6)


def test_a_large_offset_is_not_taken_for_amplitude(tmp_path):
    raw = read_recording(write_edf(tmp_path / "x.edf", microvolts() + 25_000))
    assert raw.get_data().mean() == pytest.approx(0.025, rel=1e-3)


@pytest.mark.parametrize("keep_extras", [False, True])
def test_the_eeg_keeps_its_rate_beside_a_faster_channel(tmp_path, keep_extras):
    heart = 500 * np.sin(2 * np.pi * np.arange(16 * SFREQ) / (4 * SFREQ))
    path = write_edf(tmp_path / "x.edf", [*microvolts(), heart], [*CHANNELS, "ECG"])
    raw = read_recording(path, keep_extras=keep_extras)
    assert raw.info["sfreq"] == SFREQ
    np.testing.assert_allclose(raw.get_data("eeg") * 1e6, microvolts(), atol=1e-6)
    if keep_extras:
        np.testing.assert_allclose(raw.get_data("EKG")[0] * 1e6, heart[::4], atol=10)


@pytest.mark.parametrize("bdf", [False, True])
def test_gaps_become_boundaries_and_later_events_move_with_the_signal(tmp_path, bdf):
    events = [(10.5, 0, "Eyes closed"), (21, 0.5, "BAD blink")]
    starts = [0, 1, 10, 11, 20, 21]
    path = write_edf(tmp_path / "x.edf", microvolts(6), starts=starts, events=events, bdf=bdf)
    raw = read_recording(path)
    assert marks(raw) == [
        (2, 0, "BAD_boundary"),
        (2.5, 3.5, "eyes_closed"),
        (4, 0, "BAD_boundary"),
        (5, 0.5, "BAD_blink"),
    ]
    assert (usable_spans(raw) / SFREQ).tolist() == [[0, 2], [2, 4], [4, 5], [5.5, 6]]


def test_a_file_marked_discontinuous_may_have_no_gap(tmp_path):
    raw = read_recording(write_edf(tmp_path / "x.edf", starts=[0.25, 1.25, 2.25, 3.25]))
    assert marks(raw) == []


def test_latin_1_annotations_are_understood(tmp_path):
    events = [(0, 0, "Yeux fermés"), (3, 0, "Augen geöffnet")]
    raw = read_recording(write_edf(tmp_path / "x.edf", events=events))
    assert marks(raw) == [(0, 3, "eyes_closed"), (3, 1, "eyes_open")]


@pytest.mark.parametrize(
    "fault",
    [{"when": ""}, {"when": "31.02.1925.61.61"}, {"n_records": -1}, {"patient": "a b c d e=f=g"}],
)
def test_malformed_fields_that_are_not_needed_do_no_harm(tmp_path, fault):
    raw = read_recording(write_edf(tmp_path / "x.edf", **fault))
    np.testing.assert_allclose(raw.get_data() * 1e6, microvolts(), atol=1e-6)


def test_records_beyond_the_stated_count_are_mentioned(tmp_path):
    raw = read_recording(write_edf(tmp_path / "x.edf", n_records=3))
    assert "1 s beyond" in raw.info["description"]


def test_no_name_or_date_is_carried_on(tmp_path):
    events = [(1, 0, "Mrs Surname arrives"), (2, 1, "BAD Surname moved")]
    path = write_edf(tmp_path / "x.edf", patient="7 F 02-MAY-1951 Surname", events=events)
    raw = read_recording(path)
    raw.save(tmp_path / "x_raw.fif", verbose="error")
    assert b"Surname" not in (tmp_path / "x_raw.fif").read_bytes()
    assert raw.info["meas_date"] is None
    assert marks(raw) == [(2, 1, "BAD_marked")]


def test_a_plain_file_reads_as_with_mne(tmp_path):
    path = write_edf(tmp_path / "x.edf", step=0.37, events=[(1.5, 1.25, "BAD_muscle")])
    ours, theirs = read_recording(path), mne.io.read_raw_edf(path, verbose="error")
    np.testing.assert_allclose(ours.get_data(), theirs.get_data(), atol=1e-15)
    assert marks(ours) == marks(theirs)


@pytest.mark.parametrize(
    ("prefilter", "band"),
    [
        ("HP:0.5Hz LP:30Hz N:50Hz", (0.5, 30)),
        ("HP:1,6HzLP:15,0Hz", (1.6, 15)),
        ("LFF 1 HFF 30", (1, 30)),
        ("0.5-30 Hz", (0.5, 30)),
        ("HP:10s lowpass=0.03kHz", (0, 30)),
        ("HP: DC; LP: 417 Hz", (0, 32)),
        ("HP:-1Hz LP:-1Hz", (0, 32)),
    ],
)
def test_the_headers_filters_are_kept_and_said_where_they_matter(tmp_path, prefilter, band):
    path = write_edf(tmp_path / "x.edf", prefilter=prefilter)
    info = read_recording(path).info
    assert (info["highpass"], info["lowpass"]) == pytest.approx(band)
    assert (f"low-pass filter at {band[1]} Hz" in info["description"]) == (band[1] < 32)
    assert read_recording(path, header_filters=False).info["lowpass"] == 32


def test_channels_at_the_rail_are_named(tmp_path):
    data = microvolts(10)
    data[0, :192], data[5, 64:128], data[5, 300:364], data[7, :8] = 30000, -3200, 3200, 3200
    description = read_recording(write_edf(tmp_path / "x.edf", data)).info["description"]
    assert description.endswith("(saturated): Fp1 for 3.0 s, C4 for 2.0 s")
