"""The levels at which one algorithm solves one problem, a built-in one or a user's."""

import copy
import inspect
import math
from collections.abc import Callable, Mapping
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
from pickopt._common.errors import InputError, UnsupportedError, unknown
from pickopt._common.values import brief
from pickopt._contracts.algorithm import Algorithm, make_algorithm, run_checked
from pickopt._contracts.genomes import GenomeKind, genome_kind, score
from pickopt._contracts.parameters import with_parameters
from pickopt._contracts.problem import AnyProblem
from pickopt._contracts.registry import lookup, name_of, registered
from pickopt._contracts.roles import class_of
from pickopt._contracts.settings import describe, describe_part, require_preset, section
from pickopt._files.settings_toml import dotted
from pickopt._model.instance import Instance
from pickopt._planning.solving.request import Request
from pickopt._planning.solving.solve import solve

_KINDS = {"permutation": "router", "bits": "selector", "groups": "batching"}


@dataclass(frozen=True, kw_only=True)
class ProblemMethod(AlgorithmMethod):
    """One algorithm on one problem. A subclass says how an instance poses that problem."""

    seeks_optimum: bool = False

    makes_plans = False
    has_exact: ClassVar[bool] = False  # whether the algorithm `exact` proves the optimum
    genome: ClassVar[GenomeKind] = "permutation"

    def resolve(self, instance: Instance) -> ResolvedMethod:
        algorithm, problem = self._algorithm(instance), self._posed_by(instance)
        settings = {
            **self._described(problem),
            "algorithm": name_of(type(algorithm), *self._kinds(instance)),
            **describe(algorithm, "algorithm"),
        }
        objects = [("problem", problem), ("algorithm", algorithm)]
        idle = idle_in(algorithm, self.preset)
        return ResolvedMethod(settings, objects, idle, self.seeks_optimum, {"": algorithm})

    def run(self, instance: Instance, part: Part, seed: int) -> Outcome:
        """Solve a fresh problem, so that no run profits from what another has worked out."""
        algorithm = self._algorithm(instance)
        problem = self._problem(instance, part, algorithm)
        if self.seeks_optimum and (reason := algorithm.refusal(problem) or _why_no_proof(problem)):
            return Outcome("refused", reason)
        start = clock()
        result = run_checked(algorithm, problem, seed)
        seconds = clock() - start
        # One judge for all: a nested selector's own score depends on its inner router.
        judge = self._problem(instance, part, algorithm) if self.level == "selection" else problem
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

    def _kinds(self, instance: Instance) -> list[str]:
        """The registered kinds among which the algorithm is named, that of the genome first."""
        return [_KINDS[self.genome]]

    def _posed_by(self, instance: Instance) -> object:
        """What defines the problem, beside the instance."""
        return self._problem_maker()

    def _described(self, problem: object) -> dict[str, Any]:
        return describe_part("problem", problem, "problem")

    def _algorithm(self, instance: Instance) -> Algorithm:
        """A new algorithm with the preset and the settings."""
        kinds, given = self._kinds(instance), self.algorithm
        if isinstance(given, str) and len(kinds) > 1:
            homes = {name: kind for kind in kinds[::-1] for name in registered(kind)}
            if given not in homes:
                raise InputError(unknown("algorithm", given, homes))
            given = lookup(homes[given], given)
        algorithm = make_algorithm(kinds[0], given, self.preset)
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


class AssignmentMethod(WaveMethod):
    """The level assignment: which tour picks each line, starting from tours that carry nothing."""

    genome = "groups"

    def _problem(self, instance: Instance, part: Part, algorithm: Algorithm) -> AnyProblem:
        wave = self._request(instance, algorithm).wave
        start = solve(instance, "traditional", wave.router, jobs=1)
        return self._problem_maker()(wave, start.tours)


class SelectionMethod(WaveMethod):
    """The level selection: each pair of lists is a problem, and the wave's selectors compete."""

    makes_plans, has_exact, genome = False, True, "bits"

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


class AnyProblemMethod(ProblemMethod):
    """The level problem: each instance is a problem, or a wave that the problem is made from."""

    def _problem_maker(self) -> Callable[..., AnyProblem]:
        maker, keywords = any_problem(self.problem), self.problem_keywords
        return with_parameters("problem", maker, keywords) if keywords else maker

    def _kinds(self, instance: Any) -> list[str]:
        is_wave = isinstance(instance, Instance)
        genome = getattr(class_of(self._problem_maker()), "genome", None) if is_wave else None
        genome = genome or genome_kind(self._problem_maker()(instance) if is_wave else instance)
        step = [kind for kind in ("slotting", "sourcing") if self.problem == kind]
        return list(dict.fromkeys([_KINDS[genome], *_KINDS.values(), *step]))

    def _posed_by(self, instance: Any) -> object:
        if isinstance(instance, Instance):
            return self._problem_maker()
        for key in self.problem_keywords:
            raise InputError(f"setting problem.{key} belongs to the instances, as in their grid")
        if instance.n_obj != 1:
            raise InputError(f"a campaign needs a problem with one objective, not {instance.n_obj}")
        return instance

    def _described(self, problem: object) -> dict[str, Any]:
        if hasattr(problem, "n_obj") and not isinstance(problem, type):  # its data is the instance
            return {"problem": name_of(type(problem), "problem")}
        return super()._described(problem)

    def _problem(self, instance: Any, part: Part, algorithm: Algorithm) -> AnyProblem:
        is_wave = isinstance(instance, Instance)
        return self._problem_maker()(instance) if is_wave else copy.deepcopy(instance)


def any_problem(given: object) -> Any:
    """The class or function that a campaign's `problem` names, if any."""
    found = lookup("problem", given) if isinstance(given, str) else given
    if found is not None and not callable(found):
        raise InputError(f"problem: expected a name or a class, not {brief(given)}; see objects")
    return found


def takes_instance(maker: Callable[..., AnyProblem] | None) -> bool:
    """Whether a problem is made from a wave: its first parameter is then called `instance`."""
    return maker is not None and [*inspect.signature(maker).parameters][:1] == ["instance"]


def _why_no_proof(problem: AnyProblem) -> str | None:
    """Why the exact algorithm's answer to this problem proves no optimum; None if it does."""
    router = problem.wave.router if hasattr(problem, "wave") else None
    if router is None or router.is_policy or name_of(type(router), "router") == "exact":
        return None
    return "a heuristic router scores the selections, so none is proven best"
