"""Measures of a plan, and the goal that a strategy makes of them."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import update_wrapper
from typing import Any, Self, TypeAlias

from pickopt._common.errors import InputError, PickoptError, PluginError
from pickopt._common.values import brief, is_number, require_like
from pickopt._contracts.registry import lookup, name_of
from pickopt._model.instance import Instance, require_instance
from pickopt._model.past import whole_instance, whole_plan
from pickopt._model.plan import Plan

Measure: TypeAlias = Callable[[Instance, Plan], float]
MeasureChoice: TypeAlias = str | Measure

SUMS = frozenset({"time", "distance"})  # the measures that a selector's saving can be in
RANK_FACTOR = 1e6  # where one number must stand for ranks, a unit of each is so many of the next
_DIGITS = 6  # rounding noise in one rank must not overrule the next


def measure(instance: Instance, plan: Plan, name: MeasureChoice) -> float:
    """The value of one measure for a plan.

    Parameters
    ----------
    instance
        The wave that the plan solves.
    plan
        The plan.
    name
        `time`, `distance`, `makespan`, `tardiness`, `late-orders`, `turnover`, `staged-volume`, a
        name of your own that is registered as a `measure`, or a function `(instance, plan)`. The
        function gets the instance with the plan's own lists, if the plan has any.
    """
    require_instance(instance)
    require_like("Plan", "tours", plan, "pickopt.read_plan makes one from a file")
    label, function = named_measure(name)
    return _checked_value(label, function, *whole_plan(instance, plan))


def _checked_value(name: str, function: Measure, instance: Instance, plan: Plan) -> float:
    """Call the measure `function`. Raises `PluginError` unless it returns a finite number."""
    try:
        value: Any = function(instance, plan)
    except (PickoptError, MemoryError):
        raise
    except Exception as error:
        raise PluginError(f"measure {name!r} failed: {type(error).__name__}: {error}") from error
    if not ((is_number(value) or isinstance(value, bool)) and math.isfinite(value)):
        raise PluginError(f"measure {name!r} must return a finite number, not {brief(value)}")
    return float(value)


def named_measure(given: object) -> tuple[str, Measure]:
    """The name and the function of a measure that is given as either."""
    if isinstance(given, str):
        return given, lookup("measure", given)
    if not callable(given):
        raise InputError(f"a measure is a name or a function (instance, plan), not {brief(given)}")
    return name_of(given, "measure"), given


def _unique_name(name: str, function: Measure, taken: Mapping[str, Measure]) -> str:
    """`name`, numbered if another function has it, as two lambdas do."""
    numbered = (name, *(f"{name}-{k}" for k in range(2, len(taken) + 2)))
    return next(x for x in numbered if taken.get(x, function) is function)


def measures_for(instance: Instance) -> list[str]:
    """The names of the built-in measures that can tell this instance's plans apart."""
    makespan = ["makespan"] if instance.picker.count > 1 or instance.release_times else []
    lateness = ["tardiness", "late-orders"] if instance.due_times else []
    return ["time", "distance", *makespan, *lateness, "staged-volume"]


def per_tour(of_tour: Callable[[float, float, int, float, float], float]) -> Measure:
    """Make a measure that sums a function of one tour over the tours that pick anything.

    If the function is `@numba.njit`, `joint` runs it inside its compiled search.

    Parameters
    ----------
    of_tour
        Takes a tour's `length`, its `load` (the volume that it picks), the number of `lines` that
        it picks, and the seconds of its `start` and its `end`. Returns what that tour adds.
    """

    def total(instance: Instance, plan: Plan) -> float:
        table, values, function = instance._table, [], _checked_copy(of_tour)
        for tour in plan.tours:
            if rows := [table.starts[table.index[pick.list]] + pick.line for pick in tour.picks]:
                load, start = math.fsum(table.volumes[rows]), float(tour.start or 0)
                values.append(function(float(tour.distance), load, len(rows), start, tour.end))
        return math.fsum(values)

    update_wrapper(total, of_tour, updated=())
    del vars(total)["__wrapped__"]  # its parameters are not those of `of_tour`
    vars(total)["of_tour"] = of_tour
    return total


def _checked_copy(function: Any) -> Any:
    """An `@njit` function as it runs in a search: from its present source, with indices checked."""
    if not hasattr(function, "py_func"):
        return function
    from pickopt._native.copies import current_copy  # numba is slow to import

    return current_copy(function)


@dataclass(frozen=True)
class Goal:
    """What a strategy minimises: its settings `objective` and `limits`, checked and looked up.

    Parameters
    ----------
    ranks
        For each rank, the most important first, the weights of the measures that it adds up.
    limits
        For some measures, the value that a plan should not exceed. They come before all ranks.
    functions
        The function of each measure named in `ranks` or `limits`.
    """

    ranks: tuple[Mapping[str, float], ...]
    limits: Mapping[str, float]
    functions: Mapping[str, Measure]

    @classmethod
    def of(
        cls, objective: object, instance: Instance, limits: object = None, total: str = "time"
    ) -> Self:
        """The goal that an objective describes.

        Parameters
        ----------
        objective
            A measure, a mapping of measures to weights, or a list of either in order of rank.
            None is the default: tardiness if any order is due, else the makespan if there are
            several pickers; and after that, `total`.
        instance
            The wave, which decides the default.
        limits
            A mapping of measures to the most that each may be.
        total
            The default's last rank: `time` or `distance`.
        """
        if isinstance(objective, cls):
            return objective
        if objective is None:
            first = ["makespan"] if instance.picker.count > 1 else []
            objective = [*(["tardiness"] if whole_instance(instance).due_times else first), total]
        if isinstance(objective, str):
            objective = [name.strip() for name in objective.split(",")]
        functions: dict[str, Measure] = {}

        def by_name(numbers: Mapping[Any, Any], what: str) -> dict[str, float]:
            named = {}
            for given, number in numbers.items():
                name, function = named_measure(given)
                functions[name := _unique_name(name, function, functions)] = function
                if not (is_number(number) and math.isfinite(number)):
                    raise InputError(f"the {what} of {name} must be a number, not {brief(number)}")
                named[name] = float(number)
            return named

        ranks = []
        for rank in objective if isinstance(objective, Sequence) else [objective]:
            weights = by_name(rank if isinstance(rank, Mapping) else _single_weight(rank), "weight")
            if min(weights.values(), default=0) < 0 or not any(weights.values()):
                raise InputError(f"weights must be at least 0, and not all 0: {weights}")
            ranks.append({name: weight for name, weight in weights.items() if weight})
        if not ranks:
            raise InputError("an objective needs at least one measure")
        if not isinstance(limits, Mapping | None):
            raise InputError(f"limits must map measures to numbers, not {brief(limits)}")
        most = by_name(limits or {}, "limit")
        used = {name for numbers in (*ranks, most) for name in numbers}
        return cls(tuple(ranks), most, {x: functions[x] for x in functions if x in used})

    @staticmethod
    def measures(given: object) -> dict[str, Measure]:
        """The functions of the measures `given`, by name: a list, or names between commas."""
        items = [name.strip() for name in given.split(",")] if isinstance(given, str) else given
        found: dict[str, Measure] = {}
        for item in items if isinstance(items, Sequence) else [items]:
            name, function = named_measure(item)
            if found.get(name) is function:
                raise InputError(f"the measure {name!r} is named twice")
            found[_unique_name(name, function, found)] = function
        if not found:
            raise InputError("name at least one measure")
        return found

    def value(self, instance: Instance, plan: Plan) -> tuple[float, ...]:
        """A number for each rank, so that of two plans of `instance` the smaller tuple is better.

        If there are limits, the sum of what `plan` exceeds them by comes first.
        """
        instance, plan = whole_plan(instance, plan)
        values = {x: _checked_value(x, f, instance, plan) for x, f in self.functions.items()}
        sums = [sum(weight * values[name] for name, weight in x.items()) for x in self.ranks]
        if self.limits:
            sums.insert(0, sum(max(values[name] - most, 0) for name, most in self.limits.items()))
        return (*(round(total, _DIGITS) for total in sums[:-1]), sums[-1])

    @property
    def label(self) -> str:
        """The goal in words, such as `tardiness, then time`."""
        ranks = (
            " + ".join(name if weight == 1 else f"{weight:g} {name}" for name, weight in x.items())
            for x in self.ranks
        )
        limits = "".join(f", with {name} at most {most:g}" for name, most in self.limits.items())
        return ", then ".join(ranks) + limits


def _single_weight(given: object) -> dict[object, float]:
    """The weights of a rank that is one measure."""
    named_measure(given)  # for its message, since a wrong value may not be hashable
    return {given: 1.0}
