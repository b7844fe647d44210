"""The default way to a front: run `joint` under changing limits, from neighbouring plans."""

import copy
import math
import os
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pickopt._common.types import Progress
from pickopt._contracts.measures import SUMS, Goal
from pickopt._model import measures as built_in
from pickopt._model.plan import Plan
from pickopt._planning.fronts.gaps import LimitChooser
from pickopt._planning.fronts.search import FrontSearch
from pickopt._planning.strategies.plain import best_of
from pickopt._planning.wave import Wave
from pickopt._planning.wave.state import changed, run_of
from pickopt._planning.wave.workers import Workers

_RUNS_OF_JOINT = 4  # the default budget, in runs of `joint` with its own default
_RUNS, _END_RUNS = 48, 4  # the budget is cut into so many runs; an end of the front gets four
_RUNS_A_ROUND = 8  # whatever the number of workers, which must not change the front
_SMALL_RUNS = 200  # at the default budget, if they are so short that nobody waits for them
_SMALL_RUN = 4_000  # evaluations


class _LimitedRun(NamedTuple):
    """One run of `joint` towards a goal with limits, and its share of the budget."""

    number: int
    goal: Goal
    start: Plan | None
    share: int  # in ordinary runs


def search_by_limits(search: FrontSearch) -> None:
    """Minimise each measure by itself, and then one with limits on the others.

    The limits are placed in the largest gaps between the plans found so far.
    """
    if search.is_over():
        return
    names, archive = list(search.measures), search.archive
    free = next((name for name in names if name in SUMS), names[0])
    least = [0 if x in vars(built_in).values() else -np.inf for x in search.measures.values()]
    gaps = LimitChooser(names.index(free), np.array(least, dtype=float))
    runs = _Runs(search, search.goal([free], {name: 0 for name in names if name != free}))

    def end_goal(name: str) -> Goal:
        if search.measures[name] is built_in.staged_volume:  # 0 is in reach, and faster as a limit
            return search.goal([free], {name: 0})
        return search.goal(list(dict.fromkeys([name, free])), {})

    def gap_goal(limits: list[float]) -> Goal:
        return search.goal([free], {x: y for x, y in zip(names, limits, strict=True) if y < np.inf})

    runs.make([(goal, runs.start_for(goal)) for goal in map(end_goal, names)], _END_RUNS)
    while (count := min(runs.left(), _RUNS_A_ROUND)) and archive.items:
        if not (targets := gaps.targets(archive.values, count)):
            break
        runs.make([(gap_goal(limits.tolist()), archive.items[row]) for limits, row in targets], 1)


class _Runs:
    """Runs of `joint` within a front's budget. The goal `typical` sets their usual length."""

    def __init__(self, search: FrontSearch, typical: Goal) -> None:
        self._search, joint, budget = search, search.joint, search.budget
        self._made = self._shares = 0
        timer, jobs = search.timer, min(search.wave.jobs, _RUNS_A_ROUND)
        self._seconds_each = timer.seconds * jobs / _RUNS
        # The plain plans have shown how long this wave takes. A start by savings takes longer.
        self._is_hurried = timer.elapsed > _END_RUNS * self._seconds_each / 2
        if self._is_hurried:  # then short runs would only be set up, so the ends get most time
            turns = math.ceil(len(search.measures) / jobs)
            self._seconds_each = min(2 * timer.elapsed, timer.left / turns) / _END_RUNS
        self._process, self._under_way = os.getpid(), set[int]()
        whole = budget.n_eval or _RUNS_OF_JOINT * joint._usual_n_iter(self._wave_for(typical))
        self._n_iter = joint.n_iter or max(whole // _RUNS, 1)
        self._most_shares: float = whole // self._n_iter
        if not budget.n_eval and (budget.seconds or self._n_iter <= _SMALL_RUN):
            self._most_shares = math.inf if budget.seconds else _SMALL_RUNS

    def start_for(self, goal: Goal) -> Plan | None:
        """None, for `joint`'s own start; or the best plain plan, if a run has no time for that."""
        search = self._search
        if self._is_hurried and search.archive.items and search.joint.start is None:
            return best_of(search.pursuing(goal), search.archive)
        return None

    def left(self) -> int:
        out_of_time = self._search.timer.left <= 0
        return 0 if out_of_time else int(max(min(self._most_shares - self._shares, _RUNS), 0))

    def make(self, wanted: Sequence[tuple[Goal, Plan | None]], share: int) -> None:
        """Run `joint` for each (goal, start), and keep the plans that it meets.

        Each run gets up to `share` times the usual evaluations.
        """
        search, share = self._search, max(min(share, self.left() // len(wanted)), 1)
        runs = [_LimitedRun(self._made + k, *each, share) for k, each in enumerate(wanted)]

        def report(done: int) -> None:
            search.report((self._shares + share * done) / max(self._most_shares, 1))

        in_python = [x for x in search.measures.values() if x not in vars(built_in).values()]
        workers, before = run_of(search.wave).workers, search.evaluations
        for met, spent in workers.map(self._plans_of, runs, report, in_python or None):
            search.evaluations += spent
            for values, plan in met:
                search.archive.add(values, plan)
        if search.evaluations == before:  # setting the runs up took all their time
            self._seconds_each *= _END_RUNS
        self._made, self._shares = self._made + len(runs), self._shares + share * len(runs)

    def _plans_of(self, run: _LimitedRun) -> tuple[list[tuple[list[float], Plan]], int]:
        """The plans that one run meets, each with its values, and the evaluations it spends."""
        search, timer = self._search, self._search.timer
        if search.is_over():
            return [], 0

        def show(what: str, done: int, total: int) -> None:
            if os.getpid() == self._process and run.number == min(self._under_way):
                run_of(search.wave).workers.pace.show(
                    f"front, run {run.number + 1}: {what}", done, total
                )

        # A run that makes its own start may take long. Of several, the oldest shows its progress.
        joint, wave = copy.copy(search.joint), self._wave_for(run.goal, None if run.start else show)
        wave.seed = search.wave.seed_for("front", run.number)
        joint.n_iter, joint.start = run.share * self._n_iter, run.start or joint.start
        if timer.seconds < math.inf:
            own = run.share * self._seconds_each
            joint.seconds = min(max(min(own, timer.left), 1e-3), joint.seconds or math.inf)
        self._under_way.add(run.number)
        met = [(search.values(plan), plan) for plan in joint._plans(wave) if search.allows(plan)]
        self._under_way.remove(run.number)
        return met, sum(run_of(wave).evaluations)

    def _wave_for(self, goal: Goal, progress: Progress | None = None) -> Wave:
        """A wave for one run, which keeps to one worker."""
        run = replace(run_of(self._search.wave), workers=Workers(1, progress), evaluations=[])
        return changed(self._search.pursuing(goal), run=run)
