import io
import sys

import pytest

from pickopt._common import progress


@pytest.fixture
def play(monkeypatch):
    """Report (second, what, done, total) for each call, on a clock of our own."""

    def play(*calls):
        now = 0
        monkeypatch.setattr(progress, "monotonic", lambda: now)
        with progress.progress_bar() as show:
            for second, *call in calls:
                now = second
                show(*call)

    return play


def test_a_log_gets_the_time_left_at_the_pace_of_this_stage(play, capsys):
    play(
        (1, "runs", 900, 1000),  # resumed
        (6, "runs", 905, 1000),
        (11, "runs", 910, 1000),
        (12, "runs", 911, 1000),
        (100, "rows", 0, 5000),
        (120, "rows", 10, 5000),
        (200, "rows", 0, 50),  # once more
        (220, "rows", 5, 50),
    )
    assert capsys.readouterr().err.splitlines() == [
        "runs: 910 of 1000, about 90 s left",
        "rows: 0 of 5000",
        "rows: 10 of 5000, about 3 h left",
        "rows: 0 of 50",
        "rows: 5 of 50, about 3 min left",
    ]


def test_compiling_is_left_out_of_the_estimate(monkeypatch):
    now, rate = 0, progress.Rate()
    monkeypatch.setattr(progress, "monotonic", lambda: now)
    assert rate.seconds_each(0, 100) is None
    now = 30
    progress.Rate.restart_all()
    assert rate.seconds_each(1, 100) is None
    now = 32
    assert rate.seconds_each(5, 100) == 0.5


def test_a_terminal_gets_a_bar_once_the_work_proves_long(play, monkeypatch):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys, "stderr", terminal := Terminal())
    play((0, "[runs]", 0, 4), (0.1, "[runs]", 4, 4))
    assert not terminal.getvalue()
    play((0, "[runs]", 0, 4), (1, "[runs]", 1, 4))
    assert "[runs]: 1 of 4, about 3 s left" in terminal.getvalue()
