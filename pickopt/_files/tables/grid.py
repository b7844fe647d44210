"""What a text table and a worksheet have in common."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import TypeAlias

from pickopt._common.limits import COLUMNS
from pickopt._files.tables.columns import Columns

Cell: TypeAlias = str | float  # a float is a workbook's own fraction, which has no decimal mark
Row: TypeAlias = tuple[int, Sequence[Cell]]  # with its number in the file

HEADER_SEARCH = 100  # rows


@dataclass(frozen=True)
class Header:
    number: int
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
    """The row that names most fields; among equals the fullest, then the first."""
    filled = (row for row in rows if not is_blank(row[1]))
    headers = []
    for skipped, (number, cells) in enumerate(filled):
        names = [str(cell).strip() for cell in cells[: COLUMNS + 1]]
        headers.append(Header(number, names, frozenset(columns.candidates(names)), skipped))
    return max(headers, key=merit, default=None)


def merit(header: Header) -> tuple[int, int]:
    return len(header.fields), sum(map(bool, header.names))
