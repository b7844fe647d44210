"""The `--locations` table: where each location code or SKU is."""

import logging

from pickopt._common.errors import InputError
from pickopt._common.types import Place
from pickopt._common.values import brief
from pickopt._files.tables.places import Places
from pickopt._files.tables.table import Table

_log = logging.getLogger("pickopt")

Found = tuple[Place, str | None, str | None]  # the place, its name and its side


class Locations:
    """A fault in a row is an error only if a line needs that row; a warning otherwise."""

    def __init__(self, table: Table, source: object, key: str, places: Places) -> None:
        self._source, self._key = source, key
        self._found: dict[str, Found] = {}
        self._faults: dict[str, str] = {}
        codes, names, sides = (table.codes(x, optional=True) for x in (key, "location", "side"))
        for row, code in enumerate(codes):
            if code is None:
                continue
            try:
                place, words = places.of(table, row)
                first = self._found.setdefault(code, (place, names[row] or words, sides[row]))
                if first[0] != place:
                    raise InputError("it has another place in an earlier row")
            except InputError as error:
                self._faults.setdefault(code, f"{source}, {table.where(row)}: {error}")

    def find(self, code: str) -> Found:
        if code in self._faults:
            raise InputError(f"{self._key} {brief(code)}: {self._faults[code]}")
        if code not in self._found:
            alike = [other for other in self._found if _loosely(other) == _loosely(code)]
            hint = f"; did you mean {alike[0]!r}?" if alike else ""
            raise InputError(f"unknown {self._key} {brief(code)}: not in {self._source}{hint}")
        return self._found[code]

    def warn_of_faults(self) -> None:
        if self._faults:
            first = next(iter(self._faults.values()))
            _log.warning("%s (unused codes with a fault: %d)", first, len(self._faults))


def _loosely(code: str) -> str:
    return "".join(filter(str.isalnum, code.casefold())).lstrip("0")
