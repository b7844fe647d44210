"""The savings matrix, worked out only where it is read."""

from collections.abc import Sequence

import numpy as np

from pickopt._common.types import Floats
from pickopt._planning.wave import Route, Wave


class SavingsMatrix:
    """Entry (h, g) is the saving when h's tour carries for g."""

    def __init__(self, wave: Wave) -> None:
        self._wave = wave
        self._routes = wave.routes()
        self._values = np.full((len(wave), len(wave)), np.nan)
        np.fill_diagonal(self._values, -np.inf)

    def update(self, route: Route) -> None:
        """Give a list a new route. Its row is worked out again when it is next read."""
        if route != self._routes[route.list]:
            self._routes[route.list] = route
            self._values[route.list] = np.nan
            self._values[route.list, route.list] = -np.inf

    def row(self, index: int, lists: Sequence[int]) -> Floats:
        """The saving of each of `lists` after the list `index`."""
        return self._read([index], lists)[0]

    def among(self, lists: Sequence[int]) -> Floats:
        """The square matrix of `lists`, with minus infinity on its diagonal."""
        return self._read(lists, lists, "savings matrix")

    def _read(self, rows: Sequence[int], columns: Sequence[int], what: str = "") -> Floats:
        wanted = np.asarray(columns, dtype=np.int64)
        missing = [
            (self._routes[row], wanted[np.isnan(self._values[row, wanted])].tolist())
            for row in rows
        ]
        for (route, lists), savings in zip(missing, self._wave.savings(missing, what), strict=True):
            # Rounding noise must not decide between equal savings.
            self._values[route.list, lists] = savings.round(6)
        return self._values[np.ix_(np.asarray(rows, dtype=np.int64), wanted)]
