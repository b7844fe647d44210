"""Seeded waves for experiments."""

import logging
import math
from dataclasses import replace

import numpy as np

from pickopt._common import limits
from pickopt._common.errors import InputError, unknown
from pickopt._common.types import TOLERANCE, Floats, Ints
from pickopt._common.values import brief, is_number, require_number, require_whole
from pickopt._model.catalogue import Catalogue
from pickopt._model.instance import Instance, Line, Picker, PickList
from pickopt._model.layouts.base import Layout
from pickopt._model.layouts.blocks import BlocksLayout
from pickopt._model.layouts.graph import GraphLayout

_DEMANDS = ("uniform", "skewed")
_MOST_SLOTS = 100_000  # a larger floor is stocked in this many slots, drawn at random
_REDRAWS = 20
_LINES, _VOLUMES, _SKEW = (28, 38), (1, 3), 0.8
DEPENDS_ON_CART = (
    "the generated goods depend on the cart, since a list that does not fit is drawn again; to "
    "compare carts on the same goods, give the smallest capacity as fit"
)

goods_log = logging.getLogger("pickopt.generate")


def generate(
    lists: int = 13,
    *,
    seed: int = 0,
    lines: int | tuple[int, int] = _LINES,
    demand: str | None = None,
    skew: float | None = None,
    layout: Layout | None = None,
    picker: Picker | None = None,
    volumes: int | tuple[int, int] = _VOLUMES,
    fit: float | None = None,
    tightness: float | None = None,
    release_spread: float | None = None,
    one_way: bool = False,
    articles: int | None = None,
    storage: str | None = None,
    places: int | None = None,
) -> Instance:
    """Make a random wave in which every list fits the cart.

    Times are drawn from an estimate of each list's own tour, which always goes to the nearest
    place left. The wave's *duration* is the sum of those times, divided by the number of pickers.

    Parameters
    ----------
    lists
        How many pick lists. Each is one order, named `L1`, `L2`, ...
    seed
        The same seed gives the same lists, whatever the times and `one_way`.
    lines
        The lines in a list: a whole number, or the least and the most.
    demand
        `"uniform"`, or `"skewed"`: a random fifth of the slots draws most of the lines. Default:
        uniform, unless `skew` is given.
    skew
        The share of the lines that this fifth draws: from 0.2, which is even, to below 1.
        Default: 0.8.
    layout
        The floor. Default: the study's warehouse.
    picker
        The pickers, their carts and their times. Default: the study's one picker.
    volumes
        The volume of a line: a whole number, or the least and the most.
    fit
        A list of more than this volume is drawn again. Default: the cart's capacity. With one
        `fit`, a seed gives the same goods to every cart.
    tightness
        From 0 to 1. A list is due at its release, plus its own tour's time, plus a slack drawn
        evenly from 0 to 2 * (1 - tightness) * duration. None gives no due times.
    release_spread
        Lists are released in their order, the first at 0 and the others at random within this
        share of the duration. None releases all at 0.
    one_way
        Make the aisles one-way, as `Instance.one_way` does. The times stay as they are.
    articles, storage, places
        With any of these, the lines have no places, and the instance has stock: so many articles
        (default: all that fit), each in so many `places` (default 1), which share twice what the
        wave takes. `storage` is `"random"` (the default), `"popularity"` or `"class"`; or `"free"`
        for empty slots. With one number of `articles`, a seed gives the same orders and times.
    """
    require_whole("lists", lists, 0, limits.LISTS)
    require_whole("seed", seed, 0, 2**64 - 1)
    fewest, most = _least_and_most("lines", lines, limits.LINES_IN_LIST)
    smallest, largest = _least_and_most("volumes", volumes, 10**9)
    limits.require_at_most(lists * most, limits.LINES, "lines")
    skew = _degree_of_skew(demand, skew)
    layout = BlocksLayout() if layout is None else layout
    picker = Picker() if picker is None else picker
    if not isinstance(picker, Picker):
        raise InputError(f"picker must be a Picker, not {picker!r}")
    if tightness is not None and not (is_number(tightness) and 0 <= tightness <= 1):
        raise InputError(f"tightness must be a number from 0 to 1, not {brief(tightness)}")
    if release_spread is not None:
        require_number("release_spread", release_spread)
    if not isinstance(one_way, bool):
        raise InputError(f"one_way must be true or false, not {brief(one_way)}")
    if fit is not None:
        require_number("fit", fit, positive=True)
        if picker.room(fit) < 0:
            raise InputError(f"fit={fit:g} is more than the cart's capacity of {picker.room(0):g}")
    room = (picker.room(0) if fit is None else fit) + TOLERANCE
    if most * smallest > room:
        raise InputError(
            f"{most} lines of volume {smallest} do not fit the cart's capacity of {room:g}"
        )

    rng = np.random.default_rng(seed)
    stock, catalogue = _stock(layout, rng), None
    if (articles, storage, places) != (None, None, None):
        catalogue = Catalogue(stock, articles, storage or "random", 1 if places is None else places)
        stock = catalogue.goods()
    shares = None if skew is None else _skewed_shares(len(stock), skew)
    wave, most_draws = [], 1
    for number in range(1, lists + 1):
        count = int(rng.integers(fewest, most + 1))
        slots = rng.choice(len(stock), count, replace=count > len(stock), p=shares)
        sizes, draws = _draw_volumes(count, smallest, largest, room, rng)
        most_draws = max(most_draws, draws)
        picked = zip((stock[slot] for slot in slots), sizes.tolist(), strict=True)
        wave.append(PickList(f"L{number}", [Line(x.sku, x.place, size) for x, size in picked]))
    usual_goods = ((fewest, most), (smallest, largest)) == (_LINES, _VOLUMES)
    if most_draws > _REDRAWS:
        message = "the generated volumes are cut, since lists of %s lines seldom fit a cart of %g"
        goods_log.warning(message, most if fewest == most else f"{fewest} to {most}", room)
    elif fit is None and _depends_on_cart(wave, picker, most_draws > 1, usual_goods):
        goods_log.warning(DEPENDS_ON_CART)
    name = f"{'uniform' if skew is None else 'skewed'}-{lists}-seed{seed}"
    instance = Instance(name, layout, picker, wave)
    if tightness is not None or release_spread is not None:
        instance = _with_times(instance, seed, tightness, release_spread or 0)
    instance = catalogue.stocked(instance, seed) if catalogue else instance
    return instance.one_way() if one_way else instance


def _degree_of_skew(demand: str | None, skew: float | None) -> float | None:
    """The checked share of the lines that the popular slots draw; None for uniform demand."""
    if demand not in (None, *_DEMANDS):
        raise InputError(unknown("demand", demand, _DEMANDS))
    if skew is None:
        return _SKEW if demand == "skewed" else None
    if demand == "uniform":
        raise InputError("uniform demand has no skew; give one of the two")
    if not (is_number(skew) and 0.2 <= skew < 1):
        raise InputError(f"skew must be a share from 0.2 to below 1, not {brief(skew)}")
    return skew


def _depends_on_cart(wave: list[PickList], picker: Picker, redrawn: bool, usual: bool) -> bool:
    """Whether to say so: of two waves that differ by their carts alone, at least one does.

    The `usual` goods are silent in the default cart, so any other cart speaks if it changes them.
    """
    default = Picker()
    if not usual:
        return redrawn
    too_large = any(default.room(pick_list.volume) < 0 for pick_list in wave)
    return picker.capacity != default.capacity and (redrawn or too_large)


def _with_times(wave: Instance, seed: int, tightness: float | None, spread: float) -> Instance:
    """The wave with release and due times in whole seconds, as `generate` defines them."""
    lists = [pick_list for pick_list in wave.lists if pick_list.lines]
    own = np.array([_estimated_time(wave, pick_list) for pick_list in lists])
    duration = own.sum() / wave.picker.count
    # A stream of its own, so that a seed gives the same lists with and without times.
    arrivals, slacks = np.random.default_rng([seed, 1]).random((2, len(lists)))
    arrivals = np.sort(arrivals) - arrivals.min(initial=1)
    releases = np.floor(arrivals * spread * duration)
    dues = np.ceil(releases + own + slacks * 2 * (1 - (tightness or 0)) * duration)
    ids = [pick_list.id for pick_list in lists]
    return replace(
        wave,
        release_times=dict(zip(ids, releases.tolist(), strict=True)) if spread else {},
        due_times={} if tightness is None else dict(zip(ids, dues.tolist(), strict=True)),
    )


def _estimated_time(wave: Instance, pick_list: PickList) -> float:
    """The time of a tour for this list alone that always goes to the nearest place left."""
    stops = np.unique([wave.layout.stop(line.place) for line in pick_list.lines])
    distances = wave.layout.distances(stops)
    visited = np.zeros(len(distances), dtype=bool)
    here, length = 0, 0.0
    for _ in stops:
        visited[here] = True
        nearest = int(np.where(visited, np.inf, distances[here]).argmin())
        here, length = nearest, length + distances[here, nearest]
    return wave.picker.time(length + distances[here, 0], len(pick_list.lines), 0)


def _least_and_most(name: str, given: int | tuple[int, int], limit: int) -> tuple[int, int]:
    """The argument `name`, one number or a pair, as (least, most), checked up to `limit`."""
    ends = tuple(given) if isinstance(given, list | tuple) else (given, given)
    if len(ends) != 2:
        raise InputError(f"{name} must be one whole number or [least, most], not {given!r}")
    for end in ends:
        require_whole(name, end, 0, limit)
    if ends[0] > ends[1]:
        raise InputError(f"{name} must be [least, most], not {given!r}")
    return ends[0], ends[1]


def _stock(layout: Layout, rng: np.random.Generator) -> list[Line]:
    """A line with its own SKU for each storage slot of the layout, in random order."""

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


def _skewed_shares(slots: int, skew: float) -> Floats:
    """The chance of each slot, if the first fifth of them draws the share `skew` of the lines."""
    popular, rest = math.ceil(slots / 5), round(1 - skew, 15)  # 1 - 0.8 is not 0.2
    weights = np.where(np.arange(slots) < popular, skew / popular, rest / max(slots - popular, 1))
    return weights / weights.sum()


def _draw_volumes(
    count: int, least: int, most: int, room: float, rng: np.random.Generator
) -> tuple[Ints, int]:
    """Volumes that fit `room` together, and the number of their draw.

    If no draw fits, the last is shrunk towards `least`, which counts as one more.
    """
    for draw in range(1, _REDRAWS + 1):
        volumes = rng.integers(least, most + 1, count)
        if volumes.sum() <= room:
            return volumes, draw
    above = volumes - least
    share = (math.floor(room) - count * least) / above.sum()
    shrunk = np.diff(np.floor(np.cumsum(above) * share), prepend=0).astype(np.int64)
    return least + shrunk, _REDRAWS + 1
