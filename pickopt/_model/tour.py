"""One walk of one picker."""

from dataclasses import dataclass, field

from pickopt._common.types import Walk
from pickopt._model.stored import pickle_compatible


@dataclass(frozen=True, slots=True)
class Pick:
    """One line that a tour picks.

    Parameters
    ----------
    list
        The id of the line's list.
    line
        The line's index in that list.
    """

    list: str
    line: int


class ImpliedStart(float):
    """A start that only follows from the order of one picker's tours, with no waiting.

    A plan works it out again, so that such tours can be changed and put in another order.
    """

    __slots__ = ()


@pickle_compatible
@dataclass(frozen=True, slots=True, eq=False)
class Tour:
    """One walk from the depot to where tours end, which is usually the depot again.

    Parameters
    ----------
    list
        The id of the list that is complete when the tour ends.
    distance
        The length of `path`.
    time
        The seconds that it takes, set-up included.
    picks
        The lines that it picks, in walking order: its own, and those carried for later lists.
    path
        The walk: corners on a `BlocksLayout`, nodes on a `GraphLayout`.
    picker
        Who walks it, counted from 0. Left out, `Plan.of` gives it to the first free picker.
    start
        The second at which it starts. Left out, `Plan.of` starts it as early as it may.
    """

    list: str
    distance: float
    time: float
    picks: tuple[Pick, ...]
    path: Walk
    picker: int | None = field(default=None, kw_only=True)
    start: float | None = field(default=None, kw_only=True)

    @property
    def end(self) -> float:
        """The second at which it ends. A tour outside a plan starts at 0 unless it says more."""
        return (self.start or 0.0) + self.time

    @property
    def carried(self) -> int:
        """How many lines of later lists this tour fetches."""
        return sum(pick.list != self.list for pick in self.picks)

    @property
    def _stated_start(self) -> float | None:
        return None if isinstance(self.start, ImpliedStart) else self.start

    def _compared(self) -> tuple[object, ...]:
        return self.list, self.distance, self.time, self.picks, self.path, self.picker or 0

    def __eq__(self, other: object) -> bool:
        """Two starts may differ only if neither was stated."""
        if not (isinstance(other, Tour) and self._compared() == other._compared()):
            return False
        return self.start == other.start or self._stated_start is other._stated_start is None

    def __hash__(self) -> int:
        return hash(self._compared())
