"""`pickopt compile`: all kernels, each once, and the wheel that holds them."""

import base64
import csv
import hashlib
import importlib
import json
import os
import pkgutil
import subprocess
import sys
import zipfile
from functools import partial

import psutil
import pytest
from packaging.utils import parse_wheel_filename
from typer.testing import CliRunner

import pickopt
from pickopt._cli import app, rehearsals
from pickopt._contracts.registry import KINDS, OPERATOR_KINDS
from pickopt._native import folders, wheel
from pickopt._native.ahead import compile_all
from pickopt._native.reach import OUR_PACKAGES
from support import run_cli

KERNELS = """
from pickopt import kit
for k in {}:
    assert kit.kernel(eval(f"lambda: {{k}}", {{"__name__": "pickopt._native"}}))() == k
"""
FULL_DISK = """
from pickopt._native import folders
def full(*_):
    raise OSError(28, "No space left on device")
folders._write = full
"""
# These are compiled into a user's functions, or for a user's own problem or DEAP loop.
FOR_USERS_CODE = {"_or_no_change", "_write_back", "_anneal_first_row"}
FOR_USERS_CODE |= {"score_put_back", "score_subtour"}
UNREACHED = """
import importlib, json, logging, os, pkgutil, sys
from numba.core import event
from pickopt._cli.rehearsals import every_rehearsal
from pickopt._native import cache, reach
from pickopt._native.dispatchers import Kernel

class Refuse(event.Listener):
    def on_start(self, compiling):
        print("left to compile:", compiling.data, file=sys.stderr)
        os._exit(3)
    on_end = on_start

class Noting(cache.Fingerprint):
    def __init__(self, *arguments):
        super().__init__(*arguments)
        reached.update(getattr(thing, "py_func", None) for _, thing in self._seen.values())

logging.disable()
reached, cache.Fingerprint = set(), Noting
event.register("numba:compile", Refuse())
for rehearsal in every_rehearsal():
    rehearsal()
kernels = {}
for package in reach.OUR_PACKAGES:
    for found in pkgutil.walk_packages(importlib.import_module(package).__path__, f"{package}."):
        if not found.name.endswith("__main__"):
            values = vars(importlib.import_module(found.name)).values()
            kernels |= {id(value): value for value in values if isinstance(value, Kernel)}
print(json.dumps([one.__name__ for one in kernels.values() if one.py_func not in reached]))
"""


def program(source):
    return partial(exec, source, {})


@pytest.mark.slow
def test_processes_that_need_the_same_kernels_compile_each_once(tmp_path):
    work, reports = [program(KERNELS.format(range(k, k + 6))) for k in (0, 0, 0, 3)], []
    for expected in 9, 0:
        files, compiled = compile_all(
            work, 2, lambda *report: reports.append(report), NUMBA_CACHE_DIR=str(tmp_path)
        )
        assert files == set(tmp_path.glob("pickopt/*")) and len(files) == 9
        assert compiled == expected and reports[-1] == (4, expected)


def interrupt(*report):
    raise KeyboardInterrupt


@pytest.mark.slow
@pytest.mark.parametrize(
    ("source", "report", "error", "message"),
    [
        ("1 / 0", max, pickopt.PickoptError, "ZeroDivisionError"),
        ("import os; os._exit(7)", max, pickopt.PickoptError, r"died \(exit code 7\)"),
        (FULL_DISK + KERNELS.format([1]), max, pickopt.PickoptError, "No space left"),
        ("pass", interrupt, KeyboardInterrupt, None),
    ],
)
def test_a_failure_is_told_and_ends_every_process(tmp_path, source, report, error, message):
    before = set(psutil.Process().children())
    work = [program("import time; time.sleep(3600)"), program(source)]
    with pytest.raises(error, match=message):
        compile_all(work, 2, report, NUMBA_CACHE_DIR=str(tmp_path))
    assert set(psutil.Process().children()) <= before


def test_every_kind_of_decision_is_rehearsed():
    assert set(rehearsals.PLACES) == set(KINDS) - {*OPERATOR_KINDS, "problem", "measure"}


@pytest.mark.slow
def test_the_command_reaches_every_kernel():
    done = run_cli("compile")
    assert done.returncode == 0 and "kernels are ready" in done.stdout, done.stderr
    unreached = json.loads(subprocess.check_output([sys.executable, "-c", UNREACHED]))
    assert set(unreached) <= FOR_USERS_CODE, "let pickopt/_cli/rehearsals.py call them"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--wheel dist", "--wheel and --processor go together"),
        ("--processor generic", "--wheel and --processor go together"),
        ("--wheel dist --processor x86-64-3", "x86-64-v3"),
        ("--wheel dist --processor future", "this is no future"),
        ("--jobs 0", "jobs must be at least 1"),
    ],
)
def test_bad_options_are_refused_at_once(arguments, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setitem(folders.PROCESSORS, "future", "no-such-feature")
    result = CliRunner().invoke(app, ["compile", *arguments.split()])
    assert result.exit_code == 2 and message in result.stderr
    assert not os.listdir(tmp_path)


def test_a_users_file_with_the_wheels_name_is_kept(tmp_path):
    (file := tmp_path / wheel.file_name("generic")).write_text("mine")
    result = CliRunner().invoke(app, ["compile", f"--wheel={tmp_path}", "--processor=generic"])
    assert result.exit_code == 2 and "another file has this name" in result.stderr
    assert file.read_text() == "mine"


def test_the_wheel_holds_the_packages_and_the_kernels_as_its_record_says(tmp_path):
    (kernel := tmp_path / "one.nbc").write_bytes(b"code")
    name, content = wheel.file_name("generic"), wheel.pack([kernel], "generic")
    (tmp_path / name).write_bytes(content)
    assert str(parse_wheel_filename(name)[0]) == "pickopt" and "generic" in name
    with zipfile.ZipFile(tmp_path / name) as packed:
        files = {file: packed.read(file) for file in packed.namelist()}
    assert files["pickopt/_native/kernels/generic/one.nbc"] == b"code"
    assert not [file for file in files if file.endswith(".pyc")]
    for package in map(importlib.import_module, OUR_PACKAGES):
        for module in pkgutil.iter_modules(package.__path__, f"{package.__name__}/"):
            assert {f"{module.name}.py", f"{module.name}/__init__.py"} & files.keys()
    record = next(file for file in files if file.endswith("/RECORD"))
    rows = {row[0]: row[1:] for row in csv.reader(files.pop(record).decode().splitlines())}
    assert rows.pop(record) == ["", ""] and rows.keys() == files.keys()
    for file, (digest, size) in rows.items():
        stated = base64.urlsafe_b64decode(digest.removeprefix("sha256=") + "=")
        assert (stated, int(size)) == (hashlib.sha256(files[file]).digest(), len(files[file]))
