import pytest

from eegdx.dicenet import compiler, kernel


@pytest.fixture(scope="session")
def library():
    """The compiled kernel. Only the lack of a compiler is a reason to skip."""
    try:
        return compiler.load_library()
    except compiler.BuildError as error:
        if "no C compiler" not in str(error):
            raise
        pytest.skip(str(error))


@pytest.fixture
def compiled(library, monkeypatch):
    monkeypatch.setattr(kernel, "library", lambda: library)
    return library


@pytest.fixture(params=["compiled", "blocked"])
def fast_path(request, monkeypatch):
    """Runs a test on each of the two fast paths."""
    if request.param == "compiled":
        request.getfixturevalue("compiled")
    else:
        monkeypatch.setattr(kernel, "library", lambda: None)
