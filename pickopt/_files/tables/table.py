"""The wanted columns of one table."""

import logging
import re
from array import array
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

from pickopt._common import limits
from pickopt._common.errors import InputError
from pickopt._common.values import brief, require_number
from pickopt._files.tables.columns import Columns, listed
from pickopt._files.tables.delimited import text_grid
from pickopt._files.tables.grid import Cell, Grid, is_blank
from pickopt._files.tables.numbers import decimal_mark, parse_number
from pickopt._files.text import decode

_T = TypeVar("_T")
_log = logging.getLogger("pickopt")

_NUMERIC = ("quantity", "volume", "unit_volume", "weight", "position")
_RUINED = re.compile(r"\d(?:[.,]\d+)?E\+[1-9]\d|#(?:N/A|REF!|VALUE!|NAME\?|DIV/0!|NUM!|NULL!)")
_TOTAL = re.compile(r"(?i)(?:grand )?totals?:?|sum|summe|gesamt|合计|总计")
_INVISIBLE = dict.fromkeys([0x200B, 0x200E, 0x200F, 0xFEFF])


@dataclass(frozen=True)
class Dialect:
    """What the user stated about how the tables were saved."""

    encoding: str | None = None
    decimal: str | None = None
    sheet: str | None = None


def is_workbook(data: bytes) -> bool:
    return data.startswith(b"PK\x03\x04")


def open_grid(
    data: bytes, source: object, columns: Columns, dialect: Dialect, telltales: Collection[str]
) -> Grid:
    """Find the table in a file. Of several sheets, that with one of the `telltales` fields."""
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("an .xls or password-protected workbook; save it as plain .xlsx or .csv")
    if not is_workbook(data):
        return text_grid(decode(data, source, dialect.encoding), columns)

    from pickopt._files.tables.workbook import workbook_grid

    return workbook_grid(data, columns, dialect.sheet, telltales)


class Table:
    """Cells by field. A *row* counts the rows that hold something, from 0."""

    def __init__(self, grid: Grid, columns: Columns, decimal: str | None) -> None:
        self._grid, self._decimal = grid, decimal
        self.header = grid.header.names
        limits.require_at_most(len(self.header), limits.COLUMNS, "columns")
        self._columns = columns.choose(self.header)
        self._cells: dict[str, list[Cell]] = {field: [] for field in self._columns}
        self._numbers = array("l")
        self._load()

    def _load(self) -> None:
        width = len(self.header)
        targets = [(self._cells[field].append, k) for field, k in self._columns.items()]
        known: dict[Cell, Cell] = {}  # one object for each distinct cell, cleaned once
        cells: Sequence[Cell] = ()
        for number, cells in self._grid.rows:
            self._numbers.append(number)
            limits.require_at_most(len(self._numbers), limits.LINES, "lines")
            if len(cells) > width and self._grid.delimiter and not is_blank(cells[width:]):
                raise InputError(
                    f"line {number}: {len(cells)} cells under {width} headers; "
                    f"a cell that holds {self._grid.delimiter!r} must be in quotes"
                )
            for append, k in targets:
                cell = cells[k] if k < len(cells) else ""
                if cell not in known:
                    known[cell] = _clean(cell)
                append(known[cell])
        if _TOTAL.fullmatch(next(filter(None, (str(cell).strip() for cell in cells)), "")):
            raise InputError(f"{self.where(len(self) - 1)}: a row of totals; remove it")

    def __len__(self) -> int:
        return len(self._numbers)

    def __contains__(self, field: str) -> bool:
        return field in self._cells

    def where(self, row: int) -> str:
        return f"{self._grid.unit} {self._numbers[row]}"

    def missing(self, what: str, remedy: str) -> InputError:
        return InputError(f"no column for {what} among {listed(self.header)}; {remedy}")

    def announce(self, source: object, ignored: Collection[str] = ()) -> None:
        """Say which columns are used, and which not."""
        used = {field: k for field, k in self._columns.items() if field not in ignored}
        parts = [", ".join(f"{field}={self.header[k]}" for field, k in used.items())]
        if rest := listed([name for k, name in enumerate(self.header) if k not in used.values()]):
            parts.append(f"not used: {rest}")
        if self._grid.header.skipped or not self._grid.delimiter:
            parts.append(f"the header is at {self._grid.unit} {self._grid.header.number}")
        _log.info("%s: columns %s", source, "; ".join(parts))

    def cell(self, field: str, row: int) -> Cell:
        return self._cells[field][row]

    def number(self, field: str, cell: Cell) -> float:
        if cell == "":
            raise InputError(f"the {field} is empty")
        return parse_number(field, cell, self._mark)

    @cached_property
    def _mark(self) -> str | None:
        cells = (cell for field in _NUMERIC for cell in dict.fromkeys(self._cells.get(field, ())))
        return self._decimal or decimal_mark(cells, self._grid.delimiter)

    def amounts(self, field: str, *, optional: bool = False) -> list[float | None]:
        """A column of numbers from zero."""

        def amount(cell: Cell) -> float:
            number = self.number(field, cell)
            require_number(field, number)
            return number

        return self._convert(field, amount, optional)

    def codes(self, field: str, *, optional: bool = False) -> list[str | None]:
        """A column of text, leading zeros and all."""

        def code(cell: Cell) -> str:
            if cell == "":
                raise InputError(f"the {field} is empty")
            if _RUINED.fullmatch(str(cell)):  # rounding may have made several codes into one
                raise InputError(f"a spreadsheet has ruined the {field}: {brief(cell)}")
            return str(cell)

        return self._convert(field, code, optional)

    def _convert(
        self, field: str, convert: Callable[[Cell], _T], optional: bool
    ) -> list[_T | None]:
        """None for each row if the column is absent, and for an empty cell if it is optional."""
        if field not in self:
            return [None] * len(self)
        cells = self._cells[field]
        values: dict[Cell, _T | None] = {}
        for cell in dict.fromkeys(cells):
            try:
                values[cell] = None if optional and cell == "" else convert(cell)
            except InputError as error:
                column = self.header[self._columns[field]]
                where = f"{self.where(cells.index(cell))}, column {column!r}"
                raise InputError(f"{where}: {error}") from None
        return [values[cell] for cell in cells]


def _clean(cell: Cell) -> Cell:
    if not isinstance(cell, str):
        return cell
    text = (cell if cell.isascii() else cell.translate(_INVISIBLE)).strip()
    # ="007" is how exports make Excel keep leading zeros.
    return text[2:-1] if text.startswith('="') and text.endswith('"') else text
