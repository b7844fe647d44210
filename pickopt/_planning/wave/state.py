"""A wave is what it is given, what it has worked out from that, and the record of its run.

`Wave` offers strategies only what they need. pickopt's own modules reach the rest through the
functions here.
"""

import copy
from collections.abc import Callable, MutableMapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

from pickopt._common.values import at
from pickopt._contracts.algorithm import Algorithm
from pickopt._contracts.measures import SUMS, Goal
from pickopt._contracts.roles import Routing, Selection
from pickopt._model.instance import Instance
from pickopt._planning.wave.fast_paths import FastPaths
from pickopt._planning.wave.workers import Workers

_Wave = TypeVar("_Wave", bound="WaveState")

_OF_ROUTES = "_whole_routes", "_lines", "durations", "_fast"
# What a wave forgets when it is given something else.
_WORKED_OUT_FROM = {
    "instance": (*_OF_ROUTES, "stops"),
    "router": _OF_ROUTES,
    "routing_class": _OF_ROUTES,
    "selector": ("_fast",),
    "selection_class": ("_fast",),
    "_given_goal": ("_goal",),
}


class GivenGoal(NamedTuple):
    """The settings `objective` and `limits`, as they were given."""

    objective: object
    limits: object
    is_inherited: bool = False  # from a strategy that runs this one

    def overridden(self, objective: object, limits: object) -> "GivenGoal":
        """With another objective or other limits. None keeps the present ones."""
        return GivenGoal(
            self.objective if objective is None else objective,
            self.limits if limits is None else limits,
            objective is None and limits is None,
        )


@dataclass(eq=False)
class Run:
    """What one strategy's run works with and has used. All copies of its wave share it."""

    workers: Workers
    # Chooses the router and the selector of a strategy that runs inside this one.
    chooser: Any = None
    used: set[str] = field(default_factory=set)  # "router" and "goal", once they are asked for
    evaluations: list[int] = field(default_factory=list)  # of each run of joint's algorithm
    inner_parts: dict[str, dict[str, Any]] = field(default_factory=dict)  # by strategy's name


class WaveState:
    """The base of `Wave`: what it is given. What it works out is a cached property."""

    instance: Instance
    router: Algorithm
    selector: Algorithm
    routing_class: Callable[..., Routing]
    selection_class: Callable[..., Selection]
    max_carry: int | None
    seed: int
    _given_goal: GivenGoal
    _run: Run
    _whole_routes: MutableMapping[int, Any]  # each list's `Route`

    def __setattr__(self, name: str, value: Any) -> None:
        own = vars(self)
        if name in _WORKED_OUT_FROM and not _same_answers(own.get(name, value), value):
            for stale in _WORKED_OUT_FROM[name]:
                own.pop(stale, None)
        own.setdefault("_whole_routes", {})  # at once, so that copies share it
        super().__setattr__(name, value)

    @cached_property
    def _goal(self) -> Goal:
        objective, limits, _ = self._given_goal
        total = getattr(self.selector, "objective", None)
        with at("setting objective" if limits is None else "settings objective and limits"):
            return Goal.of(objective, self.instance, limits, total if total in SUMS else "time")

    @cached_property
    def _fast(self) -> FastPaths:
        problems = self.routing_class, self.selection_class
        return FastPaths(self.instance.layout, self.router, self.selector, *problems)


def _same_answers(old: object, new: object) -> bool:
    """Whether what was worked out from `old` holds for `new`. No route depends on team or clock."""
    if not (isinstance(old, Instance) and isinstance(new, Instance)):
        return old is new
    is_alike = vars(old.picker) | {"count": 0} == vars(new.picker) | {"count": 0}
    return is_alike and old.layout is new.layout and old.lists == new.lists


def changed(
    wave: _Wave, goal: GivenGoal | None = None, run: Run | None = None, **given: Any
) -> _Wave:
    """A copy with another `goal`, `run` or public attributes. It keeps what is still right."""
    twin = copy.copy(wave)
    twin._given_goal, twin._run = goal or wave._given_goal, run or wave._run
    for name, value in given.items():
        setattr(twin, name, value)
    return twin


def run_of(wave: WaveState) -> Run:
    return wave._run


def given_goal(wave: WaveState) -> GivenGoal:
    return wave._given_goal


def goal_of(wave: WaveState) -> Goal:
    """`wave.goal`, without a record that the strategy pursues it."""
    return wave._goal


def fast_paths(wave: WaveState) -> FastPaths:
    return wave._fast
