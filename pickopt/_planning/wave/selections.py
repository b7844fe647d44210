"""The part of a wave that needs the selector: what to carry, and what that saves."""

import math
from collections import ChainMap
from collections.abc import Collection, Iterable, Sequence
from functools import cached_property, partial

import numpy as np

from pickopt._common.errors import PluginError
from pickopt._common.types import TOLERANCE
from pickopt._contracts.genomes import score
from pickopt._contracts.measures import SUMS
from pickopt._contracts.registry import name_of
from pickopt._contracts.roles import Row, Selection
from pickopt._model.plan import Tour
from pickopt._planning.wave.lines import Lines
from pickopt._planning.wave.routes import Route, Routes
from pickopt._planning.wave.state import changed

# Charged for each carried line, so that ties go to fewer lines.
_TIE_BREAK = 1e-8


class Selections(Routes):
    """The base of `Wave` that selects lines to carry."""

    @property
    def objective(self) -> str:
        """What a saving measures, "time" or "distance": the selector's choice, else the goal's."""
        if chosen := getattr(self.selector, "objective", None):
            return chosen
        sums = next(filter(None, (SUMS & rank.keys() for rank in self._goal.ranks)), None)
        return "distance" if sums and "time" not in sums else "time"

    @property
    def prices(self) -> tuple[float, float]:
        """What the objective charges for a unit of distance and for a carried line."""
        picker = self.instance.picker
        if self.objective == "distance":
            return 1.0, _TIE_BREAK
        return 1 / picker.speed, picker.carry_time - picker.pick_time + _TIE_BREAK

    def total(self, tours: Iterable[Tour]) -> float:
        """The sum of `objective` over some `tours`. `value` gives the whole goal."""
        return math.fsum(getattr(tour, self.objective) for tour in tours)

    @property
    def plain_selection(self) -> bool:
        """Whether a saving is that of the built-in problems, with tours as short as can be."""
        return self._fast.plain_selection

    def selection_problem(
        self, route: Route, following: int, fetched: Collection[int] = ()
    ) -> Selection:
        """The problem of what to carry on `route` for the list `following`, less `fetched`."""
        wave, following = self, int(following)
        if route.carried or len(fetched):  # the problem sees a wave of what is still open
            rest = self.route(following, fetched)
            wave = changed(self, max_carry=self._lines_left_to_carry(route))
            wave._whole_routes = ChainMap({following: rest}, self._whole_routes)
        return self.selection_class(wave, route, following)

    def _lines_left_to_carry(self, route: Route) -> int | None:
        """How many more lines `max_carry` lets a route carry; None if there is no limit."""
        return None if self.max_carry is None else max(self.max_carry - len(route.carried), 0)

    def select(
        self, route: Route, following: int, fetched: Collection[int] = ()
    ) -> tuple[tuple[int, ...], float]:
        """The lines of `following` to carry on `route`, and the saving. `fetched` have gone.

        It ignores release times; `Chain.saving` does not.
        """
        if not route.lines or self._lines_left_to_carry(route) == 0:
            return (), 0.0
        problem = self.selection_problem(route, following, fetched)
        seed = self._selection_seed(route, following)
        result = self._run.workers.run(self.selector, problem, seed, "selecting among {:,} lines")
        chosen = np.asarray(result.x, dtype=bool)
        if self._could_take_all(route, following, fetched):
            every = np.ones(problem.n_var, dtype=bool)
            cost, violation = score(problem, every)
            cost -= self.instance.picker.setup_time
            if not violation and cost < min(result.cost if result.feasible else 0, 0):
                return tuple(problem.carried(every)), -cost
        if not result.feasible or not result.cost < 0:
            return (), 0.0
        if not problem.within_cart(chosen):
            name = name_of(type(self.selector), "selector")
            raise PluginError(f"{name} chose more lines than the cart or max_carry allows")
        return tuple(problem.carried(chosen)), -result.cost

    def _could_take_all(self, route: Route, following: int, fetched: Collection[int] = ()) -> bool:
        """Whether `route` passes the whole rest of a list, and so could save that list's set-up.

        A selection's cost knows nothing of set-ups.
        """
        instance = self.instance
        if not instance.picker.setup_time or self.objective != "time":
            return False
        table = instance._table
        rows = np.delete(np.arange(*table.starts[following : following + 2]), list(fetched))
        if not len(rows) or table.volumes[rows].sum() > route.room + TOLERANCE:
            return False
        return bool(instance.layout.passes(route.path, table.stops[rows]).all())

    def _selection_seed(self, route: Route, following: int) -> int:
        return self.seed_for("select", route.list, route.lines, int(following))

    @cached_property
    def _lines(self) -> Lines:
        return Lines(self.instance, self.routes())

    def row(self, route: Route, lists: Sequence[int]) -> Row:
        """What a selector's `solve_row` is given for a `route` and the `lists` that may follow."""
        chosen = np.asarray(lists, dtype=np.int64)
        return Row(
            self.instance.layout,
            route.room,
            self._lines_left_to_carry(route),
            self.prices,
            lists,
            *self._lines.beside([route.path], np.zeros_like(chosen), chosen),
            partial(self._selection_seed, route),
        )
