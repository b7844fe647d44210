"""What a text table and a worksheet have in common."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias

from pickopt._common.limits import COLUMNS
from pickopt._files.tables.cells import Cell
from pickopt._files.tables.columns import Columns

Row: TypeAlias = tuple[int, Sequence[Cell]]  # with its number in the file

HEADER_SEARCH = 100  # rows
NUMERIC = ("quantity", "volume", "unit_volume", "weight", "unit_weight", "position", "x", "y")


@dataclass(frozen=True)
class Header:
    number: int  # 0 if the table has none
    names: list[str]
    fields: frozenset[str]
    skipped: int  # rows above it that are not empty


@dataclass(frozen=True)
class Grid:
    header: Header
    rows: Iterator[Row]  # those below the header that are not empty
    unit: str  # how a message names a row: "line", or "sheet 'x', row"
    delimiter: str = ""


def is_blank(cells: Sequence[Cell]) -> bool:
    return not "".join(map(str, cells)).strip()


def find_header(rows: Iterable[Row], columns: Columns) -> Header | None:
    """The row that names most fields; among equals the fullest, then the first.

    Where columns are stated by their numbers, there need be none.
    """
    filled = (row for row in rows if not is_blank(row[1]))
    named, headers = columns.by_name_alone(), []
    for skipped, (number, cells) in enumerate(filled):
        names = [str(cell).strip() for cell in cells[: COLUMNS + 1]]
        headers.append(Header(number, names, frozenset(named.candidates(names)), skipped))
    best = max(headers, key=merit, default=None)
    if best is None or not columns.numbered:
        return best
    for header in (best, headers[0]):
        if _is_header(header, columns):
            return replace(header, fields=frozenset(columns.candidates(header.names)))
    names = [str(k) for k in range(1, max(len(header.names) for header in headers) + 1)]
    return Header(0, names, frozenset(columns.candidates(names)), 0)


def _is_header(row: Header, columns: Columns) -> bool:
    """It has words where the rows of data have numbers, or else it names fields."""
    if len(row.names) > 2 and row.names == [str(k) for k in range(len(row.names))]:
        return row.skipped == 0  # what pandas writes for columns without names
    numeric = [k for field, k in columns.numbered.items() if field in NUMERIC]
    worded = [k < len(row.names) and re.fullmatch(r"\D+", row.names[k]) for k in numeric]
    if row.skipped:
        return len(row.fields) > 1 and all(worded)
    return len(row.fields) > 1 or (all(worded) and bool(numeric or row.fields))


def merit(header: Header) -> tuple[int, int]:
    return len(header.fields), sum(map(bool, header.names))
