"""What a plan costs under the problems that a user has put in place of the built-in ones."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from pickopt._contracts.genomes import score
from pickopt._contracts.registry import lookup
from pickopt._contracts.roles import problem_class
from pickopt._model.plan import Plan, Tour
from pickopt._planning.strategies.base import Strategy
from pickopt._planning.wave import Wave


def own_costs(strategy: Strategy, wave: Wave, plan: Plan) -> dict[str, float]:
    """A column `ROLE_cost` for each role, such as routing, in which the problem is the user's."""
    wave = wave.batched(plan.lists)
    costs: dict[str, float | None] = {}
    if wave.routing_class is not lookup("problem", "routing"):
        costs["routing_cost"] = sum(_routing_cost(wave, tour) for tour in plan.tours if tour.picks)
    if wave.selection_class is not lookup("problem", "selection"):
        costs["selection_cost"] = _selection_cost(wave, plan.tours)
    chosen = problem_class(strategy.settings.get("assignment_problem", "assignment"), "assignment")
    if chosen is not lookup("problem", "assignment"):
        problem = chosen(wave, plan.tours)
        costs["assignment_cost"] = score(problem, problem.start())[0]
    return {name: float(cost) for name, cost in costs.items() if cost is not None}


def _routing_cost(wave: Wave, tour: Tour) -> float:
    """The routing problem's cost of a tour's stops, in the order in which it walks them."""
    problem = wave.routing_problem([wave.instance.lists[k].lines[i] for k, i in wave.picks(tour)])
    return score(problem, problem.given_order())[0]


def _selection_cost(wave: Wave, tours: Sequence[Tour]) -> float | None:
    """The summed costs of what each tour carries; None unless it carries as `dynamic` would."""
    index, total = wave.instance._table.index, 0.0
    for picker in {tour.picker for tour in tours}:
        fetched: list[int] = []
        for tour, following in pairwise(tour for tour in tours if tour.picker == picker):
            route = wave.route(index[tour.list], fetched)
            problem = wave.selection_problem(route, index[following.list])
            fetched = sorted(pick.line for pick in tour.picks if pick.list != tour.list)
            alone = np.eye(problem.n_var, dtype=bool)
            chosen = np.array([problem.carried(bit)[0] in fetched for bit in alone], dtype=bool)
            if problem.carried(chosen) != fetched:
                return None
            total += score(problem, chosen)[0] if problem.n_var else 0.0
    return total
