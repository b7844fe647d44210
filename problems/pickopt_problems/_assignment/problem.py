"""Which tour picks each line."""

import threading
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from pickopt import Algorithm, Result, Tour, UnsupportedError, Wave, lookup
from pickopt.kit import (
    COST_METHODS,
    LENGTH_SIGNATURE,
    TOLERANCE,
    Genome,
    Hints,
    Ints,
    Kernels,
    Partial,
    Picks,
    Problem,
    Sketch,
    make_algorithm,
    score,
    typed,
    unchanged,
)
from pickopt_problems._assignment.draft import make_draft, usual_iterations
from pickopt_problems._assignment.numbering import Numbering
from pickopt_problems._assignment.rules import Decoder, decode, excesses, total_cost
from pickopt_problems._assignment.tours import TourDraft
from pickopt_problems._draft import Draft
from pickopt_problems._lengths import compiled_length

# How many plain iterations take as long as one that measures tours, as the evaluation of a genome
# in compiled code and in Python, and as an iteration that asks Python for its prices.
_MEASURING, _EVALUATING, _EVALUATING_IN_PYTHON, _ASKING_PYTHON = 3, 6, 50, 1500


class AssignmentProblem(Problem):
    """Gene i is the number of the tour that picks `lines[i]`, a (list, line) of the wave.

    The cost is the time spent on walking and, beyond picking, on carrying; or the distance, if that
    is the wave's objective. `tours` are those of a plan, or a `Sketch`. If a sketch frees lists or
    orders, each has one more gene, its tour; `sketch(x)` then tells what a genome stands for.
    """

    genome = "groups"

    def __init__(self, wave: Wave, tours: Iterable[Tour] | Sketch) -> None:
        if not wave.plain_routing:
            raise UnsupportedError("AssignmentProblem cannot honour a custom routing problem")
        self.wave = wave
        self._given = tours if isinstance(tours, Sketch) else Sketch.of(wave, tours)
        self._numbering = Numbering(wave, self._given)
        self.lines: Picks = tuple(self._numbering.lines)
        self._decoders: dict[int, Decoder] = {}
        self._latest: TourDraft | None = None
        super().__init__(len(self._numbering.start), *self._numbering.bounds())

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_decoders": {}, "_latest": None}

    def cost(self, x: Genome) -> float:
        """The objective of the tours that `x` stands for."""
        if not unchanged(self, AssignmentProblem, "kernels"):
            return super().cost(x)
        return total_cost(typed(self, x), self._decoder())

    def constraints(self, x: Genome) -> Sequence[float]:
        """The excess of the tours' loads, the lists, carried lines, detours and staged volume."""
        if not unchanged(self, AssignmentProblem, "kernels"):
            return super().constraints(x)
        return excesses(typed(self, x), self._decoder())

    def kernels(self) -> Kernels:
        return Kernels(total_cost, (self._new_decoder(),), excesses)

    def start(self) -> Ints:
        """The genome of the tours that were given."""
        return self._numbering.start.copy()

    def hints(self) -> Hints:
        """The start, and the lines' volumes beside the cart's."""
        numbering, capacity = self._numbering, self.wave.instance.picker.capacity
        volumes = np.append(numbering.volumes, np.zeros(numbering.n_movable))
        return Hints(volumes=volumes, room=(capacity or np.inf) + TOLERANCE / 2, start=self.start())

    def repair(self, x: Genome) -> Ints:
        """A feasible genome: carried lines that break a limit go home. Else it is the start."""
        if not score(self, x)[1]:
            return typed(self, x)
        x = self._numbering.genome_of(self.sketch(x).trimmed(self.wave))
        return self.start() if score(self, x)[1] else x

    def draft(self) -> Draft:
        """Those tours, as ruin and recreate works on them."""
        self._latest = make_draft(self._numbering, self._new_decoder())
        self._latest.iterations = self._budget(True)
        return self._latest

    def sketch(self, x: Genome) -> Sketch:
        """The lists and picks that `x` stands for. A gene out of reach counts round within it."""
        decoder = self._decoder()
        used = decode(typed(self, x), decoder)
        picks: list[list[tuple[int, int]]] = [[] for _ in range(used)]
        for line in decoder.by_row[::-1].tolist():
            picks[decoder.tours[line]].append(self.lines[line])
        return replace(
            self._given, lists=self._numbering.lists_at(decoder.homes, used), picks=picks
        )

    def budget(self, algorithm: Algorithm) -> int:
        """The evaluations that `algorithm` should get on the whole wave, if nobody says."""
        return self._budget(_anneals(algorithm), algorithm.runs_in_python())

    def outcome(self, algorithm: Algorithm, result: Result, best: bool) -> tuple[Sketch, float]:
        """Where to go on after a run, and its cost. Never infeasible unless the start is.

        That is the better of the result and the start. An annealing that is to be continued goes on
        from its last state instead, unless the `best` is asked for.
        """
        if self._latest is not None and _anneals(algorithm) and self._plain:
            last = self._latest
            if not (best and result.feasible and result.cost < last.cost - 1e-6 * last.unit):
                return self._sketch_of(last), last.cost
        (cost, excess), (before, faulty) = score(self, result.x), score(self, self.start())
        if not excess and (faulty or cost < before):
            return self.sketch(result.x), cost
        return self._given, np.inf if faulty else before

    def _sketch_of(self, draft: TourDraft) -> Sketch:
        rows = zip(draft.lines[: draft.used], draft.counts, strict=False)
        picks = [[self.lines[k] for k in row[1 : count + 1].tolist()] for row, count in rows]
        lists = self._numbering.lists_at(draft.homes, draft.used)
        return replace(self._given, lists=lists, picks=picks)

    @property
    def _plain(self) -> bool:
        return not self.callback and unchanged(self, AssignmentProblem, *COST_METHODS, "draft")

    def _budget(self, anneals: bool, in_python: bool = False) -> int:
        if self._length_router is None:
            slower = _ASKING_PYTHON * (1 if self.wave.router.is_policy else 3)
        elif not anneals:
            slower = _EVALUATING_IN_PYTHON if in_python or not self._plain else _EVALUATING
        elif not self._plain:
            slower = _ASKING_PYTHON
        elif in_python:
            slower = _EVALUATING_IN_PYTHON
        else:
            slower = _MEASURING if self._needs_the_router else 1
        return max(round(usual_iterations(self._numbering) / slower), 1)

    @property
    def _needs_the_router(self) -> bool:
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
        return self._numbering.decoder(length)

    def _decoder(self) -> Decoder:
        """This thread's own."""
        thread = threading.get_ident()
        if thread not in self._decoders:
            self._decoders[thread] = self._new_decoder()
        return self._decoders[thread]


def _anneals(algorithm: Algorithm) -> bool:
    return isinstance(algorithm, lookup("batching", "ruin-recreate"))


def _length_in_python(stops: Ints, wave: Wave, at_row: dict[int, tuple[int, int]]) -> float:
    return wave.tour(0, [at_row[stop + 1] for stop in stops.tolist()]).distance
