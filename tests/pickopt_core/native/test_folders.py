"""Where kernels are kept and found, what their key holds, and what the user is told."""

import errno
import logging
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numba
import numpy as np
import pytest

from pickopt import kit
from pickopt._campaigns.run.loading import watch_loading
from pickopt._native import fingerprint, folders

V3 = ",".join(f"+{feature}" for feature in folders.PROCESSORS["x86-64-v3"].split())


@pytest.fixture
def home(tmp_path, monkeypatch, caplog):
    """A machine of its own: `chosen` is NUMBA_CACHE_DIR, and `user` the user's cache folder."""

    def restart():
        for remembered in folders._candidates, folders._write_error, folders._say:
            remembered.cache_clear()
        caplog.clear()

    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "chosen"))
    monkeypatch.setattr(folders, "user_cache_path", lambda name: tmp_path / "user")
    monkeypatch.setattr(folders, "INSTALLED", tmp_path / "installed")
    caplog.set_level(logging.INFO, "pickopt")
    restart()
    yield restart
    restart()


def is_loaded(step=1, module="pickopt._native"):
    """Whether a kernel of ours that is defined afresh comes from a file."""
    function = kit.kernel(eval(f"lambda: {step}", {"__name__": module}))
    assert function() == step
    return bool(function.stats.cache_hits)


def forbid_writing(monkeypatch, *locked):
    """As file rights would, which do not hold for root."""
    write = Path.write_bytes

    def guarded(file, content):
        if any(map(file.is_relative_to, locked)):
            raise OSError(errno.EROFS, "Read-only file system")
        return write(file, content)

    monkeypatch.setattr(Path, "write_bytes", guarded)


def pretend(monkeypatch, processor, features):
    codegen = type(numba.core.registry.cpu_target.target_context.codegen())
    monkeypatch.setattr(codegen, "magic_tuple", lambda self: ("system", processor, features))


def test_a_cache_that_cannot_be_written_to_is_read(home, tmp_path, monkeypatch, caplog):
    assert not is_loaded()
    forbid_writing(monkeypatch, tmp_path / "chosen")
    home()
    assert is_loaded() and not caplog.text
    assert [is_loaded(2), is_loaded(2)] == [False, True]
    assert f"new kernels go to {tmp_path / 'user'}" in caplog.text

    forbid_writing(monkeypatch, tmp_path / "user")
    home()
    assert is_loaded() and is_loaded(2) and not caplog.text
    assert [is_loaded(3), is_loaded(3)] == [False, False]
    assert len(caplog.messages) == 1 and "no writable cache folder" in caplog.text


def test_a_writable_chosen_folder_is_the_only_one_read(home, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(numba.config, "CACHE_DIR", "")
        assert [is_loaded(), is_loaded()] == [False, True]
    home()
    assert not is_loaded()


def no_home(name):
    raise RuntimeError("Could not determine home directory.")


@pytest.mark.parametrize("user_folder", [no_home, lambda name: Path("~", ".cache", name)])
def test_a_user_without_a_home_folder(home, user_folder, tmp_path, monkeypatch, caplog):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(folders, "user_cache_path", user_folder)
    assert [is_loaded(), is_loaded()] == [False, True]
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    home()
    assert not is_loaded() and "set NUMBA_CACHE_DIR" in caplog.text
    assert os.listdir(tmp_path) == ["chosen"]


def test_another_process_with_the_same_file_open_does_no_harm(home, monkeypatch, caplog):
    def as_on_windows(source, target):
        shutil.copy(source, target)  # the other process was first
        raise PermissionError(errno.EACCES, "Access is denied")

    monkeypatch.setattr(os, "replace", as_on_windows)
    assert [is_loaded(), is_loaded()] == [False, True]
    assert caplog.messages == ["compiling kernels; later runs reuse them"]
    assert [file.suffix for file in folders.cache_folder().iterdir()] == [".nbc"]


def test_reuse_is_promised_only_for_what_is_stored(home, caplog):
    helper = kit.inline(eval("lambda: 1", {"__name__": "pickopt._native"}))
    assert numba.njit(lambda: helper())() == 1  # as a user's operator calls a method of `ctx`
    assert not is_loaded(module="__main__") and not caplog.text
    assert not is_loaded() and "later runs reuse them" in caplog.text
    home()
    assert is_loaded() and not caplog.text


def test_installed_kernels_are_used_only_where_they_fit(home, tmp_path, monkeypatch, caplog):
    pretend(monkeypatch, "x86-64-v3", "")
    is_loaded()
    installed = Path(shutil.move(folders.cache_folder(), folders.INSTALLED / "x86-64-v3"))
    (installed / folders.ABOUT).write_text("such and such")
    home()
    pretend(monkeypatch, "newer", f"{V3},+avx512f")
    assert is_loaded() and not caplog.text
    monkeypatch.setattr(np, "__version__", f"{np.__version__[0]}.99.0")
    assert is_loaded()
    with monkeypatch.context() as patch:
        patch.setattr(numba, "__version__", "0.1")
        assert not is_loaded() and "installed with pickopt are for such and such" in caplog.text
    with monkeypatch.context() as patch:
        patch.setattr(numba.config, "CPU_NAME", "newer")
        assert not is_loaded()
    pretend(monkeypatch, "older", V3.replace("+avx2", "-avx2"))
    assert not is_loaded()


def test_every_file_that_shapes_a_kernel_is_in_its_key(home, tmp_path, monkeypatch):
    def restart():
        fingerprint._hash_of_compiler.cache_clear()
        fingerprint._hash_of_file.cache_clear()

    copy = shutil.copytree(Path(fingerprint.__file__).parent, tmp_path / "source")
    function, digests = kit.kernel(lambda: 0), set()
    shaping = [file for file in copy.glob("*.py") if "numba.core" in file.read_text("utf-8")]
    shaping += [copy / "jit.py", copy / "structs.py", copy / "added_later.py"]
    with monkeypatch.context() as patch:
        patch.setattr(fingerprint, "__file__", str(copy / "fingerprint.py"))
        for file in shaping:
            with file.open("a") as source:
                source.write("EDITED = True\n")
            restart()
            digests.add(fingerprint.Fingerprint(function, ()).digest())
    restart()
    assert len(digests) == len(shaping) > 10


CACHING = """
from numba import njit
early = njit("int64(int64)", cache=True)(lambda x: x + 1)
late = njit(cache=True)(lambda x: x + 2)
print(early(1), late(1), len(early.stats.cache_hits) + len(late.stats.cache_hits))
"""


@pytest.mark.slow
@pytest.mark.parametrize(
    ("plugin_first", "imported"), [(True, "pickopt"), (False, "numba, pickopt")]
)
def test_a_caching_file_serves_as_a_plugin_and_as_a_module(tmp_path, plugin_first, imported):
    (tmp_path / "ideas.py").write_text(CACHING)
    ways = [
        ["-c", "import ideas"],
        ["-P", "-c", f"import {imported}; pickopt.load_plugin('ideas.py')"],
    ]
    printed = [
        subprocess.check_output([sys.executable, *way], cwd=tmp_path, text=True).strip()
        for way in 2 * ways[:: -1 if plugin_first else 1]
    ]
    assert printed == ["2 3 0", "2 3 0", "2 3 2", "2 3 2"]


def test_loading_a_plugin_adds_nothing_to_the_key_of_its_runs(tmp_path):
    (plugin := tmp_path.resolve() / "plain.py").write_text("import pickopt")
    assert watch_loading([plugin], []) == ([plugin], [])


HOMELESS = """
import pwd, sys
def unknown(user):
    raise KeyError(user)
pwd.getpwuid = unknown
from pickopt._cli import main
main()
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="there every user has a home folder")
def test_an_unknown_user_gets_a_plan_and_its_picture(tmp_path):
    shutil.copytree(
        folders.cache_folder(),
        tmp_path / "pickopt",
        ignore=lambda _, names: [name for name in names if not name.endswith(".nbc")],
    )
    for arguments in (
        "generate --lists=2 --out=wave.json",
        "solve wave.json --strategy=traditional --router=exact --out=plan.json",
        "plot wave.json plan.json --out=plan.png",
    ):
        command = [sys.executable, "-c", HOMELESS, *arguments.split()]
        subprocess.run(command, cwd=tmp_path, env={"NUMBA_CACHE_DIR": str(tmp_path)}, check=True)
    assert sorted(os.listdir(tmp_path)) == ["pickopt", "plan.json", "plan.png", "wave.json"]
