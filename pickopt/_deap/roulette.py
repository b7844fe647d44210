"""DEAP's roulette draws in proportion to the raw fitness, which on costs favours the worst."""

import copy
import logging
from collections.abc import Callable, Sequence
from functools import cache
from types import CodeType
from typing import Any

import numpy as np
from deap import base

from pickopt._common.types import INFEASIBLE

_PROPORTIONAL = frozenset(["selRoulette", "selStochasticUniversalSampling"])
_LEAST = 1e-9  # the share of the worst, so that a wheel of equals still turns


def is_proportional(function: object, by_mention: bool) -> bool:
    """Whether `function` is one of DEAP's roulette selections or, if `by_mention`, names one."""
    code = getattr(function, "__code__", None)
    if not isinstance(code, CodeType):
        return False
    return code.co_name in _PROPORTIONAL or (by_mention and _mentions(code))


def _mentions(code: CodeType) -> bool:
    """Whether `code`, or a function defined in it, names a roulette selection."""
    inner = (value for value in code.co_consts if isinstance(value, CodeType))
    return not _PROPORTIONAL.isdisjoint(code.co_names) or any(map(_mentions, inner))


def warn_if_roulette(reader: CodeType) -> None:
    """Warn if `reader`, the code that reads a cost, is a roulette selection left unwrapped."""
    if reader.co_name in _PROPORTIONAL:
        _warn(reader.co_name)


@cache
def _warn(name: str) -> None:
    """Warn once that the roulette selection `name` favours the worst."""
    logging.getLogger("pickopt").warning(
        "%s favours the worst when it is given costs; register it in the problem's toolbox", name
    )


class ByLead:
    """Wraps a roulette selection, which then draws by how far each cost is below the worst."""

    def __init__(self, select: Callable[..., Any]) -> None:
        self._select = select

    def __call__(self, individuals: Sequence[Any], *args: Any, **kwargs: Any) -> Any:
        real = [individual.fitness for individual in individuals]
        merits = np.array([fitness.wvalues[0] for fitness in real])
        if not real or (real[0].weights[0] > 0 and merits.min() >= 0 and merits.any()):
            return self._select(individuals, *args, **kwargs)  # the case that DEAP provides for
        feasible = merits > -INFEASIBLE / 2
        worst = merits[feasible].min(initial=np.inf)
        behind = _LEAST * INFEASIBLE / 4 / np.maximum(-merits, 1)
        leads = np.where(feasible, merits - worst + _LEAST, behind)
        try:
            for individual, fitness, lead in zip(individuals, real, leads.tolist(), strict=True):
                individual.fitness = _ShiftedFitness(fitness, lead)
            return self._select(individuals, *args, **kwargs)
        finally:
            for individual, fitness in zip(individuals, real, strict=True):
                individual.fitness = fitness


class _ShiftedFitness(base.Fitness):
    """A fitness whose `values` are shifted, but which compares and is cloned as the real one."""

    weights = (1.0,)
    values: tuple[float, ...] = ()

    def __init__(self, real: base.Fitness, lead: float) -> None:
        self._real, self.wvalues, self.values = real, real.wvalues, (lead,)

    def __deepcopy__(self, memo: dict[int, object]) -> base.Fitness:
        return copy.deepcopy(self._real)
