"""A cell of a table, and what a spreadsheet may have done to a code in it."""

import re
from typing import NamedTuple, TypeAlias

from pickopt._common.errors import InputError
from pickopt._common.values import brief


class Number(NamedTuple):
    """A workbook's own number, which has no decimal mark, and the format that it is shown in."""

    value: float
    format: str

    def __str__(self) -> str:
        return _as_shown(self) or (
            str(int(self.value)) if self.value % 1 == 0 else repr(self.value)
        )


class Date(NamedTuple):
    """A workbook's own date or time."""

    text: str
    iso: str  # without the clock time, if the cell is a date alone

    def __str__(self) -> str:
        return self.text


Cell: TypeAlias = str | Number | Date

_DIGITS_KEPT = 15  # by a spreadsheet
_RUINED = re.compile(
    r"\d(?:[.,]\d+)?[Ee]\+[1-9]\d|#(?:N/A|REF!|VALUE!|NAME\?|DIV/0!|NUM!|NULL!|##+)"
)
_MONTH = "(?:Jan|Feb|Mar|Mrz|Mär|Apr|May|Mai|Jun|Jul|Aug|Sep|Oct|Okt|Nov|Dec|Dez)"
_DATE = re.compile(
    rf"\d\d?(?:-|\. ?){_MONTH}(?:-\d\d)?|{_MONTH}[- ]\d\d|\d\d?月\d\d?日"
    r"|\d\d?([/.])\d\d?\1(?:19|20)\d\d|\d{4}-\d\d-\d\d 00:00:00"
)
_LITERAL = r'"([^"]*)"|\\(.)|([-/ :()])'


def as_code(field: str, cell: Cell) -> str:
    """The text of a cell. Refuses one that may no longer be the code that was entered."""
    text, advice = str(cell), "format the column as text and enter or export it again"
    if isinstance(cell, Date):
        raise InputError(f"a spreadsheet has made the {field} a date, {text}; {advice}")
    if isinstance(cell, Number):
        rounded = isinstance(cell.value, float) or may_be_rounded(str(abs(cell.value)))
        if abs(cell.value) >= 10**_DIGITS_KEPT and rounded:
            raise InputError(
                f"a spreadsheet has ruined the {field}: {cell.value:.15g} is rounded to "
                f"{_DIGITS_KEPT} digits; {advice}"
            )
    elif _RUINED.fullmatch(text):  # rounding may have made several codes into one
        raise InputError(f"a spreadsheet has ruined the {field}: {brief(text)}")
    return text


def may_be_rounded(code: str) -> bool:
    """Whether a long number ends in zeros where a spreadsheet would have rounded it."""
    return len(code) > _DIGITS_KEPT and code.isdecimal() and not code[_DIGITS_KEPT:].strip("0")


def looks_like_date(code: str) -> bool:
    """Whether a code is written like the date that a spreadsheet makes of `3-10`."""
    return _DATE.fullmatch(code) is not None


def is_bare_number(cell: Cell) -> bool:
    """Whether it is a workbook's number that has lost any zeros typed before or after it."""
    return isinstance(cell, Number) and _as_shown(cell) is None


def _as_shown(number: Number) -> str | None:
    """A number as a format such as `000`, `0.00`, `00-00` or `"A"000` shows it.

    None for any other format, or if this one would round it.
    """
    if number.format == "General" or not 0 <= number.value < 10**_DIGITS_KEPT:
        return None
    pattern = number.format.partition(";")[0]
    parts = list(re.finditer(rf"{_LITERAL}|(_.|\*.|\[[^]]*\]|,)|(.)", pattern))
    whole, _, fraction = (shape := "".join(part[5] or "" for part in parts)).partition(".")
    if not re.fullmatch(r"#*0+(?:\.0+#*)?", shape):
        return None
    digits, _, decimals = f"{number.value:.{len(fraction)}f}".partition(".")
    if float(f"{digits}.{decimals}") != float(f"{number.value:.15g}"):
        return None
    decimals = decimals.rstrip("0").ljust(fraction.count("0"), "0")
    left = list(digits.zfill(whole.count("0")) + (f".{decimals}" if fraction else ""))
    slots = len(whole) + (len(decimals) + 1 if fraction else 0)
    left = [""] * (slots - len(left)) + left
    left[: len(left) - slots + 1] = ["".join(left[: len(left) - slots + 1])]
    filling = iter(left)
    return "".join(
        next(filling, "") if part[5] else part[1] or part[2] or part[3] or "" for part in parts
    ).strip()
