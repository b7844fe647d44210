"""An instance with its router and selector: all that a strategy may ask about."""

import copy
import secrets
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import cached_property
from numbers import Integral
from typing import Any, Self, TypeVar

import numpy as np

from pickopt._common.errors import InputError
from pickopt._common.memory import BYTES_A_DISTANCE, free_memory
from pickopt._common.types import Progress
from pickopt._contracts.algorithm import Algorithm, AlgorithmChoice, make_algorithm
from pickopt._contracts.measures import Goal
from pickopt._contracts.roles import ProblemChoice, problem_class
from pickopt._model.instance import Batch, Instance
from pickopt._model.plan import Plan, Tour
from pickopt._native.workers import worker_count
from pickopt._planning.routes import LONG_LIST
from pickopt._planning.selections import Selections
from pickopt._planning.work import Work

_Item = TypeVar("_Item")
_Answer = TypeVar("_Answer")


class Wave(Selections):
    """What a strategy works with: it routes lists, selects lines to carry, and judges plans.

    Lists are named by their index.

    Each answer depends on the seed and the question alone, never on what was asked before,
    so neither the number of workers nor the order of work can change a plan.

    Parameters
    ----------
    instance
        The floor, the pickers and the lists.
    router, selector
        Each a registered name, a class, an object, or a pymoo algorithm.
    routing_problem, selection_problem, max_carry, objective, limits
        As the settings of a `Strategy`.
    seed
        The seed of all random choices. None draws one.
    jobs
        The number of workers; by default one for each core.
    progress
        A function `(what, done, total)` that is called as the work goes on.
    """

    # The keys that `solve` was given, each with the reason if it is void.
    _arguments: dict[str, str] | None = None
    _is_replay = False
    # Chooses the router and the selector of a strategy that runs inside another.
    _choose_parts: "Callable[[Any, Wave], Wave] | None" = None
    _inherits_goal = False  # whether the goal is that of a strategy which runs this one

    def __init__(
        self,
        instance: Instance,
        router: AlgorithmChoice = "gasa",
        selector: AlgorithmChoice = "nested-gasa",
        *,
        routing_problem: ProblemChoice = "routing",
        selection_problem: ProblemChoice = "selection",
        max_carry: int | None = None,
        objective: object = None,
        limits: object = None,
        seed: int | None = 0,
        jobs: int | None = None,
        progress: Progress | None = None,
    ) -> None:
        if seed is None:
            seed = secrets.randbits(32)  # the plan keeps it
        if not isinstance(seed, Integral) or seed < 0:
            raise InputError(f"seed must be a whole number of at least 0, not {seed!r}")
        self.instance = instance
        self.router = make_algorithm("router", router)
        self.selector = make_algorithm("selector", selector)
        self.routing_class = problem_class(routing_problem, "routing")
        self.selection_class = problem_class(selection_problem, "selection")
        self.max_carry = max_carry
        self.seed = int(seed)
        self._work = Work(_jobs_within_memory(worker_count(jobs), instance), progress)
        self._whole_routes, self._used = {}, set()
        self._goal_given = objective, limits
        self._evaluations: list[int] = []  # of each run of joint's algorithm
        self._inner_parts: dict[str, dict[str, Any]] = {}  # settings, by the inner strategy's name
        _ = self._goal  # checks both

    @property
    def goal(self) -> Goal:
        """What the strategy should minimise. If a strategy never reads it, its user is told."""
        self._used.add("goal")
        return self._goal

    def plan(self, tours: Iterable[Tour]) -> Plan:
        """The unchecked plan of some `tours`, with their pickers and starts. See `Plan.of`."""
        return Plan.of(self.instance, tours)

    def value(self, tours: Iterable[Tour] | Plan) -> tuple[float, ...]:
        """The goal's value for `tours`, one for each list. Of two, the smaller tuple is better."""
        return self.goal.value(
            self.instance, tours if isinstance(tours, Plan) else self.plan(tours)
        )

    @cached_property
    def _lateness_weights(self) -> tuple[float, float, float]:
        """What the goal charges for a second late, for a late order, and for a second of work."""
        for rank in (dict.fromkeys(self._goal.limits, 1.0), *self._goal.ranks):
            if "tardiness" in rank or "late-orders" in rank:
                work = rank.get("time", 0) + rank.get("makespan", 0) / self.instance.picker.count
                return rank.get("tardiness", 0), rank.get("late-orders", 0), work
        return 0, 0, 0

    def __deepcopy__(self, memo: dict[int, object]) -> Self:
        return self  # pymoo's history would copy it each generation

    def batched(self, lists: Iterable[Batch | Iterable[str]] | None) -> Self:
        """The wave of the same orders in other lists: a plan's `lists`, or lists of orders' ids."""
        if lists is None:
            return self
        batches = tuple(
            given if isinstance(given, Batch) else Batch(f"L{number}", tuple(given))
            for number, given in enumerate(lists, start=1)
        )
        made = self.instance.batching
        if made and made.lists == batches:
            return self
        return self._with_instance(self.instance.batched(batches, made.settings if made else None))

    def _with_problems(
        self, routing: ProblemChoice | None, selection: ProblemChoice | None, max_carry: int | None
    ) -> Self:
        """A copy with these problems, unless None, and with the lower of the two `max_carry`."""
        wave = copy.copy(self) if routing is None else self._with_instance(self.instance)
        if routing is not None:
            wave.routing_class = problem_class(routing, "routing")
        if selection is not None:
            wave.selection_class = problem_class(selection, "selection")
        limits = [limit for limit in (max_carry, self.max_carry) if limit is not None]
        wave.max_carry = min(limits, default=None)
        return wave

    def _with_parts(self, router: Algorithm, selector: Algorithm) -> Self:
        """A copy with another router and selector. It keeps its routes if the router stays."""
        wave = copy.copy(self) if router is self.router else self._with_instance(self.instance)
        wave.router, wave.selector = router, selector
        return wave

    def _with_goal(self, objective: object, limits: object) -> Self:
        """A copy with another objective or other limits. None keeps this wave's."""
        wave = copy.copy(self)
        wave._inherits_goal = objective is None and limits is None
        given = zip((objective, limits), self._goal_given, strict=True)
        objective, limits = (own if new is None else new for new, own in given)
        wave._goal_given = objective, limits
        for cached in ("_goal", "_lateness_weights"):
            vars(wave).pop(cached, None)
        return wave

    def _without_clock(self) -> Self:
        """A copy for one picker, without release and due times."""
        wave, picker = copy.copy(self), replace(self.instance.picker, count=1)
        wave.instance = replace(self.instance, picker=picker, release_times={}, due_times={})
        return wave

    def _with_instance(self, instance: Instance) -> Self:
        """A copy for `instance`, which has forgotten all that it worked out."""
        wave = copy.copy(self)
        wave.instance, wave._whole_routes = instance, {}
        for cached in ("stops", "_lines", "durations"):
            vars(wave).pop(cached, None)
        return wave

    def map(
        self,
        function: Callable[[_Item], _Answer],
        items: Sequence[_Item],
        what: str = "",
        *,
        pure: bool = False,
    ) -> list[_Answer]:
        """Apply `function` to `items` on all workers, showing progress if `what` names the work.

        A `pure` function changes nothing and has answers that pickle. It may then run in other
        processes, which pays if the router or selector is written in Python.
        """
        python = (
            self._algorithms_and_problems
            if pure and (self._routing_gil_holders or self._selection_gil_holders)
            else None
        )
        return self._work.map(function, items, self._reporter(what, len(items)), python)


def _jobs_within_memory(jobs: int, instance: Instance) -> int:
    """`jobs`, or fewer if so many runs on the longest list would not fit in memory together."""
    longest = int(np.diff(instance._table.starts).max(initial=0))
    if longest < LONG_LIST:
        return jobs
    return int(max(min(jobs, free_memory() / (BYTES_A_DISTANCE * longest**2)), 1))
