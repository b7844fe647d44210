"""The runs that are compared with one another."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from pickopt._campaigns.results.records import Outcome, Slot
from pickopt._campaigns.results.results import Reference, Results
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
    is_cost: bool  # whether the measure is what the runs minimised
    slots: list[Slot]  # the runs that were asked for
    runs: Mapping[str, Mapping[str, list[Outcome]]]  # configuration -> instance -> seeds
    references: Mapping[str, Reference]

    @property
    def title(self) -> str:
        return f"{self.group}; {self.budget}; {self.measure}"

    @property
    def key(self) -> Record:
        """The columns that name it in a CSV file."""
        return {"group": self.group, "budget": self.budget, "measure": self.measure}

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
        for measure in results.measures:
            references = results.references[group, measure]
            is_cost = measure == results.measures[0]
            yield Sample(group, budget, measure, is_cost, slots, runs, references)


def trace_of(run: Outcome) -> Floats:
    """The trace, closed by the run's result."""
    end = [run.figures.get("evaluations", 1), run.seconds, run.cost]
    trace = np.array([*run.trace, end], dtype=float)
    # A nested selector may have rated its answers above what they proved to be.
    trace[:, COST] = np.maximum(trace[:, COST], trace[-1, COST])
    trace[:, :COST] = np.maximum.accumulate(np.maximum(trace[:, :COST], _SOONEST))
    return trace
