"""The tables of docs/carrying.md: `joint` on generated waves, and `rebatch` on public sets.

Given the folder of `pickopt bench carrying`, it prints the first table and draws the figure.
"""

import csv
import logging
import runpy
import sys
from dataclasses import replace
from pathlib import Path
from statistics import mean
from time import perf_counter, process_time

import pickopt
from harness import DATA, NAMES, print_head, print_row, wave
from pickopt._planning.wave.state import run_of
from support import measured_outside

ORDERS = DATA / "batching" / "henn-waescher"
KRIS = DATA / "kris" / "large"


def timed(instance, strategy, **options):
    """The plan, and the seconds of the clock and of the processors."""
    pickopt.solve(pickopt.generate(3), strategy, settings={"strategy.n_iter": 100})
    start, used = perf_counter(), process_time()
    plan = pickopt.solve(instance, strategy, jobs=2, **options)
    clock, used = perf_counter() - start, process_time() - used
    measured_outside(instance, plan)
    return plan, clock, used


def with_picker(instance, **changes):
    return replace(instance, picker=replace(instance.picker, **changes))


def ahead():
    columns = "lists ahead", "total time", "saved", "staged", "seconds", "CPU"
    print_head("`joint` against `traditional`, exact", "wave", *columns)
    for name in NAMES[::2]:
        alone = pickopt.solve(wave(name), "traditional", "exact").time
        for reach in (1, 2):
            plan, clock, used = timed(with_picker(wave(name), carry_ahead=reach), "joint")
            figures = f"{plan.time:g}", f"{1 - plan.time / alone:.1%}", f"{plan.staged_volume:g}"
            print_row(name, reach, *figures, f"{clock:.1f}", f"{used:.1f}")


def joint_team():
    head_of_team()
    for name in "uniform-54", "skewed-54":
        against_one_picker(name, wave(name), 4, "joint")


def joint_crowd():
    """At the default budget, from a narrow beam."""
    head_of_team()
    short = pickopt.generate(2000, lines=(2, 4), picker=pickopt.Picker(12))
    for name, instance in ("2,000 short lists", short), ("uniform-2000", wave("uniform-2000")):
        against_one_picker(name, instance, 50, pickopt.Joint(width=1, window=10))


def head_of_team():
    columns = "pickers", "makespan / share of one picker's time", "seconds", "for one picker"
    print_head("`joint` for a team", "wave", *columns)


def against_one_picker(name, instance, count, strategy):
    alone, then, _ = timed(instance, strategy)
    plan, now, _ = timed(team := with_picker(instance, count=count), strategy)
    ratio = pickopt.measure(team, plan, "makespan") * count / alone.time
    print_row(name, count, f"{ratio:.3f}", f"{now:.1f}", f"{then:.1f}")


def joint_measures():
    """The measure of docs/examples/overtime.py in three forms, at the default budget of each."""
    compiled = runpy.run_path(Path(__file__).parents[2] / "docs/examples/overtime.py")["overtime"]
    of_tour = compiled.of_tour.py_func
    forms = {
        "none": None,
        "`per_tour`, `@njit`": compiled,
        "`per_tour`, Python": pickopt.per_tour(of_tour),
        "of a plan": lambda _, plan: sum(of_tour(0, 0, 0, x.start, x.end) for x in plan.tours),
    }
    columns = "evaluations a second", "share", "seconds", "time + overtime"
    print_head("Overtime on uniform-13, one core", "form of the measure", *columns)
    instance, rates = wave("uniform-13"), []
    start = pickopt.solve(instance, "beam-synergy")
    for name, form in forms.items():
        objective = {"time": 1, form: 1} if form else None
        pickopt.solve(instance, pickopt.Joint(start=start, objective=objective, n_iter=9))
        own, used = pickopt.Wave(instance, "exact", objective=objective, jobs=1), process_time()
        plan = pickopt.kit.run_strategy(own, pickopt.Joint(start=start))
        used = process_time() - used
        rates.append(sum(run_of(own).evaluations) / used)
        measured_outside(instance, plan)
        figures = f"{rates[-1]:,.0f}", f"1/{rates[0] / rates[-1]:.1f}", f"{used:.1f}"
        print_row(name, *figures, f"{plan.time + compiled(instance, plan):g}")


def kris_files():
    if not KRIS.is_dir():
        print("\nthis part needs the large Kris files, which are absent")
        return []
    with open(KRIS / "best.csv", newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def rebatch_kris():
    columns = "pickers", "cart", "best batching", "found", "below", "late", "seconds"
    print_head("`rebatch` under due times, one list ahead", "file", *columns)
    savings = []
    for row in kris_files():
        plan, clock, _ = timed(instance := pickopt.read(KRIS / row["file"]), "rebatch")
        savings.append(1 - plan.time / float(row["best"]))
        late = pickopt.measure(instance, plan, "late-orders")
        given = (row[column] for column in ("file", "pickers", "capacity", "best"))
        print_row(*given, f"{plan.time:g}", f"{savings[-1]:.1%}", f"{late:g}", f"{clock:.1f}")
    print(f"\nOn average {mean(savings or [0]):.1%} below")


def rebatch_tight():
    """Every other Kris file with its due times scaled, at a small budget."""
    logging.getLogger("pickopt").setLevel(logging.ERROR)
    columns = "below the best batching", "late orders", "the same without carrying", "late orders"
    print_head("`rebatch` as due times tighten", "factor", *columns)
    rows = kris_files()[::2]
    for factor in (1, 0.7, 0.55) if rows else ():
        cells = []
        for max_carry in None, 0:
            found = []
            for row in rows:
                given = pickopt.read(KRIS / row["file"])
                tight = replace(
                    given, due_times={x: factor * t for x, t in given.due_times.items()}
                )
                plan = timed(tight, pickopt.Rebatch(max_carry=max_carry, n_iter=400_000))[0]
                found.append(
                    (plan.time / float(row["best"]), pickopt.measure(tight, plan, "late-orders"))
                )
            ratios, late = zip(*found, strict=True)
            cells += f"{1 - mean(ratios):.1%}", f"{sum(late):g}"
        print_row(factor, *cells)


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
