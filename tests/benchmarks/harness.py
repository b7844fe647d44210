"""What the benchmarks share: the waves, a table, and a measurement in a process of its own."""

import argparse
import multiprocessing
import os
import re
import resource
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import pickopt

sys.path.append(str(Path(__file__).resolve().parents[1]))  # for the tests' checker

# Read on import, since the parts name their files then. New processes inherit the variable.
DATA_OPTION = argparse.ArgumentParser(add_help=False, allow_abbrev=False)
DATA_OPTION.add_argument("--data", metavar="FOLDER", help="the public data sets: see docs/data.md")
if _folder := DATA_OPTION.parse_known_args()[0].data:
    os.environ["PICKOPT_DATA"] = os.path.abspath(_folder)
DATA = Path(os.environ.get("PICKOPT_DATA", Path(__file__).parents[2] / "data"))

NAMES = [f"{demand}-{lists}" for lists in (5, 13, 54) for demand in ("uniform", "skewed")]


def wave(name):
    """The wave of `pickopt generate --demand DEMAND --lists N --seed 0`, named DEMAND-N."""
    demand, lists = name.split("-")
    return pickopt.generate(int(lists), demand=demand, seed=0)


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
