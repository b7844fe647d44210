"""What the benchmarks share: the waves, a table, and a measurement in a process of its own."""

import csv
import multiprocessing
import os
import re
import resource
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import pickopt

# The folder of the public data sets. `run.py --data FOLDER` sets it.
DATA = Path(os.environ.get("PICKOPT_DATA", Path(__file__).resolve().parents[3] / "shared" / "data"))
WAVES = DATA / "waves"
NAMES = [f"{demand}-{lists}" for lists in (5, 13, 54) for demand in ("uniform", "skewed")]


def wave(name):
    """A reference wave, or without that folder a generated one of the same shape."""
    if WAVES.is_dir():
        return pickopt.read(WAVES / f"{name}.json")
    demand, lists = name.split("-")
    return pickopt.generate(int(lists), demand=demand)


def reference():
    """Wave -> strategy -> the total time of a trial implementation, where that is at hand."""
    if not WAVES.is_dir():
        return {}
    with open(WAVES / "reference.csv", newline="", encoding="utf-8") as file:
        return {row["wave"]: row for row in csv.DictReader(file)}


def peak_megabytes():
    if sys.platform == "linux":  # there, getrusage starts from the parent's peak
        kibibytes = re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1]
        return int(kibibytes) * 1024 / 1e6
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def _cap_memory():
    resource.setrlimit(resource.RLIMIT_AS, (4 * 2**30,) * 2)


def in_new_process(function, *arguments):
    """Under a cap of 4 GB."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), _cap_memory) as pool:
        return pool.submit(function, *arguments).result()


def print_head(title, *columns):
    print(f"\n{title}\n")
    print_row(*columns)
    print("|---" * len(columns) + "|")


def print_row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)
