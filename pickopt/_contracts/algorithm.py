"""The contract of every router, selector and batching search."""

from __future__ import annotations

import logging
from collections.abc import Mapping, Sequence
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, ClassVar, Literal, Protocol, Self, TypeAlias

import numpy as np

from pickopt._common.errors import InputError, PluginError, UnsupportedError
from pickopt._common.types import Bools, Floats, Genome, Ints, Positive, PositiveCount, Walk
from pickopt._contracts.confirmation import confirm
from pickopt._contracts.genomes import GenomeKind, genome_fault
from pickopt._contracts.problem import Problem
from pickopt._contracts.registry import lookup, name_of
from pickopt._contracts.roles import Pairs, Row
from pickopt._contracts.settings import Configurable, idle_notice
from pickopt._model.layouts.base import Layout

if TYPE_CHECKING:
    from pickopt._native.calls import Partial

Objective = Literal["time", "distance"]
_GENOMES: dict[str, GenomeKind] = {
    "router": "permutation",
    "selector": "bits",
    "batching": "groups",
    "slotting": "groups",
    "sourcing": "groups",
}
_KINDS = tuple(_GENOMES)
_log = logging.getLogger("pickopt")
# Whoever composes algorithms, as `solve` does, warns of their idle settings for all at once.
_inside_a_run = ContextVar("inside_a_run", default=False)
LENGTH_LIMITS = ("n_gen", "n_eval", "seconds")  # any of these replaces the usual generations


@dataclass(frozen=True)
class OperatorUse:
    """What one operator did in a run: an entry of `Result.operators`.

    Parameters
    ----------
    step
        The step that it served, such as `mutation`.
    name
        The operator's name.
    calls
        How often it was applied.
    improvements
        How many of those calls led to a lower cost.
    seconds
        The time spent in it; None unless the setting `time_operators` was on.
    """

    step: str
    name: str
    calls: int
    improvements: int
    seconds: float | None = None


@dataclass(frozen=True, eq=False)
class Result:
    """The best genome of a run and what the run spent: what `Algorithm.solve` returns.

    Parameters
    ----------
    x
        The best genome: a permutation, bits or group numbers, as the problem defines it.
    cost
        Its cost.
    feasible
        Whether it meets all the problem's constraints.
    path
        The walk, from a router that chooses its own. With None, the picker takes the shortest
        way from each stop to the next.
    evaluations, generations, seconds
        What the run spent.
    moves_tried, moves_accepted, moves_improving
        The annealing moves that were proposed, that were kept, and that lowered the cost.
    trace
        A row (evaluations, seconds, cost) for each time that the best cost fell.
    operators
        What each operator did.
    """

    x: Genome
    cost: float
    feasible: bool = True
    path: Walk | None = None
    evaluations: int = 1
    generations: int = 0
    seconds: float = 0.0
    moves_tried: int = 0
    moves_accepted: int = 0
    moves_improving: int = 0
    trace: Floats = field(default_factory=lambda: np.empty((0, 3)), repr=False)
    operators: tuple[OperatorUse, ...] = field(default=(), repr=False)

    @classmethod
    def at_once(cls, x: Genome, cost: float, seconds: float, path: Walk | None = None) -> Result:
        """The result of an algorithm that builds a single answer, `x`, in so many `seconds`.

        `cost` and `path` are as in `Result`.
        """
        return cls(x, cost, path=path, seconds=seconds, trace=np.array([[1, seconds, cost]]))


@dataclass(frozen=True)
class Budget:
    """The limits of a run, from `Algorithm.budget`. It ends at the first one that it reaches.

    Parameters
    ----------
    n_gen, n_eval, seconds
        The most generations, evaluations and seconds. None is no limit.
    stall
        The most generations in a row that find nothing better.
    target
        A cost that is low enough.
    """

    n_gen: int | None = None
    n_eval: int | None = None
    seconds: float | None = None
    stall: int | None = None
    target: float | None = None


class Algorithm(Configurable):
    """The base class of whatever solves a problem: a router, a selector or a batching search.

    A subclass writes `solve`, and `refusal` if there are problems that it cannot solve. It
    declares a setting as an annotated class attribute, with the meaning in a string on the next
    line. A run ends at the first limit that it reaches.
    """

    n_gen: PositiveCount | None = None
    """Stop after this many generations. Without `n_gen`, `n_eval` and `seconds`, a search
    chooses its own length."""
    n_eval: PositiveCount | None = None
    """Stop after this many evaluations of the objective."""
    seconds: Positive | None = None
    """Stop after this many seconds. The result then depends on the machine's speed."""
    stall: PositiveCount | None = None
    """Stop once this many generations in a row have found nothing better."""
    target: float | None = None
    """Stop once the cost is at or below this value."""

    # True for a rule such as S-shape, whose tour is walked even where a shorter one is known.
    is_policy: ClassVar[bool] = False
    # The most pairs or lists that a fast path gets at a time. Ctrl-C is heard between its calls.
    row_size: ClassVar[int] = 128

    # How many of the pairs that `estimate_pairs` ranks first are then solved in full.
    leaders = 0

    _warned = frozenset[tuple[str, str]]()  # (setting, reason)

    def solve(self, problem: Problem, seed: int = 0) -> Result:
        """Search for the best genome of a problem.

        Parameters
        ----------
        problem
            What to minimise, such as a `RoutingProblem`.
        seed
            The source of all randomness: the same seed gives the same result.
        """
        raise NotImplementedError(f"{type(self).__name__} must define solve(problem, seed)")

    def refusal(self, problem: Problem) -> str | None:
        """Why this algorithm cannot solve `problem`, or None if it can."""
        return None

    def layout_refusal(self, layout: Layout) -> str | None:
        """Why it cannot solve even the built-in problems on `layout`, or None if it can."""
        return None

    def solve_pairs(self, pairs: Pairs) -> tuple[Floats, Bools]:
        """A selector's optional fast path: solve many `pairs` of a tour and a next list at once.

        It is used only on the built-in problems, and never under a routing policy.

        Returns
        -------
        The saving that `solve` would find for each pair, or NaN where `solve` should be called
        after all; and for each of `pairs.lines` whether it is carried.
        """
        return np.full(len(pairs.lists), np.nan), np.zeros_like(pairs.passed)

    def estimate_pairs(self, pairs: Pairs) -> Floats:
        """Cheap estimates, or upper bounds, of the savings of `pairs`; NaN where there is none.

        If the attribute `leaders` is above 0, only that many pairs with the highest estimates
        are then solved in full.
        """
        return np.full(len(pairs.lists), np.nan)

    def solve_row(self, row: Row) -> Floats:
        """The savings of `solve_pairs` for the `row` of one tour. Override either of the two."""
        return self.solve_pairs(Pairs.of(row))[0]

    def estimate_row(self, row: Row) -> Floats:
        """`estimate_pairs` for the `row` of one tour. Override either of the two."""
        first = row.seed_for(-1)
        return self.estimate_pairs(Pairs.of(replace(row, seed_for=lambda index: first + index)))

    def route_lists(
        self, layout: Layout, bounds: Ints, stops: Ints
    ) -> tuple[Ints, Sequence[float], Sequence[Walk]]:
        """A router's optional fast path: route many lists in one call, as `solve` would.

        It suits only a router whose answer does not depend on the seed. It is used only on the
        built-in routing problem, for at most `row_size` lists at a time.

        Parameters
        ----------
        layout
            The floor.
        bounds, stops
            List k has the stops `stops[bounds[k] : bounds[k + 1]]`, in rising order.

        Returns
        -------
        The lists' genomes end to end in one array, their lengths, and their paths.
        """
        raise NotImplementedError

    def compiled_length(self, layout: Layout, stops: Ints) -> Partial | None:
        """A router's optional fast path: its tour length as a function that kernels can call.

        Batching and `joint` price their lists with it. Each thread asks for its own.

        Parameters
        ----------
        layout
            The floor.
        stops
            All the stops that a list may have, sorted.

        Returns
        -------
        None, or a `Partial` with the signature `LENGTH_SIGNATURE`. It takes a list's stops as
        rising indices into `stops`.
        """
        return None

    def suited_to(self, genome: GenomeKind) -> Self:
        """This algorithm, with the defaults that it has for that kind of `genome`."""
        return self

    def runs_in_python(self) -> bool:
        """Whether its own work holds the GIL, so that threads would only take turns."""
        return True

    def ties(self, problem: Problem, count: int, seed: int = 0) -> list[Result]:
        """Up to `count` answers to `problem` as good as that of `solve` with this `seed`.

        Equally short tours pass different lines, so `beam-synergy` tries several.
        """
        return []

    @property
    def budget(self) -> Budget:
        """The limits in force."""
        settings = self.settings
        return Budget(*(settings[name] for name in Budget.__dataclass_fields__))

    def require(self, problem: Problem) -> None:
        """Raise `UnsupportedError` if this algorithm refuses `problem`.

        Called by a user's own `solve` or `minimize`, it also warns once of idle settings.
        """
        if reason := self.refusal(problem):
            raise UnsupportedError(f"{name_of(type(self), *_KINDS)}: {reason}")
        if not _inside_a_run.get():
            self.warn_of(self.idle_settings())

    def warn_of(self, idle: Mapping[str, str]) -> None:
        """Warn, once for this object, of settings without effect. `idle` maps each to why."""
        for name, reason in idle.items():
            if not _inside_a_run.get() and (name, reason) not in self._warned:
                self._warned = self._warned | {(name, reason)}
                _log.warning("%s: %s", name_of(type(self), *_KINDS), idle_notice(name, reason))


class AnyPymooAlgorithm(Protocol):
    """What makes an object a pymoo algorithm."""

    def setup(self, problem: Any) -> Any: ...
    def ask(self) -> Any: ...
    def tell(self) -> Any: ...


AlgorithmChoice: TypeAlias = str | Algorithm | type[Algorithm] | AnyPymooAlgorithm


def run_checked(algorithm: Algorithm, problem: Problem, seed: int) -> Result:
    """Call `algorithm.solve(problem, seed)`, and raise `PluginError` if its answer is malformed.

    Use it to run an algorithm that a user has chosen inside an algorithm or strategy of your own.
    The answer is checked as by `confirm`. `UnsupportedError` says that the problem is refused.
    """
    outside = _inside_a_run.set(True)
    try:
        Algorithm.require(algorithm, problem)
        result = algorithm.solve(problem, seed)
    finally:
        _inside_a_run.reset(outside)
    fault = "no Result" if not isinstance(result, Result) else genome_fault(problem, result.x)
    if fault:
        raise PluginError(f"{name_of(type(algorithm), *_KINDS)} returned {fault}")
    return confirm(problem, result)


def is_pymoo_algorithm(thing: object) -> bool:
    return all(hasattr(thing, name) for name in ("setup", "ask", "tell"))


def make_algorithm(kind: str, given: Any, preset: str = "default") -> Algorithm:
    """Turn a user's choice of algorithm into an object that is ready to run.

    Parameters
    ----------
    kind
        `router`, `selector` or `batching`.
    given
        A registered name, a subclass or an object of `Algorithm`, or any pymoo algorithm.
    preset
        The preset with which a name or a class is made, if the class has it.
    """
    found = lookup(kind, given) if isinstance(given, str) else given
    if isinstance(found, type) and issubclass(found, Algorithm):
        found = found._with_preset(preset)
    if isinstance(found, Algorithm):
        return found.suited_to(_GENOMES[kind])
    if is_pymoo_algorithm(found):
        return lookup("router", "pymoo")(algorithm=found)
    raise InputError(f"{kind} {given!r} is neither a pickopt.Algorithm nor a pymoo algorithm")
