"""What a timeline shows, for any medium: when each picker walks, waits, is late and hands over."""

from collections import Counter, defaultdict
from dataclasses import dataclass

from pickopt._model.instance import Instance
from pickopt._model.measures import LATE_AFTER
from pickopt._model.plan import Plan
from pickopt._plots.figures import PALETTE

# They differ in grey too.
COLOURS = {"tour": "#b9d9ee", "late": "#ee7b66", "waiting": "#8c8c8c", "hand-over": PALETTE[4]}
WORDS = {
    "tour": "tour",
    "empty": "nothing left to pick",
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

    def shown(self) -> list[str]:
        """The keys of `WORDS` for the marks that occur."""
        occurs = {
            "tour": True,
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
    dues = _due_times_by_list(plan.applied_to(instance))
    first = min((float(tour.start or 0) for tour in plan.tours), default=0.0)
    last = max((tour.end for tour in plan.tours), default=0.0)
    begin = first if first > last / 2 else 0.0  # else the wait for the first tour fills the picture
    free = [begin] * len(pickers)
    bars = []
    for tour in plan.tours:
        row, start = rows[tour.picker or 0], float(tour.start or 0)
        late = {order: due for order, due in dues[tour.list] if tour.end - due > LATE_AFTER}
        carried = Counter(index[pick.list] for pick in tour.picks if pick.list != tour.list)
        since = free[row] if start - free[row] > _NO_WAIT else start
        bars.append(Bar(tour.list, row, since, start, tour.end, late, dict(carried)))
        free[row] = tour.end
    return Timeline(pickers, label, bars, begin, last if last > begin else begin + 1)


def _due_times_by_list(instance: Instance) -> dict[str, list[tuple[str, float]]]:
    """For each list, those of its orders that have a due time, with that time."""
    times, orders = instance._times, list(instance.due_times.items())
    found = defaultdict(list)
    for order, index in zip(times.due_orders.tolist(), times.due_lists.tolist(), strict=True):
        found[instance.lists[index].id].append(orders[order])
    return found
