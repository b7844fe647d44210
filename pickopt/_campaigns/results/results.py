"""The stored runs of the latest campaign, each beside the value that it is measured against."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from statistics import fmean
from typing import Any

import msgspec

from pickopt._campaigns.results.records import Outcome, Outline, Slot, StoredRun
from pickopt._campaigns.results.store import open_store
from pickopt._common.errors import InputError

# Costs this close are equal. It is above what a selection charges to break ties.
SAME = 1e-6
TABLES = ("runs", "summary", "instances", "tests", "operators")
REPORT_FILES = ("report.html", "tables.tex", *(f"{table}.csv" for table in TABLES))


@dataclass(frozen=True)
class Reference:
    """What the gaps on one instance are measured from."""

    value: float
    kind: str  # "proven optimum", "stated optimum", "stated best", or the runs' "best known"
    scale: float  # the difference that makes a gap of 100%

    def gap(self, value: float) -> float:
        """In percent; positive is worse, whatever the sign of the costs."""
        return 0.0 if abs(value - self.value) <= SAME else 100 * (value - self.value) / self.scale


class Results:
    """A snapshot of the latest campaign in a store, with the reference of each instance."""

    def __init__(self, outline: Outline, slots: list[Slot], runs: dict[str, StoredRun]) -> None:
        self.outline, self.slots, self.runs = outline, slots, runs
        self.measures = measures_of(outline.level)
        groups: dict[str, list[Slot]] = defaultdict(list)
        for slot in slots:
            groups[slot.group].append(slot)
        self.references = {
            (group, measure): self._references(members, measure)
            for group, members in groups.items()
            for measure in self.measures
        }

    def finished(self, key: str | None) -> Outcome | None:
        """The outcome under `key`, unless it failed or is yet to come."""
        run = self.runs.get(key or "")
        return run.outcome if run and run.outcome.status == "finished" else None

    def stated_measure(self, group: str) -> str:
        """The measure that the group's stated values are of."""
        source = self.outline.sources.get(group)
        return source.measure if source else self.measures[0]

    def beats_stated(self, slot: Slot) -> bool:
        """Whether the run is below the optimum or best known value that the campaign states."""
        outcome = self.finished(slot.key)
        if outcome is None or slot.stated is None:
            return False
        return value_of(outcome, self.stated_measure(slot.group)) < slot.stated - SAME

    def sets_record(self, slot: Slot) -> bool:
        """Whether it beats a best known value. To carry lines ahead is to solve another problem."""
        if slot.group not in self.outline.sources or not self.beats_stated(slot):
            return False
        return not self.runs[slot.key].outcome.figures.get("carried")

    def limits(self, slot: Slot) -> dict[str, float]:
        """The run's budget, such as `n_eval` or `router.seconds`; empty under its own limits."""
        if slot.budget in self.outline.budgets:
            return self.outline.budgets[slot.budget]
        # Version 1 has them in the budget's name alone.
        pairs = re.findall(r"([\w.]+)=(\d[\d.]*(?:e[+-]?\d+)?)(?:,|$)", slot.budget)
        return {key: float(value) for key, value in pairs}

    def warnings(self) -> list[str]:
        """Those given before the first run and by the runs, each once."""
        of_runs = (
            about(slot.configuration, warning)
            for slot in self.slots
            if slot.key in self.runs
            for warning in self.runs[slot.key].outcome.warnings
        )
        return list(dict.fromkeys([*self.outline.warnings, *of_runs]))

    def _references(self, slots: list[Slot], measure: str) -> dict[str, Reference]:
        found: dict[str, tuple[float, str]] = {}
        group = slots[0].group
        stated = "stated best" if group in self.outline.sources else "stated optimum"
        for slot in slots:
            if exact := self.finished(slot.exact_key):
                found[slot.instance] = value_of(exact, measure), "proven optimum"
            elif slot.stated is not None and measure == self.stated_measure(group):
                found[slot.instance] = slot.stated, stated
            elif outcome := self.finished(slot.key):
                best = value_of(outcome, measure), "best known"
                found[slot.instance] = min(best, found.get(slot.instance, best))
        scale = scale_among(value for value, _ in found.values())
        return {name: Reference(value, kind, scale(value)) for name, (value, kind) in found.items()}

    def rows(self) -> list[dict[str, Any]]:
        """One row for each stored run."""
        return [self._row(slot) for slot in self.slots if slot.key in self.runs]

    def _row(self, slot: Slot) -> dict[str, Any]:
        run = self.runs[slot.key]
        outcome = run.outcome
        reference = self.references[slot.group, self.measures[0]].get(slot.instance)
        return {
            "group": slot.group,
            "instance": slot.instance,
            "configuration": slot.configuration,
            "budget": slot.budget,
            "seed": slot.seed,
            "status": outcome.status,
            "error": outcome.error,
            "cost": outcome.cost,
            "reference": reference and reference.value,
            "reference_kind": reference and reference.kind,
            "gap": reference.gap(outcome.cost) if reference and outcome.cost is not None else None,
            "beats_stated": self.beats_stated(slot),
            "seconds": outcome.seconds,
            **outcome.figures,
            "instance_hash": run.instance_hash,
            "settings": run.settings,
            "versions": outcome.versions,
            "solution": outcome.solution,
            "trace": outcome.trace,
            "operators": msgspec.to_builtins(outcome.operators),
        }


def scale_among(references: Iterable[float]) -> Callable[[float], float]:
    """The difference from a reference that makes a gap of 100%.

    Nothing is a share of 0, so there the mean size of the other references stands in.
    """
    usual = fmean([abs(value) for value in references if abs(value) > SAME] or [1])
    return lambda reference: abs(reference) if abs(reference) > SAME else usual


def measures_of(level: str) -> tuple[str, ...]:
    """The first is the cost, which the optima refer to."""
    return ("time", "distance") if level == "strategy" else ("cost",)


def about(configuration: str, warning: str) -> str:
    """A warning with the name of the configuration that it is about."""
    return f"configuration {configuration!r}: {warning}"


def value_of(outcome: Outcome, measure: str) -> float:
    """One measure of a finished run."""
    assert outcome.cost is not None
    return outcome.cost if measure == "cost" else outcome.figures[measure]


def read_results(directory: Path) -> Results:
    """The latest campaign in a folder. Raises `InputError` if there is none."""
    with open_store(directory) as store:
        snapshot = store.read()
    if snapshot is None:
        raise InputError(f"{directory}: no campaign has started here yet")
    return Results(*snapshot)


def load_results(directory: str | PathLike[str]) -> list[dict[str, Any]]:
    """Read the runs of the latest campaign in a folder.

    Parameters
    ----------
    directory : str or path
        The `out` of `bench` or `tune`.

    Returns
    -------
    list of dict
        A row for each finished or failed run, as `pandas.DataFrame` takes them. A row has the
        columns of `runs.csv`, with `settings` and `versions` as mappings, and also `solution`,
        `trace` and `operators`.
    """
    return read_results(Path(directory)).rows()
