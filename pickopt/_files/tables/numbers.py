"""Numbers as people write them: 1.5, 1,5, 1 234,5 and 1,234.5."""

import re
import unicodedata
from collections.abc import Iterable

from pickopt._common.errors import InputError
from pickopt._common.values import brief
from pickopt._files.tables.cells import Cell, Number

_OTHER = {".": ",", ",": "."}
_SHAPES = {
    mark: re.compile(
        rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{group} '\u2019]\d{{3}})+)(?:[{mark}]\d*)?|[{mark}]\d+)"
        r"(?:[eE][+-]?\d+)?"
    )
    for mark, group in _OTHER.items()
}


def _readings(text: str) -> dict[str, float]:
    """The value under each decimal mark that makes `text` a number."""
    text = unicodedata.normalize("NFKC", text).replace("\u2212", "-")
    return {
        mark: float(re.sub(rf"[{_OTHER[mark]} '\u2019]", "", text).replace(",", "."))
        for mark, shape in _SHAPES.items()
        if shape.fullmatch(text)
    }


def decimal_mark(cells: Iterable[Cell], delimiter: str) -> str | None:
    """The mark of the first number that can be read in one way only."""
    pointed = False
    for cell in cells:
        if isinstance(cell, str) and ("." in cell or "," in cell):
            if len(readings := _readings(cell)) == 1:
                return next(iter(readings))
            pointed = pointed or "." in cell
    # Where commas part the cells, a point is no thousands separator.
    return "." if pointed and delimiter == "," else None


def is_number(cell: Cell) -> bool:
    """Whether a cell is a number under either decimal mark."""
    return isinstance(cell, Number) or bool(_readings(str(cell)))


def parse_number(name: str, cell: Cell, mark: str | None) -> float:
    """A cell's number. With no decimal `mark`, refuses one that could be read in two ways."""
    if isinstance(cell, Number):
        return int(cell.value) if cell.value % 1 == 0 else cell.value
    readings = _readings(cell := str(cell))
    if not readings:
        raise InputError(f"{name} must be a number, not {brief(cell)}")
    if mark is None and len(set(readings.values())) > 1:
        low, high = sorted(readings.values(), key=abs)
        raise InputError(
            f"{name} {brief(cell)} could be {low:g} or {high:g}; "
            "give the decimal mark with --decimal . or --decimal ,"
        )
    if mark is not None and mark not in readings:
        raise InputError(
            f"{name} is {brief(cell)}, but the table's decimal mark (--decimal) is {mark!r}"
        )
    number = readings[mark] if mark else next(iter(readings.values()))
    return int(number) if number.is_integer() else number
