"""The strategy that lets a tour make detours for the next list."""

import math
from collections.abc import Sequence
from itertools import pairwise

from pickopt._common.errors import UnsupportedError
from pickopt._common.types import Positive, PositiveCount
from pickopt._contracts.registry import lookup
from pickopt._model.plan import Tour
from pickopt._planning.chain import make_tour, total
from pickopt._planning.strategies.beam import BeamSynergy
from pickopt._planning.strategies.joint_search import JointSearch
from pickopt._planning.strategies.stretch import Picks, Stretch
from pickopt._planning.wave import Wave

# A long wave is searched in stretches, which bounds the distance matrix.
_STRETCH_LISTS, _STRETCH_PLACES = 64, 4000
_RACED_LISTS = 24  # the starts of a longer wave differ only in their last few lists


class Joint(BeamSynergy):
    """From a beam search, improve both the order and which tour picks each line."""

    n_iter: PositiveCount | None = None
    seconds: Positive | None = None

    def tours(self, wave: Wave) -> list[Tour]:
        _require_plain(wave)
        starts, matrix = self._search(wave, self.width if len(wave) <= _RACED_LISTS else 1)
        start = starts[0]
        if len(wave) < 2:
            return start
        order, picks = _numbered(wave, start)
        default = None if self.seconds else max(400_000 * min(len(wave), 6), 50_000 * len(wave))
        for first, stop in _stretches(wave, order):
            share = (stop - first) / len(wave)
            search = JointSearch(
                wave, matrix, (first, stop), share, self.n_iter or default, self.seconds
            )
            entrants = [Stretch(wave, order[first:stop], picks[first:stop])]
            if stop - first == len(wave) <= _RACED_LISTS:
                entrants += [Stretch(wave, *_numbered(wave, rival)) for rival in starts[1:]]
            best = search.run(entrants)
            order[first:stop], picks[first:stop] = best.order, best.picks()
        found = wave.map(lambda k: _routed(wave, order[k], picks[k]), range(len(wave)))
        return min(start, found, key=lambda tours: total(wave, tours))


def _numbered(wave: Wave, tours: Sequence[Tour]) -> tuple[list[int], list[Picks]]:
    number = {pick_list.id: index for index, pick_list in enumerate(wave.instance.lists)}
    picks = [[(number[pick.list], pick.line) for pick in tour.picks] for tour in tours]
    return [number[tour.list] for tour in tours], picks


def _stretches(wave: Wave, order: Sequence[int]) -> list[tuple[int, int]]:
    most = math.ceil(len(order) / math.ceil(len(order) / _STRETCH_LISTS))
    cuts, places = [0], set()
    for position, index in enumerate(order):
        places |= set(wave.stops[index].tolist())
        size = position - cuts[-1]
        if size == most or (size > 1 and len(places) > _STRETCH_PLACES):
            cuts.append(position)
            places = set(wave.stops[index].tolist())
    return list(pairwise([*cuts, len(order)]))


def _routed(wave: Wave, index: int, picks: Picks) -> Tour:
    """The router has the last word on each tour's walk."""
    instance = wave.instance
    lines = [instance.lists[owner].lines[line] for owner, line in picks]
    problem = wave.routing_class(layout=instance.layout, lines=lines)
    result = wave.reroute(problem)
    ordered = [picks[k] for k in problem.line_order(result.x)]
    return make_tour(instance, index, ordered, wave.walk(problem, result))


def _require_plain(wave: Wave) -> None:
    for name, used in ("routing", wave.routing_class), ("selection", wave.selection_class):
        if used is not lookup("problem", name):
            raise UnsupportedError(
                f"joint: it cannot honour what {used.__name__} overrides; use beam-synergy"
            )
