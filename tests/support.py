"""What the tests share: the public data sets, the independent checker and brute force."""

import csv
import functools
import itertools
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).parent.parent
DATA = Path(os.environ.get("PICKOPT_DATA", ROOT / "data")).resolve()

needs_data = pytest.mark.skipif(
    not DATA.is_dir(),
    reason="needs public benchmark files: set PICKOPT_DATA to their folder (see docs/data.md)",
)


def table(name):
    """The rows of a CSV file among the public data sets."""
    with open(DATA / name, newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def run_cli(*arguments, cwd=None):
    """Run the command line as a process of its own."""
    command = [sys.executable, "-m", "pickopt", *map(str, arguments)]
    return subprocess.run(command, cwd=cwd, capture_output=True, text=True, check=False)


def shortest_tour(distances):
    """The optimum by Held and Karp's recursion; row 0 is the depot."""
    rows = [list(map(float, row)) for row in distances]
    stops = range(1, len(rows))
    best = {(frozenset([stop]), stop): rows[0][stop] for stop in stops}
    for size in range(2, len(rows)):
        for visited in map(frozenset, itertools.combinations(stops, size)):
            for last in visited:
                before = visited - {last}
                best[visited, last] = min(best[before, k] + rows[k][last] for k in before)
    return min((best[frozenset(stops), last] + rows[last][0] for last in stops), default=0.0)


def best_saving(problem, length_of):
    """The best saving of a selection problem, by trying every subset.

    `length_of(lines)` gives the length of the tour through some lines.
    """
    wave = problem.wave
    picker, lines = wave.instance.picker, wave.instance.lists[problem.following].lines
    candidates = problem.carried([True] * problem.n_var)
    whole = length_of(lines)
    best = 0.0
    most = len(candidates) if problem.max_carry is None else problem.max_carry
    for size in range(1, most + 1):
        for chosen in itertools.combinations(candidates, size):
            if sum(lines[i].volume for i in chosen) <= problem.room + 1e-9:
                fall = whole - length_of([x for i, x in enumerate(lines) if i not in chosen])
                in_time = fall / picker.speed - size * (picker.carry_time - picker.pick_time)
                best = max(best, fall if wave.objective == "distance" else in_time)
    return best


def optimal_length(layout):
    """A `length_of` for `best_saving` that knows only the distances."""

    @functools.cache
    def through(stops):
        return shortest_tour(layout.distances(np.array(stops, dtype=np.int64)))

    return lambda lines: through(tuple(sorted({layout.stop(line.place) for line in lines})))


def measured_outside(instance, plan, detours=True):
    """The measures of a plan by tests/checker.py. An invalid one raises `AssertionError`."""
    import checker
    import pickopt

    with tempfile.TemporaryDirectory() as folder:
        files = Path(folder, "instance.json"), Path(folder, "plan.json")
        pickopt.write(instance, files[0])
        pickopt.write(plan, files[1])
        return checker.measures(*(json.loads(file.read_bytes()) for file in files), detours)


def checked_outside(instance, plan, folder=None, *flags):
    """True if tests/checker.py, which shares no code with pickopt, accepts a plan."""
    return bool(measured_outside(instance, plan, detours="--no-detours" not in flags))
