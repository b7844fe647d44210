"""A sketch's lines and bundles, numbered as the kernels want them."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from pickopt import InputError, Wave
from pickopt.kit import BYTES_A_DISTANCE, TOLERANCE, Floats, Ints, Partial, Sketch, require_memory
from pickopt_problems._assignment.rules import Decoder

_TOURS_A_SPARE = 4  # where lists are free, there is one empty place for so many tours


class Numbering:
    def __init__(self, wave: Wave, sketch: Sketch) -> None:
        if sketch.free not in ("lines", "order", "lists"):
            raise InputError(f"free must be 'lines', 'order' or 'lists', not {sketch.free!r}")
        if len(sketch.later) > (ahead := wave.instance.picker.carry_ahead):
            raise InputError(f"the sketch has more later lists than carry_ahead={ahead} reaches")
        self.wave, self.sketch, self.size = wave, sketch, len(sketch.lists)
        every = [*sketch.lists, *sketch.later]
        position = {index: place for place, lists in enumerate(every) for index in lists}
        waiting = [pick for pick in sketch.earlier if pick[0] in position]
        # A list of which an earlier tour has a line must stay within that tour's reach.
        begun = max((position[index] + 1 for index, _ in waiting), default=0)
        self.first_free = self.size if sketch.free == "lines" else min(begun, self.size)
        self.shares_lists = sketch.free == "lists"
        spare = self.shares_lists and self.first_free < self.size
        self.n_tours = self.size + spare * (1 + self.size // _TOURS_A_SPARE)
        farthest = self.n_tours + len(sketch.later) - 1
        self.reach = max(min(wave.instance.picker.carry_ahead, farthest), 1)

        self.bundles: list[Sequence[int]] = []
        for lists in every:
            self.bundles += [(index,) for index in lists] if self.shares_lists else [lists]
        self.homes = _ints([position[bundle[0]] for bundle in self.bundles])
        self.first_movable = int((self.homes < self.first_free).sum())
        self.n_movable = int((self.homes < self.size).sum()) - self.first_movable
        bundle_of = {index: k for k, bundle in enumerate(self.bundles) for index in bundle}

        self.lines = sorted(pick for tour in sketch.picks for pick in tour)
        self._number = {pick: k for k, pick in enumerate(self.lines)}
        self.tours = [[self._number[pick] for pick in tour] for tour in sketch.picks]
        self.start = self.genome_of(sketch)
        self.line_bundles = _ints([bundle_of.get(index, -1) for index, _ in self.lines])
        self._require_reach()
        self.volumes = self._volumes(self.lines)
        self.stops, rows = np.unique(
            _ints([wave.stops[index][line] for index, line in self.lines]), return_inverse=True
        )
        self.rows = np.append(rows + 1, 0)
        self._staged_before = np.zeros(self.n_tours)
        for (index, _), volume in zip(waiting, self._volumes(waiting), strict=True):
            self._staged_before[: position[index]] += volume

    def genome_of(self, sketch: Sketch) -> Ints:
        x = np.zeros(len(self.lines), np.int64)
        for tour, picks in enumerate(sketch.picks):
            x[[self._number[pick] for pick in picks]] = tour
        position = {index: place for place, lists in enumerate(sketch.lists) for index in lists}
        movable = self.bundles[self.first_movable :][: self.n_movable]
        return np.append(x, _ints([position[bundle[0]] for bundle in movable]))

    def _require_reach(self) -> None:
        if len(self._number) < len(self.lines) or len(self.tours) != self.size:
            raise InputError("a sketch needs one tour for each list, and may pick a line only once")
        ahead = self.homes[self.line_bundles] - self.start[: len(self.lines)]
        for line in np.flatnonzero((self.line_bundles < 0) | (ahead < 0) | (ahead > self.reach)):
            index, number = self.lines[line]
            raise InputError(f"line {number} of list {index} is out of its tour's reach")

    def _volumes(self, picks: Sequence[tuple[int, int]]) -> Floats:
        lists = self.wave.instance.lists
        return np.array([lists[index].lines[line].volume for index, line in picks], dtype=float)

    @cached_property
    def distances(self) -> Floats:
        what = f"the distance matrix of {len(self.stops):,} places"
        require_memory(BYTES_A_DISTANCE * len(self.stops) ** 2, what, "assign fewer lines at once")
        return self.wave.instance.layout.distances(self.stops)

    def bounds(self) -> tuple[Ints, Ints]:
        """The least and the greatest value of each gene."""
        homes = self.homes[self.line_bundles]
        stays = (homes < self.first_free) | (self.n_movable == 0)
        low = np.where(stays, np.maximum(homes - self.reach, 0), 0)
        high = np.where(stays, np.minimum(homes, self.size - 1), self.n_tours - 1)
        return (
            np.append(low, np.full(self.n_movable, self.first_free)),
            np.append(high, np.full(self.n_movable, self.n_tours - 1)),
        )

    def decoder(self, length: Partial) -> Decoder:
        wave, sketch, lists = self.wave, self.sketch, self.wave.instance.lists
        return Decoder(
            rows=self.rows,
            volumes=self.volumes,
            bundles=self.line_bundles,
            bundle_volumes=[sum(lists[k].volume for k in bundle) for bundle in self.bundles],
            fixed_homes=np.where(self.homes < self.size, self.homes, self.homes - self.size),
            first_movable=self.first_movable,
            n_movable=self.n_movable,
            first_free=self.first_free,
            n_tours=self.n_tours,
            shares_lists=self.shares_lists,
            reach=self.reach,
            room=_upper_bound(wave.instance.picker.capacity),
            max_carry=_upper_bound(wave.max_carry),
            max_detour=_upper_bound(sketch.max_detour),
            max_staged=_upper_bound(sketch.max_staged),
            staged_before=self._staged_before,
            per_distance=wave.prices[0],
            per_line=wave.prices[1],
            length=length,
        )

    def lists_at(self, homes: Ints, used: int) -> list[Sequence[int]]:
        """For each tour, the wave's lists that are its own."""
        lists: list[list[int]] = [[] for _ in range(used)]
        for bundle, home in zip(self.bundles, homes.tolist(), strict=True):
            if home < used:
                lists[home] += bundle
        return [tuple(own) for own in lists]


def _ints(values: Sequence[int]) -> Ints:
    return np.array(values, dtype=np.int64)


def _upper_bound(most: float | None) -> float:
    return math.inf if most is None else most + TOLERANCE / 2  # half is kept for inexact sums
