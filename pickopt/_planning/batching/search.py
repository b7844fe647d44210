"""Run an algorithm on the batching problem."""

import inspect
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

from pickopt._common.errors import InputError, UnsupportedError
from pickopt._common.types import Progress
from pickopt._contracts.algorithm import Algorithm, Result, make_algorithm, run_checked
from pickopt._contracts.registry import lookup, name_of
from pickopt._contracts.settings import describe, section
from pickopt._model.instance import PickList
from pickopt._model.layouts.base import Layout

_OF_THE_PROBLEM = "router", "problem"


class Search:
    """An algorithm, and how to make its problem."""

    def __init__(self, algorithm: object, settings: Mapping[str, object], preset: str) -> None:
        own = {k: v for k, v in settings.items() if k.partition(".")[0] not in _OF_THE_PROBLEM}
        self.algorithm = _configured(algorithm, own, preset)
        router, changes = settings.get("router"), section(settings, "router")
        if router is None and changes:
            key = f"batching.router.{next(iter(changes))}"
            raise InputError(f"setting {key!r} needs the setting 'batching.router' beside it")
        self._router = None if router is None else _configured(router, changes, preset)
        given, base = settings.get("problem", "batching"), lookup("problem", "batching")
        self._problem: Any = lookup("problem", given) if isinstance(given, str) else given
        if not (isinstance(self._problem, type) and issubclass(self._problem, base)):
            raise InputError(f"batching.problem {given!r} is no subclass of {base.__name__}")
        self._keywords = section(settings, "problem")
        try:
            inspect.signature(self._problem).bind_partial(**self._keywords)
        except TypeError as error:
            raise InputError(f"batching.problem {self._problem.__name__} {error}") from None

    def describe(self, router: Algorithm | None = None) -> dict[str, object]:
        """`router` is the one that the problem chose for its layout, once that is known."""
        described = describe(self.algorithm, "batching")
        described["batching.problem"] = name_of(self._problem, "problem")
        described |= {f"batching.problem.{key}": value for key, value in self._keywords.items()}
        router = router or self._router
        described["batching.router"] = router and name_of(type(router), "router")
        return described | (describe(router, "batching.router") if router else {})

    def run(
        self,
        orders: Sequence[PickList],
        layout: Layout,
        room: float,
        seed: int,
        jobs: int | None,
        progress: Progress | None,
    ) -> tuple[list[list[int]], Result, Algorithm]:
        """The orders of each list, the result, and the router that scored the lists."""
        report = progress and partial(progress, "batching")
        problem = self._problem(
            orders, layout, room, router=self._router, jobs=jobs, progress=report, **self._keywords
        )
        result = run_checked(self.algorithm, problem, seed)
        if not result.feasible:
            name = name_of(type(self.algorithm), "batching")
            raise UnsupportedError(f"{name} found no lists that meet the problem's constraints")
        return problem.batches(result.x), result, problem.router


def _configured(given: object, changes: Mapping[str, object], preset: str) -> Algorithm:
    algorithm = make_algorithm("router", given, preset)
    return algorithm.replace(changes) if changes else algorithm
