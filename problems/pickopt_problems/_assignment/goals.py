"""A wave's goal as the kernels take it: prices for its linear part, and a `Measurer`."""

from collections.abc import Callable

import numpy as np

from pickopt import PluginError, Wave, lookup
from pickopt.kit import RANK_FACTOR, TOLERANCE, Floats, Partial, Sketch
from pickopt_problems._assignment.measuring import (
    BUILT_IN,
    DISTANCE,
    FIRST_OF_TOUR,
    LATE_ORDERS,
    MAKESPAN,
    OF_TOUR,
    STAGED,
    TARDINESS,
    TIME,
    TURNOVER,
    Measurer,
)

_ALL_RANKS_FACTOR = 1e8  # in the cost, from the first rank to the last: more would drown that one
_LOWER_RANK = 0.03  # in the search, what a rank after the linear one weighs beside the one before
# At an emphasis of 1 the search pays for one picker's second of makespan so many seconds,
# for a late order so many walks to a line, and for a line's volume on every shelf so many.
_MAKESPAN, _LATE_ORDER, _STAGED = 0.45, 15.0, 0.3
_MAKESPAN_HEAT, _MAKESPAN_DELAY = 2.0, 2 / 3  # on the temperatures; off the power of its emphasis


class GoalTerms:
    """The measures of a goal in the kernels' numbering, with their weights and limits.

    The *linear rank* is the first that has time or distance in it. If none has, time is added as a
    last rank to guide the search. Its time and distance become `prices`, which the search keeps up
    line by line, and which set its temperatures.
    """

    def __init__(self, wave: Wave, sketch: Sketch) -> None:
        goal, picker = wave.goal, wave.instance.picker
        self._picker, self._surroundings = picker, sketch.surroundings
        own = {name: f for name, f in goal.functions.items() if not _is_built_in(name, f)}
        self.of_tour = {name: f.of_tour for name, f in own.items() if hasattr(f, "of_tour")}
        self.of_plan = {name: f for name, f in own.items() if name not in self.of_tour}
        numbers = {name: k for k, name in enumerate([*BUILT_IN, *self.of_tour, *self.of_plan])}
        self._numbers, self.size = numbers, len(BUILT_IN) + len(own)
        self.ranks = np.zeros((len(goal.ranks), self.size))
        for row, rank in zip(self.ranks, goal.ranks, strict=True):
            for name, weight in rank.items():
                row[numbers[name]] = weight * self._surroundings.shares.get(name, 1)
        self.limits = np.full(self.size, np.inf)
        for name, most in goal.limits.items():
            self.limits[numbers[name]] = most - self._surroundings.spent.get(name, 0)
        if sketch.max_staged is not None and sketch.max_staged <= self.limits[STAGED]:
            self.limits[STAGED] = np.inf
        self.used = self.ranks.any(axis=0) | (self.limits < np.inf)
        self.is_linear = len(self.ranks) == 1 and not self.used[MAKESPAN:].any()
        self.is_linear &= bool((self.limits == np.inf).all())
        self._guided = np.vstack([self.ranks, np.eye(self.size)[TIME]])
        self._linear = int(self._guided[:, :MAKESPAN].any(axis=1).argmax())

    @property
    def prices(self) -> tuple[float, float, float]:
        """What the linear rank charges for a unit of distance, a carried line and a set-up."""
        picker, (time, distance) = self._picker, self._guided[self._linear, :MAKESPAN].tolist()
        tie_break = 10 * TOLERANCE  # so that nothing is carried for no gain
        per_line = time * (picker.carry_time - picker.pick_time) + tie_break
        return time / picker.speed + distance, per_line, time * picker.setup_time

    @property
    def is_compiled(self) -> bool:
        """Whether no measure needs Python."""
        return not self.of_plan and all(hasattr(f, "py_func") for f in self.of_tour.values())

    def fill(self, measurer: Measurer) -> None:
        """Give a measurer the goal's functions, limits and cost. The search's weights stay 0."""
        count = len(self.ranks)
        factor = min(RANK_FACTOR, _ALL_RANKS_FACTOR ** (1 / max(count - 1, 1)))
        measurer.cost_weights = factor ** np.arange(count)[::-1] @ self.ranks
        measurer.goal, measurer.limits = self.ranks, self.limits + TOLERANCE
        measurer.limits[MAKESPAN] -= measurer.zero
        for name in "values", "weights", "limit_weights":
            setattr(measurer, name, np.zeros(self.size))
        measurer.set_of_tour(
            [_tour_measure(name, function) for name, function in self.of_tour.items()]
        )

    def limit_part(self, measurer: Measurer) -> None:
        """Set the limits for a part of a plan, whose start was measured last."""
        limits, values = measurer.limits, measurer.values
        for name, more in self._surroundings.headroom.items():
            if limits[number := self._numbers[name]] < np.inf:
                limits[number] = values[number] + more + TOLERANCE

    def weigh(
        self, measurer: Measurer, unit: float, volume: float, n_tours: int, typical: Floats
    ) -> float:
        """Set the search's weights, so that a typical move matters alike in every rank.

        `unit` is the linear cost of walking to a line, and `volume` is that of a mean line.
        `typical` is the usual change by a move, or else 0, of each measure that is not built in.
        Returns the unit for the temperatures.
        """
        second = self.prices[0] * self._picker.speed
        n_pickers = len(measurer.shelves)
        late = measurer.values[LATE_ORDERS] + measurer.late_after
        worth = np.full(self.size, second)  # of one unit of each measure, in linear cost
        worth[DISTANCE] = self.prices[0]
        worth[MAKESPAN] *= _MAKESPAN * n_pickers
        worth[TARDINESS] /= max(late / n_pickers / 2, 1)
        worth[TURNOVER] /= max(
            (measurer.ends_order.sum() + measurer.orders_after) / n_pickers / 2, 1
        )
        worth[LATE_ORDERS] = _LATE_ORDER * unit
        worth[STAGED] = _STAGED * unit * n_tours / n_pickers / (volume or 1)
        np.divide(2 * unit, typical, out=worth[FIRST_OF_TOUR:], where=typical > 0)

        ranks = self._guided[: max(len(self.ranks), self._linear + 1)].copy()
        ranks[self._linear, :MAKESPAN] = 0
        strengths = (ranks / worth).sum(axis=1)
        heat = max(0.1 * strengths[self._linear], 1.0)  # for a rank that is hardly linear
        above = self._linear - np.arange(len(ranks))
        # The makespan is much like the time: a high weight on it would only quench the search.
        spans = (above > 0) & (ranks[:, MAKESPAN] / worth[MAKESPAN] > strengths / 2)
        heat *= _MAKESPAN_HEAT if spans.any() else 1
        for row, strength, steps in zip(ranks, strengths, above, strict=True):
            if steps:
                row *= heat * _LOWER_RANK ** max(-int(steps), 0) / strength
        measurer.ranks = np.vstack([heat * worth * (self.limits < np.inf), ranks])
        measurer.powers = np.append(
            self._linear + 1, np.maximum(above - spans * _MAKESPAN_DELAY, 0)
        )
        return float(heat * unit)


def _is_built_in(name: str, function: object) -> bool:
    """Whether the kernels know this measure. A user's may have taken a built-in's name."""
    ours = getattr(function, "__module__", "").startswith("pickopt.")
    return ours and name in BUILT_IN and function is lookup("measure", name)


def _tour_measure(name: str, function: Callable[..., float]) -> Partial:
    """Wrap the measure `name`, a function of one tour, so that kernels can call it."""
    try:
        return Partial(function, OF_TOUR)
    except PluginError as error:
        raise PluginError(f"measure {name!r}: {error}") from error
