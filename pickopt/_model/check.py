"""Check a plan against its instance, trusting none of its figures."""

import math
from collections import Counter
from collections.abc import Sequence

import numpy as np

from pickopt._common.errors import InvalidPlanError
from pickopt._model.instance import Instance, Line
from pickopt._model.plan import Pick, Plan, Tour

_SLACK = 1e-6


def check(instance: Instance, plan: Plan) -> None:
    """Raise `InvalidPlanError`, naming the first fault, unless `plan` solves `instance`."""
    instance = plan.applied_to(instance)
    reach = instance.picker.carry_ahead
    order = [tour.list for tour in plan.tours]
    _once_each("list", [pick_list.id for pick_list in instance.lists], order)
    lines = {
        (pick_list.id, index): line
        for pick_list in instance.lists
        for index, line in enumerate(pick_list.lines)
    }
    _once_each("line", list(lines), [_key(pick) for tour in plan.tours for pick in tour.picks])
    for k, tour in enumerate(plan.tours):
        try:
            _check_tour(
                instance, tour, [lines[_key(pick)] for pick in tour.picks], order[k : k + 1 + reach]
            )
        except InvalidPlanError as error:
            raise InvalidPlanError(f"tour {k + 1} (list {tour.list!r}): {error}") from None
    _same("total distance", plan.distance, math.fsum(tour.distance for tour in plan.tours))
    _same("total time", plan.time, math.fsum(tour.time for tour in plan.tours))


def _check_tour(instance: Instance, tour: Tour, lines: list[Line], allowed: list[str]) -> None:
    layout, picker = instance.layout, instance.picker
    for pick in tour.picks:
        if pick.list not in allowed:
            ahead = picker.carry_ahead
            near = "the next list" if ahead == 1 else f"among the next {ahead} lists"
            raise InvalidPlanError(f"it picks for {pick.list!r}, which is not {near}")
    load = math.fsum(line.volume for line in lines)
    if picker.room(load) < -_SLACK:
        raise InvalidPlanError(f"load {load:g} is over the capacity of {picker.capacity:g}")
    distance = layout.length(tour.path)
    stops = np.array([layout.stop(line.place) for line in lines], dtype=np.int64)
    reached = 0.0
    for number, visits in enumerate(layout.visits(tour.path, stops), start=1):
        ahead = [visit for visit in visits if visit >= reached - _SLACK]
        if not ahead:
            raise InvalidPlanError(f"the path does not pass pick {number} in the order given")
        reached = ahead[0]
    _same("distance", tour.distance, distance)
    _same("time", tour.time, picker.time(distance, len(lines) - tour.carried, tour.carried))


def _key(pick: Pick) -> tuple[str, int]:
    return pick.list, pick.line


def _once_each(what: str, wanted: Sequence[object], found: Sequence[object]) -> None:
    counts = Counter(found)
    for item in wanted:
        if (count := counts.pop(item, 0)) != 1:
            raise InvalidPlanError(f"{what} {item!r} is picked {count} times, not once")
    for item in counts:
        raise InvalidPlanError(f"{what} {item!r} is not in the instance")


def _same(what: str, stated: float, true: float) -> None:
    if not math.isclose(stated, true, rel_tol=_SLACK, abs_tol=_SLACK):
        raise InvalidPlanError(f"{what} is {true:.10g}, not {stated:.10g}")
