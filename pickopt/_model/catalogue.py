"""The articles of a generated wave, and their stock."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pickopt._common.errors import InputError, unknown
from pickopt._common.values import require_whole
from pickopt._model.instance import Instance, Line, PickList
from pickopt._model.placing import STORAGE_RULES, round_trips, slots_by_rank
from pickopt._model.stock import Stock

_COVER = 2  # an article's stock is so many times what the wave takes


@dataclass(frozen=True)
class Catalogue:
    """The arguments of `generate` by these names, and the `slots` of its floor in random order."""

    slots: Sequence[Line]
    articles: int | None
    storage: str
    places: int

    def __post_init__(self) -> None:
        if self.storage not in (rules := (*STORAGE_RULES, "free")):
            raise InputError(unknown("storage", self.storage, rules))
        require_whole("places", self.places, 1, len(self.slots))
        if self.storage == "free" and self.places > 1:
            raise InputError("storage 'free' leaves the places to slotting, which gives each one")
        if self.articles is not None:
            name = f"articles, with {self.places} of the floor's {len(self.slots):,} slots each,"
            require_whole(name, self.articles, 1, len(self.slots) // self.places)

    def goods(self) -> list[Line]:
        """A line for each article, the popular first. Its random place serves for estimates."""
        slots = self.slots[: self.articles or len(self.slots) // self.places]
        return [Line(f"A{k}", slot.place) for k, slot in enumerate(slots, start=1)]

    def stocked(self, wave: Instance, seed: int) -> Instance:
        """A wave of these `goods`, with stock in place of the lines' places."""
        stock = [Stock(None, slot.place) for slot in self.slots]
        if self.storage != "free":
            skus = [line.sku for line in self.goods() for _ in range(self.places)]
            wanted = Counter(line.sku for pick_list in wave.lists for line in pick_list.lines)
            trips, rng = round_trips(wave.layout, stock), np.random.default_rng([seed, 2])
            slots = slots_by_rank(self.storage, len(skus), trips, rng).tolist()
            stock = [
                Stock(sku, stock[slot].place, math.ceil(_COVER * wanted[sku] / self.places) or 1)
                for sku, slot in zip(skus, slots, strict=True)
            ]
        lists = [
            PickList(x.id, [Line(line.sku, volume=line.volume) for line in x.lines])
            for x in wave.lists
        ]
        return replace(wave, lists=lists, stock=stock)
