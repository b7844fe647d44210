"""Hold a strategy's routing and selecting to its limit in seconds."""

import copy
import logging
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from pickopt._common.clock import Timer, time_limit
from pickopt._common.types import Progress
from pickopt._contracts.algorithm import LENGTH_LIMITS, Algorithm, Result, make_algorithm
from pickopt._contracts.problem import Problem
from pickopt._contracts.registry import built_in
from pickopt._native.workers import listen
from pickopt._planning.wave import Wave
from pickopt._planning.wave.state import changed, run_of
from pickopt._planning.wave.workers import Workers

_ROUTING_SHARE = 0.75  # of the limit
_MOMENT = 1e-4  # seconds, for a search that begins when the time is out


def routed_in_time(wave: Wave, limit: Timer) -> tuple[Wave, "TimedWorkers"]:
    """A copy of `wave` that has routed its lists, and the workers that hold it to the `limit`."""
    workers = TimedWorkers(wave, limit)
    wave = changed(wave, run=replace(run_of(wave), workers=workers))
    with workers.stage(_ROUTING_SHARE):
        wave.routes()
    if workers.was_cut:
        logging.getLogger("pickopt").warning(
            "the router took most of the %.3g seconds, so it was cut short, and where it can, "
            "insertion routes the last lists; allow more seconds, or choose a faster router",
            limit.seconds,
        )
    return wave, workers


def reporting_to(progress: Progress | None, wave: Wave) -> Wave:
    """A copy of `wave` whose progress goes elsewhere."""
    return changed(wave, run=replace(run_of(wave), workers=Workers(wave.jobs, progress)))


class _OutOfTimeError(CancelledError):
    """Carries the id of the workers whose time is out, since one limit may be inside another."""


class TimedWorkers(Workers):
    """A wave's workers, whose searches end with the present stage, or else with the `limit`."""

    def __init__(self, wave: Wave, limit: Timer) -> None:
        super().__init__(wave.jobs, self._hear)
        self._outer, self._limit, self._router = run_of(wave).workers, limit, wave.router
        self._has_stand_in = wave.plain_routing and not wave.router.is_policy
        self._share, self._gives_up = 1.0, False
        self.was_cut = False  # whether the last stage ran out of time

    @contextmanager
    def stage(self, share: float, gives_up: bool = False) -> Iterator[None]:
        """A block that may last until that `share` of the limit has gone.

        After that, farthest insertion stands in for a router that searches, and other searches get
        only a moment each. If it `gives_up`, it is also left at the next report of progress.
        """
        self._share, self._gives_up, self.was_cut = share, gives_up, False
        try:
            with time_limit(self._left_of_stage):
                yield
        except _OutOfTimeError as error:
            if error.args[0] != id(self):
                raise
            self.was_cut = True
        finally:
            self._share, self._gives_up = 1.0, False

    @property
    def _left_of_stage(self) -> float:
        return self._share * self._limit.seconds - self._limit.elapsed

    def _hear(self, what: str, done: int, total: int) -> None:
        self._outer.pace.show(what, done, total)
        if done < total:  # the tours of a plain plan end quickly by themselves
            self._give_up_after(0.1 * self._limit.seconds * (what == "tours"))

    def _give_up_after(self, grace: float) -> None:
        if self._gives_up and self._left_of_stage < -grace:
            raise _OutOfTimeError(id(self))

    def map_slices(self, function: Callable[[slice], Any], *more: Any, **keywords: Any) -> Any:
        def heard(part: slice) -> Any:  # a selector's fast path makes no `run`
            before = listen(lambda _: self._give_up_after(0))
            try:
                return function(part)
            finally:
                listen(before)

        return super().map_slices(heard, *more, **keywords)

    def run(self, algorithm: Algorithm, problem: Problem, seed: int, what: str) -> Result:
        left, budget = self._left_of_stage, algorithm.budget
        # A search that chooses its own length would use up any seconds that it is given.
        has_length = any(getattr(budget, name) for name in LENGTH_LIMITS)
        if (left > 0 and not has_length) or "seconds" in algorithm.idle_reasons():
            return super().run(algorithm, problem, seed, what)
        if left <= 0 and algorithm is self._router and self._has_stand_in:
            algorithm = make_algorithm("router", built_in("router", "insertion"))
        else:
            algorithm = copy.copy(algorithm)
            algorithm.seconds = min(max(left, _MOMENT), budget.seconds or self._limit.seconds)
        result = super().run(algorithm, problem, seed, what)
        self.was_cut |= self._left_of_stage <= 0
        return result
