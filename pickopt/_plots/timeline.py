"""What a timeline shows, for any medium: when each picker walks, waits, is late and hands over."""

from collections import Counter
from dataclasses import dataclass

from pickopt._model.instance import Instance, order_ids
from pickopt._model.measures import LATE_AFTER
from pickopt._model.plan import Plan
from pickopt._plots.figures import PALETTE

# They differ in grey too.
COLOURS = {
    "tour": "#b9d9ee",
    "fixed": "#dedede",
    "late": "#ee7b66",
    "waiting": "#8c8c8c",
    "hand-over": PALETTE[4],
    "release": PALETTE[2],
}
WORDS = {
    "tour": "tour",
    "fixed": "fixed before planning again",
    "empty": "nothing left to pick",
    "release": "an order is released",
    "waiting": "waiting",
    "past due": "past an order's due time",
    "late": "ends with late orders",
    "hand-over": "lines carried for a later list",
}
_MOST_IDLE_ROWS = 10
_NO_WAIT = 1e-6  # seconds; less is rounding


@dataclass(frozen=True)
class Bar:
    """One tour."""

    list: str
    row: int
    free: float  # since when its picker has waited; `start` if not at all
    start: float
    end: float
    late: dict[str, float]  # the due time of each order of its list that it brings late
    carried: dict[int, int]  # for the index of a later bar, how many lines it carries for it
    released: dict[str, float]  # when each order of its list arrives, if after the axis begins
    fixed: bool  # whether it had started when the plan was made

    @property
    def late_from(self) -> float:
        """Since when an order of its list is overdue, within the bar; `end` if none is."""
        return max(min(self.late.values(), default=self.end), self.start)


@dataclass(frozen=True)
class Timeline:
    """A plan's tours, in its order, on a row for each picker."""

    pickers: list[int]  # of each row
    label: str  # of the rows' axis
    bars: list[Bar]
    begin: float  # of the time axis, like the next
    end: float
    now: float | None  # when the plan was made again, if the axis shows that moment

    def shown(self) -> list[str]:
        """The keys of `WORDS` for the marks that occur."""
        occurs = {
            "tour": True,
            "fixed": any(bar.fixed for bar in self.bars),
            "release": any(bar.released for bar in self.bars),
            "empty": any(bar.start == bar.end for bar in self.bars),
            "waiting": any(bar.free < bar.start for bar in self.bars),
            "past due": any(bar.late_from < bar.end for bar in self.bars),
            "late": any(bar.late for bar in self.bars),
            "hand-over": any(bar.carried for bar in self.bars),
        }
        return [kind for kind in WORDS if occurs[kind]]


def make_timeline(instance: Instance, plan: Plan) -> Timeline:
    """The timeline of a checked plan. Pickers without a tour get rows, unless they are many."""
    count, busy = instance.picker.count, sorted({tour.picker or 0 for tour in plan.tours})
    pickers, label = list(busy or [0]), f"picker ({len(busy):,} of {count:,} work)"
    if count - len(busy) <= _MOST_IDLE_ROWS:
        pickers, label = list(range(count)), "picker"
    rows = {picker: row for row, picker in enumerate(pickers)}
    index = {tour.list: k for k, tour in enumerate(plan.tours)}
    own, now = plan.applied_to(instance), plan.now
    orders = {x.id: dict.fromkeys(order_ids(x)) for x in own.lists}
    first = min((float(tour.start or 0) for tour in plan.tours), default=0.0)
    last = max((tour.end for tour in plan.tours), default=0.0)
    begin = first if first > last / 2 else 0.0  # else the wait for the first tour fills the picture
    free = [begin] * len(pickers)
    bars = []
    for tour in plan.tours:
        row, start = rows[tour.picker or 0], float(tour.start or 0)
        dues, releases = (
            {order: times[order] for order in orders[tour.list] if order in times}
            for times in (own.due_times, own.release_times)
        )
        late = {order: due for order, due in dues.items() if tour.end - due > LATE_AFTER}
        released = {order: time for order, time in releases.items() if time > begin}
        carried = Counter(index[pick.list] for pick in tour.picks if pick.list != tour.list)
        since = free[row] if start - free[row] > _NO_WAIT else start
        fixed = now is not None and start < now
        bars.append(Bar(tour.list, row, since, start, tour.end, late, carried, released, fixed))
        free[row] = tour.end
    now = now if now is not None and begin <= now <= last else None
    return Timeline(pickers, label, bars, begin, last if last > begin else begin + 1, now)
