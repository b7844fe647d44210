"""What a search is told about a batching problem: which orders are alike, and how long to run."""

from typing import NamedTuple

import numpy as np

from pickopt import Algorithm, BlocksLayout
from pickopt.kit import Ints, Layout, name_of
from pickopt_problems._batching.scorer import Places

_LANDMARKS = 32
_STOPS_AT_ONCE = 500
MANY_ORDERS = 400  # more are searched in parts
_TIME_FOR_100_ORDERS, _MOST_TIME = 18e6, 45e6
_TIME_FOR_SLOW_ROUTER = 18e6  # the most that a small problem gets to make up for it
_MORE_UNDER_DUES = 4_000  # iterations for each of the first 20 orders


def profiles_of(places: Places, layout: Layout) -> Ints:
    """For each order, how near it comes to some stops spread over the floor, from 0 to 1,000."""
    stops = places.stops
    picked = np.linspace(0, len(stops) - 1, min(len(stops), _LANDMARKS)).astype(int)
    landmarks = stops[picked]
    rows = [np.zeros((0, len(landmarks)))]
    for start in range(0, len(stops), _STOPS_AT_ONCE):
        matrix = layout.distances(np.append(landmarks, stops[start : start + _STOPS_AT_ONCE]))
        either_way = np.minimum(matrix, matrix.T)
        rows.append(either_way[1 + len(landmarks) :, 1 : 1 + len(landmarks)])
    ways = np.concatenate(rows)
    ways *= 1000 / (ways.max(initial=0) or 1)
    profiles = [ways[own].min(axis=0, initial=1000) for own in places.each]
    return np.array(profiles, dtype=np.int64).reshape(len(places.each), len(landmarks))


class Effort(NamedTuple):
    """Default budgets. They come from a model of the work, so that a seed repeats anywhere."""

    iterations: int  # of ruin and recreate, on two cores
    evaluations: int  # of whole genomes, on one


def effort_of(
    places: Places, x: Ints, layout: Layout, router: Algorithm, compiled: bool, has_dues: bool
) -> Effort:
    """The default budgets, if the lists are like those of the genome `x`.

    `compiled` says whether the router's length is. Times are in microseconds.
    """
    size, n_lists = len(x), max(len(np.unique(x)), 1)
    visits = {(group, k) for group, own in zip(x.tolist(), places.each, strict=True) for k in own}
    per_list = size / n_lists
    route = routing_time(len(visits) / n_lists, layout, router, compiled) + 0.004 * per_list
    chains = 0.9 * min(8 / max(per_list, 1), 1) ** 2  # the share of ruins that start an ejection
    taken = 1.2 + 1.2 * max(2, 0.4 * per_list)
    # Among many orders, the cache knows few of the lists that an ejection tries.
    routes = 19 + 14 * min(per_list, 8) * (size > MANY_ORDERS)
    timing = 0.01 * n_lists * has_dues
    iteration = chains * (5 + routes * route) + (1 - chains) * taken * (0.5 + 3 * route)
    iteration += 12 * timing
    evaluation = 0.2 + 0.005 * size + 1.2 * route + 2 * timing
    allowed = min(_TIME_FOR_100_ORDERS * (size / 100) ** 2, _MOST_TIME)
    least, more = 2000 if compiled else 100, 0
    if compiled:
        allowed = max(allowed, min(allowed * (route / 2 - 1), _TIME_FOR_SLOW_ROUTER))
        more = _MORE_UNDER_DUES * min(size, 20) * has_dues * (route < 10)
    iterations, evaluations = int(allowed / iteration), int(allowed / 2 / evaluation)
    return Effort(least + more + iterations, 10 * least + more + evaluations)


def routing_time(stops: float, layout: Layout, router: Algorithm, compiled: bool) -> float:
    """About how many microseconds the router takes for a list of so many stops."""
    name = name_of(type(router), "router")
    exact = name == "exact"
    if not compiled:
        return 200 if exact or router.is_policy else 2000
    if name == "exact-graph":
        return 20
    if not isinstance(layout, BlocksLayout) or not (exact or router.is_policy):
        return 0.3 + 0.008 * stops**2 if layout.symmetric else 5 + 0.02 * stops**2
    if exact and layout.blocks > 1:
        return 0.6 + 0.3 * min(layout.aisles, stops) * 6.5 ** (layout.blocks - 2)
    return 0.2 + 0.005 * (stops + layout.aisles)
