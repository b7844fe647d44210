"""Which tour picks each line."""

import threading
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np

from pickopt import (
    Algorithm,
    Instance,
    Plan,
    Result,
    Tour,
    UnsupportedError,
    Wave,
    lookup,
    measure,
)
from pickopt.kit import (
    COST_METHODS,
    LENGTH_SIGNATURE,
    TOLERANCE,
    Genome,
    Goal,
    Hints,
    Ints,
    Kernels,
    Partial,
    Picks,
    Problem,
    Sketch,
    make_algorithm,
    ranking_cost,
    score,
    typed,
    unchanged,
)
from pickopt_problems._assignment.draft import make_draft, tune, usual_iterations
from pickopt_problems._assignment.measuring import OF_PLAN
from pickopt_problems._assignment.numbering import Numbering
from pickopt_problems._assignment.plans import PlanMaker, PlanMeasures
from pickopt_problems._assignment.rules import Decoder, Rules, decode, excesses, total_cost
from pickopt_problems._assignment.tours import BEST, TourDraft
from pickopt_problems._draft import Draft
from pickopt_problems._lengths import compiled_length

# How many plain iterations take as long as one that measures tours, as the evaluation of a genome
# in compiled code and in Python, and as an iteration that asks Python for its prices.
_MEASURING, _EVALUATING, _EVALUATING_IN_PYTHON, _ASKING_PYTHON = 3, 6, 50, 1500
# Likewise, what a measure in Python adds: one of tours; one of a plan, and for each of its lines.
_ASKING_FOR_TOURS, _MAKING_A_PLAN, _FOR_EACH_LINE = 15, 30, 0.08


class AssignmentProblem(Problem):
    """Which tour picks each line. Gene i is the number of the tour that picks `lines[i]`.

    Tours are numbered picker after picker. If a sketch frees lists or orders, each has one more
    gene, its tour, and for a team each tour has a gene for a picker. `sketch(x)` and `plan(x)` tell
    what a genome stands for.

    The cost follows the wave's goal. For `time` it is the seconds of walking, of set-ups and of
    what carrying adds to picking; for `distance`, the distance. For other goals it is the value of
    the last rank, plus 1e6 times that of the one before; with more ranks the factors end at 1e8.
    The makespan counts from the first second at which a tour may start.

    Parameters
    ----------
    wave
        The lists, the router that measures tours, and the goal.
    tours
        Those of a plan to start from, or a `Sketch`.
    measures
        Names or functions of measures. If given, they are the problem's objectives in place of the
        goal, and it has no constraints: a genome stands for its `plan`, which is always valid.
    """

    genome = "groups"

    def __init__(
        self,
        wave: Wave,
        tours: Iterable[Tour] | Sketch,
        measures: Sequence[str | Callable[[Instance, Plan], float]] | None = None,
    ) -> None:
        if not wave.plain_routing:
            raise UnsupportedError("AssignmentProblem cannot honour a custom routing problem")
        self.wave = wave
        self._given = tours if isinstance(tours, Sketch) else Sketch.of(wave, tours)
        self._numbering = Numbering(wave, self._given)
        self.lines: Picks = tuple(self._numbering.lines)
        self._decoders: dict[int, Decoder] = {}
        self._latest: TourDraft | None = None
        self._make_plan = PlanMaker(wave)
        self._measures = () if measures is None else tuple(Goal.measures(measures).values())
        if self._measures or self._numbering.terms.of_plan:
            self._require_all_lists()
        low, high = self._numbering.bounds()
        super().__init__(len(low), low, high, n_obj=max(len(self._measures), 1))

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_decoders": {}, "_latest": None}

    def cost(self, x: Genome) -> Any:
        """The objective of the tours that `x` stands for; with several `measures`, their values."""
        if self._measures:
            instance, plan = self._make_plan(self._valid_sketch(x))
            values = [measure(instance, plan, function) for function in self._measures]
            return values if self.n_obj > 1 else values[0]
        if not unchanged(self, AssignmentProblem, "kernels"):
            return super().cost(x)
        return total_cost(typed(self, x), self._decoder())

    def constraints(self, x: Genome) -> Sequence[float]:
        """The excess in `x` of loads, lists, carried lines, detours, and measures with a limit."""
        if self._measures:
            return ()
        if not unchanged(self, AssignmentProblem, "kernels"):
            return super().constraints(x)
        return excesses(typed(self, x), self._decoder())

    def kernels(self) -> Kernels | None:
        """The cost and the constraints as compiled functions; None if it has `measures`."""
        return None if self._measures else Kernels(total_cost, (self._new_decoder(),), excesses)

    def start(self) -> Ints:
        """The genome of the tours that were given."""
        return self._numbering.start.copy()

    def hints(self) -> Hints:
        """The start, and the lines' volumes beside the cart's."""
        volumes, capacity = self._numbering.gene_volumes, self.wave.instance.picker.capacity
        return Hints(volumes=volumes, room=(capacity or np.inf) + TOLERANCE / 2, start=self.start())

    def repair(self, x: Genome) -> Ints:
        """A feasible genome like `x`: carried lines that break a limit go home. Else the start."""
        if self._measures:
            return self._numbering.genome_of(self._valid_sketch(x))
        if not score(self, x)[1]:
            return typed(self, x)
        x = self._numbering.genome_of(self.sketch(x).trimmed(self.wave))
        return self.start() if score(self, x)[1] else x

    def draft(self) -> Draft | None:
        """The given tours, as ruin and recreate works on them; None with `measures`."""
        if self._measures:
            return None
        draft = self._latest = make_draft(self._numbering, self._new_decoder())
        length = None if draft.by_policy else self._numbering.length_in_order
        self._attach_plan_measures(
            draft.rules, partial(self._sketch_of, draft), PlanMaker(self.wave, length)
        )
        draft.in_python |= not self._numbering.terms.is_compiled
        tune(draft, self._numbering)
        draft.iterations = self._default_iterations(True)
        return draft

    def sketch(self, x: Genome) -> Sketch:
        """The lists, picks and pickers of `x`. A gene out of reach counts round within it."""
        decode(typed(self, x), decoder := self._decoder())
        return self._decoded(decoder)

    def plan(self, x: Genome) -> Plan:
        """The plan of `x`, with the router's tours.

        Carried lines that would break a limit are left to their own tours. If a list of `x` does
        not fit the cart or one tour, the plan is that of the start.
        """
        self._require_all_lists()
        return self._make_plan(self._valid_sketch(x))[1]

    def budget(self, algorithm: Algorithm) -> int:
        """The evaluations that `algorithm` should get on the whole wave, if nobody says."""
        return self._default_iterations(_is_ruin_recreate(algorithm), algorithm.runs_in_python())

    def outcome(self, algorithm: Algorithm, result: Result, best: bool) -> tuple[Sketch, float]:
        """Where to go on after a run of `algorithm`, and its cost. Feasible if the start is.

        That is the better of the `result` and the start. An annealing that is to be continued goes
        on from its last state instead, unless the `best` is asked for.
        """
        if self._latest is not None and _is_ruin_recreate(algorithm) and self._plain:
            last = self._latest
            if self._numbering.measures_tours:  # then the order of the picks matters
                kept = (last.best_cost, last.best_excess) if best else (last.cost, last.excess)
                return self._sketch_of(last, best), ranking_cost(*kept)
            if not (best and result.feasible and result.cost < last.cost - 1e-6 * last.unit):
                return self._sketch_of(last), last.cost
        (cost, excess), (before, faulty) = score(self, result.x), score(self, self.start())
        if not excess and (faulty or cost < before):
            return self.sketch(result.x), cost
        return self._given, np.inf if faulty else before

    def _sketch_of(self, draft: TourDraft, best: bool = False) -> Sketch:
        """The sketch of a draft as it is, or of the best that it has been."""
        first, used = (
            ((BEST + 1) * draft.rules.n_tours, draft.best_used) if best else (0, draft.used)
        )
        rows = zip(draft.lines[first : first + used], draft.counts[first:].tolist(), strict=False)
        picks = [[self.lines[k] for k in row[1 : count + 1].tolist()] for row, count in rows]
        homes, pickers = (
            (draft.best_homes, draft.best_pickers) if best else (draft.homes, draft.pickers)
        )
        return self._numbering.sketch_of(picks, homes, pickers)

    def _decoded(self, decoder: Decoder) -> Sketch:
        """The sketch of the genome that was decoded last."""
        picks: list[list[tuple[int, int]]] = [[] for _ in range(decoder.used)]
        tours = decoder.tours.tolist()
        for line in decoder.by_row[::-1].tolist():
            picks[tours[line]].append(self.lines[line])
        return self._numbering.sketch_of(picks, decoder.homes, decoder.pickers)

    def _valid_sketch(self, x: Genome) -> Sketch:
        """A genome's sketch, trimmed to the limits; the given one if it has no valid plan."""
        sketch = self.sketch(x)
        return (sketch if sketch.has_plan(self.wave) else self._given).trimmed(self.wave)

    def _fitting_sketch(self, make: Callable[[], Sketch]) -> Sketch:
        """The sketch of `make()`; the given one if that has no plan, or a tour no walk."""
        sketch = make()
        return sketch if sketch.has_plan(self.wave, as_it_is=True) else self._given

    def _require_all_lists(self) -> None:
        if sum(map(len, self._given.lists)) != len(self.wave):
            raise UnsupportedError("a plan, or a measure of one, needs the tours of all the lists")

    def _attach_plan_measures(
        self, rules: Rules, sketch: Callable[[], Sketch], make: PlanMaker
    ) -> None:
        """Let the kernels measure the plan of `sketch()` by the functions that need a whole one."""
        if functions := list(self._numbering.terms.of_plan.values()):
            measures = PlanMeasures(make, functions, partial(self._fitting_sketch, sketch))
            rules.measurer.of_plan = Partial(measures, OF_PLAN)

    @property
    def _plain(self) -> bool:
        """Whether there is no callback, and no subclass has changed the cost or the draft."""
        return not self.callback and unchanged(self, AssignmentProblem, *COST_METHODS, "draft")

    def _default_iterations(self, anneals: bool, in_python: bool = False) -> int:
        """The default number of iterations: fewer, the more of the work is done in Python.

        The arguments say whether the algorithm is ruin and recreate, and whether it holds the GIL.
        """
        if self._length_router is None:
            slower: float = _ASKING_PYTHON * (1 if self.wave.router.is_policy else 3)
        elif not anneals:
            slower = _EVALUATING_IN_PYTHON if in_python or not self._plain else _EVALUATING
        elif not self._plain:
            slower = _ASKING_PYTHON
        elif in_python:
            slower = _EVALUATING_IN_PYTHON
        else:
            slower = _MEASURING if self._needs_the_router else 1
        terms = self._numbering.terms
        if terms.of_plan:  # a whole plan takes time in step with its lines
            making = _MAKING_A_PLAN + len(self.lines) * _FOR_EACH_LINE
            slower += making * (1 if anneals and self._given.free != "lists" else 5)
        elif not terms.is_compiled:
            slower += _ASKING_FOR_TOURS
        return max(round(usual_iterations(self._numbering) / slower), 1)

    @property
    def _needs_the_router(self) -> bool:
        """Whether only the wave's router can price a tour: a policy, or under `max_detour`."""
        return self.wave.router.is_policy or self._given.max_detour is not None

    @cached_property
    def _length_router(self) -> Algorithm | None:
        """The router whose compiled length prices a tour; None if the wave's must be asked."""
        routers = [self.wave.router]
        if not self._needs_the_router:  # then any good tour tells what the router will find
            routers.append(make_algorithm("router", "insertion"))
        return next((router for router in routers if self._length_by(router)), None)

    def _length_by(self, router: Algorithm) -> Partial | None:
        return compiled_length(router, self.wave.instance.layout, self._numbering.stops)

    def _new_decoder(self) -> Decoder:
        length = self._length_router and self._length_by(self._length_router)
        if not length:
            at_stop = dict(zip(self._numbering.rows.tolist(), self.lines, strict=False))
            length = Partial(_length_in_python, LENGTH_SIGNATURE, self.wave, at_stop)
        decoder = self._numbering.decoder(length)
        self._attach_plan_measures(decoder, partial(self._decoded, decoder), self._make_plan)
        if self._given.surroundings.headroom and decoder.measurer.active:
            total_cost(self._numbering.start, decoder)
            self._numbering.terms.limit_part(decoder.measurer)
        return decoder

    def _decoder(self) -> Decoder:
        """This thread's own `Decoder`."""
        thread = threading.get_ident()
        if thread not in self._decoders:
            self._decoders[thread] = self._new_decoder()
        return self._decoders[thread]


def _is_ruin_recreate(algorithm: Algorithm) -> bool:
    return isinstance(algorithm, lookup("batching", "ruin-recreate"))


def _length_in_python(stops: Ints, wave: Wave, at_row: dict[int, tuple[int, int]]) -> float:
    """The length of the router's tour through `stops`. `at_row[stop + 1]` is a pick at a stop."""
    return wave.tour(0, [at_row[stop + 1] for stop in stops.tolist()]).distance
