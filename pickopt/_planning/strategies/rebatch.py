"""The strategy that searches the lists too."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from pickopt._common.errors import UnsupportedError
from pickopt._model.instance import Instance, order_ids
from pickopt._model.past import batch_of, lines_by_order, promises_of, whole_instance
from pickopt._model.plan import Plan
from pickopt._planning.solving.plans import make_plan
from pickopt._planning.strategies.joint import Joint
from pickopt._planning.strategies.plain import best_of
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
        best = best_of(wave, self._plans(wave, all_rounds=False))
        return make_plan(wave.batched(best.lists), self, best.tours)

    def _require_possible(self, wave: Wave) -> None:
        if self.keep_order:
            raise UnsupportedError("rebatch: it makes new lists, so it cannot keep their order")
        if self.start is None:
            _require_whole_orders(wave.instance)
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


def _require_whole_orders(instance: Instance) -> None:
    found_in: dict[str, str] = {}
    for pick_list in whole_instance(instance).lists:
        for order in order_ids(pick_list):
            if found_in.setdefault(order, pick_list.id) != pick_list.id:
                raise UnsupportedError(
                    f"rebatch: order {order!r} is split between the lists {found_in[order]!r} and "
                    f"{pick_list.id!r}, but orders must be whole; batch them anew, or use joint"
                )


def _by_orders(wave: Wave, sketch: Sketch) -> tuple[Wave, Sketch]:
    """The wave with a list for each order or promised list, and the sketch in its terms."""
    _require_whole_orders(wave.instance)
    singles: list[Sequence[str]] = []
    members: list[Sequence[int]] = []
    picks: dict[tuple[int, int], tuple[int, int]] = {}
    promised = promises_of(wave.instance)
    for index, pick_list in enumerate(wave.instance.lists):
        own, orders, seen = batch_of(pick_list).orders, order_ids(pick_list), Counter[int]()
        # An empty list stays, since its tour may be carrying.
        groups = [own] if index in promised or not own else [[order] for order in own]
        number = {order: len(singles) + k for k, group in enumerate(groups) for order in group}
        members.append(tuple(range(len(singles), len(singles) + len(groups))))
        singles += groups
        for line in lines_by_order(pick_list):
            picks[index, line] = (single := number[orders[line]]), seen[single]
            seen[single] += 1
    return wave.batched(singles), replace(
        sketch,
        lists=[members[index] for (index,) in sketch.lists],
        picks=[[picks[pick] for pick in tour] for tour in sketch.picks],
        free="lists",
    )
