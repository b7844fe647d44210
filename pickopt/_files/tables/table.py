"""The wanted columns of one table."""

import logging
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain, islice
from typing import TypeVar

from pickopt._common import limits
from pickopt._common.errors import InputError
from pickopt._common.values import require_number
from pickopt._files.formats import is_workbook, refuse_other_formats
from pickopt._files.tables.body import Body
from pickopt._files.tables.cells import Cell, Date, as_code, looks_like_date, may_be_rounded
from pickopt._files.tables.columns import Columns, listed
from pickopt._files.tables.delimited import text_grid
from pickopt._files.tables.grid import NUMERIC, Grid
from pickopt._files.tables.headers import GROUPS, TIMES, bears_on_place_or_load
from pickopt._files.tables.numbers import decimal_mark, is_number, parse_number
from pickopt._files.text import decode

_SAMPLE = 100  # rows
_T = TypeVar("_T")
_log = logging.getLogger("pickopt")


@dataclass(frozen=True)
class Dialect:
    """What the user stated about how the tables were saved."""

    encoding: str | None = None
    decimal: str | None = None
    sheet: str | None = None
    fill_down: bool = False


def open_grid(
    data: bytes, source: object, columns: Columns, dialect: Dialect, *needs: Collection[str]
) -> Grid:
    """Find the table in a file. Of several sheets, that with a field of each of the `needs`."""
    if not is_workbook(data):
        refuse_other_formats(data)
        return replace(text_grid(decode(data, source, dialect.encoding), columns), source=source)

    from pickopt._files.tables.workbook import workbook_grid

    grid = workbook_grid(data, columns, dialect.sheet, needs)
    if dialect.sheet is not None and grid.other_sheets:  # the user knows, so this is no warning
        _log.info("%s: other sheets: %s", source, listed(grid.other_sheets))
    return replace(grid, source=source, other_sheets=() if dialect.sheet else grid.other_sheets)


class Table:
    """Cells by field. A *row* counts the rows that hold data, from 0."""

    def __init__(
        self, grid: Grid, columns: Columns, decimal: str | None, *, fill_down: bool = False
    ) -> None:
        self._grid, self._wanted, self._decimal = grid, columns, decimal
        self.header, self.source = grid.header.names, grid.source
        limits.require_at_most(len(self.header), limits.COLUMNS, "columns")
        self._columns = columns.choose(self.header)
        first = list(islice(grid.rows, _SAMPLE))
        self._first_rows = [cells for _, cells in first]
        body = Body(replace(grid, rows=chain(first, grid.rows)), columns, self._columns)
        if fill_down:
            body.fill_down()
        self._cells, self._numbers, self.where = body.cells, body.numbers, body.where
        for warning in body.warnings():
            self.warn(warning)

    def __len__(self) -> int:
        return len(self._numbers)

    def __contains__(self, field: str) -> bool:
        return field in self._cells

    def warn(self, remark: str, level: int = logging.WARNING) -> None:
        """Log a remark on this table, after the name of its file."""
        _log.log(level, "%s: %s", self.source, remark)

    def missing(self, what: str, remedy: str) -> InputError:
        """The error for a column that is needed and not there."""
        return InputError(f"no column for {what} among {listed(self.header)}; {remedy}")

    def stated(self, field: str) -> bool:
        """Whether the user named this field's column."""
        return bool(self._wanted.stated.get(field))

    def header_of(self, field: str) -> str:
        return self.header[self._columns[field]]

    def unused(self, used: Collection[str]) -> list[str]:
        """The headers that neither hold one of these fields nor were left out by the user."""
        return [self.header[k] for k in self._unused_indices(used)]

    def samples_of_unused(self) -> Iterator[tuple[str, list[Cell]]]:
        """For each column without a field, its header and the filled cells of its first rows."""
        for k in self._unused_indices(self._columns):
            cells = [row[k] for row in self._first_rows if k < len(row)]
            yield self.header[k], [cell for cell in cells if str(cell).strip()]

    def _unused_indices(self, used: Collection[str]) -> list[int]:
        taken = {k for field, k in self._columns.items() if field in used}
        taken |= self._wanted.left_out(self.header)
        return [k for k in range(len(self.header)) if k not in taken]

    def announce(self, used: Collection[str]) -> None:
        """Log which columns hold the `used` fields, and warn of unused ones that may matter."""
        taken = {field: k for field, k in self._columns.items() if field in used}
        parts = [", ".join(f"{field}={self.header[k]}" for field, k in taken.items())]
        if rest := listed([name for k, name in enumerate(self.header) if k not in taken.values()]):
            parts.append(f"not used: {rest}")
        header = self._grid.header
        if not header.number:
            parts.append("there is no header")
        elif header.above or self._wanted.numbered or not self._grid.delimiter:
            parts.append(f"the header is at {self._grid.unit} {header.number}")
        self.warn(f"columns {'; '.join(parts)}", logging.INFO)
        if header.number and all(map(str.isdecimal, self.header)):
            self.warn("the row of numbers from 0 is taken for the header")
        doubtful = [name for name in self.unused(used) if bears_on_place_or_load(name)]
        doubtful += [self.header_of(x) for x in self._columns if self.stated(x) and x not in used]
        if doubtful:
            self.warn(
                f"not used, but may bear on place or load: {listed([*dict.fromkeys(doubtful)])}; "
                "name a column's field with --columns, or say "
                f"--columns {self._wanted.prefix}ignore=HEADER"
            )

    def warn_of_ruined_codes(self) -> None:
        """Warn of codes that a spreadsheet may have made a date or rounded, then saved as text."""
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
            self.warn(f"{self._where_is(field, cell)}: a spreadsheet may have {damage} of {cell!r}")

    def column(self, field: str) -> Sequence[Cell]:
        return self._cells[field]

    def number(self, field: str, cell: Cell) -> float:
        if cell == "":
            raise InputError(f"the {field} is empty")
        return parse_number(field, cell, self._decimal_mark)

    @cached_property
    def _decimal_mark(self) -> str | None:
        cells = (cell for field in NUMERIC for cell in dict.fromkeys(self._cells.get(field, ())))
        times = (cell for field in TIMES for cell in dict.fromkeys(self._cells.get(field, ())))
        numbers = chain(cells, filter(is_number, times))
        return self._decimal or decimal_mark(numbers, self._grid.delimiter)

    def amount(self, field: str, cell: Cell) -> float:
        """A cell's number, which may not be negative."""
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
        """The first row and the column in which a cell stands, for a message."""
        row = self._cells[field].index(cell)
        where = f"{self.where(row)}, column {self.header_of(field)!r}"
        if self._grid.delimiter:
            return where

        from openpyxl.utils import get_column_letter

        return f"{where} (cell {get_column_letter(self._columns[field] + 1)}{self._numbers[row]})"

    def _convert(
        self, field: str, convert: Callable[[Cell], _T], optional: bool
    ) -> list[_T | None]:
        """Convert each distinct cell of a column once.

        Gives None for each row if the column is absent, and for an empty cell if it is optional.
        """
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
