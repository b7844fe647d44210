"""The levels routing, selection and sequencing: one algorithm on one kind of problem."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self, cast

from pickopt._campaigns.define.campaign import Campaign, Configuration
from pickopt._campaigns.define.methods import (
    AlgorithmMethod,
    Part,
    ResolvedMethod,
    given_goal,
    idle_in,
    outcome_of,
    plan_figures,
    prepare_wave,
    shared_goal,
    with_measures,
    without,
)
from pickopt._campaigns.results.records import Outcome
from pickopt._common.clock import clock
from pickopt._common.errors import InputError, UnsupportedError
from pickopt._contracts.algorithm import Algorithm, make_algorithm, run_checked
from pickopt._contracts.genomes import score
from pickopt._contracts.problem import AnyProblem
from pickopt._contracts.registry import name_of
from pickopt._contracts.settings import describe, describe_part, require_preset, section
from pickopt._files.settings_toml import dotted
from pickopt._model.instance import Instance
from pickopt._planning.solving.request import Request


@dataclass(frozen=True, kw_only=True)
class ProblemMethod(AlgorithmMethod):
    """One algorithm on one problem. A subclass says how an instance poses that problem."""

    seeks_optimum: bool = False

    makes_plans = False
    has_exact: ClassVar[bool] = False  # whether the algorithm `exact` proves the optimum
    _kind: ClassVar[str] = "router"  # the registered kind of the algorithm

    def resolve(self, instance: Instance) -> ResolvedMethod:
        algorithm, problem = self._algorithm(), self._problem_maker()
        settings = {
            **describe_part("problem", problem, "problem"),
            "algorithm": name_of(type(algorithm), self._kind),
            **describe(algorithm, "algorithm"),
        }
        objects = [("problem", problem), ("algorithm", algorithm)]
        idle = idle_in(algorithm, self.preset)
        return ResolvedMethod(settings, objects, idle, self.seeks_optimum, {"": algorithm})

    def run(self, instance: Instance, part: Part, seed: int) -> Outcome:
        """Solve a fresh problem, so that no run profits from what another has worked out."""
        algorithm = self._algorithm()
        problem = self._problem(instance, part, algorithm)
        if self.seeks_optimum and (reason := algorithm.refusal(problem) or _why_no_proof(problem)):
            return Outcome("refused", reason)
        start = clock()
        result = run_checked(algorithm, problem, seed)
        seconds = clock() - start
        # One judge for all: a nested selector's own score depends on its inner router.
        judge = self._problem(instance, part, algorithm) if self._kind == "selector" else problem
        cost, violation = score(judge, result.x)
        if algorithm.is_policy:  # its walk may be longer than the order of its stops demands
            cost = float(result.cost)
        if violation or not result.feasible or not math.isfinite(cost):
            raise UnsupportedError("the run found no feasible solution")
        outcome = outcome_of(result, cost, seconds)
        if self.makes_plans:
            plan = cast(Any, problem).plan(result.x)
            outcome.figures.update(plan_figures(instance, plan, self.measures))
        return outcome

    def _algorithm(self) -> Algorithm:
        """A new algorithm with the preset and the settings."""
        algorithm = make_algorithm(self._kind, self.algorithm, self.preset)
        require_preset(self.preset, algorithm)
        if "problem" in self.settings:
            raise InputError("set the problem for all, beside level; only its keywords may differ")
        settings = without(self.settings, "problem") | self._set_for_all(algorithm)
        return algorithm.replace(settings) if settings else algorithm

    def _set_for_all(self, algorithm: Algorithm) -> dict[str, Any]:
        """Those settings of the algorithm that are part of the problem."""
        return {}

    def _problem(self, instance: Instance, part: Part, algorithm: Algorithm) -> AnyProblem:
        """The problem, with the data that every algorithm needs made ready off the clock."""
        raise NotImplementedError


class RoutingMethod(ProblemMethod):
    """The level routing: each list is a problem."""

    has_exact = True

    @staticmethod
    def parts(instance: Instance) -> dict[str, Part]:
        return {pick_list.id: (index,) for index, pick_list in enumerate(instance.lists)}

    def _problem(self, instance: Instance, part: Part, algorithm: Algorithm) -> AnyProblem:
        problem = self._problem_maker()(layout=instance.layout, lines=instance.lists[part[0]].lines)
        problem.distances  # noqa: B018
        return problem


class WaveMethod(ProblemMethod):
    """The level sequencing: a problem that is built on a `Wave`, with its router and selector."""

    makes_plans = takes_wave = True

    @classmethod
    def of(cls, campaign: Campaign, point: Configuration, budget: Mapping[str, Any]) -> Self:
        made = super().of(campaign, point, budget)
        return replace(made, wave={**shared_goal(campaign, made.wave, None), **made.wave})

    @classmethod
    def check(cls, campaign: Campaign) -> None:
        super().check(campaign)
        wave = dotted(campaign.wave)
        for key in wave.keys() - without(wave, "batching").keys():
            raise InputError(f"wave: {key} belongs in the options of the instances")

    def resolve(self, instance: Instance) -> ResolvedMethod:
        own = super().resolve(instance)
        algorithm = cast(Algorithm, own.parts[""])
        request = self._request(instance, algorithm)
        strategy, wave = request.strategy, request.wave
        settings, idle, competes = dict(own.settings), dict(own.idle), wave.selector is algorithm
        for key, value in request.values().items():
            if not (competes and key.startswith("selector")):
                settings[f"wave.{key}"] = value
        objects = [*own.objects, ("wave.strategy", strategy), ("wave.router", wave.router)]
        objects += [("algorithm" if competes else "wave.selector", wave.selector)]
        for key, reason in request.idle().items():
            if key in self.wave:
                idle[f"wave.{key}"] = reason
            elif competes and key.startswith("selector.inner"):
                idle[key.removeprefix("selector.")] = reason
        idle.pop("objective", None)  # not the configuration's doing
        goal = given_goal(strategy, wave)
        whole = replace(own, settings=settings, objects=objects, idle=idle, goal=goal)
        return with_measures(whole, self.measures)

    def _request(self, instance: Instance, algorithm: Algorithm) -> Request:
        return prepare_wave(instance, self.wave)

    def _problem(self, instance: Instance, part: Part, algorithm: Algorithm) -> AnyProblem:
        wave = self._request(instance, algorithm).wave
        wave.routes()
        return self._problem_maker()(wave)


class SelectionMethod(WaveMethod):
    """The level selection: each pair of lists is a problem, and the wave's selectors compete."""

    makes_plans, has_exact, _kind = False, True, "selector"

    @classmethod
    def check(cls, campaign: Campaign) -> None:
        super().check(campaign)
        for key in dotted(campaign.wave):
            if key.startswith("selector") and key != "selector.objective":
                raise InputError(
                    f"wave: {key} belongs in a configuration: selectors are what compete"
                )

    @staticmethod
    def parts(instance: Instance) -> dict[str, Part]:
        """No list is in two pairs, so the pairs are independent."""
        ids = [pick_list.id for pick_list in instance.lists]
        return {f"{ids[h]} -> {ids[h + 1]}": (h, h + 1) for h in range(0, len(ids) - 1, 2)}

    def _set_for_all(self, algorithm: Algorithm) -> dict[str, Any]:
        if "objective" in self.settings:
            raise InputError("set the objective for all, as selector.objective under [wave]")
        usual = {"objective": "time"} if "objective" in algorithm.settings else {}
        return usual | section(self.wave, "selector")

    def _request(self, instance: Instance, algorithm: Algorithm) -> Request:
        given = self._problem_maker() if self.problem_keywords else self.problem or self.level
        settings = without(self.wave, "selector") | {"strategy.selection_problem": given}
        return prepare_wave(instance, settings, algorithm)

    def _problem(self, instance: Instance, part: Part, algorithm: Algorithm) -> AnyProblem:
        wave = self._request(instance, algorithm).wave
        return wave.selection_problem(wave.route(part[0]), part[1])


def _why_no_proof(problem: AnyProblem) -> str | None:
    """Why the exact algorithm's answer to this problem proves no optimum; None if it does."""
    router = problem.wave.router if hasattr(problem, "wave") else None
    if router is None or router.is_policy or name_of(type(router), "router") == "exact":
        return None
    return "a heuristic router scores the selections, so none is proven best"
