"""The study's rules with look-ahead."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from pickopt._plan import Tour
from pickopt._strategies.base import Strategy
from pickopt._strategies.chain import Chain, link, total
from pickopt._strategies.savings import SavingsMatrix
from pickopt._strategies.sort_synergy import follow_rule, largest_saving
from pickopt._types import Floats, PositiveCount
from pickopt._wave import Route, Wave


@dataclass(frozen=True, eq=False)
class _Start:
    """The first lists of a plan."""

    routes: tuple[Route, ...]
    fetched: tuple[Sequence[int], ...]
    remaining: frozenset[int]
    lead: float  # the savings so far, less what these lists would have brought later anyway


class BeamSynergy(Strategy):
    """Extend several starts at once, choosing among equally short tours too."""

    width: PositiveCount = 30
    ties: PositiveCount = 4
    shortlist: PositiveCount = 64

    default_routers: ClassVar = ("exact", "gasa")
    default_selectors: ClassVar = ("exact", "nested-gasa")

    def tours(self, wave: Wave) -> list[Tour]:
        return self._search(wave)[0]

    def _search(self, wave: Wave) -> tuple[list[Tour], Floats]:
        """The best tours, never worse than sort-synergy's, and the first savings matrix."""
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
            plans += [link(wave, start.routes, start.fetched) for start in beam]
        return min(plans, key=lambda tours: total(wave, tours)), matrix

    def _extend(
        self, wave: Wave, beam: list[_Start], matrix: Floats, usual: Floats
    ) -> list[_Start]:
        walks = [(start, walk) for start in beam for walk in wave.ties(start.routes[-1], self.ties)]
        rows = [(walk, self._likely(start, matrix)) for start, walk in walks]
        steps = [
            (start.lead + saving - usual[following], start, walk, following)
            for (start, walk), (_, lists), savings in zip(
                walks, rows, wave.savings(rows), strict=True
            )
            for following, saving in zip(lists, savings.round(6).tolist(), strict=True)
        ]
        steps.sort(key=lambda step: -step[0])

        def take(step: tuple[float, _Start, Route, int]) -> _Start:
            lead, start, walk, following = step
            fetched = wave.select(walk, following)[0]
            routes = (*start.routes[:-1], walk, wave.route(following, fetched))
            return _Start(routes, (*start.fetched, fetched), start.remaining - {following}, lead)

        best = [step for step, _ in zip(_distinct(steps), range(self.width), strict=False)]
        return wave.map(take, best)

    def _likely(self, start: _Start, matrix: Floats) -> list[int]:
        """The remaining lists that saved most after the last one when it was still whole."""
        lists = np.array(sorted(start.remaining))
        return lists[np.argsort(-matrix[start.routes[-1].list, lists], kind="stable")][
            : self.shortlist
        ].tolist()


def _distinct(
    steps: list[tuple[float, _Start, Route, int]],
) -> Iterator[tuple[float, _Start, Route, int]]:
    """Of steps that leave the same lists after the same last two, the first."""
    seen = set()
    for step in steps:
        _, start, walk, following = step
        if (key := (start.remaining, walk.list, following)) not in seen:
            seen.add(key)
            yield step
