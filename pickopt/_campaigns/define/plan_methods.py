"""The levels batching and strategy, whose runs end in a plan."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from time import perf_counter
from typing import Any, Self

import numpy as np
from msgspec import structs

from pickopt._campaigns.define.methods import (
    WARM_UP_GENERATIONS,
    Part,
    ResolvedMethod,
    idle_in,
    outcome_of,
    prepare_wave,
    problem_maker,
    without,
)
from pickopt._campaigns.results.records import Outcome
from pickopt._campaigns.results.store import pack
from pickopt._common.errors import InputError, UnsupportedError
from pickopt._common.types import Genome
from pickopt._contracts.algorithm import Algorithm, Result
from pickopt._contracts.genomes import genome_fault, score
from pickopt._contracts.problem import AnyProblem
from pickopt._contracts.registry import name_of
from pickopt._contracts.settings import (
    Configurable,
    describe,
    describe_part,
    require_preset,
    section,
)
from pickopt._files.documents import render_json
from pickopt._files.plan_json import plan_to_dict
from pickopt._model.instance import Instance
from pickopt._model.plan import Plan
from pickopt._planning.batching.batcher import Batcher, Batching
from pickopt._planning.idle import idle_settings
from pickopt._planning.plans import resolved_settings
from pickopt._planning.solve import prepare, solve

_BRIEF_SEARCH = {"seconds": 1, "n_iter": 2000, "n_eval": 2000}  # for a strategy's own


@dataclass(frozen=True)
class StrategyMethod:
    """The level strategy: the arguments of `solve`, and how the instance is prepared for it."""

    strategy: Any
    router: Any
    selector: Any
    batching: "Batching | None"
    carry_ahead: int | None
    preset: str
    settings: Mapping[str, Any]

    def resolve(self, instance: Instance) -> ResolvedMethod:
        choice = self.strategy, self.router, self.selector, self.preset
        own = without(self.settings, "batching")
        strategy, wave = prepare(self._with_picker(instance), *choice, own)
        settings: dict[str, Any] = {"strategy": name_of(type(strategy), "strategy")}
        settings |= resolved_settings(strategy, wave)
        parts: dict[str, Configurable] = {
            "strategy": strategy,
            "router": wave.router,
            "selector": wave.selector,
        }
        objects: list[tuple[str, object]] = list(parts.items())
        idle = idle_settings(strategy, wave)
        if batcher := self._batcher():
            idle |= batcher.idle_settings()
            settings |= batcher.describe()
            objects.append(("batching", [batcher.method, section(self.settings, "batching")]))
            parts |= _search_of(batcher, "batching")
        if self.carry_ahead is not None:
            settings["carry_ahead"] = self.carry_ahead
            objects.append(("carry_ahead", self.carry_ahead))
        return ResolvedMethod(
            settings, objects, idle, parts=parts, warnings=_fixed_seed_warning(batcher)
        )

    def run(self, instance: Instance, part: Part, seed: int) -> Outcome:
        instance, batcher = self._with_picker(instance), self._batcher()
        choice = self.strategy, self.router, self.selector
        own = without(self.settings, "batching")
        start = perf_counter()
        if batcher:
            instance = batcher.rebatch(instance, seed, jobs=1)[0]
        plan = solve(instance, *choice, preset=self.preset, settings=own, seed=seed, jobs=1)
        seconds = perf_counter() - start
        assert plan.staged_volume is not None
        return Outcome(
            "finished",
            cost=plan.time,
            seconds=seconds,
            figures={
                "time": plan.time,
                "distance": plan.distance,
                "carried": plan.carried,
                "staged_volume": plan.staged_volume,
                "lists": len(plan.tours),
            },
            solution=[tour.list for tour in plan.tours],
            plan=_packed(plan),
        )

    def for_warm_up(self) -> Self:
        searches = ["router", "selector", *(["batching"] if is_search(self.batching) else [])]
        limits = {f"{name}.n_gen": WARM_UP_GENERATIONS for name in searches}
        for key, value in self.settings.items():
            limit = _BRIEF_SEARCH.get(key.rpartition(".")[2])
            if limit and value and key.startswith("strategy."):
                limits[key] = limit
        return replace(self, settings={**self.settings, **limits})

    def with_fill(self, fill: float) -> Self:
        if self.batching is None:
            return self
        return replace(self, settings={"batching.fill": fill, **self.settings})

    def _with_picker(self, instance: Instance) -> Instance:
        if self.carry_ahead is None:
            return instance
        return replace(instance, picker=replace(instance.picker, carry_ahead=self.carry_ahead))

    def _batcher(self) -> Batcher | None:
        own = section(self.settings, "batching")
        if self.batching is None and own:
            raise InputError(f'setting batching.{next(iter(own))} needs batching = "..." beside it')
        return None if self.batching is None else Batcher(self.batching, own, self.preset)


@dataclass(frozen=True)
class BatchingMethod:
    """The level batching: a rule or a search, whose lists one router and one problem score."""

    problem: Any
    wave: Mapping[str, Any]  # the router and its settings
    algorithm: Batching
    preset: str
    settings: Mapping[str, Any]

    @property
    def problem_keywords(self) -> dict[str, Any]:
        return section(self.settings, "problem")

    def resolve(self, instance: Instance) -> ResolvedMethod:
        router = self._router(instance)
        batcher = self._batcher(router)
        described = batcher.describe().items()
        settings = {key.replace("batching", "algorithm", 1): value for key, value in described}
        settings["wave.router"] = name_of(type(router), "router")
        settings |= describe(router, "wave.router")
        objects = [
            ("problem", self.problem),
            ("algorithm", batcher.method),
            ("wave.router", router),
        ]
        objects.append(
            ("algorithm", without(self.settings, *getattr(batcher.method, "settings", ())))
        )
        if judge := self._scoring_problem():
            settings |= describe_part("problem", judge, "problem")
            objects.append(("problem", judge))
        idle = {f"wave.router.{key}": why for key, why in router.idle_settings().items()}
        idle |= idle_in(batcher.method, self.preset)
        parts = _search_of(batcher, "")
        return ResolvedMethod(
            settings, objects, idle, parts=parts, warnings=_fixed_seed_warning(batcher)
        )

    def run(self, instance: Instance, part: Part, seed: int) -> Outcome:
        router = self._router(instance)
        batcher = self._batcher(router)
        start = perf_counter()
        batched, result = batcher.rebatch(instance, seed, jobs=1)
        seconds = perf_counter() - start
        plan = solve(batched, "traditional", router, jobs=1)
        assert plan.lists is not None
        number = {order: k for k, made in enumerate(plan.lists) for order in made.orders}
        genome = np.array([number[order.id] for order in instance.orders()])
        cost = plan.distance
        if judge := self._scoring_problem():
            genome = np.asarray(result.x, dtype=int) if result else genome  # it may heed numbers
            room = instance.picker.room(0)
            problem = judge(instance.orders(), instance.layout, room, router=router, jobs=1)
            cost = _cost_of(problem, genome)
        outcome = outcome_of(result or Result.at_once(genome, cost, seconds), cost, seconds)
        figures = outcome.figures | {"distance": plan.distance, "lists": len(plan.lists)}
        return structs.replace(
            outcome, figures=figures, solution=genome.tolist(), plan=_packed(plan)
        )

    def for_warm_up(self) -> Self:
        limits = {"n_gen": WARM_UP_GENERATIONS} if is_search(self.algorithm) else {}
        return replace(self, settings={**self.settings, **limits})

    def with_fill(self, fill: float) -> Self:
        return replace(self, settings={"fill": fill, **self.settings})

    def _scoring_problem(self) -> Callable[..., AnyProblem] | None:
        """The campaign's own problem. Without one, the cost is the plan's distance."""
        if self.problem is None and not self.problem_keywords:
            return None
        return problem_maker(self.problem or "batching", "batching", self.problem_keywords)

    def _router(self, instance: Instance) -> Algorithm:
        return prepare_wave(instance, self.wave)[1].router

    def _batcher(self, router: Algorithm) -> Batcher:
        if without(self.settings, "router") != self.settings or "problem" in self.settings:
            raise InputError("set the router for all, under [wave], and the problem beside level")
        if "seed" in self.settings:
            raise InputError("setting seed would make all seeds alike; give the campaign's seeds")
        settings = without(self.settings, "problem")
        if is_search(self.algorithm):
            if self.wave:  # else the problem chooses, and has faster ways than a router object
                settings["router"] = router
            if problem := self._scoring_problem():
                settings["problem"] = problem
        batcher = Batcher(self.algorithm, settings, self.preset)
        method = batcher.method
        require_preset(self.preset, *[method] if isinstance(method, Algorithm) else [])
        return batcher


def is_search(batching: "Batching | None") -> bool:
    """Whether a batching is a search. The others are rules, which take no budget."""
    return batching is not None and Batcher(batching).searches


def _search_of(batcher: Batcher, prefix: str) -> dict[str, Configurable]:
    """The batcher's search under `prefix`, or nothing if it is a rule."""
    return {prefix: batcher.method} if isinstance(batcher.method, Algorithm) else {}


def _fixed_seed_warning(batcher: Batcher | None) -> list[str]:
    """A warning if the batching ignores the campaign's seeds."""
    if batcher is None or batcher.describe().get("batching.seed") is None:
        return []
    return ["the batching has a seed of its own, so all seeds of the campaign get the same lists"]


def _cost_of(problem: AnyProblem, genome: Genome) -> float:
    """The cost of lists under a problem, or `UnsupportedError` if they are infeasible there.

    A rule has never seen the problem, and so may break its bounds or its constraints.
    """
    if not genome_fault(problem, genome):
        cost, violation = score(problem, genome)
        if not violation and math.isfinite(cost):
            return cost
    raise UnsupportedError("the lists do not meet the problem's constraints")


def _packed(plan: Plan) -> bytes:
    """A plan as the store keeps it."""
    return pack(render_json(plan_to_dict(plan)))
