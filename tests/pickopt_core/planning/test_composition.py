"""A strategy that runs inside another is the same method as on its own."""

import functools

import pytest

import pickopt
from pickopt.kit import run_strategy
from pickopt_problems import RoutingProblem

WAVE = pickopt.generate(4, lines=12, picker=pickopt.Picker(30))


class Wrapping(pickopt.Strategy):
    inner: str = "beam-synergy"

    def tours(self, wave):
        return run_strategy(wave, self.inner)


class BestOfTwo(pickopt.Strategy):
    def tours(self, wave):
        return min((run_strategy(wave, x) for x in ("dynamic", "beam-synergy")), key=wave.value)


def parts(plan):
    return {key: value for key, value in plan.settings.items() if not key.startswith("strategy")}


@pytest.mark.parametrize("inner", ["beam-synergy", "dynamic"])
@pytest.mark.parametrize(
    "arguments",
    [
        {},
        {"router": "ga"},
        {"selector": "exact", "router": "exact"},
        {"settings": {"selector.objective": "distance"}},
        {"preset": "published", "router": "ga", "selector": "exact"},
    ],
)
def test_a_wrapped_strategy_gives_its_own_plan_and_settings(inner, arguments):
    alone, inside = (pickopt.solve(WAVE, x, **arguments) for x in (inner, Wrapping(inner=inner)))
    assert inside.tours == alone.tours and parts(inside) == parts(alone)


def test_a_setting_that_only_the_outer_default_has_takes_that_part_inside():
    plan = pickopt.solve(WAVE, Wrapping, settings={"router.pop_size": 4})
    assert [plan.settings[x] for x in ("router", "router.pop_size")] == ["gasa", 4]


def test_the_settings_name_each_router_that_ran_and_repeat_the_run(caplog):
    plan = pickopt.solve(WAVE, BestOfTwo)
    assert [plan.settings[x] for x in ("router", "inner.beam-synergy.router")] == ["gasa", "exact"]
    assert plan.tours == pickopt.solve(WAVE, "beam-synergy").tours
    assert pickopt.solve(WAVE, BestOfTwo, settings=plan.settings) == plan and not caplog.text
    pickopt.solve(WAVE, "traditional", settings={"inner.joint.router": "ga"})
    assert "inner.joint.router has no effect" in caplog.text


def test_an_inner_strategy_pursues_the_outer_objective():
    wave = pickopt.generate(6, lines=12, picker=pickopt.Picker(30, count=2))
    given = {"strategy.objective": "time"}
    alone, inside = (pickopt.solve(wave, x, settings=given) for x in ("beam-synergy", Wrapping))
    assert inside.tours == alone.tours != pickopt.solve(wave, Wrapping).tours


def test_a_routing_problem_cannot_end_a_plans_tours_elsewhere():
    to_dock = functools.partial(RoutingProblem, end=(9, 0))
    with pytest.raises(pickopt.UnsupportedError, match="GraphLayout with that `end`"):
        pickopt.solve(WAVE, pickopt.Traditional(routing_problem=to_dock))
