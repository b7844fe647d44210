"""Whole waves: each solve in a process of its own, warm, so that its peak memory is its own."""

from statistics import mean
from time import perf_counter

import pickopt
from harness import NAMES, in_new_process, peak_megabytes, print_head, print_row, reference, wave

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
    columns = "sort_synergy", "sort_synergy", "beam_synergy", "joint"
    for k, (run, column) in enumerate(zip(RUNS, columns, strict=True) if reference() else ()):
        gaps = [totals[name][k] / float(reference()[name][column]) - 1 for name in NAMES]
        print(f"{run} against the reference: mean {mean(gaps):+.2%}, worst {max(gaps):+.2%}")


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
        # The nested selector's 440,000 selections would take half an hour.
        cells = [
            cell(wave(f"uniform-{lists}"), o) if o or lists < 100 else "-" for o in runs.values()
        ]
        print_row(lists, *cells)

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
