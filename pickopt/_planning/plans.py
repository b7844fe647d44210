"""Run a strategy on a wave, and trust nothing that it returns."""

from collections.abc import Iterable
from typing import Any

from pickopt._common.errors import InputError, InvalidPlanError, PluginError
from pickopt._common.values import brief
from pickopt._contracts.registry import lookup, name_of
from pickopt._contracts.settings import describe
from pickopt._model.check import check
from pickopt._model.plan import Plan, Tour
from pickopt._planning.strategies.base import Strategy, StrategyChoice
from pickopt._planning.wave import Wave


def run_strategy(wave: Wave, given: StrategyChoice | Plan) -> Plan:
    """A checked plan to start from: that of another strategy on this wave, or the one given."""
    if isinstance(given, Plan):
        try:
            _check(wave, given)
        except InvalidPlanError as error:
            raise InputError(f"the plan to start from does not fit: {error}") from None
        return given
    strategy = make_strategy(given)
    return plan_of(wave._with_problems(*_problems(strategy), strategy.max_carry), strategy)


def plan_of(wave: Wave, strategy: Strategy) -> Plan:
    """The checked plan of a strategy whose settings the wave already has."""
    name, answer = name_of(type(strategy), "strategy"), strategy.tours(wave)
    try:
        made_on = wave
        if isinstance(answer, Plan):
            made_on, answer = wave.batched(answer.lists), answer.tours
        tours = list(answer) if isinstance(answer, Iterable) else [answer]
        for tour in tours:
            if not isinstance(tour, Tour):
                raise InvalidPlanError(f"{brief(tour)} is no Tour")
        plan = make_plan(made_on, strategy, tours)
        _check(made_on, plan)
    except InvalidPlanError as error:
        raise PluginError(f"strategy {name} made an invalid plan: {error}") from error
    return plan


def make_plan(wave: Wave, strategy: Strategy, tours: Iterable[Tour]) -> Plan:
    """Add the totals, the settings that repeat the run, and the lists of a `batched` wave."""
    name = name_of(type(strategy), "strategy")
    return Plan.of(wave.instance, tours, name, wave.seed, resolved_settings(strategy, wave))


def resolved_settings(strategy: Strategy, wave: Wave) -> dict[str, Any]:
    """Every parameter of a run, under the keys that `solve` takes as `settings`."""
    return {
        "router": name_of(type(wave.router), "router"),
        "selector": name_of(type(wave.selector), "selector"),
        **describe(strategy, "strategy"),
        **describe(wave.router, "router"),
        **describe(wave.selector, "selector"),
    }


def make_strategy(given: object, preset: str = "default") -> Strategy:
    """A strategy from a name, a class or an object."""
    found = lookup("strategy", given) if isinstance(given, str) else given
    if isinstance(found, type) and issubclass(found, Strategy):
        return found._with_preset(preset)
    if not isinstance(found, Strategy):
        raise InputError(f"strategy {given!r} is no pickopt.Strategy")
    return found


def _problems(strategy: Strategy) -> tuple[Any, Any]:
    """Its problem classes; None for each that it leaves to whoever runs it."""
    routing, selection = strategy.routing_problem, strategy.selection_problem
    return (
        None if routing == "routing" else routing,
        None if selection == "selection" else selection,
    )


def _check(wave: Wave, plan: Plan) -> None:
    check(wave.instance, plan)
    for tour in plan.tours:
        if wave.max_carry is not None and tour.carried > wave.max_carry:
            raise InvalidPlanError(f"tour {tour.list!r} carries more than max_carry")
