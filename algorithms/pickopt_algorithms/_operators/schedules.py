"""Cooling schedules and acceptance rules."""

import math

from pickopt.kit import lean_kernel
from pickopt_algorithms._engine.core.context import Context
from pickopt_algorithms._engine.operators.declaration import declare


@declare(reads=("t_start", "theta"))
@lean_kernel
def geometric(step: int, progress: float, ctx: Context) -> float:
    """T = t_start * theta ** step."""
    return ctx.t_start * ctx.theta**step


@declare(reads=("t_start", "t_end"))
@lean_kernel
def linear(step: int, progress: float, ctx: Context) -> float:
    """T = t_start + (t_end - t_start) * progress."""
    return ctx.t_start + (ctx.t_end - ctx.t_start) * progress


@declare(reads=("t_start", "t_end"))
@lean_kernel
def fitted(step: int, progress: float, ctx: Context) -> float:
    """T = t_start * (t_end / t_start) ** progress: geometric, and ending just at t_end."""
    return ctx.t_start * (ctx.t_end / ctx.t_start) ** progress if ctx.t_start else 0.0


@lean_kernel
def metropolis(change: float, temperature: float, ctx: Context) -> bool:
    """Accept a rise with probability exp(-change / temperature)."""
    if change > 20 * temperature:  # the chance is 2e-9, not worth an exponential
        return False
    return change <= 0 or ctx.random() < math.exp(-change / temperature)


@lean_kernel
def threshold(change: float, temperature: float, ctx: Context) -> bool:
    """Threshold accepting: accept any rise up to the temperature."""
    return change <= temperature
