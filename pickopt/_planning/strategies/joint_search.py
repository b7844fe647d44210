"""How `joint` spends its budget: in rounds of runs, each on a *stretch* of consecutive tours."""

import copy
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from pickopt._common.clock import Timer
from pickopt._common.types import Ints
from pickopt._contracts.algorithm import LENGTH_LIMITS, Algorithm, Result
from pickopt._contracts.genomes import score
from pickopt._contracts.measures import SUMS
from pickopt._contracts.problem import Problem
from pickopt._contracts.roles import class_of
from pickopt._model import measures
from pickopt._model.plan import Plan, Tour
from pickopt._planning.strategies import stretches
from pickopt._planning.strategies.sketch import Sketch
from pickopt._planning.strategies.stretches import STRETCH_LINES, WholePlan, lines_in
from pickopt._planning.wave import Wave
from pickopt._planning.wave.fast_paths import is_plain
from pickopt._planning.wave.state import fast_paths, run_of

# So few tours are searched whole, by several independent chains. So are so few lines if the goal
# ties the tours together, as all do but a sum of time and distance.
_UNCUT_TOURS, _UNCUT_LINES = 20, 1_000
_MOST_CHAINS, _MOST_ROUNDS, _SMALL_TEAM = 4, 16, 12
_STRICTNESS = 0.3, 3.0, 1.0, 300.0  # of each chain; see `Sketch`
# In evaluations a line: the least for a chain and for a round; what it takes to start fully hot.
_LEAST_FOR_CHAIN, _LEAST_FOR_ROUND, _FULL_HEAT = 1_000, 80, 1_000
_HOT, _COLD, _FROZEN = 1.8, 0.3, 0.01  # see `Sketch.heat`
_FREEZING = 0.08  # the budget's share for the way from cold to frozen
_EVALUATIONS_A_SECOND = 300_000  # a guess, to plan the rounds of a time limit
_RUNS_AT_ONCE = 64  # those of one batch share its seconds


class Assignment(Problem):
    """The problem registered as `assignment`. This declares types only."""

    start: Callable[[], Ints]
    budget: Callable[[Algorithm], int]
    outcome: Callable[[Algorithm, Result, bool], tuple[Sketch, float]]


class _Round(NamedTuple):
    """One stage of the cooling, with its first and last temperature."""

    share: float  # of the budget
    heat: tuple[float, float]
    keeps_best: bool  # whether it ends with the best that it saw, and not with the last


class _StretchRun(NamedTuple):
    """One run of the algorithm on a stretch of a chain's tours, from the tour `first` on."""

    chain: int
    first: int
    sketch: Sketch
    begins: float  # with the next, its place in the budget, from 0 to 1
    ends: float


class _RoutedSketch(NamedTuple):
    sketch: Sketch
    plan: Plan
    tours: Sequence[Tour]  # those of the plan, in the sketch's order


class JointSearch:
    """Improves a sketch in rounds, each of which cuts it into stretches and searches those.

    One cooling spans all rounds. The cuts shift each round, so that lists can cross them.
    """

    def __init__(
        self,
        wave: Wave,
        make_problem: Callable[[Wave, Sketch], Assignment],
        algorithm: Algorithm,
        n_iter: int | None,
        limit: Timer | None,
    ) -> None:
        self._wave, self._make_problem, self._algorithm = wave, make_problem, algorithm
        self._n_iter, self._limit = n_iter, limit
        self._random = np.random.default_rng(wave.seed_for("joint"))
        self._whole = True
        self._last: _RoutedSketch | None = None
        goal = wave.goal
        self._own_measures = [
            f for f in goal.functions.values() if f not in vars(measures).values()
        ]
        bounded = goal.limits.keys() - {"staged-volume"}
        self._is_sum = len(goal.ranks) == 1 and goal.ranks[0].keys() <= SUMS and not bounded
        self._is_sum &= not self._own_measures

    def plans(self, sketch: Sketch, all_rounds: bool) -> Iterator[Plan]:
        """Search, and yield each chain's plan of each round.

        Without `all_rounds`, a goal that is a plain sum gets only the best plan of the last.
        """
        found = None
        for chains, found in self._search_rounds(sketch):  # noqa: B007
            if all_rounds or not self._is_sum:
                yield from (self._route_sketch(chain).plan for chain in chains)
        if found and self._is_sum and not all_rounds:
            yield self._route_sketch(found).plan

    def feasible_plan(self, sketch: Sketch) -> Plan | None:
        """Search, and let the problem alone judge. None if it finds some stretch infeasible."""
        for _, found in self._search_rounds(sketch):
            sketch = found
        parts = (part for _, part in self._new_stretches(sketch, False) if lines_in(part))
        problems = (self._make_problem(self._wave, part) for part in parts)
        if any(score(problem, problem.start())[1] for problem in problems):
            return None
        return self._route_sketch(sketch).plan

    def _search_rounds(self, sketch: Sketch) -> Iterator[tuple[list[Sketch], Sketch]]:
        """Run the rounds. After each, yield every chain's sketch, and the one of least cost."""
        if not (n_lines := lines_in(sketch)):
            return
        effort = self._plan_budget(sketch) / n_lines
        n_chains = min(max(int(effort / _LEAST_FOR_CHAIN) // 2 * 2, 1), _MOST_CHAINS)
        chains = [replace(sketch, strictness=x) for x in _STRICTNESS[:n_chains]]
        chains = chains if self._whole else [sketch]
        costs, spent = [math.inf] * len(chains), 0.0
        # Each round pairs a team anew. Few pickers need many pairings to even out their work.
        often = 2 if 1 < self._wave.instance.picker.count <= _SMALL_TEAM else 1
        for number, step in enumerate(_plan_rounds(effort, self._whole, often)):
            if self._limit and self._limit.left <= self._reserve:
                break
            runs = list(self._runs_of_round(chains, step, spent))
            found: list[tuple[Sketch, float]] = []
            for first in range(0, len(runs), _RUNS_AT_ONCE):
                found += self._solve_runs(runs[first:][:_RUNS_AT_ONCE], number, step.keeps_best)
            for chain, before in enumerate(chains):
                own = sorted((run.first, k) for k, run in enumerate(runs) if run.chain == chain)
                chains[chain] = stretches.joined(before, [found[k][0] for _, k in own])
                costs[chain] = min(costs[chain], sum(found[k][1] for _, k in own))
            spent += step.share
            yield chains, chains[costs.index(min(costs))]

    def _route_sketch(self, sketch: Sketch) -> _RoutedSketch:
        """Route a sketch, unless it was the last. The router's lengths decide on the detours."""
        if not self._last or self._last.sketch is not sketch:
            wave, own = sketch.batched(self._wave)
            tours = (own if own.max_detour is None else own.trimmed(wave))._route_tours(wave)
            plan = wave.plan(tours)
            timed = {tour.list: tour for tour in plan.tours}
            self._last = _RoutedSketch(sketch, plan, [timed[tour.list] for tour in tours])
        return self._last

    def usual_evaluations(self, sketch: Sketch) -> int:
        """Settle whether `sketch` is searched whole, and return the default budget for it."""
        n_lines, n_tours = lines_in(sketch), len(sketch.lists)
        self._whole = (
            (n_tours <= _UNCUT_TOURS and n_lines <= STRETCH_LINES)
            or n_lines <= _UNCUT_LINES * (not self._is_sum and n_tours <= 5 * _UNCUT_TOURS)
            or not all(hasattr(function, "of_tour") for function in self._own_measures)
        )
        sample = max((part for _, part in self._cut(sketch)), key=lines_in)
        problem = self._make_problem(self._wave, sample)
        Algorithm.require(self._algorithm, problem)
        return problem.budget(self._algorithm)

    def _plan_budget(self, sketch: Sketch) -> float:
        """Settle `n_iter` and the seconds, and return about how many evaluations there will be."""
        usual, algorithm = self.usual_evaluations(sketch), self._algorithm
        if self._limit:
            left, some = self._limit.left, sorted(sketch.picks, key=len)[-2:]
            for picks in some:
                self._wave.tour(0, picks)
            # Kept for routing the last sketch, and for making and checking its plan.
            self._reserve = 1.5 * (left - self._limit.left) * len(sketch.picks) / len(some)
            self._seconds = max(self._limit.left - self._reserve, 0.0)
            return min(self._n_iter or usual, self._seconds * _EVALUATIONS_A_SECOND)
        if not any(getattr(algorithm.budget, limit) for limit in LENGTH_LIMITS):
            self._n_iter = self._n_iter or usual
        return self._n_iter or usual

    def _runs_of_round(
        self, chains: Sequence[Sketch], this_round: _Round, budget_spent: float
    ) -> Iterator[_StretchRun]:
        """Yield a run for each stretch of each chain, largest first, so that workers end together.

        `budget_spent` is the share of the budget that earlier rounds have used.
        """
        parts = [
            (chain, first, replace(part, heat=this_round.heat))
            for chain, sketch in enumerate(chains)
            for first, part in self._new_stretches(sketch, this_round.keeps_best)
        ]
        parts.sort(key=lambda entry: -lines_in(entry[2]))
        lines = [0, *accumulate(lines_in(part) for _, _, part in parts)]
        marks = [budget_spent + this_round.share * (count / lines[-1]) for count in lines]
        for entry, span in zip(parts, pairwise(marks), strict=True):
            yield _StretchRun(*entry, *span)

    def _new_stretches(self, sketch: Sketch, is_final: bool) -> Iterator[tuple[int, Sketch]]:
        """Cut a sketch into stretches of consecutive tours, each with its first tour's number.

        Each is given the times and limits that the other tours leave it. If the round `is_final`,
        none may delay later orders, since that could not be mended any more.
        """
        is_team = self._wave.instance.picker.count > 1
        if self._whole or (self._is_sum and not is_team):
            yield from self._cut(sketch)
            return
        _, plan, tours = self._route_sketch(sketch)
        if is_team and sketch.free != "lines":
            sketch, order = stretches.shuffled(
                self._wave, sketch, self._n_pickers(sketch), self._random
            )
            tours = [tours[k] for k in order]
        whole = WholePlan(self._wave, sketch, plan, tours)
        for first, part in self._cut(sketch):
            yield first, whole.for_stretch(first, part, may_delay=not is_final)

    def _cut(self, sketch: Sketch) -> Iterator[tuple[int, Sketch]]:
        """The stretches with their first tours' numbers; just one if it is searched whole."""
        if self._whole:
            return iter([(0, sketch)])
        return stretches.cut(self._wave, sketch, self._n_pickers(sketch), self._random)

    def _n_pickers(self, sketch: Sketch) -> int:
        """Those who have a tour, and as many idle ones as could get one."""
        useful = min(self._wave.instance.picker.count, len(self._wave))
        return sketch.surroundings.n_pickers or max(useful, sketch._pickers[-1] + 1)

    def _solve_runs(
        self, runs: Sequence[_StretchRun], round_number: int, keeps_best: bool
    ) -> list[tuple[Sketch, float]]:
        """Make the runs on all workers. For each, return the sketch to go on from and its cost.

        That is the best sketch that it saw if `keeps_best`, and else its last.
        """

        def solve(run: _StretchRun) -> tuple[tuple[Sketch, float], int]:
            whole = self._n_iter
            n_eval = whole and round(whole * run.ends) - round(whole * run.begins)
            seconds = self._time_for(run, runs) if self._limit else None
            if n_eval == 0 or seconds == 0 or not lines_in(run.sketch):
                return (run.sketch, math.inf), 0
            problem = self._make_problem(self._wave, run.sketch)
            algorithm = self._with_budget(n_eval, seconds)
            seed = self._wave.seed_for("joint", round_number, run.chain, run.first)
            result = record.workers.run(algorithm, problem, seed, "search of {:,} genes")
            return problem.outcome(algorithm, result, keeps_best), result.evaluations

        def report(done: int) -> None:
            self._wave.report("search", round(1000 * runs[done - 1].ends) if done else 0, 1000)

        record = run_of(self._wave)
        answers = record.workers.map(solve, runs, report, self._python_code(runs[0].sketch))
        record.evaluations.extend(evaluations for _, evaluations in answers)
        return [outcome for outcome, _ in answers]

    def _python_code(self, sketch: Sketch) -> tuple[object, ...] | None:
        """The algorithm, problem, router and measures if the search holds the GIL; else None."""
        wave, algorithm = self._wave, self._algorithm
        plain = is_plain(class_of(self._make_problem), "assignment")
        routes = wave.router.is_policy or sketch.max_detour is not None
        holds = (
            not plain
            or algorithm.runs_in_python()
            or bool(routes and fast_paths(wave).python_in_routing)
        )
        measured = [getattr(function, "of_tour", function) for function in self._own_measures]
        holds |= not all(hasattr(function, "py_func") for function in measured)
        return (algorithm, self._make_problem, wave.router, *measured) if holds else None

    def _time_for(self, run: _StretchRun, batch: Sequence[_StretchRun]) -> float:
        """The seconds for one run of a `batch`: its share of the workers' time, if that is left."""
        assert self._limit
        left = self._limit.left - self._reserve - self._seconds * (1 - batch[-1].ends)
        own = self._seconds * (run.ends - run.begins) * min(self._wave.jobs, len(batch))
        return max(min(own, left), 0.0)

    def _with_budget(self, n_eval: int | None, seconds: float | None) -> Algorithm:
        """The algorithm with these limits besides its own."""
        algorithm = copy.copy(self._algorithm)
        for name, limit in ("n_eval", n_eval), ("seconds", seconds):
            if limit:
                setattr(algorithm, name, min(limit, getattr(algorithm.budget, name) or limit))
        return algorithm


def _plan_rounds(evaluations_a_line: float, whole: bool, factor: int) -> list[_Round]:
    """The rounds of a search: cooling, then freezing.

    Unless the plan is searched `whole`, `factor` multiplies their number. A short search starts
    cooler, since it could not make up for what heat destroys.
    """
    hot = max(_HOT * min(evaluations_a_line / _FULL_HEAT, 1) ** 0.5, 1.2 * _COLD)
    count = (
        1
        if whole
        else factor * min(max(int(evaluations_a_line / _LEAST_FOR_ROUND), 2), _MOST_ROUNDS)
    )
    cooling = pairwise(np.geomspace(hot, _COLD, count + 1).tolist())
    freezing = list(pairwise(np.geomspace(_COLD, _FROZEN, 2 if whole else 1 + 2 * factor).tolist()))
    return [
        *(_Round((1 - _FREEZING) / count, heat, k == count) for k, heat in enumerate(cooling, 1)),
        *(_Round(_FREEZING / len(freezing), heat, True) for heat in freezing),
    ]
