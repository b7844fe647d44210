"""No strategy that pursues a goal is worse than a plain plan, wherever the clock has its zero."""

from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pickopt
from cases import instances, one_way_instances, with_clock
from pickopt import BlocksLayout, GraphLayout, Instance, Line, Picker, PickList, Wave
from pickopt_problems import AssignmentProblem
from support import checked_outside

EXACT = {"router": "exact", "selector": "exact"}
WAVES = with_clock(instances(lists=(1, 7), lines=(1, 4), most_blocks=2))
WAVES |= with_clock(one_way_instances(lists=(2, 4))).filter(lambda x: all(y.lines for y in x.lists))
GOALS = st.fixed_dictionaries(
    {},
    optional={
        "objective": st.sampled_from(
            [
                "time",
                "makespan",
                "turnover",
                "late-orders,makespan,time",
                {"time": 1, "tardiness": 3},
            ]
        ),
        "limits": st.sampled_from([{"staged-volume": 0}, {"staged-volume": 2}, {"tardiness": 30}]),
        "max_carry": st.sampled_from([0, 1]),
    },
)
SEARCHES = st.fixed_dictionaries(
    {"n_iter": st.sampled_from([1, 200])},
    optional={
        "max_staged": st.sampled_from([0, 3]),
        "max_detour": st.just(0),
        "start": st.just("dynamic"),
        "seconds": st.just(1e-4),
    },
)


def solved(wave, strategy, own=()):
    blocks = isinstance(wave.layout, BlocksLayout)
    parts = EXACT if blocks else {"router": "insertion", "selector": "nested-ga"}
    given = {f"strategy.{key}": value for key, value in dict(own).items()}
    given |= {} if blocks else {"selector.n_eval": 200}
    return pickopt.solve(wave, strategy, **parts, settings=given, jobs=1)


def in_plain_orders(wave):
    seconds = {tour.list: tour.time for tour in solved(wave, "traditional").tours}

    def times(given, pick_list, default):
        return [given.get(line.order or pick_list.id, default) for line in pick_list.lines]

    keys = [
        lambda x: 0,
        lambda x: min(times(wave.due_times, x, 1e9)),
        lambda x: max(times(wave.release_times, x, 0)),
        lambda x: -seconds[x.id],
    ]
    return [replace(wave, lists=sorted(wave.lists, key=key)) for key in keys]


def value(wave, plan, own):
    goal = pickopt.kit.Goal.of(own.get("objective"), wave, own.get("limits"))
    return [round(rank, 5) for rank in goal.value(wave, plan)]


def drawn_settings(data, strategy):
    return data.draw(GOALS) | (data.draw(SEARCHES) if strategy in ("joint", "rebatch") else {})


@pytest.mark.parametrize("strategy", ["sort-synergy", "beam-synergy", "joint", "rebatch"])
@settings(max_examples=8)
@given(WAVES, st.data())
def test_no_plan_is_worse_than_a_plain_one(strategy, wave, data):
    own = drawn_settings(data, strategy)
    found = value(wave, solved(wave, strategy, own), own)
    timed = wave.picker.count > 1 or wave.due_times
    for ordered in in_plain_orders(wave):
        assert found <= value(wave, solved(ordered, "traditional"), own)
        if (
            timed
            and isinstance(wave.layout, BlocksLayout)
            and own.keys() <= {"objective", "n_iter"}
        ):
            goal = {"objective": own.get("objective"), "max_carry": None}
            assert found <= value(wave, solved(ordered, "dynamic", goal), own)


def shifted(wave, seconds):
    releases = {x.id: wave.release_times.get(x.id, 0) + seconds for x in wave.orders()}
    dues = {order: due + seconds for order, due in wave.due_times.items()}
    return replace(wave, release_times=releases, due_times=dues)


def walks(plan, zero=0):
    return sorted((x.list, x.picker, x.picks, round(x.start - zero, 4)) for x in plan.tours)


@pytest.mark.parametrize(
    "strategy", ["dynamic", "sort-synergy", "beam-synergy", "joint", "rebatch", "online"]
)
@settings(max_examples=5)
@given(WAVES, st.sampled_from([28_800, 0.1, 4321.987]), st.data())
def test_moving_the_clocks_zero_changes_no_plan(strategy, wave, seconds, data):
    own = drawn_settings(data, strategy)
    own.pop("seconds", None)
    plans = [solved(each, strategy, own) for each in (wave, shifted(wave, seconds))]
    assert walks(plans[0]) == walks(plans[1], seconds)


@pytest.mark.slow
@pytest.mark.parametrize("objective", [None, "makespan,time"])
def test_nor_that_of_a_long_search_or_a_batching(objective):
    team = Picker(30, count=3)
    wave = pickopt.generate(120, lines=(8, 12), picker=team, tightness=0.6, release_spread=0.3)
    own = {"n_iter": 30_000, "width": 2, "objective": objective}
    plans = [solved(each, "rebatch", own) for each in (wave, shifted(wave, 30_000.3))]
    assert walks(plans[0]) == walks(plans[1], 30_000.3)
    budget = {"batching.n_eval": 3_000}
    batched = [pickopt.batch(each, settings=budget) for each in (wave, shifted(wave, 30_000.3))]
    assert batched[0].lists == batched[1].lists


def test_the_best_plain_plan_is_tried_with_carrying():
    sizes = [24, 2, 26, 23, 5, 28, 11, 16]
    lists = pickopt.generate(8, seed=3).lists
    lists = [PickList(x.id, x.lines[:size]) for x, size in zip(lists, sizes, strict=True)]
    wave = Instance("", BlocksLayout(), Picker(count=4), lists)
    longest_first = solved(in_plain_orders(wave)[-1], "traditional")
    plan = solved(wave, "sort-synergy")
    assert plan.carried and plan.time < longest_first.time
    assert value(wave, plan, {}) < value(wave, longest_first, {})


@pytest.mark.parametrize("method", ["ruin-recreate", "rebatch"])
def test_no_tardiness_however_little_is_traded_for_time(method):
    floor = BlocksLayout(aisles=6, blocks=1, positions_per_block=10)
    lists = [PickList(name, [Line("s", (5, 9))]) for name in "abc"]
    wave = Instance("", floor, Picker(2, count=3), lists)
    alone = solved(wave, "traditional").tours[0].time
    wave = replace(wave, due_times=dict.fromkeys("abc", alone + 1.999))  # two take 2 s longer
    batched = pickopt.batch(wave, "fcfs" if method == "rebatch" else method)
    plan = solved(batched, method if method == "rebatch" else "traditional")
    assert pickopt.measure(wave, plan, "tardiness") == 0


def notices(caplog):
    return [x.getMessage() for x in caplog.records if "would change that" in x.getMessage()]


def test_idle_pickers_are_pointed_out_with_what_helps(caplog):
    lines = [Line("s", (k, 3), order=f"o{k}") for k in range(6)]
    wave = Instance("", BlocksLayout(), Picker(count=3), [PickList("cart", lines)])
    solved(wave, "sort-synergy")
    (notice,) = notices(caplog)
    assert "2 of 3 pickers have nothing to do; the strategy rebatch" in notice
    caplog.clear()
    assert {tour.picker for tour in solved(wave, "rebatch", {"n_iter": 3000}).tours} == {0, 1, 2}
    assert not notices(caplog)


@pytest.mark.parametrize("strategy", ["traditional", "dynamic"])
def test_a_long_wait_is_pointed_out_with_what_helps(strategy, caplog):
    wave = replace(pickopt.generate(4, lines=6), release_times={"L1": 5_000})
    solved(wave, strategy)
    (notice,) = notices(caplog)
    assert "picker 0 waits 5000 s from 0" in notice and "objective=makespan,time" in notice
    caplog.clear()
    plan = solved(wave, "sort-synergy", {"objective": "makespan,time"})
    assert plan.tours[0].start == 0 and not notices(caplog)  # it waits, but has no other work


def test_a_team_that_leaves_the_work_to_one_is_pointed_out(caplog):
    solved(pickopt.generate(5, picker=Picker(count=2)), "sort-synergy", {"objective": "time"})
    assert "1 of 2 pickers has nothing to do; strategy.objective=makespan" in notices(caplog)[0]


def test_picks_follow_the_path_over_links_without_length():
    nodes = {name: (k, 0) for k, name in enumerate("dabc")}
    arcs = [("d", "a", 3), ("a", "b", 0), ("b", "c", 0), ("c", "d", 3)]
    lists = [PickList("A", [Line("x", "c")]), PickList("B", [Line("y", "b"), Line("z", "a")])]
    wave = Instance("", GraphLayout(nodes, [], "d", arcs=arcs), Picker(), lists)
    plan = pickopt.solve(wave, pickopt.Dynamic(max_carry=None))
    first = plan.tours[0]
    assert [(x.list, x.line) for x in first.picks] == [("B", 1), ("B", 0), ("A", 0)]
    assert checked_outside(wave, plan)
    backwards = pickopt.Plan.of(wave, [replace(first, picks=first.picks[::-1]), plan.tours[1]])
    with pytest.raises(pickopt.InvalidPlanError, match="does not pass pick 2 in the order given"):
        pickopt.check(wave, backwards)


def three_lanes(setup_time):
    """A tour can take one lane only. Lane p has the places p and q."""
    nodes = {name: (k, 0) for k, name in enumerate(["in", "p", "q", "r", "s", "out"])}
    arcs = [("in", "p", 1), ("p", "q", 1), ("q", "out", 3)]
    arcs += [arc for lane in "rs" for arc in (("in", lane, 2), (lane, "out", 3))]
    lists = [PickList(f"o{k}", [Line("x", place)]) for k, place in enumerate("qrsprs")]
    floor = GraphLayout(nodes, [], "in", arcs=arcs, end="out")
    return Instance("", floor, Picker(setup_time=setup_time), lists)


@pytest.mark.parametrize("setup_time", [0, 900])
@pytest.mark.parametrize("method", ["fcfs", "edd", "seed", "savings", "ruin-recreate"])
def test_no_batching_joins_places_that_no_tour_connects(method, setup_time):
    plan = pickopt.solve(pickopt.batch(three_lanes(setup_time), method), "traditional")
    assert (len(plan.tours), plan.distance) == (3, 15)


@pytest.mark.parametrize("algorithm", ["ruin-recreate", "ga"])
def test_nor_does_a_search_of_plans(algorithm):
    wave = three_lanes(900)
    plan = pickopt.solve(wave, pickopt.Rebatch(algorithm=algorithm, n_iter=5_000))
    assert plan.distance == 15 and checked_outside(wave, plan)


def test_every_genome_of_a_front_has_a_plan_on_such_a_floor():
    wave = Wave(three_lanes(0), "insertion")
    sketch = pickopt.kit.Sketch([(k,) for k in range(6)], [[(k, 0)] for k in range(6)], "lists")
    problem = AssignmentProblem(wave, sketch, ["time", "staged-volume"])
    for x in ([0] * 12, [0, 0, 1, 2, 3, 4, *range(6)]):
        pickopt.check(wave.instance, problem.plan(x))


def test_out_of_time_the_start_is_the_best_plain_plan_and_routing_ends(caplog):
    wave = pickopt.generate(12, lines=8, picker=Picker(count=2))
    tours = solved(wave, "traditional").tours
    wave = replace(wave, release_times={tours[6].list: tours[6].start})
    wave = replace(wave, due_times={x.list: x.end + 200 * (x is not tours[6]) for x in tours})
    assert pickopt.measure(wave, solved(wave, "joint", {"seconds": 1e-6}), "tardiness") == 0
    endless = {"strategy.seconds": 0.05, "router.n_eval": 10**12, "selector.n_eval": 10**12}
    pickopt.solve(wave, "joint", "gasa", "nested-gasa", settings=endless)
    assert "insertion routes the last lists" in caplog.text
    pickopt.solve(wave, "joint", "exact", "nested-gasa", settings=dict([*endless.items()][::2]))


def test_a_given_start_gives_way_to_a_better_plain_plan_unless_its_order_is_kept(caplog):
    wave = replace(pickopt.generate(4, lines=4), due_times={"L4": 0})
    for keep_order, first in (True, "L1"), (False, "L4"):
        plan = solved(
            wave, "joint", {"start": "traditional", "n_iter": 1, "keep_order": keep_order}
        )
        assert plan.tours[0].list == first
        assert ("better than strategy.start" in caplog.text) != keep_order
