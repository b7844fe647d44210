"""Check a plan against its instance, trusting none of its figures.

Many tours are checked at a time, as arrays. Only to name a fault are they taken one by one.
"""

import math
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pickopt._common.errors import InvalidPlanError
from pickopt._common.types import Ints
from pickopt._common.values import require_like
from pickopt._model.instance import Instance, require_instance
from pickopt._model.plan import Plan, Tour
from pickopt._model.timetable import check_timetable

_SLACK = 1e-6
_TOURS_AT_A_TIME = 256


class _Picks(NamedTuple):
    """All picks, tour after tour. Those of tour k are the rows `starts[k]:starts[k + 1]`."""

    starts: Ints
    tours: Ints  # the tour that picks it
    own_tours: Ints  # the tour of its list
    ahead: Ints  # how many of the picker's turns later that is; 0 if it is another picker's
    lines: Ints  # its row in the instance's table of lines


def check(instance: Instance, plan: Plan) -> None:
    """Raise `InvalidPlanError`, naming the first fault, unless a plan solves an instance.

    Walks, loads, what is carried, stock, pickers, starts and totals are all checked. A late plan is
    valid.

    Parameters
    ----------
    instance
        The wave. If the plan holds its own places or lists, they are applied to it.
    plan
        The plan. None of its figures is trusted.
    """
    require_instance(instance)
    require_like("Plan", "tours", plan, "pickopt.read_plan makes one from a file")
    instance, tours = plan.applied_to(instance), plan.tours
    _require_each_once("list", list(instance._table.index), [tour.list for tour in tours])
    picks = _checked_picks(instance, tours)
    for first in range(0, len(tours), _TOURS_AT_A_TIME):
        end = min(first + _TOURS_AT_A_TIME, len(tours))
        if _fault(instance, tours, picks, first, end):
            for k in range(first, end):
                if fault := _fault(instance, tours, picks, k, k + 1):
                    raise InvalidPlanError(f"tour {k + 1} (list {tours[k].list!r}): {fault}")
    check_timetable(instance, tours)
    distance, time = math.fsum(x.distance for x in tours), math.fsum(x.time for x in tours)
    for what, stated, true in ("distance", plan.distance, distance), ("time", plan.time, time):
        if fault := _mismatch(f"total {what}", stated, true):
            raise InvalidPlanError(fault)


def _checked_picks(instance: Instance, tours: Sequence[Tour]) -> _Picks:
    """All picks as arrays. Raises `InvalidPlanError` unless each line is picked exactly once."""
    table = instance._table
    picks = [pick for tour in tours for pick in tour.picks]
    list_number = table.index.get
    lists = np.array([list_number(pick.list, -1) for pick in picks], dtype=np.int64)
    indices = np.array([pick.line for pick in picks])
    if not (
        indices.dtype.kind == "i"
        and (lists >= 0).all()
        and ((indices >= 0) & (indices < np.diff(table.starts)[lists])).all()
        and (np.bincount(table.starts[lists] + indices, minlength=len(table.stops)) == 1).all()
    ):
        wanted = [(x.id, index) for x in instance.lists for index in range(len(x.lines))]
        _require_each_once("line", wanted, [(pick.list, pick.line) for pick in picks])
    sizes = np.array([len(tour.picks) for tour in tours], dtype=np.int64)
    tour_of_list = np.argsort([table.index[tour.list] for tour in tours])
    picked_by, own_tours = np.repeat(np.arange(len(tours)), sizes), tour_of_list[lists]
    pickers, turns = _pickers_and_turns(tours)
    same_picker = pickers[own_tours] == pickers[picked_by]
    return _Picks(
        starts=np.append(0, sizes.cumsum()),
        tours=picked_by,
        own_tours=own_tours,
        ahead=(turns[own_tours] - turns[picked_by]) * same_picker,
        lines=table.starts[lists] + indices.astype(np.int64),
    )


def _pickers_and_turns(tours: Sequence[Tour]) -> tuple[Ints, Ints]:
    """For each tour a number for its picker, and how many tours that picker walks before it."""
    numbers: dict[object, int] = {}
    walked, rows = Counter[object](), []
    for tour in tours:
        rows.append((numbers.setdefault(tour.picker, len(numbers)), walked[tour.picker]))
        walked[tour.picker] += 1
    pickers, turns = np.array(rows, dtype=np.int64).reshape(-1, 2).T
    return pickers, turns


def _fault(
    instance: Instance, every_tour: Sequence[Tour], picks: _Picks, first: int, end: int
) -> str | None:
    """A fault of the tours from `first` up to `end`, in words; None if they have none."""
    layout, picker, table = instance.layout, instance.picker, instance._table
    tours, starts = every_tour[first:end], picks.starts[first : end + 1]
    rows = slice(starts[0], starts[-1])
    lines, tour_of = picks.lines[rows], picks.tours[rows] - first

    ahead, reach, own_tours = picks.ahead[rows], picker.carry_ahead, picks.own_tours[rows]
    if (beyond := (own_tours != picks.tours[rows]) & ((ahead < 1) | (ahead > reach))).any():
        other, far = every_tour[own_tours[beyond][0]], ahead[beyond][0]
        if far == 0:
            return f"it picks for {other.list!r}, which is a list of picker {other.picker}"
        near = "the next list" if reach == 1 else f"among the next {reach} lists"
        hint = f"; that needs carry_ahead = {far}" if far > 0 else ""
        return f"it picks for {other.list!r}, which is not {near}{hint}"
    load = np.bincount(tour_of, table.volumes[lines], 1).max()
    if picker.room(load) < -_SLACK:
        # A running sum of large volumes can be off by more than the slack.
        load = max(map(math.fsum, np.split(table.volumes[lines], starts[1:-1] - starts[0])))
        if picker.room(load) < -_SLACK:
            return f"load {load:g} is over the capacity of {picker.capacity:g}"

    paths, sizes = [tour.path for tour in tours], np.diff(starts).tolist()
    try:
        distances = layout.lengths(paths).tolist()
    except InvalidPlanError as error:
        return str(error)
    passed = layout.passed_in_turn(paths, table.stops[lines], sizes)
    carried = np.bincount(tour_of[ahead > 0], minlength=len(tours)).tolist()
    for k, tour in enumerate(tours):
        if passed[k] < sizes[k]:
            return f"the path does not pass pick {passed[k] + 1} in the order given"
        time = picker.time(distances[k], sizes[k] - carried[k], carried[k])
        if fault := _mismatch("distance", tour.distance, distances[k]):
            return fault
        if fault := _mismatch("time", tour.time, time):
            return fault
    return None


def _require_each_once(noun: str, wanted: Sequence[object], found: Sequence[object]) -> None:
    """Raise `InvalidPlanError` unless `found` has each of `wanted` once, and nothing else."""
    counts = Counter(found)
    for item in wanted:
        if (count := counts.pop(item, 0)) != 1:
            raise InvalidPlanError(f"{noun} {item!r} is picked {count} times, not once")
    for item in counts:
        raise InvalidPlanError(f"{noun} {item!r} is not in the instance")


def _mismatch(what: str, stated: float, true: float) -> str | None:
    """A message if a stated figure differs from the true one by more than rounding."""
    if math.isclose(stated, true, rel_tol=_SLACK, abs_tol=_SLACK):
        return None
    return f"{what} is {true:.10g}, not {stated:.10g}"
