"""The plans of many sketches that differ little, for measures that need a whole `Plan`."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np

from pickopt import Instance, Pick, Plan, Tour, Wave, measure
from pickopt.kit import Floats, Picks, Sketch

_TOURS_KEPT, _BATCHINGS_KEPT, _PLANS_KEPT = 4096, 4, 64


class PlanMaker:
    """Makes each tour once. Unless `routes`, a tour walks to its picks in the order given."""

    def __init__(self, wave: Wave, routes: bool) -> None:
        self._wave, self._routes = wave, routes
        self._tour = lru_cache(_TOURS_KEPT)(self._make_tour)
        self._batched = lru_cache(_BATCHINGS_KEPT)(self._batch)
        self._walk = lru_cache(_TOURS_KEPT)(self._find_walk)

    def __reduce__(self) -> tuple[object, ...]:
        return PlanMaker, (self._wave, self._routes)

    def __call__(self, sketch: Sketch) -> tuple[Instance, Plan]:
        """The instance that has the sketch's lists, and the plan."""
        lists = tuple(map(tuple, sketch.lists)) if sketch.free == "lists" else None
        own = range(len(lists)) if lists else (index for (index,) in sketch.lists)
        pickers = sketch.pickers or [0] * len(sketch.lists)
        rows = zip(own, sketch.picks, pickers, strict=True)
        tours = [self._tour(lists, index, tuple(picks), picker) for index, picks, picker in rows]
        instance = self._batched(lists)[0]
        return instance, Plan.of(instance, tours, seed=self._wave.seed)

    def _batch(
        self, lists: Sequence[Sequence[int]] | None
    ) -> tuple[Instance, dict[tuple[int, int], Pick]]:
        """The instance with these lists, or else the wave's, and what it calls each line."""
        wave = self._wave
        given = named = [(k, line) for k, x in enumerate(wave.stops) for line in range(len(x))]
        if lists:
            wave, sketch = Sketch(lists, [given], "lists").batched(wave)
            named = list(sketch.picks[0])
        ids = [pick_list.id for pick_list in wave.instance.lists]
        return wave.instance, {a: Pick(ids[k], n) for a, (k, n) in zip(given, named, strict=True)}

    def _make_tour(
        self, lists: Sequence[Sequence[int]] | None, index: int, picks: Picks, picker: int
    ) -> Tour:
        (instance, names), (ordered, walk) = self._batched(lists), self._walk(picks)
        name, named = instance.lists[index].id, tuple(map(names.__getitem__, ordered))
        own = [pick.list for pick in named].count(name)
        time = instance.picker.time(walk.distance, own, len(named) - own)
        return replace(walk, list=name, time=time, picks=named, picker=picker)

    def _find_walk(self, picks: Picks) -> tuple[Picks, Tour]:
        """The picks in walking order, and a tour that has the walk's path and length."""
        wave, layout = self._wave, self._wave.instance.layout
        if self._routes:
            tour = wave.tour(0, picks)
            return wave.picks(tour), tour
        path = layout.walk(np.array([wave.stops[k][line] for k, line in picks], dtype=np.int64))
        return picks, Tour("", layout.length(path), 0.0, (), path)


class PlanMeasures:
    """Writes the values of some measures for the plan of `sketch()` at the end of an array."""

    def __init__(
        self,
        make_plan: PlanMaker,
        functions: Sequence[Callable[[Instance, Plan], float]],
        sketch: Callable[[], Sketch],
    ) -> None:
        self._make_plan, self._functions, self._sketch = make_plan, functions, sketch
        self._known: dict[object, list[float]] = {}  # many moves end where they began

    def __call__(self, values: Floats) -> None:
        sketch = self._sketch()
        key = *map(tuple, sketch.picks), *sketch.lists, *sketch.pickers
        if (found := self._known.pop(key, None)) is None:
            instance, plan = self._make_plan(sketch)
            found = [measure(instance, plan, function) for function in self._functions]
        self._known[key] = values[-len(found) :] = found
        if len(self._known) > _PLANS_KEPT:
            del self._known[next(iter(self._known))]
