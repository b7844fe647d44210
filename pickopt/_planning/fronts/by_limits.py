"""The default way to a front: run `joint` under changing limits, from neighbouring plans."""

import copy
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pickopt._common.clock import Timer
from pickopt._contracts.algorithm import Budget
from pickopt._contracts.measures import SUMS, Goal, Measure, measure
from pickopt._model import measures as built_in
from pickopt._model.plan import Plan
from pickopt._planning.fronts.gaps import LimitChooser
from pickopt._planning.fronts.result import Archive
from pickopt._planning.strategies.joint import Joint
from pickopt._planning.wave import Wave
from pickopt._planning.wave.state import changed, given_goal, goal_of, run_of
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


def search_by_limits(
    wave: Wave, joint: Joint, measures: Mapping[str, Measure], budget: Budget
) -> tuple[list[Plan], int]:
    """The plans of a front, and the evaluations spent.

    First each measure is minimised by itself. Then one is minimised with limits on the others,
    which are placed in the largest gaps between the plans found so far.
    """
    search = _FrontSearch(wave, joint, measures, budget)
    names, functions = list(measures), list(measures.values())
    free = search.free
    least = [0 if function in vars(built_in).values() else -np.inf for function in functions]
    gaps = LimitChooser(names.index(free), np.array(least, dtype=float))

    search.run([(search.end_goal(name), None) for name in names], _END_RUNS)
    while (count := min(search.runs_left(), _RUNS_A_ROUND)) and search.archive.items:
        runs = []
        for limits, start in gaps.targets(search.archive.values, count):
            finite = {
                x: most for x, most in zip(names, limits.tolist(), strict=True) if most < np.inf
            }
            runs.append((search.goal([free], finite), search.archive.items[start]))
        if not runs:
            break
        search.run(runs, 1)
    return list(search.archive), search.evaluations


class _FrontSearch:
    """Runs of `joint` within one budget, and the plans that they have met."""

    def __init__(
        self, wave: Wave, joint: Joint, measures: Mapping[str, Measure], budget: Budget
    ) -> None:
        self._wave, self._joint, self._measures = wave, joint, measures
        self._timer = Timer(budget.seconds)
        self.archive = Archive[Plan](len(measures))
        self.free = next((name for name in measures if name in SUMS), next(iter(measures)))
        self.evaluations = self._runs = self._shares = 0
        typical = self.goal([self.free], {name: 0 for name in measures if name != self.free})
        whole = budget.n_eval or _RUNS_OF_JOINT * joint._usual_n_iter(self._wave_for(typical))
        self._n_iter = joint.n_iter or max(whole // _RUNS, 1)
        self._most_shares: float = whole // self._n_iter
        if not budget.n_eval and (budget.seconds or self._n_iter <= _SMALL_RUN):
            self._most_shares = math.inf if budget.seconds else _SMALL_RUNS

    def end_goal(self, name: str) -> Goal:
        """The goal for the end of the front at which one measure is least."""
        if self._measures[name] is built_in.staged_volume:  # 0 is in reach, and faster as a limit
            return self.goal([self.free], {name: 0})
        return self.goal(list(dict.fromkeys([name, self.free])), {})

    def goal(self, ranks: list[str], limits: Mapping[str, float]) -> Goal:
        """A goal that minimises the measures `ranks` in turn, within `limits` and the user's."""
        given = goal_of(self._wave)
        most = {
            x: min(limits.get(x, np.inf), given.limits.get(x, np.inf))
            for x in (*limits, *given.limits)
        }
        known = {**given.functions, **self._measures}
        return Goal(tuple({x: 1.0} for x in ranks), most, {x: known[x] for x in (*ranks, *most)})

    def runs_left(self) -> int:
        out_of_time = self._timer.left <= 0
        return 0 if out_of_time else int(max(min(self._most_shares - self._shares, _RUNS), 0))

    def run(self, wanted: Sequence[tuple[Goal, Plan | None]], share: int) -> None:
        """Run `joint` for each (goal, start), and add the plans that it meets to the archive.

        Each run gets up to `share` times the usual evaluations.
        """
        share = max(min(share, self.runs_left() // len(wanted)), 1)
        runs = [
            _LimitedRun(self._runs + k, goal, start, share)
            for k, (goal, start) in enumerate(wanted)
        ]
        self._runs, self._shares = self._runs + len(runs), self._shares + share * len(runs)
        in_python = [x for x in self._measures.values() if x not in vars(built_in).values()]
        wave, first = self._wave, goal_of(self._wave)
        for met, spent in run_of(wave).workers.map(self._plans_of, runs, python=in_python or None):
            self.evaluations += spent
            for values, plan in met:
                if not (first.limits and first.value(wave.instance, plan)[0]):
                    self.archive.add(values, plan)
        done = max(self._shares / self._most_shares, self._timer.share)
        wave.report("front", min(round(1000 * done), 1000), 1000)

    def _plans_of(self, run: _LimitedRun) -> tuple[list[tuple[list[float], Plan]], int]:
        """The plans that one run meets, each with its values, and the evaluations it spends."""
        joint, wave = copy.copy(self._joint), self._wave_for(run.goal)
        wave.seed = self._wave.seed_for("front", run.number)
        joint.n_iter, joint.start = run.share * self._n_iter, run.start or joint.start
        if self._timer.seconds < math.inf:
            left = self._timer.left
            if left <= 0 and run.start:
                return [], 0
            own = self._timer.seconds * run.share * min(self._wave.jobs, _RUNS_A_ROUND) / _RUNS
            joint.seconds = min(max(min(own, left), 1e-3), joint.seconds or math.inf)
        plans = list(joint._plans(wave))
        met = [([measure(wave.instance, x, f) for f in self._measures.values()], x) for x in plans]
        return met, sum(run_of(wave).evaluations)

    def _wave_for(self, goal: Goal) -> Wave:
        """A wave for one run, which keeps to one worker and shows no progress."""
        self._wave.routes()  # once, with the front's own seed
        run = replace(run_of(self._wave), workers=Workers(1, None), evaluations=[])
        return changed(self._wave, given_goal(self._wave).overridden(goal, None), run)
