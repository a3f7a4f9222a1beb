"""Writers of small recordings, from the formats' specifications, with room for their faults."""

import struct
from datetime import UTC, datetime

import numpy as np
import pytest
from scipy.io import savemat

from eegdx.pipeline.reading import CHANNELS

SFREQ = 64


def microvolts(seconds=4, seed=0, n_channels=19, sfreq=SFREQ):
    """Noise of EEG's size that neighbours share, in whole µV so that every format keeps it."""
    rng = np.random.default_rng(seed)
    sources = rng.normal(size=(4, round(seconds * sfreq)))
    own = rng.normal(size=(n_channels, sources.shape[1]))
    return np.round(rng.normal(8, 3, size=(n_channels, 4)) @ sources + 8 * own)


def write_edf(
    path,
    signals=None,
    labels=CHANNELS,
    *,
    sfreq=SFREQ,
    unit="uV",
    step=1,
    starts=None,
    events=(),
    patient="X X X X",
    when="01.01.2010.00.00",
    n_records=None,
    bdf=False,
    prefilter="",
):
    """Write one-second records. A digital step is `step` units. `starts` makes it EDF+D.

    The first signal has the rate `sfreq`; the others' rates follow from their lengths.
    """
    signals = list(microvolts(n_channels=len(labels)) if signals is None else signals)
    seconds, width = len(signals[0]) // sfreq, 3 if bdf else 2
    tracks = [
        np.asarray(row).astype("<i4").view("u1").reshape(-1, 4)[:, :width].reshape(seconds, -1)
        for row in signals
    ]
    labels = list(labels)
    if starts is not None or events:
        marks = "".join(f"+{at}\x15{length}\x14{text}\x14\0" for at, length, text in events)
        lists = [f"+{start}\x14\x14\0" for start in starts or range(seconds)]
        lists[0] += marks
        padded = b"".join(text.encode("latin-1").ljust(300, b"\0") for text in lists)
        tracks.append(np.frombuffer(padded, "u1").reshape(seconds, -1))
        labels.append("BDF Annotations" if bdf else "EDF Annotations")
    n = len(labels)
    kind = "EDF+D" if starts is not None else "EDF+C" if events else ""
    fixed = [
        ("\xffBIOSEMI" if bdf else "0", 8), (patient, 80), ("", 80), (when, 16), (256 * (n + 1), 8),
        (kind, 44), (n_records or seconds, 8), (1, 8), (n, 4),
    ]  # fmt: skip
    columns = [
        (labels, 16), ([""] * n, 80), ([unit] * n if isinstance(unit, str) else unit, 8),
        ([f"{-30000 * step:g}"] * n, 8), ([f"{30000 * step:g}"] * n, 8),
        ([-30000] * n, 8), ([30000] * n, 8), ([prefilter] * n, 80),
        ([track.shape[1] // width for track in tracks], 8), ([""] * n, 32),
    ]  # fmt: skip
    fields = fixed + [(value, size) for values, size in columns for value in values]
    header = "".join(f"{value!s:<{size}}" for value, size in fields).encode("latin-1")
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(header + np.hstack(tracks).tobytes())
    return path


def eeglab_fields(data, events=()):
    """The fields of a data set; `data` is (channels, samples) or (channels, samples, epochs)."""
    return {
        "data": data.astype("f4"),
        "nbchan": float(len(data)),
        "pnts": float(data.shape[1]),
        "trials": float(data.shape[2] if data.ndim == 3 else 1),
        "srate": float(SFREQ),
        "xmin": 0.0,
        "chanlocs": np.array([(name,) for name in CHANNELS], [("labels", "O")]),
        "event": np.array(list(events), [("type", "O"), ("latency", "O"), ("duration", "O")]),
    }


def write_eeglab(path, data, *, events=(), fdt=None, nested=False, **changes):
    fields = eeglab_fields(data, events) | changes
    if fdt:
        fields["data"].ravel(order="F").tofile(path.with_name(fdt))
        fields["data"] = fdt
    savemat(path, {"EEG": fields} if nested else fields, appendmat=False)
    return path


def write_eeglab_v73(path, data):
    """MATLAB's HDF5 layout: arrays transposed, text as uint16, struct arrays as references."""
    import h5py

    def put(group, name, value, kind):
        group.create_dataset(name, data=np.atleast_2d(value).T).attrs["MATLAB_class"] = np.bytes_(
            kind
        )
        return group[name].ref

    with h5py.File(path, "w", userblock_size=512) as file:
        put(file, "data", data.astype("f4"), "single")
        for name in ("nbchan", "pnts", "trials", "srate"):
            put(file, name, eeglab_fields(data)[name], "double")
        store, chanlocs = file.create_group("#refs#"), file.create_group("chanlocs")
        chanlocs.attrs["MATLAB_class"] = np.bytes_("struct")
        labels = [
            [put(store, name, np.array(list(name.encode()), "u2"), "char")] for name in CHANNELS
        ]
        chanlocs.create_dataset("labels", data=labels, dtype=h5py.ref_dtype)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")
    return path


def write_brainvision(path, data, *, markers=(), extra=""):
    eeg, vmrk = path.with_suffix(".eeg"), path.with_suffix(".vmrk")
    data.T.astype("<i2").tofile(eeg)
    channels = "".join(f"Ch{i}={name},,1,µV\n" for i, name in enumerate(CHANNELS, 1))
    path.write_text(
        "Brain Vision Data Exchange Header File Version 1.0\n[Common Infos]\nCodepage=UTF-8\n"
        f"DataFile={eeg.name}\nMarkerFile={vmrk.name}\nDataFormat=BINARY\n{extra}"
        f"DataOrientation=MULTIPLEXED\nNumberOfChannels=19\nSamplingInterval={1e6 / SFREQ}\n"
        f"[Binary Infos]\nBinaryFormat=INT_16\n[Channel Infos]\n{channels}",
        encoding="utf-8",
    )
    marks = ["New Segment,,1,1,0,00000000999999000000", *markers]
    vmrk.write_text(
        "Brain Vision Data Exchange Marker File, Version 1.0\n[Common Infos]\nCodepage=UTF-8\n"
        "[Marker Infos]\n" + "".join(f"Mk{i}={mark}\n" for i, mark in enumerate(marks, 1)),
        encoding="utf-8",
    )
    return path


def write_fif(path, data, annotations=None, bads=()):
    import mne

    info = mne.create_info(list(CHANNELS), SFREQ, "eeg")
    info["bads"] = list(bads)
    raw = mne.io.RawArray(data * 1e-6, info, first_samp=100, verbose="error")
    scratch = path.with_name("scratch_raw" + "".join(path.suffixes).lower())
    raw.set_annotations(annotations).save(scratch, fmt="double", verbose="error")
    return scratch.rename(path)


def write_nicolet(path, data, n_samples=None):
    data.T.astype("<i2").tofile(path)
    path.with_suffix(".head").write_text(
        f"start_ts=\nnum_samples={n_samples or data.shape[1]}\nsample_freq={SFREQ}\n"
        f"conversion_factor=1.0\nnum_channels=19\nelec_names=[{','.join(CHANNELS).upper()}]\n",
        encoding="ascii",
    )
    return path


def write_persyst(path, data, sample_times="0=100.0"):
    data.T.astype("<i2").tofile(path.with_suffix(".dat"))
    channels = "".join(f"{name}-Ref={i}\n" for i, name in enumerate(CHANNELS, 1))
    path.write_text(
        f"[FileInfo]\nFile=C:\\EEG\\{path.stem}.dat\nFileType=Interleaved\nSamplingRate={SFREQ}\n"
        "HeaderLength=0\nCalibration=1.0\nWaveformCount=19\nDataType=0\n\n"
        f"[Patient]\nLast=Müller\nTestDate=99/99/99\n\n[ChannelMap]\n{channels}\n"
        f"[SampleTimes]\n{sample_times}\n",
        encoding="cp1252",
    )
    return path


def write_nihon_kohden(path, data):
    """One control block that points to one data block of whole tenths of a second at 100 Hz."""
    content = bytearray(0x17FE)
    content[:16] = content[0x81:0x91] = b"EEG-1100A V01.00"
    content[0x91], content[0x92:0x96] = 1, (0x400).to_bytes(4, "little")
    content[0x411], content[0x412:0x416] = 1, (0x17FE).to_bytes(4, "little")
    block = bytearray(0x27)
    block[0], block[0x26] = 1, 19
    block[0x1A:0x1C] = (100).to_bytes(2, "little")
    block[0x1C:0x20] = (data.shape[1] // 10).to_bytes(4, "little")
    codes = b"".join(bytes([code]).ljust(10, b"\0") for code in range(19))
    steps = np.vstack([np.round(data * 32768 / 3200) + 32768, np.zeros(data.shape[1])])
    path.write_bytes(content + block + codes + steps.T.astype("<u2").tobytes())
    return path


def write_csv(path, data):
    np.savetxt(path, data.T, "%g", ",", header=",".join(CHANNELS), comments="")
    return path


def write_numpy(path, data):
    with path.open("wb") as file:
        np.savez(file, eeg=data, rate=1) if path.suffix == ".npz" else np.save(file, data)
    return path


def touch(folder, *names):
    """Stand-ins for recordings that are only listed, never opened."""
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(b"0")


def write_gdf(path, data, events=(), labels=CHANNELS):
    """GDF 2.20 with one-second records of int16. `events` are (sample, code)."""
    n, seconds = len(data), len(data[0]) // SFREQ
    fixed = bytearray(b"GDF 2.20".ljust(256, b"\0"))
    struct.pack_into("<H", fixed, 184, n + 1)
    struct.pack_into("<qIIH", fixed, 236, seconds, 1, 1, n)
    columns = [
        np.array(labels, "S16"), np.zeros(86 * n, "u1"), np.full(n, 4275, "<u2"),
        *(np.full(n, edge, "<f8") for edge in (-30000, 30000) * 2), np.zeros(80 * n, "u1"),
        np.array([len(row) // seconds for row in data], "<u4"), np.full(n, 3, "<u4"),
        np.zeros(32 * n, "u1"),
    ]  # fmt: skip
    records = np.hstack([row.reshape(seconds, -1) for row in data]).astype("<i2")
    samples, codes = np.array(events, int).reshape(-1, 2).T
    table = b"\x01" + len(events).to_bytes(3, "little") + struct.pack("<f", SFREQ)
    parts = [*columns, records, (samples + 1).astype("<u4"), codes.astype("<u2")]
    content = [part.tobytes() for part in parts]
    path.write_bytes(b"".join([fixed, *content[:-2], table, *content[-2:]]))
    return path


def write_neuroscan(path, data, width=2, n_samples=None):
    """A setup block, a block per electrode, multiplexed samples and an empty event table."""
    setup = bytearray(b"Version 3.0".ljust(900, b"\0"))
    samples = data.T.astype(f"<i{width}").tobytes()
    struct.pack_into("<H4xH", setup, 370, len(data), SFREQ)
    struct.pack_into("<i", setup, 864, data.shape[1] if n_samples is None else n_samples)
    struct.pack_into("<i", setup, 886, 900 + 75 * len(data) + len(samples))
    electrodes = [
        struct.pack("<10s9x2f32xf8xf", name.encode(), np.cos(i) * i, np.sin(i) * i, 204.8, 1)
        for i, name in enumerate(CHANNELS, 1)
    ]
    path.write_bytes(b"".join([setup, *electrodes, samples, struct.pack("<Bll", 2, 0, 0)]))
    return path


def write_ant(path, data, reference="ref"):
    """Through ANT's own library."""
    pyeep = pytest.importorskip("antio.libeep.pyeep")
    channels = pyeep.create_channel_info()
    for name in CHANNELS:
        pyeep.add_channel(channels, name, reference, "uV")
    handle = pyeep.write_cnt(str(path), SFREQ, channels, 0)
    pyeep.add_samples(handle, data.T.ravel().tolist(), len(data))
    pyeep.close(handle)
    return path


def write_curry(path, data):
    """Curry 8 for a .cdt; Curry 7 for a .dap."""

    def block(name, lines):
        return f"\n{name} START\n{name} END\n{name} START_LIST\n{lines}\n{name} END_LIST\n"

    start = ("Year", "Month", "Day", "Hour", "Min", "Sec", "Millisec")
    header = (
        f"FileVersion = 804\nNumSamples = {data.shape[1]}\nNumChannels = 19\nNumTrials = 1\n"
        f"SampleFreqHz = {SFREQ}\nSampleTimeUsec = {1e6 / SFREQ}\nDataFormat = FLOAT\n"
        "DataSampOrder = SAMP\nDataByteOrder = INTEL\nAmplifierInfo = Müller\n"
        + "".join(f"Start{part} = 0\n" for part in start)
        + "DEVICE_PARAMETERS START\nDataUnit = uV\nNumChanThisGroup = 19\nDEVICE_PARAMETERS END\n"
        + block("IMPEDANCE_VALUES", "-1 " * 19)
        + block("EPOCH_INFORMATION", "")
    )
    positions = (f"{80 * np.cos(i):.1f}\t{80 * np.sin(i):.1f}\t{4 * i}" for i in range(19))
    labels = block("LABELS", "\n".join(CHANNELS)) + block("SENSORS", "\n".join(positions))
    texts = (
        {".dap": header, ".rs3": labels} if path.suffix == ".dap" else {".cdt.dpa": header + labels}
    )
    for suffix, text in texts.items():
        path.with_suffix(suffix).write_text(text, encoding="cp1252")
    data.T.astype("<f4").tofile(path.with_suffix(".dat") if path.suffix == ".dap" else path)
    return path


def write_micromed(path, data, *, notes=(), cuts=()):
    """Header type 4, with an erased date. `notes` are (sample, text); `cuts` (clock, sample)."""
    pytest.importorskip("neo")
    electrodes = (
        struct.pack("<2x6s6s5ih8xH", name.encode(), b"G2", 0, 65535, 32768, -32768, 32768, 0, 1)
        for name in CHANNELS
    )
    zones = {
        "ORDER": np.arange(19, dtype="<u2").tobytes(),
        "LABCOD": b"".join(electrode.ljust(128, b"\0") for electrode in electrodes),
        "NOTE": b"".join(struct.pack("<I40s", at, text.encode()) for at, text in notes),
        "FLAGS": b"",
        "TRONCA": b"".join(struct.pack("<II", *cut) for cut in cuts),
    }
    rest = "IMPED_B,IMPED_E,MONTAGE,COMPRESS,AVERAGE,HISTORY,DVIDEO,EVENT A,EVENT B,TRIGGER"
    header = bytearray(640)
    for place, name in enumerate([*zones, *rest.split(",")]):
        content = zones.get(name, b"") + bytes(132)
        zone = (name.ljust(8).encode(), len(header), len(content))
        struct.pack_into("<8sII", header, 176 + 16 * place, *zone)
        header += content
    struct.pack_into("<IHHHH", header, 138, len(header), 19, 38, SFREQ, 2)
    header[175] = 4
    path.write_bytes(header + (data.T + 32768).astype("<u2").tobytes())
    return path


def write_mff(path, blocks, sfreq=250):
    """Through EGI's own library, with a pause of a second between blocks."""
    writer = pytest.importorskip("mffpy.writer")
    folder, samples = writer.Writer(str(path)), writer.BinWriter(sampling_rate=sfreq)
    folder.addxml("fileInfo", recordTime=datetime(2020, 1, 1, tzinfo=UTC))
    folder.add_coordinates_and_sensor_layout("HydroCel GSN 32 1.0")
    for place, block in enumerate(blocks):
        samples.add_block(block.astype("f4"), offset_us=10**6 if place else None)
    folder.addbin(samples)
    folder.write()
    return path


def write_fieldtrip(path, data, n_trials=1, **fields):
    trials = np.empty(n_trials, object)
    for place, trial in enumerate(np.split(data, n_trials, axis=1)):
        trials[place] = trial
    labels = np.array(CHANNELS, object)[:, None]
    savemat(path, {"data": {"trial": trials, "label": labels, "fsample": SFREQ} | fields})
    return path


def write_matrix(path, data, **others):
    savemat(path, {"eeg": data} | others, do_compression=True)
    return path
