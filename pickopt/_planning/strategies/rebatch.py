"""The strategy that searches the lists too."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from pickopt._common.errors import UnsupportedError
from pickopt._model.plan import Pick, Plan, Tour
from pickopt._planning.plans import make_plan
from pickopt._planning.strategies.joint import Joint
from pickopt._planning.strategies.sketch import Sketch
from pickopt._planning.wave import Wave


class Rebatch(Joint):
    """As `joint`, but whole orders may change lists, and lists may come and go."""

    width = 4  # the search keeps little of its start

    def idle_in(self, wave: Wave) -> dict[str, str]:
        reason = "it shapes only the start, and the lists of rebatch may fill the cart"
        return {"batching.fill": reason} | super().idle_in(wave)

    def tours(self, wave: Wave) -> Plan:  # type: ignore[override]
        if self.keep_order:
            raise UnsupportedError("rebatch: it makes new lists, so it cannot keep their order")
        if self.start is None:
            _orders_by_list(wave)
        wave, start = self._start(wave)
        orders, before = _by_orders(wave, Sketch.of(wave, start))
        made, sketch = _by_lists(orders, self._improved(orders, before, "lists"))
        tours = self._routed(made, sketch)
        if not self._is_better(made, tours, start):
            made, sketch = _by_lists(orders, before)
            tours = _with_picks_of(made, sketch, start)
        return make_plan(made, self, tours)


def _orders_by_list(wave: Wave) -> list[list[str]]:
    """The order of each line of each list."""
    orders, found_in = [], dict[str, str]()
    for pick_list in wave.instance.lists:
        orders.append([pick_list.id if x.order is None else str(x.order) for x in pick_list.lines])
        for order in orders[-1]:
            if found_in.setdefault(order, pick_list.id) != pick_list.id:
                raise UnsupportedError(
                    f"rebatch: order {order!r} is split between the lists {found_in[order]!r} and "
                    f"{pick_list.id!r}, but orders must be whole; batch them anew, or use joint"
                )
    return orders


def _by_orders(wave: Wave, sketch: Sketch) -> tuple[Wave, Sketch]:
    """The wave that has a list for each order, and the sketch in its terms."""
    singles: list[list[str]] = []
    members: list[Sequence[int]] = []
    picks: list[list[tuple[int, int]]] = []  # for each line of each list
    for orders in _orders_by_list(wave):
        number = {order: len(singles) + k for k, order in enumerate(dict.fromkeys(orders))}
        members.append(tuple(number.values()) or (len(singles),))
        singles += [[order] for order in number] or [[]]  # an empty list's tour may be carrying
        seen = Counter[str]()
        picks.append([])
        for order in orders:
            picks[-1].append((number[order], seen[order]))
            seen[order] += 1
    return wave.batched(singles), Sketch(
        [members[index] for (index,) in sketch.lists],
        [[picks[index][line] for index, line in tour] for tour in sketch.picks],
    )


def _by_lists(orders: Wave, sketch: Sketch) -> tuple[Wave, Sketch]:
    """The wave whose lists are those of the sketch, in picking order."""
    singles, place = orders.instance.lists, {}
    lists: list[list[str]] = []
    for index, members in enumerate(sketch.lists):
        lists.append([str(singles[k].lines[0].order) for k in members if singles[k].lines])
        offset = 0
        for k in members:
            place[k], offset = (index, offset), offset + len(singles[k].lines)
    picks = [[(place[k][0], place[k][1] + line) for k, line in tour] for tour in sketch.picks]
    return orders.batched(lists), Sketch([(index,) for index in range(len(lists))], picks)


def _with_picks_of(wave: Wave, sketch: Sketch, tours: Sequence[Tour]) -> list[Tour]:
    """The same walks, with the picks of the sketch."""
    ids = [pick_list.id for pick_list in wave.instance.lists]
    return [
        replace(tour, list=name, picks=tuple(Pick(ids[index], line) for index, line in picks))
        for tour, name, picks in zip(tours, ids, sketch.picks, strict=True)
    ]
