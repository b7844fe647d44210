"""Rows from an XLSX workbook."""

import io
import re
import warnings
import zipfile
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import date, datetime, time, timedelta
from typing import Any

import openpyxl  # it parses with defusedxml, which refuses entity bombs

from pickopt._common.errors import InputError
from pickopt._common.limits import COLUMNS, UNPACKED_BYTES, require_at_most
from pickopt._files.formats import not_recognised
from pickopt._files.names import best_matches
from pickopt._files.tables.cells import Cell, Date, Number
from pickopt._files.tables.columns import Columns, listed
from pickopt._files.tables.grid import Grid, Header, Row, find_header, is_blank
from pickopt._model.summaries import counted

_LAST_ROW = 2**20  # Excel's own limit
_DAY_ZERO = datetime(1899, 12, 31)  # a time of 24 hours or more comes as a date just after it

# What openpyxl's fast reader does not tell.
_HIDDEN_ROW = re.compile(rb"""<(?:\w+:)?row\b[^>]*?\b(?:hidden=["'](?:1|true)|ht=["']0["'])[^>]*""")
_FORMULA_WITHOUT_VALUE = re.compile(
    rb"""<c\b(?![^>]*\bt=["']str)([^>]*)><f\b[^>]*?(?:/>|>[^<]*</f>)(?:<v ?/>|<v></v>)?</c>"""
)


def workbook_grid(
    data: bytes, columns: Columns, sheet: str | None, needs: Sequence[Collection[str]]
) -> Grid:
    """The table on the `sheet`, or else on the sheet that has a field of each of the `needs`."""
    option = "--locations-sheet" if columns.prefix else "--sheet"
    with _refusing_damage(), zipfile.ZipFile(io.BytesIO(data)) as archive:
        size = sum(member.file_size for member in archive.infolist())
        if not any(re.match(r"xl/.*workbook.*\.xml", name) for name in archive.namelist()):
            raise not_recognised("a ZIP archive, or a document of another program")
        require_at_most(size, UNPACKED_BYTES, "bytes once unpacked")
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        pages = {page.title: page for page in book.worksheets}
        headers = {
            t: x for t, page in pages.items() if (x := find_header(_numbered_rows(page), columns))
        }
        titles = [title for title, page in pages.items() if page.sheet_state == "visible"]
        if sheet is not None:
            titles = [list(pages)[k] for k in best_matches(str(sheet), list(pages))]
            if not titles:
                raise InputError(f"{option}: there is no sheet {sheet!r} among {listed([*pages])}")
        titles = _likeliest_sheets({x: headers[x] for x in titles if x in headers}, columns, needs)
        if not titles:
            hidden = f"; for a hidden sheet, give {option}" if headers and sheet is None else ""
            raise InputError(
                f"the {'workbook' if sheet is None else 'sheet'} holds no table{hidden}"
            )
        if len(titles) > 1:
            raise InputError(
                f"the sheets {listed(titles)} could each be the table; choose with {option}"
            )
        [title] = titles
        header, page = headers[title], pages[title]
        rows = [
            row for row in _numbered_rows(page) if row[0] > header.number and not is_blank(row[1])
        ]
        found = _hidden_content_warnings(archive.read(page._worksheet_path), rows)
    notes = [f"sheet {title!r}: {warning}" for warning in found]
    others = [other for other in headers if other != title]
    return Grid(header, iter(rows), f"sheet {title!r}, row", "", notes, title, others)


def _likeliest_sheets(
    headers: Mapping[str, Header], columns: Columns, needs: Sequence[Collection[str]]
) -> list[str]:
    """The sheets that have what the user named and what is needed, as far as any has it."""
    named = {field: name for field, name in columns.by_name_alone().stated.items() if name}

    def merit(header: Header) -> list[bool]:
        needed = [not header.fields.isdisjoint(fields) for fields in needs]
        return [header.fields >= named.keys(), *needed, set(header.names) >= set(named.values())]

    best = max(map(merit, headers.values()), default=None)
    return [title for title, header in headers.items() if merit(header) == best]


def _hidden_content_warnings(xml: bytes, rows: Sequence[Row]) -> Iterator[str]:
    """Warnings of where a sheet's `rows` differ from what a spreadsheet program shows."""
    if hidden := {_reference(tag) for tag in _HIDDEN_ROW.findall(xml)}:
        numbers = [number for number, _ in rows if str(number) in hidden]
        if numbers:
            yield (
                f"{counted(len(numbers), 'hidden row')}, from row {numbers[0]} on, will be read "
                "like the others; to leave out what a filter hides, delete those rows"
            )
    if formulas := _FORMULA_WITHOUT_VALUE.findall(xml):
        yield (
            f"{counted(len(formulas), 'formula')} with no saved value, from cell "
            f"{_reference(formulas[0])} on, will be read as empty; save the workbook again "
            "in a spreadsheet program"
        )


def _reference(tag: bytes) -> str:
    """The number of a row or the name of a cell, from its XML tag."""
    found = re.search(rb"""\br=["'](\w+)""", tag)
    return found[1].decode() if found else "?"


@contextmanager
def _refusing_damage() -> Iterator[None]:
    """Turn into `InputError` whatever zipfile and openpyxl raise on a damaged workbook."""
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # of styles, which we do not use
            yield
    except InputError:
        raise
    except Exception as error:
        cause = " ".join(str(error).split())[:200]
        raise InputError(f"not a readable XLSX workbook; is it truncated? ({cause})") from None


def _numbered_rows(page: Any) -> Iterator[Row]:
    page.reset_dimensions()  # many programs state them wrongly, which would drop rows
    for number, cells in enumerate(page.iter_rows(), start=1):
        require_at_most(number, _LAST_ROW, "rows")
        yield number, [_cell_value(cell) for cell in cells[: COLUMNS + 1]]


def _cell_value(cell: Any) -> Cell:
    """An openpyxl cell as a `Number`, a `Date` or text."""
    value = cell.value
    if type(value) in (int, float):
        return Number(value, cell.number_format)
    if isinstance(value, date | time | timedelta):
        return Date(str(value), _as_iso(value, cell.number_format))
    return "" if value is None else str(value)


def _as_iso(value: date | time | timedelta, number_format: str) -> str:
    """A date or time as text, with a clock time only if the cell has one or shows one."""
    if isinstance(value, datetime) and value.year <= 1900:
        value = value - _DAY_ZERO
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds(), 3), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    shown = re.sub(r'"[^"]*"|\[[^]]*\]|\\.', "", number_format).lower()
    if isinstance(value, datetime) and value.time() == time() and "h" not in shown:
        value = value.date()
    return str(value)
