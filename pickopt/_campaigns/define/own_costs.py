"""What a plan costs under the problems that a user has put in place of the built-in ones."""

import logging
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from pickopt._contracts.genomes import score
from pickopt._contracts.registry import built_in
from pickopt._contracts.roles import problem_class
from pickopt._model.plan import Plan, Tour
from pickopt._planning.strategies.base import Strategy
from pickopt._planning.strategies.joint import Joint
from pickopt._planning.strategies.sketch import Sketch
from pickopt._planning.wave import Wave


def own_costs(strategy: Strategy, wave: Wave, plan: Plan) -> dict[str, float]:
    """A column `ROLE_cost` for each role, such as routing, in which the problem is the user's."""
    wave, costs = wave.batched(plan.lists), {}
    assignment = strategy.assignment_problem if isinstance(strategy, Joint) else "assignment"
    roles: dict[str, tuple[Any, Callable[[Any, Wave, Sequence[Tour]], float | None]]] = {
        "routing": (wave.routing_class, _routing_cost),
        "selection": (wave.selection_class, _selection_cost),
        "assignment": (problem_class(assignment, "assignment"), _assignment_cost),
    }
    for role, (chosen, cost_of) in roles.items():
        try:
            if chosen is not built_in("problem", role):
                costs[f"{role}_cost"] = cost_of(chosen, wave, plan.tours)
        except Exception as error:  # the plan is sound, and must not be lost for a column
            message = "%s_cost is left out: the problem cannot score the finished plan: %r"
            logging.getLogger("pickopt").warning(message, role, error)
    return {name: float(cost) for name, cost in costs.items() if cost is not None}


def _routing_cost(make_problem: Any, wave: Wave, tours: Sequence[Tour]) -> float:
    """The summed costs of each tour's stops, in the order in which it walks them."""
    lists = wave.instance.lists
    picked = ([lists[k].lines[i] for k, i in wave.picks(tour)] for tour in tours if tour.picks)
    problems = (make_problem(layout=wave.instance.layout, lines=lines) for lines in picked)
    return sum(score(problem, problem.given_order())[0] for problem in problems)


def _assignment_cost(make_problem: Any, wave: Wave, tours: Sequence[Tour]) -> float:
    """The cost of the genome that stands for the tours."""
    problem = make_problem(wave, Sketch.of(wave, tours))
    return score(problem, problem.start())[0]


def _selection_cost(make_problem: Any, wave: Wave, tours: Sequence[Tour]) -> float | None:
    """The summed costs of what each tour carries; None unless it carries as `dynamic` would."""
    index, total = wave.instance._table.index, 0.0
    for picker in {tour.picker for tour in tours}:
        fetched: list[int] = []
        for tour, following in pairwise(tour for tour in tours if tour.picker == picker):
            route = wave.route(index[tour.list], fetched)
            problem = make_problem(wave, route, index[following.list])
            fetched = sorted(pick.line for pick in tour.picks if pick.list != tour.list)
            alone = np.eye(problem.n_var, dtype=bool)
            bits = np.array([problem.carried(bit)[0] in fetched for bit in alone], dtype=bool)
            if problem.carried(bits) != fetched:
                return None
            total += score(problem, bits)[0] if problem.n_var else 0.0
    return total
