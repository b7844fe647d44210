"""Campaigns and their workers, killed midway."""

import json
import logging
import os
import signal
import socket
import sqlite3
import subprocess
import sys
import time
from contextlib import closing, contextmanager, suppress

import psutil
import pytest

import pickopt
from pickopt._campaigns.run import cluster

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="these tests send POSIX signals")

BENCH = """
import json, signal, sys, pickopt
signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell may have switched it off
try:
    pickopt.bench(**json.loads(sys.argv[1]), progress=lambda _, done, __: print(done, flush=True))
except KeyboardInterrupt:
    sys.exit(130)
"""


@contextmanager
def python(*arguments, **options):
    with subprocess.Popen([sys.executable, *map(str, arguments)], text=True, **options) as process:
        try:
            yield process
        finally:
            process.kill()


def bench_process(campaign, out, **options):
    arguments = json.dumps({"campaign": campaign, "out": str(out), **options})
    return python("-c", BENCH, arguments, stdout=subprocess.PIPE, stderr=subprocess.PIPE)


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def workers_in(folder):
    return [int(file.stem) for file in folder.glob("*.pid")]


def is_dead(pid):
    with suppress(psutil.NoSuchProcess):
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    return True


def repeatable(folder):
    return [row | {"seconds": None, "versions": None} for row in pickopt.load_results(folder)]


@pytest.mark.slow
def test_sigkill_loses_nothing_and_repeats_nothing(campaign, tmp_path, request):
    slow = campaign({"pause": 0.03, "folder": str(tmp_path)}, seeds=15)
    out = tmp_path / "killed"
    with bench_process(slow, out, jobs=2) as process:
        announced = next(int(line) for line in process.stdout if int(line) >= 10)
        process.kill()
    wait_for(lambda: all(map(is_dead, workers_in(tmp_path))))
    kept = pickopt.load_results(out)
    assert announced <= len(kept) < 45

    summary = pickopt.bench(slow, out, jobs=2)
    assert (summary.skipped, summary.finished) == (len(kept), 45 - len(kept))
    # A run made again would not take the very same time.
    assert {row["seconds"] for row in kept} < {row["seconds"] for row in pickopt.load_results(out)}
    request.getfixturevalue("in_process")
    pickopt.bench(slow, tmp_path / "unbroken", jobs=1)
    assert repeatable(out) == repeatable(tmp_path / "unbroken")
    assert len(repeatable(out)) == 45


@pytest.mark.parametrize(("sent", "code"), [("SIGINT", 130), ("SIGKILL", -9)])
@pytest.mark.slow
def test_workers_stop_in_the_middle_of_a_run(campaign, tmp_path, sent, code):
    endless = campaign({"pause": 3600, "folder": str(tmp_path)})
    with bench_process(endless, tmp_path, jobs=2) as process:
        wait_for(lambda: len(workers_in(tmp_path)) == 2)
        process.send_signal(getattr(signal, sent))
        assert process.communicate(timeout=60)[1] == ""
        assert process.returncode == code
    wait_for(lambda: all(map(is_dead, workers_in(tmp_path))))
    assert pickopt.load_results(tmp_path) == []  # a stopped run is no failed run
    with closing(sqlite3.connect(tmp_path / "results.sqlite")) as connection:
        assert connection.execute("PRAGMA integrity_check").fetchone() == ("ok",)


@contextmanager
def dask_client(workers):
    """Of that many worker processes, all on loopback."""
    distributed = pytest.importorskip("distributed")
    with (
        distributed.LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False},
            silence_logs=logging.CRITICAL,
        ) as local,
        distributed.Client(local, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture(scope="module")
def dask():
    with dask_client(2) as client:
        yield client


@pytest.mark.slow
def test_dask_with_a_worker_killed_gives_the_local_results(dask, campaign, plugin, tmp_path):
    address, victim = dask.scheduler.address, min(dask.run(os.getpid).values())
    hashing = {"pause": 0.03, "folder": str(tmp_path), "fault": "hash"}
    slow = campaign(hashing, {"fault": "raise"}, seeds=12)
    local = pickopt.bench(slow, tmp_path / "local", jobs=2)
    earlier = set(workers_in(tmp_path))
    killed_at = []

    def meddle(what, done, total):
        plugin.unlink(missing_ok=True)  # the workers must make do with what they are sent
        both_busy = len(set(workers_in(tmp_path)) - earlier) == 2
        if both_busy and done >= 5 and not killed_at:
            os.kill(victim, signal.SIGKILL)
            killed_at.append(done / total)

    remote = pickopt.bench(slow, tmp_path / "dask", scheduler=address, progress=meddle)
    assert killed_at and killed_at[0] < 1
    assert remote == local
    assert (remote.finished, remote.failed) == (69, 3)
    assert repeatable(tmp_path / "dask") == repeatable(tmp_path / "local")
    wait_for(lambda: all(map(is_dead, workers_in(tmp_path))))


@pytest.mark.slow
def test_ctrl_c_stops_the_runs_on_dask(dask, campaign, tmp_path):
    endless = campaign({"pause": 3600, "folder": str(tmp_path)})
    with bench_process(endless, tmp_path, scheduler=dask.scheduler.address) as process:
        wait_for(lambda: workers_in(tmp_path))
        process.send_signal(signal.SIGINT)
        assert process.communicate(timeout=60)[1] == ""
        assert process.returncode == 130
    wait_for(lambda: all(map(is_dead, workers_in(tmp_path))))
    assert pickopt.load_results(tmp_path) == []


@pytest.mark.slow
def test_a_dask_worker_without_pickopt_is_named(campaign, tmp_path):
    def hide():
        import sys

        ours = [name for name in sys.modules if name.startswith("pickopt")]
        sys.modules.update(dict.fromkeys(["pickopt", *ours]))

    # Not the shared workers: Dask may replace a killed one at any time, by one that has pickopt.
    with dask_client(1) as client:
        client.run(hide)
        with pytest.raises(pickopt.PickoptError, match=r"worker tcp://\S+ cannot import pickopt"):
            pickopt.bench(campaign(), tmp_path, scheduler=client.scheduler.address)
    assert pickopt.load_results(tmp_path) == []


def test_a_scheduler_that_does_not_answer_is_named(campaign, tmp_path, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 0.2)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        with pytest.raises(pickopt.InputError, match=f"cannot reach the scheduler {address}"):
            pickopt.bench(campaign(), tmp_path, scheduler=address)
