"""Whole orders into lists that fit the cart, with the least total distance."""

import math
import threading
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from pickopt import Algorithm, BlocksLayout, InputError, Instance, PickList, lookup
from pickopt.kit import (
    LENGTH_SIGNATURE,
    TOLERANCE,
    Floats,
    Genome,
    Hints,
    Ints,
    Kernels,
    Layout,
    Partial,
    Problem,
    make_algorithm,
    run_checked,
    typed,
    unchanged,
)
from pickopt_problems._batching.effort import Effort, effort_of, profiles_of
from pickopt_problems._batching.lists import ListsDraft
from pickopt_problems._batching.scorer import (
    Places,
    Scorer,
    length_alone,
    make_scorer,
    overload,
    places_of,
    total_length,
)
from pickopt_problems._draft import Draft
from pickopt_problems._lengths import compiled_length
from pickopt_problems._routing import RoutingProblem

_MOST_BLOCKS_FOR_EXACT = 2  # beyond, a shortest tour takes ten times as long as a good one
# In mean lengths of one order's own tour; the penalty is for a mean order's volume.
_HOT, _COLD, _PENALTY = 0.04, 0.008, 1.4
_SAMPLED_ORDERS = 50
_MOST_IN_PYTHON = 100_000  # evaluations, by default


class BatchingProblem(Problem):
    """Gene i is the number of the list of `orders[i]`.

    `router` gives each list's length. A search may use `jobs` threads, all cores by default, and
    calls `progress(done, total)`. An order above `capacity` counts as one full cart.
    """

    genome = "groups"

    def __init__(
        self,
        orders: Sequence[PickList],
        layout: Layout,
        capacity: float | None,
        router: Algorithm | str | None = None,
        *,
        jobs: int | None = None,
        progress: Callable[[int, int], None] | None = None,
    ) -> None:
        self.orders, self.layout = tuple(orders), layout
        self.capacity = math.inf if capacity is None else float(capacity)
        if not self.capacity > 0:
            raise InputError(f"the capacity must be above 0, not {capacity}")
        self.volumes: Floats = np.minimum([order.volume for order in self.orders], self.capacity)
        if router is None:
            few_blocks = (
                isinstance(layout, BlocksLayout) and layout.blocks <= _MOST_BLOCKS_FOR_EXACT
            )
            router = "exact" if few_blocks else "insertion"
        self.router = make_algorithm("router", router)
        self.router.require(RoutingProblem(layout=layout, lines=()))
        self.jobs, self.progress = jobs, progress
        self._places: Places = places_of(
            [{layout.stop(line.place) for line in order.lines} for order in self.orders]
        )
        self._scorers: dict[int, tuple[tuple[object, ...], Scorer]] = {}
        self._start: tuple[object, Ints] | None = None
        super().__init__(len(self.orders), 0, max(len(self.orders) - 1, 0))

    @classmethod
    def of(cls, instance: Instance, router: Algorithm | str | None = None, **more: Any) -> Self:
        """The problem of batching the orders of `instance` anew."""
        return cls(instance.orders(), instance.layout, instance.picker.capacity, router, **more)

    def cost(self, x: Genome) -> float:
        """The total length of the lists' tours."""
        if not unchanged(self, BatchingProblem, "kernels"):
            return super().cost(x)
        return total_length(typed(self, x), self._scorer())

    def constraints(self, x: Genome) -> Sequence[float]:
        """The volume that does not fit, summed over the lists."""
        if not unchanged(self, BatchingProblem, "kernels"):
            return super().constraints(x)
        return [overload(typed(self, x), self._scorer())]

    def kernels(self) -> Kernels:
        return Kernels(total_length, (self._new_scorer(),), overload)

    def hints(self) -> Hints:
        n_eval = self._effort(self._scorer()).evaluations
        if not unchanged(self, BatchingProblem, "cost", "constraints"):
            n_eval = min(n_eval, _MOST_IN_PYTHON)
        return Hints(volumes=self.volumes, room=self._room, start=self.start(), n_eval=n_eval)

    def draft(self) -> Draft | None:
        """The lists of `start`, for ruin and recreate; None if `xl` or `xu` bars any list."""
        if np.any(self.xl != 0) or np.any(self.xu != self.n_var - 1):
            return None
        lists = ListsDraft(self.start(), self._new_scorer(), self._profiles)
        sample = np.unique(np.linspace(0, self.n_var - 1, _SAMPLED_ORDERS).astype(int)).tolist()
        alone = np.mean([length_alone(order, lists.scorer) for order in sample]) or 1.0
        lists.t_start, lists.t_end = _HOT * alone, _COLD * alone
        lists.penalty = _PENALTY * alone / (self.volumes.mean() if self.volumes.any() else 1.0)
        lists.iterations = self._effort(lists.scorer).iterations
        return lists

    def batches(self, x: Genome) -> list[list[int]]:
        """The indices of each list's orders. Lists come in the sequence of their first orders."""
        found: dict[int, list[int]] = {}
        for order, group in enumerate(typed(self, x).tolist()):
            found.setdefault(group, []).append(order)
        return list(found.values())

    def start(self) -> Ints:
        """A feasible genome: the shortest lists of the three rules."""
        scorer = self._scorer()
        key = (
            self.router,
            self.capacity,
            scorer.volumes.tobytes(),
            np.append(self.xl, self.xu).tobytes(),
        )
        if self._start is None or self._start[0] != key:
            starts = [self._by_rule(rule) for rule in ("savings", "seed", "fcfs")]
            self._start = key, min(starts, key=lambda x: total_length(x, scorer))
        return self._start[1].copy()

    def _by_rule(self, rule: str) -> Ints:
        """The genome of the lists that a registered rule makes."""
        x = np.zeros(self.n_var, dtype=np.int64)
        batches = lookup("batching", rule)(self.orders, self.layout, self.capacity)
        for number, batch in enumerate(batches):
            x[batch] = number
        return self.repair(np.clip(x, self.xl, self.xu))

    def repair(self, x: Genome) -> Ints:
        """A feasible genome: what overfills a list goes to the first one with room."""
        x, loads, left_over = typed(self, x), [0.0] * self.n_var, []
        volumes, room = self.volumes.tolist(), self._room
        for order, group in enumerate(x.tolist()):
            if loads[group] + volumes[order] <= room:
                loads[group] += volumes[order]
            else:
                left_over.append(order)
        spare = room - np.array(loads)
        unused = np.bincount(x, minlength=self.n_var) == 0
        low, high = (np.broadcast_to(end, self.n_var) for end in (self.xl, self.xu))
        for order in left_over:
            allowed = slice(int(low[order]), int(high[order]) + 1)
            ranks = np.where(spare[allowed] >= volumes[order], unused[allowed], 2)
            x[order] = group = allowed.start + int(ranks.argmin())
            spare[group], unused[group] = spare[group] - volumes[order], False
        return x

    def from_keys(self, keys: ArrayLike) -> Ints:
        """A feasible genome from a number for each order: sort by it, and fill cart after cart."""
        x, group, load = np.zeros(self.n_var, dtype=np.int64), 0, 0.0
        volumes, room = self.volumes.tolist(), self._room
        for order in np.argsort(np.reshape(keys, self.n_var), kind="stable").tolist():
            if load + volumes[order] > room:
                group, load = group + 1, 0.0
            x[order], load = group, load + volumes[order]
        return x

    @property
    def _room(self) -> float:
        return self.capacity + TOLERANCE / 2  # the other half is kept for inexact sums

    @cached_property
    def _profiles(self) -> Ints:
        return profiles_of(self._places, self.layout)

    def _effort(self, scorer: Scorer) -> Effort:
        compiled = not scorer.by_orders and hasattr(scorer.length.function, "py_func")
        return effort_of(self._places, self.start(), self.layout, self.router, compiled)

    def _scorer(self) -> Scorer:
        """This thread's scorer, made anew if a user has replaced what it was made from."""
        thread, now = threading.get_ident(), (self.router, self.capacity, self.volumes)
        then, scorer = self._scorers.get(thread, ((), None))
        if scorer is None or any(a is not b for a, b in zip(then, now, strict=True)):
            self._scorers[thread] = now, (scorer := self._new_scorer())
        return scorer

    def _new_scorer(self) -> Scorer:
        router = self.router
        length = compiled_length(router, self.layout, self._places.stops)
        measure = length or Partial(
            _length_by_solving, LENGTH_SIGNATURE, self.orders, self.layout, router
        )
        return make_scorer(self._places, self.volumes, self._room, measure, length is None)

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_scorers": {}, "progress": None}


def _length_by_solving(
    chosen: Ints, orders: Sequence[PickList], layout: Layout, router: Algorithm
) -> float:
    """The length of a list by the router's `solve`, always with one seed so that it repeats."""
    lines = [line for order in sorted(chosen.tolist()) for line in orders[order].lines]
    if not lines:
        return 0.0
    problem = RoutingProblem(layout=layout, lines=lines)
    result = run_checked(router, problem, 0)
    return problem.cost(result.x) if result.path is None else layout.length(result.path)
