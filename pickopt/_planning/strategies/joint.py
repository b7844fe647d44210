"""The strategy that searches the order of the lists and which tour picks each line together."""

import copy
import logging
import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
from msgspec import Meta

from pickopt._common.clock import Timer
from pickopt._common.errors import InputError, UnsupportedError, unknown
from pickopt._common.memory import BYTES_A_DISTANCE, require_memory
from pickopt._common.types import TOLERANCE, Positive, PositiveCount
from pickopt._contracts.algorithm import Algorithm, make_algorithm
from pickopt._contracts.fast_paths import unchanged
from pickopt._contracts.registry import built_in, lookup, name_of, registered
from pickopt._contracts.roles import class_of, problem_class
from pickopt._model.measures import staged_volume
from pickopt._model.plan import Plan, Tour
from pickopt._planning.building.chain import tours_of
from pickopt._planning.solving.plans import make_plan, make_strategy, run_strategy
from pickopt._planning.strategies.base import Strategy
from pickopt._planning.strategies.beam import BeamSynergy
from pickopt._planning.strategies.joint_search import JointSearch
from pickopt._planning.strategies.pursuit import order_of_urgency
from pickopt._planning.strategies.sketch import Sketch
from pickopt._planning.strategies.stretches import STRETCH_LINES
from pickopt._planning.wave import Wave
from pickopt._planning.wave.fast_paths import is_plain
from pickopt._planning.wave.progress import Pace
from pickopt._planning.wave.state import changed, run_of

_log = logging.getLogger("pickopt")
_START_SHARE = 0.5  # of `seconds`
_Limit = Annotated[float, Meta(ge=0)]


class Joint(BeamSynergy):
    """From a beam search, improve the order, the pickers and which tour picks each line.

    It pursues any `objective` and `limits`. A tour may make a detour for a later list's line, and
    carry for its picker's next `carry_ahead` lists. The search is ruin and recreate under
    annealing, after Christiaens and Vanden Berghe (2020). It never ends worse than its start.
    """

    n_iter: PositiveCount | None = None
    """Evaluations of the algorithm, in all its runs. By default about 60,000 for each list of 33
    lines, and fewer where an evaluation is slow."""
    seconds: Positive | None = None
    """A limit on the time, in place of `n_iter` or beside it. The start may use half; if it needs
    more, the search starts from each list on its own tour, with a warning."""
    max_detour: _Limit | None = None
    """The most that a tour may be longer than the router's tour through its own lines."""
    max_staged: _Limit | None = None
    """The most volume that may wait at the depot for lists not yet begun, summed over the
    pickers' shelves."""
    keep_order: bool = False
    """Leave each picker the lists of the start in their order, and move only lines."""
    algorithm: Any = "ruin-recreate"
    """What solves the assignment problem: `ruin-recreate`, `ga`, `gasa`, or any algorithm for
    groups. Its settings are `algorithm.KEY`, and a limit among them holds for each of its runs."""
    assignment_problem: Any = "assignment"
    """A subclass of `AssignmentProblem` with another cost or other constraints, or its name."""
    start: Any = None
    """A strategy or a `Plan` to start from, in place of the beam search."""

    if not TYPE_CHECKING:  # type checkers take the keywords from the settings

        def __init__(self, *, preset: str = "default", **settings: Any) -> None:
            # As objects, these two can take settings of their own.
            of_parts = {
                key: settings.pop(key) for key in list(settings) if _is_setting_of_a_part(key)
            }
            super().__init__(preset=preset, **settings)
            self.algorithm = _as_algorithm(self.algorithm)
            self.start = self._given_start()
            for key, value in of_parts.items():
                head, _, rest = key.partition(".")
                if isinstance(getattr(self, head), Plan | None):
                    raise InputError(f"setting {head} has no settings of its own")
                setattr(self, head, getattr(self, head).replace({rest: value}))

    def idle_reasons(self) -> dict[str, str]:
        beam = ("width", "ties", "shortlist", "window")
        reason = "`start` takes the place of the beam search"
        return super().idle_reasons() | (dict.fromkeys(beam, reason) if self.start else {})

    def idle_in(self, wave: Wave) -> dict[str, str]:
        limits = ("strategy.max_detour", "strategy.max_staged") if self.max_carry == 0 else ()
        idle = dict.fromkeys(limits, "with max_carry=0 nothing is carried")
        if unchanged(self, next(x for x in type(self).__mro__ if "idle_in" in vars(x)), "tours"):
            idle |= self._idle_after_start(wave)
        return idle | super().idle_in(wave)

    def _idle_after_start(self, wave: Wave) -> dict[str, str]:
        """The selector's settings that the start ignores. The search reads only its objective."""
        if (start := self._given_start()) is None:
            return {}
        found = {"selector": "it is a plan"} if isinstance(start, Plan) else start.idle_in(wave)
        idle = {
            key: f"only the start selects, and {reason}"
            for key, reason in found.items()
            if key.partition(".")[0] == "selector"
        }
        if "selector" in idle and "objective" in wave.selector.given_settings:
            others = (f"selector.{name}" for name in wave.selector.settings if name != "objective")
            idle = dict.fromkeys(others, idle["selector"])
        return idle

    def _given_start(self) -> Strategy | Plan | None:
        """The setting `start` as an object, since it may have been assigned as a name."""
        return self.start if isinstance(self.start, Plan | None) else make_strategy(self.start)

    def tours(self, wave: Wave) -> list[Tour] | Plan:  # type: ignore[override]
        """The tours for the `wave`; or their plan, if they have lists of their own."""
        best = min(self._plans(wave, all_rounds=False), key=wave.value)
        own = wave.batched(best.lists)
        return list(best.tours) if own is wave else make_plan(own, self, best.tours)

    def _plans(self, wave: Wave, all_rounds: bool = True) -> Iterator[Plan]:
        """Search, and yield the start and then the plans that the search meets. None is checked.

        Without `all_rounds`, those of early rounds may be left out. With a user's
        `assignment_problem` there is one plan only, the best by that problem.
        """
        self._require_possible(wave)
        limit = Timer(self.seconds) if self.seconds else None
        wave, sketch, start = self._to_search(*self._start(wave, limit))
        algorithm, sketch = _as_algorithm(self.algorithm), self._with_limits(wave, sketch)
        search = JointSearch(wave, self._problem_class(), algorithm, self.n_iter, limit)
        if not self._has_custom_problem():
            yield start
            yield from search.plans(sketch, all_rounds) if len(wave) > 1 else ()
        elif plan := search.feasible_plan(sketch):
            yield plan
        else:
            raise UnsupportedError(
                f"{name_of(type(self), 'strategy')}: it found no plan that meets the "
                "constraints of its assignment_problem; raise n_iter, or give a start that "
                "meets them"
            )

    def _usual_n_iter(self, wave: Wave) -> int:
        """About the default of `n_iter` for a wave, found without running the start."""
        wave, sketch, _ = self._to_search(wave, _plan_without_carrying(wave))
        search = JointSearch(wave, self._problem_class(), _as_algorithm(self.algorithm), None, None)
        return search.usual_evaluations(self._with_limits(wave, sketch))

    def _to_search(self, wave: Wave, start: Plan) -> tuple[Wave, Sketch, Plan]:
        """The wave and the sketch that the search works on, and the plan to beat."""
        # With the order fixed, a user's problem may take each gene at its word.
        fixed = self.keep_order or self._has_custom_problem()
        return (
            wave,
            replace(Sketch.of(wave, start.tours), free="lines" if fixed else "order"),
            start,
        )

    def _start(self, wave: Wave, limit: Timer | None) -> tuple[Wave, Plan]:
        """The plan to start from, within the limits on carrying, and the wave of its lists."""
        plan = _within(limit, self._first_plan, wave) if limit else self._first_plan(wave)
        if plan is None:
            _log.warning(
                "%s: the start took over half of the %.3g seconds for one run, so the search "
                "starts from the lists on their own tours; allow more seconds, or give a faster "
                "start",
                name_of(type(self), "strategy"),
                self.seconds,
            )
            plan = _plan_without_carrying(wave)
        wave = wave.batched(plan.lists)
        sketch, tours = self._with_limits(wave, Sketch.of(wave, plan.tours)), plan.tours
        plan = wave.plan(tours)
        staged = plan.staged_volume or 0.0
        broken = sketch.max_staged is not None and staged > sketch.max_staged + TOLERANCE
        if wave.max_carry is not None:
            broken |= any(tour.carried > wave.max_carry for tour in tours)
        if self.max_detour is not None and self.start is not None:
            broken |= any(wave.detour(tour) > self.max_detour + TOLERANCE for tour in tours)
        return wave, wave.plan(sketch.trimmed(wave)._route_tours(wave)) if broken else plan

    def _first_plan(self, wave: Wave) -> Plan:
        """The plan of the beam search or of `start`."""
        if self.start is None:
            return wave.plan(super().tours(wave))
        if isinstance(self.start, Plan):
            wave = changed(wave, max_carry=None)  # a plan that carries more is trimmed
        return run_strategy(wave, self.start)

    def _with_limits(self, wave: Wave, sketch: Sketch) -> Sketch:
        """The sketch with `max_detour`, and `max_staged` or the goal's limit if lower."""
        limit = wave.goal.limits.get("staged-volume", math.inf)
        if wave.goal.functions.get("staged-volume") is not staged_volume:
            limit = math.inf
        most = min(max(limit, 0.0), math.inf if self.max_staged is None else self.max_staged)
        return replace(
            sketch, max_detour=self.max_detour, max_staged=most if most < math.inf else None
        )

    def _has_custom_problem(self) -> bool:
        return self._problem_class() is not built_in("problem", "assignment")

    def _problem_class(self) -> Any:
        return problem_class(self.assignment_problem, "assignment")

    def _require_possible(self, wave: Wave) -> None:
        """Refuse a problem whose overrides the search would ignore, or lists beyond the memory."""
        name = name_of(type(self), "strategy")
        problems = [("routing", wave.routing_class), ("selection", wave.selection_class)]
        start = self._given_start()
        if isinstance(start, Strategy):  # the search would undo what it honours
            problems += [("routing", start.routing_problem), ("selection", start.selection_problem)]
        for role, given in problems:
            if not is_plain(used := class_of(problem_class(given, role)), role):
                raise UnsupportedError(
                    f"{name}: it cannot honour what {used.__name__} overrides; "
                    "give it an assignment_problem, or use beam-synergy"
                )
        self._problem_class()
        sizes = sorted(map(len, wave.stops))
        lines = max(sum(sizes[-2 - wave.instance.picker.carry_ahead :]), STRETCH_LINES)
        places = min(lines, len(np.unique(np.concatenate([[], *wave.stops]))))
        require_memory(
            BYTES_A_DISTANCE * places**2 * wave.jobs,
            f"{name} on lists of up to {max(sizes, default=0):,} lines",
            "use shorter lists, fewer jobs, or sort-synergy",
        )


class _OutOfTimeError(Exception):
    """Carries the limit that has run out, since one may be inside another."""


def _within(limit: Timer, make: Callable[[Wave], Plan], wave: Wave) -> Plan | None:
    """`make(wave)`, or None if it reports progress after the start's share of `limit` has gone."""

    def hear(what: str, done: int, total: int) -> None:
        run.workers.pace.show(what, done, total)
        if done < total and limit.share > _START_SHARE:
            raise _OutOfTimeError(limit)

    run = run_of(wave)
    workers = copy.copy(run.workers)
    workers.pace = Pace(hear)
    try:
        return make(changed(wave, run=replace(run, workers=workers)))
    except _OutOfTimeError as error:
        if error.args[0] is not limit:
            raise
        return None


def _plan_without_carrying(wave: Wave) -> Plan:
    """Each list on its own tour, the most urgent first."""
    routes = wave.routes()
    return wave.plan(tours_of(wave, [routes[k] for k in order_of_urgency(wave)]))


def _is_setting_of_a_part(key: str) -> bool:
    return key.startswith(("algorithm.", "start."))


def _as_algorithm(given: Any) -> Algorithm:
    """The setting `algorithm` as an object. A name is a batching search's, or else a router's."""
    if isinstance(given, str) and not (given in registered("batching") and _is_search(given)):
        if given not in registered("router"):
            searches = filter(_is_search, registered("batching"))
            raise InputError(unknown("algorithm", given, list(searches)))
        given = lookup("router", given)
    return make_algorithm("batching", given)


def _is_search(name: str) -> bool:
    """Whether the batching registered as `name` is an algorithm, and not a rule."""
    found = lookup("batching", name)
    return issubclass(found if isinstance(found, type) else type(found), Algorithm)
