"""The plans of many sketches that differ little, for measures that need a whole `Plan`."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from pickopt import Instance, Pick, Plan, Tour, Wave, measure
from pickopt.kit import Floats, Picks, Sketch, Walk

_TOURS_KEPT, _BATCHINGS_KEPT, _PLANS_KEPT = 4096, 4, 64


class PlanMaker:
    """Makes each tour once.

    The router routes it, unless there is a function for the `length` of a walk to some picks in
    the order given.
    """

    def __init__(self, wave: Wave, length: Callable[[Picks], float] | None = None) -> None:
        self._wave, self._length = wave, length
        self._tour = lru_cache(_TOURS_KEPT)(self._make_tour)
        self._batched = lru_cache(_BATCHINGS_KEPT)(self._batched_instance)
        self._walk = lru_cache(_TOURS_KEPT)(self._find_walk)

    def __reduce__(self) -> tuple[object, ...]:
        return PlanMaker, (self._wave, self._length)

    def __call__(self, sketch: Sketch) -> tuple[Instance, Plan]:
        """The instance that has the sketch's lists, and the plan."""
        lists = tuple(map(tuple, sketch.lists)) if sketch.free == "lists" else None
        own = range(len(lists)) if lists else (index for (index,) in sketch.lists)
        pickers = sketch.pickers or [0] * len(sketch.lists)
        rows = zip(own, sketch.picks, pickers, strict=True)
        tours = [self._tour(lists, index, tuple(picks), picker) for index, picks, picker in rows]
        instance = self._batched(lists)[0]
        return instance, Plan.of(instance, tours, seed=self._wave.seed)

    def _batched_instance(
        self, lists: Sequence[Sequence[int]] | None
    ) -> tuple[Instance, dict[tuple[int, int], Pick]]:
        """Merge the wave's lists as `lists` groups their indices, unless it is None.

        Returns the instance, and its `Pick` for each (list, line) of the wave.
        """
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
        """The tour through `picks` for list `index` of the instance batched into `lists`."""
        (instance, names), (ordered, walk) = self._batched(lists), self._walk(picks)
        name, named = instance.lists[index].id, tuple(map(names.__getitem__, ordered))
        own = [pick.list for pick in named].count(name)
        time = instance.picker.time(walk.distance, own, len(named) - own)
        return replace(walk, list=name, time=time, picks=named, picker=picker)

    def _find_walk(self, picks: Picks) -> tuple[Picks, Tour]:
        """The picks in walking order, and a tour that has the walk's path and length."""
        if self._length:
            path: Any = _LazyPath(self._wave, picks)
            return picks, Tour("", self._length(picks), 0.0, (), path)
        tour = self._wave.tour(0, picks)
        return self._wave.picks(tour), tour


class _LazyPath(Sequence[Any]):
    """The path to some picks, found when it is first read: that takes long, and few measures do."""

    def __init__(self, wave: Wave, picks: Picks) -> None:
        self._wave, self._picks = wave, picks

    @cached_property
    def _path(self) -> Walk:
        stops = [self._wave.stops[index][line] for index, line in self._picks]
        return self._wave.instance.layout.walk(np.array(stops, dtype=np.int64))

    def __getitem__(self, index: Any) -> Any:
        return self._path[index]

    def __len__(self) -> int:
        return len(self._path)

    def __add__(self, other: Sequence[Any]) -> Walk:
        return (*self._path, *other)

    def __radd__(self, other: Sequence[Any]) -> Walk:
        return (*other, *self._path)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Sequence) and self._path == tuple(other)

    def __hash__(self) -> int:
        return hash(self._path)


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
