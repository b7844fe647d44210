"""Order lines without places, and a table of the stock from which they are picked."""

from collections import defaultdict
from collections.abc import Callable, Collection
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any
from unicodedata import normalize

from pickopt._common.errors import InputError
from pickopt._common.values import at
from pickopt._files.content import Content
from pickopt._files.formats import is_workbook
from pickopt._files.tables.columns import column_pairs, split_columns
from pickopt._files.tables.locations import Locations
from pickopt._files.tables.order_lines import TableOptions, read_order_lines, warn_of_other_sheets
from pickopt._files.tables.places import NamedPlace, RowPlaces
from pickopt._files.tables.table import Table, open_grid
from pickopt._files.text import read_bytes
from pickopt._model.stock import Stock
from pickopt._model.summaries import counted

_FIELDS = "sku", "quantity", "location", "side", "unit_volume", "unit_weight"


def read_with_stock(
    data: bytes, path: Path, options: TableOptions, stock: str | PathLike[str], sheet: str | None
) -> Content:
    """The orders in a table, and the stock in the table `stock`, or in its `sheet`.

    With `--locations`, that table gives the places of the stock's location codes.
    """
    notation, locations = options.notation, options.locations
    stated: dict[str, dict[str, Any]] = defaultdict(lambda: defaultdict(list))
    for field, header in column_pairs(options.columns):
        owner, _, name = field.partition(".")
        is_other = name and (owner == "stock" or (owner == "locations" and locations))
        stated[owner if is_other else ""][name if is_other else field].append(header)
    if options.locations_sheet is not None and locations is None:
        raise InputError("--locations-sheet needs a workbook as --locations")

    def open_table(
        name: str, file: str | PathLike[str], title: str | None, fields: Collection[str]
    ) -> Table:
        content = read_bytes(file)
        if title is not None and not is_workbook(content):
            raise InputError(f"--{name}-sheet does not apply to a text file")
        columns = replace(split_columns(stated[name], fields, [])[0], prefix=f"{name}.")
        needs = [["sku"]] * (name == "stock") + [["location", *notation.fields]]
        grid = open_grid(content, file, columns, replace(options.dialect, sheet=title), *needs)
        warn_of_other_sheets(grid, f"--{name}-sheet")
        return Table(grid, columns, options.dialect.decimal)

    known = None
    if locations is not None:
        with at(f"--locations {locations}"):
            fields = ["location", "side", *notation.fields]
            known = open_table("locations", locations, options.locations_sheet, fields)
    with at(f"--stock {stock}"):
        table = open_table(
            "stock", stock, sheet, [*_FIELDS, *(notation.fields if known is None else [])]
        )
        entries = _entries(table, known, options)
    own = replace(options, columns=stated[""], locations=None, locations_sheet=None)
    content = read_order_lines(data, path, own, table)
    # An accent may be saved apart from its letter.
    ordered = {normalize("NFC", x.sku): x.sku for group in content.groups for x in group.lines}
    entries = [
        replace(x, sku=x.sku and ordered.get(normalize("NFC", x.sku), x.sku)) for x in entries
    ]
    stocked = {entry.sku for entry in entries}
    if None in stocked and (new := [sku for sku in ordered.values() if sku not in stocked]):
        count = counted(len(new), "SKU")
        table.warn(
            f"the ordered SKU {new[0]!r} is not in it, and gets a free slot ({count} in all)"
        )
    return replace(content, stock=entries)


def _entries(table: Table, known: Table | None, options: TableOptions) -> list[Stock]:
    """An entry for each row. One without a SKU is a free slot."""
    if "sku" not in table:
        raise table.missing("the SKU", "name it with --columns stock.sku=HEADER")
    places: RowPlaces | Locations
    find: Callable[[int], NamedPlace]
    if known is None:
        places = RowPlaces(options.notation, table, "--locations to look up location codes; or ")
        find = places.of
    else:
        places = Locations(known, options.notation, table)
        find = places.by_row()
        known.announce(places.fields)
    table.announce([*_FIELDS, *places.fields])
    skus, codes, sides = (table.codes(x, optional=True) for x in ("sku", "location", "side"))
    if "quantity" not in table and any(skus):
        table.warn("no quantity column, so each place has enough for all orders")
    entries = []
    for row, quantity in enumerate(table.amounts("quantity", optional=True)):
        with at(table.where(row)):
            if skus[row] and quantity is None and "quantity" in table:
                raise InputError("the quantity is empty")
            place, name, side = find(row)
            quantity = quantity if skus[row] else quantity or None
            entries.append(
                Stock(skus[row], place, quantity, sides[row] or side, codes[row] or name)
            )
    places.warn()
    table.warn_of_ruined_codes()
    return entries
