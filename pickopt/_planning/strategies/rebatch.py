"""The strategy that searches the lists too."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from pickopt._common.errors import UnsupportedError
from pickopt._model.instance import order_ids
from pickopt._model.plan import Plan
from pickopt._planning.solving.plans import make_plan
from pickopt._planning.strategies.joint import Joint
from pickopt._planning.strategies.sketch import Sketch
from pickopt._planning.wave import Wave
from pickopt._planning.wave.routes import named_picks


class Rebatch(Joint):
    """As `joint`, but whole orders may change lists, and lists may come and go."""

    width = 4  # the search keeps little of its start

    def idle_in(self, wave: Wave) -> dict[str, str]:
        reason = "it shapes only the start, and the lists of rebatch may fill the cart"
        return {"batching.fill": reason} | super().idle_in(wave)

    def tours(self, wave: Wave) -> Plan:  # type: ignore[override]
        """The plan for the `wave`, with its new lists."""
        best = min(self._plans(wave, all_rounds=False), key=wave.value)
        return make_plan(wave.batched(best.lists), self, best.tours)

    def _require_possible(self, wave: Wave) -> None:
        if self.keep_order:
            raise UnsupportedError("rebatch: it makes new lists, so it cannot keep their order")
        if self.start is None:
            _orders_by_list(wave)
        super()._require_possible(wave)

    def _to_search(self, wave: Wave, start: Plan) -> tuple[Wave, Sketch, Plan]:
        """As for `Joint`, but the wave has a list for each order, so that orders can move."""
        orders, sketch = _by_orders(wave, Sketch.of(wave, start.tours))
        made, same = sketch.batched(orders)
        walks = sorted(start.tours, key=lambda tour: tour.picker or 0)
        tours = [
            replace(walk, list=pick_list.id, picks=named_picks(made.instance, picks))
            for walk, pick_list, picks in zip(walks, made.instance.lists, same.picks, strict=True)
        ]
        return orders, sketch, made.plan(tours)


def _orders_by_list(wave: Wave) -> list[list[str]]:
    """The order of each line of each list. An order that is split between lists is refused."""
    orders, found_in = [], dict[str, str]()
    for pick_list in wave.instance.lists:
        orders.append(order_ids(pick_list))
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
        free="lists",
        pickers=sketch.pickers,
    )
