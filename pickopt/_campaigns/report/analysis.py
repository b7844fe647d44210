"""The tables of a report. Seeds are averaged first; the instances are the sample."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from statistics import fmean

import numpy as np

from pickopt._campaigns.report import statistics
from pickopt._campaigns.report.sample import Record, Sample, samples
from pickopt._campaigns.report.verdicts import TIE_BREAKERS, Verdicts, compare_pairs, gaps_of
from pickopt._campaigns.results.records import COST, OWN_COSTS, column_of
from pickopt._campaigns.results.results import Results, value_of
from pickopt._common.errors import InputError, unknown
from pickopt._common.types import Floats

_USUAL_FIGURES = ["evaluations", "carried", "seconds", "staged_volume"]


@dataclass(frozen=True)
class Ranks:
    """Friedman's ranking of three or more configurations."""

    means: dict[str, float]  # empty if no instance has runs of them all
    instances: int
    statistic: float | None = None
    p: float | None = None


@dataclass(frozen=True)
class Comparison:
    """The tables of one sample. Their rows are in the campaign's order."""

    sample: Sample
    instances: list[Record]
    summary: list[Record]
    operators: list[Record]
    places: dict[str, int]  # the place of each configuration that has runs, the best first
    ranks: Ranks | None
    verdicts: Verdicts

    @property
    def tests(self) -> list[Record]:
        return self.verdicts.tests

    @property
    def standings(self) -> list[Record]:
        """The summary in order of merit."""
        rows = sorted(self.summary, key=lambda row: row["place"] or math.inf)
        return [{"place": row["place"]} | row for row in rows]


def compare(results: Results, control: str | None = None) -> list[Comparison]:
    """One comparison for each group, budget and measure."""
    names = list(dict.fromkeys(slot.configuration for slot in results.slots))
    if control is not None and control not in names:
        raise InputError(f"control: {unknown('configuration', control, names)}")
    control = results.outline.control if control is None else control
    return [_comparison(sample, results.outline.compare, control) for sample in samples(results)]


def _comparison(
    sample: Sample, pairs: list[tuple[str, str]] | None, control: str | None
) -> Comparison:
    """Work out the tables of one sample. `pairs` or `control` chooses which tests are made."""
    shown = _side_figures(sample)
    rows = {
        name: {instance: _instance_row(sample, name, instance, shown) for instance in instances}
        for name, instances in sample.runs.items()
    }
    names = [name for name in rows if rows[name]]
    shared = [i for i in sample.instances if all(i in rows[name] for name in names)]
    # Means over different instances would favour whoever failed on the hard ones.
    places = _places(
        {n: np.mean([gaps_of(rows[n][i]) for i in shared or rows[n]], axis=0) for n in names}
    )
    ranks = _friedman_ranks(rows, names, shared) if len(names) >= 3 else None
    summary = [
        {
            "configuration": name,
            **_summary(list(rows[name].values()), shown),
            "rank": ranks and ranks.means.get(name),
            "place": places.get(name),
        }
        for name in rows
    ]
    instances = [
        {key: value for key, value in own[i].items() if key != TIE_BREAKERS}
        for i in sample.instances
        for own in rows.values()
        if i in own
    ]
    verdicts = compare_pairs(rows, list(places), pairs, control)
    return Comparison(sample, instances, summary, _operators(sample), places, ranks, verdicts)


def _places(gaps: Mapping[str, Floats]) -> dict[str, int]:
    """The place of each configuration, the best first. Equal gaps share a place."""
    rounded = {name: tuple(gap.round(statistics.DIGITS)) for name, gap in gaps.items()}
    first: dict[tuple[float, ...], int] = {}
    return {
        name: first.setdefault(rounded[name], place)
        for place, name in enumerate(sorted(rounded, key=rounded.__getitem__), start=1)
    }


def _friedman_ranks(
    rows: Mapping[str, Mapping[str, Record]], names: list[str], shared: list[str]
) -> Ranks:
    """Friedman's ranking on the `shared` instances, which all configurations have runs on."""
    if not shared:
        return Ranks({}, 0)
    ranking = statistics.friedman([[gaps_of(rows[name][i]) for name in names] for i in shared])
    means = dict(zip(names, ranking.ranks.tolist(), strict=True))
    return Ranks(means, len(shared), ranking.statistic, ranking.p)


def _side_figures(sample: Sample) -> list[str]:
    """The names of the other figures, such as seconds, whose means the tables also show."""
    stored = {key for name in sample.runs for run in sample.runs_of(name) for key in run.figures}
    costs = [key for key in OWN_COSTS if key in stored and sample.measure != COST]
    of_clock = [x for x in ("makespan", "late-orders") if x in stored and x != sample.measure]
    others = [column_of(name) for name in sample.others if sample.is_first and name != COST]
    usual = ["plans", "evaluations", "seconds"] if sample.front else _USUAL_FIGURES
    return list(dict.fromkeys([*others, *of_clock, *costs, *usual]))


def _instance_row(sample: Sample, name: str, instance: str, figures: list[str]) -> Record:
    """The row of configuration `name` on one instance, with the means of `figures` over seeds."""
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
        "best": min(values, key=reference.gap),
        "mean": fmean(values),
        "worst": max(values, key=reference.gap),
        "sd": float(np.std(values, ddof=1)) if len(values) > 1 else None,
        "gap": fmean(gaps),
        "gap_low": low,
        "gap_high": high,
        "hits": 100 * fmean(gap <= 0 for gap in gaps),
        **{
            key: _mean(run.seconds if key == "seconds" else run.figures.get(key) for run in runs)
            for key in figures
        },
        TIE_BREAKERS: [
            fmean(references[instance].gap(value_of(run, measure)) for run in runs)
            for measure, references in sample.tie_breakers.items()
        ],
    }


def _summary(rows: list[Record], figures: list[str]) -> Record:
    """Average one configuration's instance rows, also in `figures`. Instances weigh the same."""
    variance = _mean(row["sd"] ** 2 for row in rows if row["sd"] is not None)
    low, high = statistics.interval([row["gap"] for row in rows])

    def means(*keys: str) -> Record:
        return {key: _mean(row[key] for row in rows) for key in keys}

    return {
        "instances": len(rows),
        "runs": sum(row["runs"] for row in rows),
        **means("best", "mean"),
        "sd": None if variance is None else math.sqrt(variance),
        **means("gap"),
        "gap_low": low,
        "gap_high": high,
        **means("hits", *figures),
    }


def _mean(values: Iterable[float | None]) -> float | None:
    """The mean of the values that are not None; None if there are none."""
    known = [value for value in values if value is not None]
    return fmean(known) if known else None


def _operators(sample: Sample) -> list[Record]:
    """What each operator did in a mean run, among the runs that counted their operators."""
    rows = []
    for name in sample.runs if sample.is_first else ():
        runs = [run for run in sample.runs_of(name) if run.operators]
        uses = defaultdict(list)
        for run in runs:
            for use in run.operators:
                uses[use.step, use.name].append(use)
        for (step, operator), each in uses.items():
            calls, gains = sum(use.calls for use in each), sum(use.improvements for use in each)
            times = [use.seconds for use in each if use.seconds is not None]
            rows.append(
                {
                    "configuration": name,
                    "step": step,
                    "operator": operator,
                    "calls": calls / len(runs),
                    "improvements": gains / len(runs),
                    "success": 100 * gains / calls if calls else None,
                    "seconds": math.fsum(times) / len(runs) if times else None,
                }
            )
    return rows
