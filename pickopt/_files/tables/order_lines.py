"""A table of order lines, or of ready pick lists, with its locations."""

import logging
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path

from pickopt._common.errors import InputError
from pickopt._common.values import at
from pickopt._files.content import Content
from pickopt._files.csv_output import place_in_words
from pickopt._files.formats import is_workbook, not_recognised
from pickopt._files.tables.columns import Columns, listed, split_columns
from pickopt._files.tables.grid import Grid
from pickopt._files.tables.headers import FIELDS, GROUPS, TIMES
from pickopt._files.tables.line_numbers import check_for_line_numbers
from pickopt._files.tables.locations import LOADS, Locations, PieceLoads
from pickopt._files.tables.order_times import TableTimes
from pickopt._files.tables.places import NamedPlace, PlaceNotation, RowPlaces
from pickopt._files.tables.table import Dialect, Table, open_grid
from pickopt._files.tables.times import Clock
from pickopt._files.text import read_bytes
from pickopt._model.instance import Line, Picker, PickList
from pickopt._model.summaries import counted

_log = logging.getLogger("pickopt")

_SHARED = ("sku", "location", "side")
_FIELDS = (*GROUPS, *_SHARED, "quantity", *LOADS, *TIMES)


@dataclass(frozen=True)
class TableOptions:
    """What the user stated about a table of order lines and its locations."""

    notation: PlaceNotation
    locations: str | PathLike[str] | None
    columns: str | Mapping[str, str | int] | None
    dialect: Dialect
    locations_sheet: str | None
    clock: Clock


def read_order_lines(
    data: bytes, path: Path, options: TableOptions, stock: Table | None = None
) -> Content:
    """The orders or pick lists in a table, with the study's picker. With `stock`, no places."""
    notation, locations = options.notation, options.locations
    table, second, has_places = _open_tables(data, path, options)
    orders = _orders(table)
    lists = table.codes("list")
    batched = "list" in table
    groups = [order or name for order, name in zip(orders, lists, strict=True)]
    if "sku" in table:
        check_for_line_numbers(table, "sku", groups)
    times = TableTimes(table, groups, options.clock)

    used = [x for x in _FIELDS if not (x.startswith("unit_") and x.removeprefix("unit_") in table)]
    used = [field for field in used if field not in TIMES or field in times.fields]
    places: RowPlaces | Locations | None = None
    find: Callable[[int], NamedPlace]
    if stock is not None:
        if "sku" not in table:
            raise table.missing("the SKU", "name it with --columns sku=HEADER")
        table.codes("sku")  # none may be empty
        table.announce([field for field in used if field not in ("location", "side")])
        find, looked_up = lambda row: NamedPlace(None), list[str]()  # type: ignore[arg-type]
    elif second is None or has_places:
        advice = "--locations to look up location codes or SKUs"
        advice = advice if second is None else "each SKU's place in --locations"
        places = RowPlaces(notation, table, f"{advice}; or ")
        if "position" in places.fields:
            check_for_line_numbers(table, "position", groups)
        table.announce([*used, *places.fields])
        find, looked_up = places.of, []
    else:
        table.announce(used)
        with at(f"--locations {locations}"):
            places = Locations(second, notation, table)
        find, looked_up = places.by_row(), places.fields
    pieces = None if stock is None else PieceLoads(stock, table)
    if second is not None:
        with at(f"--locations {locations}"):
            pieces = PieceLoads(second, table)
        second.announce([*looked_up, *pieces.fields])
    lines = _read_lines(table, orders, find, pieces)
    if places:
        places.warn()
    table.warn_of_ruined_codes()

    members: dict[str, list[Line]] = {}
    for name, line in zip(lists if batched else orders, lines, strict=True):
        members.setdefault(str(name), []).append(line)
    grouped = [PickList(name, own) for name, own in members.items()]
    releases, dues = times.seconds["release"], times.seconds["due"]
    return Content(path.stem, notation.layout, Picker(), grouped, batched, releases, dues)


def _open_tables(
    data: bytes, path: Path, options: TableOptions
) -> tuple[Table, Table | None, bool]:
    """The order lines, the locations if any, and whether the lines have their places themselves."""
    dialect, locations, notation = options.dialect, options.locations, options.notation
    if dialect.decimal not in (None, ".", ","):
        raise InputError(f"--decimal must be . or , and not {dialect.decimal!r}")
    if dialect.sheet is not None and not is_workbook(data):
        raise InputError("--sheet does not apply to a text file")
    with at(f"--locations {locations}"):
        known = None if locations is None else read_bytes(locations)
    if options.locations_sheet is not None and not is_workbook(known or b""):
        raise InputError("--locations-sheet needs a workbook as --locations")
    if dialect.encoding and is_workbook(data) and (known is None or is_workbook(known)):
        raise InputError("--encoding does not apply to a workbook")
    if known is None:
        own = split_columns(options.columns, [*_FIELDS, *notation.fields], [])[0]
        grid = open_grid(data, path, own, dialect, GROUPS)
        warn_of_other_sheets(grid, "--sheet")
        return _order_lines(grid, data, own, dialect), None, True

    second, own, theirs = _open_locations(known, options)
    grid = open_grid(data, path, own, dialect, GROUPS)
    if known == data:
        warn_of_other_sheets(grid, "--sheet", second.sheet)
    else:
        warn_of_other_sheets(grid, "--sheet")
        warn_of_other_sheets(second, "--locations-sheet")
    with at(f"--locations {locations}"):
        places = Table(second, theirs, dialect.decimal)
    return _order_lines(grid, data, own, dialect), places, notation.usual[0] in own.fields


def _open_locations(data: bytes, options: TableOptions) -> tuple[Grid, Columns, Columns]:
    """The table of locations, the columns wanted from the order lines, and those wanted from it.

    If it only has the volumes and weights of SKUs, the places are left to the order lines.
    """
    columns, fields = options.columns, options.notation.fields
    own, theirs = split_columns(columns, _FIELDS, [*_SHARED, *LOADS, *fields])
    needs = ["location"] if options.notation.pattern else fields, ["location", "sku"]
    dialect = replace(options.dialect, sheet=options.locations_sheet)
    with at(f"--locations {options.locations}"):
        grid = open_grid(data, options.locations, theirs, dialect, *needs)
    if {"sku"} < grid.header.fields <= {"sku", *LOADS}:
        own, theirs = split_columns(columns, [*_FIELDS, *fields], ["sku", *LOADS])
    return grid, own, theirs


def warn_of_other_sheets(grid: Grid, option: str, also_read: str | None = None) -> None:
    """Warn of a workbook's unread sheets, other than `also_read`; `option` would choose one."""
    if others := [title for title in grid.other_sheets if title != also_read]:
        _log.warning(
            "%s: the sheet %r is read, and not %s; to confirm or change that, give %s",
            *(grid.source, grid.sheet, listed(others), option),
        )


def require_table(data: bytes, path: Path, dialect: Dialect) -> None:
    """Refuse text that is no table, before the user is asked for a table's options."""
    if is_workbook(data):
        return
    grid = open_grid(data, path, Columns(FIELDS, {}), dialect, GROUPS)
    # One known header is too few: any text may have the word "order" in it.
    header, named = grid.header, path.suffix.lower() in (".csv", ".tsv")
    if len(header.fields) < (1 if named and len(header.names) > 1 else 2):
        raise not_recognised(
            remedy=f". If this is a table, too few of its headers are known "
            f"({listed(header.names[:8])}): name the columns with --columns order=HEADER,..., "
            "or by their numbers if there is no header"
        )


def _order_lines(grid: Grid, data: bytes, columns: Columns, dialect: Dialect) -> Table:
    """Make the table of order lines from a grid. Refuses one with no order or list column."""
    if not columns.stated and len(grid.header.fields) < 2:
        require_table(data, Path(str(grid.source)), dialect)
    table = Table(grid, columns, dialect.decimal, fill_down=dialect.fill_down)
    if "list" not in table and "order" not in table and columns.stated.get("order") != "":
        raise table.missing(
            "the order or the pick list",
            "name it with --columns order=HEADER or list=HEADER, "
            "or give --columns order= to make each line an order of its own",
        )
    if not len(table):
        table.warn("there are no rows below the header")
    if not any(field in table for field in ("quantity", "volume")):
        table.warn("no quantity column, so each line is one piece")
    return table


def _orders(table: Table) -> list[str | None]:
    """The order of each row. With no column for it or for a list, each row is an order."""
    if "order" not in table and "list" not in table:
        return [table.where(row) for row in range(len(table))]
    orders = table.codes("order", optional="list" in table)
    if orders and orders[0] is not None and None in orders:
        where = table.where(orders.index(None))
        table.warn(f"{where} has no order; --fill-down takes the one above")
    return orders


def _read_lines(
    table: Table,
    orders: list[str | None],
    place_of_row: Callable[[int], NamedPlace],
    pieces: PieceLoads | None,
) -> list[Line]:
    """Make a `Line` of each row. `orders` has each row's order."""
    skus, codes, sides = (table.codes(field, optional=True) for field in _SHARED)
    quantities = table.amounts("quantity")
    volume, weight = (_line_loads(table, x, quantities, pieces) for x in ("volume", "weight"))
    if weight and not volume:
        table.warn(
            "the cart is filled by pieces, and not by weight; for that, name the weight's "
            "column as the volume or unit_volume with --columns"
        )
    if 0 in quantities:
        first, rows = table.where(quantities.index(0)), counted(quantities.count(0), "row")
        table.warn(f"{first} has a quantity of 0, and its place is still visited ({rows} in all)")
    lines: list[Line] = []
    try:
        for row, quantity in enumerate(quantities):
            place, name, side = place_of_row(row)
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


def _line_loads(
    table: Table, load: str, quantities: list[float | None], pieces: PieceLoads | None
) -> Callable[[int], float | None] | None:
    """A function that gives the volume or the weight of a row's line, if a table has it."""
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
