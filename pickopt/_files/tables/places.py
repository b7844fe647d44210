"""From the aisle and position, or the node, in a row to a place of the layout."""

from collections.abc import Sequence

from pickopt._common.errors import InputError
from pickopt._common.types import Place
from pickopt._common.values import brief, require_whole
from pickopt._files.pick_sheet import place_in_words
from pickopt._files.tables.grid import Cell
from pickopt._files.tables.table import Table
from pickopt._model.layouts.base import Layout
from pickopt._model.layouts.blocks import BlocksLayout
from pickopt._model.layouts.graph import GraphLayout

Spot = tuple[Place, str | None]  # with its name in the user's own numbering, if that differs


class Places:
    """Reads places in the stated numbering."""

    def __init__(
        self, layout: Layout, number_from: int | None, aisles: str | Sequence[str] | None
    ) -> None:
        if not isinstance(layout, BlocksLayout | GraphLayout):
            raise InputError("--layout must be a blocks or a graph layout")
        self.layout = layout
        self.fields = ["aisle", "position"] if isinstance(layout, BlocksLayout) else ["node"]
        if not isinstance(layout, BlocksLayout) and (number_from, aisles) != (None, None):
            flag = "--number-from" if aisles is None else "--aisles"
            raise InputError(f"{flag} does not apply to a graph layout")
        if number_from is not None:
            require_whole("--number-from", number_from, 0, 1)
        self._first = number_from or 0
        self._labels = {}
        if aisles is not None and isinstance(layout, BlocksLayout):
            self._labels = _labels(aisles, layout.aisles)
        self._known: dict[tuple[Cell, ...], Spot] = {}

    def given_in(self, table: Table) -> bool:
        return all(field in table for field in self.fields)

    def of(self, table: Table, row: int) -> Spot:
        cells = tuple([table.cell(field, row) for field in self.fields])
        if cells not in self._known:
            self._known[cells] = self._read(table, cells)
        return self._known[cells]

    def _read(self, table: Table, cells: tuple[Cell, ...]) -> Spot:
        if isinstance(self.layout, GraphLayout):
            self.layout._find(node := str(cells[0]))
            return node, None
        aisle = self._aisle(table, cells[0], self.layout.aisles)
        position = self._index(
            "position", table.number("position", cells[1]), self.layout.positions
        )
        if not self._first and not self._labels:
            return (aisle, position), None
        label = cells[0] if self._labels else aisle + self._first
        return (aisle, position), place_in_words((label, position + self._first))

    def _aisle(self, table: Table, cell: Cell, count: int) -> int:
        if self._labels:
            if (label := str(cell).casefold()) not in self._labels:
                raise InputError(f"aisle {brief(cell)} is not among --aisles")
            return self._labels[label]
        try:
            number = table.number("aisle", cell)
        except InputError as error:
            hint = "; for labels, list them in order with --aisles" if cell != "" else ""
            raise InputError(f"{error}{hint}") from None
        return self._index("aisle", number, count)

    def _index(self, name: str, number: float, count: int) -> int:
        if not isinstance(number, int):
            raise InputError(f"{name} must be a whole number, not {number!r}")
        if not 0 <= number - self._first < count:
            span = f"{self._first} to {self._first + count - 1}"
            hint = "; if numbering starts at 1, give --number-from 1" if number == count else ""
            raise InputError(f"{name} {brief(number)} is outside the layout ({span}){hint}")
        return number - self._first


def _labels(given: str | Sequence[str], count: int) -> dict[str, int]:
    names = given.split(",") if isinstance(given, str) else given
    if not isinstance(names, Sequence):
        raise InputError(f"--aisles must be labels, from left to right, not {brief(given)}")
    labels = {str(name).strip().casefold(): index for index, name in enumerate(names)}
    if not len(names) == len(labels) == count or "" in labels:
        raise InputError(
            f"--aisles must give each of the layout's {count} aisles a label of its own, "
            f"not {brief(given)}"
        )
    return labels
