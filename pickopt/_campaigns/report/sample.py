"""The runs that are compared with one another."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from pickopt._campaigns.results.records import HYPERVOLUME, Outcome, Slot
from pickopt._campaigns.results.results import Reference, Results, value_of
from pickopt._common.types import Floats

Record = dict[str, Any]
EVALUATIONS, SECONDS, COST = range(3)  # the columns of a trace
_SOONEST = 1, 1e-6  # evaluations and seconds: a logarithmic axis has no 0


@dataclass(frozen=True)
class Sample:
    """The finished runs of one group under one budget, seen through one measure."""

    group: str
    budget: str
    measure: str
    is_first: bool  # whether the measure is the first rank of the objective
    others: list[str]  # the group's other measures
    slots: list[Slot]  # the runs that were asked for
    runs: Mapping[str, Mapping[str, list[Outcome]]]  # configuration -> instance -> seeds
    references: Mapping[str, Reference]
    tie_breakers: Mapping[str, Mapping[str, Reference]]  # the later ranks, and their references
    front: list[str]  # at the level front, the measures that are traded off

    @property
    def title(self) -> str:
        return f"{self.group}; {self.budget}; {', then '.join([self.measure, *self.tie_breakers])}"

    @property
    def key(self) -> Record:
        """The columns that name it in a CSV file."""
        return {"group": self.group, "budget": self.budget, "measure": self.measure}

    @property
    def sign(self) -> int:
        """1 if less of the measure is better, and -1 if more is."""
        return -1 if self.measure == HYPERVOLUME else 1

    @property
    def instances(self) -> list[str]:
        return list(dict.fromkeys(slot.instance for slot in self.slots))

    def runs_of(self, name: str) -> list[Outcome]:
        """One configuration's runs on all instances."""
        return [run for seeds in self.runs[name].values() for run in seeds]


def samples(results: Results) -> Iterator[Sample]:
    """One sample for each group, budget and measure."""
    sections: dict[tuple[str, str], list[Slot]] = defaultdict(list)
    for slot in results.slots:
        sections[slot.group, slot.budget].append(slot)
    for (group, budget), slots in sections.items():
        runs: dict[str, dict[str, list[Outcome]]] = {slot.configuration: {} for slot in slots}
        for slot in slots:
            if outcome := results.finished(slot.key):
                runs[slot.configuration].setdefault(slot.instance, []).append(outcome)
        first, *later = results.ranked_by(group)
        compared, front = results.objectives[group].compared, results.objectives[group].front
        for measure in compared:
            ties = {name: results.references[group, name] for name in later if measure == first}
            others = [name for name in compared if name != measure]
            references = results.references[group, measure]
            key = group, budget, measure
            yield Sample(*key, measure == first, others, slots, runs, references, ties, front)


def trace_of(run: Outcome, measure: str) -> Floats:
    """The trace, closed by the run's result. Of any measure but the cost, only that is known."""
    end = [run.figures.get("evaluations", 1), run.seconds, value_of(run, measure)]
    trace = np.array([*(run.trace if measure == "cost" else []), end], dtype=float)
    # A nested selector may have rated its answers above what they proved to be.
    trace[:, COST] = np.maximum(trace[:, COST], trace[-1, COST])
    trace[:, :COST] = np.maximum.accumulate(np.maximum(trace[:, :COST], _SOONEST))
    return trace
