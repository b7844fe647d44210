"""The tables of docs/carrying.md: `joint` on the waves, and `rebatch` beside the best batching.

Given the folder of `pickopt bench carrying`, it prints the first table and draws the figure.
"""

import csv
import sys
from dataclasses import replace
from pathlib import Path
from statistics import mean
from time import perf_counter, process_time

import pickopt
from harness import DATA, NAMES, print_head, print_row, wave

ORDERS = DATA / "batching" / "henn-waescher"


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


def campaign(folder):
    from matplotlib.figure import Figure

    runs = pickopt.Report(folder).to_frame("runs").set_index(["configuration", "instance"])
    figures = runs[["time", "distance", "staged_volume"]].astype(float)
    for measure in ("time", "distance"):
        figures[measure] = 100 * (
            1 - figures[measure].div(figures[measure]["traditional"], level=1)
        )
    means = figures.groupby(level=0, sort=False).mean()
    print_head("Against `traditional`", "strategy", "time saved", "range", "distance", "staged")
    for name, (time, distance, staged) in means.iterrows():
        spread = f"{figures.time[name].min():.1f} to {figures.time[name].max():.1f}"
        print_row(name, f"{time:.1f}%", spread, f"{distance:.1f}%", f"{staged:.0f}")

    figure = Figure(figsize=(5.2, 3.2), layout="constrained")
    ax = figure.subplots()
    for strategy, style in ("rebatch", "s-"), ("joint", "o--"), ("sort-synergy", "^"):
        own = means[means.index.str.startswith(strategy)]
        ax.plot(own.staged_volume, own.time, style, label=strategy)
        for reach, point in enumerate(zip(own.staged_volume, own.time, strict=True), start=1):
            ax.annotate(reach, point, (-9, 4), textcoords="offset points")
    ax.set(xlabel="staged volume (a cart holds 80)", ylabel="time saved after batching, %")
    ax.set(xlim=0, ylim=(0, 1.12 * means.time.max()))
    ax.legend(title="numbers: lists ahead", loc="lower right", frameon=False)
    ax.spines[["top", "right"]].set_visible(False)
    figure.savefig(Path(__file__).parents[2] / "docs" / "carrying.png", dpi=130)


if __name__ == "__main__":
    if sys.argv[1:]:
        campaign(sys.argv[1])
    else:
        ahead()
        rebatch()
