"""The genetic algorithm, without and with simulated annealing."""

import copy
from collections.abc import Mapping
from importlib import import_module
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from msgspec import Meta
from pymoo.core.problem import Problem as PymooProblem

from pickopt import InputError, Result
from pickopt.kit import GenomeKind, Positive, PositiveCount, Problem, genome_kind
from pickopt_algorithms._common.global_random import python_generators
from pickopt_algorithms._common.refusals import groups_refusal
from pickopt_algorithms._engine.adapters import FromGenomes
from pickopt_algorithms._engine.recipe import Generations
from pickopt_algorithms._engine.resolving import Resolved, resolve
from pickopt_algorithms._engine.search import Search
from pickopt_algorithms._engine.state import STEPS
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
    """A genetic algorithm for any single-objective problem over permutations, bits or groups."""

    sampling = "random-permutation"
    crossover = "ox"
    crossover_prob = 0.1
    mutation = "inversion"
    mutation_prob = 0.8
    n_neighbours: PositiveCount = 8

    presets: ClassVar = {"published": _PUBLISHED}
    _genome: GenomeKind = "permutation"
    _tables: ClassVar[tuple[str, ...]] = ("GA_DEFAULTS",)  # in the module of a genome's operators
    _generations: ClassVar = {"default": Generations(200), "published": Generations(1000)}

    def __init__(self, *, preset: str = "default", **settings: Any) -> None:
        named = [(step, settings[step]) for step in STEPS if settings.get(step) is not None]
        made_for = [one.genome for step, given in named for one in _resolved(step, given)]
        self._genome = next(filter(None, made_for), "permutation")
        super().__init__(preset=preset, **settings)

    def refusal(self, problem: Problem) -> str | None:
        if problem.n_obj != 1:
            return "it minimises one objective"
        if problem.vtype is float or problem.n_var < 0:
            return "it needs a problem whose genome is a permutation, bits or groups"
        return groups_refusal(problem) if hasattr(problem, "genome") else self._off_bounds(problem)

    def _off_bounds(self, problem: Problem) -> str | None:
        """Why the genome that is taken for a problem without one cannot be what it means."""
        bits = self._genome_of(problem) == "bits"
        top, low, high = 1 if bits else problem.n_var - 1, problem.xl, problem.xu
        if (low is None or np.all(low <= 0)) and (high is None or np.all(high >= top)):
            return None
        return (
            f"it would search {'bits' if bits else f'permutations of 0..{top}'}, which break the "
            "problem's bounds; for bits set vtype=bool, for other whole numbers from 0 up set "
            "genome = 'groups', and number a permutation from 0"
        )

    def idle_reasons(self) -> dict[str, str]:
        return super().idle_reasons() | self._recipe().idle_without_gains

    def suited_to(self, genome: GenomeKind) -> Self:
        if genome == self._genome:
            return self
        suited = copy.copy(self)
        suited._take_genome(genome)
        return suited

    def _take_genome(self, genome: GenomeKind) -> None:
        self._genome, self._defaults = genome, dict(self._defaults)
        self._settle()
        self._recipe()

    def _genome_of(self, problem: Problem) -> GenomeKind:
        genome = genome_kind(problem)
        if genome == "permutation" and not hasattr(problem, "genome"):
            genome = "bits" if self._genome == "bits" or self._samples_bits(problem) else genome
        return genome

    def _suited_for(self, problem: Problem, in_place: bool = False) -> Self:
        genome = self._genome_of(problem)
        if in_place:
            self._take_genome(genome)
        return self.suited_to(genome)

    def _samples_bits(self, problem: Problem) -> bool:
        """pymoo's problems often leave it to the sampling to say what their genes are."""
        first = self._recipe().operators["sampling"][0]
        if first.form == "genomes":
            return FromGenomes(first.operator).rows.dtype == bool
        if first.form != "pymoo":
            return False
        with python_generators():
            sampling, generator = copy.deepcopy(first.operator), np.random.default_rng(0)
            sampled = sampling.do(problem, 1, random_state=generator, algorithm=self)
        return np.asarray(sampled[0].X).dtype == bool

    def _genome_defaults(self) -> dict[str, Any]:
        if self._genome == "permutation":
            return {}
        module = import_module(f"pickopt_algorithms._operators.{self._genome}")
        return {
            name: value for table in self._tables for name, value in getattr(module, table).items()
        }

    def _suit_genome(self) -> None:
        """What a subclass or a preset has changed stays, unless it is made for permutations."""
        stock, settings = GASA if isinstance(self, GASA) else GA, self.settings
        for name, value in self._genome_defaults().items():
            if name in settings:
                current = settings[name]
                unfit = (
                    name in STEPS and isinstance(current, str) and resolve(name, current)[0].genome
                )
                usual = _is_plain(current) and current == getattr(stock, name)
                usual = usual and self._is_stock(name)
                if unfit or (usual and name not in self.presets.get(self.preset, ())):
                    self._imply(name, value)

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

    def _new_search(self, problem: Problem, seed: int) -> Search:
        groups = int(np.max(problem.xu, initial=0)) + 1 if self._genome == "groups" else 0
        search = Search.begun(self._recipe(), problem.n_var, seed, groups)
        search.algorithm = self
        search.pose(problem)
        if search.has_unused_delta:
            why = "a delta serves proposed moves, without a repair or constraints"
            self.warn_of({f"the delta of {type(problem).__name__}": why})
        return search

    def _solve_from_given_order(self, problem: RoutingProblem, seed: int) -> Result:
        """As an inner algorithm, which starts from the list's old tour."""
        if not self._is_compiled():
            return self.solve(problem, seed)
        search = self._new_search(problem, seed)
        search.start_from(problem.given_order(), 1)
        return search.solve()


def _is_plain(value: object) -> bool:
    return value is None or isinstance(value, str | int | float)


def _resolved(step: str, given: object) -> tuple[Resolved, ...]:
    """Faults are left for the recipe to find, once the operator has its keywords."""
    try:
        return resolve(step, given)
    except InputError:
        return ()


class GASA(GA):
    """A genetic algorithm that anneals each child."""

    pop_size = 8
    crossover_prob = 0.9
    mutation_prob = 0.0
    survival = "distinct"
    n_neighbours = 7
    move: Any = "neighbour"
    cooling: Any = "fitted"
    acceptance: Any = "metropolis"
    schedule: Literal["child", "run"] = "child"
    n_temperatures: PositiveCount | None = 5
    n_moves: PositiveCount | None = None
    t_start: Positive | None = None
    t_end: Positive | None = None
    theta: Annotated[float, Meta(gt=0, lt=1)] = 0.8

    presets: ClassVar = {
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
    _generations: ClassVar = {"default": Generations(4, 0.2, 15), "published": Generations(5)}
    _tables: ClassVar = ("GA_DEFAULTS", "GASA_DEFAULTS")

    def refusal(self, problem: Problem) -> str | None:
        methods = (getattr(problem, name) for name in ("evaluate", "do", "_evaluate"))
        if all(getattr(method, "__module__", "") == PymooProblem.__module__ for method in methods):
            return "it evaluates its own moves, so the problem needs an objective; use ga"
        return super().refusal(problem)
