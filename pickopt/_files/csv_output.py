"""The tables that pickopt writes: an instance's lines, and a plan as a pick sheet."""

import logging
from collections.abc import Iterable, Iterator
from itertools import chain, groupby

from pickopt._files.cells import as_csv
from pickopt._model.check import check
from pickopt._model.instance import Instance, Line, order_ids
from pickopt._model.plan import Plan
from pickopt._model.tour import Pick

_log = logging.getLogger("pickopt")

_HEADER = ("tour", "step", "place", "side", "sku", "quantity", "order", "list", "carried")


def order_table(instance: Instance, path: object) -> bytes:
    """CSV that `read` takes again: a row for each line, and the columns that any line fills."""
    lines = [line for pick_list in instance.lists for line in pick_list.lines]
    orders = [order for pick_list in instance.lists for order in order_ids(pick_list)]
    has_orders = any(line.order is not None for line in lines)
    counts = any(line.quantity is not None for line in lines)
    columns: dict[str, list[str | float | None]] = {
        "list": [pick_list.id for pick_list in instance.lists for _ in pick_list.lines],
        "order": [*orders] if has_orders else [],
        "sku": [line.sku for line in lines],
        "aisle": [None if isinstance(x.place, str) else x.place[0] for x in lines],
        "position": [None if isinstance(x.place, str) else x.place[1] for x in lines],
        "node": [x.place if isinstance(x.place, str) else None for x in lines],
        "quantity": [*map(_pieces, lines)] if counts else [],
        **{k: [getattr(x, k) for x in lines] for k in ("volume", "weight", "side", "location")},
        "release (s)": [instance.release_times.get(order) for order in orders],
        "due (s)": [instance.due_times.get(order) for order in orders],
    }
    kept = {name: x for name, x in columns.items() if any(cell is not None for cell in x)}
    _log.info("%s: a table holds the lines and their times, but no layout and no picker", path)
    if any(line.extra for line in lines) or not all(x.lines for x in instance.lists):
        _log.warning("%s: empty lists and the lines' `extra` are left out; JSON keeps them", path)
    rows = zip(*kept.values(), strict=True)
    return as_csv([list(kept or ["list", "sku"]), *rows])


def place_in_words(place: str | tuple[object, int]) -> str:
    """A place as text. It has words, because a spreadsheet would take "2-9" for a date."""
    return place if isinstance(place, str) else f"aisle {place[0]} position {place[1]}"


def place_of(line: Line) -> str:
    """A line's place as text: the user's own code for it, if the line has one."""
    return line.location or place_in_words(line.place)


def pick_sheet(plan: Plan, instance: Instance) -> bytes:
    """CSV with one row a pick. With a team or times, it has each tour's picker and start."""
    instance = plan.applied_to(instance)
    check(instance, plan)
    lines = {pick_list.id: pick_list.lines for pick_list in instance.lists}
    timetable = ("picker", "start") if plan._needs_timetable or instance._has_clock else ()
    rows: list[tuple[str | float | None, ...]] = [_HEADER + timetable]
    for number, tour in enumerate(plan.tours, start=1):
        when = (tour.picker, round(tour.start or 0, 2)) if timetable else ()
        picks = [(pick, lines[pick.list][pick.line]) for pick in tour.picks]
        for step, (pick, line) in enumerate(_bin_by_bin(picks), start=1):
            what = place_of(line), line.side, line.sku, _pieces(line)
            carried = "no" if pick.list == tour.list else "yes"
            rows.append((number, step, *what, line.order, pick.list, carried, *when))
    return as_csv(rows)


def _bin_by_bin(picks: Iterable[tuple[Pick, Line]]) -> Iterator[tuple[Pick, Line]]:
    """The picks in walking order, with those of one bin together at each stop."""
    for _, stop in groupby(picks, key=lambda pair: pair[1].place):
        bins: dict[object, list[tuple[Pick, Line]]] = {}
        for pick, line in stop:
            bins.setdefault((line.location, line.side), []).append((pick, line))
        yield from chain.from_iterable(bins.values())


def _pieces(line: Line) -> float:
    return 1 if line.quantity is None else line.quantity
