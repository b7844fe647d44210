"""Selection by an outer GA on bits, each scored by an inner algorithm that routes the rest."""

import dataclasses
from collections.abc import Mapping
from functools import cache
from typing import TYPE_CHECKING, Any, ClassVar, Self, cast

import numpy as np

from pickopt import InputError
from pickopt.kit import Count, Floats, GenomeKind, Objective, Problem, Row, name_of
from pickopt_algorithms._common.refusals import selection_refusal
from pickopt_algorithms._engine.runs.configuration import Configuration, Length
from pickopt_algorithms._genetic.base import Evolutionary
from pickopt_algorithms._genetic.ga import GA, GASA
from pickopt_algorithms._nesting.search import NestedSearch
from pickopt_problems import SelectionProblem

# Both nested algorithms spend the same number of evaluations on a subset.
_DEFAULT_INNER = {"sampling": "keep-start", "n_eval": 240}
# The short run that ranks the lists of a row.
_ESTIMATE = {"pop_size": 4, "n_gen": 1, "inner.n_eval": 100}
# On one-way aisles skipping a few stops seldom saves anything, so good subsets are harder to guess.
_ONE_WAY_ESTIMATE = _ESTIMATE | {"pop_size": 12}
_PUBLISHED_INNER = {"n_eval": 1240}


class NestedGA(Evolutionary):
    """A selector: a GA on bits that scores each subset by routing the remaining lines with GA.

    A bit says whether a line of the next list is carried. For each subset that the outer GA tries,
    the `inner` algorithm routes what is left of that list, starting from the list's old tour. The
    subset saves the fall in that tour's length, less the extra time of carrying. The fall counts
    only up to the cost of putting the stops back in, so a merely better tour is no saving.

    The preset `published` is the nested GA of Sun, Yan, Chen and Niu's study of sort-synergy.
    """

    objective: Objective | None = None
    """What a saving is measured in: `time` (also with None) or `distance`."""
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
    `NestedGASA`. With None, a small one of 240 evaluations, which keys such as `inner.n_eval`
    change.
    """
    leaders: Count = 4
    """How many pairs of a savings row get a full run, after a short run has ranked them all. With
    0, every pair does.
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
    _lengths: ClassVar[Mapping[str, Length]] = {
        "default": Length(20, 1),
        "published": Length(20),
    }
    _inner_class: ClassVar[type[GA]] = GA
    _inner_settings: ClassVar[dict[str, dict[str, Any]]] = {
        "default": {**_DEFAULT_INNER, "pop_size": 4},
        "published": _PUBLISHED_INNER,
    }

    _genome = "bits"
    row_size = 256

    if not TYPE_CHECKING:  # type checkers take the keywords from the settings

        def __init__(self, *, preset: str = "default", **settings: Any) -> None:
            deeper = {
                k.partition(".")[2]: settings.pop(k)
                for k in list(settings)
                if k.startswith("inner.")
            }
            super().__init__(preset=preset, **settings)
            if self.inner is None or self.inner == name_of(self._inner_class, "router"):
                known = preset if preset in self._inner_settings else "default"
                self.inner = self._inner_class(preset=known, **self._inner_settings[known])
            self.inner = self._checked_inner().replace(deeper) if deeper else self._checked_inner()

    def _genome_meant_by(self, settings: Mapping[str, Any]) -> GenomeKind:
        return "bits"

    def suited_to(self, genome: GenomeKind) -> Self:
        return self

    def _genome_defaults(self) -> dict[str, Any]:
        return {}

    def _make_search(self, config: Configuration) -> NestedSearch:
        return NestedSearch(config)

    def idle_reasons(self) -> dict[str, str]:
        idle = super().idle_reasons()
        return {key: idle[key] for key in idle.keys() - self._config().idle_without_gains}

    def _checked_inner(self) -> GA:
        """The inner algorithm, which must be of the kind that this class's name says."""
        inner = self.inner
        if not isinstance(inner, GA) or isinstance(inner, GASA) != (self._inner_class is GASA):
            raise InputError(f"setting inner must be a {self._inner_class.__name__} object")
        return inner.suited_to("permutation")

    def refusal(self, problem: Problem) -> str | None:
        return selection_refusal(problem, self.objective)

    def idle_settings(self) -> dict[str, str]:
        ours = self._inner_settings.get(self.preset, self._inner_settings["default"])
        settings = self.inner.settings
        kept = [f"inner.{name}" for name, value in ours.items() if settings[name] is value]
        return {key: why for key, why in super().idle_settings().items() if key not in kept}

    def runs_in_python(self) -> bool:
        return super().runs_in_python() or self._checked_inner().runs_in_python()

    def _configs(self) -> tuple[Configuration, ...]:
        return self._config(), self._checked_inner()._config()

    def _new_search(self, problem: Problem, seed: int) -> NestedSearch:
        assert isinstance(problem, SelectionProblem)
        search = cast(NestedSearch, self._started(problem.n_var, seed))
        inner = self._checked_inner()
        config = inner._config() if inner._is_compiled() else None
        search.set_selection(problem, config, inner._solve_from_given_order, seed)
        if problem.n_var and not len(search.run.ctx.gains):
            idle = search.config.idle_without_gains
            self.warn_of({step: why for step, why in idle.items() if step in self.given_settings})
        return search

    def solve_row(self, row: Row) -> Floats:
        outer, inner = self._configs()
        # One search serves the whole row, so an operator's state would pass from list to list.
        if self.runs_in_python() or not (outer.reusable and inner.reusable):
            return super().solve_row(row)
        longest = int(np.diff(row.bounds).max(initial=0))
        return cast(NestedSearch, self._started(longest, 0)).solve_row(inner, row)

    def estimate_row(self, row: Row) -> Floats:
        first = row.seed_for(-1)  # a seed for each list would take a tenth of the time
        row = dataclasses.replace(row, seed_for=lambda index: first + index)
        kind = NestedGASA if self._inner_class is GASA else NestedGA
        return _estimator(kind, row.layout.symmetric).solve_row(row)


@cache
def _estimator(kind: type[NestedGA], symmetric: bool) -> NestedGA:
    """The short run by which a nested algorithm ranks the lists of a row."""
    return kind().replace(_ESTIMATE if symmetric else _ONE_WAY_ESTIMATE)


class NestedGASA(NestedGA):
    """A selector: a GA on bits that scores each subset by routing the remaining lines with GASA.

    It is `NestedGA` with `GASA` as its inner algorithm, at the same number of evaluations a subset.
    The preset `published` is the nested GASA of Sun, Yan, Chen and Niu's study of sort-synergy.
    """

    _inner_class = GASA
    _inner_settings: ClassVar[dict[str, dict[str, Any]]] = {
        "default": {
            **_DEFAULT_INNER,
            "pop_size": 2,
            "crossover": "ox",
            "crossover_prob": 0.5,
            "n_temperatures": 2,
            "n_moves": 20,
            "n_neighbours": 4,
        },
        "published": {**_PUBLISHED_INNER, "theta": 0.1, "n_moves": 2},
    }
