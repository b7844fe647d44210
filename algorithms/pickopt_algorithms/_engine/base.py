"""A compiled algorithm's defaults for each genome, and how a search is made from its settings."""

import copy
import logging
import operator
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, ClassVar, Literal, Self, cast

import numpy as np

from pickopt import InputError
from pickopt.kit import (
    LENGTH_LIMITS,
    GenomeKind,
    Problem,
    name_of,
)
from pickopt_algorithms._common.refusals import groups_refusal, objectives_refusal
from pickopt_algorithms._common.seeds import SelfSeeded, python_generators
from pickopt_algorithms._engine.bounds import (
    bounds_refusal,
    bounds_warning,
    first_sample,
    is_binary,
    stated_genome,
    type_refusal,
)
from pickopt_algorithms._engine.operators.adapters import FromGenomes
from pickopt_algorithms._engine.operators.resolving import Resolved, resolve, resolve_loop
from pickopt_algorithms._engine.runs import methods as methods  # which gives `Run` its methods
from pickopt_algorithms._engine.runs.configuration import Configuration, Length, operators_for
from pickopt_algorithms._engine.runs.search import Search
from pickopt_algorithms._engine.runs.state import STEPS, Run

# The preset `inner`, for the short runs inside a nested selector. All get the same evaluations.
INNER: Mapping[str, Any] = {"sampling": "keep-start", "n_gen": None, "n_eval": None}
INNER_LENGTH = Length(240, 8, limit="n_eval")
# What takes the place of an operator that is made for permutations.
OPERATORS: Mapping[str, Mapping[str, Any]] = {
    "bits": {
        "sampling": "random-bits",
        "crossover": "uniform",
        "mutation": "flip-or-swap",
        "move": "flip-or-swap",
        "repair": "drop-random",
    },
    "groups": {
        "sampling": "random-groups",
        "crossover": "group",
        "mutation": "regroup",
        "move": "regroup",
    },
}


class WithOperators(SelfSeeded):
    """What a `CompiledAlgorithm` is without pymoo: its operators, and the searches made of them."""

    sampling: Any = "random-permutation"
    """The operator that makes the first genomes, or an array of genomes to start from. Like every
    operator it is a name, a function, one of pymoo's or DEAP's, or a list of those.
    """
    repair: Any = None
    """The operator that makes a changed genome feasible, or None."""
    choice: Literal["uniform", "adaptive"] = "uniform"
    """How a step with several operators draws one: evenly, or by their recent success."""
    time_operators: bool = False
    """Whether `Result.operators` also gives the seconds that each operator took."""

    presets: ClassVar[Mapping[str, Mapping[str, Any]]] = {"inner": INNER}
    _lengths: ClassVar[Mapping[str, Length]] = {"default": Length(20_000, 2_000, limit="n_eval")}
    _steps: ClassVar[tuple[str, ...]] = tuple(
        k for k in STEPS if k not in ("selection", "survival")
    )
    _by_genome: ClassVar[Mapping[str, Mapping[str, Any]]] = OPERATORS  # may give a `length` too
    _for_role = cast(Mapping[str, Any], {})  # defaults for its place in a nested selector
    _affect_defaults: ClassVar[tuple[str, ...]] = LENGTH_LIMITS

    if not TYPE_CHECKING:  # type checkers take the keywords from the settings

        def __init__(self, *, preset: str = "default", **settings: Any) -> None:
            self._genome = self._genome_meant_by(settings)
            super().__init__(preset=preset, **settings)
            self._defaults = {}
            self._derive_defaults()
            self._config()

    def _genome_meant_by(self, settings: Mapping[str, Any]) -> GenomeKind:
        """The genome that the first operator of the user's is made for; else permutations."""
        own = [
            step for step in self._steps if hasattr(type(self), step) and not self._is_stock(step)
        ]
        named = [(step, settings[step]) for step in self._steps if step in settings]
        named += [(step, getattr(type(self), step)) for step in own if step not in settings]
        made_for = [one.genome for step, given in named for one in _resolved_if_valid(step, given)]
        return next(filter(None, made_for), "permutation")

    def __setattr__(self, name: str, value: Any) -> None:
        super().__setattr__(name, value)
        if name in self._affect_defaults and "_defaults" in vars(self):
            self._defaults.pop(name, None)
            self._derive_defaults()

    def _set_default(self, name: str, value: Any) -> None:
        """Change a setting that was not given, so that `_derive_defaults` can take it back."""
        if name not in self.given_settings:
            self._defaults.setdefault(name, self.settings[name])
            self.__dict__[self._attribute(name)] = value

    def _derive_defaults(self) -> None:
        """Work out the defaults that follow from other settings, so that `settings` shows them."""
        self._defaults: dict[str, Any]  # the class's own, of those that `_set_default` has changed
        for name, value in self._defaults.items():
            if name not in self.given_settings:
                self.__dict__[self._attribute(name)] = value
        self._defaults = {}
        self._suit_genome()
        least, per_gene, _, limit, _ = self._usual_length()
        if not per_gene and all(self.settings[name] is None for name in LENGTH_LIMITS):
            self._set_default(limit, least)

    def _attribute(self, name: str) -> str:
        """Where a setting is kept. Under pymoo, `n_gen` is a property that counts generations."""
        return f"_{name}" if isinstance(getattr(type(self), name), property) else name

    def _class_defining(self, name: str) -> type:
        """The class whose attribute gives a setting's default."""
        return next(base for base in type(self).__mro__ if name in vars(base))

    def _is_stock(self, name: str) -> bool:
        """Whether no subclass of the user's has a default for this setting."""
        return self._class_defining(name).__module__.startswith("pickopt_algorithms.")

    def _suit_genome(self) -> None:
        """Take the genome's defaults.

        What a subclass or a preset has changed stays, unless it is made for another genome.
        """
        settings = self.settings
        for name, value in self._genome_defaults().items():
            if name in settings:
                current = settings[name]
                is_name = name in self._steps and isinstance(current, str)
                unfit = is_name and resolve(name, current)[0].genome not in (None, self._genome)
                usual = _is_scalar(current) and current == getattr(type(self), name)
                usual = usual and self._is_stock(name)
                if unfit or (usual and name not in self.presets.get(self.preset, ())):
                    self._set_default(name, value)

    def _genome_defaults(self) -> dict[str, Any]:
        """The defaults that differ from those for permutations."""
        return {**self._by_genome.get(self._genome, {}), **self._for_role}

    def _usual_length(self) -> Length:
        """How long a run is if no limit is given."""
        if self.preset == "inner":
            return INNER_LENGTH
        usual = self._genome_defaults().get("length", self._lengths["default"])
        return usual if self.preset == "default" else self._lengths.get(self.preset, usual)

    def suited_to(self, genome: GenomeKind) -> Self:
        if genome == self._genome:
            return self
        suited = copy.copy(self)
        suited._take_genome(genome)
        return suited

    def _with_defaults(self, genome: GenomeKind, defaults: Mapping[str, Any]) -> Self:
        """A copy for `genome`, in which `defaults` replace those that it has for that genome."""
        suited = copy.copy(self)
        suited._for_role = defaults
        suited._take_genome(genome)
        return suited

    def _take_genome(self, genome: GenomeKind) -> None:
        """Change this algorithm's defaults to those for `genome`."""
        self._genome: GenomeKind = genome
        self._defaults = dict(self._defaults)
        self._derive_defaults()
        self._config()

    def replace(self, settings: Mapping[str, Any]) -> Self:
        # A keyword is that of the operator in force, which may be another genome's default.
        heads = {key.partition(".")[0] for key in settings if "." in key} & self._defaults.keys()
        changed = super().replace({head: self.settings[head] for head in heads} | dict(settings))
        return changed if self._genome == "permutation" else changed.suited_to(self._genome)

    def refusal(self, problem: Problem) -> str | None:
        return objectives_refusal(problem) or self._genome_refusal(problem)

    def _genome_refusal(self, problem: Problem) -> str | None:
        """Why the problem's variables are no permutation, bits or groups."""
        if reason := type_refusal(problem):
            return reason
        if stated_genome(problem):
            return groups_refusal(problem)
        return bounds_refusal(problem, self._genome_of(problem))

    def require(self, problem: Problem) -> None:
        super().require(problem)
        self._warn_of_bounds(problem)

    def _warn_of_bounds(self, problem: Problem) -> None:
        """Say once if the problem's bounds do not point to the genome that is searched."""
        if stated_genome(problem):
            return
        genome, operators = self._genome_of(problem), self._config().operators
        given = [one for step in operators.keys() & self.given_settings for one in operators[step]]
        chosen = any(one.genome == genome or _is_users_sampling(one) for one in given)
        warning = bounds_warning(problem, genome, chosen)
        if warning and warning != vars(self).get("_bounds_warning"):
            self._bounds_warning = warning
            logging.getLogger("pickopt").warning("%s: %s", name_of(type(self), "router"), warning)

    def _genome_of(self, problem: Problem) -> GenomeKind:
        """The kind of genome to search: the problem's, or else what the operators suggest."""
        if stated := stated_genome(problem):
            return stated
        bits = is_binary(problem) or self._genome == "bits" or self._samples_bits(problem)
        return "bits" if bits else "permutation"

    def _suited_for(self, problem: Problem, in_place: bool = False) -> Self:
        genome = self._genome_of(problem)
        if in_place:
            self._take_genome(genome)
        return self.suited_to(genome)

    def _samples_bits(self, problem: Problem) -> bool:
        """Whether the sampling makes booleans. pymoo's problems often tell in no other way."""
        first = self._config().operators["sampling"][0]
        if first.form == "genomes":
            return FromGenomes(first.operator).rows.dtype == bool
        if first.form != "pymoo":
            return False
        with python_generators():
            return first_sample(first.operator, problem, self).dtype == bool

    def _config(self) -> Configuration:
        """The checked settings with their operators, cached."""
        key = [self._genome, *self.settings.values()]
        made_for, config = vars(self).get("_made", ([], None))
        if len(made_for) != len(key) or any(map(operator.is_not, made_for, key)):
            settings = self.checked_settings()
            if "n_gen" in self._defaults:  # a pymoo termination replaces it
                settings["n_gen"] = None
            operators = operators_for(settings, self._steps, self._genome) | {
                "loop": self._loop(settings)
            }
            config = Configuration(
                settings, operators, self._genome, self._usual_length(), self.preset == "published"
            )
            self._made = key, config
        return config

    def _loop(self, settings: Mapping[str, Any]) -> tuple[Resolved, ...]:
        """The algorithm's loop with its settings, as the one operator of the step `loop`."""
        return (resolve_loop(type(self), settings),)

    def rows(self) -> int:
        """How many genomes the loop keeps at a time: the number of rows of `run`."""
        return 3

    def _make_search(self, config: Configuration) -> Search:
        """A new search with the operators bound."""
        return Search(config, Run(pop_size=self.rows(), costs=np.empty(self.rows())))

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_made"}

    def idle_reasons(self) -> dict[str, str]:
        return self._config().idle_reasons | self._config().idle_without_gains

    def _started(self, size: int, seed: int, width: int = 0) -> Search:
        """A search with its clock running: see `Search.begin`. One that has ended serves again."""
        config = self._config()
        search = config.take(Search, lambda: self._make_search(config))
        search.begin(size, seed, width)
        search.algorithm = self
        return search

    def _search_on(self, problem: Problem, seed: int) -> Search:
        """A run on `problem`, ready for its first generation."""
        groups = int(np.max(problem.xu, initial=0)) + 1 if self._genome == "groups" else 0
        search = self._started(problem.n_var, seed, groups)
        search.set_problem(problem)
        return search

    def _new_search(self, problem: Problem, seed: int) -> Search:
        """`_search_on`, with a warning if the problem's delta goes unused."""
        search = self._search_on(problem, seed)
        if search.has_unused_delta:
            why = "a delta serves proposed moves, without a repair or constraints"
            self.warn_of({f"the delta of {type(problem).__name__}": why})
        return search


def _is_users_sampling(one: Resolved) -> bool:
    """Whether it is a sampling of the user's, whose genomes then show what the genes are."""
    return one.kind == "sampling" and not one.built_in


def _is_scalar(value: object) -> bool:
    return value is None or isinstance(value, str | int | float)


def _resolved_if_valid(step: str, given: object) -> tuple[Resolved, ...]:
    """A step's operators, or none: a fault is reported later, once they have their keywords."""
    try:
        return resolve(step, given)
    except InputError:
        return ()
