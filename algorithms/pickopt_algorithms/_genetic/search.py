"""Set up one run of a genetic algorithm, and carry it on under other settings."""

import numpy as np
from pymoo.core.population import Population

from pickopt.kit import (
    Budget,
    Genome,
    Partial,
)
from pickopt_algorithms._engine.operators.adapters import FromGenomes, FromLibrary
from pickopt_algorithms._engine.runs import state
from pickopt_algorithms._engine.runs.configuration import Configuration
from pickopt_algorithms._engine.runs.search import Search, entry
from pickopt_algorithms._genetic import population
from pickopt_algorithms._genetic.annealing import anneal
from pickopt_algorithms._genetic.population import FIND, ON_CHILD, GeneticRun

_MOVES_A_GENE = 5  # at each temperature
_THREE_OPT_HEAT = 2.0  # it proposes the best of several moves, so its rises are smaller
_LEAST_GENERATIONS = 300  # that `n_eval` should pay for, on bits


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
            run.n_temperatures = settings["n_temperatures"]

    def start_from(self, genome: Genome, copies: int) -> None:
        super().start_from(genome, copies)
        self.run.n_sampled = max(self.run.pop_size, self._n_given + copies)

    def set_budget(self, budget: Budget, horizon: int) -> None:
        """Set the limits as `Meter.limit` does, and the moves at each temperature."""
        run, settings = self.run, self.config.settings
        super().set_budget(budget, horizon)
        if "move" not in self.steps:
            return
        ctx, moves = run.ctx, _MOVES_A_GENE * run.ctx._size
        if ctx.is_length and [one.name for one in self.config.operators["move"]] == ["three-opt"]:
            run.heat = run.heat and _THREE_OPT_HEAT
            moves = _three_opt_moves(ctx._size, bool(ctx.directed))
        run.n_moves = settings["n_moves"] or moves
        if self.config.genome == "bits" and budget.n_eval and not settings["n_moves"]:
            # Else annealing two or three children would use up a small budget.
            generations = min(budget.n_gen or _LEAST_GENERATIONS, _LEAST_GENERATIONS)
            temperatures = 1 if run.cools_once else run.n_temperatures or 1
            share = budget.n_eval // (generations * run.n_offsprings * temperatures)
            run.n_moves = min(run.n_moves, max(share, 1))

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
        for name in ("rise", "n_rises", "moves_tried", "moves_accepted", "moves_improving"):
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


def _three_opt_moves(stops: int, directed: bool) -> int:
    """How often `three-opt` is called at a temperature. If directed, each call compares fewer."""
    return max(4 * (stops - 10), 80) if directed else max(3 * (stops - 18) // 2, 20)
