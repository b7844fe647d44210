"""The keywords that every pymoo algorithm takes. They are no settings, so no plan stores them."""

import inspect
from collections.abc import Callable
from dataclasses import InitVar
from typing import TYPE_CHECKING, Any

from pickopt import Algorithm

__all__ = ["PYMOO_KEYWORDS", "PymooBase", "PymooKeywords"]

if TYPE_CHECKING:
    _Method = Callable[..., Any]

    class PymooBase:
        """Stands for pymoo's class: below an untyped base, mypy would accept any keyword."""

        setup: _Method
        run: _Method
        has_next: _Method
        next: _Method
        ask: _Method
        tell: _Method
        infill: _Method
        advance: _Method
        finalize: _Method
        result: _Method
        _set_optimum: _Method
        _post_advance: _Method

        def __init__(self, **keywords: Any) -> None: ...
        def __getattr__(self, name: str) -> Any: ...

else:
    from pymoo.core.algorithm import Algorithm as PymooBase


class PymooKeywords(Algorithm):
    """Declares them for signatures, editors and type checkers."""

    termination: InitVar[Any] = None
    """A pymoo termination, which ends the run in place of the usual number of generations."""
    output: InitVar[Any] = None
    """The pymoo `Output` whose columns `verbose` prints."""
    display: InitVar[Any] = None
    """A pymoo `Display`, which is called after each generation."""
    callback: InitVar[Any] = None
    """A function or pymoo `Callback`, called with the algorithm after each generation."""
    archive: InitVar[Any] = None
    """A pymoo `Archive`, which is given the offspring of each generation."""
    return_least_infeasible: InitVar[bool] = False
    """Whether `minimize` returns the least infeasible genome if it finds no feasible one."""
    save_history: InitVar[bool] = False
    """Whether the result of `minimize` keeps a copy of the algorithm at each generation."""
    verbose: InitVar[bool] = False
    """Whether a line is printed for each generation."""
    seed: InitVar[int | None] = None
    """The seed of a run that gets none from `solve`, `minimize`, a plan or a campaign."""
    evaluator: InitVar[Any] = None
    """The pymoo `Evaluator` that evaluates each generation's offspring."""


PYMOO_KEYWORDS = tuple(inspect.get_annotations(PymooKeywords))
