"""The `--locations` table: where each location code or SKU is, and what a piece takes up."""

import logging
from collections.abc import Callable
from decimal import Decimal
from functools import partial
from re import fullmatch
from typing import Generic, TypeVar
from unicodedata import normalize

from pickopt._common.errors import InputError
from pickopt._common.values import brief
from pickopt._files.names import loosely
from pickopt._files.tables.cells import is_bare_number
from pickopt._files.tables.places import NamedPlace, PlaceNotation, RowPlaces
from pickopt._files.tables.table import Table
from pickopt._model.summaries import counted

_T = TypeVar("_T")
_log = logging.getLogger("pickopt")

LOADS = ("volume", "unit_volume", "weight", "unit_weight")


class _ByCode(Generic[_T]):
    """One value for each code. A fault in a row is an error only if a line needs that row."""

    def __init__(self, table: Table, key: str, what: str, read: Callable[[int], _T]) -> None:
        self._source, self._key = table.source, key
        self.found: dict[str, tuple[_T, int]] = {}  # with its first row
        self.faults: dict[str, str] = {}
        self.rows_without_code: list[int] = []
        for row, code in enumerate(table.codes(key, optional=True)):
            if code is None:
                self.rows_without_code.append(row)
                continue
            code = normalize("NFC", code)  # an accent may be saved apart from its letter
            try:
                value = read(row)
                if self.found.setdefault(code, (value, row))[0] != value:
                    raise InputError(f"it has another {what} in an earlier row")
            except InputError as error:
                self.faults.setdefault(code, f"{table.source}, {table.where(row)}: {error}")

    def find(self, code: str) -> tuple[_T, int]:
        """A code's value, and the first row that has the code."""
        code = normalize("NFC", code)
        if code in self.faults:
            raise InputError(f"{self._key} {brief(code)}: {self.faults[code]}")
        if code not in self.found:
            alike = [x for x in self.found if loosely(x).strip("0") == loosely(code).strip("0")]
            hint = f"; did you mean {alike[0]!r}?" if alike else ""
            raise InputError(f"unknown {self._key} {brief(code)}: not in {self._source}{hint}")
        return self.found[code]


def joining_field(table: Table, lines: Table) -> str:
    """The field by which the order `lines` are looked up in the locations `table`."""
    for field in ("location", "sku"):
        if field in table and field in lines:
            return field
    raise table.missing(
        "a location code or SKU that the order lines have too",
        "name both with --columns location=HEADER,locations.location=HEADER",
    )


class PieceLoads:
    """The volume and weight of one piece of each of `lines`, where those have none themselves."""

    def __init__(self, table: Table, lines: Table) -> None:
        self._table, self._lines = table, lines
        self._of_skus = joining_field(table, lines) == "sku"
        # One slot may hold several SKUs, each with a volume of its own.
        self._key = "sku" if "sku" in table and "sku" in lines else "location"
        fields = {load: field for load in ("volume", "weight") if (field := self._field(load))}
        self._lookups = {
            load: _ByCode(table, self._key, load, partial(self._amount, field))
            for load, field in fields.items()
        }
        self.fields = [self._key, *fields.values()] if fields else []

    def _field(self, load: str) -> str | None:
        """The field that has a piece's volume or weight, if the lines need it.

        A plain `volume` is that of a piece in a table of SKUs; elsewhere, perhaps of a slot.
        """
        if load in self._lines or f"unit_{load}" in self._lines:
            return None
        if f"unit_{load}" in self._table:
            return f"unit_{load}"
        plain = load in self._table and (self._of_skus or self._table.stated(load))
        return load if plain else None

    def _amount(self, field: str, row: int) -> float | None:
        """A row's volume or weight; None for an empty weight."""
        cell = self._table.column(field)[row]
        return None if cell == "" and "weight" in field else self._table.amount(field, cell)

    def by_row(self, load: str) -> Callable[[int], float | None] | None:
        """A function from an order line's row to a piece's `load`, volume or weight, if known."""
        if load not in self._lookups:
            return None
        codes, lookup = self._lines.codes(self._key), self._lookups[load]
        return lambda row: lookup.find(str(codes[row]))[0]


class Locations:
    """The place of each of `lines`."""

    def __init__(self, table: Table, notation: PlaceNotation, lines: Table) -> None:
        self._table, self._lines = table, lines
        self._places = RowPlaces(notation, table)
        self.key = joining_field(table, lines)
        self._names, self._sides = (table.codes(x, optional=True) for x in ("location", "side"))
        self._place = _ByCode(table, self.key, "place", lambda row: self._places.of(row).place)
        self.fields = [self.key, "location", "side", *self._places.fields]

    def by_row(self) -> Callable[[int], NamedPlace]:
        """A function from an order line's row to its place in the table of locations."""
        codes = self._lines.codes(self.key)

        def place_of(line: int) -> NamedPlace:
            place, row = self._place.find(str(codes[line]))
            own = self._places.of(row)
            return NamedPlace(place, self._names[row] or own.name, self._sides[row] or own.side)

        return place_of

    def warn(self) -> None:
        """Warn of faulty rows that no line needed, and of codes that may have lost zeros."""
        self._places.warn()
        if nameless := self._place.rows_without_code:
            level = logging.INFO if self.key == "sku" else logging.WARNING  # an empty slot is usual
            first, rows = self._table.where(nameless[0]), counted(len(nameless), "row")
            self._table.warn(f"{first} has no {self.key} ({rows} in all)", level)
        if faults := self._place.faults:
            first = next(iter(faults.values()))
            _log.warning("%s (unused codes with a fault: %d)", first, len(faults))
        bare = {str(cell) for cell in set(self._lines.column(self.key)) if is_bare_number(cell)}
        for code in self._place.found if bare else ():
            number = f"{Decimal(code).normalize():f}" if fullmatch(r"\d+(?:\.\d+)?", code) else code
            if number != code and number in bare:
                doubt = f"{code!r} may have been meant"
                self._lines.warn(f"the {self.key} {number} is stored as a number, so {doubt}")
                break
