"""Type aliases and the tolerance that all three packages share."""

from collections.abc import Callable
from typing import Annotated, Any, TypeAlias

import numpy as np
from msgspec import Meta
from numpy.typing import NDArray

Ints: TypeAlias = NDArray[np.int64]
Floats: TypeAlias = NDArray[np.float64]
Bools: TypeAlias = NDArray[np.bool_]
Genome: TypeAlias = NDArray[Any]  # a permutation of 0..n-1, or n bits

Place: TypeAlias = tuple[int, int] | str  # (aisle, position) on blocks, a node id on a graph
Walk: TypeAlias = tuple[Any, ...]  # (x, y) corners on blocks, node ids on a graph
Progress: TypeAlias = Callable[[str, int, int], None]  # (what, done, total)

Count: TypeAlias = Annotated[int, Meta(ge=0, le=2**62)]
PositiveCount: TypeAlias = Annotated[int, Meta(ge=1, le=2**62)]
Positive: TypeAlias = Annotated[float, Meta(gt=0, le=1e300)]
Probability: TypeAlias = Annotated[float, Meta(ge=0, le=1)]

# Volumes and lengths closer than this are equal: 0.1 + 0.2 must fit a cart of 0.3.
TOLERANCE = 1e-9
NEAR = 1e-7  # coordinates this close are one point

# A genome that breaks a constraint ranks as INFEASIBLE * (1 + violation).
INFEASIBLE = 1e30
