"""The savings matrix, worked out only where it is read."""

import copy
import os
import threading
from collections.abc import Iterator, Sequence
from typing import Self

import numpy as np

from pickopt._common.memory import require_memory
from pickopt._common.types import Floats, Ints
from pickopt._planning.wave import Wave
from pickopt._planning.wave.pairs import savings_of
from pickopt._planning.wave.routes import Route
from pickopt._planning.wave.state import fast_paths

DIGITS = 6  # rounding noise must not decide between equal savings
_SMALLER = "set strategy.window, or split the wave"
_AT_A_TIME = 2**18  # entries; listing all pairs at once would take far more memory than the matrix
_ALWAYS_KEPT = 2**25  # entries
# A strategy may read one matrix from several threads. No solving is done under this lock.
_slots_lock = threading.Lock()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=_slots_lock.acquire,
        after_in_parent=_slots_lock.release,
        after_in_child=_slots_lock.release,
    )


class SavingsMatrix:
    """The saving of each ordered pair of lists: entry (h, g) is that when h's tour carries for g.

    An entry is solved by the wave's selector when it is first read. Only the rows and columns that
    are read take memory. It ignores release times: choose among `Chain.eligible`, or ask
    `Chain.saving`.

    Parameters
    ----------
    wave
        The lists, with their router and selector. Lists are named by their index in it.
    """

    def __init__(self, wave: Wave) -> None:
        self._wave = wave
        self._routes = wave.routes()
        self._solved, self._estimated = _Known(len(wave)), _Known(len(wave))
        self._leaders: dict[tuple[Route, int], tuple[int, ...]] = {}  # the last ones, with lines

    def update(self, route: Route) -> None:
        """Give a list a new route. Its row is worked out again when it is next read."""
        if route != self._routes[route.list]:
            self._routes[route.list] = route
            for known in self._solved, self._estimated:
                known.forget(route.list, axis=0)

    def row(self, index: int, lists: Sequence[int]) -> Floats:
        """The saving of each of `lists` after the list `index`."""
        return self._matrix([index], lists)[0]

    def among(self, lists: Sequence[int]) -> Floats:
        """The square matrix of `lists`, with minus infinity on its diagonal."""
        return self._matrix(lists, lists)

    def best(self, rows: Sequence[int], lists: Sequence[int]) -> tuple[int, int]:
        """The one of `rows` and the one of `lists` after it that save most; of equals, the first.

        If the selector offers estimates, only the leading pairs are solved in full.
        """
        leaders = fast_paths(self._wave).leaders
        if 0 < leaders < len(rows) * len(lists):
            place = self._best_by_estimates(rows, lists, leaders)
        else:
            blocks = self._blocks(rows, lists)
            tops = [(-x.max(), first * len(lists) + int(x.argmax())) for first, x in blocks]
            place = min(tops)[1]
        return rows[place // len(lists)], lists[place % len(lists)]

    def _best_by_estimates(self, rows: Sequence[int], lists: Sequence[int], count: int) -> int:
        """The best pair's place in the flat matrix. Solves `count` at a time, by falling estimate.

        It goes on while an estimate beats the best saving, so that true upper bounds lose nothing.
        """
        estimates = self._matrix(rows, lists, estimate=True).ravel()
        best, self._leaders = (-np.inf, 0), {}  # its saving, and minus its place
        while (estimates.max(), -estimates.argmax()) > best:
            places = np.flatnonzero(estimates == np.inf).tolist()  # those without an estimate
            estimates[places] = -np.inf
            while len(places) < count and estimates.max() > -np.inf:
                places.append(int(estimates.argmax()))
                estimates[places[-1]] = -np.inf
            routes = [self._routes[rows[k // len(lists)]] for k in places]
            following = [lists[k % len(lists)] for k in places]
            tours = np.arange(len(places))
            found = savings_of(self._wave, routes, tours, np.array(following), with_lines=True)
            self._leaders.update(zip(zip(routes, following, strict=True), found.lines, strict=True))
            savings = found.values.round(DIGITS).tolist()
            best = max(best, *((x, -place) for x, place in zip(savings, places, strict=True)))
        return -best[1]

    def _lines_already_selected(
        self, route: Route | None, following: int
    ) -> tuple[int, ...] | None:
        """The lines of list `following` that `best` has just chosen for `route`; else None."""
        return self._leaders.get((route, following)) if route and self._leaders else None

    def _forget_row(self, index: int) -> None:
        """Give up the memory of a list that will hardly be read again, as a row or a column."""
        for known in self._solved, self._estimated:
            known.forget(index, axis=0)
            known.forget(index, axis=1)

    def _copy(self) -> Self:
        twin = copy.copy(self)
        twin._routes = list(self._routes)
        twin._solved, twin._estimated = copy.deepcopy((self._solved, self._estimated))
        return twin

    def _matrix(self, rows: Sequence[int], lists: Sequence[int], estimate: bool = False) -> Floats:
        """The savings, or their estimates, with a row for each list of `rows`."""
        require_room(len(rows), len(lists), copies=2)
        matrix = np.empty((len(rows), len(lists)))
        for first, block in self._blocks(rows, lists, estimate):
            matrix[first : first + len(block)] = block
        return matrix

    def _blocks(
        self, rows: Sequence[int], lists: Sequence[int], estimate: bool = False
    ) -> Iterator[tuple[int, Floats]]:
        """Yield the matrix in blocks of rows, each with its first row. Solves what is not known."""
        known, wave = self._estimated if estimate else self._solved, self._wave
        tours, columns = np.asarray(rows, dtype=np.int64), np.asarray(lists, dtype=np.int64)
        known.make_room(tours, columns)
        size = max(_AT_A_TIME // max(len(columns), 1), 1)
        parts = [slice(first, first + size) for first in range(0, len(tours), size)]

        def read(part: slice) -> Floats:
            block = known.read(tours[part], columns)
            block[tours[part, None] == columns] = -np.inf
            return block

        done, total = 0, sum(int(np.isnan(read(x)).sum()) for x in parts if len(parts) > 1)

        def report(more: int) -> None:
            wave.report("savings matrix", done + more, total or len(i))

        for part in parts:
            i, j = np.isnan(block := read(part)).nonzero()
            if len(i):
                routes = [self._routes[row] for row in tours[part].tolist()]
                told = report if total or i[0] < i[-1] else None
                found = savings_of(wave, routes, i, columns[j], estimate=estimate, report=told)
                block[i, j] = values = found.values.round(DIGITS)
                known.write(tours[part][i], columns[j], values)
                done += len(i)
            yield part.start, block


class _Known:
    """A matrix of the rows and columns that are in use, each in a slot. NaN is not known yet."""

    def __init__(self, n_lists: int) -> None:
        self.values = np.empty((0, 0))
        self._slots = np.full((2, n_lists), -1)  # of each list's row, and of its column
        self._free: tuple[list[int], list[int]] = [], []
        self._largest = 0  # the most entries that were read at once

    def make_room(self, rows: Ints, columns: Ints) -> None:
        """Give slots to all `rows` and `columns` at once. Starts anew if much is out of use."""
        with _slots_lock:
            self._largest = max(self._largest, len(rows) * len(columns))
            if self.values.size > max(_ALWAYS_KEPT, 4 * self._largest):
                self.values, self._slots[:], self._free = np.empty((0, 0)), -1, ([], [])
            self._slots_of(rows, columns)

    def read(self, rows: Ints, columns: Ints) -> Floats:
        """A copy of the block of some `rows` and `columns`."""
        with _slots_lock:
            row_slots, column_slots = self._slots_of(rows, columns)
            return self.values[row_slots].take(column_slots, axis=1)

    def write(self, rows: Ints, columns: Ints, values: Floats) -> None:
        """Set each entry (`rows[k]`, `columns[k]`)."""
        with _slots_lock:
            slots = self._slots_of(rows, columns)
            self.values[slots] = values

    def _slots_of(self, rows: Ints, columns: Ints) -> tuple[Ints, Ints]:
        """The slots of some rows and columns. Those that have none get one."""
        for axis, lists in enumerate((rows, columns)):
            slots, free = self._slots[axis], self._free[axis]
            if len(new := lists[slots[lists] < 0]):
                new = np.unique(new)
                if len(new) > len(free):
                    self._grow(axis, len(new) - len(free))
                slots[new], free[-len(new) :] = free[-len(new) :], []
        return self._slots[0, rows], self._slots[1, columns]

    def _grow(self, axis: int, needed: int) -> None:
        old, shape = self.values, list(self.values.shape)
        shape[axis] = min(shape[axis] + max(needed, shape[axis] // 4), self._slots.shape[1])
        require_room(shape[0], shape[1], copies=1)
        self.values = np.full(shape, np.nan)
        self.values[: len(old), : old.shape[1]] = old
        self._free[axis].extend(range(old.shape[axis], shape[axis]))

    def forget(self, index: int, axis: int) -> None:
        """Free the slot of a list's row (`axis` 0) or column (1)."""
        with _slots_lock:
            if (slot := int(self._slots[axis, index])) >= 0:
                self.values.swapaxes(0, axis)[slot] = np.nan
                self._slots[axis, index] = -1
                self._free[axis].append(slot)


def require_room(rows: int, columns: int, copies: int) -> None:
    """Refuse if so many copies of the matrix do not fit in memory."""
    what = f"the savings matrix of {rows:,} by {columns:,} lists"
    require_memory(8 * copies * rows * columns, what, _SMALLER)
