import errno
import logging

import numba
import pytest

import pickopt
from pickopt import kit
from pickopt._native import cache

SOURCE = """
@kit.inline
def callee(x):
    return x + STEP

@kit.kernel
def outer(x):
    return callee(x) * 2
"""


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "_folder", lambda: tmp_path)
    return tmp_path


def run(source=SOURCE, step=1):
    """The answer of a kernel defined afresh, and whether it came from the cache."""
    names = {"kit": kit, "STEP": step, "__name__": "__main__"}
    exec(source, names)
    return names["outer"](10), bool(names["outer"].stats.cache_hits)


def test_an_edit_to_a_callee_or_a_constant_never_leaves_a_stale_kernel(folder):
    assert [run(), run()] == [(22, False), (22, True)]
    assert run(step=2) == (24, False)
    assert run(SOURCE.replace("x + STEP", "x - STEP")) == (18, False)


def test_a_damaged_file_is_compiled_anew(folder):
    run()
    for damage in (lambda data: b"", lambda data: data[:-50] + bytes(50)):
        for file in folder.glob("*.nbc"):
            file.write_bytes(damage(file.read_bytes()))
        assert [run(), run()] == [(22, False), (22, True)]


def test_another_processor_does_not_load_this_ones_code(folder, monkeypatch):
    run()
    codegen = type(numba.core.registry.cpu_target.target_context.codegen())
    monkeypatch.setattr(codegen, "magic_tuple", lambda self: ("other", "processor", ""))
    assert run() == (22, False)


def test_a_full_disk_is_a_warning(folder, monkeypatch, caplog):
    def full(path, content):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(type(folder), "write_bytes", full)
    with caplog.at_level(logging.WARNING, "pickopt"):
        assert run() == (22, False)
    assert "No space left on device), so every run compiles" in caplog.text
    assert not list(folder.iterdir())


def test_switching_numba_off_is_refused(monkeypatch):
    monkeypatch.setattr(numba.config, "DISABLE_JIT", 1)
    with pytest.raises(pickopt.UnsupportedError, match=r"NUMBA_DISABLE_JIT.*py_func"):
        run()
