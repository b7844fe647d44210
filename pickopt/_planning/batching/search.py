"""Run an algorithm on the batching problem."""

from collections.abc import Mapping, Sequence

import numpy as np

from pickopt._common.errors import InputError, UnsupportedError
from pickopt._common.types import Progress
from pickopt._contracts.algorithm import Algorithm, Result, make_algorithm, run_checked
from pickopt._contracts.registry import lookup, name_of
from pickopt._contracts.settings import describe, section
from pickopt._model.instance import PickList
from pickopt._model.layouts.base import Layout
from pickopt._planning.batching.pools import fits


class Search:
    """An algorithm, and the problem that it gets. `router` and `problem` are the latter's keys."""

    def __init__(self, algorithm: object, settings: Mapping[str, object], preset: str) -> None:
        own = {
            k: v for k, v in settings.items() if k.partition(".")[0] not in ("router", "problem")
        }
        self.algorithm = _configured(algorithm, own, preset)
        router, changes = settings.get("router"), section(settings, "router")
        if router is None and changes:
            key = f"batching.router.{next(iter(changes))}"
            raise InputError(f"setting {key!r} needs the setting 'batching.router' beside it")
        self._router = None if router is None else _configured(router, changes, preset)
        given, base = settings.get("problem", "batching"), lookup("problem", "batching")
        self._problem = lookup("problem", given) if isinstance(given, str) else given
        if not (isinstance(self._problem, type) and issubclass(self._problem, base)):
            raise InputError(f"batching.problem {given!r} is no subclass of {base.__name__}")
        self._keywords = section(settings, "problem")

    def describe(self) -> dict[str, object]:
        described = describe(self.algorithm, "batching")
        described["batching.problem"] = name_of(self._problem, "problem")
        described["batching.router"] = self._router and name_of(type(self._router), "router")
        return described | (describe(self._router, "batching.router") if self._router else {})

    def run(
        self,
        orders: Sequence[PickList],
        layout: Layout,
        room: float,
        seed: int,
        jobs: int | None,
        progress: Progress | None,
    ) -> tuple[list[list[int]], Result | None]:
        """The orders of each list. One that is larger than `room` goes alone."""
        small = [k for k, order in enumerate(orders) if fits(order.volume, room)]
        alone = [[k] for k, order in enumerate(orders) if not fits(order.volume, room)]
        if not small:
            return alone, None
        problem = self._problem([orders[k] for k in small], layout, room, router=self._router)
        result = run_checked(self.algorithm, problem, seed)
        if not result.feasible:
            name = name_of(type(self.algorithm), "batching")
            raise UnsupportedError(f"{name} found no lists that meet the problem's constraints")
        groups: dict[int, list[int]] = {}
        for index, group in zip(small, np.asarray(result.x).tolist(), strict=True):
            groups.setdefault(group, []).append(index)
        return sorted([*groups.values(), *alone]), result


def _configured(given: object, changes: Mapping[str, object], preset: str) -> Algorithm:
    algorithm = make_algorithm("router", given, preset)
    return algorithm.replace(changes) if changes else algorithm
