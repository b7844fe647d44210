"""The built-in measures. Each is a function of an instance and a plan, and less is better."""

import math

import numpy as np

from pickopt._common.types import Floats
from pickopt._model.instance import Instance, order_ids
from pickopt._model.plan import Plan, most_staged
from pickopt._model.timetable import LATE_AFTER as LATE_AFTER


def time(instance: Instance, plan: Plan) -> float:
    """The sum of the tours' times. Waiting does not count."""
    return plan.time


def distance(instance: Instance, plan: Plan) -> float:
    """The sum of the tours' lengths."""
    return plan.distance


def makespan(instance: Instance, plan: Plan) -> float:
    """The second at which the last tour ends."""
    return max((tour.end for tour in plan.tours), default=0.0)


def tardiness(instance: Instance, plan: Plan) -> float:
    """The sum over orders of the seconds from the due time until the order is done, if later."""
    return math.fsum(order_tardiness(instance, plan).tolist())


def late_orders(instance: Instance, plan: Plan) -> float:
    """How many orders are done after their due times."""
    return int(np.count_nonzero(order_tardiness(instance, plan)))


def turnover(instance: Instance, plan: Plan) -> float:
    """The sum over orders of the seconds from the release until the order is done."""
    index, done = instance._table.index, dict[str, float]()
    for tour in sorted(plan.tours, key=lambda tour: tour.end):
        done |= dict.fromkeys(order_ids(instance.lists[index[tour.list]]), tour.end)
    return math.fsum(end - instance.release_times.get(order, 0) for order, end in done.items())


def staged_volume(instance: Instance, plan: Plan) -> float:
    """The most that waits on a picker's shelf at one time, summed over pickers."""
    known = plan.staged_volume
    return (most_staged(instance, plan.tours) if known is None else known) or 0.0


def order_tardiness(instance: Instance, plan: Plan) -> Floats:
    """The tardiness of each order in `instance.due_times`, for an instance with the plan's lists.

    An order that is split between lists is done when the last of their tours ends.
    """
    times, index = instance._times, instance._table.index
    ends, late = np.zeros(len(instance.lists)), np.zeros(len(times.order_dues))
    if len(late):
        ends[[index[tour.list] for tour in plan.tours]] = [tour.end for tour in plan.tours]
        overdue = ends[times.due_lists] - times.order_dues[times.due_orders]
        np.maximum.at(late, times.due_orders, overdue)
    return np.where(late > LATE_AFTER, late, 0.0)
