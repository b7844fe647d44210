"""Dates and clock times as spreadsheets and exports write them.

A general parser fills in what is missing and picks one reading of 01/02/2024. Here the parts that
are missing stay so, and every reading is kept, so that a whole column can decide.
"""

import re
import unicodedata
from collections.abc import Mapping
from contextlib import suppress
from datetime import date, datetime
from typing import NamedTuple

DATE_ORDERS = "dmy", "mdy", "ymd"


class Moment(NamedTuple):
    """A date, a clock time, or both."""

    dates: Mapping[str, date]  # under each of the `DATE_ORDERS` in which it is a date at all
    clock: float | None = None  # seconds since midnight
    zone: float | None = None  # seconds ahead of UTC
    dotted: bool = False  # whether it is written 01.02.2024, which puts the day first everywhere
    may_be_window: bool = False  # whether its zone could be the end of a window, as in 08:00-10:00


# English, German, French and Spanish. A name may be cut short after its third letter.
_MONTHS = [
    "january januar jänner janvier enero",
    "february februar février febrero",
    "march märz mrz maerz mars marzo",
    "april avril abril",
    "may mai mayo",
    "june juni juin junio",
    "july juli juillet julio",
    "august août agosto",
    "september septembre septiembre",
    "october oktober octobre octubre",
    "november novembre noviembre",
    "december dezember décembre diciembre",
]
_WEEKDAY = re.compile(
    r"\b(?:(?:mon|tues?|wed(?:nes)?|thu(?:rs)?|fri|sat(?:ur)?|sun)(?:day)?|mo|di|mi|do|fr|sa|so"
    r"|(?:mon|diens|donners|frei|sams|sonn)tag|mittwoch)\b\.?|(?:星期|周)[一二三四五六日天]"
)
_FILLER = re.compile(r"\b(?:at|um|à|de|of)\b\.?|(?<=\d)(?:st|nd|rd|th)\b")
_COMPACT = re.compile(r"^((?:19|20)\d\d)(\d\d)(\d\d)(?:[t ]?(\d\d)(\d\d)(\d\d)?)?(?=z?$|[+-])")
# Spelt out, since only some versions of Python know them.
_SHORTHANDS = {"T": "%H:%M:%S", "R": "%H:%M", "r": "%I:%M:%S %p", "F": "%Y-%m-%d", "D": "%m/%d/%y"}
_SHORTHANDS |= {"e": "%d", "k": "%H", "l": "%I", "h": "%b", "P": "%p"}
_HEADER_ZONE = re.compile(
    r"(?i)(?<![a-z])(?:utc|gmt)(?: ?[+-] ?[\d:]{1,5})?|(?<=\()(?:z|[+-]\d\d:\d\d)(?=\))"
)
_CLOCK = re.compile(
    r"""(?:^|(?<=[\s,日])|(?<=\d)t) (?P<before>上午|下午)?\s* (?P<hour>\d{1,3})
    (?: (?P<mark>[:.h时点]) (?P<minute>\d\d) 分? (?:[:.]? (?P<second>\d\d(?:[.,]\d+)?) 秒?)? )?
    \s* (?P<after>[ap]\.?\ ?m\.?|uhr|[时点])?
    \s* (?P<zone>z|(?:utc|gmt)?[+-]\d\d?(?::?\d\d)?|utc|gmt)? $""",
    re.VERBOSE,
)


def parse_moment(text: str, near: date | None, order: str | None) -> Moment | None:
    """What `text` says, or None if it is no date or time.

    A date with no year is the one nearest to `near`. `order` is the user's order of its parts.
    """
    text, weekdays = _WEEKDAY.subn(" ", unicodedata.normalize("NFKC", text[:100]).lower())
    text = _COMPACT.sub(_with_separators, _FILLER.sub(" ", text).strip(" ,"))
    clock = zone = None
    window = False
    for found in filter(_is_clock, _CLOCK.finditer(text)):
        if (clock := _clock_seconds(found)) is None:
            return None
        zone, text = _utc_offset(found["zone"]), text[: found.start()].strip(" ,")
        if zone and found["zone"][0] == "-" and not (found["second"] or found[0][0] == "t"):
            is_zone = zone >= -11 * 3600 and re.fullmatch(r"-\d\d(?::?(?:00|30))?", found["zone"])
            window = not is_zone or (-zone - clock) % 86_400 <= 12 * 3600
    dates = _dates(text, near, order) if text else {}
    if not dates and (text or weekdays or clock is None):  # a weekday alone is of no known week
        return None
    dotted = re.fullmatch(r"[\d. ]+", text) is not None and "." in text
    return Moment(dates, clock, zone, dotted, window)


def parse_by_pattern(text: str, pattern: str, near: date | None) -> Moment | None:
    """What `text` says under a `strptime` pattern. None if it does not fit, or a date is not whole.

    A date with no year is the one nearest to `near`.
    """
    pattern = re.sub(r"%[-#EO]?(.)", lambda x: _SHORTHANDS.get(x[1], f"%{x[1]}"), pattern)
    letters = "".join(re.findall("%(.)", pattern))
    has_date = re.search("[jxc]|d.*[mbB]|[mbB].*d|[UWV].*[aAuw]|[aAuw].*[UWV]", letters)
    if not has_date and re.search("[dmbByYGUWVaAuw]", letters):
        return None
    # A spreadsheet drops the 0 of 0830. Only a year and a share of a second are not to be padded.
    with suppress(ValueError):
        shown = iter(re.findall(r"\d+", datetime(2000, 10, 10, 10, 10, 10).strftime(pattern)))
        widths = (0 if digits in ("2000", "000000") else len(digits) for digits in shown)
        text = re.sub(r"\d+", lambda digits: digits[0].zfill(next(widths, 0)), text)
    tries = [(text, pattern)]
    if has_date and not re.search("[yYGxc]", letters):
        year = near.year if near else 2000
        tries = [(f"{text}|{year + k}", f"{pattern}|%Y") for k in (-1, 0, 1)]
    readings = []
    for arguments in tries:
        with suppress(ValueError, re.error):
            readings.append(datetime.strptime(*arguments))
    if not readings:
        return None
    found = min(readings, key=lambda reading: abs(reading.date() - (near or date.min)))
    clock = 3600 * found.hour + 60 * found.minute + found.second + found.microsecond / 1e6
    offset = found.utcoffset()
    return Moment(
        dict.fromkeys(DATE_ORDERS, found.date()) if has_date else {},
        clock if re.search("[HIMSXc]", letters) else None,
        None if offset is None else offset.total_seconds(),
    )


def offset_in_header(header: str) -> float | None:
    """How many seconds a header such as `Due (UTC)` or `Due (GMT+2)` is ahead of UTC."""
    text = unicodedata.normalize("NFKC", header).replace("\u2212", "-")
    found = _HEADER_ZONE.search(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text))  # as in DueDateUtc
    return _utc_offset(found[0].replace(" ", "")) if found else None


def _with_separators(found: re.Match[str]) -> str:
    """20240301T0830 as 2024-03-01 08:30."""
    year, month, day, *clock = filter(None, found.groups())
    return f"{year}-{month}-{day} {':'.join(clock)}".strip()


def _is_clock(found: re.Match[str]) -> bool:
    """A bare 8 or 8.30 is a clock time only beside a word such as `am`; 8.30 also after a date."""
    worded = found["before"] or found["after"]
    return bool(worded or (found["mark"] and (found["mark"] != "." or found.start())))


def _clock_seconds(found: re.Match[str]) -> float | None:
    """A clock time as seconds since midnight, or None if there is no such time."""
    hour, minute = int(found["hour"]), int(found["minute"] or 0)
    second = float((found["second"] or "0").replace(",", "."))
    half = {"a": 0, "上": 0, "p": 12, "下": 12}.get((found["before"] or found["after"] or " ")[0])
    if minute > 59 or second >= 60 or (half is not None and hour > 12):
        return None
    return 3600 * (hour if half is None else hour % 12 + half) + 60 * minute + second


def _utc_offset(zone: str | None) -> float | None:
    """How many seconds a time zone is ahead of UTC."""
    if zone is None:
        return None
    found = re.search(r"([+-])(\d\d?):?(\d\d)?$", zone)
    return int(f"{found[1]}60") * (60 * int(found[2]) + int(found[3] or 0)) if found else 0


def _dates(text: str, near: date | None, order: str | None) -> dict[str, date]:
    """The date that `text` is under each order of its parts.

    `near` and `order` are as for `parse_moment`.
    """
    parts = re.findall(r"\d+|[^\W\d]+", re.sub("[年月日]", " ", text))
    numbers = [part for part in parts if part.isdecimal()]
    words = [part for part in parts if not part.isdecimal()]
    if words:
        month = _month(words[0]) if len(words) == 1 else None
        if not month or not numbers or parts == [*words, numbers[0]]:  # Mar-24: a day or a year?
            return {}
        year_first = len(numbers[0]) == 4 or (order == "ymd" and len(numbers[-1]) < 4)
        shape = "myd" if year_first and len(numbers) == 2 else "mdy"
        numbers, shapes = [str(month), *numbers], dict.fromkeys(DATE_ORDERS, shape)
    elif len(numbers) == 3 and (len(numbers[0]) == 4 or "年" in text):
        shapes = dict.fromkeys(DATE_ORDERS, "ymd")
    elif len(numbers) == 3:
        shapes = {"dmy": "dmy", "mdy": "mdy"}
        if order == "ymd" or (near and numbers[0] == f"{near:%y}"):  # too rare to suspect otherwise
            shapes["ymd"] = "ymd"
    elif "月" in text:
        shapes = dict.fromkeys(DATE_ORDERS, "md")
    else:  # 8-10 and 8.10 are too many other things
        shapes = {"dmy": "dm", "mdy": "md", "ymd": "md"} if re.search(r"/|\.$", text) else {}
    found = {name: _date(numbers, shape, near) for name, shape in shapes.items()}
    return {name: day for name, day in found.items() if day}


def _month(word: str) -> int | None:
    """The number of the one month whose name begins with `word`, of three letters or more."""
    months = [k for k, names in enumerate(_MONTHS, start=1) if f" {word}" in f" {names}"]
    return months[0] if len(word) > 2 and len(months) == 1 else None


def _date(numbers: list[str], shape: str, near: date | None) -> date | None:
    """The date whose parts are `numbers`, in the order that `shape` spells with d, m and y."""
    parts = dict(zip(shape, numbers, strict=False))
    year = parts.get("y")
    if not 2 <= len(numbers) == len(parts) or max(len(parts["d"]), len(parts["m"])) > 2:
        return None
    if year is None:
        return _nearest_date(int(parts["m"]), int(parts["d"]), near)
    with suppress(ValueError):
        if len(year) in (2, 4):
            return date(int(year) + 2000 * (len(year) == 2), int(parts["m"]), int(parts["d"]))
    return None


def _nearest_date(month: int, day: int, near: date | None) -> date | None:
    """The date with this month and day that is nearest to `near`; None without `near`."""
    if near is None:
        return None
    days = []
    for year in range(near.year - 1, near.year + 2):
        with suppress(ValueError):
            days.append(date(year, month, day))
    return min(days, key=lambda found: abs(found - near), default=None)
