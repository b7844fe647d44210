"""What the tests share: outside data, the independent checker and brute force."""

import csv
import itertools
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
SHARED = ROOT.parent / "shared"
DATA = SHARED / "data"

needs_data = pytest.mark.skipif(not DATA.is_dir(), reason="the folder ../shared/data is absent")


def table(name):
    """The rows of a CSV file in the outside data."""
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
