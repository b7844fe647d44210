"""Beside an earlier release, which PICKOPT_EARLIER names by the Python that has it installed."""

import csv
import json
import os
import subprocess
import sys
from statistics import mean
from time import perf_counter

import pickopt
from harness import DATA, print_head, print_row, wave
from pickopt_algorithms import GA, GASA, ExactRouter
from pickopt_problems import RoutingProblem

EXACT = {"router": "exact", "selector": "exact"}


def routed(algorithm, cases, seeds):
    """Seconds a run in the fastest round, and the mean gap, for (problem, optimum) pairs."""
    algorithm.solve(cases[0][0].__class__(cases[0][0].distances[:9, :9]))
    for problem, _ in cases:
        problem.distances  # noqa: B018
    gaps, seconds = [], []
    for seed in range(seeds):
        start = perf_counter()
        gaps += [algorithm.solve(p, seed).cost / best - 1 for p, best in cases]
        seconds.append(perf_counter() - start)
    return min(seconds) / len(cases), mean(gaps)


def short_lists(algorithm, seeds=30):
    instance = wave("uniform-54")
    problems = [RoutingProblem(layout=instance.layout, lines=x.lines) for x in instance.lists]
    return routed(algorithm, [(p, ExactRouter().solve(p).cost) for p in problems], seeds)


def cities():
    folder, cases = DATA / "tsplib-large", []
    with open(folder / "optima.csv", newline="", encoding="utf-8") as file:
        for row in csv.DictReader(file):
            instance = pickopt.read(folder / f"{row['name']}.tsp")
            problem = RoutingProblem(layout=instance.layout, lines=instance.lists[0].lines)
            cases.append((problem, float(row["optimum"])))
    return routed(GASA(), cases, 2)


def planned(instances):
    """Seconds a plan of default sort-synergy, and its mean excess over the exact form."""
    pickopt.solve(pickopt.generate(9))
    start = perf_counter()
    totals = [pickopt.solve(instance, jobs=2).time for instance in instances]
    seconds = (perf_counter() - start) / len(instances)
    exact = [pickopt.solve(instance, **EXACT).time for instance in instances]
    return seconds, mean(ours / best - 1 for ours, best in zip(totals, exact, strict=True))


def long_lists(lines, count):
    layout = pickopt.BlocksLayout(aisles=30, positions_per_block=40)
    shape = {"lines": lines, "layout": layout, "picker": pickopt.Picker(2.5 * lines)}
    return planned([pickopt.generate(8, seed=seed, **shape) for seed in range(count)])


def for_one_picker(strategy, name, repeats):
    """The least seconds of some plans with the exact methods."""
    parts = EXACT if strategy != "traditional" else {"router": "exact"}
    pickopt.solve(pickopt.generate(3), strategy, **parts)
    instance, seconds = wave(name), []
    for _ in range(repeats):
        start = perf_counter()
        pickopt.solve(instance, strategy, **parts, jobs=2)
        seconds.append(perf_counter() - start)
    return min(seconds), None


def batched(folder):
    """Seconds a file of default `ruin-recreate` on every fourth file, and the mean gap."""
    with open(DATA / "batching" / folder / "best.csv", newline="", encoding="utf-8") as file:
        rows = list(csv.DictReader(file))[::4]
    instances = [pickopt.read(DATA / "batching" / folder / row["file"]) for row in rows]
    pickopt.batch(instances[0], "ruin-recreate")
    start = perf_counter()
    found = [pickopt.batch(instance, "ruin-recreate", jobs=2) for instance in instances]
    seconds = (perf_counter() - start) / len(rows)
    distances = [pickopt.solve(each, "traditional", "exact").distance for each in found]
    return seconds, mean(
        x / float(row["optimal"]) - 1 for x, row in zip(distances, rows, strict=True)
    )


CASES = {
    "`ga`, a list": lambda: short_lists(GA()),
    "`gasa`, a list": lambda: short_lists(GASA()),
    "`gasa`, published, a list": lambda: short_lists(GASA(preset="published", n_gen=2), 5),
    "`gasa`, 200 to 1,002 cities": cities,
    "`sort-synergy`, 54 lists": lambda: planned([wave("uniform-54"), wave("skewed-54")]),
    "`sort-synergy`, 8 lists of 100 lines": lambda: long_lists(100, 4),
    "`sort-synergy`, 8 lists of 300 lines": lambda: long_lists(300, 2),
    "`traditional`, exact, 540 lists": lambda: for_one_picker("traditional", "uniform-540", 30),
    "`sort-synergy`, exact, 54 lists": lambda: for_one_picker("sort-synergy", "uniform-54", 20),
    "`beam-synergy`, 54 lists": lambda: for_one_picker("beam-synergy", "uniform-54", 3),
    "`joint`, 54 lists": lambda: for_one_picker("joint", "uniform-54", 2),
    "`ruin-recreate`, Henn-Wäscher": lambda: batched("henn-waescher"),
    "`ruin-recreate`, Muter-Öncan": lambda: batched("muter-oencan"),
}


def earlier():
    pythons = [sys.executable, *filter(None, [os.environ.get("PICKOPT_EARLIER")])]
    columns = ["seconds", "gap", "earlier: seconds", "gap", "speed-up"][: 3 * len(pythons) - 1]
    print_head("Beside an earlier release", "", *columns)
    for name, case in CASES.items():
        if (case is cities or "ruin-recreate" in name) and not DATA.is_dir():
            continue
        runs = [json.loads(subprocess.check_output([python, __file__, name])) for python in pythons]
        cells = [
            c for time, gap in runs for c in (f"{time:.3g}", "" if gap is None else f"{gap:.3%}")
        ]
        print_row(name, *cells, *(f"{old[0] / runs[0][0]:.2f}" for old in runs[1:]))


if __name__ == "__main__":
    print(json.dumps(CASES[sys.argv[1]]()))
