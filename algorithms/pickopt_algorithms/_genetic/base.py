"""What the four evolutionary algorithms share: their settings, and how a run is made of them."""

import operator
from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Literal

from msgspec import Meta
from pymoo.core.variable import Integer, Real
from pymoo.optimize import minimize

from pickopt import Result
from pickopt.kit import LENGTH_LIMITS, GenomeKind, PositiveCount, Probability, Problem, unchanged
from pickopt_algorithms._common.seeds import UNSAID, seed_of_run
from pickopt_algorithms._engine.core.meter import timed_set_up
from pickopt_algorithms._engine.operators.adapters import is_pymoo
from pickopt_algorithms._engine.runs.configuration import Configuration, Generations, configure
from pickopt_algorithms._genetic.ask_and_tell import PYMOO_HOOKS, PYMOO_KEYWORDS, Stepwise

_Size = Annotated[int, Meta(ge=1, le=100_000)]
_AFFECT_DEFAULTS = ("crossover", "mutation", "crossover_prob", "mutation_prob", *LENGTH_LIMITS)
_SWITCHED_ON = 0.8  # the probability of a step that is off until its operator is named


class Evolutionary(Stepwise):
    """The base of our four genetic algorithms, with the settings that they share.

    `solve` runs compiled to the end; pymoo drives the same steps a generation at a time.
    """

    pop_size: _Size = 80
    """The number of genomes in the population."""
    n_offsprings: _Size | None = None
    """The children made in each generation. With None, as many as `pop_size`."""
    sampling: Any = None
    """The operator that makes the first genomes, or an array of genomes to start from. Like every
    operator it is a name, a function, one of pymoo's or DEAP's, or a list of those.
    """
    selection: Any = "linear-ranking"
    """The operator that chooses the parents."""
    pressure: Annotated[float, Meta(ge=1, le=2)] = 1.8
    """Under `linear-ranking`, how many times the mean chance the best genome has."""
    tournament_size: _Size = 3
    """Under `tournament`, how many random genomes compete to be a parent."""
    crossover: Any = None
    """The operator that makes a child of two parents, or None."""
    crossover_prob: Probability = 0.4
    """The probability that a couple is crossed; else its children are copies of it."""
    n_points: PositiveCount = 2
    """Under `multi-point`, the number of cuts."""
    mutation: Any = None
    """The operator that changes a child at random, or None."""
    mutation_prob: Probability = 0.08
    """The probability that a child is mutated. A default of 0 becomes 0.8 if you name a mutation.
    """
    repair: Any = None
    """The operator that makes a changed genome feasible, or None."""
    improve: Any = None
    """A local search that is applied to each changed child, or None."""
    survival: Any = "fittest"
    """The operator that chooses the next population among parents and children."""
    eliminate_duplicates: Any = False
    """Whether a child that equals a parent or another child is bred anew, up to 30 times. It may
    also be one of pymoo's `DuplicateElimination` objects.
    """
    choice: Literal["uniform", "adaptive"] = "uniform"
    """How a step with several operators draws one: evenly, or by their recent success."""
    time_operators: bool = False
    """Whether `Result.operators` also gives the seconds that each operator took."""

    _generations: ClassVar[Mapping[str, Generations]]  # for each preset

    def __init__(self, *, preset: str = "default", **settings: Any) -> None:
        self._genome: GenomeKind  # a subclass sets it
        for_pymoo = {key: settings.pop(key) for key in PYMOO_KEYWORDS if key in settings}
        super().__init__(for_pymoo, preset=preset, **settings)
        self._defaults: dict[str, Any] = {}  # of the settings that `_set_default` has changed
        self._derive_defaults()
        # pymoo's HyperparameterProblem finds these, and sets them in a copy.
        self.hyperparameters = {
            "pop_size": Integer(self.pop_size, bounds=(2, max(200, self.pop_size))),
            "crossover_prob": Real(self.crossover_prob, bounds=(0.0, 1.0)),
            "mutation_prob": Real(self.mutation_prob, bounds=(0.0, 1.0)),
        }
        self._config()

    def __setattr__(self, name: str, value: Any) -> None:
        super().__setattr__(name, value)
        if name in _AFFECT_DEFAULTS and "_defaults" in vars(self):
            self._defaults.pop(name, None)
            self._derive_defaults()

    def _set_default(self, name: str, value: Any) -> None:
        """Change a setting that was not given, so that `_derive_defaults` can take it back."""
        if name not in self.given_settings:
            self._defaults.setdefault(name, self.settings[name])
            self.__dict__["_n_gen" if name == "n_gen" else name] = value

    def _derive_defaults(self) -> None:
        """Work out the defaults that follow from other settings, so that `settings` shows them."""
        for name, value in self._defaults.items():
            if name not in self.given_settings:
                self.__dict__["_n_gen" if name == "n_gen" else name] = value
        self._defaults = {}
        self._suit_genome()
        least, per_gene, _ = self._usual_generations()
        if not per_gene and all(self.settings[name] is None for name in LENGTH_LIMITS):
            self._set_default("n_gen", least)
        for step in ("crossover", "mutation"):
            named, chance = self.settings[step], f"{step}_prob"
            listed = named if isinstance(named, list | tuple) else [named]
            if named is None:
                self._set_default(chance, 0.0)
            elif any(map(is_pymoo, listed)):
                # A pymoo operator applies its own `prob`; ours on top would apply it twice.
                self._set_default(chance, 1.0)
            elif not self.settings[chance] and self._is_named(step):
                self._set_default(chance, _SWITCHED_ON)

    def _suit_genome(self) -> None:
        """Set the defaults for `_genome`."""

    def _is_named(self, step: str) -> bool:
        """Whether the user has chosen a step's operator, if only in a subclass."""
        chance = f"{step}_prob" in vars(self._class_defining(step))
        return step in self.given_settings or not (chance or self._is_stock(step))

    def _class_defining(self, name: str) -> type:
        """The class whose attribute gives a setting's default."""
        return next(base for base in type(self).__mro__ if name in vars(base))

    def _is_stock(self, name: str) -> bool:
        """Whether no subclass of the user's has a default for this setting."""
        return self._class_defining(name).__module__.startswith("pickopt_algorithms.")

    def _usual_generations(self) -> Generations:
        """How long a run is if no limit is given."""
        return self._generations.get(self.preset, self._generations["default"])

    def _config(self) -> Configuration:
        """The checked settings with their operators, cached; takes in pymoo's hyperparameters."""
        for name, variable in vars(self).get("hyperparameters", {}).items():
            if variable.value != vars(variable).setdefault("offered", variable.value):
                variable.offered = variable.value
                setattr(self, name, variable.value)
        key = [self._genome, *self.settings.values()]
        made_for, config = vars(self).get("_made", ([], None))
        if len(made_for) != len(key) or any(map(operator.is_not, made_for, key)):
            settings = self.checked_settings()
            if "n_gen" in self._defaults:  # a pymoo termination replaces it
                settings["n_gen"] = None
            published = self.preset == "published"
            config = configure(settings, self._genome, self._usual_generations(), published)
            self._made = key, config
        return config

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_made"}

    def idle_reasons(self) -> dict[str, str]:
        return dict(self._config().idle_reasons)

    def runs_in_python(self) -> bool:
        return not (self._is_compiled() and self._config().compiled)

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
            return Evolutionary.solve(self._fresh_copy(), problem, seed)
        self.require(problem)
        seed = seed_of_run(self, self.seed, seed)
        if self._needs_pymoo():
            return minimize(problem, self, seed=seed).data["result"]
        if not self.seconds:
            return self._suited_for(problem)._new_search(problem, seed).solve()
        search, started = timed_set_up(
            lambda: self._suited_for(problem)._new_search(problem, seed), self.seconds
        )
        search.run.meter.started = min(started, search.run.meter.started)
        return search.solve()

    def _needs_pymoo(self) -> bool:
        """Whether a keyword or an override asks for pymoo's loop."""
        return self._has_pymoo_keywords() or not unchanged(self, Evolutionary, *PYMOO_HOOKS)

    def _is_compiled(self) -> bool:
        """Whether a run can use the compiled loop alone: no overridden `solve`, no pymoo hook."""
        return unchanged(self, Evolutionary, "solve") and not self._needs_pymoo()
