"""What a wave asks of its problems, and what it hands to a selector.

`Routing` and `Selection` declare types only: the classes come from the registry.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from pickopt._common.types import Bools, Floats, Genome, Ints
from pickopt._contracts.problem import Problem
from pickopt._model.layouts.base import Layout


class Routing(Problem):
    """The problem registered as `routing`."""

    layout: Layout | None
    distances: Floats
    stop_ids: Ints
    line_order: Callable[[Genome], list[int]]
    given_order: Callable[[], Ints]


class Selection(Problem):
    """The problem registered as `selection`."""

    carried: Callable[[Genome], list[int]]
    within_cart: Callable[[Genome], bool]


@dataclass(frozen=True, eq=False)
class Row:
    """One tour and L lists that might be picked after it: a row of the savings matrix.

    The lines of `lists[k]` are the entries from `bounds[k]` up to `bounds[k + 1]` of `lines`,
    `stops`, `volumes` and `passed`, in the order of that list's own tour.
    """

    layout: Layout
    room: float  # the tour's spare volume
    max_carry: int | None
    prices: tuple[float, float]  # what a saving counts for a unit of distance, and for a line
    lists: Sequence[int]  # (L,)
    lengths: Floats  # (L,) of each list's own tour
    bounds: Ints  # (L + 1,)
    lines: Ints  # each line's index in its list
    stops: Ints
    volumes: Floats
    passed: Bools  # whether the tour passes the line, which makes it a candidate
    seed_for: Callable[[int], int]  # the seed that `solve` would get for a list
