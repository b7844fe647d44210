"""python tests/benchmarks/batching.py [PART ...] prints the tables of docs/batching.md.

It needs the public data sets. Each batching is made a plan and checked by tests/checker.py.
"""

import argparse
import csv
import subprocess
import sys
import tempfile
from pathlib import Path
from statistics import mean
from time import perf_counter, process_time

import pickopt
from harness import DATA, DATA_OPTION, in_new_process, peak_megabytes, print_head, print_row
from pickopt.kit import name_of
from pickopt_algorithms import GA, GASA, RuinRecreate
from pickopt_problems import BatchingProblem

RULES = "fcfs", "seed", "savings"


def files(folder):
    with open(DATA / folder / "best.csv", newline="", encoding="utf-8") as file:
        return [(DATA / folder / row["file"], row) for row in csv.DictReader(file)]


def planned(instance, problem, x, router):
    ids = [[problem.orders[k].id for k in batch] for batch in problem.batches(x)]
    lists = [pickopt.Batch(f"L{number}", orders) for number, orders in enumerate(ids, start=1)]
    return pickopt.solve(instance.batched(lists), "traditional", router=router)


def check_outside(instance, plan, keep=None):
    with tempfile.TemporaryDirectory() as folder:
        paths = Path(folder, "instance.json"), keep or Path(folder, "plan.json")
        pickopt.write(instance, paths[0])
        pickopt.write(plan, paths[1])
        tool = Path(__file__).parents[1] / "checker.py"
        subprocess.run([sys.executable, tool, *paths], check=True, capture_output=True)


def table(folder, algorithm, options, router="exact"):
    column = "optimal" if router == "exact" else router
    name = name_of(type(algorithm), "batching")
    title = f"{name} on {folder} under {router}, with {options.share:g} of the default budget"
    print_head(title, "file", column, "ours", "gap %", "evaluations", "CPU s", "s")
    gaps = []
    for path, row in files(f"batching/{folder}")[:: options.every]:
        instance = pickopt.read(path)
        problem = BatchingProblem.of(instance, router, jobs=options.jobs)
        usual = problem.draft().iterations if name == "ruin-recreate" else problem.hints().n_eval
        if not gaps:
            algorithm.replace({"n_eval": 100}).solve(problem)  # compile
        budget = {} if options.share == 1 else {"n_eval": round(usual * options.share)}
        started = process_time(), perf_counter()
        result = algorithm.replace(budget).solve(problem, options.seed)
        spent = process_time() - started[0], perf_counter() - started[1]
        plan, best = planned(instance, problem, result.x, router), float(row[column])
        assert abs(plan.distance - result.cost) < 1e-6
        assert result.cost >= float(row["lower_bound"]) - 1e-6
        new_best = options.out and result.cost < best - 1e-6
        check_outside(
            instance, plan, options.out / f"{path.stem}.{router}.json" if new_best else None
        )
        gaps.append(round(100 * (result.cost / best - 1), 9) + 0)
        figures = f"{result.cost:.1f}", f"{gaps[-1]:.3f}", result.evaluations
        print_row(path.name, row[column], *figures, *(f"{seconds:.1f}" for seconds in spent))
    print(f"\nmean gap {mean(gaps):.3f}%, worst {max(gaps):.3f}%,", end=" ")
    print(f"{sum(gap <= 0 for gap in gaps)} of {len(gaps)} at or below the best known")


def henn_waescher(options):
    table("henn-waescher", RuinRecreate(), options)


def muter_oencan(options):
    table("muter-oencan", RuinRecreate(), options)


def policies(options):
    for router in "s-shape", "largest-gap":
        table("henn-waescher", RuinRecreate(), options, router)


def genetic(options):
    for algorithm in GASA(), GA():
        table("henn-waescher", algorithm, options)


def batched_and_checked(instance, batching, options, router="exact", keep=None):
    """The plan, its tardiness, and the seconds that batching and routing took."""
    started = perf_counter()
    batched = pickopt.batch(instance, batching, seed=options.seed, jobs=options.jobs)
    plan = pickopt.solve(batched, "traditional", router=router, jobs=options.jobs)
    seconds = perf_counter() - started
    check_outside(instance, plan, options.out and keep and options.out / f"{keep}.json")
    return plan, pickopt.measure(instance, plan, "tardiness"), seconds


def compile_for(instance, *algorithms):
    for algorithm in algorithms:
        pickopt.solve(pickopt.batch(instance, algorithm(n_eval=2000)), "traditional", "exact")


def kris_small(options):
    print_head("Kris, up to 18 orders", "file", "optimum", "ours", "tardiness", "s")
    rows, solved = files("kris/small")[:: options.every], 0
    compile_for(pickopt.read(rows[0][0]), RuinRecreate)
    for path, row in rows:
        plan, late, seconds = batched_and_checked(pickopt.read(path), None, options, keep=path.stem)
        solved += not late and abs(plan.time - float(row["optimum"])) < 1e-3
        print_row(path.name, row["optimum"], f"{plan.time:.0f}", f"{late:g}", f"{seconds:.1f}")
    print(f"\n{solved} of {len(rows)} are on time and optimal")


def kris_large(options):
    """`gasa` and `ga` get the evaluations that `ruin-recreate` takes by default."""
    names = "ruin-recreate", "gasa", "ga", "edd"
    title = "Kris, 100 orders: time, gap to the best known, tardiness and seconds"
    print_head(title, "file", "best known", "lower bound", "evaluations", *names)
    rows, gaps = files("kris/large")[:: options.every], []
    compile_for(pickopt.read(rows[0][0]), RuinRecreate, GASA, GA)
    for path, row in rows:
        instance, cells = pickopt.read(path), []
        n_eval = round(BatchingProblem.of(instance).draft().iterations * options.share)
        searches = [search(n_eval=n_eval) for search in (RuinRecreate, GASA, GA)]
        for name, batching in zip(names, [*searches, "edd"], strict=True):
            keep = f"{path.stem}.{name}"
            plan, late, seconds = batched_and_checked(instance, batching, options, keep=keep)
            assert late or plan.time >= float(row["lower_bound"]) - 1e-3
            gaps.append(100 * (plan.time / float(row["best"]) - 1))
            cells.append(f"{plan.time:.0f}, {gaps[-1]:+.3f}%, {late:g}, {seconds:.1f} s")
        print_row(path.name, row["best"], row["lower_bound"], n_eval, *cells)
    print_row("mean", "", "", "", *(f"{mean(gaps[k::4]):+.3f}%" for k in range(4)))


def foodmart(options):
    """The lists are routed by the default router, `gasa`, and by the one that priced them."""
    print_head("Foodmart", "file", "optimum", "gasa", "gap %", "exact-graph", "gap %", "s")
    gaps = []
    for path, row in files("foodmart")[:: options.every]:
        instance = pickopt.read(path)
        if not gaps:
            pickopt.solve(pickopt.batch(instance, RuinRecreate(n_eval=2000)), "traditional")
        plan, _, seconds = batched_and_checked(instance, None, options, "gasa", path.stem)
        exact = pickopt.solve(instance.batched(plan.lists), "traditional", router="exact-graph")
        check_outside(instance, exact)
        gaps.append([100 * (x.distance / float(row["optimum"]) - 1) for x in (plan, exact)])
        cells = f"{plan.distance:.2f}", f"{gaps[-1][0]:.3f}", f"{exact.distance:.2f}"
        print_row(path.name, row["optimum"], *cells, f"{gaps[-1][1]:.3f}", f"{seconds:.1f}")
    print("\nmean gaps:", *(f"{mean(column):.3f}%" for column in zip(*gaps, strict=True)))


def _team(tightness, options):
    picker = pickopt.Picker(capacity=60, count=20, setup_time=60)
    compile_for(pickopt.generate(9, lines=4, picker=picker, tightness=tightness), RuinRecreate)
    instance, cells = pickopt.generate(1000, lines=4, picker=picker, tightness=tightness), []
    for batching in "edd", "ruin-recreate":
        plan, late, seconds = batched_and_checked(instance, batching, options)
        cells += [f"{plan.time:.0f}", f"{late:.0f}"]
    return *cells, f"{seconds:.0f}", f"{peak_megabytes():.0f}"


def team(options):
    columns = "edd: time", "tardiness", "ruin-recreate: time", "tardiness", "s", "MB"
    print_head("1,000 orders for 20 pickers", "tightness", *columns)
    for tightness in 0.5, 0.8:
        print_row(tightness, *in_new_process(_team, tightness, options))


def _large(name, jobs, seed):
    wms = DATA / "wms"
    if name == "wms":
        tables = {"layout": wms / "layout.json", "locations": wms / "locations.csv"}
        instance, router = pickopt.read(wms / "order-lines.csv", **tables, capacity=80), "exact"
    else:
        instance, router = pickopt.read(DATA / "graph" / f"{name}.json"), "gasa"
    warm = instance.orders()[:9], instance.layout, instance.picker.capacity
    RuinRecreate(n_eval=100).solve(BatchingProblem(*warm))
    started = process_time(), perf_counter()
    problem = BatchingProblem.of(instance, jobs=jobs)
    x = RuinRecreate().solve(problem, seed).x
    spent = process_time() - started[0], perf_counter() - started[1], peak_megabytes()
    plan = planned(instance, problem, x, router)
    check_outside(instance, plan)
    distances = []
    for rule in RULES:
        batches = pickopt.lookup("batching", rule)(problem.orders, problem.layout, problem.capacity)
        for number, batch in enumerate(batches):
            x[batch] = number
        distances.append(planned(instance, problem, x, router).distance)
    return [f"{figure:.0f}" for figure in (*distances, plan.distance, *spent)]


def large(options):
    print_head("Large inputs", "input", *RULES, "ruin-recreate", "CPU s", "s", "MB")
    for name in "wms", "foodmart-200":
        print_row(name, *in_new_process(_large, name, options.jobs, options.seed))


def main():
    by_distance = henn_waescher, muter_oencan, policies, genetic, foodmart, large
    parts = {part.__name__: part for part in (*by_distance, kris_small, kris_large, team)}
    parser = argparse.ArgumentParser(description=__doc__, parents=[DATA_OPTION])
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(parts))
    parser.add_argument("--share", type=float, default=1, help="of the default budget")
    parser.add_argument("--every", type=int, default=1, help="take every so many files")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--jobs", type=int)
    parser.add_argument(
        "--out", type=Path, help="a folder for the plans of Kris and Foodmart, and for new records"
    )
    options = parser.parse_args()
    for name in set(options.parts) - set(parts):
        parser.error(f"unknown part {name!r}; choose from {', '.join(parts)}")
    if options.out:
        options.out.mkdir(parents=True, exist_ok=True)
    for name in options.parts or parts:
        try:
            parts[name](options)
        except FileNotFoundError as error:
            parser.error(f"{error.filename} is missing: see --data and docs/data.md")


if __name__ == "__main__":
    main()
