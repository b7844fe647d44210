"""Commands that need a process of their own."""

import os
import signal
import subprocess
import sys

import pytest

import pickopt
from support import ROOT, run_cli


@pytest.fixture
def wave(tmp_path):
    pickopt.write(pickopt.generate(4), tmp_path / "wave.json")
    return tmp_path / "wave.json"


def test_a_mistake_exits_2_with_one_line():
    done = run_cli("solve", "--router", "exakt")
    assert (done.returncode, done.stdout) == (2, "")
    assert done.stderr == "error: unknown router 'exakt'; did you mean 'exact'?\n"


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "pickopt", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "solve" in done.stdout and "typer" in done.stderr
    assert "numpy" not in done.stderr


def test_a_loose_plugin_works_beside_a_broken_one(wave):
    broken = wave.with_name("broken.py")
    broken.write_text("import pickopt\n1 / 0\n")
    plugins = "--plugin", broken, "--plugin", ROOT / "docs/examples/new_strategy.py"
    done = run_cli("solve", wave, *plugins, "--strategy", "roomiest-first")
    assert done.returncode == 0 and "roomiest-first" in done.stdout
    assert "broken.py, line 2: ZeroDivisionError" in done.stderr
    listed = run_cli("list", *plugins).stdout
    assert "Start with the emptiest cart" in listed and "pop_size=80" in listed
    assert "BROKEN" not in listed


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")
@pytest.mark.parametrize("jobs", [1, 2])
def test_ctrl_c_ends_an_endless_compiled_search(jobs, wave):
    pickopt.solve(pickopt.read(wave))
    plugin = wave.with_name("tell.py")
    plugin.write_text(
        "import pickopt\n"
        "pickopt.register('sampling', 'tell')(lambda genome, ctx: print(flush=True))\n"
    )
    settings = "--set=router.sampling=tell", "--set=router.seconds=9999", "--set=router.pop_size=1"
    command = [sys.executable, "-m", "pickopt", "solve", wave, f"--jobs={jobs}", *settings]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([*command, "--plugin", plugin], **pipes) as process:
        try:
            process.stdout.readline()
            process.send_signal(signal.SIGINT)
            assert process.communicate(timeout=60)[1].splitlines()[-1] == "interrupted"
            assert process.returncode == 130
        finally:
            process.kill()
