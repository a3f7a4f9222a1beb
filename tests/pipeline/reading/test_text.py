import numpy as np
import pytest
from support.eeg_files import microvolts

from eegdx.pipeline.errors import InputError
from eegdx.pipeline.reading import read_recording, usable_spans

NAMES = ["Fp1", "C3", "O1"]
DATA = microvolts(1, n_channels=3) + np.array([[0.25], [0.5], [1500.75]])


def rows(delimiter=",", form="{}", data=DATA.T):
    return "".join(delimiter.join(form.format(value) for value in row) + "\n" for row in data)


PLAIN = "Fp1,C3,O1\n" + rows()
FORMS = {
    "plain": PLAIN,
    "no header": rows(" "),
    "aligned": rows(" ", "{:16.6e}"),
    "tabs and CRLF": ("Fp1\tC3\tO1\n" + rows("\t")).replace("\n", "\r\n"),
    "semicolons and decimal commas": "Fp1;C3;O1\n" + rows(";").replace(".", ","),
    "spaces and decimal commas": rows(" ").replace(".", ","),
    "comma and space": rows(", "),
    "quoted with grouping": "Fp1,C3,O1\n" + rows(",", '"{:,}"'),
    "title and units": "Export of ward 3\n\nFp1,C3,O1\nuV,uV,uV\n" + rows() + ",,\n\n",
    "comment header": "# EEG Fp1 (uV) EEG C3 (uV) EEG O1 (uV)\n" + rows(" "),
    "time column": "Time,Fp1,C3,O1\n" + "".join(f"10:00:00,{r}\n" for r in rows().split()),
    "numbered columns": "0,1,2\n" + rows(),
    "trailing delimiter": rows().replace("\n", ",\n"),
    "row per channel": rows(data=DATA),
    "named rows": "".join(
        f"{n},{r}\n" for n, r in zip(NAMES, rows(data=DATA).split(), strict=True)
    ),
    "millivolts": "Fp1 [mV],C3 [mV],O1 [mV]\n" + rows(data=DATA.T / 1000),
}


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8", **options):
        (tmp_path / "x.txt").write_bytes(text.encode(encoding))
        return read_recording(tmp_path / "x.txt", **{"sfreq": 64, "channel_names": NAMES} | options)

    return read


@pytest.mark.parametrize("form", FORMS)
def test_every_usual_form_gives_the_same_signal(read, form):
    np.testing.assert_allclose(read(FORMS[form]).get_data() * 1e6, DATA)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_every_usual_encoding_gives_the_same_signal(read, encoding):
    np.testing.assert_allclose(read("µV\n" + PLAIN, encoding).get_data() * 1e6, DATA)


def test_names_in_the_file_win_over_the_option(read):
    raw = read("O1,C3,Fp1\n" + rows())
    np.testing.assert_allclose(raw.get_data() * 1e6, DATA[::-1])


@pytest.mark.parametrize("line", [",,", "nan,nan,nan", "1.0,,2.0", "#DIV/0!,1.0,2.0"])
def test_a_sample_without_values_stays_in_place_and_is_bad(read, line):
    lines = PLAIN.splitlines()
    lines[11] = line
    assert usable_spans(read("\n".join(lines))).tolist() == [[0, 10], [11, 64]]


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (
            rows(),
            {"sfreq": None, "channel_names": None},
            "input.sfreq.*3 channels.*input.channel_names",
        ),
        (rows(), {"channel_names": "Fp1,C3"}, "64 × 3 values.*2 channel names"),
        (PLAIN + "1,two,3\n", {}, "line 66 has 'two'"),
        (PLAIN + "1,2\n", {}, "line 66 has 2 values"),
        (PLAIN + "1,2,3,4\n", {}, "line 66 has 4 values"),
        (PLAIN + '"1,234",2,3\n', {}, "group thousands"),
        ("Sample no Fp1 C3 O1 ECG\n" + rows(" ", data=np.ones((9, 5))), {}, "5 values where 6"),
        ("Dear all,\nthe files follow.\n", {}, "no rows of numbers"),
    ],
    ids=range(8),
)
def test_what_cannot_be_read_safely_is_refused(read, text, options, message):
    with pytest.raises(InputError, match=f"x.txt: .*{message}"):
        read(text, **options)
