"""Being a pymoo algorithm: `ask` breeds a generation, and `tell` finishes it."""

from typing import Any, cast

import numpy as np
from pymoo.core.population import Population

from pickopt import InputError
from pickopt.kit import Ints, cost_and_violation, genome_fault, unchanged
from pickopt_algorithms._common.counting import slice_size
from pickopt_algorithms._engine.algorithm import PYMOO_HOOKS, CompiledAlgorithm
from pickopt_algorithms._engine.runs.configuration import Configuration
from pickopt_algorithms._engine.runs.rows import has_ended
from pickopt_algorithms._genetic import loop, population
from pickopt_algorithms._genetic.search import GeneticSearch


class Stepwise(CompiledAlgorithm):
    """The pymoo side of our genetic algorithms: pymoo drives them a generation at a time."""

    def _needs_pymoo(self) -> bool:
        return self._has_pymoo_keywords() or not unchanged(self, Stepwise, *PYMOO_HOOKS)

    def _configs(self) -> tuple[Configuration, ...]:
        """This algorithm's configuration, and that of any algorithm inside it."""
        return (self._config(),)

    def _current_search(self) -> GeneticSearch:
        """The search, made anew and carried on if a callback has changed a setting."""
        earlier, configs = self._search, self._configs()
        settings = [value for config in configs for value in config.settings.values()]
        if earlier and all(map(_is_same_setting, settings, self._searched_with)):
            return earlier
        self._searched_with: list[Any] = settings
        search = cast(GeneticSearch, self._renewed_search())
        if earlier:
            self.warn_of(self.idle_settings())
            search.continue_from(earlier)
        return search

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
        self._show_state(search)

    _initialize_advance = _advance

    def _post_advance(self) -> None:
        """After each generation, end pymoo's loop if one of our own limits is reached."""
        super()._post_advance()  # this calls the callback, which may change a limit
        assert self._search
        self._set_budget(self._search)
        if has_ended(self._search.run):
            self.termination.terminate()
            self.termination.update(self)


def _is_same_setting(one: object, other: object) -> bool:
    """Whether both are one object, or equal strings or numbers."""
    return one is other or (isinstance(one, str | int | float) and one == other)
