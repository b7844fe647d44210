"""The genetic algorithm, without and with simulated annealing."""

import copy
import logging
from collections.abc import Mapping
from importlib import import_module
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal, Self

import numpy as np
from msgspec import Meta
from pymoo.core.problem import Problem as PymooProblem

from pickopt import InputError, Result
from pickopt.kit import GenomeKind, Positive, PositiveCount, Problem, name_of
from pickopt_algorithms._common.refusals import CoolingRate, groups_refusal, objectives_refusal
from pickopt_algorithms._common.seeds import python_generators
from pickopt_algorithms._engine.bounds import (
    bounds_refusal,
    bounds_warning,
    first_sample,
    is_binary,
    stated_genome,
    type_refusal,
)
from pickopt_algorithms._engine.operators.adapters import FromGenomes
from pickopt_algorithms._engine.operators.resolving import Resolved, resolve
from pickopt_algorithms._engine.runs.configuration import Generations
from pickopt_algorithms._engine.runs.search import GeneticSearch
from pickopt_algorithms._engine.runs.state import STEPS
from pickopt_algorithms._genetic.base import Evolutionary
from pickopt_problems import RoutingProblem

_PUBLISHED = {
    "pop_size": 80,
    "sampling": "random-permutation",
    "selection": "linear-ranking",
    "pressure": 2.0,
    "crossover": "ox",
    "crossover_prob": 0.4,
    "mutation": "insertion",
    "mutation_prob": 0.08,
    "survival": "generational",
}


class GA(Evolutionary):
    """A genetic algorithm for one objective over permutations, bits or groups.

    Each generation selects parents, crosses them in couples, mutates and repairs the children,
    evaluates them, and chooses the survivors among parents and children. A genome that breaks a
    constraint ranks after all feasible ones. The best genome ever seen is returned.

    The defaults are those for permutations; `suited_to` gives those for bits and for groups.
    The preset `published` is the routing GA of Sun, Yan, Chen and Niu's study of sort-synergy.
    It is a pymoo algorithm too: `pymoo.optimize.minimize(problem, GA())` runs the same steps.
    """

    sampling = "random-permutation"
    crossover = "ox"
    crossover_prob = 0.1
    mutation = "segment"
    mutation_prob = 0.8
    n_neighbours: PositiveCount = 8
    """How many of its nearest stops a guided operator may join a stop to."""

    presets: ClassVar[Mapping[str, Mapping[str, Any]]] = {"published": _PUBLISHED}
    _tables: ClassVar[tuple[str, ...]] = ("GA_DEFAULTS",)  # in the module of a genome's operators
    _generations: ClassVar[Mapping[str, Generations]] = {
        "default": Generations(200),
        "published": Generations(1000),
    }

    if not TYPE_CHECKING:  # type checkers take the keywords from the settings

        def __init__(self, *, preset: str = "default", **settings: Any) -> None:
            named = [(step, settings[step]) for step in STEPS if settings.get(step) is not None]
            made_for = [
                one.genome for step, given in named for one in _resolved_if_valid(step, given)
            ]
            self._genome = next(filter(None, made_for), "permutation")
            super().__init__(preset=preset, **settings)

    def refusal(self, problem: Problem) -> str | None:
        return objectives_refusal(problem) or self._genome_refusal(problem)

    def _genome_refusal(self, problem: Problem) -> str | None:
        """Why the problem's variables are no permutation, bits or groups."""
        if reason := type_refusal(problem):
            return reason
        if stated_genome(problem):
            return groups_refusal(problem)
        return bounds_refusal(problem, self._genome_of(problem))

    def require(self, problem: Problem) -> None:
        super().require(problem)
        self._warn_of_bounds(problem)

    def _warn_of_bounds(self, problem: Problem) -> None:
        """Say once if the problem's bounds do not point to the genome that is searched."""
        if stated_genome(problem):
            return
        genome, operators = self._genome_of(problem), self._config().operators
        given = [one for step in operators.keys() & self.given_settings for one in operators[step]]
        chosen = any(one.genome == genome or _is_users_sampling(one) for one in given)
        warning = bounds_warning(problem, genome, chosen)
        if warning and warning != vars(self).get("_bounds_warning"):
            self._bounds_warning = warning
            logging.getLogger("pickopt").warning("%s: %s", name_of(type(self), "router"), warning)

    def idle_reasons(self) -> dict[str, str]:
        return super().idle_reasons() | self._config().idle_without_gains

    def suited_to(self, genome: GenomeKind) -> Self:
        if genome == self._genome:
            return self
        suited = copy.copy(self)
        suited._take_genome(genome)
        return suited

    def _take_genome(self, genome: GenomeKind) -> None:
        """Change this algorithm's defaults to those for `genome`."""
        self._genome, self._defaults = genome, dict(self._defaults)
        self._derive_defaults()
        self._config()

    def _genome_of(self, problem: Problem) -> GenomeKind:
        """The kind of genome to search: the problem's, or else what the operators suggest."""
        if stated := stated_genome(problem):
            return stated
        bits = is_binary(problem) or self._genome == "bits" or self._samples_bits(problem)
        return "bits" if bits else "permutation"

    def _suited_for(self, problem: Problem, in_place: bool = False) -> Self:
        genome = self._genome_of(problem)
        if in_place:
            self._take_genome(genome)
        return self.suited_to(genome)

    def _samples_bits(self, problem: Problem) -> bool:
        """Whether the sampling makes booleans. pymoo's problems often tell in no other way."""
        first = self._config().operators["sampling"][0]
        if first.form == "genomes":
            return FromGenomes(first.operator).rows.dtype == bool
        if first.form != "pymoo":
            return False
        with python_generators():
            return first_sample(first.operator, problem, self).dtype == bool

    def _genome_defaults(self) -> dict[str, Any]:
        """The defaults that differ from those for permutations."""
        if self._genome == "permutation":
            return {}
        module = import_module(f"pickopt_algorithms._operators.{self._genome}")
        tables = (*self._tables, "PUBLISHED") if self.preset == "published" else self._tables
        return {k: v for table in tables for k, v in getattr(module, table, {}).items()}

    def _suit_genome(self) -> None:
        """Take the genome's defaults.

        What a subclass or a preset has changed stays, unless it is made for permutations.
        """
        stock, settings = GASA if isinstance(self, GASA) else GA, self.settings
        for name, value in self._genome_defaults().items():
            if name in settings:
                current = settings[name]
                unfit = (
                    name in STEPS and isinstance(current, str) and resolve(name, current)[0].genome
                )
                usual = _is_scalar(current) and current == getattr(stock, name)
                usual = usual and self._is_stock(name)
                if unfit or (usual and name not in self.presets.get(self.preset, ())):
                    self._set_default(name, value)

    def _usual_generations(self) -> Generations:
        usual = super()._usual_generations()
        return (
            usual
            if self.preset == "published"
            else Generations(*self._genome_defaults().get("generations", usual))
        )

    def replace(self, settings: Mapping[str, Any]) -> Self:
        # A keyword is that of the operator in force, which may be another genome's default.
        heads = {key.partition(".")[0] for key in settings if "." in key} & self._defaults.keys()
        changed = super().replace({head: self.settings[head] for head in heads} | dict(settings))
        return changed if self._genome == "permutation" else changed.suited_to(self._genome)

    def _search_on(self, problem: Problem, seed: int) -> GeneticSearch:
        """A run on `problem`, ready for its first generation."""
        groups = int(np.max(problem.xu, initial=0)) + 1 if self._genome == "groups" else 0
        search = GeneticSearch.started(self._config(), problem.n_var, seed, groups)
        search.algorithm = self
        search.set_problem(problem)
        return search

    def _new_search(self, problem: Problem, seed: int) -> GeneticSearch:
        """`_search_on`, with a warning if the problem's delta goes unused."""
        search = self._search_on(problem, seed)
        if search.has_unused_delta:
            why = "a delta serves proposed moves, without a repair or constraints"
            self.warn_of({f"the delta of {type(problem).__name__}": why})
        return search

    def _solve_from_given_order(self, problem: RoutingProblem, seed: int, seconds: float) -> Result:
        """Solve as an inner algorithm: from the list's old tour, within `seconds`."""
        if not self._is_compiled():
            return self.solve(problem, seed)
        search = self._new_search(problem, seed)
        search.start_from(problem.given_order(), 1)
        search.run.meter.seconds = min(search.run.meter.seconds, seconds)
        return search.solve()


def _is_users_sampling(one: Resolved) -> bool:
    """Whether it is a sampling of the user's, whose genomes then show what the genes are."""
    return one.kind == "sampling" and not one.built_in


def _is_scalar(value: object) -> bool:
    return value is None or isinstance(value, str | int | float)


def _resolved_if_valid(step: str, given: object) -> tuple[Resolved, ...]:
    """A step's operators, or none: a fault is reported later, once they have their keywords."""
    try:
        return resolve(step, given)
    except InputError:
        return ()


class GASA(GA):
    """A genetic algorithm that improves each child by simulated annealing.

    After a child is made as in `GA`, it passes through falling temperatures T. At each, `n_moves`
    small edits are tried, and one that raises the cost by d is kept with probability exp(-d / T).
    Every move counts as an evaluation.

    The preset `published` is the GASA of Sun, Yan, Chen and Niu's study of sort-synergy: swap
    moves, and T falling from 50,000 by the factor `theta`.
    """

    pop_size = 8
    crossover = "greedy-eax"
    crossover_prob = 0.9
    mutation_prob = 0.0
    survival = "distinct"
    n_neighbours = 7
    move: Any = "three-opt"
    """The operator that proposes each edit in annealing, or a list of several."""
    cooling: Any = "fitted"
    """The operator that gives each temperature."""
    acceptance: Any = "metropolis"
    """The operator that decides whether a move is kept."""
    schedule: Literal["child", "run"] = "child"
    """`child` takes every child from `t_start` to `t_end`. `run` has one temperature a generation,
    and cools once over the whole budget.
    """
    n_temperatures: PositiveCount | None = 5
    """The temperatures that each child passes. With None, as many as `theta` takes from `t_start`
    to `t_end`.
    """
    n_moves: PositiveCount | None = None
    """The moves tried at each temperature. With None, five for each gene; on bits fewer if `n_eval`
    would else pay for under 300 generations. Where `three-opt` shortens a tour of n stops,
    1.5 (n - 18) and at least 20; on directed distances 4 (n - 10) and at least 80.
    """
    t_start: Annotated[float, Meta(ge=0, le=1e300)] | None = None
    """The first temperature. With None, 0.4 times a small rise in cost: the tenth percentile of
    those that moves have lately proposed. Where `three-opt` shortens a tour, twice that rise.
    With 0 every temperature is 0, so only moves that are no worse are kept.
    """
    t_end: Positive | None = None
    """The last temperature. With None, 0.03 times that rise, or 0.075 times a set `t_start`."""
    theta: CoolingRate = 0.8
    """The factor from one temperature to the next under `cooling=geometric`."""

    presets: ClassVar[Mapping[str, Mapping[str, Any]]] = {
        "published": {
            **_PUBLISHED,
            "move": "swap",
            "n_neighbours": 8,
            "cooling": "geometric",
            "n_temperatures": None,
            "n_moves": 100,
            "t_start": 50_000.0,
            "t_end": 0.1,
        }
    }
    _generations: ClassVar[Mapping[str, Generations]] = {
        "default": Generations(4, 0.2, 15),
        "published": Generations(5),
    }
    _tables = ("GA_DEFAULTS", "GASA_DEFAULTS")

    def refusal(self, problem: Problem) -> str | None:
        methods = (getattr(problem, name) for name in ("evaluate", "do", "_evaluate"))
        if all(getattr(method, "__module__", "") == PymooProblem.__module__ for method in methods):
            return "it evaluates its own moves, so the problem needs an objective; use ga"
        return super().refusal(problem)
