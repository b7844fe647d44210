"""The genetic algorithm, without and with simulated annealing."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, ClassVar, Literal

from pymoo.core.problem import Problem as PymooProblem

from pickopt.kit import PositiveCount, Problem
from pickopt_algorithms._common.settings import Annealing, Guided
from pickopt_algorithms._engine.base import INNER, OPERATORS
from pickopt_algorithms._engine.runs.configuration import Length
from pickopt_algorithms._genetic.base import Evolutionary
from pickopt_algorithms._genetic.search import (
    PUBLISHED_GENERATIONS,
    PUBLISHED_HEAT,
    PUBLISHED_MOVES,
)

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
# The preset keeps these whatever the defaults are.
_PUBLISHED_BITS = {"mutation": "bit-flip", "move": "run-flip", "eliminate_duplicates": False}


class GA(Evolutionary, Guided):
    """A genetic algorithm for one objective over permutations, bits or groups.

    Each generation selects parents, crosses them in couples, mutates and repairs the children,
    evaluates them, and chooses the survivors among parents and children. A genome that breaks a
    constraint ranks after all feasible ones. The best genome ever seen is returned.

    The defaults are those for permutations; `suited_to` gives those for bits and for groups.
    The preset `published` is the routing GA of Sun, Yan, Chen and Niu's study of sort-synergy.
    It is a pymoo algorithm too: `pymoo.optimize.minimize(problem, GA())` runs the same steps.
    """

    if TYPE_CHECKING:  # editors do not complete the settings of a second base
        n_neighbours: int = 8

    crossover = "ox"
    crossover_prob = 0.1
    mutation = "segment"
    mutation_prob = 0.8

    presets: ClassVar[Mapping[str, Mapping[str, Any]]] = {
        "published": _PUBLISHED,
        "inner": {**INNER, "pop_size": 4},
    }
    _by_genome: ClassVar[Mapping[str, Mapping[str, Any]]] = {
        "bits": {**OPERATORS["bits"], "crossover_prob": 0.9, "eliminate_duplicates": True},
        "groups": {
            **OPERATORS["groups"],
            "crossover_prob": 0.1,
            "survival": "distinct",
            "length": Length(200, 10),
        },
    }
    _lengths: ClassVar[Mapping[str, Length]] = {
        "default": Length(200),
        "published": Length(1000),
    }

    def _genome_defaults(self) -> dict[str, Any]:
        published = self.preset == "published" and self._genome == "bits"
        return super()._genome_defaults() | (_PUBLISHED_BITS if published else {})


class GASA(GA, Annealing):
    """A genetic algorithm that improves each child by simulated annealing.

    After a child is made as in `GA`, it passes through falling temperatures T. At each, `n_moves`
    small edits are tried, and one that raises the cost by d is kept with probability exp(-d / T).
    Every move counts as an evaluation.

    The preset `published` is the GASA of Sun, Yan, Chen and Niu's study of sort-synergy: swap
    moves, and T falling from 50,000 by the factor `theta`.
    """

    if TYPE_CHECKING:  # editors do not complete the settings of a second base
        move: Any = "three-opt"
        cooling: Any = "fitted"
        acceptance: Any = "metropolis"
        t_start: float | None = None
        t_end: float | None = None
        theta: float = 0.8

    pop_size = 8
    crossover = "greedy-eax"
    crossover_prob = 0.9
    mutation_prob = 0.0
    survival = "distinct"
    n_neighbours = 7
    schedule: Literal["child", "run"] = "child"
    """`child` takes every child from `t_start` to `t_end`. `run` has one temperature a generation,
    and cools once over the whole budget.
    """
    n_temperatures: PositiveCount | None = 5
    """The temperatures that each child passes. With None, as many as `theta` takes from `t_start`
    to `t_end`.
    """
    n_moves: PositiveCount | None = None
    """The moves tried at each temperature. With None, five for each gene, and fewer where the
    budget would else pay for under 30 generations, or 300 on bits. A move that compares tours, as
    `three-opt` does, is called 1.5 (n - 18) times on n stops, and at least 20; on directed
    distances 4 (n - 10) times, and at least 80. It is not cut down, nor is one that is declared to
    read `neighbours`. Other moves on a permutation go mostly to the best children, if there is no
    crossover or breeding makes many children worse.
    """

    presets: ClassVar[Mapping[str, Mapping[str, Any]]] = {
        "published": {
            **_PUBLISHED,
            "move": "swap",
            "n_neighbours": 8,
            "cooling": "geometric",
            "n_temperatures": None,
            "n_moves": PUBLISHED_MOVES,
            "t_start": PUBLISHED_HEAT,
            "t_end": 0.1,
        },
        "inner": {
            **INNER,
            "pop_size": 2,
            "crossover": "ox",
            "crossover_prob": 0.5,
            "n_temperatures": 2,
            "n_neighbours": 6,
        },
    }
    _lengths: ClassVar[Mapping[str, Length]] = {
        "default": Length(4, 0.2, 15),
        "published": Length(PUBLISHED_GENERATIONS),
    }
    _by_genome: ClassVar[Mapping[str, Mapping[str, Any]]] = {
        "bits": {**GA._by_genome["bits"], "survival": "fittest", "length": Length(12, 0.2)},
        "groups": {
            **GA._by_genome["groups"],
            "pop_size": 12,
            "crossover_prob": 0.5,
            "schedule": "run",
        },
    }

    def _derive_defaults(self) -> None:
        super()._derive_defaults()
        if self.preset == "published" and (self.n_eval or self.seconds):
            self._set_default("n_moves", None)  # the study gives none, so the budget decides

    def refusal(self, problem: Problem) -> str | None:
        methods = (getattr(problem, name) for name in ("evaluate", "do", "_evaluate"))
        if all(getattr(method, "__module__", "") == PymooProblem.__module__ for method in methods):
            return "it evaluates its own moves, so the problem needs an objective; use ga"
        return super().refusal(problem)
