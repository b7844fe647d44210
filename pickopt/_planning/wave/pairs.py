"""The savings of many pairs of a tour and a next list, in as few calls of the selector as pay."""

from collections.abc import Callable, Sequence
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pickopt._common.errors import PluginError
from pickopt._common.types import Bools, Floats, Ints
from pickopt._contracts.registry import name_of
from pickopt._contracts.roles import Pairs, Row
from pickopt._planning.wave.routes import Route
from pickopt._planning.wave.selections import Selections


class Savings(NamedTuple):
    """The saving of each pair and, if they were asked for, the lines to carry."""

    values: Floats
    lines: list[tuple[int, ...]]


def savings_of(
    wave: Selections,
    routes: Sequence[Route],
    tours: Ints,
    lists: Ints,
    *,
    estimate: bool = False,
    with_lines: bool = False,
    report: Callable[[int], None] | None = None,
) -> Savings:
    """What each `lists[k]` saves after `routes[tours[k]]`. `tours` never falls.

    With `estimate` they are the selector's estimates, and infinite where it has none. `report` is
    told how many pairs are done.
    """
    wave._route_all()
    fast, workers = wave._fast, wave._run.workers
    method = fast.estimating if estimate else fast.solving
    if with_lines and method != "solve_pairs":
        method = None
    limits = np.array([_limits(wave, route) for route in routes], dtype=float).reshape(-1, 2)

    def solve(part: slice) -> Savings:
        own_tours, own_lists = tours[part], lists[part]
        found = Savings(np.zeros(len(own_lists)), [() for _ in own_lists] if with_lines else [])
        asked = np.flatnonzero(limits[own_tours, 1])
        found.values[asked] = np.nan
        if method in ("solve_pairs", "estimate_pairs") and len(asked):
            pairs = _pairs(wave, routes, limits, own_tours[asked], own_lists[asked], estimate)
            found.values[asked], carried = _checked(wave, method, pairs)
            for k, (first, stop) in enumerate(pairwise(pairs.bounds)) if with_lines else ():
                if found.values[asked[k]] > 0:
                    chosen = pairs.lines[first:stop][carried[first:stop]]
                    found.lines[asked[k]] = tuple(sorted(chosen.tolist()))
        elif method:
            for tour in np.unique(own_tours[asked]):
                row = wave.row(routes[tour], own_lists[own_tours == tour].tolist())
                found.values[own_tours == tour] = _checked(wave, method, row)[0]
        for k in asked.tolist() if method and wave.instance.picker.setup_time else ():
            if wave._could_take_all(routes[own_tours[k]], own_lists[k]):
                found.values[k] = np.nan
        for k in np.flatnonzero(np.isnan(found.values)).tolist():
            pair = routes[own_tours[k]], int(own_lists[k])
            lines, found.values[k] = ((), np.inf) if estimate else wave.select(*pair)
            if with_lines:
                found.lines[k] = lines
        return found

    most = wave.selector.row_size if method else 1
    kind = method, with_lines, estimate
    parts = workers.map_slices(solve, len(lists), most, kind, report, fast.python_in_selection)
    values = np.concatenate([np.empty(0), *(part.values for part in parts)])
    return Savings(values, [lines for part in parts for lines in part.lines])


def _limits(wave: Selections, route: Route) -> tuple[float, float]:
    """A route's spare room, and how many more lines it may carry."""
    most = wave._lines_left_to_carry(route) if route.lines else 0
    return route.room, np.inf if most is None else most


def _pairs(
    wave: Selections,
    routes: Sequence[Route],
    limits: Floats,
    tours: Ints,
    lists: Ints,
    estimate: bool,
) -> Pairs:
    """What a selector is given for each `lists[k]` after `routes[tours[k]]`."""
    first_seed = cache(lambda tour: wave._selection_seed(routes[tour], -1))

    def seed_for(k: int) -> int:
        if estimate:  # hashing a seed for each pair would take a tenth of the time
            return first_seed(tours[k]) + int(lists[k])
        return wave._selection_seed(routes[tours[k]], lists[k])

    paths = [route.path for route in routes[tours[0] : tours[-1] + 1]]
    lines = wave._lines.beside(paths, tours - tours[0], lists)
    rooms, most = limits[tours, 0], limits[tours, 1]
    return Pairs(wave.instance.layout, rooms, most, wave.prices, lists, *lines, seed_for)


def _checked(wave: Selections, method: str, given: Pairs | Row) -> tuple[Floats, Bools]:
    """The savings and the carried lines that the selector's fast `method` returns."""
    answer, carried = getattr(wave.selector, method)(given), np.zeros_like(given.passed)
    wanted = "one saving for each list"
    if method == "solve_pairs":
        wanted += ", and which of the passed lines are carried"
        is_pair = isinstance(answer, tuple) and len(answer) == 2
        answer, carried = (
            (answer[0], np.asarray(answer[1], dtype=bool)) if is_pair else ((), carried)
        )
    savings = np.asarray(answer, dtype=float)
    fits = savings.shape == (len(given.lists),) and carried.shape == given.passed.shape
    if not fits or (carried > given.passed).any():
        name = name_of(type(wave.selector), "selector")
        raise PluginError(f"{name}: {method} must return {wanted}")
    return np.maximum(savings, 0), carried
