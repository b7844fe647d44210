"""The savings matrix, worked out only where it is read."""

import copy
from collections.abc import Iterator, Sequence
from typing import Self, TypeAlias

import numpy as np

from pickopt._common.memory import require_memory
from pickopt._common.types import Floats, Ints
from pickopt._planning.wave import Wave
from pickopt._planning.wave.routes import Route
from pickopt._planning.wave.selections import savings_by_row
from pickopt._planning.wave.state import fast_paths, run_of

_Known: TypeAlias = dict[int, tuple[Ints, Floats]]  # for a row: rising columns, and their values

_NOTHING = np.arange(0), np.empty(0)
DIGITS = 6  # rounding noise must not decide between equal savings
_SMALLER = "set strategy.window, or split the wave"


class SavingsMatrix:
    """The saving of each ordered pair of lists: entry (h, g) is that when h's tour carries for g.

    An entry is solved by the wave's selector when it is first read, and only then takes memory.
    It ignores release times: choose among `Chain.eligible`, or ask `Chain.saving`.

    Parameters
    ----------
    wave
        The lists, with their router and selector. Lists are named by their index in it.
    """

    def __init__(self, wave: Wave) -> None:
        self._wave = wave
        self._routes = wave.routes()
        self._solved: _Known = {}
        self._estimated: _Known = {}
        self._leaders: dict[tuple[Route, int], tuple[int, ...]] = {}  # the last ones, with lines

    def update(self, route: Route) -> None:
        """Give a list a new route. Its row is worked out again when it is next read."""
        if route != self._routes[route.list]:
            self._routes[route.list] = route
            self._forget_row(route.list)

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
            row, column = self._best_by_estimates(rows, lists, leaders)
        else:
            tops = [(x.max(), x.argmax()) for x in self._read_rows(rows, lists)]
            row = int(np.argmax([top for top, _ in tops]))
            column = int(tops[row][1])
        return rows[row], lists[column]

    def _best_by_estimates(
        self, rows: Sequence[int], lists: Sequence[int], count: int
    ) -> tuple[int, int]:
        """The best pair as (row, column), solving `count` pairs at a time by falling estimate.

        It goes on while an estimate beats the best saving, so that true upper bounds lose nothing.
        """
        wave = self._wave
        workers, python = run_of(wave).workers, fast_paths(wave).python_in_selection
        estimates = self._matrix(rows, lists, estimate=True).ravel()
        best, self._leaders = (-np.inf, 0), {}  # its saving, and minus its place
        while (estimates.max(), -estimates.argmax()) > best:
            places = np.flatnonzero(estimates == np.inf).tolist()  # those without an estimate
            estimates[places] = -np.inf
            while len(places) < count and estimates.max() > -np.inf:
                places.append(int(estimates.argmax()))
                estimates[places[-1]] = -np.inf
            pairs = [(self._routes[rows[k // len(lists)]], lists[k % len(lists)]) for k in places]
            found = workers.map(lambda pair: wave.select(*pair), pairs, None, python)
            for place, pair, (lines, saving) in zip(places, pairs, found, strict=True):
                self._leaders[pair] = lines
                best = max(best, (float(np.round(saving, DIGITS)), -place))
        return divmod(-best[1], len(lists))

    def _lines_already_selected(
        self, route: Route | None, following: int
    ) -> tuple[int, ...] | None:
        """The lines of list `following` that `best` has just chosen for `route`; else None."""
        return self._leaders.get((route, following)) if route and self._leaders else None

    def _forget_row(self, index: int) -> None:
        self._solved.pop(index, None)
        self._estimated.pop(index, None)

    def _copy(self) -> Self:
        twin = copy.copy(self)
        twin._routes = list(self._routes)
        twin._solved, twin._estimated = dict(self._solved), dict(self._estimated)
        return twin

    def _matrix(self, rows: Sequence[int], lists: Sequence[int], estimate: bool = False) -> Floats:
        """The savings, or their estimates, with a row for each list of `rows`."""
        require_room(len(rows), len(lists), copies=2)
        matrix = np.empty((len(rows), len(lists)))
        for k, values in enumerate(self._read_rows(rows, lists, estimate)):
            matrix[k] = values
        return matrix

    def _read_rows(
        self, rows: Sequence[int], lists: Sequence[int], estimate: bool = False
    ) -> Iterator[Floats]:
        """Yield each row's savings, or their estimates. What is not yet known is solved first."""
        known = self._estimated if estimate else self._solved
        wanted = np.asarray(lists, dtype=np.int64)
        columns = np.unique(wanted)  # shared by all rows that have no others
        lacking = {
            row: new for row in rows if len(new := _lacking(known.get(row, _NOTHING)[0], columns))
        }
        if lacking:
            self._fill(known, lacking, estimate)
        for row in rows:
            has, values = known.get(row, _NOTHING)
            yield values[has.searchsorted(wanted)]

    def _fill(self, known: _Known, lacking: dict[int, Ints], estimate: bool) -> None:
        """Solve or `estimate` the columns that each row is `lacking`, and add them to `known`."""
        require_room(len(lacking), max(map(len, lacking.values())), copies=1)
        asked = ((self._routes[row], new[new != row]) for row, new in lacking.items())
        what = "savings matrix" if len(lacking) > 1 else ""
        total = sum(int(np.count_nonzero(new != row)) for row, new in lacking.items())
        answers = savings_by_row(self._wave, asked, what, total, estimate)
        for (row, new), savings in zip(lacking.items(), answers, strict=True):
            values = np.full(len(new), -np.inf)
            values[new != row] = savings.round(DIGITS)
            known[row] = _merged(*known[row], new, values) if row in known else (new, values)


def _lacking(has: Ints, columns: Ints) -> Ints:
    """The `columns` that are not among `has`; both are sorted."""
    if not len(has):
        return columns
    return np.extract(has.take(has.searchsorted(columns), mode="clip") != columns, columns)


def _merged(
    columns: Ints, values: Floats, new_columns: Ints, new_values: Floats
) -> tuple[Ints, Floats]:
    """A row's sorted columns and their values, with the new ones sorted in."""
    places = np.searchsorted(columns, new_columns)
    return np.insert(columns, places, new_columns), np.insert(values, places, new_values)


def require_room(rows: int, columns: int, copies: int) -> None:
    """Refuse if so many copies of the matrix do not fit in memory."""
    what = f"the savings matrix of {rows:,} by {columns:,} lists"
    require_memory(8 * copies * rows * columns, what, _SMALLER)
