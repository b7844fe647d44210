"""A selector that carries the one line most worth skipping, with a compiled path for whole rows."""

import numpy as np

import pickopt
from pickopt import kit
from pickopt.testing import check_algorithm
from pickopt_problems import RoutingProblem, SelectionProblem


@kit.kernel
def line_savings(distances, rows, fits, bounds, prices):
    """For each line that fits, what its list's tour saves by going straight past its stop."""
    savings = np.zeros(len(rows))
    for k in range(len(bounds) - 1):
        for line in range(bounds[k], bounds[k + 1]):
            before = rows[line - 1] if line > bounds[k] else 0
            after = rows[line + 1] if line + 1 < bounds[k + 1] else 0
            detour = distances[before, rows[line]] + distances[rows[line], after]
            savings[line] = fits[line] * (
                prices[0] * (detour - distances[before, after]) - prices[1]
            )
    return savings


class BestLine(pickopt.Algorithm):
    def refusal(self, problem):
        plain = kit.unchanged(problem, SelectionProblem) and not problem.wave.router.is_policy
        return (
            None
            if plain and kit.unchanged(problem.next_routing, RoutingProblem)
            else "it is too simple"
        )

    def solve(self, problem, seed=0):
        row = problem.wave.row(problem.route, [problem.following])
        savings = np.append(self.savings(row)[row.passed], 0)  # the last: carrying nothing
        best = savings.argmax() if savings.max() > 0 else problem.n_var
        return pickopt.Result(np.arange(problem.n_var) == best, -savings[best])

    def solve_row(self, row):
        savings = self.savings(row)
        return np.array([part.max(initial=0) for part in np.split(savings, row.bounds[1:-1])])

    def savings(self, row):
        stops, rows = np.unique(row.stops, return_inverse=True)
        fits = row.passed & (row.volumes <= row.room + kit.TOLERANCE) & (row.max_carry != 0)
        return line_savings(row.layout.distances(stops), rows + 1, fits, row.bounds, row.prices)


print(len(check_algorithm(BestLine, "selector")), "cases pass")
print(pickopt.solve(pickopt.generate(40), router="exact", selector=BestLine).time)
