"""Long waves: the window, estimates in place of selections, memory, and word of long work."""

import resource
import time
import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pickopt
from cases import instances
from pickopt import kit
from pickopt._common import memory, progress
from pickopt._planning.strategies import sort_synergy
from pickopt._planning.wave import progress as pace
from pickopt._planning.wave import workers as work
from pickopt_algorithms import ExactSelector

SHORT = {"lines": 6, "picker": pickopt.Picker(16)}


def exact(instance, strategy="sort-synergy", selector="exact", **keywords):
    return pickopt.solve(instance, strategy, "exact", selector, jobs=1, **keywords)


def within_a_window(wave, window):
    """The rule, with every saving worked out afresh. Gives the order of the lists."""
    left, order, current = list(range(len(wave))), [], None
    while left:
        rows = [current] if current else [wave.route(h) for h in left[:window]]
        pairs = [(row, g) for row in rows for g in left[:window] if g != row.list]
        if pairs:
            row, following = max(pairs, key=lambda pair: round(wave.select(*pair)[1], 6))
            order += [following] if current else [row.list, following]
            current = wave.route(following, wave.select(row, following)[0])
        else:
            order, current = [*order, left[0]], wave.route(left[0])
        left, current = [k for k in left if k not in order], current if current.lines else None
    return order


@settings(max_examples=15)
@given(instances(lists=(0, 7), lines=(0, 4)), st.integers(1, 4))
def test_the_next_list_is_the_best_within_the_window(instance, window):
    order = within_a_window(pickopt.Wave(instance, "exact", "exact", jobs=1), window)
    plan = exact(instance, pickopt.SortSynergy(window=window))
    assert [tour.list for tour in plan.tours] == [f"L{k}" for k in order]
    beam = exact(instance, pickopt.BeamSynergy(window=window, width=3))
    assert beam.time <= plan.time + 1e-6
    assert all(int(tour.list[1:]) <= k + window for k, tour in enumerate(beam.tours))


@pytest.mark.parametrize("strategy", [pickopt.SortSynergy(), pickopt.BeamSynergy(width=1, ties=1)])
def test_with_a_window_the_selections_grow_in_step_with_the_lists(strategy):
    class Counting(ExactSelector):
        def solve_row(self, row):
            asked[-1] += len(row.lists)
            return super().solve_row(row)

    asked = []
    for count in (20, 80):
        asked.append(0)
        exact(pickopt.generate(count, **SHORT), strategy, Counting, settings={"strategy.window": 5})
    assert 3.5 < asked[1] / asked[0] < 5.5


def test_only_a_very_long_wave_gets_a_window_unasked(monkeypatch, caplog):
    monkeypatch.setattr(sort_synergy, "_MOST_LISTS_WITHOUT_WINDOW", 8)
    monkeypatch.setattr(sort_synergy, "_USUAL_WINDOW", 2)
    caplog.set_level("INFO", "pickopt")
    for count, window in (8, 8), (9, 2):
        wave = pickopt.generate(count, **SHORT)
        assert exact(wave).tours == exact(wave, pickopt.SortSynergy(window=window)).tours
    assert sum("strategy.window" in message for message in caplog.messages) == 1


def test_a_savings_matrix_takes_memory_only_for_what_is_read():
    wave = pickopt.Wave(pickopt.generate(1000, lines=1), "exact", "exact", jobs=1)
    wave.savings([(wave.route(0), [1])])
    tracemalloc.start()
    pickopt.SavingsMatrix(wave).among(range(10))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1000**2


def estimating(estimate, count):
    class Estimating(ExactSelector):
        leaders = count

        def estimate_row(self, row):
            return estimate(super().solve_row(row), row)

        def solve(self, problem, seed=0):
            solved.append(problem.following)
            return super().solve(problem, seed)

    solved = []
    return Estimating(), solved


@pytest.mark.parametrize(
    "bound",
    [
        lambda true, row: true,
        lambda true, row: true + np.array(row.lists) % 3 * 20,
        lambda true, row: np.where(np.array(row.lists) % 2, np.nan, true),
    ],
)
@settings(max_examples=10)
@given(instance=instances(lists=(0, 6), lines=(0, 4)))
def test_upper_bounds_change_no_plan(bound, instance):
    assert exact(instance, selector=estimating(bound, 1)[0]).tours == exact(instance).tours


def test_only_the_leaders_are_solved_in_full_and_only_once():
    selector, solved = estimating(lambda true, row: true / 2, 1)
    wave = pickopt.generate(3)
    assert exact(wave, selector=selector).tours == exact(wave).tours
    assert len(solved) == 2


def test_a_matrix_that_cannot_fit_is_refused_before_any_work(monkeypatch):
    monkeypatch.setattr(memory, "free_memory", lambda: 4e7)
    wave, reports = pickopt.generate(3000, lines=1), []
    with pytest.raises(pickopt.UnsupportedError, match=r"3,000 .* 72 MB .* 40 MB; .*window"):
        exact(wave, progress=lambda *report: reports.append(report))
    assert not reports


@pytest.mark.parametrize(("free", "jobs"), [(1e7, 1), (1.5e8, 3), (float("inf"), 4)])
def test_only_as_many_long_lists_as_fit_are_searched_at_once(free, jobs, monkeypatch):
    monkeypatch.setattr("pickopt._planning.wave.free_memory", lambda: free)
    lists = [pickopt.PickList("long", [pickopt.Line("x", (0, 0), volume=0)] * 1000)]
    instance = pickopt.Instance("one", pickopt.BlocksLayout(), pickopt.Picker(), lists)
    assert pickopt.Wave(instance, jobs=4).jobs == jobs


def test_running_out_of_memory_gets_a_message():
    class Greedy(pickopt.Strategy):
        def tours(self, wave):
            raise MemoryError

    with pytest.raises(pickopt.UnsupportedError, match="ran out of memory"):
        pickopt.solve(pickopt.generate(1), Greedy)


@pytest.mark.parametrize(
    ("membership", "file"),
    [("0::/a/b", "a/memory.max"), ("4:cpu,memory:/a/b", "memory/memory.limit_in_bytes")],
)
def test_the_limits_of_a_container_and_of_the_process(membership, file, tmp_path, monkeypatch):
    files = {
        "self/status": "VmSize:\t 300 kB\nRssAnon:\t 100 kB",
        "self/cgroup": membership,
        "a/b/memory.max": "max",
        file: "1024000",
    }
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    monkeypatch.setattr(memory, "_PROC", tmp_path)
    monkeypatch.setattr(memory, "_CGROUPS", tmp_path)
    assert memory.free_memory() == 900 * 1024
    monkeypatch.setattr(resource, "getrlimit", lambda kind: (800 * 1024, -1))
    assert memory.free_memory() == 500 * 1024


@pytest.fixture
def clock(monkeypatch):
    now = [1000.0]
    for module in pace, progress, work:
        monkeypatch.setattr(module, "monotonic", lambda: now[0])
    return now


@pytest.mark.parametrize(("seconds", "notices"), [(0.001, 0), (1, 1)])
def test_long_work_says_so_early_with_the_faster_choice(seconds, notices, clock, caplog):
    class Slow(pickopt.Algorithm):
        def solve(self, problem, seed=0):
            clock[0] += seconds
            if clock[0] > 1000 + 200 * seconds:
                raise KeyboardInterrupt
            return pickopt.Result(np.zeros(problem.n_var, dtype=bool), 0.0)

    with pytest.raises(KeyboardInterrupt):
        exact(pickopt.generate(120, lines=1), selector=Slow)
    said = "at this pace the plan takes about 6 h; faster: strategy.window=50, or the "
    said += "selector exact"
    assert caplog.messages == [said] * notices  # 1.5 * 120 * 119 selections


def test_one_long_run_shows_its_own_progress(clock, caplog):
    class Slow(pickopt.Algorithm):
        def solve(self, problem, seed=0):
            for step in range(11):
                kit.checkpoint(step / 10)
                clock[0] += 60
            return pickopt.Result(np.arange(problem.n_var), 0.0)

    reports = []
    wave = pickopt.generate(1, lines=3)
    pickopt.solve(wave, "traditional", Slow, progress=lambda *report: reports.append(report))
    assert reports[:10] == [("routing 3 stops (%)", done, 100) for done in range(10, 101, 10)]
    assert caplog.messages == ["at this pace the plan takes about 9 min; faster: the router exact"]


def test_a_step_that_gives_no_sign_is_mentioned(monkeypatch, caplog):
    class Silent(pickopt.Strategy):
        def tours(self, wave):
            for _ in range(1000):
                if not caplog.messages:
                    time.sleep(0.01)
            return []

    monkeypatch.setattr(pace, "_SILENT_SECONDS", 0.01)
    pickopt.solve(pickopt.Instance("none", pickopt.BlocksLayout(), pickopt.Picker(), []), Silent)
    assert "without progress" in caplog.text
