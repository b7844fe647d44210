import json
import os
import signal
import subprocess
import sys

import pytest

import pickopt
from support import DATA, ROOT, checked_outside, needs_data, run_cli


@pytest.fixture
def wave(tmp_path):
    pickopt.write(pickopt.generate(4), tmp_path / "wave.json")
    return tmp_path / "wave.json"


def test_compare_shows_five_strategies_and_the_routers_gaps(wave):
    done = run_cli("compare", wave, "--set", "strategy.n_iter=2000")
    rows = {line.split()[0]: line.split() for line in done.stdout.splitlines() if line}
    assert {"time", "distance", "carried", "saving"} <= set(rows["strategy"])
    names = "traditional", "dynamic", "sort-synergy", "beam-synergy", "joint"
    times = [float(rows[name][3]) for name in names]
    assert times == sorted(times, reverse=True)
    assert rows["joint"][6] == f"{1 - times[-1] / times[0]:.2%}"
    assert rows["return"][2] == f"{float(rows['return'][1]) / float(rows['exact'][1]) - 1:.2%}"


def test_solve_writes_the_same_plan_with_one_job_or_two(wave):
    outs = [wave.with_name(f"{jobs}.json") for jobs in (1, 2)]
    for jobs, out in enumerate(outs, start=1):
        run_cli("solve", wave, "--seed", 3, "--jobs", jobs, "--set=router.pop_size=5", "--out", out)
    assert outs[0].read_bytes() == outs[1].read_bytes()
    assert json.loads(outs[0].read_text())["settings"]["router.pop_size"] == 5


def test_check_exits_1_for_an_invalid_plan(wave):
    out = wave.with_name("plan.json")
    pickopt.write(pickopt.solve(pickopt.read(wave)), out)
    assert run_cli("check", wave, out).returncode == 0
    plan = json.loads(out.read_text())
    plan["tours"][0]["picks"].pop()
    out.write_text(json.dumps(plan))
    done = run_cli("check", wave, out)
    assert (done.returncode, done.stdout[:8]) == (1, "invalid:")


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


@needs_data
def test_every_order_file_gets_a_valid_plan(tmp_path):
    for path in sorted((DATA / "orders").glob("*.txt")):
        instance = pickopt.read(path, fill=0.8)
        plan = pickopt.solve(instance, settings={"selector.n_gen": 3})
        assert plan.carried and checked_outside(instance, plan, tmp_path, "--no-detours")
