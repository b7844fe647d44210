"""Cooling schedules and acceptance rules."""

import math

from pickopt.kit import lean_kernel
from pickopt_algorithms._engine.context import Context


@lean_kernel
def geometric(step: int, progress: float, ctx: Context) -> float:
    """T = t_start * theta ** step."""
    return ctx.t_start * ctx.theta**step


@lean_kernel
def linear(step: int, progress: float, ctx: Context) -> float:
    """A straight line from t_start to t_end."""
    return ctx.t_start + (ctx.t_end - ctx.t_start) * progress


@lean_kernel
def fitted(step: int, progress: float, ctx: Context) -> float:
    """Geometric, at the rate that reaches t_end just as the budget runs out."""
    return ctx.t_start * (ctx.t_end / ctx.t_start) ** progress


@lean_kernel
def metropolis(change: float, temperature: float, ctx: Context) -> bool:
    """Accept a rise with probability exp(-change / temperature)."""
    if change > 20 * temperature:  # the chance is 2e-9, not worth an exponential
        return False
    return change <= 0 or ctx.random() < math.exp(-change / temperature)


@lean_kernel
def threshold(change: float, temperature: float, ctx: Context) -> bool:
    """Accept any rise up to the temperature."""
    return change <= temperature
