"""A front under limits: never worse than a plain plan, on time, and not silent."""

import time
from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pickopt
from cases import instances, one_way_instances, with_clock
from pickopt import BlocksLayout, GraphLayout, Instance, Line, Picker, PickList, PluginError
from support import measured_outside

PAIR = ["time", "staged-volume"]
EXACT = {"router": "exact", "selector": "exact"}
WAYS = [
    (None, {}),
    (None, {"strategy": "rebatch"}),
    ("nsga2", {}),
    ("deap-nsga2", {"front.problem": "sequencing"}),
]


def in_plain_orders(wave, router="exact"):
    """The wave with its lists as given, by due time, by release and longest first."""
    seconds = {x.list: x.time for x in pickopt.solve(wave, "traditional", router).tours}

    def times(given, pick_list, default):
        return [given.get(line.order or pick_list.id, default) for line in pick_list.lines]

    keys = [
        lambda x: 0,
        lambda x: min(times(wave.due_times, x, 1e9)),
        lambda x: max(times(wave.release_times, x, 0)),
        lambda x: -seconds[x.id],
    ]
    return [replace(wave, lists=sorted(wave.lists, key=key)) for key in keys]


@pytest.mark.slow
@settings(max_examples=16)
@given(
    st.integers(0, 999),
    st.integers(1, 3),
    st.sampled_from(WAYS),
    st.sampled_from([{"n_eval": 1}, {"n_eval": 30}, {"seconds": 1e-3}]),
    st.sampled_from([{}, {"strategy.limits.staged-volume": 0}]),
    st.permutations(["time", "makespan", "tardiness"]).map(lambda names: names[:2]),
)
def test_no_plain_plan_beats_a_front_however_small_its_budget(
    seed, pickers, way, budget, limits, measures
):
    picker = Picker(20, count=pickers)
    wave = pickopt.generate(7, seed=seed, lines=4, picker=picker, tightness=0.6, release_spread=0.5)
    front = pickopt.front(wave, measures, way[0], settings=EXACT | way[1] | limits, **budget)
    for ordered in in_plain_orders(wave):
        found = measured_outside(ordered, pickopt.solve(ordered, "traditional", "exact"))
        assert (front.values <= [found[name] + 1e-6 for name in measures]).all(axis=1).any()
    assert not (limits and any(plan.staged_volume for plan in front))


FLOORS = with_clock(instances(lists=(2, 5), lines=(1, 4), most_blocks=2))
FLOORS |= with_clock(one_way_instances(lists=(2, 4), lines=(1, 4)))
MEASURES = "time", "makespan", "tardiness", "late-orders", "staged-volume", "turnover"


@pytest.mark.slow
@pytest.mark.parametrize(("algorithm", "more"), WAYS)
@settings(max_examples=6)
@given(
    FLOORS,
    st.permutations(MEASURES).map(lambda names: names[:2]),
    st.sampled_from([1, 60]),
    st.sampled_from([28_800, 0.1, 4321.987]),
)
def test_on_any_floor_no_plain_plan_beats_a_front_and_the_clocks_zero_changes_none(
    algorithm, more, wave, measures, n_eval, zero
):
    on_graph = {"router": "insertion", "selector": "nested-ga", "selector.n_eval": 50}
    parts = EXACT if isinstance(wave.layout, BlocksLayout) else on_graph
    releases = {x.id: wave.release_times.get(x.id, 0) + zero for x in wave.orders()}
    dues = {order: due + zero for order, due in wave.due_times.items()}
    front, later = (
        pickopt.front(each, measures, algorithm, settings=parts | more, n_eval=n_eval, jobs=1)
        for each in (wave, replace(wave, release_times=releases, due_times=dues))
    )
    for ordered in in_plain_orders(wave, parts["router"]):
        plan = pickopt.solve(ordered, "traditional", parts["router"])
        values = [pickopt.measure(ordered, plan, name) + 1e-6 for name in measures]
        assert (front.values <= values).all(axis=1).any()
    assert [walks(plan) for plan in front] == [walks(plan, zero) for plan in later]


def walks(plan, zero=0):
    return sorted((x.list, x.picker, x.picks, round(x.start - zero, 4)) for x in plan.tours)


class Slow(pickopt.lookup("selector", "exact")):
    """A selector with which a start takes long."""

    calls = 0

    def solve(self, problem, seed=0):
        Slow.calls += 1
        time.sleep(0.05)
        return super().solve(problem, seed)


@pytest.mark.slow
@pytest.mark.parametrize(("algorithm", "more"), WAYS)
def test_the_seconds_cover_the_start_and_a_long_evaluation(algorithm, more):
    wave, Slow.calls = pickopt.generate(60, lines=3), 0
    chosen = {"router": "exact", "selector": Slow()} | more
    assert pickopt.front(wave, PAIR, algorithm, settings=chosen, seconds=0.5, jobs=1)
    assert 0 < Slow.calls <= 15  # one order of the lists would take 59


@pytest.mark.parametrize("algorithm", [None, "nsga2"])
def test_the_start_shows_its_progress(algorithm):
    heard = []
    wave, progress = pickopt.generate(4, lines=4), lambda *report: heard.append(report)
    pickopt.front(wave, PAIR, algorithm, settings=EXACT, n_eval=48, progress=progress, jobs=1)
    shares = [done for what, done, _ in heard if what == "front"]
    assert any("savings" in what for what, *_ in heard[: heard.index(("front", shares[0], 1000))])
    assert shares == sorted(shares) and len(shares) > 10 and shares[-1] > 900


@pytest.mark.parametrize("algorithm", [None, "nsga2"])
def test_a_front_of_plain_plans_alone_says_so(algorithm, caplog):
    front = pickopt.front(pickopt.generate(3, lines=2), PAIR, algorithm, seconds=1e-6)
    assert front and not front.evaluations and "before the front's search began" in caplog.text


def test_an_algorithm_that_evaluates_nothing_is_refused():
    with pytest.raises(PluginError, match="without evaluating"):
        pickopt.front(pickopt.generate(3, lines=2), PAIR, lambda problem, seed: None)


@pytest.mark.slow
@pytest.mark.parametrize("algorithm", [None, "nsga2", "deap-nsga2"])
@pytest.mark.parametrize("strategy", ["joint", "rebatch"])
def test_no_tour_of_a_front_joins_lanes_that_no_walk_connects(algorithm, strategy):
    nodes = {"in": (0, 0), "out": (2, 0)} | {lane: (1, k) for k, lane in enumerate("abc")}
    arcs = [arc for lane in "abc" for arc in (("in", lane, 2), (lane, "out", 3))]
    floor = GraphLayout(nodes, [], "in", arcs=arcs, end="out")
    lists = [PickList(f"L{k}", [Line("x", lane)]) for k, lane in enumerate("abcabc")]
    wave, chosen = Instance("lanes", floor, Picker(9), lists), {"strategy": strategy}
    front = pickopt.front(
        wave, ["distance", "staged-volume"], algorithm, settings=chosen, n_eval=300
    )
    assert 15 <= front[0].distance <= 30
