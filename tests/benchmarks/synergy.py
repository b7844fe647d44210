"""Default `sort-synergy` on two cores, beside its exact form and the release in PICKOPT_EARLIER."""

import json
import os
import subprocess
import sys
from statistics import mean
from time import perf_counter

import pickopt
from harness import print_head, print_row, wave

CASES = {54: (["uniform-54", "skewed-54"], range(5)), 540: (["uniform-540"], range(1))}


def planned(name, seeds):
    """For each seed, the seconds that planning took and the plan's total time."""
    pickopt.solve(pickopt.generate(9))
    runs = []
    for seed in seeds:
        instance, start = wave(name), perf_counter()
        total = pickopt.solve(instance, seed=seed, jobs=2).time
        runs.append((perf_counter() - start, total))
    return runs


def synergy(sizes=tuple(CASES)):
    pythons = [sys.executable, *filter(None, [os.environ.get("PICKOPT_EARLIER")])]
    columns = ["seconds", "above exact", "earlier: seconds", "above exact", "speed-up"]
    print_head("Default `sort-synergy`", "lists", *columns[: 3 * len(pythons) - 1])
    for size in sizes:
        seconds, gaps = {python: [] for python in pythons}, {python: [] for python in pythons}
        for name in CASES[size][0]:
            exact = pickopt.solve(wave(name), router="exact", selector="exact").time
            for python in pythons:  # in turns, so that noise hits both
                command = [python, __file__, name, *map(str, CASES[size][1])]
                for took, total in json.loads(subprocess.check_output(command)):
                    seconds[python].append(took)
                    gaps[python].append(total / exact - 1)
        cells = [c for p in pythons for c in (f"{mean(seconds[p]):.3g}", f"{mean(gaps[p]):.2%}")]
        ratios = [f"{mean(seconds[p]) / mean(seconds[pythons[0]]):.2f}" for p in pythons[1:]]
        print_row(size, *cells, *ratios)


if __name__ == "__main__":
    print(json.dumps(planned(sys.argv[1], map(int, sys.argv[2:]))))
