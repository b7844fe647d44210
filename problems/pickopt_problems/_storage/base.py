"""What slotting and sourcing share."""

import threading
from abc import abstractmethod
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from pickopt import Algorithm, BlocksLayout, Instance, Line, PickList
from pickopt.kit import (
    LENGTH_SIGNATURE,
    TOLERANCE,
    Floats,
    Genome,
    Hints,
    Ints,
    Kernels,
    Partial,
    Problem,
    make_algorithm,
    typed,
    unchanged,
)
from pickopt_problems._batching.effort import profiles_of, routing_time
from pickopt_problems._batching.problem import length_by_solving
from pickopt_problems._batching.scorer import NONE, Scorer, make_scorer, places_of
from pickopt_problems._draft import Draft
from pickopt_problems._lengths import compiled_length
from pickopt_problems._routing import RoutingProblem
from pickopt_problems._storage.draft import PlacesDraft
from pickopt_problems._storage.tours import Tours, overdrawn, total_length

_MOST_IN_PYTHON = 100_000  # evaluations, by default
_EVALUATIONS_AN_ITERATION, _LEAST_STEPS = 20, 100
_USUAL_OPTIONS = 10  # are priced, until one is found that adds nothing


class Effort(NamedTuple):
    """How a kind of problem is searched by default."""

    iterations: int  # that are enough
    seconds: float  # the most to spend, by a model of the work, so that a seed repeats anywhere
    hot: float  # the temperatures, in mean lengths of a tour
    cold: float
    most_options: int  # that are priced for an item
    most_taken: int  # further items of a list, by the ruin


class PlacesProblem(Problem):
    """Put items into entries of an instance's stock, so that its lists' tours are shortest."""

    genome = "groups"
    entries: list[int]  # for each group, its index in the stock

    def __init__(
        self,
        instance: Instance,
        router: Algorithm | str | None,
        progress: Callable[[int, int], None] | None,
        items: Sequence[tuple[Sequence[int], float, range]],
        fixed: Sequence[tuple[int, int]],
    ) -> None:
        """Each item has its lists, its size and its groups.

        `fixed` pairs a list with an entry of the stock that its tour goes to in any case.
        """
        self.instance, self.progress, layout = instance, progress, instance.layout
        exact = isinstance(layout, BlocksLayout) and layout.blocks <= 2
        usual = "exact" if exact and unchanged(layout, BlocksLayout, "distances") else "insertion"
        self.router = make_algorithm("router", usual if router is None else router)
        self.router.require(RoutingProblem(layout=layout, lines=()))

        stock, available = instance.stock, instance.available()
        visits = [(k, stock[entry].place) for k, entry in fixed]
        for k, pick_list in enumerate(instance.lists):
            visits += [(k, line.place) for line in pick_list.lines if line.place is not None]
        places = [*(stock[entry].place for entry in self.entries), *(place for _, place in visits)]
        ids = np.array([layout.stop(place) for place in places], dtype=np.int64)
        ids, first, stops = np.unique(ids, return_index=True, return_inverse=True)
        self._places = places_of([{stop} for stop in ids.tolist()])
        self._at_each_stop = [PickList("", [Line("", places[k])]) for k in first.tolist()]
        self._stops, self._fixed = np.split(stops, [len(self.entries)])
        self._lists = [*(lists for lists, _, _ in items), *([k] for k, _ in visits)]
        self._sizes: Floats = np.array([size for _, size, _ in items], dtype=float)
        rooms = np.array([available[k] if stock[k].sku is not None else 1 for k in self.entries])
        self._rooms = rooms + TOLERANCE / 2 * np.clip(rooms, 1, 1e6)  # for inexact sums
        ends = np.array([(groups[0], groups[-1]) for *_, groups in items], dtype=np.int64)
        self._low, self._high = ends.reshape(-1, 2).T.copy()
        self._own_tours: dict[int, tuple[Algorithm, Tours]] = {}
        super().__init__(len(items), self._low, self._high)

    def cost(self, x: Genome) -> float:
        """The total length of the lists' tours under the genome `x`."""
        if not unchanged(self, PlacesProblem, "kernels"):
            return super().cost(x)
        return total_length(typed(self, x), self._tours())

    def constraints(self, x: Genome) -> Sequence[float]:
        """By how much `x` asks for more than the entries of the stock have, in all."""
        if not unchanged(self, PlacesProblem, "kernels"):
            return super().constraints(x)
        return [overdrawn(typed(self, x), self._tours())]

    def kernels(self) -> Kernels:
        """The compiled cost and constraint."""
        return Kernels(total_length, (self._new_tours(),), overdrawn)

    def hints(self) -> Hints:
        """The items' sizes, the largest room, the start and a budget."""
        reading = 0.1 + 0.003 * (self.n_var + len(self.entries))  # the whole genome
        n_eval = self._budget(1, reading, _EVALUATIONS_AN_ITERATION * self._effort().iterations)
        if not unchanged(self, PlacesProblem, "cost", "constraints"):
            n_eval = min(n_eval, _MOST_IN_PYTHON)
        room = min(self._rooms.max(initial=0), self._sizes.sum() + 1)
        return Hints(volumes=self._sizes, room=room, start=self.start(), n_eval=n_eval)

    def draft(self) -> Draft | None:
        """The genome `start`, for ruin and recreate; None if `xl` or `xu` was changed."""
        if np.any(self.xl != self._low) or np.any(self.xu != self._high):
            return None
        effort = self._effort()
        draft = PlacesDraft(
            self.start(),
            self._new_tours(),
            self._low,
            self._high,
            profiles=profiles_of(self._places, self.instance.layout),
            most_options=effort.most_options,
            most_taken=effort.most_taken,
        )
        tour = draft.cost / max(int(np.count_nonzero(draft.tours.lengths)), 1) or 1.0
        draft.t_start, draft.t_end = effort.hot * tour, effort.cold * tour
        taken = min(self.n_var / max(len(draft.tours.lengths), 1), effort.most_taken) / 2
        options = min(np.sum(self._high - self._low + 1) / max(self.n_var, 1), _USUAL_OPTIONS)
        draft.iterations = self._budget(1 + taken * options / 5, 0.3, effort.iterations)
        return draft

    def start(self) -> Ints:
        """A feasible genome: the best that the rules give."""
        return self.repair(np.clip(self._best_of_rules, self.xl, self.xu))

    def repair(self, x: Genome) -> Ints:
        """`x` with each item that overdraws its group in the next one that has room."""
        x, left, homeless = typed(self, x), self._rooms.copy(), []
        for item in np.argsort(-self._sizes, kind="stable").tolist():
            if left[x[item]] >= self._sizes[item]:
                left[x[item]] -= self._sizes[item]
            else:
                homeless.append(item)
        for item in homeless:
            groups = np.arange(int(self.xl[item]), int(self.xu[item]) + 1)
            groups = np.roll(groups, groups[0] - x[item])
            x[item] = groups[(left[groups] >= self._sizes[item]).argmax()]
            left[x[item]] -= self._sizes[item]
        return x

    @abstractmethod
    def _starts(self) -> Iterator[Ints]:
        """The genomes of the rules."""

    @cached_property
    def _best_of_rules(self) -> Ints:
        return min(self._starts(), key=lambda x: total_length(x, self._tours()))

    @abstractmethod
    def _effort(self) -> Effort:
        """How it is searched by default."""

    def _budget(self, prices: float, overhead: float, enough: int) -> int:
        """The steps to take, each of so many `prices` of an item and `overhead` microseconds."""
        tours, layout = self._tours(), self.instance.layout
        members = len(tours.items) / max(len(tours.lengths), 1)
        compiled = not tours.scorer.by_orders and hasattr(tours.scorer.length.function, "py_func")
        route = routing_time(min(members, len(tours.seen)), layout, self.router, compiled)
        lists = 1 + tours.list_starts[self.n_var] / max(self.n_var, 1)
        step = overhead + prices * lists * (route + 0.004 * members)
        return max(min(enough, int(1e6 * self._effort().seconds / step)), _LEAST_STEPS)

    def _tours(self) -> Tours:
        """This thread's tours, made anew if a user has replaced the router."""
        router, tours = self._own_tours.get(threading.get_ident(), (None, None))
        if tours is None or router is not self.router:
            self._own_tours[threading.get_ident()] = self.router, (tours := self._new_tours())
        return tours

    def _new_tours(self) -> Tours:
        layout, count = self.instance.layout, len(self.instance.lists)
        n_stops = len(self._places.stops)
        length = compiled_length(self.router, layout, self._places.stops)
        measure = length or Partial(
            length_by_solving, LENGTH_SIGNATURE, self._at_each_stop, layout, self.router
        )
        scorer = make_scorer(Scorer, self._places, np.zeros(n_stops), 0, measure, length is None)
        scorer.no_way = layout.no_way
        counts = [len(lists) for lists in self._lists]
        lists = np.array([k for own in self._lists for k in own], dtype=np.int64)
        keys = np.zeros(count, np.int64)
        np.add.at(keys, lists[len(lists) - len(self._fixed) :], scorer.keys[self._fixed])
        return Tours(
            scorer=scorer,
            stops=self._stops,
            rooms=self._rooms,
            loads=np.zeros(len(self._rooms)),
            sizes=self._sizes,
            at=np.append(np.full(self.n_var, NONE), self._fixed),
            list_starts=np.cumsum([0, *counts]),
            lists=lists,
            item_starts=np.append(0, np.bincount(lists, minlength=count).cumsum()),
            items=np.repeat(np.arange(len(counts)), counts)[np.argsort(lists, kind="stable")],
            keys=keys,
            priced=np.zeros(count),
            lengths=np.zeros(count),
            seen=np.zeros(n_stops),
        )

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_own_tours": {}, "progress": None}
