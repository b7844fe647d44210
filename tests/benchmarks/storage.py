"""python tests/benchmarks/storage.py [PART ...] prints the figures of docs/storage.md.

Times are CPU seconds, without compiling. Each plan is checked by tests/checker.py.
"""

import argparse
from statistics import mean
from time import process_time

import numpy as np

import pickopt
from harness import DATA, DATA_OPTION, in_new_process, peak_megabytes, print_head, print_row
from pickopt_algorithms import RuinRecreate
from pickopt_problems import SourcingProblem
from support import checked_outside, table

GAP = 0.1  # percent: the mean that both sides must reach


def planned(instance, kind, method):
    """The distance under one slotting or sourcing, and the seconds that it took."""
    started = process_time()
    ordinary = pickopt.prepare(instance, **{kind: method})
    seconds = process_time() - started
    on_aisles = isinstance(instance.layout, pickopt.BlocksLayout)
    plan = pickopt.solve(ordinary, "traditional", "exact" if on_aisles else "insertion")
    assert checked_outside(instance, plan)
    return plan.distance, seconds


def warm_up(kind, method=None):
    storage = {"places": 2} if kind == "sourcing" else {"storage": "free"}
    for layout in pickopt.BlocksLayout(2, 1, 4), pickopt.BlocksLayout(2, 2, 2):
        wave = pickopt.generate(2, lines=2, layout=layout, **storage)
        for instance in wave, wave.one_way():
            pickopt.prepare(instance, **{kind: method})


def against_published(kind, folder, rows, column, methods):
    columns = "files", "at the value", "below it", "mean gap %", "worst", "mean s", "longest"
    print_head(f"{kind} on {folder}", kind, *columns)
    instances = [pickopt.read(DATA / folder / row["file"]) for row in rows]
    for method in methods:
        warm_up(kind, method)
        found, seconds = np.array([planned(instance, kind, method) for instance in instances]).T
        gaps = np.round(100 * (found / [float(row[column]) for row in rows] - 1), 6)
        figures = gaps.mean(), gaps.max(), seconds.mean(), seconds.max()
        print_row(method, len(rows), sum(gaps == 0), sum(gaps < 0), *(f"{x:.3f}" for x in figures))


def scattered(options):
    rows = table("scattered/optima.csv")[:: options.every]
    methods = options.methods or ["nearest", "fewest", "ruin-recreate"]
    against_published("sourcing", "scattered", rows, "optimum", methods)


def slotting(options):
    methods = options.methods or ["random", "class", "popularity", "ruin-recreate"]
    for proven in "yes", "no":
        rows = [row for row in table("slotting/best.csv") if row["proven"] == proven]
        print(f"\nproven: {proven}")
        against_published("slotting", "slotting", rows[:: options.every], "best", methods)


def by_pyvrp(instance, iterations):
    """The length of PyVRP's tour, with a required group of clients for each SKU."""
    import pyvrp
    from pyvrp.stop import MaxIterations

    group_of = {demand.sku: k for k, demand in enumerate(instance.demands())}
    stock = [entry for entry in instance.stock if entry.sku in group_of]
    stops = np.array([instance.layout.stop(entry.place) for entry in stock])
    matrix = instance.layout.distances(stops).round().astype(np.int64)
    members = [[k for k, entry in enumerate(stock) if entry.sku == sku] for sku in group_of]
    data = pyvrp.ProblemData(
        locations=[pyvrp.Location(0, 0) for _ in matrix],
        clients=[
            pyvrp.Client(row, required=False, group=group_of[entry.sku])
            for row, entry in enumerate(stock, start=1)
        ],
        depots=[pyvrp.Depot(0)],
        vehicle_types=[pyvrp.VehicleType()],
        distance_matrices=[matrix],
        duration_matrices=[np.zeros_like(matrix)],
        groups=[pyvrp.ClientGroup(own) for own in members],
    )
    return pyvrp.solve(data, MaxIterations(iterations), 0, collect_stats=False).cost()


def by_us(instance, iterations):
    return RuinRecreate(n_eval=iterations).solve(SourcingProblem(instance)).cost


def peer(options):
    """Both sides double their iterations, by turns, until they reach `GAP`. Set-up counts."""
    rows = [row for row in table("scattered/optima.csv") if row["file"].startswith("unit")]
    rows = rows[:: options.every]
    cases = [(pickopt.read(DATA / "scattered" / x["file"]), float(x["optimum"])) for x in rows]
    print_head(f"{len(cases)} files of unit demand", "solver", "iterations", "mean gap %", "mean s")
    running, iterations = {"ruin-recreate": by_us, "PyVRP": by_pyvrp}, 100
    for solve in running.values():
        solve(cases[0][0], 10)
    while running and iterations <= options.most:
        for name, solve in list(running.items()):
            started = process_time()
            gap = mean(100 * (solve(instance, iterations) / best - 1) for instance, best in cases)
            seconds = (process_time() - started) / len(cases)
            print_row(name, iterations, f"{gap:.3f}", f"{seconds:.4f}")
            if gap <= GAP:
                del running[name]
        iterations *= 2


def one_large(kind, method):
    if kind == "sourcing":
        wave = pickopt.generate(54, places=5)
    else:
        wave = pickopt.generate(1000, lines=(1, 9), articles=800, demand="skewed", storage="free")
    warm_up(kind, method)
    return *planned(wave, kind, method), peak_megabytes()


def large(options):
    title = "54 lists with 5 places an article; 1,000 orders of 800 articles"
    print_head(title, "step", "method", "distance", "s", "MB")
    rules = {"sourcing": ["nearest", "fewest"], "slotting": ["random", "class", "popularity"]}
    for kind, own in rules.items():
        for method in options.methods or [*own, "ruin-recreate"]:
            figures = in_new_process(one_large, kind, method)
            print_row(kind, method, *(f"{x:,.1f}" for x in figures))


def main():
    parts = {part.__name__: part for part in (scattered, peer, slotting, large)}
    parser = argparse.ArgumentParser(description=__doc__, parents=[DATA_OPTION])
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(parts))
    parser.add_argument("--methods", nargs="+", help="in place of the rules and the default search")
    parser.add_argument("--every", type=int, default=1, help="take only every n-th file")
    parser.add_argument("--most", type=int, default=12_800, help="iterations, in the part peer")
    options = parser.parse_args()
    for name in set(options.parts) - set(parts):
        parser.error(f"unknown part {name!r}; choose from {', '.join(parts)}")
    for name in options.parts or parts:
        parts[name](options)


if __name__ == "__main__":
    main()
