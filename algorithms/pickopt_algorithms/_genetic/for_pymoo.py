"""Our operators as pymoo's, for its own algorithms, such as those for several objectives."""

from typing import Any, Literal

import numpy as np
from pymoo.core.crossover import Crossover
from pymoo.core.mutation import Mutation
from pymoo.core.operator import Operator
from pymoo.core.repair import Repair
from pymoo.core.sampling import Sampling

from pickopt import InputError, UnsupportedError
from pickopt.kit import Budget, Genome, Ints, Problem, genome_fault, lean_kernel
from pickopt_algorithms._bridge.terminations import tightened
from pickopt_algorithms._engine.core.intrinsics import copy_words
from pickopt_algorithms._engine.operators.steps import Step, reseed
from pickopt_algorithms._engine.runs.rows import copy_row, cross, edit, has_several_genomes
from pickopt_algorithms._engine.runs.search import Search
from pickopt_algorithms._engine.runs.state import Run
from pickopt_algorithms._genetic.ga import GA

_READ_FROM_CTX = "n_points", "n_neighbours"  # settings of the GA, and not keywords of an operator
_FIRST, _SECOND, _CHILD = range(3)  # rows of the run


def pymoo_operator(
    step: Literal["sampling", "crossover", "mutation", "repair"],
    operator: Any = None,
    *,
    prob: float | None = None,
    **keywords: Any,
) -> Any:
    """One of our operators, or yours, as an operator for any pymoo algorithm.

    It suits problems with any number of objectives, over permutations, bits or groups. It reads
    the problem's hints through `ctx`, and takes its random numbers from pymoo's `random_state`,
    so the seed of `minimize` repeats the run.

    Parameters
    ----------
    step
        `"sampling"`, `"crossover"`, `"mutation"` or `"repair"`.
    operator
        Whatever `GA` takes for that step: a registered name, a function, `@njit` or not, or a
        list of them. With None, the default of `GA` for the genome of the problem at hand.
    prob
        The probability of crossing a couple or of mutating a child. By default pymoo's: 0.9 and 1.
    **keywords
        The operator's own keywords, and `n_points` or `n_neighbours` if it reads those.

    Returns
    -------
    A pymoo `Sampling`, `Crossover`, `Mutation` or `Repair`.
    """
    if step not in _CLASSES:
        raise InputError(f"pymoo_operator: step={step!r} is none of {', '.join(_CLASSES)}")
    if prob is not None and (step in ("sampling", "repair") or not 0 <= prob <= 1):
        raise InputError(
            f"pymoo_operator: prob={prob!r}; a crossover or a mutation takes one from 0 to 1"
        )
    settings: dict[str, Any] = {} if operator is None else {step: operator}
    settings |= {k if k in _READ_FROM_CTX else f"{step}.{k}": v for k, v in keywords.items()}
    made = _CLASSES[step](**{} if prob is None else {"prob": prob})
    made.step, made.ga = step, GA(pop_size=2).replace(settings)
    return made


class _OurStep(Operator):
    """Runs one step of `ga` on genomes that pymoo hands over. pymoo copies it for each run."""

    step: str
    ga: GA
    _search: Search | None = None
    _generator: np.random.Generator | None = None  # which tells one of pymoo's runs from the next

    def _apply(
        self, problem: Problem, genomes: Any, random_state: Any = None, **kwargs: Any
    ) -> Genome:
        """What the step makes of each genome. A crossover mates rows 0 and 1, 2 and 3, ..."""
        generator = random_state or np.random.default_rng()
        search = self._search_for(problem, generator)
        run, algorithm = search.run, kwargs.get("algorithm")
        for genes in genomes:  # kernels index by them unchecked
            if fault := genome_fault(problem, genes, search.config.genome):
                raise InputError(f"pymoo_operator: the {self.step} was given {fault}")
        rows = np.array(genomes, dtype=np.int64, order="C").reshape(len(genomes), problem.n_var)
        if algorithm is not None:  # for `ctx.generation` and `ctx.progress`
            run.meter.limit(tightened(Budget(), algorithm.termination), run.meter.horizon)
            run.meter.generation = (algorithm.n_gen or 1) - 1
            run.meter.evaluations = algorithm.evaluator.n_eval
        run.ctx._state = int(generator.integers(2**63))
        with search.running():
            if self.step == "crossover":
                _cross_couples(run, rows)
            elif self.step in search.steps:
                _edit_each(run, search.steps[self.step], rows)
        if algorithm is not None:  # what the operator has asked of `ctx` counts
            algorithm.evaluator.n_eval = run.meter.evaluations
        return search.typed(rows)

    def _search_for(self, problem: Problem, generator: np.random.Generator) -> Search:
        """The run that holds `ctx` and the operator's state: a new one for each run of pymoo's."""
        known = self._search and self._search.problem is problem and self._generator is generator
        if not (self._search and known):
            if reason := self.ga._genome_refusal(problem):
                raise UnsupportedError(f"pymoo_operator: {reason}")
            self.ga._warn_of_bounds(problem)
            self.ga.warn_of(self.ga.idle_settings())
            self._search = self.ga._suited_for(problem)._search_on(problem, 0)
            self._generator = generator
        return self._search


class _OurSampling(_OurStep, Sampling):
    def _do(self, problem: Problem, n_samples: int, *args: Any, **kwargs: Any) -> Genome:
        kwargs["random_state"] = kwargs.get("random_state") or np.random.default_rng()
        run = self._search_for(problem, kwargs["random_state"]).run
        genomes = self._apply(problem, [run.start] * n_samples, **kwargs)
        genomes[: run.n_seeded] = run.start  # the problem's own start, as in `GA`
        return genomes


class _OurCrossover(_OurStep, Crossover):
    def __init__(self, **settings: float) -> None:
        super().__init__(2, 2, **settings)

    def _do(self, problem: Problem, X: Genome, *args: Any, **kwargs: Any) -> Genome:
        couples = X.swapaxes(0, 1)
        children = self._apply(problem, couples.reshape(2 * len(couples), -1), **kwargs)
        return children.reshape(couples.shape).swapaxes(0, 1)


class _OurMutation(_OurStep, Mutation):
    def _do(self, problem: Problem, X: Genome, *args: Any, **kwargs: Any) -> Genome:
        return self._apply(problem, X, **kwargs)


class _OurRepair(_OurStep, Repair):
    def _do(self, problem: Problem, X: Genome, *args: Any, **kwargs: Any) -> Genome:
        return self._apply(problem, X, **kwargs)


_CLASSES: dict[str, Any] = {
    "sampling": _OurSampling,
    "crossover": _OurCrossover,
    "mutation": _OurMutation,
    "repair": _OurRepair,
}


@lean_kernel
def _edit_each(run: Run, step: Step, genomes: Ints) -> None:
    """Apply a mutation or a repair to each of `genomes`, in place."""
    reseed(run.ctx)
    for row in range(len(genomes) * has_several_genomes(run)):
        copy_words(genomes[row], run.genes[_CHILD])
        edit(run, step, _CHILD)
        copy_words(run.genes[_CHILD], genomes[row])


@lean_kernel
def _cross_couples(run: Run, genomes: Ints) -> None:
    """Replace each two rows by their two children."""
    reseed(run.ctx)
    for row in range(0, len(genomes) * (run.ctx._size > 1), 2):
        copy_words(genomes[row], run.genes[_FIRST])
        copy_words(genomes[row + 1], run.genes[_SECOND])
        for parent in (_FIRST, _SECOND):
            copy_row(run, parent, _CHILD)
            cross(run, parent, 1 - parent, _CHILD)
            copy_words(run.genes[_CHILD], genomes[row + parent])
