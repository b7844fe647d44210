"""Each order's release and due time, and warnings of the times that may be misread."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from datetime import datetime, time, timedelta

from pickopt._common.values import brief
from pickopt._files.tables.cells import Cell, Date
from pickopt._files.tables.headers import may_be_date, may_be_time
from pickopt._files.tables.moments import parse_moment
from pickopt._files.tables.table import Table
from pickopt._files.tables.times import DAY, Clock, TimeColumn, date_order_of
from pickopt._model.summaries import counted

_FAR = 14 * DAY  # half of the least by which a swap of day and month moves a date
# A clock time that lies further after the start may be one of the day before.
_FAR_ON_THE_CLOCK = {"release": 12 * 3600, "due": 16 * 3600}
_SECONDS = "if that is meant, head it with (s)"
_CLOCK_WITHOUT_COLON = re.compile(r"(?:[01]?\d|2[0-3])[.,]?[0-5]\d(?:[0-5]\d)?")


class TableTimes:
    """Each order's release and due time. `orders` has the id of each row's order."""

    def __init__(self, table: Table, orders: Sequence[str | None], clock: Clock) -> None:
        self._table, self._clock = table, clock
        self.seconds: dict[str, dict[str, float]] = {"release": {}, "due": {}}
        kinds = [kind for kind in self.seconds if kind in table or f"{kind}_date" in table]
        columns = [x for kind in kinds if (x := TimeColumn(table, kind, clock)).is_used()]
        if clock.is_stated and not columns:
            raise table.missing(
                "the release or due time, which --start and --time-format are for",
                "name it with --columns due=HEADER or release=HEADER",
            )
        self.fields = [field for column in columns for field in column.fields]
        self._on_the_clock = any(column.moments for column in columns)
        date_order = clock.order or date_order_of(columns)
        for column in columns:
            seconds = column.seconds(date_order)
            self.seconds[column.kind] = self._by_order(column, seconds, orders)
            self._warn_of_doubts(column, seconds, orders)
        if clock.start and any(x.amounts for x in columns) and not self._on_the_clock:
            table.warn(
                "--start has no effect, since the times are numbers and count from the start; "
                "if they are clock times, say so, as in --time-format %H%M"
            )

    def _by_order(
        self, column: TimeColumn, seconds: Mapping[Cell, float], orders: Sequence[str | None]
    ) -> dict[str, float]:
        """The seconds of each order. Where its lines differ, the strictest time counts."""
        strictest, rule = (min, "earliest") if column.kind == "due" else (max, "latest")
        times: dict[str, float] = {}
        conflicts: dict[str, int] = {}
        for row, (order, cell) in enumerate(zip(map(str, orders), column.cells, strict=True)):
            if cell in seconds and times.setdefault(order, seconds[cell]) != seconds[cell]:
                times[order] = strictest(times[order], seconds[cell])
                conflicts.setdefault(order, row)
        for order, row in list(conflicts.items())[:1]:
            self._table.warn(
                f"{self._table.where(row)}: order {order!r} has another {column.kind} time in an "
                f"earlier row; the {rule} counts ({counted(len(conflicts), 'order')} in all)"
            )
        return times

    def _warn_of_doubts(
        self, column: TimeColumn, seconds: Mapping[Cell, float], orders: Sequence[str | None]
    ) -> None:
        """Show the reading of each doubtful kind of cell, whichever rule has read it."""

        def warn(cells: Sequence[Cell], doubt: str) -> None:
            if cells:
                reading = self._in_words(seconds[cells[0]], dated=cells[0] in column.moments)
                column.warn(cells, f"is read as {reading}, {doubt}")

        far = [cell for cell, value in seconds.items() if abs(value) > _FAR]
        warn(far, "which is far from it; check the cell, --start and --time-format")
        undated = [cell for cell, x in column.moments.items() if not x.dates]
        of_one_day = [x for x in undated if (column.moments[x].clock or 0) < DAY]
        late = [x for x in of_one_day if seconds[x] > _FAR_ON_THE_CLOCK[column.kind]]
        warn(late, "and not as on the day before; if that is meant, write the date too")
        if len(column.fields) == 2:
            warn(undated, "since its date is empty")
        elif undated and (other := self._unused_column(dates=True)):
            warn(undated, f"though {other} may hold its date; {_remedy(column.kind + '_date')}")
        days = [cell for cell, x in column.moments.items() if x.dates and not x.clock]
        if days and len(column.fields) == 1 and (other := self._unused_column(dates=False)):
            both = f"{column.kind}_date=HEADER,{column.kind}"
            warn(days, f"though {other} may hold its clock time; {_remedy(both)}")
        if not column.unit:
            self._warn_of_bare_numbers(column)
        if column.kind == "due":
            hint = "; for durations, give --start 0:00" if column.moments else ""
            overdue = [cell for cell, value in seconds.items() if value < 0]
            column.warn(overdue, f"is before the start, so its order is late in any plan{hint}")
            releases, rows = self.seconds["release"], zip(column.cells, orders, strict=True)
            early = [x for x, key in rows if 0 <= seconds.get(x, -1) < releases.get(str(key), 0)]
            warn(early, "which is before the release of its order")

    def _warn_of_bare_numbers(self, column: TimeColumn) -> None:
        """Warn of numbers with no unit that may be clock times or dates, as 0830 and 240301 may."""
        texts, remark = [*map(str, column.amounts)], "is read as seconds from the start, though"
        clocks = [*filter(_CLOCK_WITHOUT_COLON.fullmatch, texts)]
        if self._on_the_clock:
            column.warn([*column.amounts], f"{remark} other times are on the clock; {_SECONDS}")
        elif (
            len(clocks) == len(texts) > 1
            or any(re.match(r"0\d", text) for text in clocks)
            or max(column.amounts.values(), default=0) > DAY
        ):
            remedy = "or else give a pattern, as in --time-format %H%M, with --start"
            doubt = "the column may hold clock times or dates"
            column.warn([*column.amounts], f"{remark} {doubt}; {_SECONDS}, {remedy}")

    def _unused_column(self, *, dates: bool) -> str | None:
        """The name of an unused column whose header or cells suggest dates, or else clock times."""
        for header, cells in self._table.samples_of_unused():
            texts = (cell.iso if isinstance(cell, Date) else str(cell) for cell in cells)
            found = [parse_moment(text, self._clock.day, None) for text in texts]
            fitting = [x for x in found if x and (x.dates if dates else x.clock)]
            if 2 * len(fitting) > len(cells) or (may_be_date if dates else may_be_time)(header):
                return f"the unused column {brief(header)}"
        return None

    def _in_words(self, seconds: float, *, dated: bool) -> str:
        """A time as its distance from the start and, if `dated`, on the calendar."""
        size, unit = (DAY, "days") if abs(seconds) >= 2 * DAY else (3600, "h")
        side = "before" if seconds < 0 else "after"
        words = f"{round(abs(seconds) / size, 2):,g} {unit} {side} the start"
        start, day = self._clock.start, self._clock.day
        if dated and start and day:
            with suppress(OverflowError):
                moment = datetime.combine(day, time()) + timedelta(0, (start.clock or 0) + seconds)
                return f"{moment.day} {moment:%B %Y %H:%M}, {words}"
        return words


def _remedy(fields: str) -> str:
    return f"say --columns {fields}=HEADER, or ignore=HEADER"
