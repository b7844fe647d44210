"""Small batching problems, and their optima by brute force."""

import math
from functools import cache

import numpy as np

from pickopt import BlocksLayout, Line, PickList
from support import optimal_length

FLOOR = BlocksLayout(aisles=5, blocks=1, positions_per_block=9)


def random_orders(count, seed, layout=FLOOR, volumes=(1, 2, 3), most_lines=2):
    random = np.random.default_rng(seed)

    def line(order):
        place = int(random.integers(layout.aisles)), int(random.integers(layout.positions))
        return Line("sku", place, float(random.choice(volumes)), order=str(order))

    return [
        PickList(str(order), [line(order) for _ in range(random.integers(1, most_lines + 1))])
        for order in range(count)
    ]


def least_total(orders, capacity, length):
    """Over all partitions. `length(lines)` is what a list costs."""

    @cache
    def of_list(mask):
        lines = [line for k, order in enumerate(orders) if mask >> k & 1 for line in order.lines]
        fits = math.fsum(line.volume for line in lines) <= capacity + 1e-9
        return length(lines) if fits else math.inf

    @cache
    def least(mask):
        first = mask & -mask
        lists = [part for part in range(1, mask + 1) if part & first and part & mask == part]
        return min((of_list(part) + least(mask ^ part) for part in lists), default=0.0)

    return least(2 ** len(orders) - 1)


def shortest_total(orders, layout, capacity):
    return least_total(orders, capacity, optimal_length(layout))
