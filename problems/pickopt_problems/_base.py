"""What the three problems share."""

from collections.abc import Sequence
from functools import cache
from typing import Any, ClassVar, Literal

import numpy as np
from pymoo.core.problem import Problem

from pickopt._common.errors import PluginError
from pickopt._common.types import Genome
from pickopt._contracts.monitor import cost_and_violation

_EVALUATION = ("evaluate", "do", "_evaluate", "_evaluate_vectorized", "_evaluate_elementwise")


class PickProblem(Problem):
    """A single-objective pymoo problem. A subclass overrides `cost`, `constraints` or both."""

    genome: ClassVar[Literal["permutation", "bits"]]

    def __init__(self, n_var: int) -> None:
        bits = self.genome == "bits"
        top = 1 if bits else n_var - 1
        super().__init__(n_var=n_var, xl=0, xu=top, vtype=bool if bits else int)

    def cost(self, x: Genome) -> float:
        """The objective of one genome, to be minimised."""
        raise NotImplementedError

    def constraints(self, x: Genome) -> Sequence[float]:
        """Values that are all at most 0 for a feasible genome."""
        return ()

    def toolbox(self) -> Any:
        """A DEAP toolbox with `population`, `evaluate`, `mate`, `mutate` and `select`."""
        from pickopt_problems._toolbox import make_toolbox  # DEAP is slow to import

        return make_toolbox(self)

    @property
    def n_ieq_constr(self) -> int:
        # Counted late, because a subclass's `constraints` may need its own `__init__` to be done.
        return self._n_declared or len(self.constraints(self._any_genome()))

    @n_ieq_constr.setter
    def n_ieq_constr(self, count: int) -> None:
        self._n_declared = count

    def _any_genome(self) -> Genome:
        return np.zeros(self.n_var, bool) if self.genome == "bits" else np.arange(self.n_var)

    def _evaluate(self, x: Genome, out: dict[str, Any], *args: Any, **kwargs: Any) -> None:
        rows = [self._typed(row) for row in x]
        out["F"] = np.array([self.cost(row) for row in rows], dtype=float)
        limits = np.array([self.constraints(row) for row in rows], dtype=float)
        if limits.size:
            out["G"] = limits

    def _typed(self, x: Genome) -> Genome:
        if fault := self._fault(x):
            name = type(self).__name__
            raise PluginError(f"{name} was given {fault}; use operators that suit its genome")
        return np.asarray(x).astype(self.vtype)

    def _fault(self, x: Any) -> str | None:
        return genome_fault(x, self.n_var, self.genome == "bits")

    def _score(self, x: Genome) -> tuple[float, float]:
        """Cost and total violation, without pymoo's overhead unless its methods are overridden."""
        x = self._typed(x)
        if self.callback or self._overrides().intersection(_EVALUATION):
            names = ["F", "G", "H"] if self.n_constr else ["F"]
            out = self.evaluate(x[None], return_values_of=names, return_as_dictionary=True)
            return cost_and_violation(out)
        return float(self.cost(x)), float(sum(max(value, 0) for value in self.constraints(x)))

    def _overrides(self) -> frozenset[str]:
        """The methods that a subclass or the object itself has replaced."""
        cls: type = type(self)
        methods, replaced = _methods(cls)
        return replaced | methods.intersection(vars(self))

    def _is_plain(self) -> bool:
        """Whether the data alone defines the problem, so that a kernel may stand in for it."""
        return not self._overrides() and not self.callback and not self._n_declared


@cache
def _methods(cls: type) -> tuple[frozenset[str], frozenset[str]]:
    """The methods of the built-in ancestor of `cls`, and those of them that `cls` replaces."""
    ours = next(base for base in cls.__mro__ if base.__module__.startswith("pickopt_problems."))
    names = [n for n in dir(ours) if not n.startswith("__") and callable(getattr(ours, n))]
    return frozenset(names), frozenset(n for n in names if getattr(cls, n) != getattr(ours, n))


def genome_fault(x: Any, size: int, bits: bool) -> str | None:
    """What is wrong with a genome, or None."""
    try:
        genes = np.asarray(x, dtype=float)
    except (TypeError, ValueError):
        return f"{type(x).__name__} instead of a genome"
    if genes.shape != (size,):
        return f"a genome of shape {genes.shape} instead of ({size},)"
    if bits:
        return None if ((genes == 0) | (genes == 1)).all() else "genes other than 0 and 1"
    if (np.sort(genes) == np.arange(size)).all():
        return None
    return f"a genome that is no permutation of 0..{size - 1}"
