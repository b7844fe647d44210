"""Strategies for several pickers, a clock and any objective."""

import runpy
from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pickopt
from cases import instances, one_way_instances, with_clock
from pickopt import BlocksLayout, Chain, Instance, Line, Picker, PickList, PluginError, Wave
from support import ROOT, measured_outside

EXACT = {"router": "exact", "selector": "exact"}
STRATEGIES = ["traditional", "dynamic", "sort-synergy", "beam-synergy", "joint", "rebatch"]
QUICK = {"joint": {"strategy.n_iter": 300}, "rebatch": {"strategy.n_iter": 300}}
TIMED = with_clock(instances(lists=(0, 6), lines=(0, 4), most_blocks=2))


def team_wave(lists=12, count=3, **more):
    return pickopt.generate(lists, lines=12, picker=Picker(40, count=count), **more)


def warnings(caplog):
    return [record.getMessage() for record in caplog.records if record.levelname == "WARNING"]


@pytest.mark.parametrize("strategy", STRATEGIES)
@settings(max_examples=20)
@given(TIMED | with_clock(one_way_instances(lists=(1, 4))))
def test_every_plan_passes_a_second_check_with_the_same_measures(strategy, wave):
    parts = EXACT if isinstance(wave.layout, BlocksLayout) else {}
    plan = pickopt.solve(wave, strategy, **parts, settings=QUICK.get(strategy), jobs=1)
    for name, value in measured_outside(wave, plan).items():
        assert pickopt.measure(wave, plan, name) == pytest.approx(value, abs=1e-6), name
    assert [tour.start for tour in plan.tours] == sorted(tour.start for tour in plan.tours)


@settings(max_examples=25)
@given(TIMED, st.sampled_from(STRATEGIES[2:]))
def test_reordering_is_never_later_than_traditional(wave, strategy):
    def tardiness(instance, name):
        plan = pickopt.solve(instance, name, **EXACT, settings=QUICK.get(name), jobs=1)
        return pickopt.measure(instance, plan, "tardiness")

    def due(pick_list):
        return min((wave.due_times.get(x.order, 1e9) for x in pick_list.lines), default=1e9)

    by_due = replace(wave, lists=sorted(wave.lists, key=due))
    plain = min(tardiness(wave, "traditional"), tardiness(by_due, "traditional"))
    assert tardiness(wave, strategy) <= plain + 1e-6


def test_traditional_hands_each_list_to_the_first_free_picker():
    wave, free = team_wave(), [0, 0, 0]
    plan = pickopt.solve(wave, "traditional", "exact")
    assert [tour.list for tour in plan.tours] == [x.id for x in wave.lists]
    for tour in plan.tours:
        assert (tour.picker, tour.start) == (free.index(min(free)), min(free))
        free[tour.picker] = tour.end


@pytest.mark.parametrize("strategy", ["sort-synergy", "beam-synergy"])
def test_the_objective_decides_how_the_team_is_used(strategy):
    wave = team_wave()
    alone = pickopt.solve(team_wave(count=1), strategy, **EXACT)
    shared, thrifty = (
        pickopt.solve(wave, strategy, **EXACT, settings={"strategy.objective": objective})
        for objective in ("makespan", "time")
    )
    assert thrifty.time == alone.time < shared.time
    assert pickopt.measure(wave, shared, "makespan") < 1.15 * alone.time / 3


def test_loose_due_times_leave_room_for_savings():
    wave = team_wave(24, tightness=0.3)
    plan = pickopt.solve(wave, **EXACT)
    by_due = replace(wave, lists=sorted(wave.lists, key=lambda x: wave.due_times[x.id]))
    in_order = pickopt.solve(by_due, pickopt.Dynamic(max_carry=None), **EXACT)
    assert pickopt.measure(wave, plan, "tardiness") == 0 and plan.time < in_order.time


@pytest.mark.parametrize("selector", ["exact", "nested-ga"])
def test_a_list_is_carried_whole_to_save_its_setup(selector):
    lists = [PickList("A", [Line("x", (0, 5))]), PickList("B", [Line("y", (0, 0))])]
    wave = Instance("", BlocksLayout(), Picker(carry_time=10, setup_time=30), lists)
    plan = pickopt.solve(wave, "sort-synergy", "exact", selector)
    assert plan.time == 30 + 12 + 2 + 10  # without the set-up, 8 s more to carry would not pay


def test_the_objective_distance_reaches_the_selector():
    wave = pickopt.generate(4, picker=Picker(carry_time=9))
    plans = [
        pickopt.solve(wave, **EXACT, settings={key: "distance"})
        for key in ("strategy.objective", "selector.objective")
    ]
    assert plans[0].tours == plans[1].tours != pickopt.solve(wave, **EXACT).tours


def test_weights_and_limits_have_dotted_keys_and_are_replayed(caplog):
    wave = team_wave(6, tightness=0.9)
    given = {"strategy.objective.time": 1, "strategy.objective.tardiness": 2}
    plan = pickopt.solve(wave, **EXACT, settings=given | {"strategy.limits.makespan": 1})
    assert plan.settings["strategy.objective"] == {"time": 1, "tardiness": 2}
    assert "no plan within its limits: makespan is" in caplog.text and "are late" in caplog.text
    assert pickopt.solve(wave, settings=plan.settings) == plan


class InOrder(pickopt.Strategy):
    """Written for one picker: it knows nothing of teams or goals."""

    def tours(self, wave):
        return [wave.tour(k, wave.route(k).picks) for k in range(len(wave))]


@pytest.mark.parametrize(
    ("strategy", "objective", "message"),
    [
        ("traditional", "makespan", "strategy.objective has no effect: traditional keeps"),
        ("dynamic", "makespan", "strategy.objective has no effect: dynamic keeps"),
        (InOrder, "makespan", "never uses wave.value or wave.goal"),
        ("sort-synergy", lambda wave, plan: plan.tours[0].time, "only chooses among its few plans"),
        ("sort-synergy", "makespan", None),
        ("dynamic", "distance", None),
    ],
)
def test_a_strategy_that_cannot_pursue_the_objective_says_so(strategy, objective, message, caplog):
    plan = pickopt.solve(team_wave(6), strategy, settings={"strategy.objective": objective})
    assert [message in said for said in warnings(caplog)] == [True] * bool(message)
    assert {tour.picker for tour in plan.tours} == {0, 1, 2}


def test_a_subclass_keeps_a_setting_that_it_calls_objective():
    class Own(InOrder):
        objective: str = "fairness"

    assert pickopt.solve(team_wave(2), Own, "exact").settings["strategy.objective"] == "fairness"


def test_a_chain_waits_where_it_is_told_and_keeps_a_list_with_its_carrier():
    instance = replace(team_wave(4, count=2), release_times={"L3": 700})
    chain = Chain(Wave(instance, **EXACT))
    chain.append(0, not_before=5)
    assert (chain.picker, chain.now, chain.current, chain.eligible) == (1, 0, None, [1, 3])
    chain.append(1)
    chain.carry(2, picker=0)  # left to the selector, a tour does not wait
    assert chain.current_of(0).carried == ()
    chain.carry(2, [0], picker=0)
    with pytest.raises(PluginError, match="picker 0 carries for list 2"):
        chain.append(2, picker=1)
    chain.append(2, ())
    chain.append(3)
    tours = {tour.list: tour for tour in chain.tours()}
    assert (tours["L1"].start, tours["L3"].picker, tours["L4"].picker) == (700, 0, 1)
    pickopt.check(instance, pickopt.Plan.of(instance, chain.tours()))


def test_the_rolling_horizon_cannot_see_an_order_before_its_release():
    strategy = runpy.run_path(ROOT / "docs/examples/rolling_horizon.py")["RollingHorizon"]
    wave = team_wave(12, tightness=0.7, release_spread=0.8)
    moment = sorted(wave.release_times.values())[8]
    known = replace(wave, lists=[x for x in wave.lists if wave.release_times[x.id] < moment])
    before = [
        [tour for tour in pickopt.solve(x, strategy, **EXACT).tours if tour.start < moment]
        for x in (wave, known)
    ]
    assert before[0] == before[1] and any(tour.carried for tour in before[0])


def test_a_window_fills_by_halves_until_every_picker_has_begun():
    wave = pickopt.generate(20, lines=2, picker=pickopt.Picker(count=5))
    chain, sizes = pickopt.Chain(pickopt.Wave(wave, "exact", "exact"), window=6), []
    while chain.remaining:
        chain.append(chain.remaining[0])
        sizes.append(len(chain.remaining))
    assert sizes == [5, 4, 6, 5, *[6] * 10, 5, 4, 3, 2, 1, 0]


@pytest.mark.parametrize("release", [0, 1])
def test_a_chains_saving_is_what_appending_then_saves(release):
    wave = pickopt.Wave(
        replace(pickopt.generate(2), release_times={"L2": release}), "exact", "exact"
    )
    chain = pickopt.Chain(wave)
    assert chain.saving(0) == 0
    chain.append(0)
    saving = chain.saving(1)
    chain.append(1)
    assert saving == pytest.approx(wave.durations.sum() - wave.total(chain.tours()))
    assert (saving > 0) == (release == 0)


def test_a_strategy_that_returns_its_chain_is_told_what_to_return():
    class Forgetful(pickopt.Strategy):
        def tours(self, wave):
            return pickopt.Chain(wave)

    with pytest.raises(pickopt.PluginError, match=r"a Chain is no Tour; return its tours\(\)"):
        pickopt.solve(pickopt.generate(1), Forgetful)
