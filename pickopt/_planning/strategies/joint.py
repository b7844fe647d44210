"""The strategy that searches the order of the lists and which tour picks each line together."""

import logging
import math
from collections.abc import Iterable, Iterator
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
from pickopt._contracts.measures import measure
from pickopt._contracts.registry import built_in, lookup, name_of, registered
from pickopt._contracts.roles import class_of, problem_class
from pickopt._model.measures import staged_volume
from pickopt._model.past import past_of
from pickopt._model.plan import Plan, Tour
from pickopt._planning.building.chain import tours_of
from pickopt._planning.solving.plans import make_plan, make_strategy, run_strategy
from pickopt._planning.strategies.base import Strategy, pass_on, take_settings_of
from pickopt._planning.strategies.beam import BeamSynergy
from pickopt._planning.strategies.in_time import routed_in_time
from pickopt._planning.strategies.joint_search import JointSearch
from pickopt._planning.strategies.plain import best_of, continued, plain_plans
from pickopt._planning.strategies.sketch import Sketch
from pickopt._planning.strategies.stretches import STRETCH_LINES
from pickopt._planning.wave import Wave
from pickopt._planning.wave.fast_paths import is_plain
from pickopt._planning.wave.state import changed

_log = logging.getLogger("pickopt")
_START_SHARE = 0.5  # of `seconds`
_Limit = Annotated[float, Meta(ge=0)]


class Joint(BeamSynergy):
    """From a beam search, improve the order, the pickers and which tour picks each line.

    It pursues any `objective` and `limits`. A tour may make a detour for a later list's line, and
    carry for its picker's next `carry_ahead` lists. The search is ruin and recreate under
    annealing, after Christiaens and Vanden Berghe (2020). It never ends worse than its start,
    nor than the lists as given, by due time, by release or longest first.
    """

    n_iter: PositiveCount | None = None
    """Evaluations of the algorithm, in all its runs. By default about 60,000 for each list of 33
    lines, and fewer where an evaluation is slow."""
    seconds: Positive | None = None
    """A limit on the time, in place of `n_iter` or beside it. The start may use half; if it needs
    more, the search starts from the best plan made by then, with a warning."""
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
    """A strategy or a `Plan` to start from, in place of the beam search. If the lists in a plain
    order are better, the search starts from those, with a warning."""

    if not TYPE_CHECKING:  # type checkers take the keywords from the settings

        def __init__(self, *, preset: str = "default", **settings: Any) -> None:
            of_parts = take_settings_of(("algorithm", "start"), settings)
            super().__init__(preset=preset, **settings)
            self.algorithm, self.start = _as_algorithm(self.algorithm), self._given_start()
            pass_on(self, of_parts)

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
        best = best_of(wave, self._plans(wave, all_rounds=False))
        own = wave.batched(best.lists)
        return list(best.tours) if own is wave else make_plan(own, self, best.tours)

    def _plans(self, wave: Wave, all_rounds: bool = True) -> Iterator[Plan]:
        """Search, and yield the start and then the plans that the search meets. None is checked.

        With `all_rounds`, as in a front, a given `start` is taken even if a plain plan is better.
        Without, the plans of early rounds may be left out. With a user's `assignment_problem`
        there is one plan only, the best by that problem.
        """
        self._require_possible(wave)
        limit = Timer(self.seconds) if self.seconds else None
        own, start = self._start(wave, limit)
        wave = own if own.instance is wave.instance else wave  # it may keep to the limit
        plain = [] if self.start is None or all_rounds else self._plain_plans(wave)
        if plain and (best := best_of(wave, [start, *plain])) is not start:
            _log.warning(
                "%s: the lists in a plain order are better than strategy.start, so the search "
                "starts from those; strategy.keep_order would keep the start",
                name_of(type(self), "strategy"),
            )
            own, start = wave, best
        own, sketch, start = self._to_search(own, start)
        algorithm, sketch = _as_algorithm(self.algorithm), self._with_limits(own, sketch)
        search = JointSearch(own, self._problem_class(), algorithm, self.n_iter, limit)
        if not self._has_custom_problem():
            yield start
            yield from search.plans(sketch, all_rounds) if len(own) > 1 else ()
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
        wave, sketch, _ = self._to_search(wave, next(plain_plans(wave)))
        search = JointSearch(wave, self._problem_class(), _as_algorithm(self.algorithm), None, None)
        return search.usual_evaluations(self._with_limits(wave, sketch))

    def _to_search(self, wave: Wave, start: Plan) -> tuple[Wave, Sketch, Plan]:
        """The wave and the sketch that the search works on, and the plan to beat."""
        # With the order fixed, a user's problem may take each gene at its word.
        fixed = self.keep_order or self._has_custom_problem()
        sketch = replace(Sketch.of(wave, start.tours), free="lines" if fixed else "order")
        return wave, sketch, start

    def _start(self, wave: Wave, limit: Timer | None) -> tuple[Wave, Plan]:
        """The plan to start from, within the limits on carrying, and the wave of its lists."""
        plans: list[Plan] = []
        if limit is None or limit.seconds == math.inf:
            plans += self._first_plans(wave)
        else:
            wave, workers = routed_in_time(wave, limit)
            with workers.stage(_START_SHARE, gives_up=True):
                for plan in self._first_plans(wave):
                    plans.append(plan)  # those made in time are kept
            if workers.was_cut:
                _log.warning(
                    "%s: the start took over half of the %.3g seconds for one run, so the search "
                    "starts from the best plan made by then; allow more seconds, or give a faster "
                    "start",
                    name_of(type(self), "strategy"),
                    limit.seconds,
                )
        plans = plans or list(plain_plans(wave, carrying=False))
        wave = wave.batched(plans[0].lists)
        return wave, best_of(wave, self._within_limits(wave, plans))

    def _first_plans(self, wave: Wave) -> Iterator[Plan]:
        """Yield the plan of `start`; or the plain plans and then those of the beam search."""
        if self.start is None:
            yield from plain_plans(wave, carrying=self._most_staged(wave) != 0)
            yield from map(wave.plan, self._by_savings(wave))
        elif isinstance(start := self.start, Plan):
            wave = changed(wave, max_carry=None)  # a plan that carries more is trimmed
            if past := past_of(wave.instance):
                begun = {tour.list for tour in past.tours}
                planned = [tour for tour in start.tours if tour.list not in begun]
                if going_on := continued(wave, planned, tours_of(wave, wave.routes())):
                    start = going_on
                elif len(planned) < len(start.tours):
                    _log.warning("strategy.start has no effect: its lists have changed since")
                    start = next(plain_plans(wave))
            yield run_strategy(wave, start)
        else:
            yield run_strategy(wave, start)

    def _plain_plans(self, wave: Wave) -> list[Plan]:
        """The plain plans that keep to this strategy's settings. With a `start`, none carries."""
        if self._has_custom_problem() or (self.keep_order and self.start is not None):
            return []
        carrying = self.start is None and self._most_staged(wave) != 0
        return self._within_limits(wave, plain_plans(wave, carrying))

    def _within_limits(self, wave: Wave, plans: Iterable[Plan]) -> list[Plan]:
        """Those `plans` that keep to the limits on carrying, and the best of the others trimmed."""
        kept, others, most = list[Plan](), list[Plan](), self._most_staged(wave)
        # Only a given start and an old plan can make detours.
        detours = self.max_detour is not None and (self.start or past_of(wave.instance))
        longest, lines = (self.max_detour or 0.0) + TOLERANCE, wave.max_carry
        for plan in (wave.plan(plan.tours) for plan in plans):
            carriers = [tour for tour in plan.tours if tour.carried]
            broken = (
                most is not None and measure(wave.instance, plan, staged_volume) > most + TOLERANCE
            )
            broken |= lines is not None and any(tour.carried > lines for tour in carriers)
            broken |= bool(detours) and any(wave.detour(tour) > longest for tour in carriers)
            (others if broken else kept).append(plan)
        if others:
            sketch = self._with_limits(wave, Sketch.of(wave, best_of(wave, others).tours))
            kept.append(wave.plan(sketch.trimmed(wave)._route_tours(wave)))
        return kept

    def _with_limits(self, wave: Wave, sketch: Sketch) -> Sketch:
        return replace(sketch, max_detour=self.max_detour, max_staged=self._most_staged(wave))

    def _most_staged(self, wave: Wave) -> float | None:
        """`max_staged`, or the goal's limit if lower; under way, at least what has been staged."""
        limit = wave.goal.limits.get("staged-volume", math.inf)
        if wave.goal.functions.get("staged-volume") is not staged_volume:
            limit = math.inf
        most = min(limit, math.inf if self.max_staged is None else self.max_staged)
        past = past_of(wave.instance)
        return (
            max(most, math.fsum(past.shelves.values()) if past else 0) if most < math.inf else None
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
