"""Only a fault of the recording is an InputError, which leaves it out."""

import errno

import mne
import pytest
from support import eeg_files as files

from eegdx.pipeline.cohort import inspect_data
from eegdx.pipeline.errors import InputError
from eegdx.pipeline.reading import read_recording, recording, stored

READERS = {
    "x.edf": (files.write_edf, "read_raw_edf"),
    "x.vhdr": (files.write_brainvision, "read_raw_brainvision"),
    "x.fif.gz": (files.write_fif, "read_raw_fif"),
}


@pytest.fixture(params=READERS)
def path(request, tmp_path):
    READERS[request.param][0](tmp_path / request.param, files.microvolts())
    return tmp_path / request.param


def raising(error):
    def fail(*_, **__):
        raise error

    return fail


@pytest.mark.parametrize("error", [KeyError(7), UnboundLocalError("arr"), RuntimeError("tag")])
def test_a_librarys_parser_failing_is_the_files_fault(path, error, monkeypatch):
    monkeypatch.setattr(mne.io, READERS[path.name][1], raising(error))
    with pytest.raises(InputError, match=f"{path.name}: cannot be read as"):
        read_recording(path)


@pytest.mark.parametrize("error", [MemoryError(), OSError(errno.ENOSPC, "full"), ImportError()])
def test_a_fault_of_the_machine_is_not(path, error, monkeypatch):
    monkeypatch.setattr(mne.io, READERS[path.name][1], raising(error))
    with pytest.raises(type(error)):
        inspect_data(path)


@pytest.mark.parametrize(
    ("module", "function", "error"),
    [(stored, "pick_channels", TypeError()), (recording, "convert_to_volts", ValueError())],
)
def test_a_fault_of_our_own_code_is_not(path, module, function, error, monkeypatch):
    monkeypatch.setattr(module, function, raising(error))
    with pytest.raises(type(error)) as raised:
        inspect_data(path)
    assert raised.value is error
