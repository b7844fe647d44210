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
from pickopt._files.tables.grid import HEADER_SEARCH, Grid, Row, find_header, is_blank, merit

_DELIMITERS = ",;\t|"


def text_grid(text: str, columns: Columns) -> Grid:
    """Split at the delimiter that gives the best header."""
    stated = re.match(r'"?sep=(.)"?\n', text, re.IGNORECASE)  # Excel's way to name it
    delimiters = stated[1] if stated and stated[1] not in '" ' else _DELIMITERS
    if columns.numbered and len(delimiters) > 1:
        delimiters = _without_header(text, max(columns.numbered.values()) + 1) or delimiters
    above = 1 if stated else 0
    headers = {
        delimiter: header
        for delimiter in delimiters
        if (header := find_header(_first_rows(text, delimiter)[above:], columns))
    }
    if not headers:
        raise InputError("the file holds no table")
    delimiter = max(headers, key=lambda delimiter: merit(headers[delimiter]))
    header = headers[delimiter]
    rows = _rows(text, delimiter, header.number or above + 1)
    return Grid(header, islice(rows, 1 if header.number else 0, None), "line", delimiter)


def _without_header(text: str, width: int) -> str | None:
    """The first delimiter that gives every row enough cells. Cells often hold the last two."""
    for delimiter in "\t;|, ":
        rows = [cells for _, cells in _first_rows(text, delimiter) if not is_blank(cells)]
        if all(len(cells) >= max(width, 2) for cells in rows):
            return delimiter
    return None


def _first_rows(text: str, delimiter: str) -> list[Row]:
    reader = csv.reader(io.StringIO(text[: 2**18]), delimiter=delimiter, skipinitialspace=True)
    rows: list[Row] = []
    line = 1
    with suppress(csv.Error):  # most likely the wrong delimiter
        for cells in islice(reader, HEADER_SEARCH):
            rows.append((line, cells))
            line = reader.line_num + 1
    return rows


def _rows(text: str, delimiter: str, first_line: int) -> Iterator[Row]:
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
            line = first_line + reader.line_num
    except csv.Error as error:
        raise InputError(
            f"line {line}: a quote is misplaced or never closed ({error}); is the file truncated?"
        ) from None
    if not text.endswith("\n") and widths[-1] < min(widths[:-1], default=0):
        raise InputError(f"line {last_line}: the last row is cut short; is the file truncated?")
