"""A table of order lines, or of ready pick lists, as a draft."""

import logging
from collections.abc import Callable, Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path

from pickopt._common.errors import InputError
from pickopt._common.values import at
from pickopt._files.draft import Draft
from pickopt._files.pick_sheet import place_in_words
from pickopt._files.tables.columns import Columns, split_columns
from pickopt._files.tables.locations import Found, Locations
from pickopt._files.tables.places import Places
from pickopt._files.tables.table import Dialect, Table, is_workbook, open_grid
from pickopt._files.text import read_bytes
from pickopt._model.instance import Line, Picker, PickList

_log = logging.getLogger("pickopt")

_GROUPS = ("list", "order")
_SHARED = ("sku", "location", "side")
_FIELDS = (*_GROUPS, *_SHARED, "quantity", "volume", "unit_volume", "weight")


def read_order_lines(
    data: bytes,
    path: Path,
    places: Places,
    locations: str | PathLike[str] | None,
    columns: str | Mapping[str, str] | None,
    dialect: Dialect,
) -> Draft:
    if dialect.decimal not in (None, ".", ","):
        raise InputError(f"--decimal must be . or , and not {dialect.decimal!r}")
    if dialect.sheet is not None and not is_workbook(data):
        raise InputError("--sheet does not apply to a text file")
    if locations is None:
        own, theirs = split_columns(columns, [*_FIELDS, *places.fields], [])
    else:
        own, theirs = split_columns(columns, _FIELDS, [*_SHARED, *places.fields])
    table = Table(open_grid(data, path, own, dialect, _GROUPS), own, dialect.decimal)
    if "list" not in table and "order" not in table and own.stated.get("order") != "":
        raise table.missing(
            "the order or the pick list",
            "name it with --columns order=HEADER or list=HEADER, "
            "or give --columns order= to make each line an order of its own",
        )
    table.announce(path, ignored=["unit_volume"] if "volume" in table else [])
    if not len(table):
        _log.warning("%s: there are no rows below the header", path)
    if not any(field in table for field in ("quantity", "volume")):
        _log.warning("%s: no quantity column, so each line is one piece", path)

    with at(f"--locations {locations}"):
        known = b"" if locations is None else read_bytes(locations)
    if dialect.encoding and is_workbook(data) and (locations is None or is_workbook(known)):
        raise InputError("--encoding does not apply to a workbook")
    if locations is None:
        lines = _lines(table, _own_places(table, places))
    else:
        with at(f"--locations {locations}"):
            key, directory = _directory(known, locations, theirs, dialect, places, table)
        codes = table.codes(key)
        lines = _lines(table, lambda row: directory.find(str(codes[row])))
        directory.warn_of_faults()

    batched = "list" in table
    groups: dict[str | None, list[Line]] = {}
    for row, name in enumerate(table.codes("list" if batched else "order")):
        groups.setdefault(name or table.where(row), []).append(lines[row])
    grouped = [PickList(str(name), members) for name, members in groups.items()]
    return Draft(path.stem, places.layout, Picker(), grouped, batched)


def _directory(
    data: bytes, source: object, columns: Columns, dialect: Dialect, places: Places, lines: Table
) -> tuple[str, Locations]:
    """The field that joins the two tables, and the locations by it."""
    grid = open_grid(data, source, columns, replace(dialect, sheet=None), places.fields)
    table = Table(grid, columns, dialect.decimal)
    if not places.given_in(table):
        remedy = ",".join(f"{field}=HEADER" for field in places.fields)
        raise table.missing(f"the {' and '.join(places.fields)}", f"give --columns {remedy}")
    key = next((field for field in ("location", "sku") if field in table and field in lines), None)
    if key is None:
        raise table.missing(
            "a location code or SKU that the order lines have too",
            "name both with --columns location=HEADER,locations.location=HEADER",
        )
    table.announce(source, ignored=["sku"] if key == "location" else [])
    return key, Locations(table, source, key, places)


def _own_places(table: Table, places: Places) -> Callable[[int], Found]:
    if places.given_in(table):
        return lambda row: (*places.of(table, row), None)
    if places.fields == ["node"] and "location" in table:  # a graph's nodes may be the codes
        codes = table.codes("location")

        def node(row: int) -> Found:
            places.layout.stop(str(codes[row]))
            return str(codes[row]), None, None

        return node
    remedy = ",".join(f"{field}=HEADER" for field in places.fields)
    raise table.missing(
        f"the {' and '.join(places.fields)}",
        f"give --locations to look up location codes or SKUs, or --columns {remedy}",
    )


def _lines(table: Table, find: Callable[[int], Found]) -> list[Line]:
    orders = table.codes("order", optional="list" in table)
    if "order" not in table and "list" not in table:
        orders = [table.where(row) for row in range(len(table))]
    skus, codes, sides = (table.codes(field, optional=True) for field in _SHARED)
    quantities, weights = table.amounts("quantity"), table.amounts("weight", optional=True)
    whole = "volume" in table
    volumes = table.amounts("volume" if whole else "unit_volume")
    lines: list[Line] = []
    try:
        for row, (quantity, volume) in enumerate(zip(quantities, volumes, strict=True)):
            place, name, side = find(row)
            name = codes[row] or name
            pieces = 1 if whole or quantity is None else quantity
            line = Line(
                sku=skus[row] or name or place_in_words(place),
                place=place,
                volume=pieces if volume is None else pieces * volume,
                quantity=quantity,
                order=orders[row],
                side=sides[row] or side,
                weight=weights[row],
                location=name,
            )
            lines.append(line)
    except InputError as error:
        raise InputError(f"{table.where(len(lines))}: {error}") from None
    return lines
