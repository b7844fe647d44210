"""Settings that several algorithms have."""

from typing import Annotated, Any

from msgspec import Meta

from pickopt import Algorithm
from pickopt.kit import Positive, PositiveCount
from pickopt_algorithms._common.refusals import CoolingRate


class Guided(Algorithm):
    """For an algorithm whose operators may read `ctx.neighbours`."""

    n_neighbours: PositiveCount = 8
    """How many of its nearest stops a guided operator may join a stop to."""


class Moving(Guided):
    """For an algorithm that tries moves."""

    move: Any = "three-opt"
    """The operator that proposes each move, or a list of several."""


class Annealing(Moving):
    """For an algorithm that anneals."""

    cooling: Any = "fitted"
    """The operator that gives each temperature."""
    acceptance: Any = "metropolis"
    """The operator that decides whether a move is kept."""
    t_start: Annotated[float, Meta(ge=0, le=1e300)] | None = None
    """The first temperature. With None, 0.4 times a small rise in cost: the tenth percentile of
    those that moves have lately proposed. With a move that compares tours, twice that rise.
    With 0 every temperature is 0, so only moves that are no worse are kept.
    """
    t_end: Positive | None = None
    """The last temperature. With None, 0.03 times that rise, or 0.075 times a set `t_start`."""
    theta: CoolingRate = 0.8
    """The factor from one temperature to the next under `cooling=geometric`."""
