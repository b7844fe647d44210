"""How reading and first-come batching grow. The least of three times counts."""

import random
import tempfile
import time
from pathlib import Path

import pickopt
from harness import in_new_process, peak_megabytes, print_head, print_row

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


def measure(folder):
    read = pickopt.read  # imports are not timed
    pickopt.lookup("batching", "fcfs")
    memory, start = peak_megabytes(), time.process_time()
    read(folder / "orders.csv", layout=LAYOUT, locations=folder / "locations.csv", capacity=80)
    return time.process_time() - start, peak_megabytes() - memory


def reading():
    print_head("Reading a CSV and batching by fcfs", "lines", "CPU s", "ratio", "added MB", "ratio")
    first = None
    for lines in (50_000, 500_000):
        with tempfile.TemporaryDirectory() as folder:
            write_tables(Path(folder), lines)
            seconds, memory = min(in_new_process(measure, Path(folder)) for _ in range(3))
        first = first or (seconds, max(memory, 1))
        slower, larger = f"{seconds / first[0]:.1f}", f"{memory / first[1]:.1f}"
        print_row(f"{lines:,}", f"{seconds:.2f}", slower, f"{memory:.0f}", larger)
