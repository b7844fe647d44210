"""The release and due columns of a table, as seconds from the start of the wave."""

import re
from collections.abc import Iterator, Mapping, Sequence
from datetime import date, datetime, time, timedelta
from typing import TypeAlias

from pickopt._common.errors import InputError, unknown
from pickopt._common.limits import LARGEST_NUMBER
from pickopt._common.values import brief
from pickopt._files.tables.cells import Cell, Date
from pickopt._files.tables.headers import TIME_UNITS, time_unit_of
from pickopt._files.tables.moments import DATE_ORDERS, Moment, parse_by_pattern, parse_moment
from pickopt._files.tables.numbers import is_number
from pickopt._files.tables.table import Table
from pickopt._model.summaries import counted

Start: TypeAlias = str | datetime | date | time


_DAY = 86_400
_SERIAL_ZERO = date(1899, 12, 30)  # spreadsheets count days from here
_SERIALS = 40_000, 55_000  # the years 2009 to 2050
_NO_TIME = ("", "-", "na", "n/a", "nan", "nat", "none", "null", "00000000", "00.00.0000")
_NEEDS_START = "give the wave's start, such as --start '2024-03-01 08:00'"


class Clock:
    """What the user stated about times: `--start` and `--time-format`."""

    def __init__(self, start: Start | None, form: str | None) -> None:
        known = [*DATE_ORDERS, *TIME_UNITS, "serial"]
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


class TableTimes:
    """Each order's release and due time. `orders` has the id of each row's order."""

    def __init__(self, table: Table, orders: Sequence[str | None], clock: Clock) -> None:
        self.fields: list[str] = []  # those that are used
        self.seconds: dict[str, dict[str, float]] = {"release": {}, "due": {}}
        kinds = [kind for kind in self.seconds if kind in table or f"{kind}_date" in table]
        columns = [x for kind in kinds if (x := _Column(table, kind, clock)).is_used()]
        if clock.is_stated and not columns:
            raise table.missing(
                "the release or due time, which --start and --time-format are for",
                "name it with --columns due=HEADER or release=HEADER",
            )
        date_order = clock.order or _date_order(columns)
        for column in columns:
            self.fields += column.fields
            self.seconds[column.kind] = column.by_order(orders, date_order)
        has_moments = any(x.moments for x in columns)
        for column in columns if has_moments else ():
            column.warn_of_bare_numbers()
        if clock.start and any(x.amounts for x in columns) and not has_moments:
            table.warn(
                "--start has no effect, since the times are numbers and count from the start; "
                "if they are clock times, say so, as in --time-format %H%M"
            )


class _Column:
    """The release or the due times of a table. The date and the time may be two columns."""

    def __init__(self, table: Table, kind: str, clock: Clock) -> None:
        self._table, self.kind, self._clock = table, kind, clock
        self.fields = [field for field in (f"{kind}_date", kind) if field in table]
        self._name = " and ".join(repr(table.header_of(field)) for field in self.fields)
        self._header = table.header_of(self.fields[-1])
        # The unit of the column's numbers: the user's, or else the header's.
        self._unit = clock.form if clock.form in TIME_UNITS else time_unit_of(self._header)
        columns = [table.column(field) for field in self.fields]
        self._cells = columns[0] if len(columns) == 1 else [*map(_join_date_and_clock, *columns)]
        self.amounts: dict[Cell, float] = {}  # the cells that are seconds from the start
        self.moments: dict[Cell, Moment] = {}  # those that are dates or clock times

    def is_used(self) -> bool:
        """Parse the cells. A column of dates that the user did not ask for is only reported."""
        cells = [x for x in dict.fromkeys(self._cells) if str(x).lower() not in _NO_TIME]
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
        where = self._table.where(self._cells.index(cell))
        return f"{where}, column {self._name}: {brief(str(cell))} {remark}"

    def _warn_of_cells(self, cells: Sequence[Cell], remark: str) -> None:
        """Log one warning about the first of `cells`, if any, with the count of their rows."""
        if cells:
            rows = counted(sum(map(set(cells).__contains__, self._cells)), "row")
            self._table.warn(f"{self._message_about(cells[0], remark)} ({rows} in all)")

    def warn_of_bare_numbers(self) -> None:
        """Warn if the cells are numbers of no stated unit, which may be meant as clock times."""
        if not self._unit:
            remark = "is read as seconds from the start, though other times are on the clock"
            self._warn_of_cells([*self.amounts], f"{remark}; if that is meant, head it with (s)")

    def _parse(self, cells: Sequence[Cell]) -> None:
        """Read each cell into `moments` if it is a date or a clock time, or else into `amounts`."""
        clock, unit, numbers = self._clock, self._unit, {}
        if (own := time_unit_of(self._header)) not in (None, unit):
            self._warn_of_cells(cells, f"is read in {unit} by --time-format, and not in {own}")
        in_minutes = own in ("seconds", "minutes") or re.search(r"(?i)(?<![:m])m+:ss", self._header)
        for cell in cells:
            text = cell.iso if isinstance(cell, Date) else str(cell)
            if clock.pattern and not isinstance(cell, Date):
                moment = parse_by_pattern(text, clock.pattern, clock.day)
            else:
                moment = parse_moment(text, clock.day, clock.order)
            if moment and not (unit and is_number(cell)):
                if in_minutes and not (moment.dates or clock.pattern or text.count(":") > 1):
                    raise self.fault(
                        cell, "could be hours or minutes; give --time-format %H:%M or %M:%S"
                    )
                self.moments[cell] = moment
            elif clock.form == "serial" and len(self.fields) == 2 and _are_numbers(text):
                numbers[cell] = sum(map(self._number, text.split()))  # the day, and a share of one
            elif is_number(cell) and (unit or not clock.pattern):
                numbers[cell] = self._number(cell)
        if clock.form == "serial":
            self.moments |= {cell: self._from_serial(cell, days) for cell, days in numbers.items()}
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
                "for another spelling, give a pattern, as in --time-format '%d%m%y %H%M'",
            )
        for cell, moment in self.moments.items():
            if clock.start is None or (moment.dates and not clock.day):
                kind = "date" if moment.dates else "clock time"
                raise self.fault(cell, f"is a {kind}; {_NEEDS_START}")

    def _number(self, cell: Cell) -> float:
        """A cell's number. Refuses one that is ambiguous, or too large for a time."""
        try:
            number = self._table.number(self.kind, cell)
        except InputError as error:
            raise self.fault(cell, f"is not clear: {error}") from None
        if not abs(number) * _DAY <= LARGEST_NUMBER:
            raise self.fault(cell, "is too large for a time")
        return number

    def _from_serial(self, cell: Cell, days: float) -> Moment:
        """A spreadsheet's number for a date: the days since 1899, or a share of one day."""
        if not 0 <= days < 10**6:
            raise self.fault(cell, "is no serial number of a date")
        whole, clock = int(days), round(days % 1 * _DAY)
        if whole < 2:
            return Moment({}, whole * _DAY + clock)
        return Moment(dict.fromkeys(DATE_ORDERS, _SERIAL_ZERO + timedelta(whole)), clock or None)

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
        if high > 366 * _DAY or re.search(r"[(\[]", self._header):
            cause = "is over a year" if high > 366 * _DAY else "has no known unit"
            cell = max(numbers, key=numbers.__getitem__)
            raise self.fault(cell, f"{cause}; give --time-format seconds, minutes or hours")

    def by_order(self, orders: Sequence[str | None], date_order: str) -> dict[str, float]:
        """The seconds of each order. Where its lines differ, the strictest time counts."""
        seconds = self.amounts | dict(self._seconds_of_moments(date_order))
        if self.kind == "due":
            hint = "; for durations, give --start 0:00" if self.moments else ""
            overdue = [cell for cell, value in seconds.items() if value < 0]
            self._warn_of_cells(
                overdue, f"is before the start, so its order is late in any plan{hint}"
            )
        self._warn_of_cells(
            [x for x in dict.fromkeys(self._cells) if x != "" and x not in seconds],
            f"is read as no {self.kind} time",
        )
        strictest, rule = (min, "earliest") if self.kind == "due" else (max, "latest")
        times: dict[str, float] = {}
        conflicts: dict[str, int] = {}
        for row, (order, cell) in enumerate(zip(map(str, orders), self._cells, strict=True)):
            if cell in seconds and times.setdefault(order, seconds[cell]) != seconds[cell]:
                times[order] = strictest(times[order], seconds[cell])
                conflicts.setdefault(order, row)
        for order, row in list(conflicts.items())[:1]:
            self._table.warn(
                f"{self._table.where(row)}: order {order!r} has another {self.kind} time in an "
                f"earlier row; the {rule} counts ({counted(len(conflicts), 'order')} in all)"
            )
        return times

    def _seconds_of_moments(self, date_order: str) -> Iterator[tuple[Cell, float]]:
        """Each date or clock time as seconds from the start."""
        start, day = self._clock.start, self._clock.day
        if start is None:
            return
        zones = {x.zone: cell for cell, x in self.moments.items() if x.zone is not None}
        if start.zone is None and len(zones) > 1:
            raise self.fault([*zones.values()][1], "is in a second time zone; give --start its own")
        if start.zone is None:
            self._warn_of_cells(
                [*zones.values()], "has a time zone, and --start is taken to be in it too"
            )
        next_day = []
        for cell, (dates, clock, zone, _) in self.moments.items():
            if dates and date_order not in dates:
                raise self.fault(cell, f"is no date in the order {date_order} (--time-format)")
            seconds = (_DAY * (self.kind == "due") if clock is None else clock) - (start.clock or 0)
            if zone is not None and start.zone is not None:
                seconds += start.zone - zone
            if dates and day:
                seconds += _DAY * (dates[date_order] - day).days
            elif seconds <= -_DAY / 2:  # a night shift
                seconds += _DAY
                next_day.append(cell)
            yield cell, round(seconds, 3)
        self._warn_of_cells(
            next_day, "is 12 hours or more before --start, so it is read as on the next day"
        )
        if self.kind == "due" and all(x.dates and x.clock == 0 for x in self.moments.values()):
            self._warn_of_cells([*self.moments], "is read as the midnight at which that day begins")


def _date_order(columns: Sequence[_Column]) -> str:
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
    texts = (cell.iso if isinstance(cell, Date) else str(cell) for cell in (day, clock))
    first, second = ("" if text.lower() in _NO_TIME else text for text in texts)
    return f"{first.removesuffix(' 00:00:00')} {second}".strip()


def _are_numbers(text: str) -> bool:
    return all(map(is_number, text.split()))
