"""The problem as pymoo's operators get it: what they ask of it is charged to the run."""

import copy
from typing import Any

import numpy as np

from pickopt.kit import Genome, Problem
from pickopt_algorithms._engine.meter import Meter


class Charged:
    """Stands for any pymoo problem, whose attributes it reads and writes."""

    _problem: Problem
    _meter: Meter

    def __init__(self, problem: Problem, meter: Meter) -> None:
        vars(self).update(_problem=problem, _meter=meter)

    @property  # type: ignore[misc]
    def __class__(self) -> type:  # for `isinstance`
        return self._problem.__class__

    def __getattr__(self, name: str) -> Any:
        if name == "_score":  # without this shortcut, `kit.score` calls `evaluate`
            raise AttributeError(name)
        if name == "cost" and isinstance(self._problem, Problem):
            return self._charged_cost
        return getattr(self._problem, name)

    def __setattr__(self, name: str, value: Any) -> None:
        setattr(self._problem, name, value)

    def _charged_cost(self, x: Genome) -> float:
        self._meter.evaluations += 1
        return self._problem.cost(x)

    def evaluate(self, X: Any, *args: Any, **kwargs: Any) -> Any:
        self._meter.evaluations += len(np.atleast_2d(X))
        return self._problem.evaluate(X, *args, **kwargs)

    def __reduce_ex__(self, protocol: object) -> Any:
        return copy.copy, (self._problem,)  # another process counts nothing
