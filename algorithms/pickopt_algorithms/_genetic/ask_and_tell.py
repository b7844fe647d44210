"""Being a pymoo algorithm: `ask` breeds a generation, and `tell` finishes it."""

import inspect
import math
from collections.abc import Callable
from dataclasses import InitVar
from typing import TYPE_CHECKING, Any, Self, cast

import numpy as np
from pymoo.core.callback import Callback
from pymoo.core.evaluator import Evaluator
from pymoo.core.population import Population
from pymoo.core.termination import NoTermination

from pickopt import Algorithm, InputError
from pickopt.kit import Ints, Problem, confirm, cost_and_violation, genome_fault
from pickopt_algorithms._bridge.terminations import tightened
from pickopt_algorithms._common.counting import slice_size, uncounted
from pickopt_algorithms._common.seeds import seed_of_run
from pickopt_algorithms._engine.algorithm import CompiledAlgorithm
from pickopt_algorithms._engine.runs import state
from pickopt_algorithms._engine.runs.configuration import Configuration
from pickopt_algorithms._engine.runs.rows import has_ended
from pickopt_algorithms._genetic import loop, population
from pickopt_algorithms._genetic.search import GeneticSearch

if TYPE_CHECKING:
    _Method = Callable[..., Any]

    class PymooBase:
        """Stands for pymoo's class: below an untyped base, mypy would accept any keyword."""

        setup: _Method
        run: _Method
        has_next: _Method
        next: _Method
        ask: _Method
        tell: _Method
        infill: _Method
        advance: _Method
        finalize: _Method
        result: _Method
        _set_optimum: _Method
        _post_advance: _Method

        def __init__(self, **keywords: Any) -> None: ...
        def __getattr__(self, name: str) -> Any: ...

else:
    from pymoo.core.algorithm import Algorithm as PymooBase


class PymooKeywords(Algorithm):
    """The keywords that every pymoo algorithm takes. They are no settings: no plan stores them."""

    termination: InitVar[Any] = None
    """A pymoo termination, which ends the run in place of the usual number of generations."""
    output: InitVar[Any] = None
    """The pymoo `Output` whose columns `verbose` prints."""
    display: InitVar[Any] = None
    """A pymoo `Display`, which is called after each generation."""
    callback: InitVar[Any] = None
    """A function or pymoo `Callback`, called with the algorithm after each generation."""
    archive: InitVar[Any] = None
    """A pymoo `Archive`, which is given the offspring of each generation."""
    return_least_infeasible: InitVar[bool] = False
    """Whether `minimize` returns the least infeasible genome if it finds no feasible one."""
    save_history: InitVar[bool] = False
    """Whether the result of `minimize` keeps a copy of the algorithm at each generation."""
    verbose: InitVar[bool] = False
    """Whether a line is printed for each generation."""
    seed: InitVar[int | None] = None
    """The seed of a run that gets none from `solve`, `minimize`, a plan or a campaign."""
    evaluator: InitVar[Any] = None
    """The pymoo `Evaluator` that evaluates each generation's offspring."""


PYMOO_KEYWORDS = tuple(inspect.get_annotations(PymooKeywords))


PYMOO_HOOKS = (
    "setup", "next", "ask", "tell", "infill", "advance", "_setup", "_post_advance",
    "_initialize_infill", "_initialize_advance", "_infill", "_advance",
)  # fmt: skip


class Stepwise(PymooKeywords, CompiledAlgorithm, PymooBase):
    """The pymoo side of our genetic algorithms: pymoo drives them a generation at a time."""

    def __init_subclass__(cls, **keywords: Any) -> None:
        """A subclass's default for `n_gen` must not hide the count that pymoo reads there."""
        super().__init_subclass__(**keywords)
        if not isinstance(default := inspect.getattr_static(cls, "n_gen"), property):
            cls._n_gen = default  # type: ignore[attr-defined]  # the settings look there
            cls.n_gen = vars(Stepwise)["n_gen"]  # type: ignore[method-assign]

    def __init__(self, for_pymoo: dict[str, Any], **settings: Any) -> None:
        PymooBase.__init__(self, **for_pymoo)
        self._search: GeneticSearch | None = None
        self._searched_with: list[Any] = []  # the values of the settings
        CompiledAlgorithm.__init__(self, **settings)

    def _configs(self) -> tuple[Configuration, ...]:
        """This algorithm's config, and that of any algorithm inside it."""
        return (self._config(),)

    @property  # type: ignore[misc]
    def n_gen(self) -> int | None:  # type: ignore[override]
        """pymoo's count of generations in a run, and before one the limit."""
        return self.n_iter or self.settings["n_gen"]

    def _has_pymoo_keywords(self) -> bool:
        """Whether it has a callback, a termination or another part that only pymoo's loop uses."""
        plain = type(self.callback) is Callback and type(self.evaluator) is Evaluator
        given = self.termination, self.output, self.display, self.archive
        return not plain or self.save_history or self.verbose or any(x is not None for x in given)

    def _own_seed(self) -> int | None:
        seed: int | None = self.seed
        return seed

    def idle_settings(self) -> dict[str, str]:
        idle = super().idle_settings()
        if self.problem is None:  # else pymoo drives this very object, and hands it back
            if self.save_history:
                idle["save_history"] = "only the result of minimize has a history"
            if type(self.callback) is not Callback and not inspect.isfunction(self.callback):
                idle["callback.data"] = (
                    "each run calls its own copy of the callback, so yours records nothing; "
                    "give it to minimize, or use a function's closure"
                )
        return idle

    def _fresh_copy(self) -> Self:
        """An algorithm with the same settings that pymoo has not set up."""
        seed, had_keywords = self._before_setup
        if had_keywords:
            raise InputError(
                f"this {type(self).__name__} has run already, and so have the parts of pymoo's "
                "that it was given, such as a termination; solve with one that has not"
            )
        unused = Algorithm.replace(self, {})
        unused.seed = seed
        return unused

    def setup(self, problem: Problem, **kwargs: Any) -> Any:
        if self.problem is None:
            self._before_setup: tuple[int | None, bool] = self.seed, self._has_pymoo_keywords()
        termination = kwargs.pop("termination", None) or self.termination
        for name in kwargs.keys() & self.settings.keys():
            setattr(self, name, kwargs.pop(name))
        if kwargs.get("seed") is None:
            kwargs.pop("seed", None)
        kwargs["verbose"] = kwargs.get("verbose", self.verbose)
        if kwargs["verbose"] and not kwargs.get("output", self.output):
            from pymoo.util.display.single import SingleObjectiveOutput

            kwargs["output"] = SingleObjectiveOutput()
        # pymoo's default would stop at 100,000 evaluations, which annealing soon reaches.
        return super().setup(problem, termination=termination or _OwnBudget(), **kwargs)

    def _setup(self, problem: Problem, **kwargs: Any) -> None:
        self.require(problem)
        self._suited_for(problem, in_place=True)
        self._problem_and_seed = problem, seed_of_run(self, self.seed, None)
        self._counted_before = self.evaluator.n_eval
        self._outputs: dict[bytes, dict[str, Any]] = {}  # F, G and H of constrained genomes
        self._search = None
        self._current_search()

    def _current_search(self) -> GeneticSearch:
        """The search, made anew and carried on if a callback has changed a setting."""
        earlier, configs = self._search, self._configs()
        settings = [value for config in configs for value in config.settings.values()]
        if earlier and all(map(_is_same_setting, settings, self._searched_with)):
            return earlier
        self._searched_with = settings
        self._search = search = cast(GeneticSearch, self._new_search(*self._problem_and_seed))
        self.problem = search.pymoo_problem()
        if self.problem.has_constraints():
            search.evaluate = self._evaluate_and_keep
        if earlier:
            self.warn_of(self.idle_settings())
            search.continue_from(earlier)
        return search

    def _evaluate_and_keep(self, genes: Ints) -> float:
        """A genome's ranking cost. Its F, G and H are kept for the population that pymoo sees."""
        assert self._search
        out = self.problem.evaluate(self._search.typed(genes), return_as_dictionary=True)
        self._outputs[genes.tobytes()] = out
        return self._search.ranked(genes, *cost_and_violation(out))

    def _set_budget(self, search: GeneticSearch) -> None:
        """Give the run its limits. A pymoo termination replaces the usual generations."""
        termination = None if type(self.termination) is _OwnBudget else self.termination
        budget, usual = self._config().budget(
            search.run.ctx._size, search.usual_n_eval, termination is not None
        )
        search.run.is_own_length &= termination is None
        search.set_budget(tightened(budget, termination), usual)

    def next(self) -> None:
        """Run one generation. When the time is up, its remaining children are not evaluated."""
        infills, done = self.infill(), 0
        assert self._search
        meter = self._search.run.meter
        while done < len(infills) and not (done and meter.elapsed() >= meter.seconds):
            size = slice_size(meter.evaluations + done, meter.elapsed(), meter.seconds)
            end = int(min(done + size, len(infills)))
            self.evaluator.eval(self.problem, infills[done:end], algorithm=self)
            done = end
        self._asked: Ints = self._asked[:done]
        self.advance(infills=infills[:done])

    def _infill(self) -> Population:
        """pymoo's `ask`: breed a generation, and return the children that need evaluating."""
        search = self._current_search()
        self._set_budget(search)  # each time: a resumed run may have been given a later end
        search.call(loop.breed)
        run = search.run
        self._asked = np.flatnonzero(run.changed[: run.pop_size + run.n_rows])
        return Population.new(X=search.typed(run.genes[self._asked]))

    _initialize_infill = _infill

    def _advance(self, infills: Any = None, **kwargs: Any) -> None:
        """pymoo's `tell`: record the evaluated `infills`, end the generation, set `pop`, `opt`."""
        search = self._search
        assert search
        run = search.run
        if infills is None or len(infills) != len(self._asked):
            raise InputError(f"tell() needs the {len(self._asked)} individuals that ask() returned")
        for row, told in zip(self._asked.tolist(), infills, strict=True):
            if fault := genome_fault(self.problem, told.X, search.config.genome):
                raise InputError(f"tell() was given {fault}")
            if not len(told.F):
                raise InputError("tell() was given an individual that has not been evaluated")
            run.genes[row] = told.X
            out = {"F": told.F, "G": told.G, "H": told.H}
            self._outputs[run.genes[row].tobytes()] = out
            population.record(run, row, search.ranked(run.genes[row], *cost_and_violation(out)))
        search.call(loop.finish)
        self.evaluator.n_eval = self._counted_before + run.meter.evaluations
        scored = np.flatnonzero(run.costs[: run.pop_size] < math.inf)
        self.pop = self._individuals(run.genes[scored], run.costs[scored])
        self.opt = self._individuals(run.genes[[state.BEST]], [run.meter.best_cost])
        living = {genes.tobytes() for genes in run.genes[[*scored, state.BEST]]}
        self._outputs = {key: out for key, out in self._outputs.items() if key in living}
        self.data["result"] = search.result()

    _initialize_advance = _advance

    def _post_advance(self) -> None:
        """After each generation, end pymoo's loop if one of our own limits is reached."""
        super()._post_advance()  # this calls the callback, which may change a limit
        assert self._search
        self._set_budget(self._search)
        if has_ended(self._search.run):
            self.termination.terminate()
            self.termination.update(self)

    def run(self) -> Any:
        """pymoo's loop, as `minimize` runs it. The answer is then checked by `kit.confirm`."""
        outcome = super().run()
        if type(self.evaluator) is Evaluator and "result" in self.data:  # another has its own costs
            confirm(uncounted(self.problem), self.data["result"], evaluated=True)
        return outcome

    def _individuals(self, genes: Ints, costs: Any) -> Population:
        """Evaluated pymoo individuals of these genomes and costs."""
        assert self._search
        pop = Population.new(X=self._search.typed(genes), F=np.reshape(costs, (-1, 1)))
        for individual, row in zip(pop, genes, strict=True):
            if self._search.evaluate and row.tobytes() not in self._outputs:
                self._evaluate_and_keep(row)  # compiled code scored it, and kept no constraints
            individual.set_by_dict(**self._outputs.get(row.tobytes(), {}))
            individual.evaluated.update("FGH")
        return pop

    def _set_optimum(self) -> None:
        """Do nothing: `_advance` has set `opt`, which need not be among the survivors."""


def _is_same_setting(one: object, other: object) -> bool:
    """Whether both are one object, or equal strings or numbers."""
    return one is other or (isinstance(one, str | int | float) and one == other)


class _OwnBudget(NoTermination):
    """Stands in when pymoo is given no termination."""
