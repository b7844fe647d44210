"""The public base of the compiled algorithms, which `solve` or pymoo's `minimize` runs."""

import inspect
import math
from collections.abc import Callable
from dataclasses import InitVar
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from pymoo.core.callback import Callback
from pymoo.core.evaluator import Evaluator
from pymoo.core.population import Population
from pymoo.core.termination import NoTermination
from pymoo.optimize import minimize

from pickopt import Algorithm, InputError, Result
from pickopt.kit import Ints, Partial, Problem, confirm, cost_and_violation, unchanged
from pickopt_algorithms._bridge.terminations import tightened
from pickopt_algorithms._common.counting import uncounted
from pickopt_algorithms._common.seeds import UNSAID, seed_of_run
from pickopt_algorithms._engine.base import WithOperators
from pickopt_algorithms._engine.core.meter import timed_set_up
from pickopt_algorithms._engine.runs import state
from pickopt_algorithms._engine.runs.rows import run_loop
from pickopt_algorithms._engine.runs.search import Search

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


class PymooKeywords(WithOperators):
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


class CompiledAlgorithm(PymooKeywords, PymooBase):
    """The base class of an algorithm whose loop is compiled, on permutations, bits or groups.

    A subclass writes `loop(run, ctx, ...)` as an `@njit` static method. Each further parameter
    gets the setting of that name, with 0 for None. `run` holds genomes in numbered rows, and has a
    method for each step; `ctx` is what an operator gets. A setting that is named after a step,
    such as `move`, holds its operators. A default that is made for another genome than the
    problem's gives way to a built-in operator that suits it.

    The budget, the trace, the checks on your code and nesting need no further work. Without a
    limit, a run has 2,000 evaluations for each gene, and at least 20,000. Under the preset `inner`,
    which a nested selector takes, it has 8 for each gene, and at least 240.
    It is a pymoo algorithm too, for `minimize` but not for `ask` and `tell`.
    """

    def __init_subclass__(cls, **keywords: Any) -> None:
        """A subclass's default for `n_gen` must not hide the count that pymoo reads there."""
        super().__init_subclass__(**keywords)
        if not isinstance(default := inspect.getattr_static(cls, "n_gen"), property):
            cls._n_gen = default  # type: ignore[attr-defined]  # the settings look there
            cls.n_gen = vars(CompiledAlgorithm)["n_gen"]  # type: ignore[method-assign]

    if not TYPE_CHECKING:  # type checkers take the keywords from the settings

        def __init__(self, *, preset: str = "default", **settings: Any) -> None:
            PymooBase.__init__(
                self, **{k: settings.pop(k) for k in PYMOO_KEYWORDS if k in settings}
            )
            self._search = None
            WithOperators.__init__(self, preset=preset, **settings)

    def solve(self, problem: Problem, seed: int | None = UNSAID) -> Result:
        """Run on a problem until a limit is reached.

        Parameters
        ----------
        problem
            Any problem that `refusal` has no objection to.
        seed
            The same seed gives the same result. By default the constructor's `seed`, or else 0.
            With None and no seed in the constructor, a new one is drawn.

        Returns
        -------
        The best genome, and what the run spent.
        """
        if self.problem is not None:  # pymoo would go on with the problem that it was set up for
            return CompiledAlgorithm.solve(self._fresh_copy(), problem, seed)
        self.require(problem)
        return self._solve(problem, seed_of_run(self, self._own_seed(), seed))

    def _solve(self, problem: Problem, seed: int) -> Result:
        """`solve`, once the problem is accepted and the seed is known."""
        if self._needs_pymoo():
            return minimize(problem, self, seed=seed).data["result"]
        if not self.seconds:
            return self._suited_for(problem)._new_search(problem, seed).solve()
        search, started = timed_set_up(
            lambda: self._suited_for(problem)._new_search(problem, seed), self.seconds
        )
        search.run.meter.started = min(started, search.run.meter.started)
        return search.solve()

    def _solve_within(self, problem: Problem, seed: int, seconds: float) -> Result:
        """Solve as an inner algorithm, which has at most the `seconds` that the outer has left."""
        search = self._new_search(problem, seed)
        search.run.meter.seconds = min(search.run.meter.seconds, seconds)
        return search.solve()

    def runs_in_python(self) -> bool:
        return not (self._is_compiled() and self._config().compiled)

    def _is_compiled(self) -> bool:
        """Whether a run can use the compiled loop alone: no overridden `solve`, no pymoo hook."""
        return unchanged(self, CompiledAlgorithm, "solve") and not self._needs_pymoo()

    def _needs_pymoo(self) -> bool:
        """Whether a keyword or an override asks for pymoo's loop."""
        return self._has_pymoo_keywords() or not unchanged(self, CompiledAlgorithm, *PYMOO_HOOKS)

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
        self._search: Any = None
        self._current_search()

    def _current_search(self) -> Search:
        """The search of the run that pymoo has set up."""
        return self._search or self._renewed_search()

    def _renewed_search(self) -> Search:
        """Make a search from the settings as they are now."""
        self._search = search = self._new_search(*self._problem_and_seed)
        self.problem = search.pymoo_problem()
        if self.problem.has_constraints():
            search.evaluate = self._evaluate_and_keep
        return search

    def _evaluate_and_keep(self, genes: Ints) -> float:
        """A genome's ranking cost. Its F, G and H are kept for the population that pymoo sees."""
        assert self._search
        out = self.problem.evaluate(self._search.typed(genes), return_as_dictionary=True)
        self._outputs[genes.tobytes()] = out
        return self._search.ranked(genes, *cost_and_violation(out))

    def _set_budget(self, search: Search) -> None:
        """Give the run its limits. A pymoo termination replaces the usual generations."""
        termination = None if type(self.termination) is _OwnBudget else self.termination
        budget, usual = self._config().budget(
            search.run.ctx._size, search.usual_n_eval, termination is not None
        )
        search.set_budget(tightened(budget, termination), usual, termination is not None)

    def next(self) -> None:
        """Run the whole loop, which turns to pymoo after each generation."""
        search = self._current_search()
        if type(self.evaluator) is not Evaluator:
            self.warn_of({"evaluator": "a compiled loop evaluates its own genomes"})
        self._initialize()
        self._set_budget(search)
        search.run.after_generation = Partial(self._after_generation, state.STOPS)
        with search.running():
            run_loop(search.run)
        self._show_state(search)
        self.termination.terminate()
        self.termination.update(self)
        self.finalize()

    def _after_generation(self) -> bool:
        """Do what pymoo does after a generation. Returns whether its termination ends the run."""
        search, settings = self._search, self.settings
        self._show_state(search)
        if self.archive is not None:
            self.archive = self.archive.add(self.pop)
        self._post_advance()
        changed = {k for k, v in self.settings.items() if v is not settings[k]} - vars(
            self.budget
        ).keys()
        self.warn_of(dict.fromkeys(changed, "in mid-run, a callback can change only the limits"))
        self._set_budget(search)
        return bool(self.termination.has_terminated())

    def _initialize_infill(self) -> Population:
        raise InputError(f"{type(self).__name__} runs a loop of its own, so it has no ask and tell")

    def _show_state(self, search: Search) -> None:
        """Set what pymoo reads of a run: `pop`, `opt` and the evaluations."""
        run = search.run
        self.evaluator.n_eval = self._counted_before + run.meter.evaluations
        scored = np.flatnonzero(run.costs[: run.pop_size] < math.inf)
        self.pop = self._individuals(run.genes[scored], run.costs[scored])
        self.opt = self._individuals(run.genes[[state.BEST]], [run.meter.best_cost])
        living = {genes.tobytes() for genes in run.genes[[*scored, state.BEST]]}
        self._outputs = {key: out for key, out in self._outputs.items() if key in living}
        self.data["result"] = search.result()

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


class _OwnBudget(NoTermination):
    """Stands in when pymoo is given no termination."""
