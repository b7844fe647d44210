"""Rows of the savings matrix: cut into pieces for the workers, and laid out for a selector."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import accumulate, chain, islice
from typing import TypeAlias

import numpy as np

from pickopt._common.types import Bools, Floats, Ints, Walk
from pickopt._model.instance import Instance
from pickopt._planning.wave.routes import Route

Asked: TypeAlias = tuple[Route, Sequence[int] | Ints]  # a tour, and lists that might follow it
Piece: TypeAlias = tuple[Route, list[int]]
Spread: TypeAlias = Callable[[Sequence[Piece], Callable[[int], None] | None], list[Floats]]

_PIECES_AT_A_TIME = 1024  # for each worker; all at once would take far more memory than the matrix


def in_pieces(
    rows: Iterable[Asked],
    sizes: tuple[int, int],
    jobs: int,
    spread: Spread,
    report: Callable[[int], None] | None,
) -> Iterator[Floats]:
    """Cut the rows into pieces, have `spread` solve those on the workers, and yield each row.

    `sizes` are the fewest lists that are worth a piece of their own, and the most in one.
    `report` is told how many entries are done.
    """
    least, size = sizes
    waiting, done = iter(rows), 0
    while block := _next_rows(waiting, size * jobs * _PIECES_AT_A_TIME):
        total = sum(len(lists) for _, lists in block)
        most = min(size, max(-(-total // jobs), least))  # a lone row is shared out too
        pieces = [
            (route, np.asarray(lists[start : start + most]).tolist())
            for route, lists in block
            for start in range(0, len(lists), most)
        ]
        ends = list(accumulate((len(lists) for _, lists in pieces), initial=done))
        answers = iter(spread(pieces, report and _reporting_entries(report, ends)))
        for _, lists in block:
            yield np.concatenate([np.empty(0), *islice(answers, -(-len(lists) // most))])
        done += total


def _next_rows(rows: Iterator[Asked], entries: int) -> list[Asked]:
    """The next rows, until they have so many entries."""
    block = []
    while entries > 0 and (row := next(rows, None)):
        block.append(row)
        entries -= len(row[1])
    return block


def _reporting_entries(report: Callable[[int], None], ends: Sequence[int]) -> Callable[[int], None]:
    """A callback that is told that k pieces are done, and reports their `ends[k]` entries."""
    return lambda pieces: report(ends[pieces])


class Lines:
    """All lines in flat arrays: sorted by list, and within a list in the order of its tour."""

    def __init__(self, instance: Instance, routes: Sequence[Route]) -> None:
        table = instance._table
        self._layout = instance.layout
        self._starts, self._counts = table.starts[:-1], np.diff(table.starts)
        self._lines = np.fromiter(chain.from_iterable(route.lines for route in routes), np.int64)
        self._lengths = np.array([route.cost for route in routes], dtype=float)
        flat = self._lines + np.repeat(self._starts, self._counts)
        self._stops, self._volumes = table.stops[flat], table.volumes[flat]
        self._places, self._place_of = np.unique(self._stops, return_inverse=True)

    def beside(
        self, path: Walk, lists: Sequence[int]
    ) -> tuple[Floats, Ints, Ints, Ints, Floats, Bools]:
        """A `Row`'s arrays, from `lengths` to `passed`, for `lists` after a tour on `path`."""
        chosen = np.asarray(lists, dtype=np.int64)
        counts = self._counts[chosen]
        bounds = np.concatenate([[0], np.cumsum(counts)])
        flat = np.arange(bounds[-1]) + np.repeat(self._starts[chosen] - bounds[:-1], counts)
        if len(self._places) < len(flat):
            passed = self._layout.passes(path, self._places)[self._place_of[flat]]
        else:
            passed = self._layout.passes(path, self._stops[flat])
        lines = self._lines[flat], self._stops[flat], self._volumes[flat]
        return self._lengths[chosen], bounds, *lines, passed
