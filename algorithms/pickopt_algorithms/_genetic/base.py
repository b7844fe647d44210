"""What the genetic algorithms share: their settings, and which of those can have no effect."""

import logging
import math
from collections.abc import Iterator, Mapping
from itertools import chain
from typing import Annotated, Any

from msgspec import Meta
from numba import types
from pymoo.core.variable import Integer, Real

from pickopt import InputError, Result
from pickopt.kit import LENGTH_LIMITS, PositiveCount, Probability, Problem, name_of
from pickopt_algorithms._engine.core.context import Context
from pickopt_algorithms._engine.operators.adapters import is_pymoo
from pickopt_algorithms._engine.operators.resolving import Contract, Resolved
from pickopt_algorithms._engine.runs.configuration import Configuration
from pickopt_algorithms._engine.runs.state import STEPS
from pickopt_algorithms._genetic.ask_and_tell import Stepwise
from pickopt_algorithms._genetic.loop import evolve
from pickopt_algorithms._genetic.population import GeneticRun
from pickopt_algorithms._genetic.search import GeneticSearch

_BY_CHANCE = ("crossover", "mutation")  # those with a probability
_CONTRACT = Contract(types.none(GeneticRun.numba_type, Context.numba_type), "run, ctx")
_LOOP = (Resolved("loop", "evolve", evolve, "compiled", _CONTRACT),)
_Size = Annotated[int, Meta(ge=1, le=100_000)]
_SWITCHED_ON = 0.8  # the probability of a step that is off until its operator is named


class Evolutionary(Stepwise):
    """The base of our four genetic algorithms, with the settings that they share.

    `solve` runs compiled to the end; pymoo drives the same steps a generation at a time.
    """

    pop_size: _Size = 80
    """The number of genomes in the population."""
    n_offsprings: _Size | None = None
    """The children made in each generation. With None, as many as `pop_size`."""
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
    improve: Any = None
    """A local search that is applied to each changed child, or None."""
    survival: Any = "fittest"
    """The operator that chooses the next population among parents and children."""
    eliminate_duplicates: Any = False
    """Whether a child that equals a parent or another child is bred anew, up to 30 times. It may
    also be one of pymoo's `DuplicateElimination` objects.
    """
    _steps = STEPS
    _affect_defaults = (*_BY_CHANCE, "crossover_prob", "mutation_prob", *LENGTH_LIMITS)

    def __init__(self, *, preset: str = "default", **settings: Any) -> None:
        super().__init__(preset=preset, **settings)
        # pymoo's HyperparameterProblem finds these, and sets them in a copy.
        self.hyperparameters = {
            "pop_size": Integer(self.pop_size, bounds=(2, max(200, self.pop_size))),
            "crossover_prob": Real(self.crossover_prob, bounds=(0.0, 1.0)),
            "mutation_prob": Real(self.mutation_prob, bounds=(0.0, 1.0)),
        }
        self._config()

    def _derive_defaults(self) -> None:
        super()._derive_defaults()
        for step in _BY_CHANCE:
            named, chance = self.settings[step], f"{step}_prob"
            listed = named if isinstance(named, list | tuple) else [named]
            if named is None:
                self._set_default(chance, 0.0)
            elif any(map(is_pymoo, listed)):
                # A pymoo operator applies its own `prob`; ours on top would apply it twice.
                self._set_default(chance, 1.0)
            elif not self.settings[chance] and self._is_named(step):
                self._set_default(chance, _SWITCHED_ON)

    def _is_named(self, step: str) -> bool:
        """Whether the user has chosen a step's operator, if only in a subclass."""
        chance = f"{step}_prob" in vars(self._class_defining(step))
        return step in self.given_settings or not (chance or self._is_stock(step))

    def _config(self) -> Configuration:
        """As in the base class, after taking in what pymoo has set as hyperparameters."""
        for name, variable in vars(self).get("hyperparameters", {}).items():
            if variable.value != vars(variable).setdefault("offered", variable.value):
                variable.offered = variable.value
                setattr(self, name, variable.value)
        return super()._config()

    def _loop(self, settings: Mapping[str, Any]) -> tuple[Resolved, ...]:
        eliminates = settings["eliminate_duplicates"]
        if not (isinstance(eliminates, bool | None) or hasattr(eliminates, "do")):
            raise InputError(f"setting eliminate_duplicates={eliminates!r}: expected true or false")
        return _LOOP

    def _make_search(self, config: Configuration) -> GeneticSearch:
        return GeneticSearch(config)

    def idle_reasons(self) -> dict[str, str]:
        config = self._config()
        return dict(chain(_idle_steps(config), _unreached_limits(config))) | super().idle_reasons()

    def _solve(self, problem: Problem, seed: int) -> Result:
        result = super()._solve(problem, seed)
        if result.generations < 3 and not getattr(problem, "_is_inner", False):
            self._warn_if_unbred(result)
        return result

    def _warn_if_unbred(self, result: Result) -> None:
        """Say once if `n_eval` or `seconds` has ended a run before the genetic steps mattered."""
        anneals = "move" in self._config().operators  # its children first breed in generation 3
        if result.generations > 1 + anneals or result.generations == self.settings["n_gen"]:
            return
        for limit, used in ("n_eval", result.evaluations), ("seconds", result.seconds):
            if used >= (getattr(self, limit) or math.inf) and "_warned_unbred" not in vars(self):
                self._warned_unbred = True
                logging.getLogger("pickopt").warning(
                    "%s: %s ended the run before it had bred%s; raise it, or lower pop_size%s",
                    name_of(type(self), "router", "selector"),
                    f"{limit}={getattr(self, limit)}",
                    *((" from an annealed child", " or n_moves") if anneals else ("", "")),
                )


def _idle_steps(config: Configuration) -> Iterator[tuple[str, str]]:
    """Yield (setting, reason) for steps that never run, or have nothing to choose from."""
    settings = config.settings
    for step in ("crossover", "mutation"):
        if step not in config.operators:
            yield f"{step}_prob", f"there is no {step}"
        elif not settings[f"{step}_prob"]:
            yield step, f"{step}_prob is 0"
    if "move" in config.operators and settings["schedule"] == "run":
        yield "n_temperatures", "schedule=run has one temperature a generation"


def _unreached_limits(config: Configuration) -> Iterator[tuple[str, str]]:
    """Yield (setting, reason) for each limit that another limit always comes before."""
    settings = config.settings
    most = settings["n_gen"] or (math.inf if config.length.per_gene else config.length.least)
    if not settings["n_gen"] and (settings["n_eval"] or settings["seconds"]):
        most = math.inf
    if n_eval := settings["n_eval"]:
        each = 1
        if "move" in config.operators:
            levels = settings["n_temperatures"] if settings["schedule"] == "child" else 1
            children = settings["n_offsprings"] or settings["pop_size"]
            each += (
                (children if not settings["eliminate_duplicates"] else 1)
                * (levels or 1)
                * (settings["n_moves"] or 1)
            )
        paid_for = 2 + max(n_eval - settings["pop_size"], 0) // each
        if most > paid_for and settings.get("schedule") != "run":
            yield "n_gen", f"n_eval={n_eval} ends the run first; set it to none"
        most = min(most, paid_for)
    if (settings["stall"] or 0) >= most:
        yield "stall", f"the run has at most {most} generations"
