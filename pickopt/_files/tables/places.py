"""From the cells of a row to a place of the layout."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import NamedTuple

from pickopt._common.errors import InputError
from pickopt._common.types import Place
from pickopt._common.values import brief, require_whole
from pickopt._files.csv_output import place_in_words
from pickopt._files.tables.cells import Cell, as_code
from pickopt._files.tables.coordinates import Coordinates
from pickopt._files.tables.patterns import EXAMPLE, Pattern
from pickopt._files.tables.table import Table
from pickopt._model.layouts.base import Layout
from pickopt._model.layouts.blocks import BlocksLayout
from pickopt._model.layouts.graph import GraphLayout


class NamedPlace(NamedTuple):
    """A place of the layout, with what the table calls it."""

    place: Place
    name: str | None = None  # in the user's own numbering, if that differs
    side: str | None = None


class PlaceNotation:
    """What the user stated about how places are written."""

    def __init__(
        self,
        layout: Layout,
        number_from: int | None,
        aisles: str | Sequence[str] | None,
        pattern: str | None,
    ) -> None:
        if not isinstance(layout, BlocksLayout | GraphLayout):
            raise InputError("--layout must be a blocks or a graph layout")
        self.layout = layout
        self.labels: dict[str, int] = {}
        if isinstance(layout, BlocksLayout):
            self.usual = ["aisle", "position"]
            self.fields = [*self.usual, "block", "x", "y"]
            self.labels = {} if aisles is None else _parse_aisle_labels(aisles, layout.aisles)
        else:
            self.usual, self.fields = ["node"], ["node", "x", "y"]
            flags = "--aisles", "--number-from", "--location-pattern"
            for flag, value in zip(flags, (aisles, number_from, pattern), strict=True):
                if value is not None:
                    raise InputError(f"{flag} does not apply to a graph layout")
        if number_from is not None:
            require_whole("--number-from", number_from, 0, 1)
        self.first = number_from or 0
        self.pattern = None if pattern is None else Pattern(pattern, self.labels)

    def fields_in(self, table: Table, remedy: str = "") -> list[str]:
        """The fields that give the place in this table. `remedy` is advice if there are none."""
        if self.pattern:
            if "location" not in table:
                raise table.missing("the code to split", "name it with --columns location=HEADER")
            return ["location", *self._block_in(table)]
        graph = isinstance(self.layout, GraphLayout)
        # A graph's nodes may be the location codes.
        forms = [self.usual, *[["location"]] * graph, ["x", "y"]]
        complete = [form for form in forms if all(field in table for field in form)]
        if not complete:
            if "location" in table:
                remedy += f"--location-pattern to split a code, like {EXAMPLE}; or "
            headers = ",".join(f"{field}=HEADER" for field in self.usual)
            raise table.missing(
                f"the {' and '.join(self.usual)}",
                f"give {remedy}--columns {headers}, or x=HEADER,y=HEADER",
            )
        form = max(complete, key=lambda form: form != ["location"] and any(map(table.stated, form)))
        return [*form, *self._block_in(table)] if "aisle" in form else form

    def _block_in(self, table: Table) -> list[str]:
        """The field `block`, if the table has it and it says anything."""
        if "block" not in table or (self.pattern and "block" in self.pattern.parts):
            return []
        alone = isinstance(self.layout, BlocksLayout) and self.layout.blocks == 1
        return [] if alone and len(set(table.column("block"))) < 2 else ["block"]


class RowPlaces:
    """The place of each row of one table."""

    def __init__(self, notation: PlaceNotation, table: Table, remedy: str = "") -> None:
        self._notation, self._table = notation, table
        self.fields = notation.fields_in(table, remedy)
        self._columns = [table.column(field) for field in self.fields]
        self._coordinates = Coordinates(notation.layout)
        self._known: dict[tuple[Cell, ...], NamedPlace] = {}
        self._run_through_blocks = self._positions_run_through_blocks()

    def of(self, row: int) -> NamedPlace:
        """The place in a row."""
        cells = tuple([column[row] for column in self._columns])
        if cells not in self._known:
            self._known[cells] = self._read(self._parts(cells))
        return self._known[cells]

    def warn(self) -> None:
        if shift := self._coordinates.largest_shift:
            self._table.warn(f"x and y are moved to the nearest place, by up to {shift:g}")
        if self._run_through_blocks:
            self._table.warn("the positions run on through the blocks, and are read so")

    def _parts(self, cells: tuple[Cell, ...]) -> dict[str, Cell]:
        """A row's cells by field, with the parts of its location code if there is a pattern."""
        parts = dict(zip(self.fields, cells, strict=True))
        if pattern := self._notation.pattern:
            parts |= pattern.split(as_code("location", parts["location"]))
        return parts

    def _positions_run_through_blocks(self) -> bool:
        """Whether positions count on from block to block, and do not start again in each.

        They do if each lies in its row's block as it stands, and not all in the first.
        """
        layout, pattern = self._notation.layout, self._notation.pattern
        if "block" not in [*self.fields, *(pattern.parts if pattern else ())]:
            return False
        assert isinstance(layout, BlocksLayout)
        beyond_the_first = False
        for cells in set(zip(*self._columns, strict=True)):
            with suppress(InputError):  # it is raised again for its row
                parts = self._parts(cells)
                block = self._index_of_cell("block", parts["block"], layout.blocks)
                position = self._index_of_cell("position", parts["position"], layout.positions)
                if position // layout.positions_per_block != block:
                    return False
                beyond_the_first |= block > 0
        return beyond_the_first

    def _read(self, parts: Mapping[str, Cell]) -> NamedPlace:
        """The place that a row's `parts` give."""
        layout, first, labels = self._notation.layout, self._notation.first, self._notation.labels
        if "x" in parts:
            place = self._coordinates.place(*(self._table.number(k, parts[k]) for k in "xy"))
            x, y = parts["x"], parts["y"]
            return NamedPlace(place, None if isinstance(place, str) else f"x {x} y {y}")
        if isinstance(layout, GraphLayout):
            [(field, cell)] = parts.items()
            layout._find(node := as_code(field, cell))
            return NamedPlace(node)
        aisle = self._aisle_index(parts["aisle"], layout.aisles)
        label = parts["aisle"] if labels else aisle + first
        side = str(parts["side"]) if "side" in parts else None
        if "block" not in parts:
            position = self._index_of_cell("position", parts["position"], layout.positions)
            name = place_in_words((label, position + first)) if first or labels else None
            return NamedPlace((aisle, position), name, side)
        try:
            block = self._index_of_cell("block", parts["block"], layout.blocks)
        except InputError as error:
            raise InputError(f"{error}; --columns block= leaves the block out") from None
        size = layout.positions if self._run_through_blocks else layout.positions_per_block
        index = self._index_of_cell(
            "position", parts["position"], size, "" if self._run_through_blocks else "its block"
        )
        position = index if self._run_through_blocks else block * size + index
        name = f"block {block + first} {place_in_words((label, index + first))}"
        return NamedPlace((aisle, position), name, side)

    def _aisle_index(self, cell: Cell, count: int) -> int:
        """The index of the aisle that a cell gives by label or number, among `count` aisles."""
        if labels := self._notation.labels:
            if (label := str(cell)) in labels:
                return labels[label]
            alike = [
                index for other, index in labels.items() if other.casefold() == label.casefold()
            ]
            if len(alike) != 1:
                raise InputError(f"aisle {brief(label)} is not among --aisles")
            return alike[0]
        try:
            self._table.number("aisle", cell)
        except InputError as error:
            hint = "; for labels, list them in order with --aisles" if cell != "" else ""
            raise InputError(f"{error}{hint}") from None
        return self._index_of_cell("aisle", cell, count)

    def _index_of_cell(self, name: str, cell: Cell, count: int, where: str = "") -> int:
        """The index, from 0, of the aisle, block or position that a cell numbers.

        It refuses one beyond `count`. `name` is the field, and `where` names the range in the
        error.
        """
        number, first = self._table.number(name, cell), self._notation.first
        if not isinstance(number, int):
            raise InputError(f"{name} must be a whole number, not {number!r}")
        if not 0 <= number - first < count:
            span = f"{where or 'the layout'} ({first} to {first + count - 1})"
            hint = "; if numbering starts at 1, give --number-from 1" if number == count else ""
            raise InputError(f"{name} {brief(number)} is outside {span}{hint}")
        return number - first


def _parse_aisle_labels(given: str | Sequence[str], n_aisles: int) -> dict[str, int]:
    """The index of each aisle by its label, from `--aisles`."""
    names = given.split(",") if isinstance(given, str) else given
    if not isinstance(names, Sequence):
        raise InputError(f"--aisles must be labels, from left to right, not {brief(given)}")
    labels = {str(name).strip(): index for index, name in enumerate(names)}
    if not len(names) == len(labels) == n_aisles or "" in labels:
        raise InputError(
            f"--aisles must give each of the layout's {n_aisles} aisles a label of its own, "
            f"not {brief(given)}"
        )
    return labels
