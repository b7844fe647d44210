"""The levels routing, selection and sequencing: one algorithm on one kind of problem."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self, cast

from pickopt._campaigns.define.methods import (
    WARM_UP_GENERATIONS,
    Part,
    ResolvedMethod,
    given_goal,
    idle_in,
    outcome_of,
    plan_figures,
    prepare_wave,
    problem_maker,
    with_measures,
    without,
)
from pickopt._campaigns.results.records import Outcome
from pickopt._common.clock import clock
from pickopt._common.errors import InputError, UnsupportedError
from pickopt._contracts.algorithm import Algorithm, make_algorithm, run_checked
from pickopt._contracts.genomes import score
from pickopt._contracts.measures import Measure
from pickopt._contracts.problem import AnyProblem
from pickopt._contracts.registry import name_of
from pickopt._contracts.settings import describe, describe_part, require_preset, section
from pickopt._model.instance import Instance
from pickopt._planning.idle import idle_settings
from pickopt._planning.plans import resolved_settings
from pickopt._planning.strategies.base import Strategy
from pickopt._planning.wave import Wave


@dataclass(frozen=True)
class ProblemMethod:
    """The levels routing, selection and sequencing: one algorithm on one kind of problem."""

    level: str
    problem: Any
    wave: Mapping[str, Any]  # settings of `solve` that define a selection or sequencing problem
    algorithm: Any
    preset: str
    settings: Mapping[str, Any]
    seeks_optimum: bool = False
    measures: Mapping[str, Measure] = field(default_factory=dict)  # at the level sequencing

    @property
    def _kind(self) -> str:
        """The registered kind of the algorithm. A sequencer is registered as a router."""
        return "selector" if self.level == "selection" else "router"

    @property
    def problem_keywords(self) -> dict[str, Any]:
        return section(self.settings, "problem")

    def resolve(self, instance: Instance) -> ResolvedMethod:
        algorithm, problem = self._algorithm(), self._problem_maker()
        idle = idle_in(algorithm, self.preset)
        settings = {
            **describe_part("problem", problem, "problem"),
            "algorithm": name_of(type(algorithm), self._kind),
            **describe(algorithm, "algorithm"),
        }
        objects = [("problem", problem), ("algorithm", algorithm)]
        goal = None
        if self.level != "routing":
            strategy, wave = self._wave(instance, algorithm)
            goal = given_goal(strategy, wave)
            competes = wave.selector is algorithm
            for key, value in resolved_settings(strategy, wave).items():
                if not (competes and key.startswith("selector")):
                    settings[f"wave.{key}"] = value
            objects += [("wave.strategy", strategy), ("wave.router", wave.router)]
            objects += [("algorithm" if competes else "wave.selector", wave.selector)]
            for key, reason in idle_settings(strategy, wave).items():
                if key in self.wave:
                    idle[f"wave.{key}"] = reason
                elif competes and key.startswith("selector.inner"):
                    idle[key.removeprefix("selector.")] = reason
            idle.pop("objective", None)  # not the configuration's doing
        parts = {"": algorithm}
        resolved = ResolvedMethod(settings, objects, idle, self.seeks_optimum, parts, goal=goal)
        return with_measures(resolved, self.measures)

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
        if self.level == "sequencing":
            plan = cast(Any, problem).plan(result.x)
            outcome.figures.update(plan_figures(instance, plan, self.measures))
        return outcome

    def for_warm_up(self) -> Self:
        return replace(self, settings={**self.settings, "n_gen": WARM_UP_GENERATIONS})

    def with_fill(self, fill: float) -> Self:
        return self

    def measuring(self, measures: Mapping[str, Measure]) -> Self:
        return replace(self, measures=measures)

    def _algorithm(self) -> Algorithm:
        """A new algorithm with the preset, the settings and what `wave` sets for all."""
        algorithm = make_algorithm(self._kind, self.algorithm, self.preset)
        require_preset(self.preset, algorithm)
        if "problem" in self.settings:
            raise InputError("set the problem for all, beside level; only its keywords may differ")
        settings = without(self.settings, "problem")
        if self._kind == "selector":
            # The objective is part of the problem, and so the same for every configuration.
            if "objective" in settings:
                raise InputError("set the objective for all, as selector.objective under [wave]")
            shared = section(self.wave, "selector")
            if "objective" in algorithm.settings:
                shared.setdefault("objective", "time")
            settings |= shared
        return algorithm.replace(settings) if settings else algorithm

    def _wave(self, instance: Instance, algorithm: Algorithm) -> tuple[Strategy, Wave]:
        """The wave that a selection or sequencing problem is built on."""
        settings, selector = dict(self.wave), None
        if self._kind == "selector":
            settings.pop("selector.objective", None)
            given = self._problem_maker() if self.problem_keywords else self.problem
            settings["strategy.selection_problem"], selector = given, algorithm
        return prepare_wave(instance, settings, selector)

    def _problem_maker(self) -> Callable[..., AnyProblem]:
        return problem_maker(self.problem, self.level, self.problem_keywords)

    def _problem(self, instance: Instance, part: Part, algorithm: Algorithm) -> AnyProblem:
        """The problem, with the data that every algorithm needs made ready off the clock."""
        chosen = self._problem_maker()
        if self.level == "routing":
            problem = chosen(layout=instance.layout, lines=instance.lists[part[0]].lines)
            problem.distances  # noqa: B018
            return problem
        wave = self._wave(instance, algorithm)[1]
        if self.level == "selection":
            return wave.selection_problem(wave.route(part[0]), part[1])
        wave.routes()
        return chosen(wave)


def _why_no_proof(problem: AnyProblem) -> str | None:
    """Why the exact algorithm's answer to this problem proves no optimum; None if it does."""
    router = problem.wave.router if hasattr(problem, "wave") else None
    if router is None or router.is_policy or name_of(type(router), "router") == "exact":
        return None
    return "a heuristic router scores the selections, so none is proven best"
