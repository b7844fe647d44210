"""Seeded waves for experiments."""

import math

import numpy as np

from pickopt._common import limits
from pickopt._common.errors import InputError, unknown
from pickopt._common.types import TOLERANCE, Floats, Ints
from pickopt._common.values import require_whole
from pickopt._model.instance import Instance, Line, Picker, PickList
from pickopt._model.layouts.base import Layout
from pickopt._model.layouts.blocks import BlocksLayout
from pickopt._model.layouts.graph import GraphLayout

_DEMANDS = ("uniform", "skewed")
_MOST_SLOTS = 100_000  # a larger floor is stocked in this many slots, drawn at random
_REDRAWS = 20


def generate(
    lists: int = 13,
    *,
    seed: int = 0,
    lines: int | tuple[int, int] = (28, 38),
    demand: str = "uniform",
    layout: Layout | None = None,
    picker: Picker | None = None,
    volumes: int | tuple[int, int] = (1, 3),
) -> Instance:
    """A random wave, by default on the study's warehouse and with its picker.

    `lines` (a list) and `volumes` (a line) are whole numbers or inclusive ranges. With `skewed`
    demand a random fifth of the slots draws 80% of the lines. Every list fits the cart.
    """
    require_whole("lists", lists, 0, limits.LISTS)
    require_whole("seed", seed, 0, 2**64 - 1)
    fewest, most = _range("lines", lines, limits.LINES_IN_LIST)
    smallest, largest = _range("volumes", volumes, 10**9)
    limits.require_at_most(lists * most, limits.LINES, "lines")
    if demand not in _DEMANDS:
        raise InputError(unknown("demand", demand, _DEMANDS))
    layout = BlocksLayout() if layout is None else layout
    picker = Picker() if picker is None else picker
    if not isinstance(picker, Picker):
        raise InputError(f"picker must be a Picker, not {picker!r}")
    room = picker.room(0) + TOLERANCE
    if most * smallest > room:
        raise InputError(
            f"{most} lines of volume {smallest} do not fit the cart's capacity of {room:g}"
        )

    rng = np.random.default_rng(seed)
    stock = _stock(layout, rng)
    shares = _skewed_shares(len(stock)) if demand == "skewed" else None
    wave = []
    for number in range(1, lists + 1):
        count = int(rng.integers(fewest, most + 1))
        slots = rng.choice(len(stock), count, replace=count > len(stock), p=shares)
        sizes = _volumes(count, smallest, largest, room, rng)
        picked = zip((stock[slot] for slot in slots), sizes.tolist(), strict=True)
        wave.append(PickList(f"L{number}", [Line(x.sku, x.place, size) for x, size in picked]))
    return Instance(f"{demand}-{lists}-seed{seed}", layout, picker, wave)


def _range(name: str, given: int | tuple[int, int], limit: int) -> tuple[int, int]:
    ends = tuple(given) if isinstance(given, list | tuple) else (given, given)
    if len(ends) != 2:
        raise InputError(f"{name} must be one whole number or [least, most], not {given!r}")
    for end in ends:
        require_whole(name, end, 0, limit)
    if ends[0] > ends[1]:
        raise InputError(f"{name} must be [least, most], not {given!r}")
    return ends[0], ends[1]


def _stock(layout: Layout, rng: np.random.Generator) -> list[Line]:
    """One SKU for each slot, in random order."""

    def shuffled(count: int) -> list[int]:
        return rng.choice(count, min(count, _MOST_SLOTS), replace=False).tolist()

    if isinstance(layout, BlocksLayout):
        stock = []
        for slot in shuffled(2 * layout.aisles * layout.positions):
            aisle, position = divmod(slot // 2, layout.positions)
            stock.append(Line(f"{aisle}{'LR'[slot % 2]}{position:02}", (aisle, position)))
        return stock
    if not isinstance(layout, GraphLayout):
        raise InputError(f"layout must be a BlocksLayout or a GraphLayout, not {layout!r}")
    if not (nodes := layout._places()):
        raise InputError("the layout has no node to pick from besides the depot")
    return [Line(nodes[slot], nodes[slot]) for slot in shuffled(len(nodes))]


def _skewed_shares(slots: int) -> Floats:
    popular = math.ceil(slots / 5)
    weights = np.where(np.arange(slots) < popular, 0.8 / popular, 0.2 / max(slots - popular, 1))
    return weights / weights.sum()


def _volumes(count: int, least: int, most: int, room: float, rng: np.random.Generator) -> Ints:
    """Draw until the list fits; if it will not, shrink the last draw towards `least`."""
    for _ in range(_REDRAWS):
        volumes = rng.integers(least, most + 1, count)
        if volumes.sum() <= room:
            return volumes
    above = volumes - least
    share = (math.floor(room) - count * least) / above.sum()
    return least + np.diff(np.floor(np.cumsum(above) * share), prepend=0).astype(np.int64)
