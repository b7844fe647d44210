"""A plan as the table that a picker works from."""

from pickopt._files.cells import as_csv
from pickopt._model.check import check
from pickopt._model.instance import Instance, Line
from pickopt._model.plan import Plan

_HEADER = ("tour", "step", "place", "side", "sku", "quantity", "order", "list", "carried")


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
        for step, pick in enumerate(tour.picks, start=1):
            line = lines[pick.list][pick.line]
            what = (
                place_of(line),
                line.side,
                line.sku,
                1 if line.quantity is None else line.quantity,
            )
            carried = "no" if pick.list == tour.list else "yes"
            rows.append((number, step, *what, line.order, pick.list, carried, *when))
    return as_csv(rows)
