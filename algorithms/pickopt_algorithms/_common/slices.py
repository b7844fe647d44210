"""Evaluate a generation in slices, so that a slow objective does not overrun a time limit."""

import math


def slice_size(evaluations: int, elapsed: float, seconds: float | None) -> float:
    """How many evaluations to make before the next look at the clock.

    As many as fill half of the time that is left, at the pace of the `evaluations` made so far;
    at least one, and infinitely many without a limit of `seconds`.
    """
    if seconds is None or seconds == math.inf:
        return math.inf
    return max(int(evaluations * (seconds - elapsed) / (2 * elapsed + 1e-9)), 1)
