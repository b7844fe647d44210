"""The wanted columns of one table."""

import logging
import re
from array import array
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import compress
from typing import TypeVar

from pickopt._common import limits
from pickopt._common.errors import InputError
from pickopt._common.values import require_number
from pickopt._files.formats import is_workbook, refuse_other_formats
from pickopt._files.tables.cells import Cell, Date, as_code, looks_like_date, may_be_rounded
from pickopt._files.tables.columns import Columns, listed
from pickopt._files.tables.delimited import text_grid
from pickopt._files.tables.grid import NUMERIC, Grid, is_blank
from pickopt._files.tables.headers import bears_on_place_or_load
from pickopt._files.tables.numbers import decimal_mark, parse_number
from pickopt._files.text import decode

_T = TypeVar("_T")
_log = logging.getLogger("pickopt")

GROUPS = ("list", "order")
_TOTAL = re.compile(r"(?i)(?:grand )?totals?:?|sum|summe|gesamt|合计|总计")
_INVISIBLE = dict.fromkeys([0x200B, 0x200E, 0x200F, 0xFEFF])


@dataclass(frozen=True)
class Dialect:
    """What the user stated about how the tables were saved."""

    encoding: str | None = None
    decimal: str | None = None
    sheet: str | None = None
    fill_down: bool = False


def open_grid(
    data: bytes, source: object, columns: Columns, dialect: Dialect, telltales: Collection[str]
) -> Grid:
    """Find the table in a file. Of several sheets, that with one of the `telltales` fields."""
    if not is_workbook(data):
        refuse_other_formats(data)
        return text_grid(decode(data, source, dialect.encoding), columns)

    from pickopt._files.tables.workbook import workbook_grid

    return workbook_grid(data, columns, dialect.sheet, telltales)


class Table:
    """Cells by field. A *row* counts the rows that hold something, from 0."""

    def __init__(
        self, grid: Grid, columns: Columns, decimal: str | None, *, fill_down: bool = False
    ) -> None:
        self._grid, self._wanted, self._decimal = grid, columns, decimal
        self.header = grid.header.names
        limits.require_at_most(len(self.header), limits.COLUMNS, "columns")
        self._columns = columns.choose(self.header)
        self._cells: dict[str, list[Cell]] = {field: [] for field in self._columns}
        self._numbers = array("l")
        self._load()
        if fill_down:
            self._fill_down()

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

    def _fill_down(self) -> None:
        """A row that holds only a list or an order is a heading for those below it."""
        groups = [self._cells[field] for field in GROUPS if field in self]
        if not groups:
            raise InputError("--fill-down needs a column for the order or the pick list")
        for row in range(1, len(self)):
            for cells in groups:
                if cells[row] == "":
                    cells[row] = cells[row - 1]
                elif cells[row] != cells[row - 1]:
                    break  # an order does not reach into the next list
        others = [cells for field, cells in self._cells.items() if field not in GROUPS]
        kept = [
            any(cells[row] != "" for cells in others)
            or row + 1 == len(self)
            or any(cells[row] not in ("", cells[row + 1]) for cells in groups)
            or (row > 0 and all(cells[row] == cells[row - 1] for cells in groups))
            for row in range(len(self))
        ]
        self._cells = {field: list(compress(cells, kept)) for field, cells in self._cells.items()}
        self._numbers = array("l", compress(self._numbers, kept))

    def __len__(self) -> int:
        return len(self._numbers)

    def __contains__(self, field: str) -> bool:
        return field in self._cells

    def where(self, row: int) -> str:
        return f"{self._grid.unit} {self._numbers[row]}"

    def missing(self, what: str, remedy: str) -> InputError:
        return InputError(f"no column for {what} among {listed(self.header)}; {remedy}")

    def stated(self, field: str) -> bool:
        """Whether the user named this field's column."""
        return bool(self._wanted.stated.get(field))

    def header_of(self, field: str) -> str:
        return self.header[self._columns[field]]

    def unused(self, used: Collection[str]) -> list[str]:
        """The headers that neither hold one of these fields nor were left out by the user."""
        taken = {k for field, k in self._columns.items() if field in used}
        taken |= self._wanted.left_out(self.header)
        return [name for k, name in enumerate(self.header) if k not in taken]

    def announce(self, source: object, used: Collection[str]) -> None:
        """Say which columns are used, and which not."""
        taken = {field: k for field, k in self._columns.items() if field in used}
        parts = [", ".join(f"{field}={self.header[k]}" for field, k in taken.items())]
        if rest := listed([name for k, name in enumerate(self.header) if k not in taken.values()]):
            parts.append(f"not used: {rest}")
        header = self._grid.header
        if not header.number:
            parts.append("there is no header")
        elif header.skipped or self._wanted.numbered or not self._grid.delimiter:
            parts.append(f"the header is at {self._grid.unit} {header.number}")
        _log.info("%s: columns %s", source, "; ".join(parts))
        if header.number and all(map(str.isdecimal, self.header)):
            _log.warning("%s: the row of numbers from 0 is taken for the header", source)
        doubtful = [name for name in self.unused(used) if bears_on_place_or_load(name)]
        doubtful += [self.header_of(x) for x in self._columns if self.stated(x) and x not in used]
        if doubtful:
            _log.warning(
                "%s: not used, but may bear on place or load: %s; name a column's field with "
                "--columns, or say --columns %signore=HEADER",
                *(source, listed(list(dict.fromkeys(doubtful))), self._wanted.prefix),
            )

    def warn_of_codes(self, source: object) -> None:
        """Once a spreadsheet has saved them as text, ruined codes can only be suspected."""
        for field in (field for field in (*GROUPS, "sku", "location") if field in self):
            texts = [cell for cell in dict.fromkeys(self._cells[field]) if isinstance(cell, str)]
            dates = list(filter(looks_like_date, texts))
            long = [text for text in texts if len(text) > 15 and text.isdecimal()]
            if dates and not (field in GROUPS and dates == texts):
                cell, damage = dates[0], "made a date"
            elif long and all(map(may_be_rounded, long)):
                cell, damage = long[0], "cut off the last digits"
            else:
                continue
            where = self._where_is(field, cell)
            _log.warning("%s: %s: a spreadsheet may have %s of %r", source, where, damage, cell)

    def column(self, field: str) -> Sequence[Cell]:
        return self._cells[field]

    def number(self, field: str, cell: Cell) -> float:
        if cell == "":
            raise InputError(f"the {field} is empty")
        return parse_number(field, cell, self._mark)

    @cached_property
    def _mark(self) -> str | None:
        cells = (cell for field in NUMERIC for cell in dict.fromkeys(self._cells.get(field, ())))
        return self._decimal or decimal_mark(cells, self._grid.delimiter)

    def amount(self, field: str, cell: Cell) -> float:
        number = self.number(field, cell)
        require_number(field, number)
        return number

    def amounts(self, field: str, *, optional: bool = False) -> list[float | None]:
        """A column of numbers from zero."""
        return self._convert(field, lambda cell: self.amount(field, cell), optional)

    def codes(self, field: str, *, optional: bool = False) -> list[str | None]:
        """A column of text, leading zeros and all."""
        group = field in GROUPS
        by_day = group and self.stated(field) and set(map(type, self._cells[field])) == {Date}

        def code(cell: Cell) -> str:
            if cell == "":
                once = group and self._cells[field][0] != ""
                hint = "; if it stands on its first line only, give --fill-down" if once else ""
                raise InputError(f"the {field} is empty{hint}")
            return str(cell) if by_day else as_code(field, cell)

        return self._convert(field, code, optional)

    def _where_is(self, field: str, cell: Cell) -> str:
        row = self._cells[field].index(cell)
        where = f"{self.where(row)}, column {self.header_of(field)!r}"
        if self._grid.delimiter:
            return where

        from openpyxl.utils import get_column_letter

        return f"{where} (cell {get_column_letter(self._columns[field] + 1)}{self._numbers[row]})"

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
                raise InputError(f"{self._where_is(field, cell)}: {error}") from None
        return [values[cell] for cell in cells]


def _clean(cell: Cell) -> Cell:
    if not isinstance(cell, str):
        return cell
    text = (cell if cell.isascii() else cell.translate(_INVISIBLE)).strip()
    # ="007" is how exports make Excel keep leading zeros.
    return text[2:-1] if text.startswith('="') and text.endswith('"') else text
