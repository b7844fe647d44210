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
    with open(DATA / "batching" / folder / "best.csv", newline="", encoding="utf-8") as file:
        return [(DATA / "batching" / folder / row["file"], row) for row in csv.DictReader(file)]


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
    for path, row in files(folder)[:: options.every]:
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
    parts = {f.__name__: f for f in (henn_waescher, muter_oencan, policies, genetic, large)}
    parser = argparse.ArgumentParser(description=__doc__, parents=[DATA_OPTION])
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(parts))
    parser.add_argument("--share", type=float, default=1, help="of the default budget")
    parser.add_argument("--every", type=int, default=1, help="take every so many files")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--jobs", type=int)
    parser.add_argument("--out", type=Path, help="a folder for plans that beat the best known")
    options = parser.parse_args()
    for name in set(options.parts) - set(parts):
        parser.error(f"unknown part {name!r}; choose from {', '.join(parts)}")
    if options.out:
        options.out.mkdir(parents=True, exist_ok=True)
    for name in options.parts or parts:
        parts[name](options)


if __name__ == "__main__":
    main()
