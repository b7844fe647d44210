"""Selection by an outer GA on bits, each scored by an inner algorithm that routes the rest."""

from typing import Any, ClassVar

from pickopt import InputError
from pickopt.kit import Objective, PositiveCount, name_of
from pickopt_algorithms._engine.nesting import OuterSearch
from pickopt_algorithms._engine.search import Search
from pickopt_algorithms._evolutionary import Evolutionary
from pickopt_algorithms._ga import GA, GASA
from pickopt_algorithms._refusals import selection_refusal

# Both nested algorithms spend the same number of evaluations on a subset.
_DEFAULT_INNER = {"sampling": "keep-start", "n_eval": 366}
_PUBLISHED_INNER = {"n_eval": 1240}


class NestedGA(Evolutionary):
    """A GA on bits that scores each subset by routing the remaining lines with GA."""

    objective: Objective | None = None
    pop_size = 12
    sampling = "random-bits"
    crossover = "multi-point"
    crossover_prob = 0.5
    n_points: PositiveCount = 2
    mutation = "run-flip"
    mutation_prob = 0.9
    repair = "drop-random"
    survival = "distinct"
    inner: Any = None

    presets: ClassVar = {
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
        }
    }
    _genome = "bits"
    _generations: ClassVar = {"default": (30, 1.5), "published": (20, 0)}
    _inner_class: ClassVar[type[GA]] = GA
    _inner_settings: ClassVar[dict[str, dict[str, Any]]] = {
        "default": {**_DEFAULT_INNER, "pop_size": 4},
        "published": _PUBLISHED_INNER,
    }

    def __init__(self, *, preset: str = "default", **settings: Any) -> None:
        super().__init__(preset=preset, **settings)
        if self.inner is None or self.inner == name_of(self._inner_class, "router"):
            known = preset if preset in self._inner_settings else "default"
            self.inner = self._inner_class(preset=known, **self._inner_settings[known])
        elif not isinstance(self.inner, GA) or (
            isinstance(self.inner, GASA) != (self._inner_class is GASA)
        ):
            raise InputError(f"setting inner must be a {self._inner_class.__name__} object")

    def refusal(self, problem: Any) -> str | None:
        return selection_refusal(problem, self.objective)

    def _new_search(self, problem: Any, seed: int) -> Search:
        return OuterSearch(self, problem, seed)


class NestedGASA(NestedGA):
    """A GA on bits that scores each subset by routing the remaining lines with GASA."""

    _inner_class = GASA
    _inner_settings: ClassVar = {
        "default": {
            **_DEFAULT_INNER,
            "pop_size": 2,
            "crossover_prob": 0.5,
            "n_temperatures": 2,
            "n_moves": 45,
            "n_neighbours": 4,
        },
        "published": {**_PUBLISHED_INNER, "theta": 0.1, "n_moves": 2},
    }
