"""The traces in IOHprofiler's format: a function for each instance, a folder for each algorithm."""

import json
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from pickopt._campaigns.report.sample import COST, EVALUATIONS, Sample, trace_of
from pickopt._campaigns.results.records import Outcome
from pickopt._common.errors import InputError
from pickopt._files.names import slug

_FORMAT = "0.3.5"  # readers go by the release of IOHexperimenter whose files these resemble


def ioh_files(level: str, samples: Sequence[Sample]) -> dict[Path, str]:
    """The text of each file, by its path in the export."""
    if level in ("strategy", "front"):
        raise InputError(f"ioh: a {level} is judged only at its end, so this level has no traces")
    samples = [sample for sample in samples if sample.is_first]
    worst: dict[tuple[str, str], float] = {
        (sample.group, instance): -np.inf for sample in samples for instance in sample.instances
    }
    for sample, _, instance, runs in _runs_by_instance(samples):
        firsts = (trace_of(run, sample.measure)[0, COST] for run in runs)
        worst[sample.group, instance] = max(worst[sample.group, instance], *firsts)
    functions = {key: number for number, key in enumerate(worst, start=1)}
    several = len({sample.budget for sample in samples}) > 1
    algorithms: dict[tuple[str, str], int] = {}
    files = {}
    for sample, name, instance, runs in _runs_by_instance(samples):
        algorithm = f"{name}; {sample.budget}" if several else name
        number = algorithms.setdefault((name, sample.budget), len(algorithms) + 1)
        folder = Path(f"{number}-{slug(algorithm)}")
        function, size = functions[sample.group, instance], max(len(runs[0].solution), 1)
        data = f"data_f{function}/IOHprofiler_f{function}_DIM{size}.dat"
        traces = [
            _best_by_evaluations(run, sample.measure, worst[sample.group, instance]) for run in runs
        ]
        files[folder / data] = "".join(
            "evaluations raw_y\n" + "".join(f"{count} {cost!r}\n" for count, cost in rows.items())
            for rows in traces
        )
        described = [_json_entry(run, rows) for run, rows in zip(runs, traces, strict=True)]
        files[folder / f"IOHprofiler_f{function}.json"] = json.dumps(
            {
                "version": _FORMAT,
                "suite": sample.group,
                "function_id": function,
                "function_name": instance,
                "maximization": False,
                "algorithm": {"name": algorithm, "info": sample.budget},
                "attributes": ["evaluations", "raw_y"],
                "scenarios": [{"dimension": size, "path": data, "runs": described}],
            }
        )
    if not files:
        raise InputError("ioh: no run has finished, so there is no trace to write")
    return files


def _runs_by_instance(
    samples: Sequence[Sample],
) -> Iterator[tuple[Sample, str, str, list[Outcome]]]:
    """Yield (sample, configuration, instance, runs) for each configuration on each instance."""
    for sample in samples:
        for name, instances in sample.runs.items():
            for instance, runs in instances.items():
                yield sample, name, instance, runs


def _best_by_evaluations(run: Outcome, measure: str, worst: float) -> dict[int, float]:
    """Evaluations -> the best cost so far. Readers start a new run at each count of 1.

    So exactly one row has it. A run with no answer that early gets the instance's `worst` there.
    """
    rows = {int(row[EVALUATIONS]): float(row[COST]) for row in trace_of(run, measure)}
    return {1: float(worst)} | rows


def _json_entry(run: Outcome, rows: dict[int, float]) -> dict[str, object]:
    """A run's entry in IOHprofiler's JSON file. `rows` maps evaluations to the best cost."""
    found = next(count for count, cost in rows.items() if cost == rows[max(rows)])
    best = {"evals": found, "y": rows[found], "x": run.solution}
    return {"instance": 1, "evals": max(rows), "best": best}
