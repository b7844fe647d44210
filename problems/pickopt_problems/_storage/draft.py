"""Items in the entries of a stock, as a draft. No entry ever gives more than it has."""

from typing import Annotated

import numpy as np
from numba import types

from pickopt.kit import STEP, Floats, Ints, float_from, inline, integer_from, lean_kernel
from pickopt_problems._batching.scorer import NONE
from pickopt_problems._draft import Draft, Steps
from pickopt_problems._storage.tours import Tours, length_of, relocate, reprice, total_length

_UNMOVED = -2
# The chances that a ruin chooses its first item's group, and that it takes others by nearness.
_FORCED, _NEARBY = 0.9, 0.7
_USUALLY = 0.75


class PlacesDraft(Draft):
    """Its `sizes` are divided by an item's choice of groups, so that the scarce go back first."""

    tours: Tours
    profiles: Annotated[Ints, types.int16[:, ::1]]  # of each stop; see `profiles_of`
    low: Ints  # of each item: its first and last group. Both rise from item to item.
    high: Ints
    first_item: Ints  # of each group: the first item that may join it
    left: Floats  # its room
    most_options: int
    most_taken: int  # from one list, by the ruin
    random: int
    # To undo: the items that moved, and where they were.
    moved: Ints
    n_moved: int
    came_from: Ints
    kept_cost: float

    def __init__(self, x: Ints, tours: Tours, low: Ints, high: Ints, **members: object) -> None:
        count, rooms = len(tours.rooms), tours.rooms
        super().__init__(
            x.copy(),
            _STEPS,
            tours=tours,
            low=low,
            high=high,
            first_item=np.searchsorted(high, np.arange(count)),
            left=rooms - np.bincount(x, tours.sizes, count),
            n_groups=count,
            sizes=tours.sizes / (high - low + 1),
            moved=np.zeros(len(x)),
            came_from=np.full(len(x), _UNMOVED),
            in_python=not hasattr(tours.scorer.length.function, "py_func"),
            **members,
        )
        self.cost = self.kept_cost = total_length(x, tours)


@inline
def _draw(draft: PlacesDraft, limit: int) -> int:
    draft.random += STEP
    return integer_from(draft.random, limit)


@inline
def _chance(draft: PlacesDraft) -> float:
    draft.random += STEP
    return float_from(draft.random)


@lean_kernel
def _move(draft: PlacesDraft, item: int, group: int) -> None:
    """Move an item to a group, or to NONE, and leave the cost as it is."""
    old, tours = draft.x[item], draft.tours
    if draft.came_from[item] == _UNMOVED:
        draft.came_from[item], draft.moved[draft.n_moved] = old, item
        draft.n_moved += 1
    if old != NONE:
        draft.left[old] += tours.sizes[item]
    if group != NONE:
        draft.left[group] -= tours.sizes[item]
    draft.x[item] = group
    relocate(tours, item, NONE if group == NONE else tours.stops[group])


@lean_kernel
def _reprice(draft: PlacesDraft, item: int) -> None:
    """Bring the cost up to date with the lists of an item."""
    tours = draft.tours
    for tour in tours.lists[tours.list_starts[item] : tours.list_starts[item + 1]]:
        draft.cost += reprice(tours, tour)


@lean_kernel
def put(draft: PlacesDraft, item: int, group: int) -> None:
    _move(draft, item, group)
    _reprice(draft, item)


@lean_kernel
def take(draft: PlacesDraft, item: int) -> None:
    put(draft, item, NONE)


@lean_kernel
def price(draft: PlacesDraft, item: int, group: int, bound: float) -> float:
    """What the item would add in a group. It is taken that a further stop shortens no tour."""
    tours, added = draft.tours, 0.0
    allowed = draft.low[item] <= group <= draft.high[item]
    if not allowed or draft.left[group] < tours.sizes[item] or bound <= 0:
        return np.inf
    relocate(tours, item, tours.stops[group])
    for tour in tours.lists[tours.list_starts[item] : tours.list_starts[item + 1]]:
        added = added + length_of(tours, tour) - tours.lengths[tour] if added <= bound else np.inf
    relocate(tours, item, NONE)
    return added


@lean_kernel
def keep(draft: PlacesDraft) -> None:
    for item in draft.moved[: draft.n_moved]:
        draft.came_from[item] = _UNMOVED
    draft.n_moved, draft.kept_cost = 0, draft.cost


@lean_kernel
def undo(draft: PlacesDraft) -> None:
    for item in draft.moved[: draft.n_moved]:
        _move(draft, item, draft.came_from[item])
    for item in draft.moved[: draft.n_moved]:
        _reprice(draft, item)
    draft.cost = draft.kept_cost
    keep(draft)


@lean_kernel
def options(draft: PlacesDraft, item: int, out: Ints) -> int:
    """Write groups with room for the item into `out`, from a random one on; return how many."""
    low, span, count = draft.low[item], draft.high[item] - draft.low[item] + 1, 0
    first = _draw(draft, span)
    for k in range(first, first + span):
        group = low + k - span * (k >= span)
        if draft.left[group] >= draft.tours.sizes[item] and count < draft.most_options:
            out[count], count = group, count + 1
    return count


@lean_kernel
def members(draft: PlacesDraft, group: int, out: Ints) -> int:
    """Write the items of a group into `out`, and return how many they are."""
    count, item = 0, draft.first_item[group]
    while item < len(draft.x) and draft.low[item] <= group:
        if draft.x[item] == group:
            out[count], count = item, count + 1
        item += 1
    return count


@inline
def _apart(draft: PlacesDraft, stop: int, other: int) -> int:
    """About how far two stops are from each other, from 0 to 1,000."""
    one, two, most = draft.profiles[stop], draft.profiles[other], 0
    for landmark in range(len(one)):
        most = max(most, abs(one[landmark] - two[landmark]))
    return most


@lean_kernel
def distance(draft: PlacesDraft, item: int, other: int) -> float:
    """How far two items are from each other. One that is loose counts where it was."""
    one = draft.x[item] if draft.x[item] != NONE else draft.came_from[item]
    two = draft.x[other] if draft.x[other] != NONE else draft.came_from[other]
    return float(_apart(draft, draft.tours.stops[one], draft.tours.stops[two]))


@inline
def _loosen(draft: PlacesDraft, item: int) -> None:
    _move(draft, item, NONE)
    draft.loose[draft.n_loose] = item
    draft.n_loose += 1


@lean_kernel
def _force(draft: PlacesDraft, item: int, group: int) -> None:
    """Move an item to a group. Those that must make way change places with it, or become loose."""
    home, sizes = draft.x[item], draft.tours.sizes
    _move(draft, item, group)
    if draft.left[group] < 0:
        others = draft._listed[: members(draft, group, draft._listed)]
        first = _draw(draft, len(others))
        for k in range(len(others)):
            other = others[(first + k) % len(others)]
            if other != item and draft.left[group] < 0:
                if draft.left[home] >= sizes[other] and _draw(draft, 2):
                    _move(draft, other, home)
                else:
                    _loosen(draft, other)


@lean_kernel
def ruin(draft: PlacesDraft, seed: int) -> None:
    """Send a random item to a random group, and take out others of one of its lists.

    Those lie around the stop that it left, or anywhere. They may then follow it.
    """
    tours, draft.random = draft.tours, seed
    item = _draw(draft, len(draft.x))
    centre, low = tours.at[item], draft.low[item]
    group = low + _draw(draft, draft.high[item] - low + 1)
    if tours.rooms[group] >= tours.sizes[item] and _chance(draft) < _FORCED:
        _force(draft, item, group)
    else:
        _loosen(draft, item)
    first, end = tours.list_starts[item], tours.list_starts[item + 1]
    tour = tours.lists[first + _draw(draft, end - first)]
    others = tours.items[tours.item_starts[tour] : tours.item_starts[tour + 1]]
    share, radius = min(draft.most_taken / len(others), 1) * (1 - _chance(draft)), np.inf
    if draft.most_taken and _chance(draft) < _NEARBY:
        for _ in range(int(min(1 / share, len(others)))):  # the least of so many is that quantile
            stop = tours.at[others[_draw(draft, len(others))]]
            radius = min(radius, _apart(draft, centre, stop) if stop != NONE else 0)
        share = 1.0
    for other in others[: len(others) * (share > 0)]:
        movable = other < len(draft.x) and draft.came_from[other] == _UNMOVED
        if movable and _chance(draft) < share and _apart(draft, centre, tours.at[other]) <= radius:
            _loosen(draft, other)
    for other in draft.moved[: draft.n_moved]:
        _reprice(draft, other)


@lean_kernel
def recreate(draft: PlacesDraft, seed: int) -> None:
    """Put each loose item where it adds least for each loose piece that the group could give.

    The scarce items come first. Now and then either preference is dropped, for variety.
    """
    sizes, draft.random = draft.tours.sizes, seed
    scarce_first, by_piece = _chance(draft) < _USUALLY, _chance(draft) < _USUALLY
    while draft.n_loose:
        item, wanted = draft.loose[_draw(draft, draft.n_loose)], 0.0
        for other in draft.loose[: draft.n_loose * scarce_first]:
            item = other if draft.sizes[other] > draft.sizes[item] else item
        for other in draft.loose[: draft.n_loose * by_piece]:
            wanted += sizes[other] * (draft.low[other] == draft.low[item])
        least, best, most = np.inf, NONE, draft.limit - draft.cost
        for group in draft._found[: options(draft, item, draft._found)]:
            pieces = min(draft.left[group], wanted) or 1.0
            added = price(draft, item, group, min(least * pieces, most))
            if added < most and added / pieces < least:
                least, best = added / pieces, group
        if best == NONE:
            return
        draft.put(item, best)


_STEPS = Steps(
    take, put, price, keep, undo, options, members, distance, ruin=ruin, recreate=recreate
)
