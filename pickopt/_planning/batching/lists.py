"""Run a rule, and trust nothing that any batching returns."""

import inspect
import math
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from pickopt._common.errors import InputError, PickoptError, PluginError
from pickopt._common.types import TOLERANCE
from pickopt._common.values import brief, is_whole
from pickopt._model.instance import Batch, Picker, PickList
from pickopt._model.layouts.base import Layout

Rule: TypeAlias = Callable[[Sequence[PickList], Layout, float], Iterable[Iterable[int]]]


class TeamAndTimes(NamedTuple):
    """What a batching may know beyond the orders, the floor and the cart."""

    picker: Picker
    release_times: Mapping[str, float]
    due_times: Mapping[str, float]

    @property
    def matter(self) -> bool:
        """Whether the lists' distance is no longer all that counts."""
        picker = self.picker
        return bool(picker.count > 1 or picker.setup_time or self.release_times or self.due_times)


def require_each_fits(orders: Sequence[PickList], picker: Picker) -> None:
    """Raise `InputError` if an order is too large for the cart."""
    for order in orders:
        if picker.room(order.volume) < -TOLERANCE:
            raise InputError(
                f"order {order.id!r}: volume {order.volume:.12g} is over the cart's capacity of "
                f"{picker.capacity:.12g}, and an order is never split; raise --capacity"
            )


def by_rule(
    rule: Rule,
    name: str,
    orders: Sequence[PickList],
    layout: Layout,
    room: float,
    times: TeamAndTimes,
) -> list[list[int]]:
    """The lists that a rule makes. Any error in it is reported under the rule's name."""
    try:
        return [
            list(batch)
            for batch in rule(tuple(orders), layout, room, **_time_keywords(rule, times))
        ]
    except (PickoptError, MemoryError):
        raise
    except Exception as error:
        raise PluginError(f"batching {name!r} failed: {type(error).__name__}: {error}") from error


def _time_keywords(rule: Rule, times: TeamAndTimes) -> dict[str, object]:
    """Those of `times` that the rule has keywords for, unless it has values of its own there."""
    try:
        declared = list(inspect.signature(rule).parameters.values())[3:]
    except (TypeError, ValueError):
        return {}
    return {
        keyword.name: getattr(times, keyword.name)
        for keyword in declared
        if keyword.name in times._fields
        and (keyword.default is keyword.empty or (keyword.default is None and times.matter))
    }


def connected(
    batches: list[list[int]], orders: Sequence[PickList], layout: Layout
) -> list[list[int]]:
    """The `batches`, each split where no tour can visit the places of all its orders."""
    if layout.no_way == math.inf:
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


def checked(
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
