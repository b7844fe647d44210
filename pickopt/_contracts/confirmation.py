"""The last check of a run on a user's problem: does the problem itself agree with the answer?"""

import logging
import math
from functools import cache
from typing import Protocol, TypeVar
from weakref import WeakSet

import numpy as np

from pickopt._common.errors import PluginError
from pickopt._common.types import Floats, Genome
from pickopt._contracts.genomes import score
from pickopt._contracts.problem import AnyProblem, Kernels, kernels_of
from pickopt._native.reach import is_ours


class _Answer(Protocol):
    """The part of a `Result` that is checked."""

    @property
    def x(self) -> Genome: ...
    @property
    def cost(self) -> float: ...
    @property
    def feasible(self) -> bool: ...


_Result = TypeVar("_Result", bound=_Answer)
_OBJECTIVE = {"cost", "constraints", "kernels", "draft", "evaluate", "do", "_evaluate"}
_SAMPLES = 10  # of a cost that disagrees, to tell a random one from one that drifts
_confirmed: WeakSet[_Answer] = WeakSet()


def confirm(problem: AnyProblem, result: _Result, *, evaluated: bool = False) -> _Result:
    """Check a run's answer on a user's problem by that problem's own methods, once.

    A search may get its costs another way: from kernels, deltas, a draft or its own arithmetic.
    This takes one evaluation, which is not counted. pickopt's own objectives are not checked.

    Parameters
    ----------
    problem
        What was solved.
    result
        The run's `Result`. Its cost is compared only if it is feasible.
    evaluated
        Says that the run got its costs from the problem's own methods, or from its kernels. If it
        has no kernels there is then nothing to compare, and no evaluation is made.

    Returns
    -------
    Result
        `result` itself. If its cost or its feasibility is not the problem's, `PluginError` names
        the likely cause. A cost in Python that is random gets a warning instead.
    """
    is_users = _has_users_objective(type(problem)) or not _OBJECTIVE.isdisjoint(vars(problem))
    if not is_users or result in _confirmed:
        return result
    if (kernels := kernels_of(problem)) or not evaluated:
        _compare(problem, kernels, result)
    _confirmed.add(result)
    return result


def _compare(problem: AnyProblem, kernels: Kernels | None, result: _Answer) -> None:
    """Raise unless the problem's methods, and the source of its kernels, agree with `result`."""
    name, x = type(problem).__name__, np.array(result.x)
    cost, violation = score(problem, x)
    is_close = math.isclose(cost, result.cost, rel_tol=1e-6, abs_tol=1e-9)
    if bool(result.feasible) == bool(violation) or not (violation or is_close):
        samples = np.array([score(problem, x) for _ in range(_SAMPLES)])
        if kernels or not _is_random(samples):
            raise PluginError(
                f"problem {name}: the run found {_in_words(result.cost, result.feasible)}, but the "
                f"problem's own methods make it {_in_words(cost, not violation)}. "
                f"Likely cause: {_likely_cause(problem, kernels, samples)}"
            )
        _warn_of_noise(name)
    if kernels and (stale := _stale_function(kernels, x)):
        raise PluginError(
            f"problem {name}: the run's answer is not that of {stale} as it is written now. Likely "
            "cause: its compiled code is out of date; leave out cache=True, and run it again"
        )


def _has_users_objective(kind: type) -> bool:
    """Whether a class that is neither pickopt's nor one of pymoo's bases says what a cost is."""
    own = (x for x in kind.__mro__ if not (is_ours(x) or x.__module__.startswith("pymoo.core.")))
    return any(not _OBJECTIVE.isdisjoint(vars(base)) for base in own)


def _stale_function(kernels: Kernels, x: Genome) -> str | None:
    """The name of a function whose compiled code is out of date, which `cost` would not show."""
    from pickopt._native.second_opinion import is_stale  # numba is slow to import

    for function in filter(None, (kernels.cost, kernels.constraints)):
        if is_stale(function, x, kernels.arguments):
            return function.__name__
    return None


def _is_random(samples: Floats) -> bool:
    """Whether the costs or the violations of one genome go both up and down."""
    with np.errstate(invalid="ignore"):
        steps = np.diff(samples, axis=0)
    return bool(((steps > 0).any(axis=0) & (steps < 0).any(axis=0)).any())


def _likely_cause(problem: AnyProblem, kernels: Kernels | None, samples: Floats) -> str:
    """Why a run may have seen another cost than `samples`, the problem's own for its answer."""
    if (samples != samples[0]).any():
        return "its cost changes from call to call, as it writes to its own data or is random"
    if hasattr(problem, "draft") and not is_ours(problem.draft):
        return "the steps of its draft do not keep the draft's cost and excess true"
    if kernels and not (is_ours(problem.cost) and is_ours(problem.constraints)):
        return "its kernels() do not compute what its cost() and constraints() do"
    return (
        "its data was changed during the run, an operator wrote outside an array, or the algorithm "
        "returned the cost of another genome"
    )


def _in_words(cost: float, feasible: bool) -> str:
    return f"a feasible genome of cost {cost:.9g}" if feasible else "an infeasible genome"


@cache
def _warn_of_noise(name: str) -> None:
    logging.getLogger("pickopt").warning(
        "problem %s gives one genome other costs at each call, so no answer can be checked", name
    )
