"""Run a strategy on a wave, and trust nothing that it returns."""

import inspect
from collections.abc import Iterable
from typing import Any

from pickopt._common.errors import InputError, InvalidPlanError, PluginError
from pickopt._common.values import brief
from pickopt._contracts.measures import Goal
from pickopt._contracts.registry import lookup, name_of
from pickopt._contracts.roles import problem_class
from pickopt._contracts.settings import describe
from pickopt._model.check import check
from pickopt._model.instance import Instance
from pickopt._model.past import past_of, whole_plan
from pickopt._model.plan import Plan, Tour
from pickopt._model.timetable import check_timetable
from pickopt._planning.solving.parts import INNER
from pickopt._planning.strategies.base import Strategy, StrategyChoice
from pickopt._planning.wave import Wave
from pickopt._planning.wave.state import Run, changed, given_goal, run_of


def run_strategy(wave: Wave, given: StrategyChoice | Plan) -> Plan:
    """Run a strategy inside another, and return its checked plan.

    It is the same method as on its own: where the user of `solve` named no router or selector, it
    has its own defaults, and the outer plan's settings say so. Without an objective or limits of
    its own it has those of the wave.

    Parameters
    ----------
    wave
        The outer strategy's wave.
    given
        A strategy's name, class or object; or a plan, which is only checked.
    """
    if isinstance(given, Plan):
        try:
            _check_with_max_carry(wave, given)
        except InvalidPlanError as error:
            raise InputError(f"the plan to start from does not fit: {error}") from None
        return given
    run = run_of(wave)
    strategy = make_strategy(given, run.chooser.preset if run.chooser else "default")
    limits = [limit for limit in (strategy.max_carry, wave.max_carry) if limit is not None]
    own = Run(run.workers, evaluations=run.evaluations)
    goal = given_goal(wave).overridden(*goal_settings(strategy, wave.instance))
    inner = changed(wave, goal, own, max_carry=min(limits, default=None))
    for role in "routing", "selection":
        if (problem := getattr(strategy, f"{role}_problem")) != role:
            setattr(inner, f"{role}_class", problem_class(problem, role))
    if run.chooser:
        own.chooser = run.chooser.for_inner(strategy, inner)
        inner = changed(inner, **own.chooser.made)
    plan = plan_of(inner, strategy)
    run.inner_parts.update({plan.strategy: _parts_that_ran(inner), **own.inner_parts})
    if "goal" in own.used and goal.is_inherited:
        run.used.add("goal")
    return plan


def goal_settings(strategy: Strategy, instance: Instance) -> tuple[Any, Any]:
    """A strategy's `objective` and `limits`; None for one that a subclass has for another use."""
    found = {"objective": strategy.objective, "limits": strategy.limits}
    subclasses = [base for base in type(strategy).__mro__ if base is not Strategy]
    for name, value in found.items():
        if any(name in inspect.get_annotations(base) for base in subclasses):
            try:
                objective, limits = (value, None) if name == "objective" else (None, value)
                Goal.of(objective, instance, limits)
            except InputError:
                found[name] = None
    return found["objective"], found["limits"]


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
                hint = "; return its tours()" if hasattr(tour, "tours") else ""
                shown = f"a {type(tour).__name__}" if hint else brief(tour)
                raise InvalidPlanError(f"{shown} is no Tour{hint}")
        plan = make_plan(made_on, strategy, tours)
        _check_with_max_carry(made_on, plan)
    except InvalidPlanError as error:
        hint = "; it must keep what has started, as a Chain does" if past_of(wave.instance) else ""
        raise PluginError(f"strategy {name} made an invalid plan: {error}{hint}") from error
    return plan


def make_plan(wave: Wave, strategy: Strategy, tours: Iterable[Tour]) -> Plan:
    """The plan of some tours, with the settings that repeat the run.

    Parameters
    ----------
    wave
        The wave of the tours. If `Wave.batched` made it, the plan holds its lists.
    strategy
        The strategy that made them.
    tours
        One for each list, as for `Plan.of`.
    """
    name = name_of(type(strategy), "strategy")
    return Plan.of(wave.instance, tours, name, wave.seed, resolved_settings(strategy, wave))


def resolved_settings(strategy: Strategy, wave: Wave) -> dict[str, Any]:
    """Every parameter of a run, under the keys that `solve` takes as `settings`."""
    parts = _parts_that_ran(wave)
    names = {kind: parts[kind] for kind in ("router", "selector")}
    inner = {
        f"{INNER}.{name}.{key}": value
        for name, own in run_of(wave).inner_parts.items()
        if own != parts
        for key, value in own.items()
    }
    return names | describe(strategy, "strategy") | parts | inner


def _parts_that_ran(wave: Wave) -> dict[str, Any]:
    """The settings of the wave's router and selector; an inner strategy's if only it ran."""
    run = run_of(wave)
    if run.inner_parts and "router" not in run.used:
        return next(iter(run.inner_parts.values()))
    return {
        "router": name_of(type(wave.router), "router"),
        "selector": name_of(type(wave.selector), "selector"),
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


def _check_with_max_carry(wave: Wave, plan: Plan) -> None:
    """`check`, and that no tour carries more than the wave's `max_carry`."""
    check(*whole_plan(wave.instance, plan))
    if past_of(wave.instance):
        check_timetable(plan.applied_to(wave.instance), plan.tours)  # none starts before now
    for tour in plan.tours:
        if wave.max_carry is not None and tour.carried > wave.max_carry:
            raise InvalidPlanError(f"tour {tour.list!r} carries more than max_carry")
