"""Set up one run of a genetic algorithm, and carry it on under other settings."""

import numpy as np
from pymoo.core.population import Population

from pickopt.kit import (
    LENGTH_LIMITS,
    Budget,
    Genome,
    Partial,
)
from pickopt_algorithms._engine.operators.adapters import FromGenomes, FromLibrary
from pickopt_algorithms._engine.runs import state
from pickopt_algorithms._engine.runs.configuration import Configuration
from pickopt_algorithms._engine.runs.search import Search, entry
from pickopt_algorithms._genetic import population
from pickopt_algorithms._genetic.annealing import anneal, fit_generations
from pickopt_algorithms._genetic.population import FIND, ON_CHILD, GeneticRun

# The generations that annealing should leave the budget for. Bits need many, and gain little by it.
_LEAST_GENERATIONS = {"permutation": 30, "groups": 30, "bits": 300}
PUBLISHED_HEAT, PUBLISHED_MOVES, PUBLISHED_GENERATIONS = 50_000.0, 100, 5
_MEASURED = "rise", "n_rises", "compares", "n_annealed", "harm", "n_waiting"


class GeneticSearch(Search):
    """A search with parents and children."""

    run: GeneticRun

    def __init__(self, config: Configuration) -> None:
        settings, parents = config.settings, config.settings["pop_size"]
        offspring = settings["n_offsprings"] or parents
        given = [one.operator for one in config.operators["sampling"] if one.form == "genomes"]
        self._n_given = len(FromGenomes(given[0]).rows) if given else 0
        rows = parents + max(parents, offspring, self._n_given + 1)
        run = GeneticRun(
            pop_size=parents,
            n_offsprings=offspring,
            costs=np.empty(rows),
            inherited=np.empty(rows),
            chosen=np.zeros(rows + 1, dtype=np.int64),
            pending=np.zeros(rows, dtype=np.int64),
            changed=np.zeros(rows, dtype=np.int64),
            makers=np.zeros((rows, 4), dtype=np.int64),
        )
        super().__init__(config, run)
        for step in ("crossover", "mutation"):
            setattr(run, f"{step}_prob", settings[f"{step}_prob"] * (step in self.steps))
        if eliminates := settings["eliminate_duplicates"]:
            finder = None if eliminates is True else Partial(self._find_duplicates, FIND)
            run.find_duplicates = finder or entry(population.find_duplicates, FIND)
        if "move" in self.steps:
            run.anneal, run.cools_once = entry(anneal, ON_CHILD), settings["schedule"] == "run"
            self._set_moves()

    def _set_moves(self) -> None:
        """Set the moves that are given, and what the others are fitted to."""
        run, config, settings = self.run, self.config, self.config.settings
        run.n_temperatures, run.n_moves = settings["n_temperatures"], settings["n_moves"]
        run.least_generations = _LEAST_GENERATIONS[config.genome]
        if config.published and not run.n_moves:
            run.usual_moves, run.least_generations = PUBLISHED_MOVES, PUBLISHED_GENERATIONS - 1
            run.skips_heat = settings["t_start"] == PUBLISHED_HEAT
        elif not any(settings[name] for name in (*LENGTH_LIMITS, "n_moves")):
            run.is_own_length = bool(config.length.per_gene)

    def start_from(self, genome: Genome, copies: int) -> None:
        super().start_from(genome, copies)
        self.run.n_sampled = max(self.run.pop_size, self._n_given + copies)

    def begin(self, size: int, seed: int, width: int = 0) -> None:
        super().begin(size, seed, width)
        self.run.n_annealed = 0
        self.run.measures |= self.run.skips_heat

    def set_budget(self, budget: Budget, horizon: int, open_ended: bool = False) -> None:
        super().set_budget(budget, horizon)
        self.run.is_own_length &= not open_ended
        if self.run.is_own_length and self.run.n_annealed:
            fit_generations(self.run)

    def continue_from(self, earlier: "GeneticSearch") -> None:
        """Go on from where a search with other settings stands."""
        run, old = self.run, earlier.run
        for name in (
            "generation",
            "evaluations",
            "best_cost",
            "improved_in",
            "n_traced",
            "started",
        ):
            setattr(run.meter, name, getattr(old.meter, name))
        for name in (*_MEASURED, "moves_tried", "moves_accepted", "moves_improving"):
            setattr(run, name, getattr(old, name))
        run.meter.trace, run.ctx._state = old.meter.trace, old.ctx._state
        kept = np.arange(old.pop_size)
        if run.pop_size != old.pop_size:  # the best stay, and fill a larger population in turn
            kept = np.resize(np.argsort(old.costs[: old.pop_size], kind="stable"), run.pop_size)
        run.genes[: run.pop_size], run.costs[: run.pop_size] = old.genes[kept], old.costs[kept]
        run.genes[state.BEST] = old.genes[state.BEST]
        before, now = earlier.config.settings, self.config.settings
        for kind, step in earlier.steps.items():  # an operator that stays keeps its state
            if all(
                before.get(name) is now.get(name) for name in (kind, "choice", "time_operators")
            ):
                self.steps[kind] = step
                for _, operator in step.members:
                    adapter = getattr(operator.function.function, "function", None)
                    if isinstance(adapter, FromLibrary):
                        adapter.run = self
            else:
                self._replaced_uses = (*self._replaced_uses, *step.uses())
        self._replaced_uses = (*earlier._replaced_uses, *self._replaced_uses)
        self._least_violating = earlier._least_violating
        self._link_steps()

    def _find_duplicates(self, run: GeneticRun) -> bool:
        """Mark the duplicates that a pymoo `DuplicateElimination` finds. Returns if any is."""
        rows = Population.new(X=self.typed(self.genomes(run.pop_size + run.n_rows)))
        parents, children = rows[: run.pop_size * bool(run.meter.generation)], rows[run.pop_size :]
        unique = set(map(id, self.config.settings["eliminate_duplicates"].do(children, parents)))
        run.pending[run.pop_size : len(rows)] = [id(child) not in unique for child in children]
        return len(unique) < len(children)
