"""The strategy that lets a tour make detours for the next list."""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise
from time import perf_counter

import numpy as np

from pickopt._errors import UnsupportedError
from pickopt._plan import Tour
from pickopt._strategies.beam import BeamSynergy
from pickopt._strategies.chain import make_tour, total
from pickopt._strategies.stretch import Picks, Stretch
from pickopt._types import Floats, Positive, PositiveCount
from pickopt._wave import Wave

# A long wave is searched in stretches, which bounds the distance matrix.
_STRETCH_LISTS, _STRETCH_PLACES = 64, 4000
_WINDOW = 7  # tours that one thread anneals at a time
_SLICE = 1500  # iterations a tour before the windows shift
_TRIAL = 600  # iterations a tour near a changed link, to judge a new order
_TRIALS_AT_ONCE = 4
_HOT, _WARM, _COLD = 0.5, 0.25, 0.04  # temperatures, in mean costs of walking to a line
_SHARES = 0.25, 0.45, 0.3


class Joint(BeamSynergy):
    """From a beam search, improve both the order and which tour picks each line."""

    width = 10
    n_iter: PositiveCount | None = None
    seconds: Positive | None = None

    def tours(self, wave: Wave) -> list[Tour]:
        _require_plain(wave)
        start, matrix = self._search(wave)
        if len(wave) < 2:
            return start
        number = {pick_list.id: index for index, pick_list in enumerate(wave.instance.lists)}
        order = [number[tour.list] for tour in start]
        picks = [[(number[pick.list], pick.line) for pick in tour.picks] for tour in start]
        default = None if self.seconds else 400_000 * min(len(wave), 8) + 25_000 * len(wave)
        for first, stop in _stretches(wave, order):
            share = (stop - first) / len(wave)
            search = _Search(
                wave, matrix, (first, stop), share, self.n_iter or default, self.seconds
            )
            best = search.run(Stretch(wave, order[first:stop], picks[first:stop]))
            order[first:stop], picks[first:stop] = best.order, best.picks()
        found = wave.map(lambda k: _routed(wave, order[k], picks[k]), range(len(wave)))
        return min(start, found, key=lambda tours: total(wave, tours))


class _Search:
    """Anneal in the given order, try other orders, and anneal again."""

    def __init__(
        self,
        wave: Wave,
        savings: Floats,
        span: tuple[int, int],
        share: float,
        n_iter: int | None,
        seconds: float | None,
    ) -> None:
        self._wave, self._savings, self._span = wave, savings, span
        self._n_iter = share * (n_iter or math.inf)
        self._seconds = share * (seconds or math.inf)
        self._random = np.random.default_rng(wave.seed_for("joint", *span))
        self._done = 0

    def run(self, stretch: Stretch) -> Stretch:
        self._scale = stretch.cost_of_a_line()  # this compiles, so the clock starts after it
        self._started = perf_counter()
        first, second, _ = np.cumsum(_SHARES)
        stretch = self._anneal(stretch, _HOT, first)
        return self._anneal(self._reorder(stretch, second), _WARM, 1.0)

    def _progress(self) -> float:
        share = max(self._done / self._n_iter, (perf_counter() - self._started) / self._seconds)
        first, stop = self._span
        done = first + min(share, 1) * (stop - first)
        self._wave.report("search", round(100 * done / len(self._wave)), 100)
        return share

    def _seed(self) -> int:
        return int(self._random.integers(2**62))

    def _anneal(self, best: Stretch, heat: float, until: float) -> Stretch:
        stretch, begin = best.copy(), self._progress()
        steps = max(1, int(min(_SLICE, self._n_iter * (until - begin) / len(best) / 20)))
        while (progress := self._progress()) < until:
            cooled = (progress - begin) / (until - begin)
            temperature = self._scale * heat * (_COLD / heat) ** cooled
            cuts = range(int(self._random.integers(1, _WINDOW + 1)), len(stretch), _WINDOW)
            windows = [
                (first, stop, np.full(steps * (stop - first), temperature), self._seed())
                for first, stop in pairwise([0, *(cuts if len(best) > _WINDOW else ()), len(best)])
            ]
            self._wave.map(lambda window: stretch.anneal(*window), windows)
            self._done += steps * len(stretch)
            if stretch.cost() < best.cost():
                best = stretch.copy()
        return best

    def _reorder(self, best: Stretch, until: float) -> Stretch:
        tried: set[tuple[int, ...]] = set()
        while self._progress() < until:
            orders = list(self._promising_orders(best, tried))
            if not orders:
                if not tried:
                    break
                tried.clear()
            trials = [(best, positions, self._seed()) for positions in orders]
            for trial, iterations in self._wave.map(lambda job: self._try(*job), trials):
                self._done += iterations
                if trial.fits() and trial.cost() < best.cost():
                    best = trial
        return best

    def _promising_orders(self, best: Stretch, tried: set[tuple[int, ...]]) -> Iterator[list[int]]:
        """Exchange two adjacent runs of tours; the savings matrix ranks a random sample of such."""
        low = self._span[0] > 0  # a tour that is linked to another stretch stays put
        high = len(best) - (self._span[1] < len(self._wave))
        if high - low < 2:
            return
        cuts = np.sort(self._random.integers(low, high + 1, size=(len(best) ** 2, 3)), axis=1)
        one, two, three = cuts[(np.diff(cuts) > 0).all(axis=1)].T
        links = np.pad(np.maximum(self._savings[np.ix_(best.order, best.order)], 0), (0, 1))
        gains = links[one - 1, two] + links[three - 1, one] + links[two - 1, three]
        gains -= links[one - 1, one] + links[two - 1, two] + links[three - 1, three]
        wanted = _TRIALS_AT_ONCE
        for k in np.argsort(-gains, kind="stable"):
            runs = (0, one[k]), (two[k], three[k]), (one[k], two[k]), (three[k], len(best))
            positions = [position for run in runs for position in range(*run)]
            if wanted and (order := tuple(best.order[p] for p in positions)) not in tried:
                tried.add(order)
                wanted -= 1
                yield positions
            if not wanted:
                return

    def _try(self, best: Stretch, positions: list[int], seed: int) -> tuple[Stretch, int]:
        trial, iterations = best.reordered(positions), 0
        links = enumerate(pairwise([-1, *positions, len(best)]))
        near = {k + d for k, (a, b) in links if b != a + 1 for d in range(-2, 2)}
        near &= set(range(len(best)))
        for first in sorted(k for k in near if k - 1 not in near):
            stop = next(k for k in range(first, len(best) + 1) if k not in near)
            count = max(1, int(min(_TRIAL * (stop - first), self._n_iter / 100)))
            temperatures = self._scale * np.geomspace(_WARM, _COLD, count)
            trial.anneal(first, stop, temperatures, seed + first)
            iterations += count
        return trial, iterations


def _stretches(wave: Wave, order: Sequence[int]) -> list[tuple[int, int]]:
    most = math.ceil(len(order) / math.ceil(len(order) / _STRETCH_LISTS))
    cuts, places = [0], set()
    for position, index in enumerate(order):
        places |= set(wave._stops[index].tolist())
        size = position - cuts[-1]
        if size == most or (size > 1 and len(places) > _STRETCH_PLACES):
            cuts.append(position)
            places = set(wave._stops[index].tolist())
    return list(pairwise([*cuts, len(order)]))


def _routed(wave: Wave, index: int, picks: Picks) -> Tour:
    """The router has the last word on each tour's walk."""
    instance = wave.instance
    lines = [instance.lists[owner].lines[line] for owner, line in picks]
    problem = wave.routing_class(layout=instance.layout, lines=lines)
    result = wave._solve_rest(problem)
    ordered = [picks[k] for k in problem._line_order(result.x)]
    return make_tour(instance, index, ordered, problem._path(result))


def _require_plain(wave: Wave) -> None:
    if len(wave):
        for problem in (
            wave._routing_problem(0, range(len(wave.instance.lists[0].lines))),
            wave.selection_problem(wave.route(0), len(wave) - 1),
        ):
            if not problem._is_stock():
                raise UnsupportedError(
                    f"joint: it cannot honour what {type(problem).__name__} overrides; "
                    "use beam-synergy"
                )
