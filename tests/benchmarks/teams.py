"""Teams, one-way aisles and fronts."""

import json
import logging
import os
import subprocess
import sys
import tempfile
from dataclasses import replace
from pathlib import Path
from statistics import mean
from time import perf_counter

import numpy as np

import pickopt
from harness import print_head, print_row
from support import measured_outside

EXACT = {"router": "exact", "selector": "exact"}


def timed(instance, *arguments, **keywords):
    """The measures of a plan by the independent checker, and the seconds that `solve` took."""
    start = perf_counter()
    plan = pickopt.solve(instance, *arguments, **keywords)
    seconds = perf_counter() - start
    return measured_outside(instance, plan), seconds


def with_pickers(instance, count):
    return replace(instance, picker=replace(instance.picker, count=count))


def team():
    print_head("A team against one picker", "lists", "pickers", "makespan", "seconds", "ratio")
    pickopt.solve(pickopt.generate(3), **EXACT)
    for lists, count, seeds, window in (54, 4, range(6), None), (2000, 50, [0], 200):
        rows = []
        for seed in seeds:
            wave, strategy = pickopt.generate(lists, seed=seed), pickopt.SortSynergy(window=window)
            alone, then = timed(wave, strategy, **EXACT)
            shared, now = timed(with_pickers(wave, count), strategy, **EXACT)
            rows.append((shared["makespan"] * count / alone["time"], now, then))
        shares, now, then = zip(*rows, strict=True)
        spans = f"{mean(shares):.3f} (at most {max(shares):.3f})"
        print_row(lists, count, spans, f"{mean(now):.2f}", f"{sum(now) / sum(then):.2f}")


def replanning():
    logging.getLogger("pickopt").setLevel(logging.ERROR)
    print_head(
        "A rush order for 54 lists and 4 pickers", "now", "seconds", "against the first plan"
    )
    wave = pickopt.generate(54, picker=pickopt.Picker(count=4))
    plan = pickopt.solve(wave, **EXACT)
    rush = pickopt.PickList("rush", pickopt.generate(1, seed=9, lines=8).lists[0].lines)
    for now in 60, 600, 2000:
        times = {"release_times": {"rush": now}, "due_times": {"rush": now + 700}}
        later, rows = replace(wave, lists=[*wave.lists, rush], **times), []
        for _ in range(7):
            start = perf_counter()
            pickopt.solve(wave, **EXACT)
            between = perf_counter()
            pickopt.replan(later, plan, now, **EXACT)
            rows.append((between - start, perf_counter() - between))
        first, again = map(min, zip(*rows, strict=True))
        print_row(now, f"{again:.3f}", f"{again / first:.2f}")


def due_times():
    logging.getLogger("pickopt").setLevel(logging.ERROR)
    names = "traditional", "traditional by due time", "sort-synergy", "beam-synergy"
    print_head("Tardiness (and time) of 24 lists for 3 pickers", "tightness", *names)
    for tightness in 0.3, 0.6, 0.8:
        rows = []
        for seed in range(3):
            wave = with_due_times(seed, tightness)
            by_due = replace(wave, lists=sorted(wave.lists, key=lambda x: wave.due_times[x.id]))
            runs = (wave, "traditional"), (by_due, "traditional"), *((wave, x) for x in names[2:])
            rows.append([timed(*run, **EXACT)[0] for run in runs])
        cells = (
            f"{mean(x['tardiness'] for x in column):,.0f} ({mean(x['time'] for x in column):,.0f})"
            for column in zip(*rows, strict=True)
        )
        print_row(tightness, *cells)


def with_due_times(seed, tightness):
    return pickopt.generate(24, seed=seed, picker=pickopt.Picker(count=3), tightness=tightness)


def one_way():
    names = "traditional", "sort-synergy", "joint"
    print_head("Time of 13 lists, mean of three waves", "aisles", *names)
    waves = [pickopt.generate(13, seed=seed) for seed in range(3)]
    for label, floors in ("two-way", waves), ("one-way", [wave.one_way() for wave in waves]):
        times = [mean(timed(wave, name)[0]["time"] for wave in floors) for name in names]
        print_row(label, *(f"{x:,.0f} ({x / times[0] - 1:+.1%})" for x in times))


def _eight_runs(path):
    """Run by the earlier release: the values of `joint` under eight limits, and its seconds."""
    code = f"""
import json, time, pickopt
wave = pickopt.read({str(path)!r})
pickopt.solve(wave, "joint", settings={{"strategy.n_iter": 999, "strategy.max_staged": 5}})
start = time.perf_counter()
limits = 0, 5, 10, 20, 30, 45, 60, None
plans = [pickopt.solve(wave, "joint", settings={{"strategy.max_staged": x}}) for x in limits]
print(json.dumps([[(p.time, p.staged_volume) for p in plans], time.perf_counter() - start]))
"""
    python = os.environ.get("PICKOPT_EARLIER", sys.executable)
    return json.loads(subprocess.check_output([python, "-P", "-c", code]))


def fronts():
    """Two reference points: 1.1 times the worst values, and a tenth of the range beyond them."""
    from pymoo.indicators.hv import HV

    head = "wave", "plans", "seconds", "seconds of eight runs", "hypervolume", "by the range"
    print_head("Time against staged volume, two lists ahead", *head)
    pair = ["time", "staged-volume"]
    for demand in "uniform", "skewed":
        wave = pickopt.generate(13, demand=demand, picker=pickopt.Picker(carry_ahead=2))
        with tempfile.TemporaryDirectory() as folder:
            pickopt.write(wave, Path(folder, "wave.json"))
            theirs, then = _eight_runs(Path(folder, "wave.json"))
        pickopt.front(wave, pair, n_eval=2_000)
        start = perf_counter()
        front = pickopt.front(wave, pair)
        now = perf_counter() - start
        for plan in front:
            measured_outside(wave, plan)
        both = np.vstack([front.values, theirs])
        low, high = both.min(axis=0), both.max(axis=0)
        gains = [
            HV(ref_point=point)(front.values) / HV(ref_point=point)(np.array(theirs)) - 1
            for point in (1.1 * high, low + 1.1 * (high - low))
        ]
        print_row(demand, len(front), f"{now:.1f}", f"{then:.1f}", *(f"{x:+.1%}" for x in gains))
