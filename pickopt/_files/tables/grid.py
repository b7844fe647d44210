"""What a text table and a worksheet have in common: a header, and rows below it."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice
from typing import TypeAlias

from pickopt._common.limits import COLUMNS
from pickopt._files.tables.cells import Cell
from pickopt._files.tables.columns import Columns

Row: TypeAlias = tuple[int, Sequence[Cell]]  # with its number in the file

HEADER_SEARCH = 100  # rows that are not blank
NUMERIC = ("quantity", "volume", "unit_volume", "weight", "unit_weight", "position", "x", "y")
DELIMITERS = ",;\t|"

_RULE = "-=_+*:|~─═┼ \t"  # what the lines of a printed list are drawn with


@dataclass(frozen=True)
class Header:
    """A row, taken for the header."""

    number: int  # 0 if the table has none
    names: list[str]
    fields: frozenset[str]
    above: Sequence["Header"] = ()  # the rows above it that are not blank

    @property
    def merit(self) -> tuple[int, int]:
        """The more fields a row names, and then the fuller it is, the likelier a header it is."""
        return len(self.fields), sum(map(bool, self.names))

    def data_above(self) -> list[int]:
        """The numbers of the rows above that look more like data than like a title."""
        return [row.number for row in self.above if _looks_like_data(row.names, self.merit[1])]


@dataclass(frozen=True)
class Grid:
    """The table that was found in a file."""

    header: Header
    rows: Iterator[Row]  # those below the header that are not blank
    unit: str  # how a message names a row: "line", or "sheet 'x', row"
    delimiter: str = ""
    warnings: list[str] = field(default_factory=list)  # complete once `rows` is used up
    sheet: str | None = None
    other_sheets: Sequence[str] = ()  # those that are not empty
    source: object = ""


def is_blank(cells: Sequence[Cell]) -> bool:
    """Whether a row is empty, or only a rule of dashes."""
    if cells and str(cells[0])[:1].isalnum():  # most rows, and so without joining them
        return False
    return not "".join(map(str, cells)).strip().strip(_RULE)


def has_only_words(cells: Sequence[Cell]) -> bool:
    """Whether no cell begins with a digit, as some cell in nearly every row of data does."""
    return not any(str(cell).lstrip()[:1].isdigit() for cell in cells)


def find_header(rows: Iterable[Row], columns: Columns) -> Header | None:
    """The row that names most fields, or an earlier header of the same table.

    Where columns are stated by their numbers, there need be none. None if all rows are blank.
    """
    filled = islice((row for row in rows if not is_blank(row[1])), HEADER_SEARCH)
    named, candidates = columns.by_name_alone(), []
    for number, cells in filled:
        names = [str(cell).strip() for cell in cells[: COLUMNS + 1]]
        candidates.append(Header(number, names, frozenset(named.candidates(names))))
    if not candidates:
        return None
    index = _first_header(candidates)
    best = replace(candidates[index], above=candidates[:index])
    if not columns.numbered:
        return best
    for header in (best, candidates[0]):
        if _is_header(header, columns):
            return replace(header, fields=frozenset(columns.candidates(header.names)))
    names = [str(k) for k in range(1, max(len(header.names) for header in candidates) + 1)]
    return Header(0, names, frozenset(columns.candidates(names)))


def _first_header(rows: Sequence[Header]) -> int:
    """The index of the best header or, if exports were joined, of the first that is like it."""
    best = max(range(len(rows)), key=lambda k: rows[k].merit)
    fields = rows[best].fields
    for k, row in enumerate(rows[: max(best - 1, 0)]):
        alike = len(row.fields & fields) > max(len(fields) / 2, 1) and has_only_words(row.names)
        if alike and _looks_like_data(rows[k + 1].names, row.merit[1]):
            return k
    return best


def _looks_like_data(cells: Sequence[str], width: int) -> bool:
    """Whether a row fills the table's `width`, or has three cells and a digit.

    It may be from an export with another delimiter.
    """
    text = "\0".join(cells)
    count = max(sum(map(bool, re.split(f"[\0{mark}]", text))) for mark in DELIMITERS)
    return count >= max(width, 2) or (count >= 3 and re.search(r"\d", text) is not None)


def _is_header(row: Header, columns: Columns) -> bool:
    """Whether a row has words where the rows of data have numbers, or else names fields."""
    if len(row.names) > 2 and row.names == [str(k) for k in range(len(row.names))]:
        return not row.above  # what pandas writes for columns without names
    numeric = [k for field, k in columns.numbered.items() if field in NUMERIC]
    worded = [k < len(row.names) and re.fullmatch(r"\D+", row.names[k]) for k in numeric]
    if row.above:
        return len(row.fields) > 1 and all(worded)
    return len(row.fields) > 1 or (all(worded) and bool(numeric or row.fields))
