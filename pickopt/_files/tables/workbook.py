"""Rows from an XLSX workbook."""

import io
import re
import warnings
import zipfile
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from datetime import date, time, timedelta
from itertools import islice
from typing import Any

import openpyxl  # it parses with defusedxml, which refuses entity bombs

from pickopt._common.errors import InputError
from pickopt._common.limits import COLUMNS, UNPACKED_BYTES, require_at_most
from pickopt._files.formats import not_recognised
from pickopt._files.tables.cells import Cell, Date, Number
from pickopt._files.tables.columns import Columns, listed
from pickopt._files.tables.grid import HEADER_SEARCH, Grid, Row, find_header, is_blank

_LAST_ROW = 2**20  # Excel's own limit


def workbook_grid(
    data: bytes, columns: Columns, sheet: str | None, telltales: Collection[str]
) -> Grid:
    """The sheet named, else the only one with content, else the only one with a telltale field."""
    with _guarded():
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            size = sum(member.file_size for member in archive.infolist())
            if not any(re.match(r"xl/.*workbook.*\.xml", name) for name in archive.namelist()):
                raise not_recognised("a ZIP archive, or a document of another program")
        require_at_most(size, UNPACKED_BYTES, "bytes once unpacked")
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        sheets = {page.title: page for page in book.worksheets}
        if sheet is not None and sheet not in sheets:
            raise InputError(f"--sheet: there is no sheet {sheet!r} among {listed(list(sheets))}")
        headers = {
            title: header
            for title, page in sheets.items()
            if (title == sheet if sheet is not None else page.sheet_state == "visible")
            and (header := find_header(islice(_rows(page), HEADER_SEARCH), columns))
        }
    if not headers:
        raise InputError("the workbook holds no table")
    titles = [title for title in headers if not headers[title].fields.isdisjoint(telltales)]
    titles = titles or list(headers)
    if len(titles) > 1:
        remedy = "save the right one as a file" if columns.prefix else "choose with --sheet"
        raise InputError(f"the sheets {listed(titles)} could each be the table; {remedy}")
    header = headers[titles[0]]
    return Grid(header, _body(sheets[titles[0]], header.number), f"sheet {titles[0]!r}, row")


@contextmanager
def _guarded() -> Iterator[None]:
    """On a damaged workbook, zipfile and openpyxl raise nearly anything."""
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # of styles, which we do not use
            yield
    except InputError:
        raise
    except Exception as error:
        cause = " ".join(str(error).split())[:200]
        raise InputError(f"not a readable XLSX workbook; is it truncated? ({cause})") from None


def _body(page: Any, header_row: int) -> Iterator[Row]:
    with _guarded():
        rows = [row for row in _rows(page) if row[0] > header_row and not is_blank(row[1])]
    return iter(rows)


def _rows(page: Any) -> Iterator[Row]:
    page.reset_dimensions()  # many programs state them wrongly, which would drop rows
    for number, cells in enumerate(page.iter_rows(), start=1):
        require_at_most(number, _LAST_ROW, "rows")
        yield number, [_content(cell) for cell in cells[: COLUMNS + 1]]


def _content(cell: Any) -> Cell:
    value = cell.value
    if type(value) in (int, float):
        return Number(value, cell.number_format)
    if isinstance(value, date | time | timedelta):
        return Date(str(value))
    return "" if value is None else str(value)
