"""GASA's annealing of one child, for other libraries' loops."""

import logging
from functools import cache
from typing import cast

from pickopt import Result
from pickopt.kit import Budget, Genome, Problem, lean_kernel
from pickopt_algorithms._engine.operators.steps import reseed
from pickopt_algorithms._genetic.annealing import anneal
from pickopt_algorithms._genetic.ga import GASA
from pickopt_algorithms._genetic.population import GeneticRun, score
from pickopt_algorithms._genetic.search import GeneticSearch

_HEEDED = frozenset((
    "move", "repair", "cooling", "acceptance", "choice", "n_temperatures", "n_moves",
    "n_neighbours", "t_start", "t_end", "theta", "n_eval", "seconds", "target",
))  # fmt: skip


def annealed(algorithm: GASA, problem: Problem, genome: Genome, seed: int, left: Budget) -> Result:
    """The best genome met on the way from `genome` through the temperatures.

    `left` has the evaluations and the seconds that the caller's own budget still allows.
    """
    settings = algorithm.settings
    for name in sorted(algorithm.given_settings - _HEEDED):
        if settings[name] is not None and (name != "schedule" or settings[name] != "child"):
            _warn_of_idle_setting(name)
    alone = algorithm.replace({"pop_size": 1, "schedule": "child", "n_eval": None})._suited_for(
        problem
    )
    search = cast(GeneticSearch, alone._new_search(problem, seed))
    search.run.is_own_length = False
    search.run.least_generations = 1
    most = min(filter(None, (left.n_eval, algorithm.n_eval)), default=None)
    seconds = min(filter(None, (left.seconds, algorithm.seconds)), default=None)
    search.run.meter.limit(Budget(None, most, seconds, None, algorithm.target), 1)
    search.run.genes[0] = genome
    search.call(_anneal_first_row)
    return search.result()


@cache  # not `warn_of`: a plan silences that, and cannot see into a toolbox
def _warn_of_idle_setting(name: str) -> None:
    logging.getLogger("pickopt").warning("deap_anneal: %s has no effect: it only anneals", name)


@lean_kernel
def _anneal_first_row(run: GeneticRun) -> None:
    reseed(run.ctx)
    score(run, 0)
    anneal(run, 0)
