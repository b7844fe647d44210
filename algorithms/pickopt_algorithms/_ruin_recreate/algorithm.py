"""The algorithm `ruin-recreate`: its settings, and the steps that suit a problem."""

from collections.abc import Mapping
from functools import cache
from typing import TYPE_CHECKING, Annotated, Any, Literal

import numpy as np
from msgspec import Meta
from numba import types

from pickopt import Algorithm, Result, UnsupportedError
from pickopt.kit import Positive, Problem, genome_kind, score
from pickopt_algorithms._common.refusals import (
    CoolingRate,
    groups_refusal,
    objectives_refusal,
    require_cooling,
)
from pickopt_algorithms._common.seeds import seed_of_run
from pickopt_algorithms._engine.core.context import Context
from pickopt_algorithms._engine.core.meter import timed_set_up
from pickopt_algorithms._engine.operators.resolving import Contract, Resolved, resolve, unwrap
from pickopt_algorithms._ruin_recreate import recreates, ruins
from pickopt_algorithms._ruin_recreate.chain import GENERATION
from pickopt_algorithms._ruin_recreate.drafts import draft_of
from pickopt_algorithms._ruin_recreate.ejection import ejection
from pickopt_algorithms._ruin_recreate.search import RuinRecreateRun, is_recombined
from pickopt_problems import Draft, Partition


class RuinRecreate(Algorithm):
    """Take some items out of their groups, put them back, and accept the change as annealing does.

    It solves any problem whose genome is "groups", such as orders in pick lists. A change that
    adds `d` to the cost is kept with the chance `exp(-d / temperature)`. The method follows the
    ruin and recreate of Christiaens and Vanden Berghe (2020).

    On a problem with a `draft` of its own, an iteration counts as one evaluation. Any other problem
    has to score a whole genome for each price, and each such scoring counts. A generation is a
    thousand evaluations.
    """

    ruin: Any = None
    """What takes items out: a name, a function of `(draft, ctx)`, or a list of them. By default
    the problem's own; else `mixed` before `ejection`, and `related` before any other recreate."""
    recreate: Any = None
    """What puts the items back, given as `ruin` is. By default the problem's own; else `ejection`
    on a batching, and `cheapest` on other problems."""
    acceptance: Any = "metropolis"
    """The rule that keeps or undoes an iteration. `metropolis` is the fastest, since its limit is
    known ahead and a recreate can give up early."""
    cooling: Any = "fitted"
    """The schedule that lowers the temperature."""
    choice: Literal["uniform", "adaptive"] = "uniform"
    """How a step with several operators draws one: evenly, or by their recent success."""
    t_start: Positive | None = None
    """The first temperature, in units of the cost. By default the problem's: on a batching, 4% of
    the mean tour of a single order."""
    t_end: Positive | None = None
    """The last temperature of `fitted` cooling. By default it is to `t_start` as the problem's
    two are: on a batching, a fifth."""
    theta: CoolingRate = 0.99
    """The factor from one temperature to the next under `geometric` cooling."""
    chains: Annotated[int, Meta(ge=1, le=256)] | None = None
    """How many annealing runs share the budget, and so the most cores that are used. By default
    2 to 8 on a batching, and 1 on other problems."""
    recombine: bool = True
    """Whether to look, late in the run, for a better choice among all the groups met so far. That
    is a set-partitioning problem, which HiGHS solves."""
    time_operators: bool = False
    """Whether `Result.operators` also gives the seconds that each operator took."""

    if not TYPE_CHECKING:  # type checkers take the keywords from the settings

        def __init__(self, *, preset: str = "default", **settings: Any) -> None:
            super().__init__(preset=preset, **settings)
            self._named_operators(self.settings, Draft)

    def refusal(self, problem: Problem) -> str | None:
        if reason := objectives_refusal(problem):
            return reason
        if genome_kind(problem) != "groups":
            return "it needs a genome of groups"
        return groups_refusal(problem)

    def runs_in_python(self) -> bool:
        named = self._named_operators(self.settings, Draft).values()
        return any(one.form != "compiled" for step in named for one in step)

    def idle_reasons(self) -> dict[str, str]:
        named, idle = self._named_operators(self.settings, Draft), {}
        if all(len(step) == 1 for step in named.values()):
            idle["choice"] = "no step has several operators"
        for name, reader in ("theta", "geometric"), ("t_end", "fitted"):
            if not any(one.may_read(name) for step in named.values() for one in step):
                idle[name] = f"none of its operators uses it; cooling={reader} would"
        if self.t_start is None:  # which is then at least t_end
            idle.pop("t_end", None)
        if self.n_gen and self.n_eval:
            later = "n_gen" if self.n_gen * GENERATION > self.n_eval else "n_eval"
            idle[later] = (
                f"the other limit ends the run first: a generation is {GENERATION} evaluations"
            )
        most = min(self.n_gen or np.inf, (self.n_eval or np.inf) / GENERATION)
        if (self.stall or 0) >= most:
            idle["stall"] = f"the run has at most {most:g} generations"
        return idle

    def solve(self, problem: Problem, seed: int | None = 0) -> Result:
        self.require(problem)
        if not problem.n_var:
            cost, violation = score(problem, np.arange(0))
            return Result(np.arange(0), cost, not violation, trace=np.array([[1, 0, cost]]))
        seed = seed_of_run(self, None, seed)
        search, started = timed_set_up(lambda: self._new_search(problem, seed), self.seconds)
        return search.solve(started)

    def _new_search(self, problem: Problem, seed: int) -> RuinRecreateRun:
        """Set up one run on `problem`."""
        settings, draft = self.checked_settings(), draft_of(problem)
        if "recombine" in self.given_settings and self.recombine and not is_recombined(draft):
            self.warn_of({"recombine": "the problem is too large for it, or no plain partition"})
        return RuinRecreateRun(problem, draft, self._operators(settings, draft), settings, seed)

    def _named_operators(
        self, settings: Mapping[str, Any], kind: type
    ) -> dict[str, tuple[Resolved, ...]]:
        """The operators that the settings name, by step, resolved for drafts of this kind."""
        require_cooling(settings)
        edits = [step for step in ("ruin", "recreate") if settings[step] is not None]
        named = {step: resolve(step, settings[step], _contract(kind)) for step in edits}
        return named | {step: resolve(step, settings[step]) for step in ("acceptance", "cooling")}

    def _operators(
        self, settings: Mapping[str, Any], draft: Draft
    ) -> dict[str, tuple[Resolved, ...]]:
        """Each step's operators: those that the settings name, or else those that suit `draft`."""
        kind: type = Partition if isinstance(draft, Partition) else Draft
        named, chains = (
            self._named_operators(settings, kind),
            kind is Partition and draft.has_own("cost_with"),
        )
        if "recreate" not in named:
            usual = "own" if draft.has_own("recreate") else "ejection" if chains else "cheapest"
            named["recreate"] = _built_in("recreate", usual, kind)
        ejects = any(unwrap(one.operator) is ejection for one in named["recreate"])
        if ejects and not chains:
            raise UnsupportedError(
                "ruin-recreate: recreate 'ejection' needs a problem whose cost is the sum of its "
                "groups' own, as that of an unchanged BatchingProblem is; use cheapest"
            )
        for step, own in ("ruin", ruins.own), ("recreate", recreates.own):
            if any(one.operator is own for one in named.get(step, ())) and not draft.has_own(step):
                raise UnsupportedError(f"ruin-recreate: the problem has no {step} of its own")
        if "ruin" not in named:
            usual = "own" if draft.has_own("ruin") else "mixed" if ejects else "related"
            named["ruin"] = _built_in("ruin", usual, kind)
        return {step: named[step] for step in ("ruin", "recreate", "acceptance", "cooling")}


@cache
def _contract(kind: Any) -> Contract:
    """The signature of a ruin or recreate on drafts of this kind."""
    return Contract(types.none(kind.numba_type, Context.numba_type), "draft, ctx")


@cache
def _built_in(step: str, name: str, kind: type) -> tuple[Resolved, ...]:
    """A built-in ruin or recreate, resolved without the registry."""
    module = ruins if step == "ruin" else recreates
    operator = ejection if name == "ejection" else getattr(module, name)
    return (Resolved(step, name, operator, "compiled", _contract(kind)),)
