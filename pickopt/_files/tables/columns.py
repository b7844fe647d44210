"""Which column holds which field."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace

from pickopt._common.errors import InputError, unknown
from pickopt._common.limits import COLUMNS
from pickopt._common.values import brief, is_whole
from pickopt._files.names import best_matches
from pickopt._files.tables.headers import FIELDS, meaning

_LOCATIONS = "locations."
_IGNORE = "ignore"


@dataclass(frozen=True)
class Columns:
    """The fields wanted from one table, and the headers or numbers that the user gave them."""

    fields: Collection[str]
    stated: Mapping[str, str]  # an empty header says that there is no such column
    prefix: str = ""
    ignored: Collection[str] = ()
    by_number: bool = True  # whether a stated 3 may mean the third column

    @property
    def numbered(self) -> dict[str, int]:
        """The index of each column that is stated by its number."""
        numbers = {field: _index_of_number(name) for field, name in self.stated.items()}
        return {field: k for field, k in numbers.items() if k is not None and self.by_number}

    def by_name_alone(self) -> "Columns":
        """These columns without those stated by number, which every row would match."""
        numbered = self.numbered
        return replace(self, stated={f: x for f, x in self.stated.items() if f not in numbered})

    def _columns_named(self, name: str, header: Sequence[str]) -> list[int]:
        """The columns with this header. A number that is no header counts the columns from 1."""
        index = _index_of_number(name) if self.by_number else None
        counted = [index] if index is not None and index < len(header) else []
        return best_matches(name, header) or counted

    def left_out(self, header: Sequence[str]) -> set[int]:
        """The columns that the user ignores, or whose field they gave another column or none."""
        return {k for name in self.ignored for k in self._columns_named(name, header)} | {
            k for k, text in enumerate(header) if (meaning(text) or ("",))[0] in self.stated
        }

    def candidates(self, header: Sequence[str]) -> dict[str, list[int]]:
        """For each field found in a header row, the columns with the best claim to it."""
        found = {field: self._columns_named(name, header) for field, name in self.stated.items()}
        taken = {
            k
            for name in (*self.stated.values(), *self.ignored)
            for k in self._columns_named(name, header)
        }
        claims = sorted(
            (claim[1], k, claim[0])
            for k, text in enumerate(header)
            if k not in taken and (claim := meaning(text)) and claim[0] not in self.stated
        )
        best: dict[str, int] = {}
        for rank, k, field in claims:
            if best.setdefault(field, rank) == rank:
                found.setdefault(field, []).append(k)
        if best.get("list") and found.get("order"):  # beside orders, a task may be just one line
            del found["list"]
        return {field: found[field] for field in self.fields if found.get(field)}

    def choose(self, header: Sequence[str]) -> dict[str, int]:
        """One column for each field found."""
        found = self.candidates(header)
        for field, name in (*self.stated.items(), *((_IGNORE, name) for name in self.ignored)):
            if name and not self._columns_named(name, header):
                raise InputError(
                    f"--columns {self.prefix}{field}: there is no column {name!r} among "
                    f"{listed(header)}"
                )
        for field, columns in found.items():
            if len(columns) > 1:
                names = " and ".join(repr(header[k]) for k in columns)
                raise InputError(
                    f"the columns {names} could each be the {field}; "
                    f"rename one, or choose with --columns {self.prefix}{field}=HEADER or =NUMBER"
                )
        return {field: columns[0] for field, columns in found.items()}


def _index_of_number(name: str) -> int | None:
    """The index of a column that is named by its number, counted from 1."""
    return int(name) - 1 if re.fullmatch(r"[1-9]\d{0,3}", name) and int(name) <= COLUMNS else None


def listed(header: Sequence[str]) -> str:
    """Headers or other names, quoted, for a message."""
    return ", ".join(brief(text) for text in header[:40] if text)


def split_columns(
    given: str | Mapping[str, str | int] | None, orders: Collection[str], locations: Collection[str]
) -> tuple[Columns, Columns]:
    """Share `--columns` between the order lines and the locations, given the fields of each.

    A field that both have means the order lines', unless it is written `locations.FIELD`.
    """
    for_orders: dict[str, str] = {}
    for_locations: dict[str, str] = {}
    ignored: dict[str, list[str]] = {_IGNORE: [], _LOCATIONS + _IGNORE: []}
    for name, header in column_pairs(given):
        field = name.removeprefix(_LOCATIONS)
        if name == _IGNORE or (name in ignored and locations):
            ignored[name].append(header)
            continue
        if field not in (*FIELDS, _IGNORE):
            raise InputError(f"--columns: {unknown('field', field, [*FIELDS, _IGNORE])}")
        if name not in orders and field not in locations:
            raise InputError(f"--columns {name} does not apply with this --layout and --locations")
        stated = for_orders if name in orders else for_locations
        if field in stated:
            raise InputError(f"--columns: {name} is given twice")
        stated[field] = header
    return (
        Columns(orders, for_orders, "", ignored[_IGNORE]),
        Columns(locations, for_locations, _LOCATIONS, ignored[_LOCATIONS + _IGNORE]),
    )


def column_pairs(given: str | Mapping[str, str | int] | None) -> list[tuple[str, str]]:
    """The (field, header) pairs of `--columns`, given as text or as a mapping."""
    pairs: list[Sequence[object]]
    if isinstance(given, str):  # a comma inside a header is followed by no FIELD=
        pairs = [part.split("=", 1) for part in re.split(r",(?=[^,=]*=)", given.strip(", "))]
    elif isinstance(given, Mapping):
        pairs = [
            (field, str(header) if is_whole(header) else header)
            for field, value in given.items()
            for header in (value if isinstance(value, list | tuple) else [value])
        ]
    else:
        pairs = [[given]] if given else []
    if not all(len(pair) == 2 and all(isinstance(part, str) for part in pair) for pair in pairs):
        raise InputError(f"--columns must be FIELD=HEADER,..., not {brief(given)}")
    return [(str(field).strip().lower(), str(header).strip()) for field, header in pairs]
