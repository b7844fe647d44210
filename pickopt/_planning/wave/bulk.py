"""Route many whole lists in one call of a router's `route_lists`, with no problem for each."""

import math
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from pickopt._common.errors import PluginError
from pickopt._common.types import Walk
from pickopt._contracts.algorithm import Algorithm
from pickopt._contracts.registry import name_of
from pickopt._model.instance import Instance


def route_in_bulk(
    router: Algorithm, instance: Instance, lists: range
) -> Iterator[tuple[int, tuple[int, ...], float, float, Walk]]:
    """The fields of each list's `Route`."""
    table = instance._table
    starts = table.starts[lists.start : lists.stop + 1]
    rows, starts = slice(starts[0], starts[-1]), starts - starts[0]
    owners = np.repeat(np.arange(len(lists)), np.diff(starts))
    by_stop = np.lexsort((table.stops[rows], owners))
    stops = table.stops[rows][by_stop]
    is_new = (np.diff(stops, prepend=-1) != 0) | (np.diff(owners, prepend=-1) != 0)
    bounds = np.searchsorted(owners[is_new], np.arange(len(lists) + 1))

    genomes, costs, paths = router.route_lists(instance.layout, bounds, stops[is_new])
    firsts = np.repeat(bounds[:-1], np.diff(bounds))
    whole = len(genomes) == len(firsts) and len(costs) == len(paths) == len(lists)
    turns = np.argsort(genomes + firsts) if whole else firsts  # when each stop is visited
    if not (
        whole
        and ((genomes + firsts)[turns] == np.arange(len(turns))).all()
        and (firsts[turns] == firsts).all()
    ):
        name = name_of(type(router), "router")
        raise PluginError(f"{name}: route_lists must return a tour, cost and path for each list")

    walked = by_stop[np.argsort(turns[is_new.cumsum() - 1], kind="stable")]
    lines, volumes = (walked - starts[owners]).tolist(), table.volumes[rows].tolist()
    for index, (first, stop), cost, path in zip(
        lists, pairwise(starts.tolist()), costs, paths, strict=True
    ):
        room = instance.picker.room(math.fsum(volumes[first:stop]))
        yield index, tuple(lines[first:stop]), float(cost), max(room, 0.0), path
