"""Consecutive tours of a plan in the arrays that the joint search works on."""

import copy
import math
from collections.abc import Iterator, Sequence
from typing import Self

import numpy as np

from pickopt._common.types import TOLERANCE, Floats
from pickopt._planning.strategies.reassign import Rules, reassign
from pickopt._planning.wave import Wave

Picks = list[tuple[int, int]]  # (list, line) in walking order


class Stretch:
    """`order[k]` is the list of tour k. Lines are numbered; a line's `owner` is its list."""

    def __init__(self, wave: Wave, order: Sequence[int], picks: Sequence[Picks]) -> None:
        instance = wave.instance
        self.order = list(order)
        self._lines = [pick for tour in picks for pick in tour]
        self._owner = np.array([owner for owner, _ in self._lines], dtype=np.int64)
        self._volumes = np.array([instance.lists[k].lines[i].volume for k, i in self._lines], float)
        stops = np.array([wave.stops[k][i] for k, i in self._lines], dtype=np.int64)
        places, rows = np.unique(stops, return_inverse=True)
        self._rows, self._distances = rows + 1, np.array(instance.layout.distances(places))
        self._n_lists = len(wave)
        most = math.inf if wave.max_carry is None else wave.max_carry
        self.rules = Rules(*wave.prices, instance.picker.room(0.0) + TOLERANCE, float(most))
        longest = 2 * max(len(pick_list.lines) for pick_list in instance.lists)
        self._tours = np.zeros((len(order), longest + 2), dtype=np.int64)
        ends = np.cumsum([len(tour) for tour in picks])
        for tour, (own, end) in enumerate(zip(picks, ends, strict=True)):
            self._write(tour, range(end - len(own), end))

    def __len__(self) -> int:
        return len(self.order)

    def copy(self) -> Self:
        twin = copy.copy(self)
        twin._tours = self._tours.copy()
        return twin

    def picks(self) -> Iterator[Picks]:
        for tour in range(len(self)):
            yield [self._lines[line] for line in self._read(tour)]

    def cost(self) -> float:
        return self.anneal(0, len(self), np.empty(0), 0)

    def cost_of_a_line(self) -> float:
        """The mean cost of walking to a line, which gives temperatures their scale."""
        twin = self.copy()
        twin.rules = self.rules._replace(per_line=0.0)
        return twin.cost() / max(len(self._lines), 1) or 1.0

    def anneal(self, first: int, stop: int, temperatures: Floats, seed: int) -> float:
        """Search the tours from `first` up to `stop`. Disjoint ranges may run side by side."""
        return reassign(
            self._tours[first:stop], self._homes() - first, self._rows, self._volumes,
            self._distances, self.rules, temperatures, seed,
        )  # fmt: skip

    def improve(self, first: int, stop: int, temperatures: Floats, seed: int) -> None:
        """As `anneal`, but undone if it ends worse than it began."""
        before, cost = self._tours[first:stop].copy(), self.anneal(first, stop, np.empty(0), 0)
        if self.anneal(first, stop, temperatures, seed) > cost + TOLERANCE:
            self._tours[first:stop] = before

    def reordered(self, positions: Sequence[int]) -> Self:
        """A copy with the tours in another order. Lines whose carrier has left go home."""
        twin = copy.copy(self)
        twin.order, twin._tours = [self.order[k] for k in positions], self._tours[list(positions)]
        homes = twin._homes()
        tours: list[list[int]] = [[] for _ in positions]
        for tour in range(len(twin)):
            for line in twin._read(tour):
                tours[tour if homes[line] == tour + 1 else homes[line]].append(line)
        for tour, lines in enumerate(tours):
            carried = [line for line in lines if homes[line] != tour]
            while carried and tour + 1 < len(tours):
                if self._volumes[lines].sum() <= self.rules.capacity and len(carried) < len(lines):
                    break
                lines.remove(carried[-1])
                tours[tour + 1].append(carried.pop())
            twin._write(tour, lines)
        return twin

    def fits(self) -> bool:
        """Whether the last tour still has room for what it must carry beyond the stretch."""
        return bool(self._volumes[self._read(len(self) - 1)].sum() <= self.rules.capacity)

    def _homes(self) -> np.ndarray:
        position = np.full(self._n_lists, len(self))  # the list after the stretch
        position[self.order] = np.arange(len(self))
        return position[self._owner]

    def _read(self, tour: int) -> list[int]:
        return self._tours[tour, 1 : self._tours[tour, 0] + 1].tolist()

    def _write(self, tour: int, lines: Sequence[int]) -> None:
        self._tours[tour, : len(lines) + 1] = [len(lines), *lines]
