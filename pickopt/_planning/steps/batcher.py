"""The step that puts orders into lists. Nothing that a batching returns is trusted."""

from __future__ import annotations

import logging
import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from pickopt._common.errors import InputError, PluginError
from pickopt._common.progress import require_progress
from pickopt._common.types import TOLERANCE, Progress
from pickopt._common.values import brief, is_number, is_whole
from pickopt._model.instance import Batch, Batched, Instance, Picker, PickList, fill_lists
from pickopt._model.layouts.base import Layout
from pickopt._planning.batching import edd, fcfs
from pickopt._planning.steps.step import Step, StepChoice, keywords_of

if TYPE_CHECKING:
    from pickopt._contracts.algorithm import Algorithm, Result

lists_log = logging.getLogger("pickopt.lists")


class Batcher(Step):
    """A batching. It has the further setting `fill`."""

    def __init__(
        self,
        batching: StepChoice,
        settings: Mapping[str, object] | None = None,
        preset: str = "default",
    ) -> None:
        own: dict[str, Any] = dict(settings or {})
        if not (is_number(fill := own.pop("fill", 1)) and 0 < fill <= 1):
            raise InputError(f"--fill must be a share above 0 and at most 1, not {brief(fill)}")
        self._fill = float(fill)
        super().__init__("batching", batching, own, preset)

    @property
    def is_seeded(self) -> bool:
        return self.searches  # a rule's lists must be the same whenever a file is read

    @property
    def needs_places(self) -> bool:
        return self.method is not fcfs and self.method is not edd

    def describe(
        self, seed: int | None = None, router: Algorithm | None = None
    ) -> dict[str, object]:
        fill = {"batching.fill": self._fill} if self._fill != 1 else {}
        return {"batching": self.name} | fill | super().describe(seed, router)

    def run(
        self,
        orders: Sequence[PickList],
        layout: Layout,
        picker: Picker,
        seed: int = 0,
        jobs: int | None = None,
        progress: Progress | None = None,
        times: Sequence[Mapping[str, float]] = ({}, {}),
    ) -> tuple[Batched, Result | None]:
        """The lists `L1`, `L2`, ..., and the result of the search if there was one.

        `times` are the orders' release times and due times.
        """
        seed = self.seed_in(seed)
        if self._fill != 1 and picker.capacity is None:
            raise InputError("--fill needs a cart with a limit; give --capacity")
        require_progress(progress)
        require_each_fits(orders, picker)
        room = picker.room(0) * self._fill
        timed = bool(picker.count > 1 or picker.setup_time or any(times))

        def pose(make: Any) -> Any:
            problem = make(orders, layout, room, jobs=jobs)
            if timed:  # not by the constructor, which a subclass may have replaced
                problem.set_times(picker, *times)
            return problem

        groups: list[list[int]] = []
        result = router = None
        if self.search is None:
            offered = {"picker": picker, "release_times": times[0], "due_times": times[1]}
            wanted = {  # unless the rule has values of its own there
                name: offered[name]
                for name, keyword in list(keywords_of(self.method).items())[3:]
                if name in offered
                and (keyword.default is keyword.empty or (keyword.default is None and timed))
            }
            with self.blamed():
                groups = [list(x) for x in self.method(tuple(orders), layout, room, **wanted)]
        elif orders:
            problem, result = self.search.run(pose, seed, progress)
            groups, router = problem.batches(result.x), problem.router
        lists = _checked(groups, orders, layout, picker, self.name)
        lists_log.info("batched %d orders into %d lists by %s", len(orders), len(lists), self.name)
        return Batched(lists, self.describe(seed, router)), result

    def rebatch(
        self,
        instance: Instance,
        seed: int = 0,
        jobs: int | None = None,
        progress: Progress | None = None,
    ) -> tuple[Instance, Result | None]:
        """`run` on the orders of an instance."""
        if self.needs_places:
            instance._require_places()
        orders, times = instance.orders(), (instance.release_times, instance.due_times)
        floor = instance.layout, instance.picker
        made, result = self.run(orders, *floor, seed, jobs, progress, times)
        return replace(instance, lists=fill_lists(made.lists, orders), batching=made), result


def require_each_fits(orders: Sequence[PickList], picker: Picker) -> None:
    """Raise `InputError` if an order is too large for the cart."""
    for order in orders:
        if picker.room(order.volume) < -TOLERANCE:
            raise InputError(
                f"order {order.id!r}: volume {order.volume:.12g} is over the cart's capacity of "
                f"{picker.capacity:.12g}, and an order is never split; raise --capacity"
            )


def _checked(
    batches: list[list[int]], orders: Sequence[PickList], layout: Layout, picker: Picker, name: str
) -> tuple[Batch, ...]:
    """Make the lists `L1`, `L2`, ... of indices into `orders`, or blame the batching `name`."""
    _require_each_once(batches, orders, name)
    for batch in batches:
        volume = math.fsum(line.volume for index in batch for line in orders[index].lines)
        if picker.room(volume) < -TOLERANCE:
            raise PluginError(
                f"batching {name!r} made a list of volume {volume:.12g}, "
                f"over the cart's capacity of {picker.capacity:.12g}"
            )
    return tuple(
        Batch(f"L{number}", [orders[index].id for index in batch])
        for number, batch in enumerate(filter(None, connected(batches, orders, layout)), start=1)
    )


def _require_each_once(batches: list[list[int]], orders: Sequence[PickList], name: str) -> None:
    indices = [index for batch in batches for index in batch]
    for index in indices:
        if not is_whole(index) or not 0 <= index < len(orders):
            raise PluginError(f"batching {name!r} returned {brief(index)}, not an order's index")
    counts = Counter(indices)
    for index, order in enumerate(orders):
        if counts[index] != 1:
            raise PluginError(
                f"batching {name!r} used order {order.id!r} {counts[index]} times, not once"
            )


def connected(
    batches: list[list[int]], orders: Sequence[PickList], layout: Layout
) -> list[list[int]]:
    """The `batches`, each split where no tour can visit the places of all its orders."""
    unplaced = (line.place is None for order in orders for line in order.lines)
    if layout.no_way == math.inf or any(unplaced):
        return batches
    found: list[list[int]] = []
    for batch in batches:
        stops = [[layout.stop(line.place) for line in orders[index].lines] for index in batch]
        distinct = np.unique(np.array([stop for own in stops for stop in own], dtype=np.int64))
        connects, parts = layout.connects(distinct), list[tuple[list[int], list[int]]]()
        for index, own in zip(batch, stops, strict=True):
            rows = distinct.searchsorted(own).tolist()
            fitting = (part for part in parts if connects[np.ix_(rows, part[1])].all())
            if (part := next(fitting, None)) is None:
                parts.append(part := ([], []))
            part[0].append(index)
            part[1].extend(rows)
        found += [members for members, _ in parts]
    return found
