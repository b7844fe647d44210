"""Whole orders into lists that fit the cart, with the least walking and lateness."""

import math
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from pickopt import Algorithm, BlocksLayout, InputError, Instance, Picker, PickList, lookup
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
    out_of_time,
    run_checked,
    seconds_since,
    typed,
    unchanged,
)
from pickopt_problems._batching.effort import Effort, effort_of, profiles_of
from pickopt_problems._batching.lists import ListsDraft
from pickopt_problems._batching.scorer import (
    Places,
    Scorer,
    cost_alone,
    make_scorer,
    overload,
    places_of,
    total_cost,
)
from pickopt_problems._batching.sequenced import SequencedLists
from pickopt_problems._batching.timetable import (
    Times,
    Timetable,
    arrange,
    cost_with_tardiness,
    seconds_of,
    timetable_members,
)
from pickopt_problems._draft import Draft
from pickopt_problems._lengths import compiled_length
from pickopt_problems._routing import RoutingProblem

_MOST_BLOCKS_FOR_EXACT = 2  # beyond, a shortest tour takes ten times as long as a good one
# On short lists `insertion` is nearly exact and far quicker, which matters unless orders are few.
_FEW_ORDERS, _SHORT_LIST = 50, 20
# In mean lengths of one order's own tour; the penalty is for a mean order's volume.
_HOT, _COLD, _PENALTY = 0.04, 0.008, 1.4
_SAMPLED_ORDERS = 50
_LEAST_LISTS_AT_ONCE = 4  # in a period of the start under due times
_MOST_IN_PYTHON = 100_000  # evaluations, by default


class BatchingProblem(Problem):
    """Put whole orders into pick lists that fit the cart. Gene i is the number of order i's list.

    The cost is the total length of the lists' tours, and the one constraint is the volume that does
    not fit. With a team, a set-up time, or release or due times (see `set_times`), the cost
    is the total time of the tours plus a million for each second of tardiness. So the least
    late lists win, and among them the quickest.

    Tardiness depends on the sequence in which the lists go to the first free picker. That is by
    their earliest due times, or by their numbers if that is less late. `batches` gives it.

    Parameters
    ----------
    orders
        The orders, each as a `PickList`.
    layout
        The floor.
    capacity
        The most volume in one list, or None for no limit. A larger order counts as one full cart.
    router
        What gives a list's length. By default `exact` on up to two blocks, `exact-graph` on a
        graph that it takes, and else `insertion`.
    jobs
        The most threads that a search may use; by default one for each core.
    progress
        A search calls it as `progress(done, total)`.
    """

    genome = "groups"
    _team_and_times: Times | None = None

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
        self.router = make_algorithm("router", self._usual_router() if router is None else router)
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
        """The problem of batching the orders of an instance anew, with its pickers and times.

        Parameters
        ----------
        instance
            Its lists are taken apart into their orders.
        router, **more
            As for the constructor.
        """
        problem = cls(instance.orders(), instance.layout, instance.picker.capacity, router, **more)
        problem.set_times(instance.picker, instance.release_times, instance.due_times)
        return problem

    def set_times(
        self,
        picker: Picker,
        release_times: Mapping[str, float] | None = None,
        due_times: Mapping[str, float] | None = None,
    ) -> None:
        """Batch for a team and against the clock.

        With one picker, no set-up time and no times of orders, the cost stays the distance.

        Parameters
        ----------
        picker
            Gives the number of pickers, their speed, and the times to set up and to pick. The
            cart stays the problem's `capacity`.
        release_times, due_times
            Seconds by order id, as in an `Instance`.
        """
        releases = seconds_of("release_times", release_times or {}, self.orders, 0)
        dues = seconds_of("due_times", due_times or {}, self.orders, math.inf)
        zero = max(releases.min(), 0) if len(releases) else 0
        releases, dues = seconds_since(zero, releases), seconds_since(zero, dues)
        matter = picker.count > 1 or picker.setup_time or releases.any() or due_times
        self._team_and_times, self._start = Times(picker, releases, dues) if matter else None, None

    def cost(self, x: Genome) -> float:
        """The total distance of the lists of `x`; or their time, plus a million times tardiness."""
        if not unchanged(self, BatchingProblem, "kernels"):
            return super().cost(x)
        return self._cost_kernel(typed(self, x), self._scorer())

    def constraints(self, x: Genome) -> Sequence[float]:
        """The volume that does not fit, summed over the lists of `x`."""
        if not unchanged(self, BatchingProblem, "kernels"):
            return super().constraints(x)
        return [overload(typed(self, x), self._scorer())]

    def kernels(self) -> Kernels:
        """The compiled cost and constraint."""
        return Kernels(self._cost_kernel, (self._new_scorer(),), overload)

    def hints(self) -> Hints:
        """The orders' volumes, the cart, the start and a budget."""
        n_eval = self._effort(self._scorer()).evaluations
        if not unchanged(self, BatchingProblem, "cost", "constraints"):
            n_eval = min(n_eval, _MOST_IN_PYTHON)
        return Hints(volumes=self.volumes, room=self._room, start=self.start(), n_eval=n_eval)

    def draft(self) -> Draft | None:
        """The lists of `start`, for ruin and recreate; None if `xl` or `xu` bars any list."""
        if np.any(self.xl != 0) or np.any(self.xu != self.n_var - 1):
            return None
        kind: Any = SequencedLists if self._has_dues else ListsDraft
        lists: ListsDraft = kind(self.start(), self._new_scorer(), self._profiles)
        sample = np.unique(np.linspace(0, self.n_var - 1, _SAMPLED_ORDERS).astype(int)).tolist()
        alone = np.mean([cost_alone(order, lists.scorer) for order in sample]) or 1.0
        lists.t_start, lists.t_end = _HOT * alone, _COLD * alone
        lists.penalty = _PENALTY * alone / (self.volumes.mean() if self.volumes.any() else 1.0)
        lists.iterations = self._effort(lists.scorer).iterations
        return lists

    def batches(self, x: Genome) -> list[list[int]]:
        """The lists of the genome `x` in picking order, each as indices into `orders`.

        Under due times that is the order which `cost` judges. Otherwise the lists go by release;
        then, for a team, the longest first, so that the pickers finish together; and then by
        their first orders.
        """
        x, found = typed(self, x), dict[int, list[int]]()
        for order, group in enumerate(x.tolist()):
            found.setdefault(group, []).append(order)
        if not isinstance(table := self._team_and_times and self._scorer(), Timetable):
            return list(found.values())
        *_, count = arrange(x, table)
        sequence, team = table.sequence[:count].tolist(), table.n_pickers > 1
        if not self._has_dues:
            sequence = sorted(
                found,
                key=lambda group: (table.list_releases[group], -team * table.durations[group]),
            )
        return [found[group] for group in sequence]

    def start(self) -> Ints:
        """A feasible genome: the best lists of the rules `fcfs`, `seed` and `savings`.

        Under due times, `edd` competes too, and so does `savings` among orders that are due at
        about the same time. A run that is short of `seconds` takes the best that it has by then.
        """
        scorer = self._scorer()
        bounds = np.append(self.xl, self.xu).tobytes()
        key = self.router, self.capacity, scorer.volumes.tobytes(), bounds
        # A start that was cut short serves only the run that cut it.
        if self._start is None or self._start[0] not in (key, (key, out_of_time())):
            least, best = math.inf, np.zeros(self.n_var, dtype=np.int64)
            for x in self._starts():
                if (cost := self._cost_kernel(x, scorer)) <= least:
                    least, best = cost, x
                if out_of_time():
                    break
            self._start = (key, True) if out_of_time() else key, best
        return self._start[1].copy()

    def _usual_router(self) -> str:
        """An exact router where one is quick enough, and else `insertion`."""
        if isinstance(self.layout, BlocksLayout):
            return "exact" if self.layout.blocks <= _MOST_BLOCKS_FOR_EXACT else "insertion"
        carts = max(self.volumes.sum() / self.capacity, 1)
        lines_a_list = sum(len(order.lines) for order in self.orders) / carts
        if len(self.orders) > _FEW_ORDERS and lines_a_list < _SHORT_LIST:
            return "insertion"
        refused = make_algorithm("router", "exact-graph").layout_refusal(self.layout)
        return "insertion" if refused else "exact-graph"

    def _starts(self) -> Iterator[Ints]:
        """The genomes of the rules, the quickest first."""
        arrival = np.arange(self.n_var)
        if self._team_and_times and self._has_dues:
            picker, releases, dues = self._team_and_times
            by_due = np.lexsort((releases, dues))
            yield (x := self._by_rule("fcfs", [by_due]))
            lists_at_once = max(picker.count, _LEAST_LISTS_AT_ONCE)
            periods = math.ceil(len(np.unique(x)) / lists_at_once)
            yield self._by_rule("savings", np.array_split(by_due, periods))
        for rule in "fcfs", "seed", "savings":
            yield self._by_rule(rule, [arrival])

    def _by_rule(self, rule: str, order_groups: Sequence[Ints]) -> Ints:
        """Batch each group of orders by itself with a registered rule, and return the genome."""
        x, number = np.zeros(self.n_var, dtype=np.int64), 0
        for period in order_groups:
            orders = [self.orders[index] for index in period.tolist()]
            for batch in lookup("batching", rule)(orders, self.layout, self.capacity):
                x[period[batch]], number = number, number + 1
        return self.repair(np.clip(x, self.xl, self.xu))

    def repair(self, x: Genome) -> Ints:
        """A feasible genome: what overfills a list of `x` goes to the first one with room."""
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
        """A genome from `keys`, one for each order: sort by them, and fill cart after cart."""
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

    @property
    def _has_dues(self) -> bool:
        return self._team_and_times is not None and bool(
            np.isfinite(self._team_and_times.dues).any()
        )

    @property
    def _cost_kernel(self) -> Callable[[Ints, Any], float]:
        return cost_with_tardiness if self._has_dues else total_cost

    @cached_property
    def _profiles(self) -> Ints:
        return profiles_of(self._places, self.layout)

    def _effort(self, scorer: Scorer) -> Effort:
        compiled = not scorer.by_orders and hasattr(scorer.length.function, "py_func")
        return effort_of(
            self._places, self.start(), self.layout, self.router, compiled, self._has_dues
        )

    def _scorer(self) -> Scorer:
        """This thread's scorer, made anew if a user has replaced what it was made from."""
        thread, now = (
            threading.get_ident(),
            (self.router, self.capacity, self.volumes, self._team_and_times),
        )
        then, scorer = self._scorers.get(thread, ((), None))
        if scorer is None or any(a is not b for a, b in zip(then, now, strict=True)):
            self._scorers[thread] = now, (scorer := self._new_scorer())
        return scorer

    def _new_scorer(self) -> Scorer:
        router = self.router
        length = compiled_length(router, self.layout, self._places.stops)
        measure = length or Partial(
            length_by_solving, LENGTH_SIGNATURE, self.orders, self.layout, router
        )
        usual = self._places, self.volumes, self._room, measure, length is None
        times = self._team_and_times
        more = timetable_members(times, self.orders) if times else {}
        return make_scorer(
            Timetable if times else Scorer, *usual, no_way=self.layout.no_way, **more
        )

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_scorers": {}, "progress": None}


def length_by_solving(
    chosen: Ints, orders: Sequence[PickList], layout: Layout, router: Algorithm
) -> float:
    """The tour length of the orders with the indices `chosen`, by `solve` with a fixed seed."""
    lines = [line for order in sorted(chosen.tolist()) for line in orders[order].lines]
    if not lines:
        return 0.0
    problem = RoutingProblem(layout=layout, lines=lines)
    result = run_checked(router, problem, 0)
    return problem.cost(result.x) if result.path is None else layout.length(result.path)
