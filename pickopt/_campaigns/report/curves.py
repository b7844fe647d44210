"""How runs progress over their budget. Every instance weighs the same."""

from collections.abc import Sequence

import numpy as np

from pickopt._campaigns.report.sample import COST, Sample, trace_of
from pickopt._campaigns.results.results import SAME
from pickopt._common.types import Floats

Curve = tuple[Floats, Floats]  # each value holds from its step to the next

# Gaps in percent: five to a power of ten from 100 down to 0.01, and the reference itself.
TARGETS = (*np.logspace(2, -2, 21).tolist(), 0.0)
_POINTS = 120


def convergence(sample: Sample, name: str, column: int) -> Curve:
    """One configuration's mean gap of the best so far, along one `column` of the traces."""
    traces = {
        i: [trace_of(run, sample.measure) for run in seeds]
        for i, seeds in sample.runs[name].items()
    }
    every = [trace for seeds in traces.values() for trace in seeds]
    # A curve begins when nine runs in ten have an answer. The rest count with their first.
    first = float(np.quantile([trace[0, column] for trace in every], 0.9))
    steps = np.geomspace(first, max(trace[-1, column] for trace in every), _POINTS)
    gaps = []
    for instance, seeds in traces.items():
        best = np.mean([_best_so_far(trace, column, steps) for trace in seeds], axis=0)
        gaps.append([sample.references[instance].gap(value) for value in best])
    return steps, np.mean(gaps, axis=0)


def _best_so_far(trace: Floats, column: int, steps: Floats) -> Floats:
    """A trace's cost at each of the `steps`."""
    rows = np.searchsorted(trace[:, column], steps * (1 + 1e-9), side="right") - 1
    return trace[np.maximum(rows, 0), COST]


def reached(sample: Sample, name: str, column: int, gaps: Sequence[float]) -> Curve:
    """The percentage of all pairs of a run and a target gap in which the run has met the target."""
    instances = sample.runs[name]
    moments, weights, ends = [], [], []
    for instance, seeds in instances.items():
        reference = sample.references[instance]
        targets = reference.value + reference.scale * np.array(gaps) / 100 + SAME
        for trace in (trace_of(run, sample.measure) for run in seeds):
            met = trace[:, COST, None] <= targets  # (row, target)
            moments.append(trace[met.argmax(axis=0)[met.any(axis=0)], column])
            weights.append(np.full(len(moments[-1]), 1 / len(seeds)))
            ends.append(trace[-1, column])
    hits = np.concatenate(moments)
    first, last = hits.min(initial=min(ends)), max(ends)
    steps = np.unique(hits)
    if len(steps) > 4 * _POINTS:
        steps = np.geomspace(first, steps[-1], 4 * _POINTS)
    steps = np.array([0.8 * first, *steps, last])
    order = hits.argsort()
    totals = np.cumsum([0, *np.concatenate(weights)[order]])
    shares = totals[np.searchsorted(hits[order], steps, side="right")]
    return steps, 100 * shares / len(gaps) / len(instances)
