"""`sort-synergy` on two cores, beside its exact form and the release in PICKOPT_EARLIER."""

import json
import os
import subprocess
import sys
import zlib
from statistics import mean
from time import perf_counter

import pickopt
from harness import print_head, print_row, wave

EXACT = {"router": "exact", "selector": "exact"}
LONG = {
    "lines": 150,
    "layout": pickopt.BlocksLayout(aisles=30, positions_per_block=40),
    "picker": pickopt.Picker(375),
}
# Each case's runs as (instance, seed), the other arguments of `solve`, and how many turns it gets.
CASES = {
    "54 lists": (
        lambda: [(wave(name), seed) for name in ("uniform-54", "skewed-54") for seed in range(3)],
        {},
        3,
    ),
    "540 lists": (lambda: [(wave("uniform-540"), 0)], {}, 1),
    "200 waves of 13 lists": (
        lambda: [(pickopt.generate(13, seed=k), 0) for k in range(200)],
        {},
        1,
    ),
    "8 waves of 8 lists of 150 lines": (
        lambda: [(pickopt.generate(8, seed=k, **LONG), 0) for k in range(8)],
        {},
        2,
    ),
    "exact, 2,000 lists of 3 lines, window 200": (
        lambda: [(pickopt.generate(2000, lines=3), 0)],
        EXACT | {"settings": {"strategy.window": 200}},
        1,
    ),
}
SMALL = {
    "5 lists": (lambda: [(wave("uniform-5"), seed) for seed in range(15)], {}, 3),
    "100 lists of 3 lines": (lambda: [(pickopt.generate(100, lines=3), 0)] * 3, {}, 3),
    "54 lists of 10 lines": (lambda: [(pickopt.generate(54, lines=10), 0)] * 3, {}, 3),
    "exact, 54 lists": (lambda: [(wave("uniform-54"), 0)] * 8, EXACT, 3),
    "exact, 13 lists of 3 lines": (lambda: [(pickopt.generate(13, lines=3), 0)] * 60, EXACT, 3),
}


def planned(case, jobs):
    """The mean seconds of a plan, each plan's total time, and a checksum of their tours."""
    runs, arguments, _ = (CASES | SMALL)[case]
    pickopt.solve(pickopt.generate(9), **arguments, jobs=jobs)
    runs, start = runs(), perf_counter()
    plans = [pickopt.solve(x, **arguments, seed=seed, jobs=jobs) for x, seed in runs]
    seconds = (perf_counter() - start) / len(runs)
    tours = [(x.list, x.picks, x.path) for plan in plans for x in plan.tours]
    return seconds, [plan.time for plan in plans], zlib.crc32(repr(tours).encode())


def by_turns(case, sides):
    """For each (python, jobs) of `sides`, its fastest turn of `planned`."""
    turns = [
        [json.loads(subprocess.check_output([x, __file__, case, str(jobs)])) for x, jobs in sides]
        for _ in range((CASES | SMALL)[case][2])
    ]
    return [min(own) for own in zip(*turns, strict=True)]


def synergy(cases=tuple(CASES)):
    pythons = [sys.executable, *filter(None, [os.environ.get("PICKOPT_EARLIER")])]
    columns = ["earlier: seconds", "above exact", "speed-up", "same plans"] * (len(pythons) - 1)
    print_head("`sort-synergy`", "", "seconds", "above exact", *columns)
    for case in cases:
        runs, arguments, _ = CASES[case]
        exact = [pickopt.solve(x, **arguments | EXACT).time for x, _ in runs()]
        cells, found = [], by_turns(case, [(python, 2) for python in pythons])
        for seconds, totals, _ in found:
            gap = mean(ours / best - 1 for ours, best in zip(totals, exact, strict=True))
            cells += f"{seconds:.3g}", f"{gap:.2%}"
        for earlier in found[1:]:
            cells += f"{earlier[0] / found[0][0]:.2f}", earlier[2] == found[0][2]
        print_row(case, *cells)


def second_worker(cases=("54 lists", "8 waves of 8 lists of 150 lines", *SMALL, [*CASES][-1])):
    print_head("A second worker", "", "one: seconds", "two: seconds", "speed-up", "same plans")
    for case in cases:
        one, two = by_turns(case, [(sys.executable, 1), (sys.executable, 2)])
        print_row(
            case, f"{one[0]:.3g}", f"{two[0]:.3g}", f"{one[0] / two[0]:.2f}", one[2] == two[2]
        )


if __name__ == "__main__":
    print(json.dumps(planned(sys.argv[1], int(sys.argv[2]))))
