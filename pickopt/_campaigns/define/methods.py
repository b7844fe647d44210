"""A method is what a configuration does on an instance. This is what all levels share."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Protocol

from pickopt._campaigns.results.plans import PICKER_KEYS
from pickopt._campaigns.results.records import OperatorCounts, Outcome, column_of
from pickopt._contracts.algorithm import Algorithm, Result
from pickopt._contracts.measures import Goal, Measure, measure, measures_for
from pickopt._contracts.parameters import with_parameters
from pickopt._contracts.problem import AnyProblem
from pickopt._contracts.roles import problem_class
from pickopt._contracts.settings import Configurable
from pickopt._model.instance import Instance
from pickopt._model.plan import Plan
from pickopt._planning.plans import goal_settings
from pickopt._planning.solve import prepare
from pickopt._planning.strategies.base import Strategy
from pickopt._planning.wave import Wave

Part = tuple[int, ...]  # the lists of an instance that one problem is about

WARM_UP_GENERATIONS = 3
_COUNTS = ("evaluations", "generations", "moves_tried", "moves_accepted", "moves_improving")


@dataclass(frozen=True)
class ResolvedMethod:
    """A method on an instance, with every name and default looked up."""

    settings: dict[str, Any]
    objects: Sequence[tuple[str, object]]  # all that holds a setting, each with its prefix
    idle: Mapping[str, str] = field(default_factory=dict)  # given in vain, each with the reason
    seeks_optimum: bool = False
    # What a budget can limit, by the prefix of its keys there.
    parts: Mapping[str, Configurable] = field(default_factory=dict)
    warnings: Sequence[str] = ()
    goal: Goal | None = None  # if it was given an objective or limits, and pursues them
    instance: Instance | None = None  # if the method gives it other pickers

    def uses(self, key: str) -> bool:
        """Whether a configuration's `key` is a setting here, and not known to be idle."""
        spellings = key, f"algorithm.{key}", f"front.{key}"
        return key not in self.idle and any(name in self.settings for name in spellings)


class Method(Protocol):
    """What one configuration does on an instance under one budget. Workers get it pickled."""

    def resolve(self, instance: Instance) -> ResolvedMethod:
        """Check every name and setting, without solving."""

    def run(self, instance: Instance, part: Part, seed: int) -> Outcome:
        """Make one run, on one core."""

    def for_warm_up(self) -> "Method":
        """A copy with the same operators and a tiny budget, which loads the same kernels."""

    def with_fill(self, fill: float) -> "Method":
        """A copy that batches to this share of the cart, unless it sets its own."""

    def measuring(self, measures: Mapping[str, Measure]) -> "Method":
        """A copy whose runs store these measures of their plans, beside the usual ones."""


class _Surroundings(Strategy):  # its name is hashed into the keys of stored runs
    """A strategy that never runs. It holds the settings under a campaign's `wave`."""

    default_routers = ("exact", "gasa")
    default_selectors = ("exact", "nested-gasa")


def prepare_wave(
    instance: Instance, settings: Mapping[str, Any], selector: Algorithm | None = None
) -> tuple[Strategy, Wave]:
    """The wave that a problem is built on, with exact methods wherever they apply."""
    return prepare(instance, _Surroundings, None, selector, "default", settings, jobs=1)


def problem_maker(
    given: object, level: str, keywords: Mapping[str, Any]
) -> Callable[..., AnyProblem]:
    """The class of a campaign's problem, with a configuration's keywords."""
    chosen = problem_class(given, level)
    return with_parameters("problem", chosen, keywords) if keywords else chosen


def idle_in(method: object, preset: str) -> dict[str, str]:
    """The settings of an algorithm or a batching rule that have no effect, with the reasons."""
    idle = method.idle_settings() if isinstance(method, Algorithm) else {}
    if preset not in ("default", *getattr(method, "presets", ())):
        idle["preset"] = f"the algorithm has no preset {preset!r}"
    return idle


def outcome_of(result: Result, cost: float, seconds: float) -> Outcome:
    """A search's result as an outcome, with the cost that the problem gave its answer."""
    return Outcome(
        "finished",
        cost=cost,
        seconds=seconds,
        figures={name: int(getattr(result, name)) for name in _COUNTS},
        solution=[int(gene) for gene in result.x],
        trace=[[float(value) for value in row] for row in result.trace],
        operators=[
            OperatorCounts(use.step, use.name, int(use.calls), int(use.improvements), use.seconds)
            for use in result.operators
        ],
    )


def given_goal(strategy: Strategy, wave: Wave) -> Goal | None:
    """The goal that a strategy was given; None if it has the default, or can pursue none."""
    objective, limits = goal_settings(strategy, wave.instance)
    is_idle = {"strategy.objective", "strategy.limits"} <= strategy.idle_in(wave).keys()
    if is_idle or (objective is None and limits is None):
        return None
    return Goal.of(objective, wave.instance, limits)


def with_measures(
    resolved: ResolvedMethod, measures: Mapping[str, Measure], always: Collection[str] = ()
) -> ResolvedMethod:
    """`resolved` with the measures added to its key, except those that are `always` stored."""
    if not (extra := {name: measures[name] for name in sorted(measures) if name not in always}):
        return resolved
    settings = resolved.settings | {"measures": list(extra)}
    return replace(resolved, settings=settings, objects=[*resolved.objects, ("measures", extra)])


def plan_figures(
    instance: Instance, plan: Plan, measures: Mapping[str, Measure]
) -> dict[str, float]:
    """The built-in measures that apply to a plan, and the `measures` that were asked for."""
    chosen: dict[str, Any] = {name: name for name in measures_for(instance)} | dict(measures)
    return {column_of(name): measure(instance, plan, given) for name, given in chosen.items()}


def with_picker(instance: Instance, changes: Mapping[str, Any]) -> Instance:
    """The instance with the pickers that some of the `PICKER_KEYS` describe."""
    fields = {PICKER_KEYS[key]: value for key, value in changes.items()}
    return replace(instance, picker=replace(instance.picker, **fields)) if fields else instance


def without(settings: Mapping[str, Any], *heads: str) -> dict[str, Any]:
    """The settings that are neither one of `heads` nor below one."""
    return {key: value for key, value in settings.items() if key.partition(".")[0] not in heads}


def parts(level: str, instance: Instance) -> dict[str, Part]:
    """The problems in an instance, by name. The whole wave has no name."""
    ids = [pick_list.id for pick_list in instance.lists]
    if level == "routing":
        return {name: (index,) for index, name in enumerate(ids)}
    if level == "selection":  # no list is in two pairs, so the pairs are independent
        return {f"{ids[h]} -> {ids[h + 1]}": (h, h + 1) for h in range(0, len(ids) - 1, 2)}
    return {"": ()}
