"""Give pymoo's and DEAP's operators the signatures of our own."""

from collections.abc import Callable
from itertools import cycle
from typing import Any

import numpy as np
from pymoo.core.crossover import Crossover
from pymoo.core.mutation import Mutation
from pymoo.core.operator import Operator
from pymoo.core.population import Population
from pymoo.core.repair import Repair
from pymoo.core.sampling import Sampling
from pymoo.core.selection import Selection
from pymoo.core.survival import Survival

from pickopt import InputError
from pickopt.kit import INFEASIBLE, Floats, Ints
from pickopt_algorithms._engine.context import Context

_PYMOO_CLASSES = {
    "sampling": Sampling,
    "selection": Selection,
    "crossover": Crossover,
    "mutation": Mutation,
    "move": Mutation,
    "repair": Repair,
    "survival": Survival,
}


def is_pymoo(operator: Any) -> bool:
    return isinstance(operator, Operator | Survival)


def from_pymoo(kind: str, operator: Any, label: str, problem_of: Any) -> Callable[..., Any]:
    """`problem_of()` gives the problem, whose size varies in an inner run."""
    if not isinstance(operator, _PYMOO_CLASSES.get(kind, ())):
        raise InputError(f"{label} is another kind of pymoo operator")
    if kind == "crossover" and operator.n_parents != 2:
        raise InputError(f"{label} needs {operator.n_parents} parents; children here have two")

    def call(ctx: Context, *args: Any, **kwargs: Any) -> Any:
        generator = np.random.default_rng([ctx.integers(2**31), ctx.integers(2**31)])
        run = operator if isinstance(operator, Operator) else operator.do
        return run(problem_of(), *args, random_state=generator, **kwargs)

    def population(*genomes: Ints) -> Population:
        # pymoo's bit flip needs bool genomes.
        return Population.new(
            X=np.array(genomes, dtype=bool if problem_of().vtype is bool else int)
        )

    def sample(genome: Ints, ctx: Context) -> Any:
        return call(ctx, 1)[0].X

    def edit(genome: Ints, ctx: Context) -> Any:
        return call(ctx, population(genome))[0].X

    def cross(first: Ints, second: Ints, child: Ints, ctx: Context) -> Any:
        return call(ctx, [population(first, second)])[0].X

    def choose(costs: Floats, chosen: Ints, ctx: Context, genomes: Ints) -> Any:
        pop = population(*genomes)
        pop.set(F=costs[:, None], CV=np.where(costs < INFEASIBLE, 0, costs / INFEASIBLE)[:, None])
        if kind == "survival":
            return call(ctx, pop, n_survive=len(chosen), return_indices=True)
        return np.ravel(call(ctx, pop, len(chosen), 1, to_pop=False))

    adapters = {"sampling": sample, "crossover": cross, "selection": choose, "survival": choose}
    return _wanting_genomes(adapters.get(kind, edit), kind)  # type: ignore[arg-type]


def from_genomes(given: Any) -> Callable[..., Any]:
    """pymoo's warm start, from an array or a population. Too few genomes are used in turn."""
    genomes = cycle(np.atleast_2d(given.get("X") if isinstance(given, Population) else given))
    return lambda genome, ctx: next(genomes)


def from_deap(kind: str, operator: Callable[..., Any]) -> Callable[..., Any]:
    """DEAP's operators get lists: some silently corrupt arrays."""
    from pickopt.kit import Individual  # DEAP is slow to import

    def sample(genome: Ints, ctx: Context) -> Any:
        return list(operator())

    def edit(genome: Ints, ctx: Context) -> Any:
        individual = Individual(genome.tolist())
        made = operator(individual)
        return individual if made is None else list(made[0] if isinstance(made, tuple) else made)

    def cross(first: Ints, second: Ints, child: Ints, ctx: Context) -> Any:
        couple = Individual(first.tolist()), Individual(second.tolist())
        return list((operator(*couple) or couple)[0])

    def choose(costs: Floats, chosen: Ints, ctx: Context, genomes: Ints) -> Any:
        # A positive fitness to maximise, because selRoulette would favour the worst cost.
        feasible = costs < INFEASIBLE
        worst = costs[feasible].max(initial=-INFEASIBLE)
        leads = np.where(feasible, worst - costs + 1e-9, 1e-9 * INFEASIBLE / 2 / costs.clip(1))
        individuals = [Individual(genes) for genes in genomes.tolist()]
        for individual, lead in zip(individuals, leads.tolist(), strict=True):
            individual.fitness.weights = (1.0,)
            individual.fitness.values = (lead,)
        index = {id(individual): row for row, individual in enumerate(individuals)}
        return [index.get(id(picked), -1) for picked in operator(individuals, len(chosen))]

    adapters = {"sampling": sample, "crossover": cross, "selection": choose, "survival": choose}
    return _wanting_genomes(adapters.get(kind, edit), kind)  # type: ignore[arg-type]


def _wanting_genomes(adapter: Callable[..., Any], kind: str) -> Callable[..., Any]:
    """Both libraries choose among whole individuals, where ours see only costs."""
    vars(adapter)["wants_genomes"] = kind in ("selection", "survival")
    return adapter
