"""One list at a time, on one core: our routers beside the peers, and a user's operator."""

from statistics import mean
from time import perf_counter

import numba
import numpy as np
from numba.core import event

from harness import NAMES, in_new_process, print_head, print_row, wave
from pickopt_algorithms import GA, GASA, ExactRouter
from pickopt_problems import RoutingProblem

SEEDS = 3
LISTS_A_TURN = 5
LISTS_FOR_THE_SLOW = 20  # the two Python GAs take about a second a list


def problems(names=NAMES):
    instances = [wave(name) for name in names]
    return [RoutingProblem(layout=i.layout, lines=x.lines) for i in instances for x in i.lists]


def ours(algorithm):
    return lambda problem: lambda seed: algorithm.solve(problem, seed).x


def measure(prepare, problem):
    run, start = prepare(problem), perf_counter()
    tours = [run(seed) for seed in range(SEEDS)]
    seconds = (perf_counter() - start) / SEEDS
    assert all(sorted(tour) == list(range(problem.n_var)) for tour in tours)
    optimum = ExactRouter().solve(problem).cost
    return seconds, mean(problem.cost(tour) / optimum - 1 for tour in tours)


def compare(solvers, lists):
    """Name -> mean (seconds, gap). The solvers take turns, so noise hits all alike."""
    for prepare in solvers.values():
        prepare(lists[0])(0)
    runs = {name: [] for name in solvers}
    for first in range(0, len(lists), LISTS_A_TURN):
        for name, prepare in solvers.items():
            runs[name] += [measure(prepare, p) for p in lists[first : first + LISTS_A_TURN]]
    return {name: np.mean(rows, axis=0) for name, rows in runs.items()}


def peers():
    from peers import GENERATIONS, PEERS, POPULATION

    theirs = {name: lambda p, peer=peer: peer(p.distances) for name, peer in PEERS.items()}
    lists = problems()
    gas = {name: theirs.pop(name) for name in ("pymoo GA", "DEAP GA")}
    gas["`ga`"] = ours(GA(pop_size=POPULATION, n_gen=GENERATIONS))
    some = lists[:: len(lists) // LISTS_FOR_THE_SLOW][:LISTS_FOR_THE_SLOW]
    results = compare(gas, some)
    title = f"GAs of {POPULATION} x {GENERATIONS}, {len(some)} lists, {SEEDS} seeds"
    print_head(title, "solver", "ms a list", "gap", "time / `ga`")
    for name, (seconds, gap) in results.items():
        print_row(name, f"{1e3 * seconds:.2f}", f"{gap:.2%}", f"{seconds / results['`ga`'][0]:.0f}")

    results = compare(theirs | {"`gasa`": ours(GASA()), "`exact`": ours(ExactRouter())}, lists)
    title = f"Routers, {len(lists)} lists, {SEEDS} seeds"
    print_head(title, "solver", "ms a list", "gap", "LKH / time")
    for name, (seconds, gap) in results.items():
        print_row(name, f"{1e3 * seconds:.3f}", f"{gap:.3%}", f"{results['LKH'][0] / seconds:.2f}")


@numba.njit
def users_ox(first, second, child, ctx):
    """The built-in OX as a user would write it. It draws alike, so the tours are the same."""
    size = len(child)
    start, stop = ctx.pair(size + 1)
    kept = np.zeros(size, dtype=np.bool_)
    kept[first[start:stop]] = True
    free = stop
    for offset in range(size):
        gene = second[(stop + offset) % size]
        if not kept[gene]:
            child[free % size] = gene
            free += 1


def own_kernels_compiled():
    with event.install_recorder("numba:compile") as recorder:
        GASA(crossover=users_ox).solve(problems(NAMES[:1])[0])
    functions = {e.data["dispatcher"].py_func for _, e in recorder.buffer}
    return sorted(f.__name__ for f in functions if f.__module__.startswith("pickopt"))


def operator():
    crossovers = {"built-in `ox`": "ox", "a user's `@njit` OX": users_ox}
    solvers = {name: ours(GASA(crossover=given)) for name, given in crossovers.items()}
    results = compare(solvers, problems())
    print_head("GASA's crossover", "crossover", "ms a list", "gap", "ratio")
    for name, (seconds, gap) in results.items():
        ratio = seconds / results["built-in `ox`"][0]
        print_row(name, f"{1e3 * seconds:.2f}", f"{gap:.3%}", f"{ratio:.2f}")
    compiled = ", ".join(in_new_process(own_kernels_compiled)) or "none"
    print(f"\npickopt's functions that a new process compiles for it: {compiled}")
