"""The entry point for trade-offs: an instance and some measures in, checked plans out."""

import functools
import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from pickopt._common.errors import InputError, UnsupportedError, unknown
from pickopt._common.types import Positive, PositiveCount, Progress
from pickopt._contracts.algorithm import Budget, is_pymoo_algorithm
from pickopt._contracts.measures import Goal, Measure, MeasureChoice
from pickopt._contracts.parameters import checked, with_parameters
from pickopt._contracts.registry import built_in, lookup, name_of, registered
from pickopt._contracts.settings import describe_part, section
from pickopt._model.check import check
from pickopt._model.instance import Instance
from pickopt._model.plan import Plan
from pickopt._planning.fronts.by_limits import search_by_limits
from pickopt._planning.fronts.by_population import search_by_population
from pickopt._planning.fronts.result import Archive, Front
from pickopt._planning.fronts.search import FrontSearch
from pickopt._planning.solving.plans import resolved_settings
from pickopt._planning.solving.request import Request, warn_of
from pickopt._planning.steps.pipeline import prepared_as_set
from pickopt._planning.strategies.base import Strategy
from pickopt._planning.strategies.joint import Joint
from pickopt._planning.strategies.rebatch import Rebatch
from pickopt._planning.wave import Wave
from pickopt._planning.wave.state import changed

_log = logging.getLogger("pickopt")
_DEFAULT = "joint"
_PROBLEMS = "assignment", "sequencing"
_OWN_KEYS = "measures", "algorithm", "problem", "n_eval", "seconds"


def front(
    instance: Instance,
    measures: Sequence[MeasureChoice],
    algorithm: Any = None,
    *,
    settings: Mapping[str, Any] | None = None,
    n_eval: int | None = None,
    seconds: float | None = None,
    seed: int | None = 0,
    jobs: int | None = None,
    progress: Progress | None = None,
) -> Front:
    """Find the trade-off between two or three measures.

    Parameters
    ----------
    instance
        The floor, the pickers and the lists.
    measures
        Two or three names or functions of measures, all to be minimised.
    algorithm
        By default `joint`, which is run under changing limits from neighbouring plans. Or one for
        several objectives: `nsga2`, `sms-emoa`, `moead`, `deap-nsga2`, a pymoo algorithm, one of
        DEAP's selections, or a function `(problem, seed)` that evaluates until it is stopped.
    settings
        Those of `solve`, for the strategy `joint` or `rebatch`; `strategy.limits` hold for every
        plan, and `strategy.n_iter` is the length of one run. `algorithm.KEY` is a keyword of an
        algorithm for several objectives, and `front.problem` is what it solves: `assignment`, or
        `sequencing`. The `settings` and the `seed` of any plan of a front repeat the front.
    n_eval
        The evaluations to spend in all. By default four times those of one run of `joint`, or
        10,000 for another algorithm.
    seconds
        A limit on the time, in place of `n_eval` or beside it.
    seed, jobs, progress
        As for `solve`. The number of workers does not change the front.

    Returns
    -------
    Front
        Plans that have passed `check`, in rising order of the first measure. No plan is at least
        as good as another in every measure.
    """
    arguments = {"algorithm": algorithm, "n_eval": n_eval, "seconds": seconds}
    request = prepare_front(instance, measures, settings or {}, seed, jobs, progress, **arguments)
    warn_of(request.idle)
    wave = request.wave
    prepared = prepared_as_set(instance, request.of_solve, wave.seed, jobs, progress)
    wave = changed(wave, instance=prepared)
    if request.search is None or request.problem != "sequencing":
        request.strategy._require_possible(wave)
    search = FrontSearch(wave, request.strategy, request.functions, request.budget)
    if request.search is None:
        search_by_limits(search)
    else:
        search_by_population(search, request.search, request.problem)
    return _checked_front(search, request.described(wave))


@dataclass(frozen=True)
class FrontRequest:
    """The arguments of `front`, checked and looked up."""

    functions: Mapping[str, Measure]
    budget: Budget
    search: Any  # the function `(problem, seed)` of another algorithm than the default
    problem: Any  # what that solves
    strategy: Joint
    wave: Wave
    of_solve: Mapping[str, Any]  # those of the given settings that `solve` takes too
    idle: Mapping[str, str]

    def described(self, wave: Wave) -> dict[str, Any]:
        """The settings that repeat a run on `wave`."""
        own = {"front.measures": list(self.functions), "front.algorithm": _DEFAULT}
        own |= {f"front.{key}": getattr(self.budget, key) for key in ("n_eval", "seconds")}
        if self.search is not None:
            own |= describe_part("front", self.search, "front.algorithm")
            own["front.problem"] = self.problem
        name = name_of(type(self.strategy), "strategy")
        return {"strategy": name, **resolved_settings(self.strategy, wave), **own}


def prepare_front(
    instance: Instance,
    measures: Sequence[MeasureChoice],
    settings: Mapping[str, Any],
    seed: int | None = 0,
    jobs: int | None = None,
    progress: Progress | None = None,
    **arguments: Any,
) -> FrontRequest:
    """Resolve every name and setting of `front`, without searching. `arguments` are its others."""
    functions = _checked_measures(measures)
    others, own = _split_settings(settings, **arguments)
    budget = Budget(
        n_eval=checked("n_eval", own.get("n_eval"), PositiveCount | None),
        seconds=checked("seconds", own.get("seconds"), Positive | None),
    )
    search = _search_for(own.get("algorithm", _DEFAULT), section(own, "algorithm"))
    strategy = others.get("strategy", _DEFAULT)
    request = Request(instance, strategy, None, None, "default", others, seed, jobs, progress)
    joint, wave = request.strategy, request.wave
    if not isinstance(joint, Joint):
        name = name_of(type(joint), "strategy")
        raise UnsupportedError(f"a front is searched by joint or rebatch, and not by {name}")
    idle = request.idle() | _idle_in_front(joint, own, search is None)
    problem = own.get("problem", "assignment")
    if search and problem not in _PROBLEMS:
        raise InputError(unknown("front.problem", problem, _PROBLEMS))
    if problem == "sequencing" and search and isinstance(joint, Rebatch):
        raise UnsupportedError("front.problem=sequencing keeps the lists, so it cannot rebatch")
    return FrontRequest(functions, budget, search, problem, joint, wave, others, idle)


def _checked_measures(measures: object) -> dict[str, Measure]:
    """The functions of the measures by name. Raises `InputError` unless they are two or three."""
    functions = Goal.measures(measures)
    if len(functions) == 1:
        raise InputError(
            f"a front needs two or three measures; for {next(iter(functions))} alone, use solve "
            "with the setting strategy.objective"
        )
    if len(functions) > 3:
        raise InputError(
            f"a front takes two or three measures, not {len(functions)}; hold the others by "
            "the setting strategy.limits"
        )
    return functions


def _split_settings(
    settings: Mapping[str, Any], **arguments: Any
) -> tuple[dict[str, Any], dict[str, Any]]:
    """The settings of `solve`, and the front's own without `front.`. The arguments win."""
    others, own = {}, {}
    for key, value in settings.items():
        if key.partition(".")[0] not in ("front", "algorithm"):
            others[key] = value
        elif (name := key.removeprefix("front.")).partition(".")[0] in _OWN_KEYS:
            own[name] = value
        else:
            raise InputError(unknown("front setting", name, _OWN_KEYS))
    return others, own | {key: value for key, value in arguments.items() if value is not None}


def _search_for(given: Any, keywords: Mapping[str, Any]) -> Any:
    """An algorithm for several objectives as a function `(problem, seed)`; None for `joint`."""
    if isinstance(given, str) and given == _DEFAULT:
        for key in keywords:
            raise InputError(f"setting algorithm.{key}: for joint, write strategy.algorithm.{key}")
        return None
    if isinstance(given, str):
        if given not in registered("front"):
            raise InputError(unknown("algorithm", given, [_DEFAULT, *registered("front")]))
        given = lookup("front", given)
    elif is_pymoo_algorithm(given):
        given = functools.partial(built_in("front", "pymoo"), algorithm=given)
    elif str(getattr(getattr(given, "func", given), "__module__", "")).startswith("deap."):
        given = functools.partial(built_in("front", "deap-nsga2"), select=given)
    elif not callable(given) or hasattr(given, "solve"):
        raise InputError(
            f"algorithm {given!r} is not one for several objectives; to use it inside the default, "
            "give it as the setting strategy.algorithm"
        )
    return with_parameters("front", given, keywords, "algorithm") if keywords else given


def _idle_in_front(
    joint: Joint, front_settings: Mapping[str, Any], uses_joint: bool
) -> dict[str, str]:
    """The settings that were given and have no effect on a front, each with the reason."""
    if "measures" in front_settings:  # the settings of a plan of a front
        return {}
    idle = {"objective": "a front minimises each of its measures"}
    if not uses_joint:
        reason = "another algorithm takes the place of joint's search"
        idle |= dict.fromkeys(("n_iter", "seconds", "algorithm"), reason)
        if front_settings.get("problem") == "sequencing":
            of_joint = joint.settings.keys() - Strategy().settings.keys() - idle.keys()
            reason = "front.problem=sequencing only orders the lists, within strategy.limits"
            idle |= dict.fromkeys(sorted(of_joint), reason)
    found = {f"strategy.{key}": why for key, why in idle.items() if key in joint.given_settings}
    unused = uses_joint and "problem" in front_settings
    return found | ({"front.problem": "joint solves its assignment_problem"} if unused else {})


def _checked_front(search: FrontSearch, settings: Mapping[str, Any]) -> Front:
    """The front of the plans met, each checked, measured again and given the run's settings."""
    wave, functions = search.wave, search.measures
    archive = Archive[tuple[Plan, list[float]]](len(functions))
    for found in search.archive:
        own = wave.batched(found.lists).instance
        plan = Plan.of(own, found.tours, settings["strategy"], wave.seed, settings)
        check(wave.instance, plan)
        values = search.values(plan)
        archive.add(values, (plan, values))
    if not archive.items:
        raise UnsupportedError("no plan was found within strategy.limits; loosen them")
    if search.budget.seconds and not search.evaluations and search.is_over(search.routing_seconds):
        _log.warning("the seconds ran out before the front's search began; allow more of them")
    elif len(archive.items) == 1:
        _log.info("one plan is best in all of %s: no conflict was found", ", ".join(functions))
    best, values_of = zip(*archive, strict=True)
    return Front(wave.instance, tuple(functions), best, np.array(values_of), search.evaluations)
