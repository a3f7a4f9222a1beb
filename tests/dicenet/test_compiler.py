import ctypes
import platform
import shutil
from concurrent.futures import ThreadPoolExecutor

import pytest
import torch
from support.dicenet_paths import assert_same, inputs_for, outputs_and_gradients, small_network

from eegdx.dicenet import compiler, kernel


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("EEGDX_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.delenv("EEGDX_KERNEL", raising=False)
    return tmp_path / "cache"


@pytest.fixture
def source(library, tmp_path, monkeypatch):
    """A one-line stand-in for the kernel, which builds at once."""
    monkeypatch.setattr(compiler, "SOURCES", tmp_path)
    path = tmp_path / "answer.c"
    path.write_text("int answer(void) { return 1; }", encoding="utf-8")
    return path


def test_racing_workers_leave_one_library_which_is_then_reused(cache, source):
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(lambda _: compiler.load_library().answer(), range(4))) == [1] * 4
    (built,) = cache.iterdir()
    written = built.stat().st_mtime_ns
    compiler.load_library()
    assert built.stat().st_mtime_ns == written


def test_a_changed_source_is_built_again(cache, source):
    assert compiler.load_library().answer() == 1
    source.write_text("int answer(void) { return 2; }", encoding="utf-8")
    assert compiler.load_library().answer() == 2


def test_a_damaged_library_is_built_again(cache, source):
    cache.mkdir()
    name = f"dicenet-{compiler._build_key(compiler._compile_command(), [source])}.so"
    (cache / name).write_bytes(b"")
    assert compiler.load_library().answer() == 1
    assert ctypes.CDLL(str(cache / name)).answer() == 1


def test_an_unusable_cache_folder_is_no_obstacle(cache, source):
    cache.touch()
    assert compiler.load_library().answer() == 1


def test_bad_or_missing_source_is_a_build_error(cache, source):
    source.write_text("not C", encoding="utf-8")
    with pytest.raises(compiler.BuildError, match="failed with status"):
        compiler.load_library()
    source.unlink()
    with pytest.raises(compiler.BuildError, match="source is missing"):
        compiler.load_library()


@pytest.mark.parametrize(("cc", "cause"), [("", "no C compiler"), ("absent-cc", "did not run")])
def test_without_a_compiler_there_is_a_warning_and_no_kernel(cache, monkeypatch, cc, cause):
    monkeypatch.setenv("CC", cc)
    monkeypatch.setattr(shutil, "which", lambda name: None)
    monkeypatch.setattr(platform, "system", lambda: "Linux")
    with pytest.warns(RuntimeWarning, match=cause):
        assert kernel.library.__wrapped__() is None


def test_the_kernel_can_be_switched_off(cache, monkeypatch):
    monkeypatch.setenv("EEGDX_KERNEL", "0")
    assert kernel.library.__wrapped__() is None
    assert not cache.exists()


@pytest.mark.skipif(
    torch.backends.cpu.get_cpu_capability() not in ("AVX2", "AVX512"), reason="needs AVX2"
)
@pytest.mark.parametrize("target", ["x86-64", "haswell"])
def test_narrower_vectors_give_the_same_result_and_masks(compiled, cache, monkeypatch, target):
    def train_once():
        network = small_network(dropout=0.1, feedforward=270, n_channels=22, n_frames=7)
        return outputs_and_gradients(network, inputs_for(network, 19))

    expected = train_once()
    monkeypatch.setenv("CC", f"{compiler._compile_command()[0]} -march={target}")
    narrow = compiler.load_library()
    monkeypatch.setattr(kernel, "library", lambda: narrow)
    assert_same(train_once(), expected)
