"""A run's budget, what it has spent, and the trace of its best cost."""

import math
from collections.abc import Callable
from functools import cache
from typing import TypeVar

import numpy as np
from numba import types

from pickopt.kit import (
    INFEASIBLE,
    TOLERANCE,
    Budget,
    Floats,
    Partial,
    Struct,
    caller,
    checkpoint,
    clock,
    inline,
    lean_kernel,
    time_limit,
)
from pickopt_algorithms._engine.core.intrinsics import FloatMatrix

_Made = TypeVar("_Made")

NO_LIMIT = 2**62
_POLL = types.none(types.float64)
_poll = caller(_POLL)
_POLL_SECONDS = 0.05
_EARLY = 0.05  # of `seconds`
_SET_UP_SHARE = 0.6
_QUICK_SECONDS, _LONGEST_STRIDE = 2e-5, 256


class Meter(Struct):
    """A compiled run's limits, counts and trace: what `pickopt.Monitor` is to Python code."""

    n_gen: int
    n_eval: int
    seconds: float
    stall: int
    target: float
    horizon: int  # the generations that a schedule spans if no limit says so

    generation: int  # how many are finished
    evaluations: int
    best_cost: float
    improved_in: int
    trace: FloatMatrix  # rows of (evaluations, seconds, cost)
    n_traced: int

    started: float
    out_of_time: int
    clock_read_at: float  # when the clock was last read
    stride: int  # it is read at every so many calls of `spent`
    uneven: int  # see `limit`
    countdown: int
    next_poll: float
    poll: Partial

    def __init__(self, trace_rows: int = 256) -> None:
        super().__init__(trace=np.zeros((trace_rows, 3)), best_cost=math.inf, stride=1)
        self.limit(Budget(), 1)
        self.poll, self.started = _checkpoint(), clock()

    def reset(self) -> None:
        """Start the clock of another run."""
        self.generation = self.evaluations = self.improved_in = self.n_traced = 0
        self.best_cost, self.started = math.inf, clock()

    def limit(self, budget: Budget, horizon: int, uneven: bool = False) -> None:
        """Set the budget. Without a limit on its length, a schedule spans `horizon` generations.

        With `uneven`, one step may be far slower than those before it, so no look at the clock is
        skipped in a run with a time limit.
        """
        self.n_gen, self.n_eval = budget.n_gen or NO_LIMIT, budget.n_eval or NO_LIMIT
        self.seconds, self.stall = budget.seconds or math.inf, budget.stall or NO_LIMIT
        self.target = -math.inf if budget.target is None else budget.target + TOLERANCE
        self.horizon = NO_LIMIT if budget.n_eval or budget.seconds else horizon
        self.out_of_time = self.countdown = 0
        self.uneven = uneven

    def spend(self, evaluations: int) -> None:
        self.evaluations += evaluations

    def elapsed(self) -> float:
        return clock() - self.started

    def feasible_trace(self) -> Floats:
        """The rows (evaluations, seconds, cost) at which the best feasible cost fell."""
        trace = self.trace[: self.n_traced]
        return trace[trace[:, 2] < INFEASIBLE]

    def __getstate__(self) -> dict[str, object]:
        # Another process has another clock.
        return super().__getstate__() | {"started": self.elapsed(), "next_poll": 0.0}

    def __setstate__(self, state: dict[str, object]) -> None:
        super().__setstate__(state)
        self.started = clock() - self.started


def timed_set_up(make: Callable[[], _Made], seconds: float | None = None) -> tuple[_Made, float]:
    """Call `make`. Returns its result, and when it began.

    It runs under a `time_limit` that leaves some of the run's `seconds` for the search.
    """
    started = clock()
    with time_limit(seconds and _SET_UP_SHARE * seconds):
        return make(), started


@cache
def _checkpoint() -> Partial:
    """`checkpoint` as a `Partial`, by which compiled code lets Ctrl-C in."""
    return Partial(checkpoint, _POLL)


@inline
def restart(meter: Meter) -> None:
    """`Meter.reset`, for compiled code."""
    meter.generation = meter.evaluations = meter.improved_in = meter.n_traced = 0
    meter.best_cost, meter.started, meter.out_of_time = np.inf, clock(), False


@inline
def longest_stride(meter: Meter) -> int:
    """The most calls of `spent` that may pass between two looks at the clock."""
    return 1 if meter.uneven and meter.seconds < np.inf else _LONGEST_STRIDE


@inline
def in_time(meter: Meter) -> bool:
    """Whether any time is left. Under a limit it reads the clock, and `spent` then agrees."""
    if meter.seconds < np.inf:
        meter.out_of_time = clock() - meter.started >= meter.seconds
    return meter.seconds == np.inf or not meter.out_of_time


@inline
def spent(meter: Meter) -> bool:
    """Whether a limit ends the run in mid-generation. Also lets Ctrl-C in now and then."""
    meter.countdown -= 1
    if meter.countdown <= 0:
        _read_clock(meter)
    on_target = meter.best_cost <= meter.target
    return on_target or meter.evaluations >= meter.n_eval or meter.out_of_time != 0


@lean_kernel
def _read_clock(meter: Meter) -> None:
    """Read the clock. That costs as much as a move, so quick work does it ever more seldom."""
    now = clock()
    quick = now - meter.clock_read_at < _QUICK_SECONDS
    meter.countdown = meter.stride = min(2 * meter.stride, longest_stride(meter)) if quick else 1
    meter.clock_read_at, meter.out_of_time = now, now - meter.started >= meter.seconds
    if now > meter.next_poll:
        if meter.next_poll:
            _poll(meter.poll, (progress(meter, 0) if len(meter.trace) else 0.0,))
        meter.next_poll = now + _POLL_SECONDS


@inline
def progress(meter: Meter, skipped: int) -> float:
    """The share of the budget that is used, from 0 to 1, not counting `skipped` generations."""
    last = (meter.horizon if meter.n_gen == NO_LIMIT else meter.n_gen) - 1 - skipped
    share = (meter.generation - skipped) / last if last > 0 else 1.0
    share = max(share, meter.evaluations / meter.n_eval if meter.n_eval != NO_LIMIT else 0.0)
    if meter.seconds < np.inf:
        timed = (clock() - meter.started) / meter.seconds
        # Else the time of the set-up would change a run that another limit is going to end.
        if timed > _EARLY or meter.n_gen == meter.n_eval == NO_LIMIT:
            share = max(share, timed)
    return min(share, 1.0)


@lean_kernel
def note_best(meter: Meter, cost: float) -> None:
    """Record a new best cost, in the trace too."""
    meter.best_cost, meter.improved_in = cost, meter.generation + 1
    trace = meter.trace
    if not len(trace):
        return
    if meter.n_traced == len(trace):  # thin it out, so that it stays light
        meter.n_traced //= 2
        for kept in range(meter.n_traced):
            for column in range(3):
                trace[kept, column] = trace[2 * kept, column]
    row = meter.n_traced
    trace[row, 0], trace[row, 1], trace[row, 2] = meter.evaluations, clock() - meter.started, cost
    meter.n_traced += 1
