"""The study's rules with look-ahead."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import ClassVar, NamedTuple

import numpy as np

from pickopt._common.types import Floats, PositiveCount
from pickopt._contracts.algorithm import Algorithm
from pickopt._contracts.standin import unchanged
from pickopt._model.plan import Tour
from pickopt._planning.chain import Chain, link
from pickopt._planning.routes import Route
from pickopt._planning.savings import DIGITS, SavingsMatrix, require_room
from pickopt._planning.strategies.base import ONE_AHEAD, Strategy
from pickopt._planning.strategies.sort_synergy import follow_rule, largest_saving, window_for
from pickopt._planning.wave import Wave

_FINALISTS = 4  # a heuristic's savings are estimates, so the leader's rivals get a look too


class _Trail(NamedTuple):
    """Finished tours, the last one first. Starts share what they have in common."""

    walk: Route
    carried: Sequence[int]  # lines of the next list
    before: "_Trail | None"


@dataclass(frozen=True, eq=False)
class _Start:
    """The first lists of a plan."""

    trail: _Trail | None
    last: Route
    remaining: frozenset[int]  # within the window
    lead: float  # the savings so far, less what these lists would have brought later anyway

    def tours(self, wave: Wave) -> list[Tour]:
        routes, fetched, trail = [self.last], [], self.trail
        while trail:
            routes.append(trail.walk)
            fetched.append(trail.carried)
            trail = trail.before
        return link(wave, routes[::-1], [(), *fetched[::-1]])


_Step = tuple[float, _Start, Route, int]  # the new lead, a start, its last walk, the next list


class BeamSynergy(Strategy):
    """Extend several starts at once, choosing among equally short tours too."""

    width: PositiveCount = 30
    ties: PositiveCount = 4
    shortlist: PositiveCount = 64
    window: PositiveCount | None = None

    default_routers: ClassVar[tuple[str, ...]] = ("exact", "gasa")
    default_selectors: ClassVar[tuple[str, ...]] = ("exact", "nested-gasa")

    def idle_in(self, wave: Wave) -> dict[str, str]:
        idle = dict(ONE_AHEAD if unchanged(self, BeamSynergy, "tours") else {})
        if unchanged(wave.router, Algorithm, "ties"):
            idle["strategy.ties"] = "the router offers no other tours of equal length; exact does"
        return idle | super().idle_in(wave)

    def tours(self, wave: Wave) -> list[Tour]:
        window = window_for(wave, self.window)
        require_room(window, window, copies=2)
        whole = SavingsMatrix(wave)  # of whole lists
        usual = _usual_savings(whole, len(wave), window)
        plans = [follow_rule(largest_saving, whole._copy(), Chain(wave, window))]
        if len(wave) > 1:
            first = frozenset(range(min(window + 1, len(wave))))
            beam = [
                _Start(None, wave.route(index), first - {index}, -usual[index])
                for index in range(window)
            ]
            for depth in range(1, len(wave)):
                admitted = range(window + depth, min(window + depth + 1, len(wave)))
                before, beam = beam, self._extend(wave, beam, whole, usual, admitted)
                for index in _open(before) - _open(beam):
                    whole._forget(index)
                wave.report("beam", depth, len(wave) - 1)
            plans += [start.tours(wave) for start in beam[:_FINALISTS]]
        return min(plans, key=wave.total)

    def _extend(
        self, wave: Wave, beam: list[_Start], whole: SavingsMatrix, usual: Floats, admitted: range
    ) -> list[_Start]:
        # Many starts end alike, and so share their work.
        likely = {start: self._likely(start, whole) for start in beam}
        wanted: dict[Route, set[int]] = defaultdict(set)
        for start in beam:
            wanted[start.last].update(likely[start])
        ties = {route: wave.ties(route, self.ties) for route in wanted}
        rows = [(walk, sorted(wanted[route])) for route in wanted for walk in ties[route]]
        gains: dict[Route, dict[int, float]] = defaultdict(dict)
        for (walk, lists), savings in zip(rows, wave.savings(rows), strict=True):
            leads = savings.round(DIGITS) - usual[lists]
            gains[walk].update(zip(lists, leads.tolist(), strict=True))
        steps: list[_Step] = []
        for start in beam:
            for walk in ties[start.last]:
                gain = gains[walk]
                steps += [(start.lead + gain[k], start, walk, k) for k in likely[start]]
        steps.sort(key=lambda step: -step[0])

        best = list(islice(_distinct(steps), self.width))

        def take(pair: tuple[Route, int]) -> tuple[Sequence[int], Route]:
            fetched = wave.select(*pair)[0]
            return fetched, wave.route(pair[1], fetched)

        pairs = list(dict.fromkeys(step[2:] for step in best))
        taken = dict(zip(pairs, wave.map(take, pairs, pure=True), strict=True))
        extended = []
        for lead, start, walk, following in best:
            fetched, route = taken[walk, following]
            remaining = (start.remaining - {following}).union(admitted)
            extended.append(_Start(_Trail(walk, fetched, start.trail), route, remaining, lead))
        return extended

    def _likely(self, start: _Start, whole: SavingsMatrix) -> list[int]:
        """The remaining lists that saved most after the last one when it was still whole."""
        lists = sorted(start.remaining)
        ranking = np.argsort(-whole.row(start.last.list, lists), kind="stable")
        return [lists[k] for k in ranking[: self.shortlist].tolist()]


def _usual_savings(whole: SavingsMatrix, count: int, window: int) -> Floats:
    """What each list saves on average after those near it.

    A list that saves much after any other is no reason to prefer a start that used it.
    """
    usual = np.zeros(count)
    for stop in range(window, count + window, window) if window > 1 else ():
        lists = range(min(stop, count) - window, min(stop, count))
        matrix = whole.among(lists)
        usual[lists] = np.maximum(matrix, 0, out=matrix).sum(axis=0) / (window - 1)
        for index in lists if stop > window else ():
            whole._forget(index)
    return usual


def _open(beam: list[_Start]) -> set[int]:
    """The lists whose rows may still be read."""
    return {start.last.list for start in beam}.union(*(start.remaining for start in beam))


def _distinct(steps: list[_Step]) -> Iterator[_Step]:
    """Of steps that leave the same lists after the same last two, the first."""
    seen = set()
    for step in steps:
        _, start, walk, following = step
        if (key := (start.remaining, walk.list, following)) not in seen:
            seen.add(key)
            yield step
