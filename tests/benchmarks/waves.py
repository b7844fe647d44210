"""Whole waves: each solve in a process of its own, warm, so that its peak memory is its own."""

import functools
from statistics import mean
from time import perf_counter, process_time

import pickopt
from harness import NAMES, in_new_process, peak_megabytes, print_head, print_row, wave
from pickopt_problems import RoutingProblem

EXACT = {"router": "exact", "selector": "exact"}
RUNS = {
    "`sort-synergy`": {},
    "`sort-synergy`, exact": EXACT,
    "`beam-synergy`": {"strategy": "beam-synergy"},
    "`joint`": {"strategy": "joint"},
}


def timed(instance, options):
    warm_up = {"strategy.n_iter": 100} if options.get("strategy") == "joint" else {}
    pickopt.solve(pickopt.generate(3), **options, settings=warm_up)
    start = perf_counter()
    total = pickopt.solve(instance, **options).time
    return total, perf_counter() - start, peak_megabytes()


def solve(instance, **options):
    """The plan's total time, the seconds that it took, and the process's peak in MB."""
    return in_new_process(timed, instance, {"jobs": 2, **options})


def strategies():
    print_head("Total time of the plan (seconds to find it)", "wave", "`traditional`, exact", *RUNS)
    totals = {}
    for name in NAMES:
        runs = [solve(wave(name), **options) for options in RUNS.values()]
        totals[name] = [total for total, _, _ in runs]
        base = pickopt.solve(wave(name), "traditional", "exact").time
        print_row(name, f"{base:g}", *(f"{total:g} ({seconds:.1f})" for total, seconds, _ in runs))
    over = mean(nested / exact - 1 for nested, exact, *_ in totals.values())
    print(f"\n`sort-synergy` against its exact form: {over:+.2%} on average")


def cores():
    print_head("`sort-synergy` on uniform-54", "cores", "seconds, three runs", "speed-up")
    runs = [[solve(wave("uniform-54"), jobs=jobs)[1] for jobs in (1, 2)] for _ in range(3)]
    one, two = zip(*runs, strict=True)
    for jobs, seconds in enumerate((one, two), start=1):
        print_row(jobs, ", ".join(f"{s:.1f}" for s in seconds), f"{sum(one) / sum(seconds):.2f}")


def growth():
    def cell(instance, options):
        _, seconds, memory = solve(instance, **options)
        return f"{seconds:.2f} s, {memory:.0f} MB"

    runs = {"`traditional`": {"strategy": "traditional"}, **RUNS}
    print_head("Growth with the lists", "lists", *runs)
    for lists in (54, 540):
        print_row(lists, *(cell(wave(f"uniform-{lists}"), options) for options in runs.values()))

    print_head("Growth with the lines, 8 lists", "lines a list", *runs, "`gasa` gap", "nested gap")
    layout = pickopt.BlocksLayout(aisles=30, positions_per_block=40)
    for lines in (30, 100, 300):
        picker = pickopt.Picker(capacity=2.5 * lines)  # a list fills 80% of the cart
        instance = pickopt.generate(8, lines=lines, layout=layout, picker=picker)
        results = [solve(instance, **options) for options in runs.values()]
        shortest = pickopt.solve(instance, "traditional", "exact")
        gaps = (
            (results[0][0] - shortest.time) / shortest.distance,
            results[1][0] / results[2][0] - 1,
        )
        cells = [f"{seconds:.2f} s, {memory:.0f} MB" for _, seconds, memory in results]
        print_row(lines, *cells, *(f"{gap:.2%}" for gap in gaps))


def pipeline():
    """The whole of `solve`, plan and check included, beside LKH's search alone."""
    from peers import lkh

    def cpu_seconds(function):
        start = process_time()
        function()
        return process_time() - start

    print_head("`traditional`, exact, one core", "wave", "us a list", "LKH", "speed against LKH")
    for name in ("uniform-13", "uniform-54", "uniform-540"):
        instance = wave(name)
        lists = instance.lists[:54]
        problems = [RoutingProblem(layout=instance.layout, lines=x.lines) for x in lists]
        whole = functools.partial(pickopt.solve, instance, "traditional", "exact", jobs=1)
        whole()
        theirs, ours = [], []
        for third in range(3):  # in turns, so that noise hits both
            theirs += [
                cpu_seconds(functools.partial(lkh(p.distances), 0)) for p in problems[third::3]
            ]
            ours += [cpu_seconds(whole) / len(instance.lists) for _ in range(5)]
        microseconds = (f"{1e6 * mean(seconds):,.0f}" for seconds in (ours, theirs))
        print_row(name, *microseconds, f"{mean(theirs) / mean(ours):.0f}")


def with_python_operator(kind, jobs):
    from deap.tools import cxOrdered
    from pymoo.operators.crossover.ox import OrderCrossover

    from pickopt_algorithms import GA

    def flip(tour, ctx):
        first, last = ctx.pair(len(tour))
        tour[first : last + 1] = tour[first : last + 1][::-1].copy()

    steps = {
        "Python": {"mutation": flip, "mutation_prob": 1},
        "pymoo": {"crossover": OrderCrossover()},
        "DEAP": {"crossover": cxOrdered},
    }
    router = GA(pop_size=40, n_gen=200, **steps[kind])
    pickopt.solve(pickopt.generate(1), "traditional", router)
    instance, start = wave("uniform-54"), perf_counter()
    tours = pickopt.solve(instance, "traditional", router, jobs=jobs).tours
    return tours, perf_counter() - start


def python_cores():
    title = "`traditional` on uniform-54, with one operator of `ga` replaced"
    print_head(title, "operator", "one core, seconds", "two cores", "speed-up", "same plan")
    for kind in ("Python", "pymoo", "DEAP"):
        (first, one), (second, two) = (
            in_new_process(with_python_operator, kind, n) for n in (1, 2)
        )
        print_row(kind, f"{one:.1f}", f"{two:.1f}", f"{one / two:.2f}", first == second)


def generated(lists, options):
    return timed(pickopt.generate(lists), {"jobs": 2, **EXACT, **options})


def large():
    columns = "lists", "`window`", "total time a list", "seconds", "MB"
    print_head("`sort-synergy`, exact, on generated lists", *columns)
    for lists, window in (2_000, None), (2_000, 200), (20_000, 200):
        options = {"strategy": pickopt.SortSynergy(window=window)}
        total, seconds, memory = in_new_process(generated, lists, options)
        cells = f"{total / lists:.1f}", f"{seconds:.0f}", f"{memory:.0f}"
        print_row(f"{lists:,}", window or "none", *cells)
