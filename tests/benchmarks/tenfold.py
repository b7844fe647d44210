"""Every strategy and batching at ten times the usual size of each input, on short budgets."""

from time import perf_counter

import pickopt
from harness import in_new_process, peak_megabytes, print_head, print_row

WIDE = {"layout": pickopt.BlocksLayout(aisles=10 * pickopt.BlocksLayout().aisles)}
LARGE_CART = {"picker": pickopt.Picker(800)}
WAVES = {
    "540 lists": {"lists": 540},
    "5 lists of 330 lines": {"lists": 5, "lines": 330, **LARGE_CART},
    "13 lists, tenfold aisles": {"lists": 13, **WIDE},
}
ORDERS = {
    "1,000 orders": {"lists": 1_000, "lines": (1, 9)},
    "36,000 orders": {"lists": 36_000, "lines": (1, 2)},
    "100 orders of 50 lines": {"lists": 100, "lines": 50, **LARGE_CART},
    "100 orders, tenfold aisles": {"lists": 100, "lines": (1, 9), **WIDE},
}
SHORT = {
    "sort-synergy": {"selector.leaders": 1, "selector.inner.n_eval": 10},
    "beam-synergy": {"strategy.width": 2},
    "joint": {"strategy.width": 2, "strategy.n_iter": 20_000},
    "rebatch": {"strategy.width": 2, "strategy.n_iter": 20_000},
    **{name: {"batching.n_eval": 2_000} for name in ("ga", "gasa", "ruin-recreate")},
}
BATCHINGS = "fcfs", "seed", "savings", "ga", "gasa", "ruin-recreate"


def _outcome(name, shape):
    instance, start = pickopt.generate(**shape), perf_counter()
    try:
        run = pickopt.batch if name in BATCHINGS else pickopt.solve
        run(instance, name, settings=SHORT.get(name), jobs=2)
    except pickopt.UnsupportedError as refusal:
        return f"refused: {refusal}"
    return f"{perf_counter() - start:.0f} s, {peak_megabytes():.0f} MB"


def tenfold():
    for names, inputs in (list(pickopt.registered("strategy")), WAVES), (BATCHINGS, ORDERS):
        print_head("At ten times the usual size", "input", *names)
        for label, shape in inputs.items():
            print_row(label, *(in_new_process(_outcome, name, shape) for name in names))
