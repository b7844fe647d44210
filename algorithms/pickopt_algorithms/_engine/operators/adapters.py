"""Give Python's, pymoo's and DEAP's operators the signatures that the loop calls."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from pymoo.core.crossover import Crossover
from pymoo.core.mutation import Mutation
from pymoo.core.operator import Operator
from pymoo.core.population import Population
from pymoo.core.repair import Repair
from pymoo.core.sampling import Sampling
from pymoo.core.selection import Selection
from pymoo.core.survival import Survival

from pickopt import InputError, kit
from pickopt.kit import INFEASIBLE, Floats, Genome, Ints, Problem
from pickopt_algorithms._engine.core.context import BrokenContractError, Context
from pickopt_algorithms._engine.core.proposals import apply, in_range

_PYMOO_CLASSES = {
    "sampling": Sampling,
    "selection": Selection,
    "crossover": Crossover,
    "mutation": Mutation,
    "move": Mutation,
    "improve": (Mutation, Repair),
    "repair": Repair,
    "survival": Survival,
}
_TASKS = {"sampling": "sample", "crossover": "cross", "selection": "choose", "survival": "choose"}


class RunForLibraries(Protocol):
    """What pymoo's and DEAP's operators need to see of a run."""

    def pymoo_problem(self) -> Problem: ...
    def pymoo_algorithm(self) -> Any: ...
    def genomes(self, count: int) -> Ints: ...
    def typed(self, genes: Ints) -> Genome: ...


@dataclass
class InPython:
    """Calls a function on copies, which it may keep or spoil, and writes back what it made."""

    function: Callable[..., Any]
    may_propose: bool

    def __call__(self, *arguments: Any) -> None:
        *given, target, ctx = arguments  # a Partial has copied the arrays in `given`
        edited = target.copy()
        ctx._edited = edited.__array_interface__["data"][0]
        made = self.function(*given, edited, ctx)
        ctx._edited = 0
        if isinstance(made, tuple) and self.may_propose:
            is_whole = all(isinstance(number, int | np.integer) for number in made)
            proposal = tuple(map(int, made)) if is_whole and len(made) == 4 else None
            if not proposal or not in_range(proposal, len(target)):  # type: ignore[arg-type]
                raise BrokenContractError("a tuple that is no proposal within the genome")
            apply(target, proposal)  # type: ignore[arg-type]
            return
        values = edited if made is None else np.asarray(made)
        if values.shape != target.shape:
            raise BrokenContractError(f"shape {values.shape} where {target.shape} is needed")
        if values.dtype.kind not in "biuf" or (values != np.round(values)).any():
            raise BrokenContractError("values that are not whole numbers")
        if values.dtype == bool and given and given[0].dtype.kind == "f":  # it chooses by costs
            raise BrokenContractError("a mask where indices are needed")
        target[:] = values


def is_pymoo(operator: object) -> bool:
    """Whether this is one of pymoo's operators."""
    return isinstance(operator, Operator | Survival)


def require_pymoo_fit(kind: str, operator: Any, label: str) -> None:
    """Raise `InputError` unless a pymoo operator can serve as the step `kind`."""
    if not isinstance(operator, _PYMOO_CLASSES.get(kind, ())):
        raise InputError(f"{label} is another kind of pymoo operator")
    if kind == "crossover" and operator.n_parents != 2:
        raise InputError(f"{label} needs {operator.n_parents} parents; children here have two")


@dataclass
class FromLibrary:
    """Another library's operator as the step `kind`. A subclass has a method for each task."""

    kind: str
    operator: Any
    run: RunForLibraries

    def __call__(self, *arguments: Any) -> Any:
        return getattr(self, _TASKS.get(self.kind, "edit"))(*arguments)


class FromPymoo(FromLibrary):
    """A pymoo operator, which gets populations of one or two individuals."""

    def _do(self, ctx: Context, *args: Any, **kwargs: Any) -> Any:
        """Call the operator as pymoo would, with a generator that is seeded from the run's."""
        generator = np.random.default_rng([ctx.integers(2**31), ctx.integers(2**31)])
        do = self.operator if isinstance(self.operator, Operator) else self.operator.do
        algorithm = self.run.pymoo_algorithm()
        return do(algorithm.problem, *args, random_state=generator, algorithm=algorithm, **kwargs)

    def _population(self, *genomes: Ints) -> Population:
        return Population.new(X=self.run.typed(np.array(genomes)))

    def sample(self, genome: Ints, ctx: Context) -> Any:
        return self._do(ctx, 1)[0].X

    def edit(self, genome: Ints, ctx: Context) -> Any:
        """Apply the pymoo mutation or repair to one genome, and return the new genes."""
        return self._do(ctx, self._population(genome))[0].X

    def cross(self, first: Ints, second: Ints, child: Ints, ctx: Context) -> Any:
        return self._do(ctx, [self._population(first, second)])[0].X

    def choose(self, costs: Floats, chosen: Ints, ctx: Context) -> Any:
        """The indices of `len(chosen)` parents or survivors, as the pymoo operator picks them."""
        pop = scored(self.run.typed(self.run.genomes(len(costs))), costs)
        if self.kind == "survival":
            return self._do(ctx, pop, n_survive=len(chosen), return_indices=True)
        return np.ravel(self._do(ctx, pop, len(chosen), 1, to_pop=False))


def scored(genomes: Genome, costs: Floats) -> Population:
    """A pymoo population of genomes whose ranking costs are known."""
    violations = np.where(costs < INFEASIBLE, 0, costs / INFEASIBLE)
    return Population.new(X=genomes, F=costs[:, None], CV=violations[:, None])


class FromDeap(FromLibrary):
    """A DEAP operator. It gets lists, since some of them corrupt arrays in silence."""

    def sample(self, genome: Ints, ctx: Context) -> Any:
        return list(self.operator())

    def edit(self, genome: Ints, ctx: Context) -> Any:
        """Apply the DEAP operator to a copy of one genome, and return the new genes."""
        individual = kit.Individual(genome.tolist())  # looked up late: DEAP is slow to import
        made = self.operator(individual)
        return individual if made is None else list(made[0] if isinstance(made, tuple) else made)

    def cross(self, first: Ints, second: Ints, child: Ints, ctx: Context) -> Any:
        couple = kit.Individual(first.tolist()), kit.Individual(second.tolist())
        return list((self.operator(*couple) or couple)[0])

    def choose(self, costs: Floats, chosen: Ints, ctx: Context) -> Any:
        """The indices of `len(chosen)` genomes that DEAP's selection picks; -1 for a new one."""
        # A positive fitness to maximise, because selRoulette would favour the worst cost.
        feasible = costs < INFEASIBLE / 2  # an infinite cost, which ranks there, is no yardstick
        worst = costs[feasible].max(initial=-INFEASIBLE)
        leads = np.where(feasible, worst - costs + 1e-9, 1e-9 * INFEASIBLE / 4 / costs.clip(1))
        individuals = [kit.Individual(genes) for genes in self.run.genomes(len(costs)).tolist()]
        for individual, lead in zip(individuals, leads.tolist(), strict=True):
            individual.fitness.weights = (1.0,)
            individual.fitness.values = (lead,)
        index = {id(individual): row for row, individual in enumerate(individuals)}
        return [index.get(id(picked), -1) for picked in self.operator(individuals, len(chosen))]


class FromGenomes:
    """pymoo's warm start, from an array or a population. Too few genomes are used in turn."""

    def __init__(self, given: Any) -> None:
        self.rows = np.atleast_2d(given.get("X") if isinstance(given, Population) else given)
        self._used = 0

    def __call__(self, genome: Ints, ctx: Context) -> Any:
        self._used += 1
        return self.rows[(self._used - 1) % len(self.rows)]
