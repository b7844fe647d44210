"""An instance with its router and selector: all that a strategy may ask about."""

import secrets
from collections.abc import Callable, Iterable, Sequence
from itertools import accumulate, chain, pairwise
from numbers import Integral
from typing import Self, TypeVar

import numpy as np

from pickopt._common.errors import InputError
from pickopt._common.memory import BYTES_A_DISTANCE, free_memory
from pickopt._common.types import Floats, Progress
from pickopt._contracts.algorithm import AlgorithmChoice, make_algorithm
from pickopt._contracts.measures import Goal
from pickopt._contracts.roles import ProblemChoice, problem_class
from pickopt._model.instance import Batch, Instance
from pickopt._model.plan import Plan, Tour
from pickopt._native.workers import worker_count
from pickopt._planning.wave.pairs import savings_of
from pickopt._planning.wave.routes import LONG_LIST, Route
from pickopt._planning.wave.selections import Selections
from pickopt._planning.wave.state import GivenGoal, Run, changed, goal_of
from pickopt._planning.wave.workers import Workers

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
        self._given_goal = GivenGoal(objective, limits)
        self._run = Run(Workers(_jobs_within_memory(worker_count(jobs), instance), progress))
        goal_of(self)  # checks both settings

    @property
    def goal(self) -> Goal:
        """What the strategy should minimise. If a strategy never reads it, its user is told."""
        self._run.used.add("goal")
        return self._goal

    def plan(self, tours: Iterable[Tour]) -> Plan:
        """The unchecked plan of some `tours`, with their pickers and starts. See `Plan.of`."""
        return Plan.of(self.instance, tours)

    def value(self, tours: Iterable[Tour] | Plan) -> tuple[float, ...]:
        """The goal's value for `tours`, one for each list. Of two, the smaller tuple is better."""
        return self.goal.value(
            self.instance, tours if isinstance(tours, Plan) else self.plan(tours)
        )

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
        instance = self.instance.batched(batches, made.settings if made else None)
        return changed(self, instance=instance)

    def savings(self, rows: Sequence[tuple[Route, Sequence[int]]], what: str = "") -> list[Floats]:
        """For each (route, lists) of `rows`, the saving of picking each of those lists next.

        Progress is shown if `what` names the work.
        """
        sizes = [len(lists) for _, lists in rows]
        tours = np.repeat(np.arange(len(rows)), sizes)
        lists = np.fromiter(chain.from_iterable(lists for _, lists in rows), np.int64)
        report = self._reporter(what, len(lists))
        found = savings_of(self, [route for route, _ in rows], tours, lists, report=report).values
        return [found[first:stop] for first, stop in pairwise(accumulate(sizes, initial=0))]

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
        fast = self._fast
        holds = pure and (fast.python_in_routing or fast.python_in_selection)
        report = self._reporter(what, len(items))
        return self._run.workers.map(function, items, report, fast.parts if holds else None)


def _jobs_within_memory(jobs: int, instance: Instance) -> int:
    """`jobs`, or fewer if so many runs on the longest list would not fit in memory together."""
    longest = max((len(pick_list.lines) for pick_list in instance.lists), default=0)
    if longest < LONG_LIST:
        return jobs
    return int(max(min(jobs, free_memory() / (BYTES_A_DISTANCE * longest**2)), 1))
