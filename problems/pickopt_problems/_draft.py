"""The contract between ruin and recreate and a problem whose genome is "groups"."""

from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any

import numpy as np
from numba import extending, types

from pickopt.kit import Floats, Ints, Partial, Struct, caller

_INT, _FLOAT, _VECTOR = types.int64, types.float64, types.int64[::1]


@dataclass(frozen=True)
class Steps:
    """The functions by which ruin and recreate changes a problem's `Draft`.

    Each is compiled or plain Python, and takes the draft before the arguments named here.

    Parameters
    ----------
    take
        `(item)`: take an item out of its group, set its `x` to -1, and update the cost.
    put
        `(item, group)`: put a loose item into a group, and update the cost.
    price
        `(item, group, bound)`: what `put` would add, penalty included. Infinite if the item may not
        join the group; it may also be infinite if it would be above `bound`.
    keep
        `()`: make the changes since the last `keep` final.
    undo
        `()`: go back to the last `keep`. Some items may still be loose.
    options
        `(item, out)`: write the groups worth trying into `out`, and return how many they are.
    members
        `(group, out)`: write the group's items into `out`, and return how many they are.
    distance
        `(item, other)`: a number that is small if the two belong together.
    valid
        `()`: return False to reject a draft in which no item is loose.
    best
        `()`: called when the kept draft is the best so far.
    ruin, recreate
        `(seed)`: the problem's own operators, which are then the default.
    cost_with
        `(group, added, removed)`: what a group of a `Partition` would cost with one item more and
        one less, where -1 stands for none. The recreate `ejection` needs it. Under a soft
        constraint it may add an estimate of what the change would add to that penalty.
    """

    take: Callable[..., None]
    put: Callable[..., None]
    price: Callable[..., float]
    keep: Callable[..., None]
    undo: Callable[..., None]
    options: Callable[..., int]
    members: Callable[..., int]
    distance: Callable[..., float]
    valid: Callable[..., bool] | None = None
    best: Callable[..., None] | None = None
    ruin: Callable[..., None] | None = None
    recreate: Callable[..., None] | None = None
    cost_with: Callable[..., float] | None = None


# For each step: the type of its answer, and those of its arguments after the draft.
_TYPES: dict[str, tuple[Any, ...]] = {
    "take": (types.none, _INT),
    "put": (types.none, _INT, _INT),
    "price": (_FLOAT, _INT, _INT, _FLOAT),
    "keep": (types.none,),
    "undo": (types.none,),
    "options": (_INT, _INT, _VECTOR),
    "members": (_INT, _INT, _VECTOR),
    "distance": (_FLOAT, _INT, _INT),
    "valid": (types.boolean,),
    "best": (types.none,),
    "ruin": (types.none, _INT),
    "recreate": (types.none, _INT),
    "cost_with": (_FLOAT, _INT, _INT, _INT),
}


class Draft(Struct):
    """The working solution of ruin and recreate: items in groups, some of them loose.

    A problem's `draft()` returns a subclass with its own state, whose steps keep `x` and `cost`
    current. If the search may pass through infeasible solutions, they also keep `excess`, and a
    price counts `penalty` for each unit of it. A ruin or recreate only reads the attributes, and
    changes the draft by `take` and `put`.

    Parameters
    ----------
    x
        The genome to start from.
    steps
        The functions that change it.
    **members
        The first values of attributes. Those left out are 0 or empty.

    Attributes
    ----------
    x
        Each item's group, or -1 while it is loose.
    cost, excess, penalty
        The objective, the violation of the constraints, and the price of a unit of violation.
    soft_excess, soft_penalty, soft_weight
        For a soft constraint, such as due times: its violation, and the price of a unit of it,
        which the search steers. A solution with such a violation is still feasible, and its
        objective is `cost + soft_weight * soft_excess`. Without one, all three are 0.
    limit
        The change is rejected if `penalised_cost()` ends above this.
    temperature
        The present temperature of the annealing.
    loose, n_loose
        `loose[:n_loose]` are the items that were taken out.
    items
        The items that this search may move.
    sizes
        How much room each item takes.
    n_groups
        Groups have the numbers below this.
    t_start, t_end, iterations
        The temperatures and the budget that suit the problem.
    group_ranks
        If not empty, the number that each group gets in the genome. It lets a draft keep its
        groups in a sequence without numbering them anew at each change.
    in_python
        Whether the steps hold the GIL, so that threads would only take turns.
    """

    x: Ints
    cost: float
    excess: float
    penalty: float
    limit: float
    temperature: float
    loose: Ints
    n_loose: int
    items: Ints
    sizes: Floats
    n_groups: int
    t_start: float
    t_end: float
    iterations: int
    in_python: int
    soft_excess: float
    soft_penalty: float
    soft_weight: float
    group_ranks: Ints
    _movable: Ints
    _found: Ints
    _listed: Ints
    _take: Partial
    _put: Partial
    _price: Partial
    _keep: Partial
    _undo: Partial
    _options: Partial
    _members: Partial
    _distance: Partial
    _valid: Partial
    _best: Partial
    _ruin: Partial
    _recreate: Partial

    def __init__(self, x: Ints, steps: Steps, **members: Any) -> None:
        size = len(x)
        defaults = {"n_groups": max(size, int(x.max(initial=0)) + 1), "sizes": np.ones(size)}
        super().__init__(x=x, limit=np.inf, loose=np.empty(size, np.int64), **defaults | members)
        self._found, self._listed = np.empty(self.n_groups, np.int64), np.empty(size, np.int64)
        self.restrict(self.items if "items" in members else np.arange(size))
        for step in fields(steps):
            if function := getattr(steps, step.name):
                setattr(self, f"_{step.name}", Partial(function, _signature(self, step.name)))
                self.in_python |= not hasattr(function, "py_func")

    def has_own(self, step: str) -> bool:
        """Whether the problem gave this optional `step`."""
        return bool(getattr(self, f"_{step}"))

    def restrict(self, items: Ints) -> None:
        """Let the search move only these `items`."""
        self.items, self._movable = items, np.zeros(len(self.x), np.int64)
        self._movable[items] = 1

    if TYPE_CHECKING:

        def __getattr__(self, method: str) -> Any: ...


class Partition(Draft):
    """A draft whose cost is the sum of its groups' costs, whatever their numbers.

    So parts of it can be searched side by side, and groups of different solutions put together.
    The cost may include a constant. A subclass also writes `load`. It takes `x`, `steps` and
    `members` as a `Draft` does.

    Attributes
    ----------
    costs, loads
        Each group's cost, and the sum of its items' `sizes`.
    room
        The largest load of a feasible group.
    changed, n_changed
        `changed[:n_changed]` are the groups that changed since the last `keep`.
    worth
        About what each item adds to the cost of a group.
    """

    costs: Floats
    loads: Floats
    room: float
    changed: Ints
    n_changed: int
    worth: Floats
    _cost_with: Partial

    def load(self, x: Ints, items: Ints) -> None:
        """Become the solution `x`, in which only `items`, some of its whole groups, may move."""
        raise NotImplementedError


def _signature(draft: Draft | type[Draft], step: str) -> Any:
    """The numba signature of a step on this kind of draft."""
    answer, *arguments = _TYPES[step]
    return answer(draft.numba_type, *arguments)


# A subclass is the same pointer, so these enter its functions directly.
_call_take, _call_put, _call_price, _call_keep, _call_options, _call_distance, _call_valid = (
    caller(_signature(Draft, step))
    for step in ("take", "put", "price", "keep", "options", "distance", "valid")
)
_call_cost_with = caller(_signature(Draft, "cost_with"))


def _array_method(function: Callable[..., Ints]) -> None:
    """Make `function` a method of `Draft` that returns an array, which `Draft.method` cannot."""

    def choose(draft: Any, number: Any) -> Any:
        return function if "_listed" in draft.members else None

    name, how = function.__name__, {"inline": "always", "jit_options": {"_nrt": True}}
    extending.overload_method(type(Draft.numba_type), name, strict=False, **how)(choose)
    setattr(Draft, name, function)


@Draft.method
def penalised_cost(draft: Draft) -> float:
    """The cost with both penalties, by which a change is accepted or rejected."""
    return draft.cost + draft.penalty * draft.excess + draft.soft_penalty * draft.soft_excess


@Draft.method
def may_move(draft: Draft, item: int) -> bool:
    """Whether `item` is among `items`."""
    return 0 <= item < len(draft.x) and draft._movable[item] != 0


@Draft.method
def take(draft: Draft, item: int) -> bool:
    """Make `item` loose. False if it is loose already, or is not among `items`."""
    if not 0 <= item < len(draft.x):
        raise IndexError("take: there is no such item")
    if draft.x[item] < 0 or not draft._movable[item]:
        return False
    _call_take(draft._take, (draft, item))
    draft.loose[draft.n_loose] = item
    draft.n_loose += 1
    return True


@Draft.method
def price(draft: Draft, item: int, group: int, bound: float = np.inf) -> float:
    """What a loose `item` would add in `group`. Infinite if barred, and perhaps if over `bound`."""
    if not (0 <= item < len(draft.x) and 0 <= group < draft.n_groups and draft.x[item] < 0):
        raise IndexError("price and put need a loose item and the number of a group")
    return _call_price(draft._price, (draft, item, group, bound))


@Draft.method
def put(draft: Draft, item: int, group: int) -> None:
    """Put a loose `item` into `group`. The last of `loose` takes its place there."""
    if not draft.price(item, group, np.inf) < np.inf:
        raise IndexError("put: the item may not join that group, as its infinite price says")
    _call_put(draft._put, (draft, item, group))
    draft.n_loose -= 1
    for slot in range(draft.n_loose):
        if draft.loose[slot] == item:
            draft.loose[slot] = draft.loose[draft.n_loose]


@Draft.method
def distance(draft: Draft, item: int, other: int) -> float:
    """A number that is small if `item` and `other` belong together."""
    if not (0 <= item < len(draft.x) and 0 <= other < len(draft.x)):
        raise IndexError("distance: there is no such item")
    return _call_distance(draft._distance, (draft, item, other))


@Draft.method
def _list_options(draft: Draft, item: int) -> int:
    """Write the groups worth trying for `item` into `_found`, and return how many they are."""
    if not 0 <= item < len(draft.x):
        raise IndexError("options: there is no such item")
    return _call_options(draft._options, (draft, item, draft._found))


@Draft.method
def _list_members(draft: Draft, group: int) -> int:
    """Write the items of `group` into `_listed`, and return how many they are."""
    if not 0 <= group < draft.n_groups:
        raise IndexError("members: there is no such group")
    return _call_options(draft._members, (draft, group, draft._listed))


@_array_method
def options(draft: Draft, number: int) -> Ints:
    """The groups worth trying for the item of this `number`. The next call overwrites them."""
    return draft._found[: draft._list_options(number)]


@_array_method
def members(draft: Draft, number: int) -> Ints:
    """The items of the group of this `number`. The next call overwrites them."""
    return draft._listed[: draft._list_members(number)]


@Partition.method
def cost_with(draft: Partition, group: int, added: int, removed: int) -> float:
    """What `group` would cost with the item `added` and without `removed`; -1 stands for none."""
    known = 0 <= group < draft.n_groups and min(added, removed) >= -1
    if not (known and max(added, removed) < len(draft.x)):
        raise IndexError("cost_with: there is no such group or item")
    if (added >= 0 and draft.x[added] == group) or (removed >= 0 and draft.x[removed] != group):
        raise IndexError("cost_with: add an item from outside the group, remove one from inside")
    return _call_cost_with(draft._cost_with, (draft, group, added, removed))


@Draft.method
def whole(draft: Draft) -> bool:
    """Whether every item is placed, in a way that the problem allows."""
    return not draft.n_loose and (not draft._valid or _call_valid(draft._valid, (draft,)))


@Draft.method
def settle(draft: Draft, accepted: bool) -> None:
    """For the search: keep the changes since the last call if `accepted`, or else undo them."""
    _call_keep(draft._keep if accepted else draft._undo, (draft,))
    draft.n_loose = 0


@Draft.method
def mark_best(draft: Draft) -> None:
    """For the search: tell the problem that this is the best draft so far."""
    if draft._best:
        _call_keep(draft._best, (draft,))


@Draft.method
def own_ruin(draft: Draft, seed: int) -> None:
    """Run the problem's own ruin with this `seed`, if it has one."""
    if draft._ruin:
        _call_take(draft._ruin, (draft, seed))


@Draft.method
def own_recreate(draft: Draft, seed: int) -> None:
    """Run the problem's own recreate with this `seed`, if it has one."""
    if draft._recreate:
        _call_take(draft._recreate, (draft, seed))
