"""Default `gasa` beside LKH, on one core: on pick lists, directed matrices and many cities."""

import csv
from statistics import mean
from time import process_time

import numpy as np

import pickopt
from harness import DATA, print_head, print_row, wave
from pickopt_algorithms import GASA, ExactRouter
from pickopt_problems import RoutingProblem
from routing import problems

COLUMNS = "gap", "ms", "LKH: gap", "ms", "LKH / time"


def timed(solve, problem, seeds):
    """The mean length and CPU seconds of some runs."""
    start = process_time()
    tours = [solve(seed) for seed in range(seeds)]
    seconds = (process_time() - start) / seeds
    assert all(sorted(tour) == list(range(problem.n_var)) for tour in tours)
    return mean(map(problem.cost, tours)), seconds


def beside_lkh(problem, optimum, seeds):
    """The gap and the seconds of `gasa`, then of LKH. Without an optimum, LKH's tour stands in."""
    from peers import lkh

    algorithm = GASA()
    algorithm.solve(RoutingProblem(problem.distances[:9, :9]))
    theirs, their_seconds = timed(lkh(problem.distances), problem, 1)  # it takes no seed
    ours, seconds = timed(lambda seed: algorithm.solve(problem, seed).x, problem, seeds)
    best = optimum or theirs
    return ours / best - 1, seconds, theirs / best - 1, their_seconds


def print_mean(name, rows):
    gap, seconds, their_gap, their_seconds = np.mean(rows, axis=0)
    cells = f"{gap:.3%}", f"{1e3 * seconds:,.2f}", f"{their_gap:.3%}", f"{1e3 * their_seconds:,.2f}"
    print_row(name, *cells, f"{their_seconds / seconds:.1f}")


def published(folder, suffix):
    """The name, the problem and the optimum of each TSPLIB file in a folder of the data."""
    if not (DATA / folder).is_dir():
        print(f"skipped: --data has no folder {folder}")
        return
    with open(DATA / folder / "optima.csv", newline="", encoding="utf-8") as file:
        for row in csv.DictReader(file):
            instance = pickopt.read(DATA / folder / f"{row['name']}.{suffix}")
            problem = RoutingProblem(layout=instance.layout, lines=instance.lists[0].lines)
            yield row["name"], problem, float(row["optimum"])


def pick_lists():
    print_head("Pick lists of about 33 stops, ten seeds", "lists", *COLUMNS)
    lists = problems()
    rows = [beside_lkh(p, ExactRouter().solve(p).cost, 10) for p in lists]
    print_mean(f"{len(lists)}, two-way aisles", rows)
    instance = wave("uniform-54").one_way()
    lists = [RoutingProblem(layout=instance.layout, lines=x.lines) for x in instance.lists]
    print_mean(f"{len(lists)}, one-way aisles", [beside_lkh(p, None, 10) for p in lists])


def directed():
    print_head("Asymmetric TSPLIB files, five seeds", "file", *COLUMNS)
    rows = []
    for name, problem, optimum in published("tsplib-asymmetric", "atsp"):
        rows.append(beside_lkh(problem, optimum, 5))
        print_mean(name, rows[-1:])
    if rows:
        print_mean("mean", rows)


def scattered(count, clusters):
    """Cities in a square of side 10,000: uniform, or normal around some centres."""
    generator = np.random.default_rng(count + clusters)
    points = 10_000 * generator.random((clusters or count, 2))
    if clusters:
        spread = generator.normal(0, 10_000 / count**0.5 / 2, (count, 2))
        points = points[generator.integers(clusters, size=count)] + spread
    return RoutingProblem(np.rint(np.linalg.norm(points[:, None] - points, axis=2)))


def cities():
    print_head("Symmetric TSPLIB files, three seeds", "file", "gap", "seconds")
    rows, algorithm = [], GASA()
    algorithm.solve(scattered(9, 0))
    for name, problem, optimum in published("tsplib-large", "tsp"):
        length, seconds = timed(lambda s, p=problem: algorithm.solve(p, s).x, problem, 3)
        rows.append((length / optimum - 1, seconds))
        print_row(name, f"{rows[-1][0]:.2%}", f"{seconds:.2f}")
    if rows:
        gap, seconds = np.mean(rows, axis=0)
        print_row("mean", f"{gap:.2%}", f"{seconds:.2f}")
    print_head("Generated cities, three seeds", "cities", *COLUMNS)
    for count, clusters in ((300, 0), (600, 0), (300, 20), (600, 12)):
        name = f"{count} in {clusters} clusters" if clusters else f"{count}, uniform"
        print_mean(name, [beside_lkh(scattered(count, clusters), None, 3)])
