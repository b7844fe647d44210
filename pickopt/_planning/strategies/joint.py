"""The strategy that searches the order of the lists and which tour picks each line together."""

import copy
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Any, Literal

import numpy as np
from msgspec import Meta

from pickopt._common.errors import InputError, UnsupportedError, unknown
from pickopt._common.memory import BYTES_A_DISTANCE, require_memory
from pickopt._common.types import TOLERANCE, Positive, PositiveCount
from pickopt._contracts.algorithm import Algorithm, make_algorithm
from pickopt._contracts.registry import lookup, name_of, registered
from pickopt._contracts.roles import class_of, problem_class
from pickopt._contracts.standin import stands_in, unchanged
from pickopt._model.plan import Plan, Tour
from pickopt._planning.plans import make_plan, make_strategy, run_strategy
from pickopt._planning.strategies.base import Strategy
from pickopt._planning.strategies.beam import BeamSynergy
from pickopt._planning.strategies.joint_search import STRETCH_LINES, JointSearch
from pickopt._planning.strategies.sketch import Sketch
from pickopt._planning.wave import Wave

_Limit = Annotated[float, Meta(ge=0)]


class Joint(BeamSynergy):
    """From a beam search, improve both the order and which tour picks each line.

    A tour may make a detour for a later list's line, and carry for the next `carry_ahead` lists.
    The search is ruin and recreate under annealing, after Christiaens and Vanden Berghe (2020).
    The plan is never worse than the start.
    """

    n_iter: PositiveCount | None = None
    """Evaluations of the algorithm, in all its runs. By default about 60,000 for each list of 33
    lines, and fewer where an evaluation is slow."""
    seconds: Positive | None = None
    """A time limit, in place of `n_iter` or beside it."""
    max_detour: _Limit | None = None
    """The most that a tour may be longer than the router's tour through its own lines."""
    max_staged: _Limit | None = None
    """The most volume that may wait at the depot for lists not yet begun."""
    keep_order: bool = False
    """Leave the lists in the order of the start, and move only lines."""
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
        if stands_in(self, "idle_in", "tours"):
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
        """The tours; or their plan, if the start has lists of its own."""
        own, start = self._start(wave)
        tours = start
        if len(own) > 1 or self._has_custom_problem():
            # A user's problem may then take each gene at its word.
            fixed = self.keep_order or self._has_custom_problem()
            found = self._improved(own, Sketch.of(own, start), "lines" if fixed else "order")
            tours = self._routed(own, found)
            tours = tours if self._is_better(own, tours, start) else start
        return tours if own is wave else make_plan(own, self, tours)

    def _start(self, wave: Wave) -> tuple[Wave, list[Tour]]:
        """The tours to start from, within the limits, and the wave of their lists."""
        self._require_possible(wave)
        if self.start is None:
            tours = super().tours(wave)
        else:
            lenient = copy.copy(wave)
            lenient.max_carry = None  # a given plan that carries more is trimmed below
            plan = run_strategy(lenient if isinstance(self.start, Plan) else wave, self.start)
            wave, tours = wave.batched(plan.lists), list(plan.tours)
        staged = Plan.of(wave.instance, tours).staged_volume or 0.0
        broken = self.max_staged is not None and staged > self.max_staged + TOLERANCE
        if wave.max_carry is not None:
            broken |= any(tour.carried > wave.max_carry for tour in tours)
        if self.max_detour is not None and self.start is not None:
            broken |= any(wave.detour(tour) > self.max_detour + TOLERANCE for tour in tours)
        return wave, self._routed(wave, Sketch.of(wave, tours), True) if broken else tours

    def _improved(
        self, wave: Wave, start: Sketch, free: Literal["lines", "order", "lists"]
    ) -> Sketch:
        search = JointSearch(
            wave, self._problem_class(), _as_algorithm(self.algorithm), self.n_iter, self.seconds
        )
        found = search.run(replace(self._with_limits(start), free=free))
        if self._has_custom_problem() and not search.allows(found):
            raise UnsupportedError(
                f"{name_of(type(self), 'strategy')}: it found no plan that meets the constraints "
                "of its assignment_problem; raise n_iter, or give a start that meets them"
            )
        return found

    def _with_limits(self, sketch: Sketch) -> Sketch:
        return replace(sketch, max_detour=self.max_detour, max_staged=self.max_staged)

    def _routed(self, wave: Wave, sketch: Sketch, trim: bool = False) -> list[Tour]:
        """Route each tour of a sketch. Detours are checked again, by the router's lengths."""
        if trim or self.max_detour is not None:
            sketch = self._with_limits(sketch).trimmed(wave)
        pairs = list(zip(sketch.lists, sketch.picks, strict=True))
        return wave.map(lambda pair: wave.tour(pair[0][0], pair[1]), pairs, pure=True)

    def _is_better(self, wave: Wave, found: Sequence[Tour], start: Sequence[Tour]) -> bool:
        """Whether `found` beats the start. A search on a user's problem never ends worse."""
        return self._has_custom_problem() or wave.total(found) < wave.total(start)

    def _has_custom_problem(self) -> bool:
        return self._problem_class() is not lookup("problem", "assignment")

    def _problem_class(self) -> Any:
        return problem_class(self.assignment_problem, "assignment")

    def _require_possible(self, wave: Wave) -> None:
        name = name_of(type(self), "strategy")
        problems = [("routing", wave.routing_class), ("selection", wave.selection_class)]
        if isinstance(
            start := self._given_start(), Strategy
        ):  # the search would undo what it honours
            problems += [("routing", start.routing_problem), ("selection", start.selection_problem)]
        for role, given in problems:
            if not unchanged(used := class_of(problem_class(given, role)), lookup("problem", role)):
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
    found = lookup("batching", name)
    return issubclass(found if isinstance(found, type) else type(found), Algorithm)
