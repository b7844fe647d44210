"""The Python side of the loop: runs the steps that are not compiled."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from pickopt.kit import Ints, checkpoint
from pickopt_algorithms._engine import state
from pickopt_algorithms._engine.binding import Bound
from pickopt_algorithms._engine.proposals import apply, in_range
from pickopt_algorithms._engine.state import Run
from pickopt_algorithms._engine.steps import BrokenContractError
from pickopt_algorithms._global_random import seed_globals


class Hook:
    """Operators get copies, so that none can spoil a genome that is not checked after it."""

    def __init__(
        self, run: Run, operators: Mapping[int, Bound], evaluate: Callable[[Ints], float]
    ) -> None:
        self._run = run
        self._functions: dict[int, Any] = {step: op.function for step, op in operators.items()}
        self._evaluate = evaluate

    def __call__(self, step: int, *numbers: int) -> None:
        checkpoint()
        run, function = self._run, self._functions.get(step)
        genes = run.genes[:, : run.size]
        if step == state.RESEED:
            seed_globals(numbers[0])
        elif step == state.EVALUATE:
            run.answer = self._evaluate(genes[numbers[0]].copy())
        elif function is None:
            return
        elif step == state.COOLING:
            run.answer = function(numbers[0], run.asked[0], run.ctx)
        elif step == state.ACCEPTANCE:
            run.answer = bool(function(*run.asked, run.ctx))
        elif step in (state.SELECTION, state.SURVIVAL):
            among = numbers[0]
            extra = [genes[:among]] if getattr(function, "wants_genomes", False) else []
            _write(run.chosen, function(run.costs[:among].copy(), run.chosen, run.ctx, *extra))
        else:
            target = genes[numbers[-1]]
            made = function(*(genes[row].copy() for row in numbers[:-1]), target, run.ctx)
            if isinstance(made, tuple) and step in (state.MUTATION, state.MOVE):
                if len(made) != 4 or not in_range(made, run.size):
                    raise BrokenContractError("a tuple that is no proposal within the genome")
                apply(target, made)
            else:
                _write(target, made)


def _write(target: Ints, made: Any) -> None:
    """An operator edits its target, or returns what should stand there."""
    if made is None:
        return
    values = np.asarray(made)
    if values.shape != target.shape:
        raise BrokenContractError(f"shape {values.shape} where {target.shape} is needed")
    if values.dtype.kind not in "biuf" or (values != np.round(values)).any():
        raise BrokenContractError("values that are not whole numbers")
    target[:] = values
