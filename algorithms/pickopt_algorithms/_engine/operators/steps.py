"""A step of an algorithm: which of its operators runs, and what each has achieved."""

import copy
from typing import TYPE_CHECKING

import numpy as np
from numba import types

from pickopt.kit import OperatorUse, Struct, caller, clock, inline, integer_from, lean_kernel
from pickopt_algorithms._engine.core.context import Context, Operator
from pickopt_algorithms._engine.core.intrinsics import reshape

RESEED = types.none(types.int64)
_reseed = caller(RESEED)

_LEAST_MEMORY, _MOST_MEMORY = 1024, 4_000_000
_REMEMBERED_CALLS = 200  # an adaptive weight follows about this many of the latest
_EXPLORED_SHARE = 0.2  # of an adaptive step's calls, spread evenly whatever the weights


class Step(Struct):
    """The `count` operators of one step, as a linked list. A step with none is absent."""

    operator: Operator  # the one whose turn it is
    first: Operator
    count: int
    adaptive: int
    timed: int
    chooses_or_times: int  # whether there is any choosing or timing to do
    began: float
    undeclared: int  # whether the algorithm does not even have the setting

    if TYPE_CHECKING:
        kind: str
        members: list[tuple[str, Operator]]  # by name
        remembering: list[Operator]  # those that use `ctx.memory`

    def reset(self, size: int) -> None:
        """Clear the operators' counts and memory, for a new run on genomes of `size` genes."""
        for _, operator in self.members:
            operator.calls = operator.improvements = operator.seconds = 0
            if operator.needs_check:  # a copy of a Partial has the code as it is written now
                operator.function = copy.copy(operator.function)
            if self.adaptive:
                operator.judged = operator.success = 0
        self.operator = self.first
        self.give_memory(size)

    def give_memory(self, size: int) -> None:
        """A cleared `ctx.memory` for each operator that uses it, for genomes of `size` genes."""
        for operator in self.remembering:
            operator.memory = np.zeros(_memory_size.py_func(size))  # type: ignore[attr-defined]

    def uses(self, prefix: str = "") -> list[OperatorUse]:
        """What each operator has done so far."""
        return [
            OperatorUse(
                prefix + self.kind,
                name,
                operator.calls,
                operator.improvements,
                operator.seconds if self.timed else None,
            )
            for name, operator in (self.members if self.count else ())
        ]


@inline
def _memory_size(size: int) -> int:
    return min(max((size + 1) ** 2, _LEAST_MEMORY), _MOST_MEMORY)


@inline
def begin(step: Step, ctx: Context) -> Operator:
    """Choose the step's operator for one call, count the call and return it. Call `end` after."""
    if step.chooses_or_times:
        _choose_operator(step, ctx)
    operator = ctx._operator = step.operator
    operator.calls += 1
    return operator


@inline
def end(step: Step) -> None:
    """Stop timing the operator that `begin` returned."""
    if step.timed:
        step.operator.seconds += clock() - step.began


@lean_kernel
def _choose_operator(step: Step, ctx: Context) -> None:
    """Choose the operator: uniformly, or in proportion to the recent rates of success."""
    if step.count > 1:
        total, step.operator = 0.0, step.first
        for _ in range(step.count * step.adaptive):
            total, step.operator = total + step.operator.success, step.operator.following
        step.operator = step.first
        even = _EXPLORED_SHARE if total else 1.0
        drawn = ctx.random()
        for _ in range(step.count - 1):
            drawn -= even / step.count + (total and (1 - even) * step.operator.success / total)
            if drawn < 0:
                break
            step.operator = step.operator.following
    if step.timed:
        step.began = clock()


@inline
def turn_to(step: Step, rank: int) -> None:
    """Make the operator at `rank` the current one, to `credit` it for an earlier call."""
    step.operator = step.first
    for _ in range(rank):
        step.operator = step.operator.following


@inline
def credit(step: Step, improved: bool) -> None:
    """Record whether the current operator's call `improved` the cost, for counts and choice."""
    operator = step.operator
    operator.improvements += improved
    if step.adaptive:
        operator.judged = min(operator.judged + 1, _REMEMBERED_CALLS)
        operator.success += (improved - operator.success) / operator.judged


@lean_kernel
def forget(step: Step, size: int) -> None:
    """Clear what the operators have learnt, for a run on `size` genes. Their counts go on."""
    step.operator = step.first
    for _ in range(step.count):
        operator = step.operator
        operator.judged, operator.success = 0, 0.0
        if len(operator.memory):
            reshape(operator, "memory", (_memory_size(size),))
        for slot in range(len(operator.memory)):
            operator.memory[slot] = 0.0
        step.operator = operator.following
    step.operator = step.first


@inline
def reseed(ctx: Context) -> None:
    """Tie the global generators, which users' operators may use, to the run's own."""
    if ctx._reseed:
        _reseed(ctx._reseed, (integer_from(~ctx._state, 2**31),))
