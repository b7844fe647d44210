"""Give an instance's lines the places that were chosen for them, trusting no choice."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from pickopt._common.errors import InputError
from pickopt._common.types import Floats, Ints
from pickopt._common.values import brief, is_whole, plain, require_number
from pickopt._model.instance import Batched, Instance, Line, PickList
from pickopt._model.layouts.base import Layout
from pickopt._model.stock import Placed, Source, Stock, by_line, exceeds, give

STORAGE_RULES = "random", "popularity", "class"
_CLASS_ENDS = 0.2, 0.5, 1.0  # as shares of the SKUs, and of the slots
_STOPS_AT_ONCE = 100


def round_trips(layout: Layout, stock: Iterable[Stock]) -> Floats:
    """For each entry, the length of a tour to its place alone."""
    stops, index = np.unique([layout.stop(entry.place) for entry in stock], return_inverse=True)
    lengths = np.empty(len(stops))
    for start in range(0, len(stops), _STOPS_AT_ONCE):
        part = slice(start, start + _STOPS_AT_ONCE)
        matrix = layout.distances(stops[part])
        lengths[part] = matrix[0, 1:] + matrix[1:, 0]
    return lengths[index]


def slots_by_rank(rule: str, count: int, trips: Floats, rng: np.random.Generator) -> Ints:
    """A slot for each of `count` goods, the most wanted first. `trips` has each slot's tour."""
    nearest = np.argsort(trips, kind="stable")
    if rule == "popularity" or not count:
        return nearest[:count]
    ends = [0, *(math.ceil(count * end) for end in (_CLASS_ENDS if rule == "class" else [1]))]
    zones = np.split(nearest, [end * len(trips) // count for end in ends[1:-1]])
    sizes = zip(zones, np.diff(ends), strict=True)
    return np.concatenate([rng.choice(zone, size, replace=False) for zone, size in sizes])


def without_stock(instance: Instance) -> list[str]:
    """The SKUs that need a slot, in the sequence of their first lines."""
    stocked = {entry.sku for entry in instance.stock}
    return list(dict.fromkeys(x.sku for x in instance.demands() if x.sku not in stocked))


def slotted(instance: Instance, slots: Mapping[str, int]) -> Instance:
    """The instance in which each SKU without stock lies in the free slot of that index."""
    needed, stock = without_stock(instance), list(instance.stock)
    for sku in slots.keys() - set(needed):
        raise InputError(f"SKU {sku!r} needs no slot")
    for sku in needed:
        if sku not in slots:
            raise InputError(f"SKU {sku!r} has no slot")
        if (holder := _entry(stock, slots[sku]).sku) is not None:
            raise InputError(f"SKU {sku!r} is put into stock[{slots[sku]}], which holds {holder!r}")
        stock[slots[sku]] = replace(stock[slots[sku]], sku=sku)
    return replace(instance, stock=stock) if needed else instance


def placed(instance: Instance, choice: Placed) -> Instance:
    """The ordinary instance in which each line lies at its source; or is split among several.

    Raises `InputError` unless each line gets its quantity, and each place has the pieces.
    """
    instance = slotted(instance, choice.slots)
    stock, taken = instance.stock, Counter[int]()
    demands = {(x.order, x.line): x for x in instance.demands()}
    choice = replace(choice, sources=tuple(Source(*source) for source in choice.sources))
    for source in choice.sources:
        where = f"line {source.line} of order {source.order!r}"
        if (demand := demands.get(source[:2])) is None:
            raise InputError(f"{where} is none that needs a place")
        if _entry(stock, source.stock).sku != demand.sku:
            raise InputError(f"{where}: stock[{source.stock}] does not hold SKU {demand.sku!r}")
        require_number(f"{where}: the quantity", source.quantity)
        taken[source.stock] += source.quantity  # type: ignore[assignment]
    chosen = by_line(choice.sources)
    for key, (_, order, line, sku, wanted) in demands.items():
        if not give(chosen[key], wanted):
            got = math.fsum(source.quantity for source in chosen[key])
            fault = f"gets {got:.12g}, not {wanted:.12g}" if chosen[key] else "has no source"
            raise InputError(f"line {line} of order {order!r} (SKU {sku!r}) {fault}")
    for index, there in enumerate(instance.available()):
        if exceeds(taken[index], there):
            raise InputError(
                f"SKU {stock[index].sku!r}: {taken[index]:.12g} are taken from stock[{index}], "
                f"which has {there:.12g}"
            )
    in_turn = (chosen[key] for key in demands)

    def parts(line: Line) -> Iterator[Line]:
        sources = next(in_turn)
        for source in sources:
            entry, part = stock[source.stock], line
            if len(sources) > 1:
                share = source.quantity / (sum(x.quantity for x in sources) or 1)
                weight = line.weight and plain(line.weight * share)
                volume, quantity = plain(line.volume * share), plain(source.quantity)
                part = replace(line, volume=volume, quantity=quantity, weight=weight)
            yield replace(part, place=entry.place, side=entry.side, location=entry.location)

    lists = [
        PickList(x.id, [y for one in x.lines for y in (parts(one) if one.place is None else [one])])
        for x in instance.lists
    ]
    batching = instance.batching and Batched(instance.batching.lists, instance.batching.settings)
    return replace(instance, lists=lists, stock=(), batching=batching, placing=choice)


def _entry(stock: Sequence[Stock], index: int) -> Stock:
    if not (is_whole(index) and 0 <= index < len(stock)):
        raise InputError(f"{brief(index)} is no index into the stock")
    return stock[index]
