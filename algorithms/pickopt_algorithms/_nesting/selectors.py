"""The selectors in which an outer algorithm proposes subsets, and an inner one routes the rest."""

import dataclasses
import operator
from collections.abc import Mapping
from functools import cache
from typing import TYPE_CHECKING, Any, ClassVar, Self, cast

from pickopt import Algorithm, InputError, Result, lookup, registered
from pickopt.kit import (
    INFEASIBLE,
    Bools,
    Budget,
    Count,
    Floats,
    GenomeKind,
    Layout,
    Objective,
    Pairs,
    Problem,
    clock,
    make_algorithm,
    name_of,
    ranking_cost,
    run_checked,
    score,
    unchanged,
)
from pickopt_algorithms._common.one_pass import OnePass
from pickopt_algorithms._common.refusals import selection_refusal
from pickopt_algorithms._engine.algorithm import CompiledAlgorithm
from pickopt_algorithms._engine.base import INNER_LENGTH
from pickopt_algorithms._engine.runs.configuration import Configuration, Length
from pickopt_algorithms._engine.runs.search import Search
from pickopt_algorithms._genetic.base import Evolutionary
from pickopt_algorithms._genetic.ga import GA, GASA
from pickopt_algorithms._nesting.pairs import PairSolver
from pickopt_algorithms._nesting.scorer import BudgetSpent, Scorer, is_compiled
from pickopt_problems import SelectionProblem

_AS_OUTER = {
    "sampling": "best-runs",
    "mutation": "run-flip",
    "move": "run-flip",
    "repair": "drop-weak",
}
# On long lists the effort pays more in the inner runs, which grow with their stops.
_GENERATIONS = Length(20, 1, most=32)
_OUTER_GA = {
    "pop_size": 12,
    "crossover": "multi-point",
    "crossover_prob": 0.5,
    "mutation_prob": 0.9,
    "survival": "distinct",
    "eliminate_duplicates": False,
    "length": _GENERATIONS,
}
_SUBSETS = Length(240, 12, limit="n_eval", most=384)  # about as many as that GA tries
# The short run that ranks the pairs.
_ESTIMATE = {"pop_size": 4, "n_gen": 1, "inner.n_eval": 100}
# On one-way aisles skipping a few stops seldom saves anything, so good subsets are harder to guess.
_ONE_WAY_ESTIMATE = _ESTIMATE | {"pop_size": 12}


class Nesting(Algorithm):
    """What the nested selectors share: all but the outer algorithm."""

    objective: Objective | None = None
    """What a saving is measured in: `time` (also with None) or `distance`."""
    inner: Any = None
    leaders: Count = 4
    """How many pairs of a savings row get a full run, after a short run has ranked them all. With
    0, every pair does.
    """

    row_size = 256
    _heads: ClassVar[tuple[str, ...]] = ("inner.",)  # of the keys that reach into its parts

    if not TYPE_CHECKING:  # type checkers take the keywords from the settings

        def __init__(self, *, preset: str = "default", **settings: Any) -> None:
            deeper = {k: settings.pop(k) for k in list(settings) if k.startswith(self._heads)}
            super().__init__(preset=preset, **settings)
            for part in (head.rstrip(".") for head in self._heads):
                own = {k.partition(".")[2]: v for k, v in deeper.items() if k.startswith(part)}
                made = self._made_part(part, getattr(self, part))
                setattr(self, part, self._made_part(part, made.replace(own)) if own else made)

    def _made_part(self, part: str, given: Any) -> Algorithm:
        """The object for the setting `part`. A name or a class is set up for a short run."""
        made = make_algorithm("router", given, "inner")
        if made.preset == "inner" or not isinstance(given, str | type):
            return made
        searches = "n_eval" not in made.idle_reasons()
        return made.replace({"n_eval": INNER_LENGTH.least}) if searches else made

    def _parts(self) -> tuple[Algorithm, Algorithm]:
        """The outer and the inner algorithm, ready to run."""
        raise NotImplementedError

    def _joint_limits(self) -> Budget | None:
        """The limits on both algorithms together, if the outer one is to count all evaluations."""
        return self.budget

    def _scorer(self, problem: Problem, inner: Algorithm, seed: int) -> Scorer | None:
        """What scores the subsets. None under a policy: the picker walks its tour, so it scores."""
        assert isinstance(problem, SelectionProblem)
        if problem.wave.router.is_policy:
            return None
        return Scorer(problem, inner, seed, self._joint_limits(), self.preset == "published")

    def refusal(self, problem: Problem) -> str | None:
        return selection_refusal(problem, self.objective)

    def solve_pairs(self, pairs: Pairs) -> tuple[Floats, Bools]:
        if self.runs_in_python():
            return super().solve_pairs(pairs)
        outer, inner = parts = cast(tuple[CompiledAlgorithm, CompiledAlgorithm], self._parts())
        configs, shares = (outer._config(), inner._config()), self._joint_limits() is not None
        # One search serves all pairs, so an operator's state would pass from list to list.
        if not all(config.reusable for config in configs):
            return super().solve_pairs(pairs)
        kind, published = (configs[1], shares), self.preset == "published"
        solver = configs[0].take(kind, lambda: PairSolver(*parts, shares, published))
        answers = solver.solve(pairs)
        configs[0].put_back(kind, solver)
        return answers

    def estimate_pairs(self, pairs: Pairs) -> Floats:
        inner = self._parts()[1]
        kind = NestedGA if isinstance(inner, GA) and not isinstance(inner, GASA) else NestedGASA
        return _estimator(kind, pairs.layout.symmetric).solve_pairs(pairs)[0]


@cache
def _estimator(kind: type["NestedGA"], symmetric: bool) -> "NestedGA":
    """The short run by which a nested algorithm ranks the pairs."""
    return kind().replace(_ESTIMATE if symmetric else _ONE_WAY_ESTIMATE)


class Nested(Nesting):
    """A selector: any algorithm on bits proposes subsets, and any router routes the rest for each.

    A bit says whether a line of the next list is carried. For each subset that `outer` tries,
    `inner` routes what is left of that list, starting from the list's old tour. The subset saves
    the fall in that tour's length, less the extra time of carrying. The fall counts only up to the
    cost of putting the stops back in, so a merely better tour is no saving.

    `outer.n_eval` counts subsets, so the outer search is the same whatever `inner` spends. This
    class's own limits replace those of `outer`, and its `n_eval` counts the inner runs too.
    """

    outer: Any = "ga"
    """The algorithm that proposes the subsets: a name, a class, an object or one of pymoo's. A
    compiled one starts by `best-runs`, flips runs of bits, repairs by `drop-weak` and tries 12
    subsets for each bit, from 240 to 384, unless you set these otherwise.
    """
    inner: Any = "gasa"
    """The router for the remaining lines. A name or a class gets its preset `inner`, or without
    one 240 evaluations; keys such as `inner.n_eval` change that. An object is taken as it is.
    """

    _heads = "outer.", "inner."
    # Here too, since a fast path holds for the `solve` of the class that defines it.
    solve_pairs, estimate_pairs = Nesting.solve_pairs, Nesting.estimate_pairs

    def _made_part(self, part: str, given: Any) -> Algorithm:
        if part == "inner":
            return super()._made_part(part, given)
        if isinstance(given, str):  # an algorithm for any genome is registered as a router
            kinds = [kind for kind in ("selector", "router") if given in registered(kind)]
            given = lookup(kinds[0] if kinds else "router", given)
        made = make_algorithm("selector", given)
        if isinstance(made, Nesting | OnePass):
            name = name_of(type(made), "selector", "router")
            raise InputError(f"setting outer: {name} does not search bits by the problem's cost")
        if not isinstance(made, CompiledAlgorithm) or made._genome != "bits":
            return made
        own = _OUTER_GA if isinstance(made, GA) else {}
        length = {} if own and not isinstance(made, GASA) else {"length": _SUBSETS}
        return made._with_defaults("bits", _AS_OUTER | own | length)

    def _parts(self) -> tuple[Algorithm, Algorithm]:
        own = [self.outer, self.inner]
        key = [v for x in (self, *own) if isinstance(x, Algorithm) for v in x.settings.values()]
        made_for, parts = vars(self).get("_made", ([], None))
        if len(made_for) != len(key) or any(map(operator.is_not, made_for, key)):
            limits = {k: v for k, v in vars(self.budget).items() if v is not None}
            outer, inner = map(self._made_part, ("outer", "inner"), own)
            parts = self._made_part("outer", outer.replace(limits)) if limits else outer, inner
            self._made = key, parts
        return parts

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_made"}

    def _joint_limits(self) -> Budget | None:
        return self.budget if self.n_eval or self.seconds else None

    def refusal(self, problem: Problem) -> str | None:
        if reason := super().refusal(problem):
            return reason
        outer, inner = self._parts()
        if reason := outer.refusal(problem):
            return f"outer: {reason}"
        reason = None if is_compiled(inner) else inner.refusal(problem.next_routing)
        return reason and f"inner: {reason}"

    def layout_refusal(self, layout: Layout) -> str | None:
        reason = self._parts()[1].layout_refusal(layout)
        return reason and f"inner: {reason}"

    def idle_settings(self) -> dict[str, str]:
        idle, outer = super().idle_settings(), self._parts()[0]
        if isinstance(outer, CompiledAlgorithm):  # here it has the gains
            for step in outer._config().idle_without_gains:
                idle.pop(f"outer.{step}", None)
        given = getattr(self.outer, "given_settings", ())
        replaced = [k for k, v in vars(self.budget).items() if v is not None and k in given]
        return idle | {f"outer.{k}": f"the selector's own {k} replaces it" for k in replaced}

    def runs_in_python(self) -> bool:
        return not (unchanged(self, Nested, "solve") and all(map(is_compiled, self._parts())))

    def solve(self, problem: Problem, seed: int = 0) -> Result:
        self.require(problem)
        (outer, inner), started = self._parts(), clock()
        if not (scorer := self._scorer(problem, inner, seed)):
            return run_checked(outer, problem, seed)
        scorer.is_outer_compiled = isinstance(outer, CompiledAlgorithm)
        try:
            result = run_checked(outer, scorer.problem, seed)
        except BudgetSpent:
            ranks = [(ranking_cost(*score(scorer.problem, x)), x) for x in scorer.scored]
            rank, x = min(ranks, key=operator.itemgetter(0))
            feasible, cost = rank < INFEASIBLE, scorer.problem.cost(x)
            result = Result(x, cost, feasible, evaluations=len(ranks))
        evaluations = result.evaluations + scorer.uncounted
        scorer.release()
        return dataclasses.replace(result, evaluations=evaluations, seconds=clock() - started)


if TYPE_CHECKING:  # editors complete the settings of the first base only

    class _NestingAndEvolutionary(Evolutionary, Nesting):
        objective: Objective | None = None
        inner: Any = None
        leaders: int = 4

else:

    class _NestingAndEvolutionary(Nesting, Evolutionary):
        pass


class NestedGA(_NestingAndEvolutionary):
    """A selector: a GA on bits that scores each subset by routing the remaining lines with GA.

    It is `Nested(outer="ga", inner="ga")`, with the outer GA's settings as its own. So `n_eval`
    counts the inner runs too, and it is a pymoo algorithm.

    The preset `published` is the nested GA of Sun, Yan, Chen and Niu's study of sort-synergy.
    """

    pop_size = 12
    sampling = "best-runs"
    crossover = "multi-point"
    crossover_prob = 0.5
    mutation = "run-flip"
    mutation_prob = 0.9
    repair = "drop-weak"
    survival = "distinct"
    inner: Any = None
    """The algorithm that routes the remaining lines: a `GA` for `NestedGA`, a `GASA` for
    `NestedGASA`. With None, one with the preset `inner`, which keys such as `inner.n_eval`
    change.
    """

    presets: ClassVar[Mapping[str, Mapping[str, Any]]] = {
        "published": {
            "pop_size": 80,
            "sampling": "random-bits",
            "selection": "roulette",
            "crossover": "multi-point",
            "crossover_prob": 0.4,
            "mutation": "bit-flip",
            "mutation_prob": 0.08,
            "repair": "drop-random",
            "survival": "generational",
            "leaders": 0,
        }
    }
    _lengths: ClassVar[Mapping[str, Length]] = {"default": _GENERATIONS, "published": Length(20)}
    _inner_class: ClassVar[type[GA]] = GA
    _published_inner: ClassVar[Mapping[str, Any]] = {"n_eval": 1240}
    _genome = "bits"
    # Here too, since a fast path holds for the `solve` of the class that defines it.
    solve_pairs, estimate_pairs = Nesting.solve_pairs, Nesting.estimate_pairs

    def _genome_meant_by(self, settings: Mapping[str, Any]) -> GenomeKind:
        return "bits"

    def _genome_defaults(self) -> dict[str, Any]:
        return {}

    def suited_to(self, genome: GenomeKind) -> Self:
        return self

    def _made_part(self, part: str, given: Any) -> Algorithm:
        """The inner algorithm, which must be of the kind that this class's name says."""
        kind = self._inner_class
        if isinstance(given, GA) and isinstance(given, GASA) == (kind is GASA):
            return given.suited_to("permutation")
        if given is not None and given != name_of(kind, "router"):
            raise InputError(
                f"setting inner must be a {kind.__name__} object; the selector nested takes any"
            )
        if self.preset == "published":
            return kind(preset="published", **self._published_inner)
        return kind(preset="inner")

    def idle_settings(self) -> dict[str, str]:
        ours = self._published_inner if self.preset == "published" else {}
        kept = [f"inner.{k}" for k, value in ours.items() if self.inner.settings[k] is value]
        return {key: why for key, why in super().idle_settings().items() if key not in kept}

    def _parts(self) -> tuple[Algorithm, Algorithm]:
        return self, self._made_part("inner", self.inner)

    def idle_reasons(self) -> dict[str, str]:
        idle = super().idle_reasons()
        return {
            key: why for key, why in idle.items() if key not in self._config().idle_without_gains
        }

    def _configs(self) -> tuple[Configuration, ...]:
        return self._config(), cast(GA, self._parts()[1])._config()

    def runs_in_python(self) -> bool:
        return super().runs_in_python() or self._parts()[1].runs_in_python()

    def _search_on(self, problem: Problem, seed: int) -> Search:
        scorer = self._scorer(problem, self._parts()[1], seed)
        search = super()._search_on(scorer.problem if scorer else problem, seed)
        search.on_release = scorer.release if scorer else None
        if problem.n_var and not len(search.run.ctx.gains):
            idle = search.config.idle_without_gains
            self.warn_of({step: why for step, why in idle.items() if step in self.given_settings})
        return search


class NestedGASA(NestedGA):
    """A selector: a GA on bits that scores each subset by routing the remaining lines with GASA.

    It is `NestedGA` with `GASA` as its inner algorithm, at the same number of evaluations a subset.
    The preset `published` is the nested GASA of Sun, Yan, Chen and Niu's study of sort-synergy.
    """

    _inner_class = GASA
    _published_inner: ClassVar[Mapping[str, Any]] = {"n_eval": 1240, "theta": 0.1, "n_moves": 2}
