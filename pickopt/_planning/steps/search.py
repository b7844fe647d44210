"""Run an algorithm on the problem of a step."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from pickopt._common.errors import InputError, UnsupportedError
from pickopt._common.types import Progress
from pickopt._contracts.algorithm import Algorithm, Result, make_algorithm, run_checked
from pickopt._contracts.parameters import with_parameters
from pickopt._contracts.registry import name_of
from pickopt._contracts.roles import problem_class
from pickopt._contracts.settings import describe, describe_part, section
from pickopt._native.workers import listen

_OF_THE_PROBLEM = "router", "problem"
_ANSWERS = {"slotting": "slots", "sourcing": "sources", "batching": "lists"}
_STEPS_SHOWN = 1000


class Search:
    """An algorithm, and how to make the problem that it solves."""

    def __init__(
        self, kind: str, given: object, settings: Mapping[str, object], preset: str
    ) -> None:
        own = {k: v for k, v in settings.items() if k.partition(".")[0] not in _OF_THE_PROBLEM}
        algorithm = make_algorithm(kind, given, preset)
        seed = own.get("seed") if "seed" in algorithm.settings else own.pop("seed", None)
        self._kind, self.algorithm = kind, algorithm.replace(own) if own else algorithm
        self.seed: Any = getattr(self.algorithm, "seed", None) if seed is None else seed

        router, changes = settings.get("router"), section(settings, "router")
        if router is None and changes:
            key = f"{kind}.router.{next(iter(changes))}"
            raise InputError(f"setting {key!r} needs the setting '{kind}.router' beside it")
        self._router = None if router is None else make_algorithm("router", router, preset)
        if self._router and changes:
            self._router = self._router.replace(changes)

        self._problem = problem_class(settings.get("problem", kind), kind, f"{kind}.problem")
        if keywords := section(settings, "problem"):
            self._problem = with_parameters("problem", self._problem, keywords, f"{kind}.problem")

    @property
    def parts(self) -> list[Algorithm]:
        return [self.algorithm, *([self._router] if self._router else [])]

    def describe(self, router: Algorithm | None = None) -> dict[str, object]:
        """The settings that repeat it. `router` is the problem's choice, once that is known."""
        return {
            **describe(self.algorithm, self._kind),
            **describe_part("problem", self._problem, f"{self._kind}.problem"),
            **describe_part("router", router or self._router, f"{self._kind}.router"),
        }

    def idle_settings(self) -> dict[str, str]:
        idle = {key: why for key, why in self.algorithm.idle_settings().items() if key != "seed"}
        if self._router:
            idle |= {f"router.{key}": why for key, why in self._router.idle_settings().items()}
        return {f"{self._kind}.{key}": why for key, why in idle.items()}

    def run(
        self, pose: Callable[[Any], Any], seed: int, progress: Progress | None
    ) -> tuple[Any, Result]:
        """The problem and its result. `pose` makes it from its class, which has the router."""

        def report(done: float, total: float = 1) -> None:
            if progress and total:
                progress(self._kind, int(_STEPS_SHOWN * done / total), _STEPS_SHOWN)

        problem = pose(partial(self._problem, router=self._router, progress=progress and report))
        before = listen(report)
        try:
            result = run_checked(self.algorithm, problem, seed)
        finally:
            listen(before)
        if not result.feasible:
            name, answer = name_of(type(self.algorithm), self._kind), _ANSWERS[self._kind]
            raise UnsupportedError(f"{name} found no {answer} that meet the problem's constraints")
        return problem, result
