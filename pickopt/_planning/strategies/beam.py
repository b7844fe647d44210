"""The study's rules with look-ahead."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import ClassVar

import numpy as np

from pickopt._common.types import Floats, PositiveCount
from pickopt._model.plan import Tour
from pickopt._planning.chain import Chain, link
from pickopt._planning.savings import SavingsMatrix
from pickopt._planning.strategies.base import Strategy
from pickopt._planning.strategies.sort_synergy import follow_rule, largest_saving
from pickopt._planning.wave import Route, Wave

_FINALISTS = 4  # a heuristic's savings are estimates, so the leader's rivals get a look too


@dataclass(frozen=True, eq=False)
class _Start:
    """The first lists of a plan."""

    routes: tuple[Route, ...]
    fetched: tuple[Sequence[int], ...]
    remaining: frozenset[int]
    lead: float  # the savings so far, less what these lists would have brought later anyway


_Step = tuple[float, _Start, Route, int]  # the new lead, a start, its last walk, the next list


class BeamSynergy(Strategy):
    """Extend several starts at once, choosing among equally short tours too."""

    width: PositiveCount = 30
    ties: PositiveCount = 4
    shortlist: PositiveCount = 64

    default_routers: ClassVar = ("exact", "gasa")
    default_selectors: ClassVar = ("exact", "nested-gasa")

    def tours(self, wave: Wave) -> list[Tour]:
        return self._search(wave, _FINALISTS)[0][0]

    def _search(self, wave: Wave, finalists: int) -> tuple[list[list[Tour]], Floats]:
        """Sort-synergy's plan and the beam's first, best first, and the first savings matrix."""
        savings, everything = SavingsMatrix(wave), frozenset(range(len(wave)))
        matrix = savings.among(range(len(wave)))
        plans = [follow_rule(largest_saving, savings, Chain(wave))]
        if len(wave) > 1:
            # A list that saves much after any other is no reason to prefer a start that used it.
            usual = np.maximum(matrix, 0).sum(axis=0) / (len(wave) - 1)
            beam = [
                _Start((route,), ((),), everything - {route.list}, -usual[route.list])
                for route in wave.routes()
            ]
            for depth in range(1, len(wave)):
                beam = self._extend(wave, beam, matrix, usual)
                wave.report("beam", depth, len(wave) - 1)
            plans += [link(wave, start.routes, start.fetched) for start in beam[:finalists]]
        return sorted(plans, key=wave.total), matrix

    def _extend(
        self, wave: Wave, beam: list[_Start], matrix: Floats, usual: Floats
    ) -> list[_Start]:
        # Many starts end alike, and so share their work.
        likely = {start: self._likely(start, matrix) for start in beam}
        wanted: dict[Route, set[int]] = defaultdict(set)
        for start in beam:
            wanted[start.routes[-1]].update(likely[start])
        ties = {route: wave.ties(route, self.ties) for route in wanted}
        rows = [(walk, sorted(wanted[route])) for route in wanted for walk in ties[route]]
        gains: dict[Route, dict[int, float]] = defaultdict(dict)
        for (walk, lists), savings in zip(rows, wave.savings(rows), strict=True):
            gains[walk].update(zip(lists, (savings.round(6) - usual[lists]).tolist(), strict=True))
        steps = [
            (start.lead + gains[walk][following], start, walk, following)
            for start in beam
            for walk in ties[start.routes[-1]]
            for following in likely[start]
        ]
        steps.sort(key=lambda step: -step[0])

        best = list(islice(_distinct(steps), self.width))

        def take(pair: tuple[Route, int]) -> tuple[Sequence[int], Route]:
            fetched = wave.select(*pair)[0]
            return fetched, wave.route(pair[1], fetched)

        pairs = list(dict.fromkeys(step[2:] for step in best))
        taken = dict(zip(pairs, wave.map(take, pairs), strict=True))
        extended = []
        for lead, start, walk, following in best:
            fetched, route = taken[walk, following]
            routes, remaining = (*start.routes[:-1], walk, route), start.remaining - {following}
            extended.append(_Start(routes, (*start.fetched, fetched), remaining, lead))
        return extended

    def _likely(self, start: _Start, matrix: Floats) -> list[int]:
        """The remaining lists that saved most after the last one when it was still whole."""
        lists = np.array(sorted(start.remaining))
        ranking = np.argsort(-matrix[start.routes[-1].list, lists], kind="stable")
        return lists[ranking[: self.shortlist]].tolist()


def _distinct(steps: list[_Step]) -> Iterator[_Step]:
    """Of steps that leave the same lists after the same last two, the first."""
    seen = set()
    for step in steps:
        _, start, walk, following = step
        if (key := (start.remaining, walk.list, following)) not in seen:
            seen.add(key)
            yield step
