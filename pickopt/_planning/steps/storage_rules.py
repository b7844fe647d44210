"""The rules that choose slots and sources in one pass."""

import math
from collections import Counter
from collections.abc import Sequence
from itertools import groupby

import numpy as np

from pickopt._common.errors import InputError
from pickopt._model.instance import Instance
from pickopt._model.placing import round_trips, slots_by_rank, without_stock
from pickopt._model.stock import Demand, Source, entries_by_sku, exceeds

_MOST_PLACES = 3_000  # of one list, for a matrix of their distances


def at_random(instance: Instance, *, seed: int = 0) -> dict[str, int]:
    """Random storage: each SKU gets any free slot.

    Parameters
    ----------
    instance
        One with free slots.
    seed
        For the draw.
    """
    return _slots("random", instance, seed)


def by_popularity(instance: Instance) -> dict[str, int]:
    """The more lists of the `instance` want a SKU, the shorter the tour to its slot."""
    return _slots("popularity", instance, 0)


def by_class(instance: Instance, *, seed: int = 0) -> dict[str, int]:
    """ABC storage: the most wanted 20% of the SKUs lie at random in the nearest 20% of the slots.

    The next 30% and the other half do so too.

    Parameters
    ----------
    instance
        One with free slots.
    seed
        For the draw.
    """
    return _slots("class", instance, seed)


def _slots(rule: str, instance: Instance, seed: int) -> dict[str, int]:
    visits = Counter(sku for sku, _ in {(x.sku, x.list) for x in instance.demands()})
    skus = sorted(without_stock(instance), key=lambda sku: -visits[sku])
    free = entries_by_sku(instance.stock)[None]
    trips = round_trips(instance.layout, [instance.stock[index] for index in free])
    slots = slots_by_rank(rule, len(skus), trips, np.random.default_rng(seed))
    return {sku: free[slot] for sku, slot in zip(skus, slots.tolist(), strict=True)}


def nearest(instance: Instance) -> list[Source]:
    """List by list, go on to the nearest place that has something still needed.

    If a list of the `instance` could go to over 3,000 places, those nearest the depot come first.
    """
    shelves, layout = _Shelves(instance), instance.layout
    for _, lines in groupby(shelves.demands, lambda demand: demand.list):
        wanted = {demand: demand.quantity for demand in lines}
        pairs = [(demand, k) for demand in wanted for k in shelves.entries[demand.sku]]
        places = [layout.stop(instance.stock[k].place) for _, k in pairs]
        stops, rows = np.unique(places, return_inverse=True)
        matrix = layout.distances(stops) if len(wanted) < len(pairs) <= _MOST_PLACES else None
        ways, untried = shelves.trips[[k for _, k in pairs]], np.ones(len(pairs), dtype=bool)
        while wanted:
            pair = int(np.where(untried, ways, np.inf).argmin())
            (demand, entry), untried[pair] = pairs[pair], False
            if demand in wanted and (shelves.left[entry] or not exceeds(demand.quantity, 0)):
                if not (rest := shelves.take(demand, entry, wanted.pop(demand))):
                    first = pair - shelves.entries[demand.sku].index(entry)
                    untried[first : first + len(shelves.entries[demand.sku])] = False
                wanted |= {demand: rest} if rest else {}
                ways = ways if matrix is None else matrix[rows[pair] + 1, rows + 1]
    return shelves.sources


def fewest(instance: Instance) -> list[Source]:
    """Pick each line of the `instance` at as few places as it can be.

    It goes to the place nearest the depot that has all it needs, or else first to the fullest.
    """
    shelves = _Shelves(instance)
    for demand in shelves.demands:
        wanted, done = demand.quantity, False
        while not done:
            ranks = [
                (-min(shelves.left[k], wanted), shelves.trips[k], k)
                for k in shelves.entries[demand.sku]
            ]
            done = not (wanted := shelves.take(demand, min(ranks)[2], wanted))
    return shelves.sources


class _Shelves:
    """The stock, while a rule takes from it."""

    def __init__(self, instance: Instance) -> None:
        for sku in without_stock(instance):
            raise InputError(f"SKU {sku!r} has no slot yet; slotting comes before sourcing")
        self.demands: Sequence[Demand] = instance.demands()
        self.entries, self.left = entries_by_sku(instance.stock), instance.available()
        self.trips = round_trips(instance.layout, instance.stock)
        self.sources: list[Source] = []

    def take(self, demand: Demand, entry: int, wanted: float) -> float:
        """Take what an entry has of the `wanted` pieces, and return how many are still wanted."""
        # The instance has enough, so a SKU's last entry gives whatever rounding has left over.
        is_last = not any(self.left[k] for k in self.entries[demand.sku] if k != entry)
        there = math.inf if is_last else self.left[entry]
        taken = there if exceeds(wanted, there) else wanted
        self.left[entry] = there - taken if exceeds(there, taken) else 0
        self.sources.append(Source(demand.order, demand.line, entry, taken))
        return wanted - taken
