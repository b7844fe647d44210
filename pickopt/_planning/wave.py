"""An instance with its router and selector: all that a strategy may ask about."""

import copy
import secrets
from collections.abc import Callable, Iterable, Sequence
from numbers import Integral
from typing import Self, TypeVar

import numpy as np

from pickopt._common.errors import InputError
from pickopt._common.memory import BYTES_A_DISTANCE, free_memory
from pickopt._common.types import Progress
from pickopt._contracts.algorithm import AlgorithmChoice, make_algorithm
from pickopt._contracts.roles import ProblemChoice, problem_class
from pickopt._model.instance import Batch, Instance
from pickopt._native.workers import worker_count
from pickopt._planning.routes import LONG_LIST
from pickopt._planning.selections import Selections
from pickopt._planning.work import Work

_Item = TypeVar("_Item")
_Answer = TypeVar("_Answer")


class Wave(Selections):
    """Routes lists and selects lines to carry. Lists are named by their index.

    Each answer depends on the seed and the question alone, never on what was asked before,
    so neither the number of workers nor the order of work can change a plan.
    """

    # The keys that `solve` was given, each with the reason if it is void.
    _arguments: dict[str, str] | None = None
    _is_replay = False

    def __init__(
        self,
        instance: Instance,
        router: AlgorithmChoice = "gasa",
        selector: AlgorithmChoice = "nested-gasa",
        *,
        routing_problem: ProblemChoice = "routing",
        selection_problem: ProblemChoice = "selection",
        max_carry: int | None = None,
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
        self._whole_routes = {}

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
        """This wave with another strategy's problems, and the tighter limit."""
        if routing is None and selection is None and max_carry is None:
            return self
        wave = copy.copy(self) if routing is None else self._with_instance(self.instance)
        if routing is not None:
            wave.routing_class = problem_class(routing, "routing")
        if selection is not None:
            wave.selection_class = problem_class(selection, "selection")
        limits = [limit for limit in (max_carry, self.max_carry) if limit is not None]
        wave.max_carry = min(limits, default=None)
        return wave

    def _with_instance(self, instance: Instance) -> Self:
        """A copy for `instance`, which has forgotten all that it worked out."""
        wave = copy.copy(self)
        wave.instance, wave._whole_routes = instance, {}
        for cached in ("stops", "_lines"):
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
        """Apply `function` on all workers, showing progress if `what` names the work.

        A `pure` function changes nothing and has answers that pickle. It may then run in other
        processes, which pays if the router or selector is written in Python.
        """
        python = self._parts if pure and (self._routing_python or self._selection_python) else None
        return self._work.map(function, items, self._reporter(what, len(items)), python)


def _jobs_within_memory(jobs: int, instance: Instance) -> int:
    """Each run asks for memory by itself, so no more may start than fit side by side."""
    longest = int(np.diff(instance._table.starts).max(initial=0))
    if longest < LONG_LIST:
        return jobs
    return int(max(min(jobs, free_memory() / (BYTES_A_DISTANCE * longest**2)), 1))
