"""Planning again while the pickers are under way, and planning as the orders arrive."""

import runpy
from dataclasses import replace
from itertools import permutations, product

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from typer.testing import CliRunner

import pickopt
from cases import instances, with_clock
from pickopt import Chain, InputError, Line, Picker, PickList, PluginError, measure, replan
from pickopt._cli import app
from support import ROOT, measured_outside, run_cli

EXACT = {"router": "exact", "selector": "exact"}
STRATEGIES = [
    "traditional",
    "dynamic",
    "sort-synergy",
    "beam-synergy",
    "joint",
    "rebatch",
    "online",
]
WAVES = with_clock(instances(lists=(2, 7), lines=(0, 4), most_blocks=2))
OBJECTIVES = st.sampled_from([None, "time", "turnover", "makespan,time", "staged-volume,time"])


def quick(strategy, **own):
    own |= {"n_iter": 300} if strategy in ("joint", "rebatch") else {}
    return {**EXACT, "settings": {f"strategy.{k}": v for k, v in own.items()}, "jobs": 1}


def day(lists=10, count=2, ahead=1, seed=0, **more):
    team = Picker(40, count=count, carry_ahead=ahead)
    return pickopt.generate(lists, seed=seed, lines=(6, 12), picker=team, **more)


def with_rush(wave, now, due=None):
    rush = PickList("rush", [replace(x, order=None) for x in wave.lists[0].lines[:3]])
    rush = rush if rush.lines else PickList("rush", [Line("r", (0, 0), 0)])
    releases, dues = {**wave.release_times, "rush": now}, {**wave.due_times, "rush": due or now}
    return replace(wave, lists=[*wave.lists, rush], release_times=releases, due_times=dues)


def done(wave, plan, now):
    """The tours that start before `now`, with the very lines that they pick."""
    lines = {x.id: x.lines for x in plan.applied_to(wave).lists}
    return [
        (x.list, x.picker, x.start, x.path, [lines[p.list][p.line].sku for p in x.picks])
        for x in plan.tours
        if x.start < now
    ]


def value(wave, plan, objective):
    return [round(x, 5) for x in pickopt.kit.Goal.of(objective, wave).value(wave, plan)]


@pytest.mark.parametrize("strategy", STRATEGIES)
@settings(max_examples=6)
@given(WAVES, st.integers(1, 3), st.sampled_from(["joint", "rebatch"]), OBJECTIVES, st.data())
def test_the_past_stays_and_the_rest_is_valid(strategy, wave, ahead, first, objective, data):
    wave = replace(wave, picker=replace(wave.picker, carry_ahead=ahead))
    old = pickopt.solve(wave, first, **quick(first, objective="time"))
    now = data.draw(st.sampled_from([x.start + more for x in old.tours for more in (1, 0)] or [0]))
    how = quick(strategy, objective=objective)
    if strategy in STRATEGIES[2:6]:
        same = replan(wave, old, now, strategy, **how)
        assert value(wave, same, objective) <= value(wave, old, objective)
    touched = {y.list for x in old.tours if x.start < now for y in (x, *x.picks)}
    free = [y.order for x in old.applied_to(wave).lists if x.id not in touched for y in x.lines]
    lists = [PickList(x.id, [y for y in x.lines if [y.order] != free[:1]]) for x in wave.lists]
    changed = with_rush(replace(wave, lists=lists), now)
    new = replan(changed, old, now, strategy, **how)
    assert done(changed, new, now) == done(wave, old, now)
    assert measured_outside(changed, new)["time"] == pytest.approx(new.time)


@pytest.mark.slow
@pytest.mark.parametrize("strategy", ["joint", "rebatch"])
@pytest.mark.parametrize(
    ("count", "ahead", "own"),
    [
        (1, 3, {"max_staged": 25}),
        (3, 2, {"max_staged": 25}),
        (3, 2, {"algorithm": "ga"}),
        (9, 1, {}),
        (9, 2, {"objective": "turnover"}),
    ],
    ids=str,
)
def test_a_long_plan_is_searched_in_stretches(strategy, count, ahead, own):
    wave = day(150, count, ahead)
    budget = {"strategy.n_iter": 20_000, "strategy.width": 1, "strategy.window": 9}
    budget |= {f"strategy.{key}": value for key, value in own.items()}
    old = pickopt.solve(wave, "joint", settings=budget, jobs=1)
    now = old.tours[20].start + 1
    new = replan(wave, old, now, strategy, settings=budget, jobs=1, seed=1)
    assert done(wave, new, now) == done(wave, old, now)
    assert measured_outside(wave, new)["staged-volume"] <= own.get("max_staged", 1e9)
    better = value(wave, new, own.get("objective")) < value(wave, old, own.get("objective"))
    assert better or "algorithm" in own


@pytest.mark.slow
@pytest.mark.parametrize("objective", ["tardiness,time", "turnover", "makespan,time"])
def test_joint_finds_the_best_turns_after_the_past(objective):
    """Nothing more is carried, so every order and picker of the lists left can be tried."""
    wave = day(7, ahead=2, tightness=0.8)
    old = pickopt.solve(wave, "joint", **quick("joint", objective="time"))
    now = old.tours[1].start + 1
    wave, started = with_rush(wave, now, now + 300), [x for x in old.tours if x.start < now]
    gone = {(p.list, p.line) for x in started for p in x.picks}
    assert sum(x.carried for x in started)
    router = pickopt.Wave(wave, "exact")
    left = [
        router.tour(k, [(k, n) for n in range(len(x.lines)) if (x.id, n) not in gone])
        for k, x in enumerate(wave.lists)
        if x.id not in {tour.list for tour in started}
    ]

    def valid_values():
        for order, cut in product(permutations(left), range(len(left) + 1)):
            free = [max([now, *(x.end for x in started if x.picker == k)]) for k in (0, 1)]
            tours = list(started)
            for k, tour in enumerate(order):
                tours.append(replace(tour, picker=int(k >= cut), start=free[k >= cut]))
                free[k >= cut] += tour.time
            turns = [[x.list for x in tours if x.picker == k] for k in (0, 1)]
            reach = {x.list: turns[x.picker][turns[x.picker].index(x.list) :][:3] for x in started}
            if all(p.list in reach[x.list] for x in started for p in x.picks):
                yield value(
                    wave, pickopt.Plan("", "", 0, sum(x.time for x in tours), tours), objective
                )

    joint = pickopt.Joint(objective=objective, max_carry=0, n_iter=20_000)
    assert value(wave, replan(wave, old, now, joint), objective) == min(valid_values())


def test_a_rush_order_goes_first_unless_goods_wait_for_another():
    wave = day(count=1)
    for first, turn in ("traditional", 1), ("sort-synergy", 2):
        old = pickopt.solve(wave, first, "exact")
        new = replan(with_rush(wave, 5), old, 5, **EXACT)
        assert new.tours[0] == old.tours[0] and new.tours[turn].list == "rush"


def test_limits_and_measures_hold_for_the_whole_plan():
    wave = day(12, 3)
    old = pickopt.solve(wave, "traditional", "exact")
    limits = {"time": old.time - 100}
    joint = pickopt.Joint(objective="staged-volume", limits=limits, n_iter=20_000)
    plan = replan(wave, old, 300, joint)
    assert plan.time <= limits["time"]
    assert 0 < plan.staged_volume < replan(wave, old, 300, **EXACT).staged_volume / 2
    seen = set()

    def own(instance, plan):
        seen.add((len(instance.lists), len(plan.tours)))
        return plan.time

    replan(wave, old, 300, pickopt.Joint(objective=own, n_iter=50))
    assert seen == {(12, 12)}


def test_a_plan_that_is_over_or_not_begun(caplog):
    wave = day(4)
    old = pickopt.solve(wave, **EXACT)
    for strategy in STRATEGIES:
        assert replan(wave, old, 1e5, strategy).tours == old.tours
    assert replan(wave, old, 0, **EXACT).tours == old.tours
    assert replan(wave, old, 99, pickopt.Joint(start=old, n_iter=1)).time <= old.time
    replan(wave, replan(wave, old, 400, **EXACT), 99, **EXACT)
    assert caplog.text.count("the plan was made at 400, after now=99") == 1
    with pytest.raises(InputError, match="now must be a finite number"):
        replan(wave, old, "08:00")


def test_a_batching_makes_lists_of_the_new_orders_only():
    wave = day(4)
    old = pickopt.solve(wave, **EXACT)
    more = [PickList(f"new{k}", [Line("n", (k, 1))]) for k in range(3)]
    wave = replace(wave, lists=[*wave.lists, *more])
    new = replan(wave, old, 1, **EXACT, settings={"batching": "fcfs"})
    assert sorted(len(x.orders) for x in new.lists) == [1, 1, 1, 1, 3]
    assert done(wave, new, 1) == done(wave, old, 1) and measured_outside(wave, new)
    assert replan(wave, old, new.now, new.strategy, settings=new.settings) == new


def moved(wave, name):
    lists = [PickList(x.id, x.lines[::-1]) if x.id == name else x for x in wave.lists]
    return replace(wave, lists=lists)


def without(wave, name):
    return replace(wave, lists=[x for x in wave.lists if x.id != name])


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda x: without(x, "L1"), "list 'L1' is no longer in the instance"),
        (lambda x: without(x, "L3"), "'L1' started at 0, but list 'L3' is no longer"),
        (lambda x: moved(x, "L1"), "a line of order 'L1' is no longer where it was picked"),
        (lambda x: replace(x, release_times={"L3": 50}), "order 'L3' is now released only at 50"),
        (lambda x: replace(x, picker=Picker(40)), "there is no longer a picker 1"),
        (lambda x: replace(x, picker=Picker(40, 2, count=2)), "it would now take"),
    ],
)
def test_a_change_that_contradicts_the_past_is_refused_by_name(change, cause):
    chain = Chain(pickopt.Wave(wave := day(5), **EXACT))
    for index, fetched, picker in (0, (), 0), (1, (), 1), (2, [0], 0), (3, (), 1), (4, (), 1):
        chain.append(index, fetched, picker=picker)
    with pytest.raises(InputError, match=cause):
        replan(change(wave), pickopt.Plan.of(wave, chain.tours()), 10)


def test_a_cancelled_order_in_the_plans_own_lists_is_named():
    wave = pickopt.generate(6, lines=3, picker=Picker(20))
    old = pickopt.solve(pickopt.batch(wave, "fcfs"), "traditional", "exact")
    with pytest.raises(InputError, match="order 'L2' of list 'L1' is no longer"):
        replan(without(wave, "L2"), old, 10)
    new = replan(without(wave, "L6"), old, 10, **EXACT)
    assert new.tours[0] == old.tours[0] and measured_outside(without(wave, "L6"), new)


def without_orders(wave, *orders):
    lists = [PickList(x.id, [y for y in x.lines if y.order not in orders]) for x in wave.lists]
    return replace(wave, lists=[x for x in lists if x.lines])


def carried_for(own_lists, folder):
    """Two pickers, and a stored plan whose first tour carries one line of order d for list B."""
    orders = {"A": "aba", "B": "cdecdf", "C": "gh"}
    lists = [
        PickList(name, [Line(f"{x}{k}", (k, ord(x) - 90), order=x) for k, x in enumerate(own)])
        for name, own in orders.items()
    ]
    wave = pickopt.Instance("", pickopt.BlocksLayout(), Picker(count=2), lists)
    batches = [pickopt.Batch(name, sorted(set(own))) for name, own in orders.items()]
    made = wave.batched(batches) if own_lists else wave
    chain = Chain(pickopt.Wave(made, **EXACT))
    chain.append(0, picker=0)
    chain.append(1, [[x.sku for x in made.lists[1].lines].index("d4")], picker=0)
    chain.append(2, picker=1, not_before=50)
    pickopt.write(pickopt.Plan.of(made, chain.tours()), folder / "plan.json")
    return wave, pickopt.read_plan(folder / "plan.json")


@pytest.mark.parametrize("own_lists", [False, True])
def test_only_an_order_of_which_something_is_picked_cannot_be_cancelled(own_lists, tmp_path):
    wave, old = carried_for(own_lists, tmp_path)
    for gone, named in ("b", "'b' of list 'A'"), ("ab", "'a' of"), ("cd", "'d' of list 'B'"):
        with pytest.raises(InputError, match=f"list 'A' started at 0, but order {named}"):
            replan(without_orders(wave, *gone), old, 10)
    shorter = [PickList(x.id, [y for y in x.lines if y.sku != "d1"]) for x in wave.lists]
    with pytest.raises(InputError, match="lines of order 'd' in list 'B' have gone from 2 to 1"):
        replan(replace(wave, lists=shorter), old, 10)
    for gone, strategy in zip(["c", "cf", "cef", "egh"], STRATEGIES[2:6], strict=True):
        new = replan(less := without_orders(wave, *gone), old, 10, strategy, **quick(strategy))
        assert done(less, new, 10) == done(wave, old, 10) and measured_outside(less, new)


def test_an_old_plan_that_is_not_whole_is_refused(tmp_path):
    wave, old = carried_for(False, tmp_path)
    first, second, third = old.tours
    short = replace(first, picks=first.picks[1:])
    for tours in [first], [second, third], [first, *old.tours], [short, second, third]:
        with pytest.raises(InputError, match=r"plan so far is not whole: list '[AB]'"):
            replan(wave, replace(old, tours=tours), 10)


def test_a_start_whose_lists_have_changed_is_set_aside(tmp_path, caplog):
    wave, old = carried_for(False, tmp_path)
    new = replan(less := without_orders(wave, "c"), old, 10, pickopt.Joint(start=old, n_iter=50))
    assert "strategy.start has no effect" in caplog.text
    assert done(less, new, 10) == done(wave, old, 10) and measured_outside(less, new)


def test_lists_that_a_rule_makes_anew_yield_to_those_under_way(tmp_path, caplog):
    def read(orders):
        rows = [f"o{k},s{k}-{n},{k},{n + 3}" for k in orders for n in range(2)]
        (tmp_path / "day.csv").write_text("\n".join(["order,sku,aisle,position", *rows]))
        floor = pickopt.BlocksLayout()
        return pickopt.read(tmp_path / "day.csv", layout=floor, capacity=4, pickers=2)

    old = pickopt.solve(wave := read(range(1, 8)), "traditional", "exact")
    new = replan(regrouped := read([8, 1, 2, 3, 4, 6, 7]), old, 5, **EXACT)
    assert "too late to put order 'o8' into list 'L1'" in caplog.text
    assert done(regrouped, new, 5) == done(wave, old, 5) and measured_outside(regrouped, new)
    with pytest.raises(InputError, match="order 'o3' of list 'L2' is no longer"):
        replan(read([1, 2, 4, 5, 6, 7]), old, 5)


class Backwards(pickopt.Strategy):
    def tours(self, wave):
        chain = Chain(wave)
        for index in reversed(range(len(wave))):
            chain.append(index, picker=index % 2)
        return chain.tours()


class Unaware(pickopt.Strategy):
    start: float | None = None

    def tours(self, wave):
        tours = [wave.tour(k, wave.route(k).picks) for k in range(len(wave))]
        return [replace(tours[0], start=self.start), *tours[1:]]


def test_a_users_strategy_works_on_a_chain_and_is_told_if_it_breaks_the_past():
    wave = day(count=3)
    rolling = runpy.run_path(ROOT / "docs/examples/rolling_horizon.py")["RollingHorizon"]
    old = pickopt.solve(wave, **EXACT)
    for strategy in Backwards, rolling, pickopt.SortSynergy(rule=lambda _, x: x.remaining[-1:]):
        new = replan(with_rush(wave, 9), old, 9, strategy, **EXACT)
        assert new.tours[:3] == old.tours[:3] and new.tours[3].start > 9
    with pytest.raises(PluginError, match=r"is picked 2 times.*must keep what has started"):
        replan(wave, old, 9, Unaware, "exact")
    alone = pickopt.solve(without(wave := day(2, 3), "L2"), "traditional", "exact")
    with pytest.raises(PluginError, match="it starts at 3, before picker 1 is free at 9"):
        replan(wave, alone, 9, Unaware(start=3), "exact")


def online(inner, **own):
    given = {f"inner.{key[9:]}": x for key, x in quick(inner)["settings"].items()}
    return pickopt.Online(inner=inner, **given, **own)


@pytest.mark.parametrize("inner", ["dynamic", "sort-synergy", "joint", "rebatch"])
@settings(max_examples=4)
@given(
    st.integers(0, 99), st.integers(1, 3), st.integers(1, 2), st.sampled_from([0, 70]), st.data()
)
def test_online_cannot_see_an_order_before_its_release(inner, seed, count, ahead, wait, data):
    wave, other = (
        day(7, count, ahead, seed + k, tightness=0.7, release_spread=0.8) for k in (0, 1)
    )
    moment = data.draw(st.integers(0, int(max(wave.release_times.values()))))
    late = [order for order, release in wave.release_times.items() if release > moment]
    lists = [x for x in wave.lists if x.id not in late] + [
        x for x in other.lists if x.id in late[1:]
    ]
    releases = {x.id: moment + 1 if x.id in late else wave.release_times[x.id] for x in lists}
    changed = replace(
        wave, lists=lists[::-1][: len(late[1:])] + lists[: 7 - len(late)], release_times=releases
    )
    plans = [pickopt.solve(x, online(inner, wait=wait), **EXACT, jobs=1) for x in (wave, changed)]
    assert done(wave, plans[0], moment) == done(changed, plans[1], moment)
    assert measured_outside(wave, plans[0])


def test_online_is_its_inner_strategy_if_all_is_known():
    wave = day(tightness=0.7)
    plan = pickopt.solve(wave, "online", settings={"strategy.inner": "beam-synergy"})
    assert plan.tours == pickopt.solve(wave, "beam-synergy").tours
    assert (
        plan.settings["router"] == "exact"
        and pickopt.solve(wave, "online", settings=plan.settings) == plan
    )


def test_a_picker_who_waits_gets_fuller_carts():
    lists = [PickList(f"o{k}", [Line("s", (9, 30 + k))]) for k in range(4)]
    releases = {"o0": 100, "o1": 110, "o2": 120, "o3": 900}
    wave = pickopt.Instance("", pickopt.BlocksLayout(), Picker(), lists, release_times=releases)
    eager, patient = (pickopt.solve(wave, online("rebatch", wait=wait)) for wait in (0, 25))
    assert [(x.start, len(x.picks)) for x in eager.tours] == [
        (100, 1),
        (eager.tours[0].end, 2),
        (900, 1),
    ]
    assert [(x.start, len(x.picks)) for x in patient.tours] == [(125, 3), (925, 1)]
    first, second = patient.tours
    assert measure(wave, patient, "turnover") == 3 * first.end - 330 + second.end - 900


@pytest.mark.slow
def test_the_command_line_plans_again(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    old = pickopt.solve(wave := day(5), **EXACT)
    pickopt.write(old, "old.json")
    pickopt.write(wave := with_rush(wave, 60), "now.json")
    command = "solve now.json --router exact --selector exact --out new.json --after old.json"
    assert "--after and --now go together" in run_cli(*command.split(), cwd=tmp_path).stderr
    assert CliRunner().invoke(app, [*command.split(), "--now", "60"]).exit_code == 0
    new = pickopt.read_plan("new.json")
    assert new == replan(wave, old, 60, **EXACT) and new.now == 60
