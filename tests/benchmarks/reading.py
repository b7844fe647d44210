"""How reading and first-come batching grow: python tests/benchmarks/reading.py [LINES ...]

Each size is read in a process of its own, three times; the least time counts. Memory is the rise
in the process's peak while it reads.
"""

import random
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pickopt

LAYOUT = pickopt.BlocksLayout(aisles=40, blocks=2, positions_per_block=25)


def write_tables(folder, lines):
    rng = random.Random(0)
    places = [(a, p) for a in range(LAYOUT.aisles) for p in range(LAYOUT.positions)]
    with open(folder / "locations.csv", "w", encoding="utf-8") as file:
        file.write("location,aisle,position\n")
        file.writelines(f"A{a:02}{p:02},{a},{p}\n" for a, p in places)
    with open(folder / "orders.csv", "w", encoding="utf-8") as file:
        file.write("DATE,OrderNumber,SKU,PCS,Location\n")
        for line in range(lines):
            a, p = rng.choice(places)
            file.write(f"2024-05-01,{line // 3:08},S{a}-{p},{rng.randint(1, 4)},A{a:02}{p:02}\n")


def peak_megabytes():
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6


def measure(folder):
    read = pickopt.read  # imports are not timed
    pickopt.lookup("batching", "fcfs")
    memory, start = peak_megabytes(), time.process_time()
    read(folder / "orders.csv", layout=LAYOUT, locations=folder / "locations.csv", capacity=80)
    print(time.process_time() - start, peak_megabytes() - memory)


def main(sizes):
    print(f"{'lines':>10} {'seconds':>8} {'ratio':>6} {'MB':>6} {'ratio':>6}")
    first = None
    for lines in sizes:
        with tempfile.TemporaryDirectory() as folder:
            write_tables(Path(folder), lines)
            command = [sys.executable, __file__, "--measure", folder]
            runs = [subprocess.check_output(command).split() for _ in range(3)]
        seconds, memory = min(tuple(map(float, run)) for run in runs)
        first = first or (seconds, max(memory, 1))
        print(
            f"{lines:>10,} {seconds:>8.2f} {seconds / first[0]:>6.1f} "
            f"{memory:>6.0f} {memory / first[1]:>6.1f}"
        )


if __name__ == "__main__":
    if sys.argv[1:2] == ["--measure"]:
        measure(Path(sys.argv[2]))
    else:
        main([int(size) for size in sys.argv[1:]] or [50_000, 500_000])
