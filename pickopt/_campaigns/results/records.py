"""What a store holds."""

from collections.abc import Mapping
from typing import Any, Literal, NamedTuple

from msgspec import Struct

COST = "cost"  # the measure of a level without plans: the problem's own cost
HYPERVOLUME, IGD_PLUS = "hypervolume", "igd+"
# The figures that hold a plan's cost under a problem of the user's.
OWN_COSTS = "routing_cost", "selection_cost", "assignment_cost", "batching_cost"
EXCESS = "excess over the limits"
Factors = dict[str, bool | int | float | str]  # a group's value for each key of its grid


class Rank(Struct, frozen=True):
    """One rank of an objective: the measure `name`, or else a sum that is called so."""

    name: str
    weights: dict[str, float] = {}
    limits: dict[str, float] = {}  # the sum is of what these measures exceed them by

    def value(self, cost: float, figures: Mapping[str, float]) -> float:
        """Its value for a run with this cost and these figures."""
        if not (self.weights or self.limits):
            return cost if self.name == COST else figures[column_of(self.name)]
        terms = [weight * figures[column_of(x)] for x, weight in self.weights.items()]
        return sum(terms) + sum(max(figures[column_of(x)] - m, 0) for x, m in self.limits.items())


class Objective(Struct, frozen=True):
    """How the runs on one group are judged."""

    ranks: list[Rank]  # each breaks the ties of the one before
    compared: list[str]  # the names that get a comparison each, that of the first rank first
    front: list[str] = []  # at the level front, the measures that are traded off


def column_of(measure: str) -> str:
    """A measure's key among a run's figures: its name, but for one that 0.2.0 spelt otherwise."""
    return "staged_volume" if measure == "staged-volume" else measure


class BestKnownSource(Struct, frozen=True):
    """Where the best known values of a group were read."""

    file: str
    column: str
    measure: str


class Outline(Struct, frozen=True):
    """What a report needs to know of the campaign."""

    name: str
    level: str
    compare: list[tuple[str, str]] | None
    target_gap: float
    control: str | None = None  # the configuration that the others are tested against
    warnings: list[str] = []  # those given before the first run
    budgets: dict[str, dict[str, float]] = {}  # the limits of each budget, by its name
    sources: dict[str, BestKnownSource] = {}  # by group
    objectives: dict[str, Objective] = {}  # by group; before version 3, the level said it all
    grids: dict[str, dict[str, Factors]] = {}  # by the grid's name, then by group


class Slot(NamedTuple):
    """One run that the campaign asks for: its place in the report, and its key in the store."""

    group: str
    instance: str
    configuration: str
    budget: str
    seed: int
    key: str
    exact_key: str | None  # the run that may prove the optimum
    stated: float | None  # the optimum or best known value according to the campaign


class OperatorCounts(Struct, frozen=True):
    """What one operator did in a run."""

    step: str
    name: str
    calls: int
    improvements: int
    seconds: float | None = None


class Outcome(Struct, frozen=True):
    """How a run ended. Only the search for an optimum is ever "refused"."""

    status: Literal["finished", "failed", "refused"]
    error: str | None = None
    cost: float | None = None
    seconds: float | None = None
    figures: dict[str, int | float] = {}
    solution: list[Any] = []
    trace: list[list[float]] = []  # (evaluations, seconds, cost) for each time the best cost fell
    versions: dict[str, str] = {}
    operators: list[OperatorCounts] = []
    warnings: list[str] = []
    plan: bytes | None = None  # packed; `Store.read` leaves it out, and `Store.document` has it
    compiled: bool = False  # whether its worker spent long on kernels first; not stored


class Inputs(Struct, frozen=True):
    """What a run depends on, beside its settings, instance and seed."""

    code: str  # a hash of the plugin files, and of the user's objects and their code
    files: dict[str, str] = {}  # the hash of each other file that this code reads as it loads
    libraries: dict[str, str] = {}  # the version of each library that makes choices in the run


class StoredRun(NamedTuple):
    """An outcome, with the seed, instance and settings that led to it."""

    key: str
    seed: int
    instance_hash: str
    settings: Mapping[str, Any]
    outcome: Outcome
    inputs: Inputs | None = None  # versions 1 and 2 of the store have none
