"""How `joint` spends its budget on one stretch of tours."""

import math
from collections.abc import Iterator
from itertools import islice, pairwise
from time import perf_counter

import numpy as np

from pickopt._common.types import Floats
from pickopt._planning.strategies.stretch import Stretch
from pickopt._planning.wave import Wave

_RACE_ENDS, _REORDERING_ENDS = 0.7, 0.9  # shares of the budget
_WINDOW = 4  # tours that are annealed together
_ROUND = 1000  # iterations a tour before the windows shift
_TRIAL = 400  # iterations a tour near a changed link, to judge a new order
_TRIALS_AT_ONCE = 4
# In mean costs of walking to a line: a round's first temperature, and its last.
_HOT, _COLD = (0.2, 0.9), 0.05
_SLACK = 5.0  # in the same unit: how much worse than the best an order may be and still be followed


class JointSearch:
    """Race the starts, try other orders of the winner, and anneal the best once more."""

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

    def run(self, entrants: list[Stretch]) -> Stretch:
        self._scale = entrants[0].cost_of_a_line()  # this compiles, so the clock starts after it
        self._started = perf_counter()
        best = self._reorder(self._race(entrants, _RACE_ENDS), _REORDERING_ENDS)
        self._anneal(best, 1.0)
        return best

    def _progress(self) -> float:
        share = max(self._done / self._n_iter, (perf_counter() - self._started) / self._seconds)
        first, stop = self._span
        done = first + min(share, 1) * (stop - first)
        self._wave.report("search", round(100 * done / len(self._wave)), 100)
        return share

    def _seed(self) -> int:
        return int(self._random.integers(2**62))

    def _race(self, entrants: list[Stretch], until: float) -> Stretch:
        """Anneal them all alike, drop the worse half, and so on until one is left."""
        for rounds in range(max(1, math.ceil(math.log2(len(entrants)))), 0, -1):
            begin = self._progress()
            share = (until - begin) / rounds / len(entrants)
            for turn, entrant in enumerate(entrants, start=1):
                self._anneal(entrant, begin + share * turn)
            entrants = sorted(entrants, key=Stretch.cost)[: math.ceil(len(entrants) / 2)]
        return entrants[0]

    def _anneal(self, best: Stretch, until: float) -> None:
        """Heat and cool a few tours at a time, and keep the outcome where it is no worse."""
        while (progress := self._progress()) < until:
            steps = max(1, int(min(_ROUND, self._n_iter * (until - progress) / len(best))))
            cuts = range(int(self._random.integers(1, _WINDOW + 1)), len(best), _WINDOW)
            windows = [
                (first, stop, self._cooling(steps * (stop - first)), self._seed())
                for first, stop in pairwise([0, *cuts, len(best)])
                if stop - first > 1
            ]
            self._wave.map(lambda window: best.improve(*window), windows)
            self._done += steps * len(best)

    def _cooling(self, count: int) -> Floats:
        return self._scale * np.geomspace(self._random.uniform(*_HOT), _COLD, count)

    def _reorder(self, best: Stretch, until: float) -> Stretch:
        """Walk from order to order. A trial is annealed only briefly, so it may be a bit worse."""
        current = best
        tried: set[tuple[int, ...]] = set()
        while self._progress() < until:
            orders = list(islice(self._promising_orders(current, tried), _TRIALS_AT_ONCE))
            if not orders:
                if not tried:
                    break
                tried.clear()
            jobs = [(current, positions, self._seed()) for positions in orders]
            trials = self._wave.map(lambda job: self._try(*job), jobs)
            self._done += sum(iterations for _, iterations in trials)
            trial = min((t for t, _ in trials if t.fits()), key=Stretch.cost, default=current)
            if trial.cost() < best.cost() + self._random.exponential(_SLACK * self._scale):
                current = trial
                best = min(best, trial, key=Stretch.cost)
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
        for k in np.argsort(-gains, kind="stable"):
            runs = (0, one[k]), (two[k], three[k]), (one[k], two[k]), (three[k], len(best))
            positions = [position for run in runs for position in range(*run)]
            if (order := tuple(best.order[p] for p in positions)) not in tried:
                tried.add(order)
                yield positions

    def _try(self, best: Stretch, positions: list[int], seed: int) -> tuple[Stretch, int]:
        trial, iterations = best.reordered(positions), 0
        links = enumerate(pairwise([-1, *positions, len(best)]))
        near = {k + d for k, (a, b) in links if b != a + 1 for d in range(-2, 2)}
        near &= set(range(len(best)))
        for first in sorted(k for k in near if k - 1 not in near):
            stop = next(k for k in range(first, len(best) + 1) if k not in near)
            count = max(1, int(min(_TRIAL * (stop - first), self._n_iter / 100)))
            temperatures = self._scale * np.geomspace(max(_HOT), _COLD, count)
            trial.anneal(first, stop, temperatures, seed + first)
            iterations += count
        return trial, iterations
