"""Put a solution together from groups of different ones: set partitioning, by HiGHS.

scipy is slow to load, so each function imports what it needs of it.
"""

import math
import sys
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from pickopt.kit import Floats, Ints, clock
from pickopt_algorithms._ruin_recreate.pool import (
    GroupPool,
    add_all,
    add_every_group,
    add_groups,
    count_groups,
)
from pickopt_problems import Partition

_POOL_BITS = 17
_MOST_TO_LIST = 100_000
_LARGEST_MEAN_GROUP = 4.5  # beyond, the relaxation is too weak for HiGHS to find anything
_COLUMNS, _NODES = 1000, 50
_SAME = 1e-6
# Where recombining cannot pay. A pivot on 10 items takes about as long as an evaluation.
_ITEMS_A_PIVOT, _LEAST_PIVOTS = 10, 1000
_LEAST_EVALUATIONS = 100  # for each item; a search with fewer gains more by going on
_SECONDS_TO_LOAD = 0.5
_WIDEST_GAP = 0.5  # to the relaxation, in mean costs of a group


class Allowance(NamedTuple):
    """What recombining may take. But for the deadline, it is the same on any machine."""

    spent: int  # evaluations of the search so far, with which its own work must be in proportion
    left: int  # evaluations
    deadline: float  # by `clock`


def recombine(
    pools: Sequence[GroupPool], draft: Partition, allowed: Allowance, chains_agree: bool
) -> tuple[Ints | None, int]:
    """A better solution than the feasible one in `draft`, or None; and the evaluations made.

    If few groups fit, all are priced, and as many as a solution has count as one evaluation. Else
    the groups of `pools` are used, unless the `chains_agree` on one solution.
    """
    pool, size, used = GroupPool(_POOL_BITS), len(draft.x), np.unique(draft.x)
    loading = 0 if "scipy.optimize" in sys.modules else _SECONDS_TO_LOAD
    if size > _LARGEST_MEAN_GROUP * len(used) or clock() + loading > allowed.deadline:
        return None, 0
    if chains_agree and draft.soft_weight:  # blind to the soft constraint, it would prove nothing
        return None, 0
    add_groups(used, pool, draft)
    by_size, path = np.argsort(draft.sizes, kind="stable"), np.zeros(size, np.int64)
    most = min(allowed.spent, allowed.left * len(used), _MOST_TO_LIST)
    count, evaluations = count_groups(draft.sizes[by_size], draft.room, path, most), 0
    if count < most:
        add_every_group(pool, draft, by_size, path)
        evaluations = math.ceil(count / len(used))
    elif chains_agree or (allowed.spent < _LEAST_EVALUATIONS * size and not draft.in_python):
        return None, 0
    for other in pools:
        add_all(pool, other)
    fewest = math.ceil(draft.sizes.sum() / draft.room - 1e-9)
    matrix, costs = _incidence_matrix(pool, size), pool.costs[: pool.count]
    return _best_partition(matrix, costs, len(used), fewest, allowed), evaluations


def _best_partition(
    matrix: Any, costs: Floats, n_own: int, fewest: int, allowed: Allowance
) -> Ints | None:
    """Solve set partitioning with at least `fewest` columns, and return each item's group.

    None unless that beats the first `n_own` columns, which are the present solution.
    """
    from scipy.optimize import Bounds, LinearConstraint, milp

    own, to_beat = np.arange(n_own), costs[:n_own].sum()
    bound, reduced = _solve_relaxation(matrix, costs, fewest, own, allowed)
    gap, seconds = to_beat - bound, allowed.deadline - clock()
    is_hopeless = gap > _WIDEST_GAP * to_beat / n_own and (reduced <= gap).sum() > _COLUMNS
    if gap < _SAME or is_hopeless or seconds <= 0:
        return None
    # A group whose reduced cost is above the gap is in no better solution.
    best = np.argsort(reduced, kind="stable")[:_COLUMNS]
    columns = np.union1d(own, best[reduced[best] <= gap])
    found = milp(
        costs[columns],
        integrality=1,
        bounds=Bounds(0, 1),
        constraints=[
            LinearConstraint(matrix[:, columns], 1, 1),
            LinearConstraint(np.ones(len(columns)), fewest),
        ],
        options={"node_limit": _NODES, "time_limit": seconds, "mip_rel_gap": 0, "presolve": False},
    )
    if found.x is None or found.fun > to_beat - _SAME:
        return None
    items, groups = matrix[:, columns[found.x > 0.5]].nonzero()
    return groups[np.argsort(items)].astype(np.int64)


def _incidence_matrix(pool: GroupPool, size: int) -> Any:
    """A row for each item and a column for each group."""
    from scipy.sparse import csc_array

    starts = pool.starts[: pool.count + 1]
    entries = (
        np.ones(starts[-1]),
        pool.items[: starts[-1]].astype(np.int32),
        starts.astype(np.int32),
    )
    return csc_array(entries, shape=(size, pool.count))


def _solve_relaxation(
    matrix: Any, costs: Floats, fewest: int, active: Ints, allowed: Allowance
) -> tuple[float, Floats]:
    """Solve the LP relaxation by adding columns to the `active` ones: (value, reduced costs).

    At least `fewest` groups are used. The value is infinite if it needs more work than `allowed`.
    """
    from scipy.optimize import linprog

    size = matrix.shape[0]
    pivots = _LEAST_PIVOTS + allowed.spent * _ITEMS_A_PIVOT // size
    while pivots > 0 and (seconds := allowed.deadline - clock()) > 0:
        found = linprog(
            costs[active],
            A_ub=-np.ones((1, len(active))),
            b_ub=[-fewest],
            A_eq=matrix[:, active],
            b_eq=np.ones(size),
            method="highs-ds",
            options={"presolve": False, "maxiter": min(pivots, 2**30), "time_limit": seconds},
        )
        if not found.success:
            break
        pivots -= found.nit
        reduced = costs - matrix.T @ found.eqlin.marginals + found.ineqlin.marginals[0]
        entering = np.setdiff1d(np.flatnonzero(reduced < -_SAME), active)
        if not len(entering):
            return found.fun, reduced
        best_first = entering[np.argsort(reduced[entering], kind="stable")]
        active = np.append(active, best_first[: 3 * size])
    return math.inf, costs
