"""How good a front is, beside all that were found on its instance."""

from collections.abc import Sequence

import numpy as np
from pymoo.indicators.hv import HV
from pymoo.indicators.igd_plus import IGDPlus
from pymoo.util.nds.non_dominated_sorting import NonDominatedSorting

from pickopt._common.types import Floats

MARGIN = 1.1  # the reference point in each scaled measure; beyond 1, so that the two ends count
_DIGITS = 6  # rounding noise must not make one point into two


class ReferenceFront:
    """The reference set of an instance: the points of any run that no other point dominates.

    Each measure is scaled so that the set runs from 0 to 1.
    """

    def __init__(self, fronts: Sequence[Sequence[Sequence[float]]]) -> None:
        every = np.unique(np.vstack(fronts).round(_DIGITS), axis=0)
        self.points: Floats = every[NonDominatedSorting().do(every, only_non_dominated_front=True)]
        self._ideal = self.points.min(axis=0)
        # Where the set has a single value, the other points give the scale.
        spans = np.ptp(self.points, axis=0), np.ptp(every, axis=0)
        self._span = np.where(spans[0] > 0, spans[0], np.where(spans[1] > 0, spans[1], 1))

    @property
    def reference_point(self) -> Floats:
        """The corner that bounds the hypervolume, in the measures' own units."""
        return self._ideal + MARGIN * self._span

    def hypervolume(self, front: Sequence[Sequence[float]] | Floats) -> float:
        """The scaled volume that a front dominates, up to the reference point. More is better."""
        return float(HV(ref_point=np.full(len(self._span), MARGIN))(self._scaled(front)))

    def igd_plus(self, front: Sequence[Sequence[float]]) -> float:
        """The mean scaled distance by which a front falls short of each point of the set."""
        return float(IGDPlus(self._scaled(self.points))(self._scaled(front)))

    def holds(self, point: Sequence[float]) -> bool:
        """Whether a point is in the reference set."""
        return bool((self.points == np.round(point, _DIGITS)).all(axis=1).any())

    def _scaled(self, front: Sequence[Sequence[float]] | Floats) -> Floats:
        return (np.round(front, _DIGITS) - self._ideal) / self._span
