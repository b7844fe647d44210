"""Worker processes give what the caller's own process would, or leave the work to it."""

import functools
import logging
import os
import signal
import sys
import threading
import types
import warnings

import numpy as np
import pytest

from pickopt._native import forks
from pickopt._native.forks import CannotForkError, forked_map, tell_parent
from pickopt._native.watch import state_of
from pickopt._native.workers import parallel_map

needs_fork = pytest.mark.skipif(not forks.CAN_FORK, reason="no processes are forked here")
CALLS = []


def forked(function, items=range(5), news=None):
    return forked_map(function, items, 2, function, lambda done: None, news)


@needs_fork
def test_a_closure_runs_in_other_processes_and_answers_in_order():
    offset = 10
    sums, ids = zip(*forked(lambda k: (k + offset, os.getpid())), strict=True)
    assert sums == (10, 11, 12, 13, 14)
    assert len(set(ids) - {os.getpid()}) == 2
    for ended in set(ids):
        with pytest.raises(ProcessLookupError):
            os.kill(ended, 0)


@needs_fork
def test_prints_logs_warnings_and_news_reach_the_caller(capsys, caplog):
    def talk(k):
        print("line", k)
        print("bit", end="", file=sys.stderr)
        logging.getLogger("mine").warning("item %d", k)
        warnings.warn("careful", RuntimeWarning, stacklevel=1)
        tell_parent(k)

    news = []
    with pytest.warns(RuntimeWarning, match="careful"):
        forked(talk, range(2), news.append)
    printed = capsys.readouterr()
    assert (sorted(printed.out.splitlines()), printed.err) == (["line 0", "line 1"], "bitbit")
    assert (sorted(caplog.messages), sorted(news)) == (["item 0", "item 1"], [0, 1])


@needs_fork
@pytest.mark.parametrize(
    ("function", "reason"),
    [
        (lambda k: 1 / (k - 3), "^$"),
        (lambda k: lambda: "no pickle", "^$"),
        (lambda k: os.kill(os.getpid(), signal.SIGKILL), "died"),
        (lambda k: threading.Event().wait(), "stood still"),
        (lambda k: CALLS.append(k), "changes objects"),
        (lambda k: k == 4 and CALLS.append(k), "changes objects"),
        (functools.partial(print, file=sys.__stdout__), "open file"),
    ],
)
def test_what_a_process_cannot_do_is_left_to_the_caller(function, reason, monkeypatch):
    monkeypatch.setattr(forks, "_LOOK_EVERY_SECONDS", 0.02 if reason == "stood still" else 1)
    with pytest.raises(CannotForkError, match=reason):
        forked(function)


@needs_fork
def test_ctrl_c_ends_the_processes():
    ids = []

    def endless(k):
        tell_parent(os.getpid())
        while True:
            pass

    def interrupt(child):
        ids.append(child)
        if len(ids) == 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        forked(endless, news=interrupt)
    for ended in ids:
        with pytest.raises(ProcessLookupError):
            os.kill(ended, 0)


def recorders():
    calls, array, total = [], np.zeros(2), 0
    module = types.ModuleType("users_own")
    module.seen = []

    def counting():
        nonlocal total
        total += 1

    class Shared:
        calls = 0

        def __call__(self):
            self.note()

        @classmethod
        def note(cls):
            cls.calls += 1

    yield from (lambda: calls.append(1), lambda: CALLS.append(1), lambda: module.seen.append(1))
    yield from (counting, Shared(), lambda: array.fill(1), functools.partial(calls.append, 1))
    yield lambda: counting()
    yield np.random.default_rng(0).random


def test_each_way_to_keep_a_record_is_noticed():
    for recorder in recorders():
        before = state_of(recorder)
        assert before is not None and state_of(recorder) == before
        recorder()
        assert state_of(recorder) != before, recorder


def test_threads_raise_the_first_error_in_order():
    second_failed = threading.Event()

    def failing(k):
        if k == 0:
            second_failed.wait(5)
        second_failed.set()
        raise ValueError(k)

    with pytest.raises(ValueError, match="0"):
        parallel_map(failing, range(9), 2)
    done = []
    assert parallel_map(abs, range(-3, 0), 2, done.append) == [3, 2, 1] and done == [1, 2, 3]


@pytest.mark.parametrize(
    "body",
    [
        "lab.stats.CALLS.append(1)",
        "from lab.stats import CALLS; CALLS.append(1)",
        "from lab import stats; stats.CALLS.append(1)",
        "from .stats import CALLS; CALLS.append(1)",
        "from . import stats; stats.CALLS.append(1)",
    ],
)
def test_a_record_in_a_package_is_noticed(body, monkeypatch):
    lab, stats = types.ModuleType("lab"), types.ModuleType("lab.stats")
    lab.stats, stats.lab, stats.CALLS = stats, lab, []
    for module in lab, stats:
        monkeypatch.setitem(sys.modules, module.__name__, module)
    names = {"lab": lab, "__name__": "lab.router", "__package__": "lab"}
    exec(f"def record(): {body}", names)
    before = state_of(names["record"])
    names["record"]()
    assert state_of(names["record"]) != before
