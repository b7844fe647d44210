"""Run an algorithm on the batching problem."""

from collections.abc import Mapping, Sequence

from pickopt._common.errors import InputError, UnsupportedError
from pickopt._common.types import Progress
from pickopt._contracts.algorithm import Algorithm, Result, make_algorithm, run_checked
from pickopt._contracts.parameters import with_parameters
from pickopt._contracts.registry import name_of
from pickopt._contracts.roles import problem_class
from pickopt._contracts.settings import describe, describe_part, section
from pickopt._model.instance import PickList
from pickopt._model.layouts.base import Layout
from pickopt._native.workers import listen
from pickopt._planning.batching.lists import TeamAndTimes

_OF_THE_PROBLEM = "router", "problem"
_STEPS_SHOWN = 1000


class BatchingSearch:
    """An algorithm, and how to make the batching problem that it solves."""

    def __init__(self, given: object, settings: Mapping[str, object], preset: str) -> None:
        own = {k: v for k, v in settings.items() if k.partition(".")[0] not in _OF_THE_PROBLEM}
        algorithm = make_algorithm("batching", given, preset)
        seed = own.get("seed") if "seed" in algorithm.settings else own.pop("seed", None)
        self.algorithm = algorithm.replace(own) if own else algorithm
        self.seed = getattr(self.algorithm, "seed", None) if seed is None else seed

        router, changes = settings.get("router"), section(settings, "router")
        if router is None and changes:
            key = f"batching.router.{next(iter(changes))}"
            raise InputError(f"setting {key!r} needs the setting 'batching.router' beside it")
        self._router = None if router is None else make_algorithm("router", router, preset)
        if self._router and changes:
            self._router = self._router.replace(changes)

        problem = settings.get("problem", "batching")
        self._problem = problem_class(problem, "batching", "batching.problem")
        if keywords := section(settings, "problem"):
            self._problem = with_parameters("problem", self._problem, keywords, "batching.problem")

    @property
    def parts(self) -> list[Algorithm]:
        return [self.algorithm, *([self._router] if self._router else [])]

    def describe(self, router: Algorithm | None = None) -> dict[str, object]:
        """The settings that repeat it. `router` is the problem's choice, once that is known."""
        router = router or self._router
        return {
            **describe(self.algorithm, "batching"),
            **describe_part("problem", self._problem, "batching.problem"),
            **describe_part("router", router, "batching.router"),
        }

    def idle_settings(self) -> dict[str, str]:
        idle = {key: why for key, why in self.algorithm.idle_settings().items() if key != "seed"}
        if self._router:
            idle |= {f"router.{key}": why for key, why in self._router.idle_settings().items()}
        return {f"batching.{key}": why for key, why in idle.items()}

    def run(
        self,
        orders: Sequence[PickList],
        layout: Layout,
        room: float,
        times: TeamAndTimes,
        seed: int,
        jobs: int | None,
        progress: Progress | None,
    ) -> tuple[list[list[int]], Result, Algorithm]:
        """The orders of each list, the result, and the router that scored the lists."""

        def report(done: float, total: float = 1) -> None:
            if progress and total:
                progress("batching", int(_STEPS_SHOWN * done / total), _STEPS_SHOWN)

        problem = self._problem(
            orders, layout, room, router=self._router, jobs=jobs, progress=progress and report
        )
        if times.matter:  # not by the constructor, which a subclass may have replaced
            problem.set_times(*times)
        before = listen(report)
        try:
            result = run_checked(self.algorithm, problem, seed)
        finally:
            listen(before)
        if not result.feasible:
            name = name_of(type(self.algorithm), "batching")
            raise UnsupportedError(f"{name} found no lists that meet the problem's constraints")
        return problem.batches(result.x), result, problem.router
