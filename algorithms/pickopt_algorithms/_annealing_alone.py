"""GASA's annealing of one child, for other libraries' loops."""

from pickopt import Result
from pickopt.kit import Budget, Genome, Problem, lean_kernel
from pickopt_algorithms._engine.annealing import anneal
from pickopt_algorithms._engine.operators import reseed
from pickopt_algorithms._engine.population import score
from pickopt_algorithms._engine.state import Run
from pickopt_algorithms._ga import GASA


def annealed(
    algorithm: GASA, problem: Problem, genome: Genome, seed: int, n_eval: int | None = None
) -> Result:
    """The best genome met on the way from `genome` through the temperatures."""
    alone = algorithm.replace({"pop_size": 1, "schedule": "child"})._suited_for(problem)
    search = alone._new_search(problem, seed)
    search.run.meter.limit(Budget(n_eval=n_eval), 1)
    search.run.genes[0] = genome
    search.call(_anneal_first_row)
    return search.result()


@lean_kernel
def _anneal_first_row(run: Run) -> None:
    reseed(run.ctx)
    score(run, 0)
    anneal(run, 0)
