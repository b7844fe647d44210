"""What a wave asks of its problems, and what it hands to a selector.

`Routing` and `Selection` declare types only: the classes come from the registry.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Self, TypeAlias

import numpy as np

from pickopt._common.errors import InputError
from pickopt._common.types import Bools, Floats, Genome, Ints
from pickopt._contracts.problem import Problem
from pickopt._contracts.registry import built_in, lookup
from pickopt._model.layouts.base import Layout

ProblemChoice: TypeAlias = str | Callable[..., object]  # a name, a class, or a partial of one


def problem_class(given: object, role: str, setting: str = "") -> Any:
    """What `given` names, which must be a kind of the problem registered as `role`."""
    found = base = built_in("problem", role)
    if given != role:
        found = lookup("problem", given) if isinstance(given, str) else given
    cls = class_of(found)
    if not (isinstance(cls, type) and issubclass(cls, base)):
        setting = setting or f"{role}_problem"
        raise InputError(f"{setting} {given!r} is no subclass of {base.__name__}")
    return found


def class_of(problem: Any) -> Any:
    """A problem class without the keywords that were bound to it."""
    return problem.func if isinstance(problem, partial) else problem


class Routing(Problem):
    """The problem registered as `routing`."""

    layout: Layout | None
    distances: Floats
    stop_ids: Ints
    has_own_end: bool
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

    Parameters
    ----------
    layout
        The floor.
    room, max_carry
        The tour's spare volume, and the most lines that it may carry, or None.
    prices
        What a saving counts for a unit of distance, and what it is charged for a carried line.
    lists, lengths
        The index of each list, and the length of its own tour.
    bounds
        L + 1 offsets into the next four arrays.
    lines, stops, volumes
        Each line's index in its list, its stop and its volume.
    passed
        Whether the tour passes the line, which makes it a candidate.
    seed_for
        Gives the seed that `solve` would get for a list.
    """

    layout: Layout
    room: float
    max_carry: int | None
    prices: tuple[float, float]
    lists: Sequence[int]
    lengths: Floats
    bounds: Ints
    lines: Ints
    stops: Ints
    volumes: Floats
    passed: Bools
    seed_for: Callable[[int], int]


@dataclass(frozen=True, eq=False)
class Pairs:
    """K pairs of a tour and a list that might be picked after it. The tours may all differ.

    Parameters
    ----------
    layout, prices
        As in a `Row`.
    rooms, max_carry
        For each pair, the tour's spare volume and the most lines that it may carry, or infinity.
    lists, lengths, bounds, lines, stops, volumes, passed
        As in a `Row`, with one list for each pair.
    seed_for
        Gives the seed for pair k. Outside estimates it is the one that `solve` would get.
    """

    layout: Layout
    rooms: Floats
    max_carry: Floats
    prices: tuple[float, float]
    lists: Ints
    lengths: Floats
    bounds: Ints
    lines: Ints
    stops: Ints
    volumes: Floats
    passed: Bools
    seed_for: Callable[[int], int]

    @classmethod
    def of(cls, row: Row) -> Self:
        """The pairs of one `row`."""
        lists = np.asarray(row.lists, dtype=np.int64)
        most = np.full(len(lists), np.inf if row.max_carry is None else row.max_carry, dtype=float)
        arrays = row.lengths, row.bounds, row.lines, row.stops, row.volumes, row.passed
        rooms = np.full(len(lists), row.room, dtype=float)

        def seed_for(k: int) -> int:
            return row.seed_for(row.lists[k])

        return cls(row.layout, rooms, most, row.prices, lists, *arrays, seed_for)
