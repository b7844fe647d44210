"""What a configuration does on an instance, at each level of a campaign."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from time import perf_counter
from typing import Any, Self

from pickopt._campaigns.results.store import Outcome
from pickopt._common.errors import InputError, UnsupportedError
from pickopt._contracts.algorithm import Algorithm, make_algorithm, run_checked
from pickopt._contracts.genomes import score
from pickopt._contracts.registry import name_of
from pickopt._contracts.settings import describe, require_preset, section
from pickopt._model.instance import Instance
from pickopt._planning.solve import prepare, resolved_settings, solve
from pickopt._planning.strategies.base import Strategy
from pickopt._planning.wave import Wave, _problem_class

Part = tuple[int, ...]  # the lists of an instance that one problem is about
Resolved = tuple[dict[str, Any], list[Any]]  # every setting, and the objects that hold them

_COUNTS = ("evaluations", "generations", "moves_tried", "moves_accepted", "moves_improving")
_WARM_UP_GENERATIONS = 3


@dataclass(frozen=True)
class StrategyMethod:
    """The arguments of `solve`."""

    strategy: Any
    router: Any
    selector: Any
    preset: str
    settings: Mapping[str, Any]

    def resolve(self, instance: Instance) -> Resolved:
        """Check every name and setting, without solving."""
        strategy, wave = prepare(
            instance, self.strategy, self.router, self.selector, self.preset, self.settings
        )
        settings = {"strategy": name_of(type(strategy), "strategy")}
        return settings | resolved_settings(strategy, wave), [strategy, wave.router, wave.selector]

    def run(self, instance: Instance, part: Part, seed: int) -> Outcome:
        """Plan the wave on one core."""
        choice = self.strategy, self.router, self.selector
        start = perf_counter()
        plan = solve(
            instance, *choice, preset=self.preset, settings=self.settings, seed=seed, jobs=1
        )
        return Outcome(
            "finished",
            cost=plan.time,
            seconds=perf_counter() - start,
            figures={"time": plan.time, "distance": plan.distance, "carried": plan.carried},
            solution=[tour.list for tour in plan.tours],
        )

    def brief(self) -> Self:
        """The same operators for a few generations."""
        limits = dict.fromkeys(["router.n_gen", "selector.n_gen"], _WARM_UP_GENERATIONS)
        if self.settings.get("strategy.seconds"):
            limits["strategy.seconds"] = 1
        return replace(self, settings={**self.settings, **limits})


class _Surroundings(Strategy):
    """Lets `prepare` make the wave of a problem, exactly solved wherever that is possible."""

    default_routers = ("exact", "gasa")
    default_selectors = ("exact", "nested-gasa")


@dataclass(frozen=True)
class ProblemMethod:
    """One algorithm on one kind of problem."""

    level: str
    problem: Any
    wave: Mapping[str, Any]  # settings of `solve` that define a selection or sequencing problem
    algorithm: Any
    preset: str
    settings: Mapping[str, Any]
    seeks_optimum: bool = False

    @property
    def _kind(self) -> str:
        return "selector" if self.level == "selection" else "router"

    def resolve(self, instance: Instance) -> Resolved:
        """Check every name and setting, without solving."""
        algorithm, problem = self._algorithm(), _problem_class(self.problem, self.level)
        settings = {
            "problem": name_of(problem, "problem"),
            "algorithm": name_of(type(algorithm), self._kind),
            **describe(algorithm, "algorithm"),
        }
        if self.level == "routing":
            return settings, [problem, algorithm]
        strategy, wave = self._wave(instance, algorithm)
        for key, value in resolved_settings(strategy, wave).items():
            if not key.startswith("selector") or wave.selector is not algorithm:
                settings[f"wave.{key}"] = value
        return settings, [problem, algorithm, strategy, wave.router, wave.selector]

    def run(self, instance: Instance, part: Part, seed: int) -> Outcome:
        """Solve a fresh problem, so that no run profits from what another has worked out."""
        algorithm = self._algorithm()
        problem = self._problem(instance, part, algorithm)
        if self.seeks_optimum and (reason := algorithm.refusal(problem) or _no_proof(problem)):
            return Outcome("refused", reason)
        start = perf_counter()
        result = run_checked(algorithm, problem, seed)
        seconds = perf_counter() - start
        # One judge for all: a nested selector's own score depends on its inner router.
        judge = self._problem(instance, part, algorithm) if self._kind == "selector" else problem
        cost, violation = score(judge, result.x)
        if algorithm.is_policy:  # its walk may be longer than the order of its stops demands
            cost = float(result.cost)
        if violation or not result.feasible or not math.isfinite(cost):
            raise UnsupportedError("the run found no feasible solution")
        return Outcome(
            "finished",
            cost=cost,
            seconds=seconds,
            figures={name: int(getattr(result, name)) for name in _COUNTS},
            solution=[int(gene) for gene in result.x],
            trace=[[float(value) for value in row] for row in result.trace],
        )

    def brief(self) -> Self:
        """The same operators for a few generations."""
        return replace(self, settings={**self.settings, "n_gen": _WARM_UP_GENERATIONS})

    def _algorithm(self) -> Algorithm:
        algorithm = make_algorithm(self._kind, self.algorithm, self.preset)
        require_preset(self.preset, algorithm)
        settings = dict(self.settings)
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
        settings, selector = dict(self.wave), None
        if self._kind == "selector":
            settings.pop("selector.objective", None)
            settings["strategy.selection_problem"], selector = self.problem, algorithm
        return prepare(instance, _Surroundings, None, selector, "default", settings, jobs=1)

    def _problem(self, instance: Instance, part: Part, algorithm: Algorithm) -> Any:
        """The problem, with the data that every algorithm needs made ready off the clock."""
        chosen = _problem_class(self.problem, self.level)
        if self.level == "routing":
            problem = chosen(layout=instance.layout, lines=instance.lists[part[0]].lines)
            problem.distances  # noqa: B018
            return problem
        wave = self._wave(instance, algorithm)[1]
        if self.level == "selection":
            return wave.selection_problem(wave.route(part[0]), part[1])
        wave.routes()
        return chosen(wave)


Method = StrategyMethod | ProblemMethod


def _no_proof(problem: Any) -> str | None:
    router = problem.wave.router if hasattr(problem, "wave") else None
    if router is None or router.is_policy or name_of(type(router), "router") == "exact":
        return None
    return "a heuristic router scores the selections, so none is proven best"


def parts(level: str, instance: Instance) -> dict[str, Part]:
    """The problems in an instance, by name. The whole wave has no name."""
    ids = [pick_list.id for pick_list in instance.lists]
    if level == "routing":
        return {name: (index,) for index, name in enumerate(ids)}
    if level == "selection":  # no list is in two pairs, so the pairs are independent
        return {f"{ids[h]} -> {ids[h + 1]}": (h, h + 1) for h in range(0, len(ids) - 1, 2)}
    return {"": ()}
