"""A kernel runs whatever the state of numba's cache."""

import pytest

from statsmodels_dlag.sparse._kernels import compilation

numba = pytest.importorskip("numba")


def double(x):
    return 2 * x


def as_in_a_new_process():
    return compilation._compile.__wrapped__(double, False)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    return tmp_path


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize("content", [b"", b"not a pickle", b"\x80\x04\x95\x10"])
def test_a_damaged_cache_is_passed_over_and_then_rebuilt(folder, suffix, content):
    assert as_in_a_new_process()(1) == 2
    (path,) = folder.rglob(f"*.{suffix}")
    path.write_bytes(content)
    assert as_in_a_new_process()(2) == 4
    assert as_in_a_new_process()(3) == 6
    assert len(path.read_bytes()) > 100


def test_a_full_disk(monkeypatch):
    def full(*arguments):
        raise OSError(28, "No space left on device")

    kernel = as_in_a_new_process()
    monkeypatch.setattr("os.replace", full)
    assert [kernel(1), kernel(1.5)] == [2, 3]


def test_a_real_error_is_not_hidden():
    with pytest.raises(numba.TypingError):
        as_in_a_new_process()(None)
