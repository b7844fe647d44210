"""Run any batching, and trust nothing that it returns."""

import logging
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from typing import TypeAlias

from pickopt._common.errors import InputError, PickoptError, PluginError
from pickopt._common.types import TOLERANCE
from pickopt._common.values import brief, is_whole
from pickopt._contracts.registry import lookup, name_of
from pickopt._model.instance import Picker, PickList
from pickopt._model.layouts.base import Layout

Batching: TypeAlias = Callable[[Sequence[PickList], Layout, float], Iterable[Iterable[int]]]

_log = logging.getLogger("pickopt")


def make_lists(
    orders: Sequence[PickList],
    layout: Layout,
    picker: Picker,
    batching: str | Batching,
    fill: float,
) -> list[PickList]:
    """Pick lists `L1`, `L2`, ... filled to the share `fill` of the cart."""
    function = lookup("batching", batching) if isinstance(batching, str) else batching
    if not callable(function):
        raise InputError(f"--batching must be a name or a function, not {brief(batching)}")
    name = batching if isinstance(batching, str) else name_of(function, "batching")
    for order in orders:
        if picker.room(order.volume) < -TOLERANCE:
            raise InputError(
                f"order {order.id!r}: volume {order.volume:.12g} is over the cart's capacity of "
                f"{picker.capacity:.12g}, and an order is never split; raise --capacity"
            )
    try:
        batches = [list(batch) for batch in function(tuple(orders), layout, picker.room(0) * fill)]
    except PickoptError:
        raise
    except Exception as error:
        raise PluginError(f"batching {name!r} failed: {type(error).__name__}: {error}") from error
    _require_each_once(batches, orders, name)
    lists = [
        PickList(f"L{number}", [line for index in batch for line in orders[index].lines])
        for number, batch in enumerate(filter(None, batches), start=1)
    ]
    for pick_list in lists:
        if picker.room(pick_list.volume) < -TOLERANCE:
            raise PluginError(
                f"batching {name!r} made a list of volume {pick_list.volume:.12g}, "
                f"over the cart's capacity of {picker.capacity:.12g}"
            )
    _log.info("batched %d orders into %d lists by %s", len(orders), len(lists), name)
    return lists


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
