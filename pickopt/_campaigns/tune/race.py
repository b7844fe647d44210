"""Race candidates over the training cases, and spend a fixed number of runs on it.

A case is one problem with one seed. All decisions follow from the costs of whole stages, never
from the order in which runs end. So the workers do not matter, and a tuning that is started again
retraces its way through the stored runs.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from statistics import fmean
from typing import NamedTuple

import numpy as np

from pickopt._campaigns.report.statistics import interval
from pickopt._campaigns.results.records import COST
from pickopt._campaigns.results.results import SAME, needs_range, scale_among
from pickopt._campaigns.tune.space import Variant

_FIRST_STAGE = 2, 6  # cases: an eighth of all, within these bounds
_NEXT_RANK = 1e-6  # what a rank's gap weighs beside that of the rank before

Costs = tuple[float, ...]  # of one run, in each rank of the objective


class Gaps:
    """Turns costs into percent above those of a base, such as the start, case by case."""

    def __init__(self, bases: Mapping[int, Costs], ranks: Sequence[str]) -> None:
        self._bases, self._ranks = bases, ranks
        self._scales = [scale_among(x[k] for x in bases.values()) for k in range(len(ranks))]

    def by_rank(self, costs: Costs, case: int) -> list[float]:
        """The percent above the base in each rank.

        For tardiness it is a share of the base's mean over the cases that have any.
        """
        if math.inf in costs:
            return [math.inf] * len(costs)
        return [
            100 * (cost - base) / scale(0 if needs_range(name, ()) else base)
            for name, scale, cost, base in zip(
                self._ranks, self._scales, costs, self._bases[case], strict=True
            )
        ]

    def overall(self, costs: Costs, case: int) -> float:
        """One gap for all ranks, in which a later rank only breaks ties."""
        return sum(gap * _NEXT_RANK**rank for rank, gap in enumerate(self.by_rank(costs, case)))


@dataclass(eq=False)
class Candidate:
    """A variant, and its costs in each case so far. A failed run costs infinity."""

    variant: Variant
    costs: dict[int, Costs] = field(default_factory=dict)
    score: float = math.inf  # percent above the start, estimated for all cases


class Entry(NamedTuple):
    """One run of a race: a candidate on a case."""

    candidate: Candidate
    case: int


class Races:
    """The races for one configuration.

    The start runs every case, and so does whoever takes the lead from it.
    """

    def __init__(
        self,
        start: Variant,
        cases: int,
        runs: int,
        seed: int,
        run: Callable[[Sequence[Entry]], list[Costs]],
        ranks: Sequence[str] = (COST,),
    ) -> None:
        self._cases, self._left, self._run = cases, runs, run
        self._rng = np.random.default_rng(seed)
        self._first_stage = min(int(np.clip(math.ceil(cases / 8), *_FIRST_STAGE)), cases)
        self._bases: dict[int, Costs] = {}
        self.start = self.leader = Candidate(start)
        self._run_missing_cases([self.start], range(cases))
        self.ranks, self._gaps = ranks, Gaps(self._bases, ranks)
        self.start.score = self._mean_gap(self.start, range(cases))

    def affordable_candidates(self) -> int:
        """How many candidates the runs that are left allow in one more race."""
        return self._affordable(0, self._first_stage)

    def change(self) -> tuple[str, float]:
        """The first rank in which the leader differs from the start, and by how many percent."""
        costs = self.leader.costs
        means = np.mean([self._gaps.by_rank(costs[case], case) for case in costs], axis=0)
        rank = int((abs(means) > SAME).argmax())
        return self.ranks[rank], float(means[rank])

    def race(self, candidates: Sequence[Candidate]) -> None:
        """Score them, and let one take the lead if it is better over all cases."""
        order = self._rng.permutation(self._cases).tolist()
        sound = list(candidates)
        while sound:
            finalists = self._finalists(sound, order)
            self.leader = min([self.leader, *finalists], key=lambda one: self._mean_gap(one, order))
            failed = [one for one in sound if any(math.inf in x for x in one.costs.values())]
            # One that fails late may have put out those that would have won.
            sound = [one for one in sound if one not in failed] if failed and not finalists else []
        for candidate in candidates:
            candidate.score = self._estimate(candidate)

    def _finalists(self, alive: list[Candidate], order: list[int]) -> list[Candidate]:
        """The candidates that run all cases, in `order`, without being dropped.

        Each stage doubles the cases. After it the worse half is dropped, and so is any candidate
        that a paired t-test shows to be behind the best.
        """
        done, stage = 0, self._first_stage
        while done < self._cases and (alive := alive[: self._affordable(done, stage)]):
            seen = order[:stage]
            self._run_missing_cases(alive, seen)
            mean = partial(self._mean_gap, cases=seen)
            alive = sorted(alive, key=mean)[: math.ceil(len(alive) / 2)]
            best = min(self.leader, alive[0], key=mean)
            alive = [one for one in alive if not self._is_behind(one, best, seen)]
            done, stage = stage, min(2 * stage, self._cases)
        return alive

    def _affordable(self, done: int, stage: int) -> int:
        """How many that have run `done` cases can go on to `stage`, leaving one enough for all."""
        return max((self._left - (self._cases - stage)) // (stage - done), 0)

    def _run_missing_cases(self, candidates: Sequence[Candidate], cases: Sequence[int]) -> None:
        """Run each candidate on those of the cases that it has not run yet."""
        # Candidates take turns, so that a busy spell of the machine slows them alike.
        entries = [
            Entry(one, case) for case in cases for one in candidates if case not in one.costs
        ]
        self._left -= len(entries)
        for (candidate, case), cost in zip(entries, self._run(entries), strict=True):
            candidate.costs[case] = cost
            if math.inf not in cost:  # where the start fails, the first to succeed sets the scale
                self._bases.setdefault(case, cost)

    def _gap(self, candidate: Candidate, case: int) -> float:
        """A candidate's cost in one case, in percent above the start's."""
        return self._gaps.overall(candidate.costs[case], case)

    def _mean_gap(self, candidate: Candidate, cases: Sequence[int]) -> float:
        """A candidate's mean gap over some cases."""
        return fmean(self._gap(candidate, case) for case in cases)

    def _is_behind(self, one: Candidate, best: Candidate, cases: Sequence[int]) -> bool:
        """Whether `one` has failed a case, or a paired t-test shows it to be worse than `best`."""
        if math.isinf(self._mean_gap(one, cases)):
            return True
        low, _ = interval([self._gap(one, case) - self._gap(best, case) for case in cases])
        return low is not None and low > 0

    def _estimate(self, candidate: Candidate) -> float:
        """A candidate's mean gap, corrected by how the leader fares on its cases and on all."""
        seen = list(candidate.costs)
        luck = self._mean_gap(self.leader, seen) - self._mean_gap(self.leader, range(self._cases))
        return self._mean_gap(candidate, seen) - (luck if math.isfinite(luck) else 0)
