"""The plans of a trade-off, and the archive that collects them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar, overload

import numpy as np

from pickopt._common.types import Floats
from pickopt._model.instance import Instance
from pickopt._model.plan import Plan
from pickopt._model.summaries import counted, data_frame, html_table

_Item = TypeVar("_Item")


@dataclass(frozen=True)
class Front(Sequence[Plan]):
    """A sequence of plans of which none beats another in every measure. `front` makes one.

    Parameters
    ----------
    instance
        The wave that the plans solve.
    measures
        The names of the measures.
    plans
        The plans, in rising order of the first measure.
    values
        A row for each plan and a column for each measure.
    evaluations
        What the search spent.
    """

    instance: Instance = field(repr=False)
    measures: tuple[str, ...]
    plans: tuple[Plan, ...] = field(repr=False)
    values: Floats = field(compare=False)
    evaluations: int = 0

    @overload
    def __getitem__(self, index: int) -> Plan: ...
    @overload
    def __getitem__(self, index: slice) -> Sequence[Plan]: ...
    def __getitem__(self, index: int | slice) -> Plan | Sequence[Plan]:
        return self.plans[index]

    def __len__(self) -> int:
        return len(self.plans)

    def to_frame(self) -> Any:
        """A `pandas.DataFrame` with a row for each plan and a column for each measure."""
        return data_frame(self.measures, self.values.tolist())

    def _repr_html_(self) -> str:
        title = f"Front of {self.instance.name!r}: {counted(len(self), 'plan')}"
        return html_table(title, self.measures, self.values.tolist(), len(self))


class Archive(Generic[_Item]):
    """The items met so far that no other dominates. Of two with equal values the first stays."""

    def __init__(self, n_measures: int) -> None:
        self.values: Floats = np.empty((0, n_measures))
        self.items: list[_Item] = []
        self._least, self._most = np.full(n_measures, np.inf), np.full(n_measures, -np.inf)

    def add(self, values: Sequence[float], item: _Item) -> None:
        point = np.array(values, dtype=float)
        self._least, self._most = np.minimum(self._least, point), np.maximum(self._most, point)
        # Noise from rounding must not keep a plan in the front, in whatever unit.
        noise = 1e-9 * (self._most - self._least) + 1e-13 * abs(point)
        if not (self.values <= point + noise).all(axis=1).any():
            stay = np.flatnonzero((self.values < point - noise).any(axis=1))
            self.values = np.vstack([self.values[stay], point])
            self.items = [*(self.items[k] for k in stay.tolist()), item]

    def __iter__(self) -> Iterator[_Item]:
        """The items by their first value, then by their second."""
        return (self.items[k] for k in np.lexsort(self.values.T[::-1]).tolist())
