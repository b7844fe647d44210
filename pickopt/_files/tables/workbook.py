"""Rows from an XLSX workbook."""

import io
import re
import warnings
import zipfile
from bisect import bisect_left, bisect_right
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import date, datetime, time, timedelta
from typing import Any

import openpyxl  # it parses with defusedxml, which refuses entity bombs
from openpyxl.utils import range_boundaries
from openpyxl.utils.datetime import from_excel, to_excel

from pickopt._common.errors import InputError
from pickopt._common.limits import COLUMNS, UNPACKED_BYTES, require_at_most
from pickopt._files.formats import not_recognised
from pickopt._files.names import best_matches
from pickopt._files.tables.cells import Cell, Date, Number
from pickopt._files.tables.columns import Columns, listed
from pickopt._files.tables.grid import Grid, Header, Row, find_header, is_blank
from pickopt._model.summaries import counted

_LAST_ROW = 2**20  # Excel's own limit
# Excel's built-in dates and times of East Asia and Thailand, which openpyxl takes for numbers.
_LOCAL_DATE_FORMATS = {*range(27, 37), *range(50, 59), *range(71, 82)}

# What openpyxl's fast reader does not tell.
_HIDDEN_ROW = re.compile(rb"""<(?:\w+:)?row\b[^>]*?\b(?:hidden=["'](?:1|true)|ht=["']0["'])[^>]*""")
_STRICT = b"purl.oclc.org/ooxml/spreadsheetml"
_MERGED = re.compile(rb"""<(?:\w+:)?mergeCell\s+ref=["']([A-Z]+\d+:[A-Z]+\d+)""")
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
        if not (parts := [x for x in archive.namelist() if re.match(r"xl/.*workbook.*\.xml", x)]):
            raise not_recognised("a ZIP archive, or a document of another program")
        require_at_most(size, UNPACKED_BYTES, "bytes once unpacked")
        if any(_STRICT in archive.read(name) for name in parts):
            raise InputError("it is in Strict Open XML; save it anew as an ordinary Excel workbook")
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
        xml = archive.read(page._worksheet_path)
        # An amount that spans several rows may be their sum, so it is not repeated.
        amounts = columns.candidates(header.names)
        summed = {k for field in ("quantity", "volume", "weight") for k in amounts.get(field, ())}
        _repeat_merged_cells(xml, rows, summed)
        found = _hidden_content_warnings(xml, rows)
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


def _repeat_merged_cells(xml: bytes, rows: list[Row], skipped: Collection[int]) -> None:
    """Give the value of a cell that spans several `rows` to each, but in the `skipped` columns."""
    numbers = [number for number, _ in rows]
    for area in _MERGED.findall(xml):
        column, top, _, bottom = range_boundaries(area.decode())
        k, first = column - 1, bisect_left(numbers, top)
        if k in skipped or numbers[first : first + 1] != [top] or k >= len(rows[first][1]):
            continue
        for row in range(first + 1, bisect_right(numbers, bottom)):
            cells = [*rows[row][1], *[""] * (k + 1 - len(rows[row][1]))]
            cells[k] = rows[first][1][k]
            rows[row] = numbers[row], cells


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
    epoch = page.parent.epoch
    for number, cells in enumerate(page.iter_rows(), start=1):
        require_at_most(number, _LAST_ROW, "rows")
        yield number, [_cell_value(cell, epoch) for cell in cells[: COLUMNS + 1]]


def _cell_value(cell: Any, epoch: datetime) -> Cell:
    """An openpyxl cell as a `Number`, a `Date` or text. The workbook counts days from `epoch`."""
    value = cell.value
    if type(value) in (int, float):
        if cell.style_array.numFmtId not in _LOCAL_DATE_FORMATS or not 0 <= value < 10**6:
            return Number(value, cell.number_format)
        # One such format is a date in Japan and a clock time in China.
        shown, value = "h" if value < 2 else "d", from_excel(value, epoch)
    elif isinstance(value, date | time | timedelta):
        shown = re.sub(r'"[^"]*"|\[[^]]*\]|\\.', "", cell.number_format).lower()
    else:
        return "" if value is None else str(value)
    return Date(str(value), _as_iso(value, shown, epoch))


def _as_iso(value: date | time | timedelta, shown: str, epoch: datetime) -> str:
    """A date or time as text. `shown` has the letters of its format, such as d for the day.

    It has a clock time only if the cell has one or shows one.
    """
    shows_date = "d" in shown or "y" in shown
    if shows_date and value == time():  # the number 0, as from a formula on an empty cell
        return "1899-12-30 00:00:00"
    if not shows_date and isinstance(value, datetime) and value.year <= max(epoch.year, 1900):
        value = timedelta(to_excel(value, epoch))  # a clock time of 24 hours or more
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds(), 3), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    if isinstance(value, datetime) and value.time() == time() and "h" not in shown:
        value = value.date()
    return str(value)
