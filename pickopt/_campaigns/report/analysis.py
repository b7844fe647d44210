"""The figures of a report. Seeds are averaged first; the instances are the sample."""

import itertools
import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from statistics import fmean
from typing import Any

import numpy as np

from pickopt._campaigns.report import statistics
from pickopt._campaigns.report.statistics import ALPHA, fewest_instances
from pickopt._campaigns.results.results import SAME, Reference, Results, value_of
from pickopt._campaigns.results.store import Outcome, Slot

Row = dict[str, Any]
_TOO_FEW = "too few instances"


@dataclass(frozen=True)
class Sample:
    """The finished runs of one group under one budget, seen through one measure."""

    group: str
    budget: str
    measure: str
    runs: Mapping[str, Mapping[str, list[Outcome]]]  # configuration -> instance -> seeds
    references: Mapping[str, Reference]

    @property
    def title(self) -> str:
        return f"{self.group}; {self.budget}; {self.measure}"


@dataclass(frozen=True)
class Comparison:
    """The tables of one sample."""

    sample: Sample
    instances: list[Row]
    summary: list[Row]
    tests: list[Row]
    notes: list[str]


def compare(results: Results) -> list[Comparison]:
    """One comparison for each group, budget and measure."""
    sections: dict[tuple[str, str], list[Slot]] = defaultdict(list)
    for slot in results.slots:
        sections[slot.group, slot.budget].append(slot)
    comparisons = []
    for (group, budget), slots in sections.items():
        runs: dict[str, dict[str, list[Outcome]]] = {slot.configuration: {} for slot in slots}
        for slot in slots:
            if outcome := results.finished(slot.key):
                runs[slot.configuration].setdefault(slot.instance, []).append(outcome)
        pairs = results.outline.compare
        for measure in results.measures:
            sample = Sample(group, budget, measure, runs, results.references[group, measure])
            chosen = itertools.combinations(runs, 2) if pairs is None else pairs
            comparisons.append(_comparison(sample, chosen, slots))
    return comparisons


def _comparison(sample: Sample, pairs: Iterable[tuple[str, str]], slots: list[Slot]) -> Comparison:
    rows = {
        name: {instance: _instance_row(sample, name, instance) for instance in instances}
        for name, instances in sample.runs.items()
    }
    ranks, ranking_note = _ranking(rows)
    summary = [
        {"configuration": name, **_summary(list(rows[name].values())), "rank": ranks.get(name)}
        for name in rows
    ]
    order = dict.fromkeys(slot.instance for slot in slots)
    instances = [own[instance] for instance in order for own in rows.values() if instance in own]
    tests = _tests(rows, pairs)
    notes = [*_notes(sample, instances, summary, tests, len(slots)), *ranking_note]
    return Comparison(sample, instances, summary, tests, notes)


def _instance_row(sample: Sample, name: str, instance: str) -> Row:
    runs, reference = sample.runs[name][instance], sample.references[instance]
    values = [value_of(run, sample.measure) for run in runs]
    gaps = [reference.gap(value) for value in values]
    low, high = statistics.interval(gaps)
    return {
        "instance": instance,
        "configuration": name,
        "runs": len(runs),
        "reference": reference.value,
        "reference_kind": reference.kind,
        "best": min(values),
        "mean": fmean(values),
        "worst": max(values),
        "sd": float(np.std(values, ddof=1)) if len(values) > 1 else None,
        "gap": fmean(gaps),
        "gap_low": low,
        "gap_high": high,
        "hits": 100 * fmean(gap <= 0 for gap in gaps),
        "evaluations": _mean(run.figures.get("evaluations") for run in runs),
        "carried": _mean(run.figures.get("carried") for run in runs),
        "seconds": _mean(run.seconds for run in runs),
    }


def _summary(rows: list[Row]) -> Row:
    """Means over the instances, which all weigh the same."""
    variance = _mean(row["sd"] ** 2 for row in rows if row["sd"] is not None)
    low, high = statistics.interval([row["gap"] for row in rows])

    def means(*keys: str) -> Row:
        return {key: _mean(row[key] for row in rows) for key in keys}

    return {
        "instances": len(rows),
        "runs": sum(row["runs"] for row in rows),
        **means("best", "mean"),
        "sd": None if variance is None else math.sqrt(variance),
        **means("gap"),
        "gap_low": low,
        "gap_high": high,
        **means("hits", "evaluations", "carried", "seconds"),
    }


def _mean(values: Iterable[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return fmean(known) if known else None


def _tests(rows: Mapping[str, Mapping[str, Row]], pairs: Iterable[tuple[str, str]]) -> list[Row]:
    tests: list[Row] = []
    for first, second in pairs:
        shared = [instance for instance in rows[first] if instance in rows[second]]
        ours, theirs = ([rows[name][i] for i in shared] for name in (first, second))
        paired = statistics.wilcoxon([row["gap"] for row in ours], [row["gap"] for row in theirs])
        total, base = (math.fsum(row["mean"] for row in side) for side in (ours, theirs))
        change = 100 * (total - base) / abs(base) if abs(base) > SAME else None
        tests.append(
            {"first": first, "second": second, "instances": len(shared), "change": change}
            | vars(paired)
        )
    for test, p in zip(tests, statistics.holm([test["p"] for test in tests]), strict=True):
        test["p_holm"] = p
        if p is not None and p < ALPHA:
            test["verdict"] = "first is better" if test["effect"] < 0 else "second is better"
        elif p is not None and test["ties"] == test["instances"]:
            test["verdict"] = "identical"
        else:
            enough = test["instances"] >= fewest_instances(len(tests))
            test["verdict"] = "not significant" if enough else _TOO_FEW
    return tests


def _ranking(rows: Mapping[str, Mapping[str, Row]]) -> tuple[dict[str, float], list[str]]:
    """Friedman's mean ranks on the instances that all have finished, and a line on the test."""
    names = [name for name in rows if rows[name]]
    if len(names) < 3:
        return {}, []
    shared = [i for i in rows[names[0]] if all(i in rows[name] for name in names)]
    if not shared:
        return {}, ["No Friedman ranks: no instance has runs of every configuration."]
    ranking = statistics.friedman([[rows[name][i]["gap"] for name in names] for i in shared])
    if ranking.p is None:
        note = f"Friedman test: {_TOO_FEW} ({len(shared)}; it needs {fewest_instances()})."
    else:
        note = (
            f"Friedman test on {len(shared)} instances: "
            f"chi-square {ranking.statistic:.2f}, p = {ranking.p:.2g}."
        )
    return dict(zip(names, ranking.ranks.tolist(), strict=True)), [note]


def _notes(
    sample: Sample, instances: list[Row], summary: list[Row], tests: list[Row], planned: int
) -> list[str]:
    """What a reader must know before trusting the tables."""
    references = [sample.references[name] for name in {row["instance"] for row in instances}]
    kinds = sorted(Counter(reference.kind for reference in references).items())
    notes = []
    if kinds:
        sources = [f"the {kind} ({n} of {len(references)} instances)" for kind, n in kinds]
        notes.append(f"Gaps are to {' and '.join(sources)}.")
    if zeros := sum(abs(reference.value) <= SAME for reference in references):
        notes.append(
            f"The reference is 0 on {zeros} of the instances; "
            "gaps there are relative to the mean size of the others."
        )
    if beaten := {row["instance"] for row in instances if row["best"] < row["reference"] - SAME}:
        notes.append(f"Warning: a run is below the optimum on {len(beaten)} of the instances.")
    if (finished := sum(row["runs"] for row in summary)) < planned:
        notes.append(
            f"Warning: only {finished:,} of {planned:,} runs have finished, so the means may "
            "cover different instances and seeds. Tests use the instances that both sides have."
        )
    if any(row["instances"] == 1 for row in summary):
        notes.append("One instance is too few for a confidence interval.")
    if any(row["runs"] and row["sd"] is None for row in summary):
        notes.append("One seed is too few for a spread.")
    if any(test["verdict"] == _TOO_FEW for test in tests):
        notes.append(
            f"These Wilcoxon tests need at least {fewest_instances(len(tests))} instances "
            "to show a difference; more seeds do not help."
        )
    return notes
