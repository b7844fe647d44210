"""A run as pymoo's operators expect to find it under the keyword `algorithm`."""

from types import SimpleNamespace
from typing import Any

import numpy as np
from pymoo.core.population import Population

from pickopt.kit import Problem
from pickopt_algorithms._common.counting import counted
from pickopt_algorithms._engine.operators.adapters import RunForLibraries, scored
from pickopt_algorithms._engine.runs.state import BEST, Run


class RunningAlgorithm:
    """Shows a run's state under pymoo's names, and passes all other names to the algorithm."""

    def __init__(self, algorithm: Any, run: Run, surroundings: RunForLibraries) -> None:
        self._algorithm, self._run, self._surroundings = algorithm, run, surroundings
        self.data = dict(getattr(algorithm, "data", {}))

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(self._algorithm, name)

    @property
    def n_gen(self) -> int:
        return self._run.meter.generation + 1

    n_iter = n_gen

    @property
    def problem(self) -> Problem:
        return counted(self._surroundings.pymoo_problem(), self._run.meter.spend)

    @property
    def evaluator(self) -> SimpleNamespace:
        return SimpleNamespace(n_eval=self._run.meter.evaluations)

    @property
    def termination(self) -> SimpleNamespace:
        meter, perc = self._run.meter, self._run.ctx.progress
        return SimpleNamespace(perc=perc, n_max_gen=meter.n_gen, n_max_evals=meter.n_eval)

    @property
    def pop(self) -> Population | None:
        run, seen = self._run, self._surroundings
        genomes, costs = seen.typed(seen.genomes(run.pop_size)), run.costs[: run.pop_size].copy()
        return scored(genomes, costs) if run.meter.generation else None

    @property
    def opt(self) -> Population | None:
        run = self._run
        best = self._surroundings.typed(run.genes[[BEST], : run.ctx._size])
        return scored(best, np.array([run.meter.best_cost])) if run.meter.generation else None
