"""One run: chains that work side by side, and meet after fixed shares of the budget."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from pickopt import Result
from pickopt.kit import (
    INFEASIBLE,
    TOLERANCE,
    Budget,
    Floats,
    Ints,
    OperatorUse,
    Partial,
    Problem,
    clock,
    confirm,
    first_state,
    kernels_of,
    parallel_map,
    ranking_cost,
    score,
    worker_count,
)
from pickopt_algorithms._engine.core.context import GROUPS, SCORE, Context
from pickopt_algorithms._engine.core.meter import NO_LIMIT, Meter
from pickopt_algorithms._engine.operators.binding import bind, running, tie_generators
from pickopt_algorithms._engine.operators.resolving import Resolved
from pickopt_algorithms._engine.runs import objective
from pickopt_algorithms._operators.schedules import metropolis
from pickopt_algorithms._ruin_recreate.chain import GENERATION, ON_KEEP, AnnealingChain, anneal
from pickopt_algorithms._ruin_recreate.drafts import (
    draft_of,
    merge_parts,
    rank_of,
    split_into_parts,
    write_genome,
)
from pickopt_algorithms._ruin_recreate.pool import GroupPool, add_changed
from pickopt_algorithms._ruin_recreate.recombination import Allowance, recombine
from pickopt_algorithms._ruin_recreate.scored import ScoredDraft, calibrate
from pickopt_problems import Draft, Partition

# For each round: the share of the budget at its end, and where in the cooling it starts.
_ONE_COOLING = ((1.0, 0.0),)
_REHEATING = ((0.5, 0.0), (0.7, 0.45), (0.85, 0.45), (1.0, 0.45))
_RECOMBINED_AT, _RECOMBINING_SHARE = 0.7, 0.1  # of the budget, and of the seconds
_IN_PARTS = tuple((k / 8, 0.0) for k in range(1, 9))
_MOST_ITEMS = 400  # more are searched in parts
_MOST_CHAINS = 8
_LEAST_EFFORT = 1000  # iterations for each item, below which a further chain does not pay


def is_recombined(draft: Draft) -> bool:
    """Whether the search can recombine the groups of such a draft."""
    return isinstance(draft, Partition) and len(draft.x) <= _MOST_ITEMS


class Solution(NamedTuple):
    """A genome and its `ranking_cost`."""

    rank: float
    x: Ints

    @classmethod
    def of(cls, draft: Draft) -> "Solution":
        x = np.empty_like(draft.x)
        write_genome(draft, x)
        return cls(rank_of(draft), x)


class RuinRecreateRun:
    """One run of `RuinRecreate`: rounds in which the chains anneal, and then share their best."""

    def __init__(
        self,
        problem: Problem,
        draft: Draft,
        operators: Mapping[str, Sequence[Resolved]],
        settings: Mapping[str, Any],
        seed: int,
    ) -> None:
        self._problem, self._operators, self._settings = problem, operators, settings
        self._random = np.random.default_rng(seed if seed >= 0 else first_state(seed))
        self._divisible = isinstance(draft, Partition)
        self._in_parts = self._divisible and len(draft.x) > _MOST_ITEMS
        limits = [settings["n_eval"] or NO_LIMIT, GENERATION * (settings["n_gen"] or NO_LIMIT)]
        limited = settings["seconds"] or min(limits) < NO_LIMIT
        usual = draft.iterations or _LEAST_EFFORT * len(draft.x)
        self._n_eval: int = min(limits) if limited else usual
        count = min(settings["chains"] or self._usual_chains(draft), self._n_eval)
        compiled = all(one.form == "compiled" for step in operators.values() for one in step)
        threaded = count > 1 and compiled and not draft.in_python
        self._jobs = min(worker_count(getattr(problem, "jobs", None)), count) if threaded else 1
        recombines = is_recombined(draft) and settings["recombine"]
        self._pools = [GroupPool(14) for _ in range(count * recombines)]
        self._chains = [
            self._make_chain(k, count, draft_of(problem) if k else draft) for k in range(count)
        ]
        self._elite = [Solution.of(draft)]
        anneal.compile((AnnealingChain.numba_type,))  # type: ignore[attr-defined]

    def _usual_chains(self, draft: Draft) -> int:
        """The default number of chains. It depends on the problem and budget, not the machine."""
        if not self._divisible or draft.in_python:
            return 1
        effort = (self._n_eval if self._n_eval < NO_LIMIT else draft.iterations) / len(draft.x)
        paying = 2 ** int(math.log2(max(effort / _LEAST_EFFORT, 2)))
        return _MOST_CHAINS if self._in_parts else min(paying, _MOST_CHAINS)

    def _make_chain(self, number: int, count: int, draft: Draft) -> AnnealingChain:
        """Make chain `number` of `count`, with its share of the budget."""
        settings, size, meter = self._settings, len(draft.x), Meter()
        share = (self._n_eval + number) // count if self._n_eval < NO_LIMIT else NO_LIMIT
        meter.limit(Budget(n_eval=share, stall=settings["stall"], target=settings["target"]), 1)
        best = draft.x.copy()
        if isinstance(draft, ScoredDraft):
            calibrate(draft, self._problem, meter)
            draft.best_genes = best
        ctx = self._context(draft, meter)
        how = {"adaptive": settings["choice"] == "adaptive", "timed": settings["time_operators"]}
        steps = {kind: bind(operators, size, **how) for kind, operators in self._operators.items()}
        chain = AnnealingChain(draft=draft, ctx=ctx, meter=meter, best=best, **steps)
        chain.n_chains, chain.first_penalty, chain.record = count, draft.penalty, math.inf
        chain.first_soft_penalty = draft.soft_penalty
        chain.by_limit = [one.operator for one in self._operators["acceptance"]] == [metropolis]
        if self._pools:
            chain.on_keep = Partial(add_changed, ON_KEEP, self._pools[number], draft)
        return chain

    def _context(self, draft: Draft, meter: Meter) -> Context:
        """Make the `ctx` that a chain's operators get."""
        problem, settings, size = self._problem, self._settings, len(draft.x)
        ctx = Context(
            size, int(self._random.integers(2**62)), meter, draft.n_groups, _genome=GROUPS
        )
        ctx.low, ctx.high = (np.broadcast_to(end, size) for end in (problem.xl, problem.xu))
        ctx.volumes, ctx.room = draft.sizes, getattr(draft, "room", math.inf)
        ctx.t_start = settings["t_start"] or max(draft.t_start, settings["t_end"] or 0) or 1.0
        ratio = draft.t_end / draft.t_start if draft.t_end and draft.t_start else 0.1
        ctx.t_end, ctx.theta = settings["t_end"] or ctx.t_start * ratio, settings["theta"]
        every = [one for step in self._operators.values() for one in step]
        tie_generators(ctx, every)
        ctx._cost = Partial(_rank_in_python, SCORE, problem)
        asked = any(not one.built_in and one.may_read("cost") for one in every)
        if asked and (kernels := kernels_of(problem)):
            ctx._cost = objective.compiled_cost(kernels, type(problem).__name__)[0]
        return ctx

    def solve(self, started: float) -> Result:
        """Run all rounds. `started` is when the set-up began, had there been no compiling."""
        self._started, begins = started, 0.0
        self._trace: list[Sequence[float]] = [(1, self._elapsed(), self._elite[0].rank)]
        rounds = _IN_PARTS if self._in_parts else _REHEATING if self._divisible else _ONE_COOLING
        for ends, cooled in rounds:
            (self._search_parts if self._in_parts else self._search_whole)(begins, ends, cooled)
            if self._pools and ends == _RECOMBINED_AT and not self._is_over():
                self._recombine()
            if report := getattr(self._problem, "progress", None):
                report(100 if self._is_over() else round(100 * ends), 100)
            if self._is_over():
                break
            begins = ends
        return self._result()

    def _search_whole(self, begins: float, ends: float, cooled: float) -> None:
        """Run one round, each chain from one of the best solutions. See `_run_chain`."""
        starts, seconds = (
            self._elite[: max(len(self._chains) // 2, 1)],
            self._seconds_per_chain(ends),
        )

        def work(number: int) -> tuple[Solution, Floats]:
            chain = self._chains[number]
            if isinstance(chain.draft, Partition):
                chain.draft.load(starts[number % len(starts)].x, chain.draft.items)
            return self._run_chain(chain, begins, ends, cooled, seconds)

        outcomes = parallel_map(work, range(len(self._chains)), self._jobs)
        self._trace += [row for _, trace in outcomes for row in trace.tolist()]
        self._update_elite([solution for solution, _ in outcomes])
        if not begins:  # only then are the chains independent
            agreeing = [math.isclose(one.rank, self._elite[0].rank) for one, _ in outcomes]
            self._chains_agree = sum(agreeing) > 1

    def _search_parts(self, begins: float, ends: float, cooled: float) -> None:
        """Run one round, each chain on other parts of the best. See `_run_chain`."""
        x, count, seconds = self._elite[0].x, len(self._chains), self._seconds_per_chain(ends)
        parts = split_into_parts(self._chains[0].draft, x, count, self._random)
        tasks = range(max(len(parts), count))  # with few parts, several chains try each

        def work(number: int) -> list[tuple[float, int, Ints]]:
            chain, mine, found = self._chains[number], tasks[number::count], []
            cuts = np.linspace(begins, ends, len(mine) + 1)
            for task, (start, stop) in zip(mine, pairwise(cuts), strict=True):
                if task and self._elapsed() >= (self._settings["seconds"] or math.inf):
                    break
                part = task % len(parts)
                chain.draft.load(x, parts[part])
                best, _ = self._run_chain(chain, start, stop, cooled, seconds / len(mine))
                found.append((best.rank, part, best.x[parts[part]]))
            return found

        outcomes = [one for some in parallel_map(work, range(count), self._jobs) for one in some]
        outcomes.sort(key=lambda one: one[0])
        best = {part: groups for _, part, groups in reversed(outcomes)}
        together = self._add_solution(merge_parts(x, parts, best))
        if together <= outcomes[0][0] or not self._chains[0].draft.soft_weight:
            return
        # Under a soft constraint the parts may spoil each other: take those that help.
        taken, rank = dict[int, Ints](), math.inf
        for part in dict.fromkeys(part for _, part, _ in outcomes):
            if self._is_over():
                break
            more = taken | {part: best[part]}
            if (found := self._add_solution(merge_parts(x, parts, more))) < rank:
                taken, rank = more, found

    def _seconds_per_chain(self, ends: float) -> float:
        """Each chain's seconds until the share `ends` of the budget, less some for recombining."""
        left = (self._settings["seconds"] or math.inf) * ends - self._elapsed()
        turns = math.ceil(len(self._chains) / self._jobs)
        kept_back = _RECOMBINING_SHARE if self._pools and ends <= _RECOMBINED_AT else 0
        return max(left * (1 - kept_back), 1e-6) / turns

    def _run_chain(
        self, chain: AnnealingChain, begins: float, ends: float, cooled: float, seconds: float
    ) -> tuple[Solution, Floats]:
        """Run a chain for one round: its best solution, and its trace as if all ran in step.

        The round spans the shares `begins` to `ends` of the budget, and lasts at most `seconds`. It
        starts with the share `cooled` of the cooling already done.
        """
        meter = chain.meter
        chain.begins, chain.ends, chain.cooled = begins, ends, cooled
        chain.last_evaluation = min(round(meter.n_eval * ends), meter.n_eval)
        meter.best_cost, meter.n_traced, meter.out_of_time = math.inf, 0, False
        # A chain's clock shows its share of the budget, though it waits for its turn.
        meter.seconds = seconds / (ends - begins)
        meter.started = clock() - (begins * meter.seconds if seconds < math.inf else 0)
        steps = [getattr(chain, kind) for kind in self._operators]
        with running([(chain.ctx, steps)], type(self._problem).__name__):
            anneal(chain)
        trace = meter.trace[: meter.n_traced] * (len(self._chains), 1, 1)
        trace[:, 1] += meter.started - self._started
        return Solution(meter.best_cost, chain.best.copy()), trace

    def _recombine(self) -> None:
        """Look for a better solution among the groups that the chains have met."""
        draft, meter, best = self._chains[0].draft, self._chains[0].meter, self._elite[0]
        seconds = (self._settings["seconds"] or math.inf) * _RECOMBINING_SHARE
        draft.load(best.x, draft.items)
        if isinstance(draft, Partition) and best.rank < INFEASIBLE:
            allowed = Allowance(
                self._evaluations(), meter.n_eval - meter.evaluations, clock() + seconds
            )
            x, evaluations = recombine(self._pools, draft, allowed, self._chains_agree)
            meter.evaluations += evaluations
            if x is not None:
                self._add_solution(x)

    def _add_solution(self, x: Ints) -> float:
        """Rank a solution that no chain found, and keep it if it is among the best."""
        draft = self._chains[0].draft
        draft.load(x, np.arange(len(x)))
        found = Solution.of(draft)
        self._trace.append((self._evaluations(), self._elapsed(), found.rank))
        self._update_elite([found])
        return found.rank

    def _update_elite(self, found: list[Solution]) -> None:
        """Keep the best solutions. Two of the same cost count as one, and the newer stays."""
        distinct: dict[str, Solution] = {}
        for solution in found + self._elite:
            distinct.setdefault(f"{solution.rank:.10g}", solution)
        self._elite = sorted(distinct.values(), key=lambda one: one.rank)[: len(self._chains)]
        for chain in self._chains:
            chain.record = min(chain.record, self._elite[0].rank)
            chain.record_in = max(other.record_in for other in self._chains)

    def _is_over(self) -> bool:
        """Whether `target`, `stall` or `seconds` ends the run."""
        meter, record_in = self._chains[0].meter, self._chains[0].record_in
        return (
            self._elite[0].rank <= meter.target
            or max(chain.meter.generation for chain in self._chains) - record_in >= meter.stall
            or self._elapsed() >= (self._settings["seconds"] or math.inf)
        )

    def _elapsed(self) -> float:
        return clock() - self._started

    def _evaluations(self) -> int:
        return max(sum(chain.meter.evaluations for chain in self._chains), 1)

    def _result(self) -> Result:
        x, chains, evaluations = self._elite[0].x, self._chains, self._evaluations()
        if not chains[0].draft.soft_weight:  # else the problem may know a better sequence
            rank = self._elite[0].rank
            confirm(self._problem, Result(x, rank, rank < INFEASIBLE))
        cost, violation = score(self._problem, x)
        return Result(
            x,
            cost,
            feasible=not violation,
            evaluations=evaluations,
            generations=evaluations // GENERATION,
            seconds=self._elapsed(),
            moves_tried=sum(chain.tried for chain in chains),
            moves_accepted=sum(chain.accepted for chain in chains),
            moves_improving=sum(chain.improving for chain in chains),
            trace=_merged_trace(np.array(self._trace), evaluations, cost),
            operators=tuple(
                _total_use(uses)
                for kind in self._operators
                for uses in zip(*(getattr(chain, kind).uses() for chain in chains), strict=True)
            ),
        )


def _rank_in_python(genes: Ints, problem: Problem) -> float:
    return ranking_cost(*score(problem, genes.copy()))


def _merged_trace(rows: Floats, evaluations: int, cost: float) -> Floats:
    """One falling trace of the chains' rows. It ends on `cost`, the problem's own figure."""
    rows = rows[np.argsort(np.maximum(rows[:, 0], 1), kind="stable")]
    before = np.minimum.accumulate(np.append(INFEASIBLE, rows[:-1, 2]))
    rows = rows[rows[:, 2] < before - TOLERANCE - 1e-10 * abs(before)]
    rows[:, 0], rows[:, 1] = rows[:, 0].clip(1, evaluations), np.maximum.accumulate(rows[:, 1])
    rows[-1:, 2] = cost
    return np.concatenate([rows[:-1][rows[:-1, 2] > cost], rows[-1:]])


def _total_use(uses: Sequence[OperatorUse]) -> OperatorUse:
    """What one operator did in all chains together."""
    return replace(
        uses[0],
        calls=sum(use.calls for use in uses),
        improvements=sum(use.improvements for use in uses),
        seconds=None if uses[0].seconds is None else sum(use.seconds or 0 for use in uses),
    )
