"""The answer of a strategy: one tour for each list, in picking order."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from pickopt._common.types import Walk


@dataclass(frozen=True, slots=True)
class Pick:
    """A line, named by its list's id and its index in that list."""

    list: str
    line: int


@dataclass(frozen=True, slots=True)
class Tour:
    """One walk from depot to depot. `picks` are in walking order."""

    list: str
    distance: float
    time: float
    picks: tuple[Pick, ...]
    path: Walk

    @property
    def carried(self) -> int:
        """How many lines of the next list this tour fetches."""
        return sum(pick.list != self.list for pick in self.picks)


@dataclass(frozen=True, slots=True)
class Plan:
    """Tours and totals. `solve` with this `strategy`, `seed` and `settings` repeats the run."""

    instance: str
    strategy: str
    distance: float
    time: float
    tours: tuple[Tour, ...] = field(repr=False)
    seed: int = 0
    settings: Mapping[str, Any] = field(default_factory=dict, repr=False)

    @property
    def carried(self) -> int:
        """How many lines are fetched one tour early."""
        return sum(tour.carried for tour in self.tours)
