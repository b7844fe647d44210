"""The tables of docs/carrying.md: `joint` on the waves, and `rebatch` beside the best batching."""

import csv
from dataclasses import replace
from statistics import mean
from time import perf_counter, process_time

import pickopt
from harness import NAMES, WAVES, print_head, print_row, wave

ORDERS = WAVES.parent / "batching" / "henn-waescher"


def timed(instance, strategy, **options):
    """The plan, and the seconds of the clock and of the processors."""
    pickopt.solve(pickopt.generate(3), strategy, settings={"strategy.n_iter": 100})
    start, used = perf_counter(), process_time()
    plan = pickopt.solve(instance, strategy, jobs=2, **options)
    return plan, perf_counter() - start, process_time() - used


def ahead():
    columns = "lists ahead", "total time, seeds 0 to 2", "saved", "staged", "seconds", "CPU"
    print_head("`joint` against `traditional`, exact", "wave", *columns)
    for name in NAMES:
        alone = pickopt.solve(wave(name), "traditional", "exact").time
        for reach in (1, 2):
            given = wave(name)
            instance = replace(given, picker=replace(given.picker, carry_ahead=reach))
            plans, clock, used = zip(
                *(timed(instance, "joint", seed=k) for k in range(3)), strict=True
            )
            print_row(
                name,
                reach,
                ", ".join(f"{plan.time:g}" for plan in plans),
                f"{1 - mean(plan.time for plan in plans) / alone:.1%}",
                f"{max(plan.staged_volume for plan in plans):g}",
                f"{mean(clock):.1f}",
                f"{mean(used):.1f}",
            )


def rebatch():
    if not ORDERS.is_dir():
        print("\nrebatch needs the Henn-Wäscher files, which are absent")
        return
    with open(ORDERS / "best.csv", newline="", encoding="utf-8") as file:
        rows = [row for row in csv.DictReader(file) if row["file"].split("-")[2] in ("40", "100")]
    print_head("`rebatch`, distance", "file", "best batching", "found", "below", "seconds", "CPU")
    savings = []
    for row in rows:
        instance = pickopt.read(ORDERS / row["file"])
        plan, clock, used = timed(instance, "rebatch", settings={"selector.objective": "distance"})
        savings.append(1 - plan.distance / float(row["optimal"]))
        figures = f"{plan.distance:g}", f"{savings[-1]:.1%}", f"{clock:.1f}", f"{used:.1f}"
        print_row(row["file"], row["optimal"], *figures)
    print(f"\nOn average {mean(savings):.1%} below")


if __name__ == "__main__":
    ahead()
    rebatch()
