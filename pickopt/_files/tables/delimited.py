"""Rows from CSV and TSV text."""

import csv
import io
import re
from array import array
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice

from pickopt._common.errors import InputError
from pickopt._files.tables.columns import Columns
from pickopt._files.tables.grid import DELIMITERS, HEADER_SEARCH, Grid, Row, find_header, is_blank


def text_grid(text: str, columns: Columns) -> Grid:
    """Split at the delimiter that gives the best header."""
    stated = re.match(r'"?sep=(.)"?\n', text, re.IGNORECASE)  # Excel's way to name it
    delimiters = stated[1] if stated and stated[1] not in '" ' else DELIMITERS
    if columns.numbered and len(delimiters) > 1:
        delimiters = _delimiter_for_width(text, max(columns.numbered.values()) + 1) or delimiters
    above = 1 if stated else 0
    headers = {
        delimiter: header
        for delimiter in delimiters
        if (header := find_header(_first_rows(text, delimiter)[above:], columns))
    }
    if not headers:
        raise InputError("the file holds no table")
    delimiter = max(headers, key=lambda delimiter: headers[delimiter].merit)
    header = headers[delimiter]
    warnings: list[str] = []
    rows = _rows(text, delimiter, header.number or above + 1, warnings)
    return Grid(header, islice(rows, 1 if header.number else 0, None), "line", delimiter, warnings)


def _delimiter_for_width(text: str, width: int) -> str | None:
    """The first delimiter that gives every row enough cells. Cells often hold the last two."""
    for delimiter in "\t;|, ":
        if all(len(cells) >= max(width, 2) for _, cells in _first_rows(text, delimiter)):
            return delimiter
    return None


def _first_rows(text: str, delimiter: str) -> list[Row]:
    """The rows among which the header is looked for."""
    reader = csv.reader(io.StringIO(text[: 2**18]), delimiter=delimiter, skipinitialspace=True)
    rows: list[Row] = []
    line = 1
    with suppress(csv.Error):  # most likely the wrong delimiter
        for cells in reader:
            if not is_blank(cells):
                rows.append((line, cells))
            if len(rows) == HEADER_SEARCH:
                break
            line = reader.line_num + 1
    return rows


def _rows(text: str, delimiter: str, first_line: int, warnings: list[str]) -> Iterator[Row]:
    """The rows from `first_line` on that are not blank. Adds to `warnings` as it goes."""
    lines = islice(io.StringIO(text), first_line - 1, None)
    # Strict, or one unclosed quote would swallow the rows after it.
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
    line = last_line = first_line
    widths = array("l")
    try:
        for cells in reader:
            if not is_blank(cells):
                yield line, cells
                widths.append(len(cells))
                last_line = line
            line, before = first_line + reader.line_num, line
            if line > before + 1 and not warnings and _has_rows_inside_cell(cells, delimiter):
                warnings.append(
                    f"lines {before} to {line - 1} are read as one row, because a cell in quotes "
                    "spans them; if they are several rows, remove those quotes"
                )
    except csv.Error as error:
        raise InputError(
            f"line {line}: a quote is misplaced or never closed ({error}); is the file truncated?"
        ) from None
    if not text.endswith("\n") and widths and widths[-1] < min(widths[:-1], default=0):
        raise InputError(f"line {last_line}: the last row is cut short; is the file truncated?")


def _has_rows_inside_cell(cells: list[str], delimiter: str) -> bool:
    """Whether a cell with a line break has the delimiters of a whole row: stray quotes do that."""
    return any("\n" in cell and cell.count(delimiter) >= max(len(cells) - 1, 1) for cell in cells)
