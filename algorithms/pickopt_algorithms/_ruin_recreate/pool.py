"""Feasible groups, each once: those that a chain has met, or all that there are."""

import numpy as np

from pickopt.kit import STEP, Floats, Ints, Struct, lean_kernel, scramble
from pickopt_problems import Partition


class GroupPool(Struct):
    """Group k has the items `items[starts[k]:starts[k + 1]]`. A full pool takes no more."""

    slots: Ints  # a hash table of their numbers
    keys: Ints
    starts: Ints
    items: Ints
    costs: Floats
    count: int

    def __init__(self, bits: int) -> None:
        super().__init__(
            slots=np.zeros(2 << bits, np.int64),
            keys=np.zeros(1 << bits, np.int64),
            starts=np.zeros((1 << bits) + 1, np.int64),
            items=np.zeros(6 << bits, np.int64),
            costs=np.zeros(1 << bits),
        )


@lean_kernel
def _add(pool: GroupPool, members: Ints, cost: float) -> None:
    """Add a group, unless the pool has it already or is full."""
    new = pool.count
    start = end = pool.starts[new]
    if new == len(pool.keys) or start + len(members) >= len(pool.items):
        return
    key = 0
    for item in members:
        pool.items[end], end = item, end + 1
        key += np.int64(scramble((item + 1) * STEP))  # type: ignore[assignment]
    slot = key & (len(pool.slots) - 1)
    while pool.slots[slot] and pool.keys[pool.slots[slot] - 1] != key:
        slot = (slot + 1) & (len(pool.slots) - 1)
    if end > start and not pool.slots[slot]:
        pool.keys[new], pool.costs[new], pool.starts[new + 1] = key, cost, end
        pool.slots[slot] = pool.count = new + 1


@lean_kernel
def add_groups(groups: Ints, pool: GroupPool, draft: Partition) -> None:
    """Add those of the draft's groups that are feasible."""
    for group in groups:
        if draft.loads[group] <= draft.room:
            _add(pool, draft.members(group), draft.costs[group])


@lean_kernel
def add_changed(pool: GroupPool, draft: Partition) -> None:
    """Add the groups that changed since the draft was last kept."""
    add_groups(draft.changed[: draft.n_changed], pool, draft)


@lean_kernel
def add_all(pool: GroupPool, other: GroupPool) -> None:
    """Add the groups of another pool."""
    for k in range(other.count):
        _add(pool, other.items[other.starts[k] : other.starts[k + 1]], other.costs[k])


@lean_kernel
def count_groups(sizes: Floats, room: float, path: Ints, most: int) -> int:
    """How many subsets of the ascending `sizes` fit `room`, up to `most`. `path` is scratch."""
    count = depth = item = 0
    while count < most:
        if item < len(sizes) and sizes[item] <= room:
            path[depth], room = item, room - sizes[item]
            count, depth, item = count + 1, depth + 1, item + 1
        elif depth:
            depth -= 1
            room, item = room + sizes[path[depth]], path[depth] + 1
        else:
            break
    return count


@lean_kernel
def add_every_group(pool: GroupPool, draft: Partition, by_size: Ints, path: Ints) -> None:
    """Add every group that fits, going through them as `count_groups` does."""
    for item in by_size:
        draft.take(item)
    depth = rank = 0
    while True:
        if rank < len(by_size) and draft.loads[0] + draft.sizes[by_size[rank]] <= draft.room:
            draft.put(by_size[rank], 0)
            _add(pool, draft.members(0), draft.costs[0])
            path[depth], depth, rank = rank, depth + 1, rank + 1
        elif depth:
            depth -= 1
            draft.take(by_size[path[depth]])
            rank = path[depth] + 1
        else:
            break
    draft.settle(False)
