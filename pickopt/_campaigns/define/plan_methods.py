"""The levels batching, strategy and front, whose runs end in plans."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from msgspec import structs

from pickopt._campaigns.define.campaign import CHOICES, Campaign, Configuration
from pickopt._campaigns.define.methods import (
    WARM_UP_GENERATIONS,
    AlgorithmMethod,
    Method,
    Part,
    ResolvedMethod,
    given_goal,
    idle_in,
    outcome_of,
    plan_figures,
    prepare_wave,
    shared_goal,
    with_measures,
    with_picker,
    without,
)
from pickopt._campaigns.define.own_costs import own_costs
from pickopt._campaigns.results.plans import PICKER_KEYS
from pickopt._campaigns.results.records import Outcome
from pickopt._campaigns.results.store import pack
from pickopt._common.clock import clock
from pickopt._common.errors import InputError, UnsupportedError
from pickopt._common.types import Genome
from pickopt._contracts.algorithm import Algorithm, Result
from pickopt._contracts.genomes import genome_fault, score
from pickopt._contracts.measures import measures_for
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
from pickopt._files.settings_toml import dotted
from pickopt._model.instance import Instance
from pickopt._model.plan import Plan
from pickopt._planning.fronts.front import front, prepare_front
from pickopt._planning.solving.request import Request
from pickopt._planning.solving.solve import solve
from pickopt._planning.steps.batcher import Batcher
from pickopt._planning.steps.pipeline import STEPS, Steps
from pickopt._planning.steps.step import Step, StepChoice

_BRIEF_SEARCH = {"seconds": 1, "n_iter": 2000, "n_eval": 2000}  # for a strategy's own
_WARM_UP_EVALUATIONS = 300  # of a front


@dataclass(frozen=True, kw_only=True)
class StrategyMethod(Method):
    """The level strategy: the arguments of `solve`, and how the instance is prepared for it."""

    strategy: Any
    router: Any
    selector: Any
    batching: "StepChoice | None"
    picker: Mapping[str, Any]  # under the `PICKER_KEYS`
    preset: str

    @classmethod
    def of(cls, campaign: Campaign, point: Configuration, budget: Mapping[str, Any]) -> Self:
        if point.algorithm is not None:
            raise InputError("the level strategy takes strategy, router and selector, no algorithm")
        own = dict(point.settings)
        batching = own.pop("batching", None) if point.batching is None else point.batching
        limits = budget if is_search(batching) else without(budget, "batching")
        return cls(
            settings={**shared_goal(campaign, own, point.strategy), **own, **limits},
            strategy=point.strategy,
            router=point.router,
            selector=point.selector,
            batching=batching,
            picker=point.given(*PICKER_KEYS),
            preset=point.preset_name,
        )

    @classmethod
    def check(cls, campaign: Campaign) -> None:
        if campaign.problem is not None:
            raise InputError(
                "problem: a strategy takes strategy.routing_problem as a setting instead"
            )
        super().check(campaign)

    def resolve(self, instance: Instance) -> ResolvedMethod:
        choice = self.strategy, self.router, self.selector, self.preset
        own, steps = without(self.settings, *STEPS), self._steps()
        request = Request(instance := with_picker(instance, self.picker), *choice, own)
        strategy, wave = request.strategy, request.wave
        settings: dict[str, Any] = {"strategy": name_of(type(strategy), "strategy")}
        settings |= request.values()
        parts = dict(request.parts)
        objects: list[tuple[str, object]] = list(parts.items())
        idle = request.idle() | steps.idle_settings()
        settings |= steps.describe()
        for kind, step in steps.given.items():
            objects.append((kind, [step.method, section(self.settings, kind)]))
            parts |= _search_of(step, kind)
        resolved = ResolvedMethod(
            settings | dict(self.picker),
            [*objects, *self.picker.items()],
            idle,
            parts=parts,
            warnings=_fixed_seed_warning(steps.batcher),
            goal=given_goal(strategy, wave),
            instance=instance,
        )
        always = {*measures_for(instance)} - {"staged-volume"}  # which 0.1.0 did not store
        return with_measures(resolved, self.measures, always)

    def run(self, instance: Instance, part: Part, seed: int) -> Outcome:
        instance, steps = with_picker(instance, self.picker), self._steps()
        choice = self.strategy, self.router, self.selector
        own = without(self.settings, *STEPS)
        start = clock()
        instance, result = steps.run(instance, seed, jobs=1)
        plan = solve(instance, *choice, preset=self.preset, settings=own, seed=seed, jobs=1)
        seconds = clock() - start
        figures = plan_figures(instance, plan, self.measures)
        request = Request(instance, *choice, self.preset, own, seed, jobs=1)
        figures |= own_costs(request.strategy, request.wave, plan)
        if result and self.settings.get("batching.problem") is not None:
            figures["batching_cost"] = float(result.cost)
        return Outcome(
            "finished",
            cost=plan.time,
            seconds=seconds,
            figures=figures | {"carried": plan.carried, "lists": len(plan.tours)},
            solution=[tour.list for tour in plan.tours],
            plan=_packed(plan),
        )

    def _brief_limits(self) -> dict[str, Any]:
        searches = ["router", "selector", *(["batching"] if is_search(self.batching) else [])]
        limits = {f"{name}.n_gen": WARM_UP_GENERATIONS for name in searches}
        for key, value in self.settings.items():
            limit = _BRIEF_SEARCH.get(key.rpartition(".")[2])
            if limit and value and key.startswith("strategy."):
                limits[key] = limit
        return limits

    def with_fill(self, fill: float) -> Self:
        if self.batching is None:
            return self
        return replace(self, settings={"batching.fill": fill, **self.settings})

    def _steps(self) -> Steps:
        own = section(self.settings, "batching")
        if self.batching is None and own:
            raise InputError(f'setting batching.{next(iter(own))} needs batching = "..." beside it')
        return Steps(self.settings, self.preset, batching=self.batching)


class BatchingMethod(AlgorithmMethod):
    """The level batching: a rule or a search, whose lists one router and one problem score."""

    takes_wave = True

    @classmethod
    def of(cls, campaign: Campaign, point: Configuration, budget: Mapping[str, Any]) -> Self:
        unlimited = super().of(campaign, point, {})
        return super().of(campaign, point, budget) if is_search(point.algorithm) else unlimited

    @classmethod
    def check(cls, campaign: Campaign) -> None:
        for key in without(dotted(campaign.wave), "router"):
            raise InputError(f"wave: {key} has no part in batching; only the router has")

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
        warnings = _fixed_seed_warning(batcher)
        resolved = ResolvedMethod(settings, objects, idle, parts=parts, warnings=warnings)
        return with_measures(resolved, self.measures)

    def run(self, instance: Instance, part: Part, seed: int) -> Outcome:
        router = self._router(instance)
        batcher = self._batcher(router)
        start = clock()
        batched, result = batcher.rebatch(instance, seed, jobs=1)
        seconds = clock() - start
        plan = solve(batched, "traditional", router, jobs=1)
        assert plan.lists is not None
        number = {order: k for k, made in enumerate(plan.lists) for order in made.orders}
        genome = np.array([number[order.id] for order in instance.orders()])
        figures = plan_figures(batched, plan, self.measures)
        if "staged-volume" not in self.measures:  # nothing is carried
            del figures["staged_volume"]
        cost = plan.distance
        if make := self._scoring_problem():
            genome = np.asarray(result.x, dtype=int) if result else genome  # it may heed numbers
            room = instance.picker.room(0)
            problem: Any = make(instance.orders(), instance.layout, room, router=router, jobs=1)
            problem.set_times(instance.picker, instance.release_times, instance.due_times)
            cost = figures["batching_cost"] = _cost_of(problem, genome)
        outcome = outcome_of(result or Result.at_once(genome, cost, seconds), cost, seconds)
        figures = outcome.figures | figures | {"lists": len(plan.lists)}
        return structs.replace(
            outcome, figures=figures, solution=genome.tolist(), plan=_packed(plan)
        )

    def _brief_limits(self) -> dict[str, Any]:
        return super()._brief_limits() if is_search(self.algorithm) else {}

    def with_fill(self, fill: float) -> Self:
        return replace(self, settings={"fill": fill, **self.settings})

    def _scoring_problem(self) -> Callable[..., AnyProblem] | None:
        """The campaign's own problem. Without one, the cost is the plan's distance."""
        return self._problem_maker() if self.problem is not None or self.problem_keywords else None

    def _router(self, instance: Instance) -> Algorithm:
        return prepare_wave(instance, self.wave).wave.router

    def _batcher(self, router: Algorithm) -> Batcher:
        """Make the `Batcher`, refusing settings that only the campaign as a whole may give."""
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


@dataclass(frozen=True, kw_only=True)
class FrontMethod(Method):
    """The arguments of `front`, and how the instance is prepared for it."""

    algorithm: Any
    picker: Mapping[str, Any]  # under the `PICKER_KEYS`

    @classmethod
    def of(cls, campaign: Campaign, point: Configuration, budget: Mapping[str, Any]) -> Self:
        if point.preset_name != "default":
            raise InputError("the level front has no preset; set that of a part, as router.preset")
        own = dotted(point.settings)
        shared = {"front.measures", *(["front.n_eval", "front.seconds"] if budget else [])}
        for key in own.keys() & shared:
            raise InputError(f"setting {key} would make the configurations' runs unequal")
        limits = {key if "." in key else f"front.{key}": value for key, value in budget.items()}
        settings = shared_goal(campaign, own, point.strategy) | point.given(*CHOICES[1:])
        picker = point.given(*PICKER_KEYS)
        return cls(settings=settings | own | limits, algorithm=point.algorithm, picker=picker)

    @classmethod
    def check(cls, campaign: Campaign) -> None:
        if campaign.problem is not None:
            raise InputError("problem: a front takes front.problem as a setting instead")
        if campaign.objective is not None:
            raise InputError("objective: fronts are ranked by hypervolume; name their `measures`")
        super().check(campaign)

    def resolve(self, instance: Instance) -> ResolvedMethod:
        instance, measures = with_picker(instance, self.picker), list(self.measures.values())
        request = prepare_front(instance, measures, self.settings, algorithm=self.algorithm)
        objects = [
            ("strategy", request.strategy),
            ("router", request.wave.router),
            ("selector", request.wave.selector),
            ("front", [measures, self.algorithm, dict(self.settings)]),
            *self.picker.items(),
        ]
        settings = request.described(request.wave) | dict(self.picker)
        settings |= Steps(self.settings).describe()
        return ResolvedMethod(settings, objects, request.idle)

    def run(self, instance: Instance, part: Part, seed: int) -> Outcome:
        instance, measures = with_picker(instance, self.picker), list(self.measures.values())
        start = clock()
        found = front(instance, measures, self.algorithm, settings=self.settings, seed=seed, jobs=1)
        seconds = clock() - start
        return Outcome(
            "finished",
            cost=float(found.values[0, 0]),  # the indicators depend on the other runs
            seconds=seconds,
            figures={"evaluations": int(found.evaluations), "plans": len(found)},
            solution=found.values.tolist(),
            plan=pack(render_json({"plans": [plan_to_dict(plan) for plan in found]})),
        )

    def _brief_limits(self) -> dict[str, Any]:
        return {"front.n_eval": _WARM_UP_EVALUATIONS, "front.seconds": None}

    def with_fill(self, fill: float) -> Self:
        if "batching" not in self.settings:
            return self
        return replace(self, settings={"batching.fill": fill, **self.settings})


def is_search(batching: "StepChoice | None") -> bool:
    """Whether a batching is a search. The others are rules, which take no budget."""
    return batching is not None and Batcher(batching).searches


def _search_of(step: Step, prefix: str) -> dict[str, Configurable]:
    """The step's search under `prefix`, or nothing if it is a rule."""
    return {prefix: step.method} if isinstance(step.method, Algorithm) else {}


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
