"""Which lines of the next list a tour should carry."""

import copy
from collections.abc import Callable
from functools import cached_property
from typing import Any, Self

import numpy as np

from pickopt._common.types import TOLERANCE, Bools, Floats, Genome, Ints
from pickopt._contracts.algorithm import Algorithm
from pickopt._planning.wave import Route, Wave
from pickopt_problems._base import PickProblem
from pickopt_problems._tours import reinsertion_cost


class SelectionProblem(PickProblem):
    """A genome has one bit for each of `candidates`; its cost is minus the saving.

    `candidates` are the lines of list `following` that lie on `route`, in the order of that
    list's own tour. `load` are the lines that the cart holds anyway, and `room` the volume left.
    """

    genome = "bits"

    def __init__(self, wave: Wave, route: Route, following: int) -> None:
        self.wave, self.route, self.following = wave, route, following
        lists = wave.instance.lists
        self.room = route.room
        self.max_carry = wave.max_carry
        self.load = tuple(lists[route.list].lines[i] for i in route.lines)
        self._whole = wave.route(following)
        self._order = np.array(self._whole.lines, dtype=np.int64)
        passed = wave.instance.layout.passes(route.path, wave._stops[following][self._order])
        self._slots: Ints = np.flatnonzero(passed)  # where each candidate stands in `_order`
        self.candidates = tuple(lists[following].lines[i] for i in self._order[self._slots])
        self.volumes: Floats = np.array([line.volume for line in self.candidates], dtype=float)
        self._scorer: Callable[[Bools], float] | None = None
        self._falls: dict[bytes, float] = {}
        super().__init__(len(self.candidates))

    def cost(self, x: Genome) -> float:
        """Minus the time, or the distance, that carrying `x` saves."""
        per_distance, per_line = self.wave._prices
        return per_line * int(np.count_nonzero(x)) - per_distance * self.shortening(x)

    def constraints(self, x: Genome) -> list[float]:
        """The volume over the spare room and, with `max_carry`, the lines over that."""
        chosen = np.asarray(x, dtype=bool)
        over = [max(float(self.volumes[chosen].sum()) - self.room - TOLERANCE, -1e300)]
        return over if self.max_carry is None else [*over, int(chosen.sum()) - self.max_carry]

    def shortening(self, x: Genome) -> float:
        """How much shorter the next list's tour gets without the lines `x`."""
        chosen = np.asarray(x, dtype=bool)
        key = chosen.tobytes()
        if key not in self._falls:
            self._falls[key] = (self._scorer or self._fall)(chosen)
        return self._falls[key]

    def carried(self, x: Genome) -> list[int]:
        """The lines `x` as indices into the next list."""
        return sorted(self._order[self._slots[np.asarray(x, dtype=bool)]].tolist())

    @cached_property
    def _routing(self) -> Any:
        """The next list's routing problem, with its lines in `_order`."""
        return self.wave._routing_problem(self.following, self._whole.lines)

    def _scored_by(self, scorer: Callable[[Bools], float]) -> Self:
        """A copy whose `shortening` comes from an algorithm's own router."""
        twin = copy.copy(self)
        twin._scorer, twin._falls = scorer, {}
        return twin

    def _fits(self, chosen: Bools) -> bool:
        return max(SelectionProblem.constraints(self, chosen)) <= 0

    def _fall(self, chosen: Bools, router: Algorithm | None = None) -> float:
        if not chosen.any():
            return 0.0
        kept = np.delete(self._order, self._slots[chosen])
        rest = self.wave._routing_problem(self.following, kept.tolist())
        whole = self._routing
        if whole._is_plain() and rest.n_var == whole.n_var:
            return 0.0
        result = self.wave._solve_rest(rest, router)
        fall = self._whole.cost - result.cost
        if self.wave.router.is_policy or not whole._is_plain():
            return fall
        # If the carried stops go back in for less, the router merely found a better whole tour.
        stay = np.searchsorted(whole._stop_ids, rest._stop_ids[result.x])
        tour = np.concatenate([stay, [g for g in whole._given_order() if g not in stay]])
        return min(fall, reinsertion_cost(whole.distances, tour.astype(np.int64), len(stay)))


def selection_refusal(problem: Any, objective: str | None) -> str | None:
    """Why a selector that was set to `objective` cannot take `problem`."""
    if not isinstance(problem, SelectionProblem):
        return "it needs a SelectionProblem"
    if objective not in (None, problem.wave.objective):
        return f"it is set to the objective {objective}, the problem to {problem.wave.objective}"
    return None
