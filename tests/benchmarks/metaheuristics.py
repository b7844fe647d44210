"""`sa`, `tabu`, `ils` and `aco` beside `gasa` and other libraries', and annealing by plain moves.

mealpy asks for an old NumPy, but runs on ours: `pip install --no-deps mealpy opfunu`.
"""

import math
import random
from statistics import mean
from time import process_time

import numba
import numpy as np

import pickopt
from harness import print_head, print_row
from pickopt_algorithms import ACO, GASA, ILS, SA, ExactRouter, Tabu
from pickopt_problems import RoutingProblem, tour_length
from routing import compare, ours, problems

MOVES = "swap", "inversion", "insertion"
OTHER_FLOOR = {"layout": pickopt.BlocksLayout(aisles=20, blocks=3), "demand": "skewed"}


def metaheuristics():
    kinds = {"`gasa`": GASA, "`sa`": SA, "`tabu`": Tabu, "`ils`": ILS, "`aco`": ACO}
    lists = problems()
    results = compare({name: ours(kind()) for name, kind in kinds.items()}, lists)
    print_head(
        f"Default budgets, {len(lists)} lists", "router", "ms a list", "gap", "time / `gasa`"
    )
    for name, (seconds, gap) in results.items():
        print_row(
            name, f"{1e3 * seconds:.2f}", f"{gap:.3%}", f"{seconds / results['`gasa`'][0]:.1f}"
        )


def _scikit_sa(distances, seed):
    from sko.SA import SA_TSP

    np.random.seed(seed)
    start = np.random.permutation(len(distances) - 1)
    length = lambda x: tour_length(x, distances)  # noqa: E731
    return SA_TSP(length, start, T_max=10, T_min=1, L=10 * len(start)).run()[1]


def _scikit_aco(distances, seed):
    from sko.ACA import ACA_TSP

    np.random.seed(seed)
    np.int = int  # which it still uses
    length = lambda x: distances[x, np.roll(x, -1)].sum()  # noqa: E731
    return ACA_TSP(length, len(distances), 20, 50, distances + 1e-3).run()[1]


def _mealpy(make):
    def solve(distances, seed):
        import mealpy

        def length(keys):
            return tour_length(np.array(problem.decode_solution(keys)["x"]), distances)

        bounds = mealpy.PermutationVar(valid_set=list(range(len(distances) - 1)), name="x")
        problem = mealpy.Problem(bounds=bounds, obj_func=length, minmax="min", log_to=None)
        return make(mealpy).solve(problem, seed=seed).target.fitness

    return solve


PEERS = {
    "scikit-opt's SA": (_scikit_sa, SA),
    "scikit-opt's ant colony": (_scikit_aco, ACO),
    "mealpy's SA": (_mealpy(lambda m: m.SA.OriginalSA(epoch=10_000, step_size=2.0)), SA),
    "mealpy's tabu search": (
        _mealpy(lambda m: m.TS.OriginalTS(1000, perturbation_scale=2.0)),
        Tabu,
    ),
}


def _timed(run, lists):
    start = process_time()
    gap = mean(run(problem, seed) / best - 1 for seed, (problem, best) in enumerate(lists))
    return (process_time() - start) / len(lists), gap


def _with_optima(lists):
    return [(problem, ExactRouter().solve(problem).cost) for problem in lists]


def other_metaheuristics():
    """Ours gets the least budget, by doubling, with which its mean gap is no larger."""
    lists = _with_optima(problems(["uniform-5"]))
    print_head("To the same gap, 5 lists", "peer", "ms", "gap", "ours: ms", "gap", "speed-up")
    for name, (peer, kind) in PEERS.items():
        try:
            peer(lists[0][0].distances[:6, :6].copy(), 0)
        except ModuleNotFoundError:
            print_row(name, "not installed")
            continue
        seconds, gap = _timed(lambda problem, seed: peer(problem.distances, seed), lists)  # noqa: B023
        for n_eval in 100 * 2 ** np.arange(14):
            algorithm = kind(n_eval=n_eval)
            algorithm.solve(lists[0][0])
            own, reached = _timed(lambda *run: algorithm.solve(*run).cost, lists * 4)  # noqa: B023
            if reached <= gap:
                break
        cells = f"{1e3 * seconds:.0f}", f"{gap:.2%}", f"{1e3 * own:.2f}", f"{reached:.2%}"
        print_row(name, *cells, f"{seconds / own:,.0f}")


@numba.njit
def plain_sa(distances, move, n_eval, hot, cold, seed):
    """Textbook annealing from `hot` to `cold`, by the move with that number in `MOVES`."""
    random.seed(seed)
    np.random.seed(seed)
    tour = np.random.permutation(len(distances) - 1)
    cost = best = tour_length(tour, distances)
    for step in range(n_eval):
        trial, a, b = tour.copy(), random.randrange(len(tour)), random.randrange(len(tour) - 1)
        b += b >= a
        part = trial[min(a, b) : max(a, b) + 1]
        if move == 0:
            trial[a], trial[b] = tour[b], tour[a]
        else:
            part[:] = part[::-1].copy() if move == 1 else np.roll(part, 1 if a > b else -1)
        rise = tour_length(trial, distances) - cost
        if rise <= 0 or random.random() < math.exp(-rise / (hot * (cold / hot) ** (step / n_eval))):
            tour, cost = trial, cost + rise
            best = min(best, cost)
    return best


def _plain_gap(lists, move, n_eval):
    """That of the better of two schedules."""
    return min(
        _timed(lambda p, seed: plain_sa(p.distances, move, n_eval, *ends, seed), lists)[1]  # noqa: B023
        for ends in ((10.0, 1.0), (4.0, 0.5))
    )


def plain_moves():
    for title, options in ("One floor", {"seed": 31}), ("Another", {"seed": 7, **OTHER_FLOOR}):
        print_head(title, "lines", "evaluations", "move", "`gasa`", "`sa`", "plain SA, tuned")
        for lines in 33, 100:
            wave = pickopt.generate(6, lines=lines, picker=pickopt.Picker(400), **options)
            lists = [RoutingProblem(layout=wave.layout, lines=x.lines) for x in wave.lists]
            lists = _with_optima(lists) * 2
            for n_eval, move in ((n, move) for n in (10_000, 100_000) for move in MOVES):
                algorithms = [kind(move=move, n_eval=n_eval) for kind in (GASA, SA)]
                gaps = [_timed(lambda *run: x.solve(*run).cost, lists)[1] for x in algorithms]  # noqa: B023
                gaps.append(_plain_gap(lists, MOVES.index(move), n_eval))
                print_row(lines, f"{n_eval:,}", move, *(f"{gap:.1%}" for gap in gaps))
