"""The cells of a release or due column, as seconds from the start of the wave."""

import re
from collections.abc import Iterator, Mapping, Sequence
from datetime import date, datetime, time, timedelta
from functools import cache
from typing import TypeAlias

from pickopt._common.errors import InputError, unknown
from pickopt._common.limits import LARGEST_NUMBER
from pickopt._common.values import brief
from pickopt._files.tables.cells import Cell, Date
from pickopt._files.tables.headers import TIME_UNITS, time_unit_of, zone_named_in_header
from pickopt._files.tables.moments import (
    DATE_ORDERS,
    Moment,
    offset_in_header,
    parse_by_pattern,
    parse_moment,
)
from pickopt._files.tables.numbers import is_number
from pickopt._files.tables.table import Table
from pickopt._model.summaries import counted

Start: TypeAlias = str | datetime | date | time


DAY = 86_400
_SERIAL_ZERO = date(1899, 12, 30)  # spreadsheets count days from here
_SERIALS = 40_000, 55_000  # the years 2009 to 2050
_UNIX = {"unix": 1, "unix-ms": 1000}  # how many of its units make a second
_UNIX_ZERO = date(1970, 1, 1)
# The first days of databases and spreadsheets, which they write where there is no date.
_FIRST_DAYS = "0001-01-01 1601-01-01 1753-01-01 1899-12-30 1899-12-31 1900-01-01 1970-01-01"
_NEVER = 2999  # from this year on, as in 9999-12-31
_NO_TIME = re.compile(
    r"(?i)-?|n/?a|na[nt]|none|null"
    r"|(?:0{8,}|0+[-./]0+[-./]0+|0+[./]0?1[./]1900|0?1/0+/1900)(?:[t ][0:.]+z?)?"
)
_MIDNIGHT = re.compile(r"(?i)[t ](?:0?0:00(?::00(?:[.,]0+)?)?|12:00(?::00)? ?am)$")
_FIRST_DAY_BEFORE_CLOCK = re.compile(r"^[\d./-]{0,6}(?:1899|1900|1970)[\d./-]{0,6}[T ](?=\d)")
_NEEDS_START = "give the wave's start, such as --start '2024-03-01 08:00'"


class Clock:
    """What the user stated about times: `--start` and `--time-format`."""

    def __init__(self, start: Start | None, form: str | None) -> None:
        known = [*DATE_ORDERS, *TIME_UNITS, "serial", *_UNIX]
        if not (form is None or form in known or (isinstance(form, str) and "%" in form)):
            raise InputError(
                f"--time-format: {unknown('format', form, known)}, or give a %-pattern"
            )
        self.form = form
        self.order = form if form in DATE_ORDERS else None
        self.pattern = form if form and "%" in form else None
        self.start = None if start is None else parse_moment(str(start), None, self.order)
        self.day: date | None = None
        if start is not None and self.start is None:
            raise InputError(
                f"--start must be like 08:00 or '2024-03-01 08:00', not {brief(start)}"
            )
        if self.start and self.start.dates:
            stated = self.order or ("dmy" if self.start.dotted else None)
            days = {day for order, day in self.start.dates.items() if stated in (None, order)}
            if len(days) != 1:
                raise InputError(f"--start {start}: write the year first, as in 2024-03-01")
            [self.day] = days

    @property
    def is_stated(self) -> bool:
        return self.start is not None or self.form is not None


class TimeColumn:
    """The release or the due times of a table. The date and the time may be two columns."""

    def __init__(self, table: Table, kind: str, clock: Clock) -> None:
        self._table, self.kind, self._clock = table, kind, clock
        self.fields = [field for field in (f"{kind}_date", kind) if field in table]
        self._name = " and ".join(repr(table.header_of(field)) for field in self.fields)
        self._header = table.header_of(self.fields[-1])
        # The unit of the column's numbers: the user's, or else the header's.
        self.unit = clock.form if clock.form in TIME_UNITS else time_unit_of(self._header)
        columns = [table.column(field) for field in self.fields]
        # Beside a date, 0.25 is 06:00 to a spreadsheet, and 00:25 to those who write 14.30.
        filled = [x for x in dict.fromkeys(columns[-1]) if x not in ("", "0") and len(columns) == 2]
        self._shares = bool(filled) and all(re.fullmatch(r"0[.,]\d+", str(x)) for x in filled)
        join = cache(_join_date_and_clock)
        self.cells = columns[0] if len(columns) == 1 else [*map(join, *columns)]
        self.amounts: dict[Cell, float] = {}  # the cells that are seconds from the start
        self.moments: dict[Cell, Moment] = {}  # those that are dates or clock times

    def is_used(self) -> bool:
        """Parse the cells. A column of dates that the user did not ask for is only reported."""
        cells = [x for x in dict.fromkeys(self.cells) if not _NO_TIME.fullmatch(str(x))]
        try:
            self._parse(cells)
        except InputError as error:
            if self._clock.is_stated or self.amounts or any(map(self._table.stated, self.fields)):
                raise
            ignore = ",".join(f"{field}=" for field in self.fields)
            remedy = f"To leave them out, say --columns {ignore}"
            self._table.warn(f"the {self.kind} times are not used: {error}. {remedy}")
            return False
        return True

    def fault(self, cell: Cell, cause: str) -> InputError:
        """The error about a cell, with its row and column. `cause` ends the sentence."""
        return InputError(self._message_about(cell, cause))

    def _message_about(self, cell: Cell, remark: str) -> str:
        where = self._table.where(self.cells.index(cell))
        return f"{where}, column {self._name}: {brief(str(cell))} {remark}"

    def warn(self, cells: Sequence[Cell], remark: str) -> None:
        """Log one warning about the first of `cells`, if any, with the count of their rows."""
        if cells:
            rows = counted(sum(map(set(cells).__contains__, self.cells)), "row")
            self._table.warn(f"{self._message_about(cells[0], remark)} ({rows} in all)")

    def _parse(self, cells: Sequence[Cell]) -> None:
        """Read each cell into `moments` if it is a date or a clock time, or else into `amounts`."""
        clock, unit, numbers = self._clock, self.unit, {}
        if (own := time_unit_of(self._header)) not in (None, unit):
            self.warn(cells, f"is read in {unit} by --time-format, and not in {own}")
        in_minutes = own in ("seconds", "minutes") or re.search(r"(?i)(?<![:m])m+:ss", self._header)
        for cell in cells:
            text = cell.iso if isinstance(cell, Date) else str(cell)
            if clock.pattern and not isinstance(cell, Date):
                moment = parse_by_pattern(text, clock.pattern, clock.day)
            else:
                moment = parse_moment(text, clock.day, clock.order)
            if self._shares and moment and moment.clock and not clock.pattern:
                raise self.fault(
                    cell,
                    "could end in a share of a day; format the column as times, or for hours and "
                    "minutes give a pattern, as in --time-format '%Y-%m-%d %H.%M'",
                )
            if moment and not (unit and is_number(cell)):
                if in_minutes and not (moment.dates or clock.pattern or text.count(":") > 1):
                    raise self.fault(
                        cell, "could be hours or minutes; give --time-format %H:%M or %M:%S"
                    )
                self.moments[cell] = moment
            elif clock.form == "serial" and len(self.fields) == 2 and " " in text:
                numbers[cell] = self._serial_with_clock(cell)
            elif is_number(cell) and (unit or not clock.pattern):
                numbers[cell] = self._number(cell)
        if clock.form == "serial":
            self.moments |= self._from_serials(numbers)
        elif clock.form in _UNIX:
            self.moments |= {x: self._from_unix(x, n, clock.form) for x, n in numbers.items()}
        elif numbers:
            if not unit:
                self._require_seconds(numbers)
            self.amounts = {x: n * TIME_UNITS[unit or "seconds"] for x, n in numbers.items()}
        for cell in (x for x in cells if x not in self.moments and x not in self.amounts):
            if clock.pattern:
                raise self.fault(cell, f"does not fit --time-format {clock.pattern}")
            raise self.fault(
                cell,
                "is no number of seconds, clock time or whole date; "
                "for another spelling, give --time-format: serial, or a pattern like '%d%m%y %H%M'",
            )
        for cell, moment in self.moments.items():
            if clock.start is None or (moment.dates and not clock.day):
                kind = "date" if moment.dates else "clock time"
                raise self.fault(cell, f"is a {kind}; {_NEEDS_START}")
        self._settle_zones()

    def _settle_zones(self) -> None:
        """Refuse zones that may be the ends of time windows, and apply a zone in the header."""
        zoned = [cell for cell, moment in self.moments.items() if moment.zone is not None]
        if zoned and all(self.moments[cell].may_be_window for cell in zoned):
            raise self.fault(
                zoned[0],
                "could be a window, or a time with its zone; write one end of a window, or for a "
                "zone give a pattern that ends in %z, as in --time-format %H:%M%z",
            )
        plain = [cell for cell, moment in self.moments.items() if moment.zone is None]
        headers = " ".join(map(self._table.header_of, self.fields))
        if (zone := offset_in_header(headers)) is not None:
            self.moments |= {cell: self.moments[cell]._replace(zone=zone) for cell in plain}
        elif name := zone_named_in_header(headers):
            self.warn(
                plain,
                f"is read on the clock of --start, whatever zone {name} is; "
                "for another zone, head it with the offset, as in (UTC+01:00)",
            )

    def _number(self, cell: Cell, part: str | None = None) -> float:
        """The number in a cell, or in `part` of it. Refuses an ambiguous or too large one."""
        try:
            number = self._table.number(self.kind, part or cell)
        except InputError as error:
            raise self.fault(cell, f"is not clear: {error}") from None
        if not abs(number) * TIME_UNITS[self.unit or "seconds"] <= LARGEST_NUMBER:
            raise self.fault(cell, "is too large for a time")
        return number

    def _serial_with_clock(self, cell: Cell) -> float:
        """The days in a serial date beside a share of one day, or beside a clock time."""
        day, _, clock = str(cell).partition(" ")
        moment = parse_moment(clock, None, None)
        if moment and moment.clock is not None and moment.zone is None and not moment.dates:
            return self._number(cell, day) + moment.clock / DAY
        return self._number(cell, day) + self._number(cell, clock)

    def _from_serials(self, numbers: Mapping[Cell, float]) -> dict[Cell, Moment]:
        """A spreadsheet's numbers for dates: the days since 1899, with a share of one day.

        A whole number is a date alone, unless a clock time stands beside it or in another row.
        """
        timed = len(self.fields) == 1 and any(days % 1 for days in numbers.values())
        dated = max(numbers.values(), default=0) >= 2
        found = {}
        for cell, days in numbers.items():
            if not 0 <= days < 10**6:
                raise self.fault(cell, "is no serial number of a date")
            whole = int(days) if dated else 0
            clock = round((days - whole) * DAY)
            dates = dict.fromkeys(DATE_ORDERS, _SERIAL_ZERO + timedelta(whole)) if dated else {}
            has_clock = clock or timed or not dated or " " in str(cell)
            found[cell] = Moment(dates, clock if has_clock else None)
        return found

    def _from_unix(self, cell: Cell, number: float, form: str) -> Moment:
        days, clock = divmod(number / _UNIX[form], DAY)
        if not 0 <= days < 10**6:
            raise self.fault(cell, "is no Unix time; for milliseconds, give --time-format unix-ms")
        return Moment(dict.fromkeys(DATE_ORDERS, _UNIX_ZERO + timedelta(days)), clock, zone=0)

    def _require_seconds(self, numbers: Mapping[Cell, float]) -> None:
        """Refuse numbers with no unit that may well be something else than seconds."""
        first, low, high = next(iter(numbers)), min(numbers.values()), max(numbers.values())
        dated = self._clock.day or self.fields[0].endswith("date") or low % 1 or high % 1
        if self.moments:
            raise self.fault(first, "is a number among dates or clock times; write all alike")
        if (dated and _SERIALS[0] < low <= high < min(low + 366, _SERIALS[1])) or 0 < high < 1:
            raise self.fault(
                first,
                "could be seconds, or a spreadsheet's number for a date or time; "
                "give --time-format seconds, or --time-format serial with --start",
            )
        largest = max(numbers, key=numbers.__getitem__)
        for form, per_second in _UNIX.items():
            if 1e9 < high / per_second < 1e10:  # from the year 2001 on
                cause = f"is over a year; for a Unix time, give --time-format {form}"
                raise self.fault(largest, f"{cause} with --start")
        if high > 366 * DAY or re.search(r"[(\[]", self._header):
            cause = "is over a year" if high > 366 * DAY else "has no known unit"
            raise self.fault(largest, f"{cause}; give --time-format seconds, minutes or hours")

    def seconds(self, date_order: str) -> dict[Cell, float]:
        """The seconds from the start, for each cell that states a time."""
        self._drop_placeholders()
        seconds = self.amounts | dict(self._seconds_of_moments(date_order))
        empty = [x for x in dict.fromkeys(self.cells) if x != "" and x not in seconds]
        self.warn(empty, f"is read as no {self.kind} time")
        return seconds

    def _drop_placeholders(self) -> None:
        """Drop each date that stands for none. A clock time on a first day stays, as in Access."""
        undated = []
        for cell, moment in list(self.moments.items()):
            never = any(day.year >= _NEVER for day in moment.dates.values())
            if never or any(str(day) in _FIRST_DAYS for day in moment.dates.values()):
                del self.moments[cell]
                if moment.clock and not never:
                    self.moments[cell] = moment._replace(dates={})
                    undated.append(cell)
        self.warn(undated, "is read as a clock time alone, since that date stands for none")

    def _seconds_of_moments(self, date_order: str) -> Iterator[tuple[Cell, float]]:
        """Each date or clock time as seconds from the start."""
        start, day = self._clock.start, self._clock.day
        if start is None:
            return
        zones = {x.zone: cell for cell, x in self.moments.items() if x.zone is not None}
        if start.zone is None and len(zones) > 1:
            raise self.fault([*zones.values()][1], "is in a second time zone; give --start its own")
        if start.zone is None:
            self.warn([*zones.values()], "has a time zone, and --start is taken to be in it too")
        next_day = []
        for cell, (dates, clock, zone, *_) in self.moments.items():
            if dates and date_order not in dates:
                raise self.fault(cell, f"is no date in the order {date_order} (--time-format)")
            seconds = (DAY * (self.kind == "due") if clock is None else clock) - (start.clock or 0)
            if zone is not None and start.zone is not None:
                seconds += start.zone - zone
            if dates and day:
                seconds += DAY * (dates[date_order] - day).days
            elif seconds <= -DAY / 2:  # a night shift
                seconds += DAY
                next_day.append(cell)
            yield cell, round(seconds, 3)
        self.warn(next_day, "is 12 hours or more before --start, so it is read as on the next day")
        if self.kind == "due" and all(x.dates and x.clock == 0 for x in self.moments.values()):
            self.warn([*self.moments], "is read as the midnight at which that day begins")


def date_order_of(columns: Sequence[TimeColumn]) -> str:
    """The order of day, month and year that all dates allow. Refuses them if it matters which."""
    dated = [(x, cell, m) for x in columns for cell, m in x.moments.items() if m.dates]
    orders = list(DATE_ORDERS)
    for column, cell, moment in dated:
        if not (orders := [order for order in orders if order in moment.dates]):
            raise column.fault(cell, "has its day and month in another order than the dates before")
    for column, cell, moment in dated:
        readings = dict.fromkeys(moment.dates[order] for order in orders)
        if len(readings) > 1 and not (moment.dotted and "dmy" in orders):
            days = " or ".join(f"{day.day} {day:%B %Y}" for day in readings)
            raise column.fault(cell, f"could be {days}; give --time-format {' or '.join(orders)}")
    return orders[0]


def _join_date_and_clock(day: Cell, clock: Cell) -> Cell:
    """The cells of a column of dates and of a column of clock times, as one."""
    first, second = (cell.iso if isinstance(cell, Date) else str(cell) for cell in (day, clock))
    first = _MIDNIGHT.sub("", first)
    # Databases and spreadsheets put a date before a clock time: their first day, or the row's.
    second = _FIRST_DAY_BEFORE_CLOCK.sub("", second).removeprefix(f"{first} ")
    if first and _NO_TIME.fullmatch(both := f"{first} {second}"):
        return both
    return " ".join(text for text in (first, second) if not _NO_TIME.fullmatch(text))
