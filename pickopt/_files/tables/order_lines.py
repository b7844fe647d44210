"""A table of order lines, or of ready pick lists, as a content."""

import logging
from collections.abc import Callable, Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path

from pickopt._common.errors import InputError
from pickopt._common.values import at
from pickopt._files.content import Content
from pickopt._files.formats import is_workbook, not_recognised
from pickopt._files.pick_sheet import place_in_words
from pickopt._files.tables.columns import Columns, listed, split_columns
from pickopt._files.tables.grid import Grid
from pickopt._files.tables.headers import FIELDS
from pickopt._files.tables.line_numbers import doubt_positions
from pickopt._files.tables.locations import LOADS, Locations, Pieces
from pickopt._files.tables.places import Numbering, Places, Spot
from pickopt._files.tables.table import GROUPS, Dialect, Table, open_grid
from pickopt._files.text import read_bytes
from pickopt._model.instance import Line, Picker, PickList

_log = logging.getLogger("pickopt")

_SHARED = ("sku", "location", "side")
_FIELDS = (*GROUPS, *_SHARED, "quantity", *LOADS)


def read_order_lines(
    data: bytes,
    path: Path,
    numbering: Numbering,
    locations: str | PathLike[str] | None,
    columns: str | Mapping[str, str | int] | None,
    dialect: Dialect,
) -> Content:
    if dialect.decimal not in (None, ".", ","):
        raise InputError(f"--decimal must be . or , and not {dialect.decimal!r}")
    if dialect.sheet is not None and not is_workbook(data):
        raise InputError("--sheet does not apply to a text file")
    with at(f"--locations {locations}"):
        known = None if locations is None else read_bytes(locations)
    if dialect.encoding and is_workbook(data) and (known is None or is_workbook(known)):
        raise InputError("--encoding does not apply to a workbook")
    if known is None:
        second, own = None, split_columns(columns, [*_FIELDS, *numbering.fields], [])[0]
    else:
        second, own = _second_table(known, locations, numbering, columns, dialect)
    table = _order_lines(data, path, own, dialect)
    orders = _orders(table, path)

    used = [x for x in _FIELDS if not (x.startswith("unit_") and x.removeprefix("unit_") in table)]
    places: Places | Locations
    find: Callable[[int], Spot]
    if second is None or numbering.usual[0] in own.fields:
        advice = "--locations to look up location codes or SKUs; or "
        places = Places(
            numbering, table, advice if second is None else "each SKU's place in --locations; or "
        )
        if "position" in places.fields and any(field in table for field in GROUPS):
            doubt_positions(table, orders if "order" in table else table.codes("list"), path)
        table.announce(path, [*used, *places.fields])
        find, looked_up = places.of, []
    else:
        table.announce(path, used)
        with at(f"--locations {locations}"):
            places = Locations(second, locations, numbering, table)
        find, looked_up = places.by_row(), places.fields
    pieces = None
    if second is not None:
        with at(f"--locations {locations}"):
            pieces = Pieces(second, locations, table)
        second.announce(locations, [*looked_up, *pieces.fields])
    lines = _lines(table, orders, find, pieces, path)
    places.warn(path)
    table.warn_of_codes(path)

    batched = "list" in table
    groups: dict[str, list[Line]] = {}
    for name, line in zip(table.codes("list") if batched else orders, lines, strict=True):
        groups.setdefault(str(name), []).append(line)
    grouped = [PickList(name, members) for name, members in groups.items()]
    return Content(path.stem, numbering.layout, Picker(), grouped, batched)


def _second_table(
    data: bytes,
    source: object,
    numbering: Numbering,
    columns: str | Mapping[str, str | int] | None,
    dialect: Dialect,
) -> tuple[Table, Columns]:
    """With the columns left to the order lines: the place too, if this only measures SKUs."""
    own, theirs = split_columns(columns, _FIELDS, [*_SHARED, *LOADS, *numbering.fields])
    telltales = ["location"] if numbering.pattern else numbering.fields
    with at(f"--locations {source}"):
        grid = open_grid(data, source, theirs, replace(dialect, sheet=None), telltales)
    if {"sku"} < grid.header.fields <= {"sku", *LOADS}:
        own, theirs = split_columns(columns, [*_FIELDS, *numbering.fields], ["sku", *LOADS])
    with at(f"--locations {source}"):
        return Table(grid, theirs, dialect.decimal), own


def require_table(data: bytes, path: Path, dialect: Dialect) -> None:
    """Refuse text that is no table, before the user is asked for a table's options."""
    if not is_workbook(data):
        _require_known(open_grid(data, path, Columns(FIELDS, {}), dialect, GROUPS), path)


def _require_known(grid: Grid, path: Path) -> None:
    """Any text has words between commas or tabs, and one of them may well be "order"."""
    header, named = grid.header, path.suffix.lower() in (".csv", ".tsv")
    if grid.delimiter and len(header.fields) < (1 if named and len(header.names) > 1 else 2):
        raise not_recognised(
            remedy=f". If this is a table, too few of its headers are known "
            f"({listed(header.names[:8])}): name the columns with --columns order=HEADER,..., "
            "or by their numbers if there is no header"
        )


def _order_lines(data: bytes, path: Path, columns: Columns, dialect: Dialect) -> Table:
    grid = open_grid(data, path, columns, dialect, GROUPS)
    if not columns.stated and len(grid.header.fields) < 2:
        require_table(data, path, dialect)
    table = Table(grid, columns, dialect.decimal, fill_down=dialect.fill_down)
    if "list" not in table and "order" not in table and columns.stated.get("order") != "":
        raise table.missing(
            "the order or the pick list",
            "name it with --columns order=HEADER or list=HEADER, "
            "or give --columns order= to make each line an order of its own",
        )
    if not len(table):
        _log.warning("%s: there are no rows below the header", path)
    if not any(field in table for field in ("quantity", "volume")):
        _log.warning("%s: no quantity column, so each line is one piece", path)
    return table


def _orders(table: Table, path: Path) -> list[str | None]:
    if "order" not in table and "list" not in table:
        return [table.where(row) for row in range(len(table))]
    orders = table.codes("order", optional="list" in table)
    if orders and orders[0] is not None and None in orders:
        where = table.where(orders.index(None))
        _log.warning("%s: %s has no order; --fill-down takes the one above", path, where)
    return orders


def _lines(
    table: Table,
    orders: list[str | None],
    find: Callable[[int], Spot],
    pieces: Pieces | None,
    path: Path,
) -> list[Line]:
    skus, codes, sides = (table.codes(field, optional=True) for field in _SHARED)
    quantities = table.amounts("quantity")
    volume, weight = (_load(table, x, quantities, pieces) for x in ("volume", "weight"))
    if weight and not volume:
        _log.warning(
            "%s: the cart is filled by pieces, and not by weight; for that, name the weight's "
            "column as the volume or unit_volume with --columns",
            path,
        )
    lines: list[Line] = []
    try:
        for row, quantity in enumerate(quantities):
            place, name, side = find(row)
            name = codes[row] or name
            size = volume(row) if volume else quantity
            line = Line(
                sku=skus[row] or name or place_in_words(place),
                place=place,
                volume=1 if size is None else size,
                quantity=quantity,
                order=orders[row],
                side=sides[row] or side,
                weight=weight(row) if weight else None,
                location=name,
            )
            lines.append(line)
    except InputError as error:
        raise InputError(f"{table.where(len(lines))}: {error}") from None
    return lines


def _load(
    table: Table, load: str, quantities: list[float | None], pieces: Pieces | None
) -> Callable[[int], float | None] | None:
    """The volume or the weight of the whole line in a row, if a table has it."""
    optional = load == "weight"
    if load in table:
        return table.amounts(load, optional=optional).__getitem__
    piece = pieces.by_row(load) if pieces else None
    if f"unit_{load}" in table:
        piece = table.amounts(f"unit_{load}", optional=optional).__getitem__
    if piece is None:
        return None

    def whole(row: int) -> float | None:
        each, count = piece(row), quantities[row]
        return each if each is None or count is None else count * each

    return whole
