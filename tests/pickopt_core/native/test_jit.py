import enum
import errno
import logging
import os
import time
import types
from unittest import mock

import numba
import pytest

import pickopt
from pickopt import kit
from pickopt._native import folders, shortcuts
from pickopt._native.ahead import compiling_ahead
from pickopt._native.copies import current_copy
from pickopt._native.fingerprint import Fingerprint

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
    monkeypatch.setattr(folders, "cache_folder", lambda: tmp_path)
    return tmp_path


def run(source=SOURCE, step=1):
    """The answer of a kernel defined afresh, and whether it came from the cache."""
    names = {"kit": kit, "STEP": step, "__name__": "__main__"}
    exec(source, names)
    return names["outer"](10), bool(names["outer"].stats.cache_hits)


def ours(step=1):
    """A kernel defined afresh, as if in one of pickopt's modules."""
    names = {"kit": kit, "STEP": step, "__name__": "pickopt.new"}
    exec(SOURCE, names)
    return names["outer"]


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


def test_the_files_that_were_unused_the_longest_make_room(folder, monkeypatch):
    run()
    (used,) = folder.glob("*.nbc")
    size = used.stat().st_size
    for age in range(8):
        (folder / f"{age}.nbc").write_bytes(bytes(size))
        os.utime(folder / f"{age}.nbc", (1000 - age,) * 2)
    os.utime(used, (0, 0))
    assert run() == (22, True)
    monkeypatch.setattr(folders, "_MOST_BYTES", 6 * size)
    monkeypatch.setattr(folders, "_bytes_left", {})
    run(step=2)
    assert sum(file.stat().st_size for file in folder.iterdir()) <= 6 * size
    assert used.exists() and (folder / "0.nbc").exists() and not (folder / "7.nbc").exists()


def test_a_second_process_starts_only_if_a_kernel_of_ours_must_be_compiled(folder):
    sign = folder / "rehearsed"

    with compiling_ahead(sign.touch):
        ours()(10)
        deadline = time.monotonic() + 60
        while not sign.exists() and time.monotonic() < deadline:
            time.sleep(0.01)
    assert sign.exists()
    with mock.patch("subprocess.Popen") as started, compiling_ahead(sign.touch):
        assert ours()(10) == 22 and run(step=3) == (26, False)
    assert not started.called


def unfit(*arguments):
    raise AttributeError("another version of numba")


@pytest.mark.parametrize(
    ("owner", "name", "value"),
    [
        (shortcuts, "_Unfinished", object),
        (shortcuts._Unfinished, "_finalize_final_module", unfit),
        (shortcuts.FewerPasses, "define_pipelines", unfit),
        (shortcuts, "_NEVER_NEEDED", {"nopython_type_inference"}),
    ],
)
def test_a_shortcut_that_does_not_fit_numba_is_left_out(folder, monkeypatch, owner, name, value):
    monkeypatch.setattr(owner, name, value)
    assert ours()(10) == 22


def test_the_shortcuts_fit_this_numba(folder):
    outer = ours()
    with mock.patch.object(shortcuts, "Checking", unfit):
        assert outer(10) == 22


def test_switching_numba_off_is_refused(monkeypatch):
    monkeypatch.setattr(numba.config, "DISABLE_JIT", 1)
    with pytest.raises(pickopt.UnsupportedError, match=r"NUMBA_DISABLE_JIT.*py_func"):
        run()


def package_with(thing):
    lab = types.ModuleType("lab")
    lab.helpers = types.ModuleType("lab.helpers")
    lab.helpers.thing, lab.helpers.lab = thing, lab
    return lab


def digest(function):
    source = Fingerprint(numba.njit(function), ())
    assert source.is_complete
    return source.digest()


def using(lab):
    """One function that has `lab` as a global, and one that has it in its closure."""
    return eval("lambda: lab.helpers.thing", {"lab": lab, "__name__": "user"}), (
        lambda: lab.helpers.thing
    )


@pytest.mark.parametrize(
    "make",
    [
        lambda step: numba.njit(lambda x: x + step),
        lambda step: numba.vectorize(lambda x: x + step),
        lambda step: enum.Enum("Size", {"STEP": step}),
        lambda step: enum.Enum("Size", {"STEP": step}).STEP,
    ],
)
def test_an_edit_behind_a_dotted_import_is_seen(make):
    hashes = (map(digest, using(package_with(make(step)))) for step in (1, 1, 2))
    for first, same, edited in zip(*hashes, strict=True):
        assert first == same != edited


def test_a_helper_behind_a_dotted_import_checks_its_indices():
    for function in using(package_with(numba.njit(lambda x: x[9]))):
        assert current_copy(numba.njit(function)).py_func().targetoptions["boundscheck"]
