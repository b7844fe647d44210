"""Which lines of the next list a tour should carry."""

import copy
from collections.abc import Callable
from functools import cached_property
from typing import Self, cast

import numpy as np

from pickopt import Algorithm, Route, Wave
from pickopt.kit import (
    TOLERANCE,
    Bools,
    Floats,
    Genome,
    Hints,
    Ints,
    Problem,
    ranking_cost,
    score,
    unchanged,
)
from pickopt_problems._routing import RoutingProblem
from pickopt_problems._tours import reinsertion_cost


class SelectionProblem(Problem):
    """Which lines of the next list a tour should carry.

    A genome has one bit for each candidate: a line of the next list that the tour passes anyway.
    Its cost is minus the saving: the fall in the next list's tour, less the extra time of carrying.
    It is feasible if the lines fit the cart. `wave.selection_problem` makes one.

    Parameters
    ----------
    wave
        The lists, with their router and the objective.
    route
        The tour that carries.
    following
        The index of the list that is picked next.

    Attributes
    ----------
    candidates, volumes
        The lines that may be carried, in the order of their own list's tour, and their volumes.
    load, room, max_carry
        The lines that the cart holds anyway, the volume left, and the most lines to carry or None.
    next_route, candidate_slots
        The next list's own tour, and where in its `lines` each candidate stands.
    """

    genome = "bits"

    def __init__(self, wave: Wave, route: Route, following: int) -> None:
        self.wave, self.route, self.following = wave, route, following
        lists = wave.instance.lists
        self.room = route.room
        self.max_carry = wave.max_carry
        self.load = tuple(lists[k].lines[i] for k, i in route.picks)
        self.next_route = wave.route(following)
        self._order = np.array(self.next_route.lines, dtype=np.int64)
        passed = wave.instance.layout.passes(route.path, wave.stops[following][self._order])
        self.candidate_slots: Ints = np.flatnonzero(passed)
        self.candidates = tuple(
            lists[following].lines[i] for i in self._order[self.candidate_slots]
        )
        self.volumes: Floats = np.array([line.volume for line in self.candidates], dtype=float)
        self._scorer: Callable[[Bools], float] | None = None
        self._shortenings: dict[bytes, float] = {}
        super().__init__(len(self.candidates))

    def cost(self, x: Genome) -> float:
        """Minus the time, or the distance, that carrying `x` saves."""
        if not unchanged(self, SelectionProblem, "kernels"):
            return super().cost(x)
        per_distance, per_line = self.wave.prices
        return per_line * int(np.count_nonzero(x)) - per_distance * self.shortening(x)

    def constraints(self, x: Genome) -> list[float]:
        """The volume over the spare room and, with `max_carry`, the lines over that."""
        return [*self._over_cart(x), *super().constraints(x)]

    def hints(self) -> Hints:
        """The cart's limits, and carrying nothing as a start."""
        room, nothing = max(self.room, 0) + TOLERANCE, np.zeros(self.n_var, dtype=bool)
        return Hints(volumes=self.volumes, room=room, max_carry=self.max_carry, start=nothing)

    def _over_cart(self, x: Genome) -> list[float]:
        """By how much `x` exceeds the room and, if there is one, `max_carry`."""
        chosen = np.asarray(x, dtype=bool)
        over = [max(float(self.volumes[chosen].sum()) - self.room - TOLERANCE, -1e300)]
        return over if self.max_carry is None else [*over, int(chosen.sum()) - self.max_carry]

    def shortening(self, x: Genome) -> float:
        """How much shorter the next list's tour gets without the lines `x`."""
        chosen = np.asarray(x, dtype=bool)
        key = chosen.tobytes()
        if key not in self._shortenings:
            self._shortenings[key] = (
                self._scorer(chosen) if self._scorer else self.shortening_by(None, chosen)
            )
        return self._shortenings[key]

    def carried(self, x: Genome) -> list[int]:
        """The lines `x` as indices into the next list."""
        return sorted(self._order[self.candidate_slots[np.asarray(x, dtype=bool)]].tolist())

    @cached_property
    def next_routing(self) -> RoutingProblem:
        """The next list's routing problem, with its lines in the order of `next_route`."""
        return self._routing_of(self._order)

    def _routing_of(self, lines: Ints) -> RoutingProblem:
        """The routing problem of some lines of the next list, given by their indices."""
        every = self.wave.instance.lists[self.following].lines
        return cast(RoutingProblem, self.wave.routing_problem([every[i] for i in lines.tolist()]))

    def scored_by(self, shortening: Callable[[Bools], float]) -> Self:
        """A copy that takes its `shortening` from a selector's own router."""
        twin = copy.copy(self)
        twin._scorer, twin._shortenings = shortening, {}
        return twin

    def within_cart(self, x: Genome) -> bool:
        """Whether `x` keeps to the room and to `max_carry`, whatever a subclass allows."""
        return max(self._over_cart(x)) <= 0

    def shortening_by(
        self,
        router: Algorithm | None,
        chosen: Bools,
        spend: Callable[[int], None] = lambda evaluations: None,
    ) -> float:
        """`shortening` of the bits `chosen`, as `router` finds it; with None, the wave's router.

        `router` gets the old tour as the problem's start. `spend` is told how many tours are
        scored beside those that the router counts.
        """
        if not chosen.any():
            return 0.0
        rest = self._routing_of(np.delete(self._order, self.candidate_slots[chosen]))
        rest._starts_given, whole = router is not None, self.next_routing
        by_length = unchanged(whole, RoutingProblem)
        if by_length and rest.n_var == whole.n_var:
            return 0.0
        result = self.wave.reroute(rest, router)
        spend(not self.wave.router.is_policy)  # `reroute` scores the old order too
        saved = self.next_route.cost - result.cost
        if self.wave.router.is_policy or (saved <= 0 and not by_length):
            return saved
        # If the carried stops go back in for less, the router merely found a better whole tour.
        stay = np.searchsorted(whole.stop_ids, rest.stop_ids[result.x])
        tour = np.concatenate([stay, [g for g in whole.given_order() if g not in stay]])
        tour = tour.astype(np.int64)
        if by_length:
            return min(saved, reinsertion_cost(whole.distances, tour, len(stay)))
        return min(saved, self._cost_put_back(tour, len(stay), spend) - result.cost)

    def _cost_put_back(self, tour: Ints, kept: int, spend: Callable[[int], None]) -> float:
        """Insert each gene of `tour[kept:]` where it costs least, in place; return the tour's cost.

        `spend` is told how many tours are scored.
        """
        whole = self.next_routing
        for size in range(kept + 1, len(tour) + 1):
            # A cost need not judge a part of a tour rightly, so each part has its own problem.
            lines = self._order[np.isin(whole.line_genes, tour[:size])]
            part = whole if size == len(tour) else self._routing_of(lines)
            genes = np.searchsorted(part.stop_ids, whole.stop_ids[tour[:size]])
            costs = []
            for slot in range(size - 1, -1, -1):
                costs.append(ranking_cost(*score(part, genes)))
                if slot:
                    genes[slot], genes[slot - 1] = genes[slot - 1], genes[slot]
            spend(size)
            slot = size - 1 - int(np.argmin(costs))
            tour[slot:size] = np.roll(tour[slot:size], 1)
        spend(1)
        return ranking_cost(*score(whole, tour))
