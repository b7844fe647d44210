"""How `joint` spends its budget: in rounds of runs, each on a stretch of tours."""

import copy
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import accumulate, pairwise
from time import perf_counter
from typing import NamedTuple

import numpy as np

from pickopt._common.limits import LINES_IN_LIST
from pickopt._common.types import Ints
from pickopt._contracts.algorithm import LENGTH_LIMITS, Algorithm, Result, run_checked
from pickopt._contracts.genomes import score
from pickopt._contracts.problem import Problem
from pickopt._contracts.registry import lookup
from pickopt._contracts.roles import class_of
from pickopt._contracts.standin import unchanged
from pickopt._planning.strategies.sketch import Sketch
from pickopt._planning.wave import Wave

# A stretch has at most so many tours and, unless that leaves it fewer than two, so many lines.
_STRETCH_TOURS, STRETCH_LINES = 32, 2_500
_UNCUT_TOURS = 20  # so few are searched whole, by several independent chains
_MOST_CHAINS, _MOST_ROUNDS = 4, 16
# In evaluations a line: the least for a chain and for a round; what it takes to start fully hot.
_LEAST_FOR_CHAIN, _LEAST_FOR_ROUND, _FULL_HEAT = 1_000, 80, 1_000
_HOT, _COLD, _FROZEN = 1.8, 0.3, 0.01  # see `Sketch.heat`
_FREEZING = 0.08  # the budget's share for the way from cold to frozen
_EVALUATIONS_A_SECOND = 300_000  # a guess, to plan the rounds of a time limit
_RUNS_AT_ONCE = 64  # between two reports of progress


class Assignment(Problem):
    """The problem registered as `assignment`. This declares types only."""

    start: Callable[[], Ints]
    budget: Callable[[Algorithm], int]
    outcome: Callable[[Algorithm, Result, bool], tuple[Sketch, float]]


class _Round(NamedTuple):
    share: float  # of the budget
    heat: tuple[float, float]
    keeps_best: bool  # whether it ends with the best that it saw, and not with the last


class _Run(NamedTuple):
    chain: int
    first: int
    sketch: Sketch
    begins: float  # with the next, its place in the budget, from 0 to 1
    ends: float


class JointSearch:
    """One cooling over all rounds. The cuts shift each round, so that lists can cross them."""

    def __init__(
        self,
        wave: Wave,
        make_problem: Callable[[Wave, Sketch], Assignment],
        algorithm: Algorithm,
        n_iter: int | None,
        seconds: float | None,
    ) -> None:
        self._wave, self._make_problem, self._algorithm = wave, make_problem, algorithm
        self._n_iter, self._seconds = n_iter, seconds
        self._random = np.random.default_rng(wave.seed_for("joint"))

    def run(self, sketch: Sketch) -> Sketch:
        n_lines = _lines_in(sketch)
        self._whole = not n_lines or (
            len(sketch.lists) <= _UNCUT_TOURS and n_lines <= STRETCH_LINES
        )
        if not n_lines:
            return sketch
        effort = self._plan_budget(sketch) / n_lines
        n_chains = (
            min(max(int(effort / _LEAST_FOR_CHAIN) // 2 * 2, 1), _MOST_CHAINS) if self._whole else 1
        )
        chains, costs, spent = [sketch] * n_chains, [math.inf] * n_chains, 0.0
        self._started = perf_counter()
        for number, step in enumerate(_rounds(effort, self._whole)):
            runs = list(self._runs(chains, step, spent))
            found: list[tuple[Sketch, float]] = []
            for first in range(0, len(runs), _RUNS_AT_ONCE):
                batch = runs[first : first + _RUNS_AT_ONCE]
                found += self._solve_all(batch, number, step.keeps_best)
                self._wave.report("search", round(1000 * batch[-1].ends), 1000)
            for chain in range(n_chains):
                own = sorted((run.first, k) for k, run in enumerate(runs) if run.chain == chain)
                chains[chain] = _joined(sketch, [found[k][0] for _, k in own])
                costs[chain] = min(costs[chain], sum(found[k][1] for _, k in own))
            spent += step.share
        return chains[costs.index(min(costs))]

    def allows(self, sketch: Sketch) -> bool:
        """Whether the problem finds every stretch of a sketch feasible."""
        parts = (part for _, part in self._parts(sketch) if _lines_in(part))
        problems = (self._make_problem(self._wave, part) for part in parts)
        return not any(score(problem, problem.start())[1] for problem in problems)

    def _plan_budget(self, sketch: Sketch) -> float:
        """Settle `n_iter`, and return about how many evaluations there will be."""
        sample = max((part for _, part in self._parts(sketch)), key=_lines_in)
        problem, algorithm = self._make_problem(self._wave, sample), self._algorithm
        Algorithm.require(algorithm, problem)
        usual = problem.budget(algorithm)
        if self._seconds:
            run_checked(self._with_budget(1, None), problem, 0)  # compiling is not on the clock
            return min(self._n_iter or usual, self._seconds * _EVALUATIONS_A_SECOND)
        if not any(getattr(algorithm.budget, limit) for limit in LENGTH_LIMITS):
            self._n_iter = self._n_iter or usual
        return self._n_iter or usual

    def _runs(self, chains: Sequence[Sketch], step: _Round, spent: float) -> Iterator[_Run]:
        """The largest first, so that the workers end together."""
        parts = [
            (chain, first, part)
            for chain, sketch in enumerate(chains)
            for first, part in self._parts(replace(sketch, heat=step.heat))
        ]
        parts.sort(key=lambda entry: -_lines_in(entry[2]))
        lines = [0, *accumulate(_lines_in(part) for _, _, part in parts)]
        marks = [spent + step.share * (count / lines[-1]) for count in lines]
        for entry, span in zip(parts, pairwise(marks), strict=True):
            yield _Run(*entry, *span)

    def _parts(self, sketch: Sketch) -> Iterator[tuple[int, Sketch]]:
        if self._whole:
            yield 0, sketch
            return
        count, reach = len(sketch.lists), self._wave.instance.picker.carry_ahead
        size = math.ceil(count / (2 * math.ceil(count / (2 * _STRETCH_TOURS))))
        size = max(min(size, STRETCH_LINES * count // _lines_in(sketch)), 2)
        cuts, stop, lines = [0], 1 + int(self._random.integers(size)), 0
        for tour, picks in enumerate(sketch.picks):
            if tour == stop or (tour - cuts[-1] > 1 and lines + len(picks) > STRETCH_LINES):
                cuts, stop, lines = [*cuts, tour], tour + size, 0
            lines += len(picks)
        for first, stop in pairwise([*cuts, count]):
            part = sketch.part(first, stop, reach)
            too_long = part.free == "lists" and _lines_in(part) > LINES_IN_LIST
            yield first, replace(part, free="order") if too_long else part

    def _solve_all(
        self, runs: Sequence[_Run], number: int, keeps_best: bool
    ) -> list[tuple[Sketch, float]]:
        def solve(run: _Run) -> tuple[Sketch, float]:
            whole = self._n_iter
            n_eval = whole and round(whole * run.ends) - round(whole * run.begins)
            seconds = self._seconds and self._time_for(run, runs)
            if n_eval == 0 or seconds == 0 or not _lines_in(run.sketch):
                return run.sketch, math.inf
            problem = self._make_problem(self._wave, run.sketch)
            algorithm = self._with_budget(n_eval, seconds)
            seed = self._wave.seed_for("joint", number, run.chain, run.first)
            return problem.outcome(algorithm, run_checked(algorithm, problem, seed), keeps_best)

        return self._wave._work.map(solve, runs, python=self._python_code(runs[0].sketch))

    def _python_code(self, sketch: Sketch) -> tuple[object, ...] | None:
        """The code that searches, if it holds the GIL."""
        wave, algorithm = self._wave, self._algorithm
        plain = unchanged(class_of(self._make_problem), lookup("problem", "assignment"))
        routes = wave.router.is_policy or sketch.max_detour is not None
        holds = not plain or algorithm.runs_in_python() or (routes and wave._routing_python)
        return (algorithm, self._make_problem, wave.router) if holds else None

    def _time_for(self, run: _Run, runs: Sequence[_Run]) -> float:
        """Its share of the workers' time, as far as the time of these runs is not yet up."""
        assert self._seconds
        left = self._started + self._seconds * runs[-1].ends - perf_counter()
        own = self._seconds * (run.ends - run.begins) * min(self._wave.jobs, len(runs))
        return max(min(own, left), 0.0)

    def _with_budget(self, n_eval: int | None, seconds: float | None) -> Algorithm:
        """The algorithm with these limits besides its own."""
        algorithm = copy.copy(self._algorithm)
        for name, limit in ("n_eval", n_eval), ("seconds", seconds):
            if limit:
                setattr(algorithm, name, min(limit, getattr(algorithm.budget, name) or limit))
        return algorithm


def _rounds(effort: float, whole: bool) -> list[_Round]:
    """A short search starts cooler, since it could not make up for what heat destroys."""
    hot = max(_HOT * min(effort / _FULL_HEAT, 1) ** 0.5, 1.2 * _COLD)
    count = 1 if whole else min(max(int(effort / _LEAST_FOR_ROUND), 2), _MOST_ROUNDS)
    cooling = pairwise(np.geomspace(hot, _COLD, count + 1).tolist())
    freezing = list(pairwise(np.geomspace(_COLD, _FROZEN, 2 if whole else 3).tolist()))
    return [
        *(_Round((1 - _FREEZING) / count, heat, k == count) for k, heat in enumerate(cooling, 1)),
        *(_Round(_FREEZING / len(freezing), heat, True) for heat in freezing),
    ]


def _lines_in(sketch: Sketch) -> int:
    return sum(map(len, sketch.picks))


def _joined(whole: Sketch, parts: Sequence[Sketch]) -> Sketch:
    lists = [own for part in parts for own in part.lists]
    return replace(whole, lists=lists, picks=[picks for part in parts for picks in part.picks])
