"""How a wave's runs are spread over threads or processes, and followed."""

import logging
import math
from collections.abc import Callable, Iterator, Sequence
from time import monotonic, thread_time
from typing import Any, NamedTuple, TypeVar

from pickopt._common.progress import Rate
from pickopt._common.types import Progress
from pickopt._contracts.algorithm import Algorithm, Result, run_checked
from pickopt._contracts.problem import Problem
from pickopt._contracts.registry import KINDS, lookup, registered
from pickopt._contracts.settings import Configurable
from pickopt._native.forks import CAN_FORK, CannotForkError, forked_map, tell_parent
from pickopt._native.workers import (
    checkpoint,
    is_worker,
    listen,
    parallel_map,
    threads_may_abort,
    worker_count,
)
from pickopt._planning.wave.progress import Pace

_Item = TypeVar("_Item")
_Answer = TypeVar("_Answer")
_log = logging.getLogger("pickopt")

_WORTH_FORKING_SECONDS = 0.25
# A shorter call is mostly Python, in which threads only get in each other's way.
_WORTH_A_THREAD_SECONDS = 0.0008
_LEAST_OVERLAP = 1.25  # busy threads, on average
_LONGEST_SLICE_SECONDS, _FIRST_SLICE = 0.1, 64
_SHOW_RUN_AFTER_SECONDS, _SHOW_RUN_EVERY_SECONDS = 3.0, 0.5


class _LongRun(NamedTuple):
    """A report on one long run: the share that is done, and the seconds that all will take."""

    what: str
    started: float
    share: float
    whole_seconds: float


class Workers:
    """The workers and the progress of a wave, shared by all waves that are made from it."""

    def __init__(self, jobs: int | None, progress: Progress | None) -> None:
        self.jobs = worker_count(jobs)
        self.pace = Pace(progress)
        self._may_fork = CAN_FORK and self.jobs > 1
        self._seconds_each: dict[object, float] = {}  # by the code that was mapped
        self._seconds_on_threads: dict[object, float] = {}  # likewise, or by the kind of slice
        self._shortest_slices: dict[object, float] = {}  # in seconds, by their kind
        self._left = 0  # items of the present map
        self._shown = math.inf, -math.inf  # the long run on show: its start and latest report

    def __reduce__(self) -> tuple[Any, ...]:
        return Workers, (self.jobs, None)

    def map(
        self,
        function: Callable[[_Item], _Answer],
        items: Sequence[_Item],
        on_done: Callable[[int], None] | None = None,
        python: object = None,
        *,
        always_spread: bool = False,
    ) -> list[_Answer]:
        """Apply `function` to each item on threads, or in forked processes where that pays.

        `on_done` is told how many are done. `python` is the user's code, if the work holds the GIL
        and only its answers count. Items that prove short stay on one thread, unless told to
        `always_spread`.
        """
        if is_worker():
            return parallel_map(function, items, 1, on_done)
        answers: list[_Answer] = []

        def count(more: int) -> None:
            self._left = len(items) - len(answers) - more
            if on_done:
                on_done(len(answers) + more)

        self._left = len(items)
        # The first item is always done here, so that no process compiles for itself.
        key = getattr(getattr(function, "func", function), "__code__", type(function))
        while python is not None and (left := len(items) - len(answers)):
            # The first item also shows whether the user's code starts numba's own threads.
            if key in self._seconds_each and not self._may_fork and not threads_may_abort():
                break
            started, seconds = monotonic(), self._seconds_each.get(key, 0) * left
            if self._may_fork and left > 1 and seconds > _WORTH_FORKING_SECONDS:
                answers += self._map_in_processes(function, items[len(answers) :], python, count)
                self._seconds_each[key] = (monotonic() - started) * min(self.jobs, left) / left
            else:
                checkpoint()
                answers.append(function(items[len(answers)]))
                self._seconds_each[key] = monotonic() - started
                count(0)
        while left := len(items) - len(answers):
            each, spent = self._seconds_on_threads.get(key), list[float]()
            is_short = each is not None and each < _WORTH_A_THREAD_SECONDS and not always_spread
            # Later items may be longer, so only a few are taken before they are judged again.
            few = is_short or (each is None and left > 16 * self.jobs and not always_spread)
            some = items[len(answers) : len(answers) + (2 * self.jobs if few else left)]
            jobs = 1 if is_short else self.jobs
            answers += parallel_map(self._timed(function, spent), some, jobs, count)
            self._seconds_on_threads[key] = sum(spent) / len(spent)
        return answers

    def map_slices(
        self,
        function: Callable[[slice], _Answer],
        size: int,
        most: int,
        kind: object,
        on_done: Callable[[int], None] | None = None,
        python: object = None,
    ) -> list[_Answer]:
        """`map` over slices of `range(size)`, of at `most` so many, whose lengths suit the workers.

        The length follows from the time that this `kind` of work took before.
        """
        each, spent = self._seconds_on_threads.get(kind), list[float]()
        most = min(most, max(int(_LONGEST_SLICE_SECONDS / each), 1) if each else _FIRST_SLICE)
        shortest = max(self._shortest_slices.get(kind, 0), _WORTH_A_THREAD_SECONDS)
        jobs = min(int(each * size / shortest), self.jobs) if each else self.jobs
        count = min(math.ceil(size / most / max(jobs, 1)) * max(jobs, 1), size)
        slices = [slice(size * k // count, size * (k + 1) // count) for k in range(count)]
        report = on_done and (lambda done: on_done(size * done // count))
        timed, started = self._timed(function, spent), monotonic()
        answers = self.map(timed, slices, report, python, always_spread=jobs > 1)
        if len(spent) == count > 0:  # else other processes did some
            self._seconds_on_threads[kind] = sum(spent) / size
            # Where threads only took turns, slices must be longer before they are spread again.
            took_turns = sum(spent) < _LEAST_OVERLAP * (monotonic() - started)
            factor = 0.98 if jobs < 2 or count < 2 else 1.5 if took_turns else 0.7
            self._shortest_slices[kind] = min(factor * shortest, _LONGEST_SLICE_SECONDS)
        return answers

    def _timed(
        self, function: Callable[[_Item], _Answer], spent: list[float]
    ) -> Callable[[_Item], _Answer]:
        """`function`, adding the seconds of each call to `spent`, without its waits for the GIL."""

        def timed(item: _Item) -> _Answer:
            wall, own = monotonic(), thread_time()
            answer = function(item)
            spent.append(max(thread_time() - own, (monotonic() - wall) / self.jobs))
            return answer

        return timed

    def _map_in_processes(
        self,
        function: Callable[[_Item], _Answer],
        items: Sequence[_Item],
        user_code: object,
        on_done: Callable[[int], None],
    ) -> list[_Answer]:
        """Map in forked processes. Returns [], and stops forking, if the work must stay here.

        `user_code` is watched for changes of state. `on_done` is told how many items are done.
        """
        try:
            watched = user_code, list(_objects_named_in(user_code))
            return forked_map(function, items, self.jobs, watched, on_done, self._show)
        except CannotForkError as reason:
            self._may_fork = False
            if str(reason):
                _log.info("the Python code of this run stays on one core: %s", reason)
            return []

    def run(self, algorithm: Algorithm, problem: Problem, seed: int, what: str) -> Result:
        """Make a checked run, which shows its own progress if it proves long.

        `what` names the work, with `{}` in place of the problem's size.
        """
        started, due, rate = monotonic(), 0.0, Rate(after=_SHOW_RUN_AFTER_SECONDS)

        def hear(share: float) -> None:
            nonlocal due
            seconds = rate.seconds_each(share, 1)  # the first call comes after compiling
            if seconds is not None and (now := monotonic()) > due:
                due = now + _SHOW_RUN_EVERY_SECONDS
                run = _LongRun(f"{what.format(problem.n_var)} (%)", started, share, seconds)
                if not tell_parent(run):
                    self._show(run)

        before = listen(hear)
        try:
            return run_checked(algorithm, problem, seed)
        finally:
            listen(before)

    def _show(self, run: _LongRun) -> None:
        """Show the progress of a long run. Of several at once, only the oldest is shown."""
        now, (oldest, heard) = monotonic(), self._shown
        if run.started <= oldest or now - heard > _SHOW_RUN_AFTER_SECONDS:
            self._shown = run.started, now
            self.pace.show(run.what, min(int(100 * run.share), 100), 100)
            rounds = max(math.ceil(self._left / self.jobs), 1)
            self.pace.expect(run.what, (rounds - run.share) * run.whole_seconds)


def _objects_named_in(thing: object, setting: str = "") -> Iterator[object]:
    """Yield the registered operators and classes that the settings of `thing` name.

    `setting` is the name of the setting whose value is `thing`.
    """
    if isinstance(thing, Configurable):
        for name, value in thing.settings.items():
            yield from _objects_named_in(value, name)
    elif isinstance(thing, list | tuple):
        for item in thing:
            yield from _objects_named_in(item, setting)
    elif isinstance(thing, str) and setting in KINDS and thing in registered(setting):
        yield lookup(setting, thing)
