"""The stored runs of the latest campaign, each beside the value that it is measured against."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from statistics import fmean
from typing import TYPE_CHECKING, Any

import msgspec

from pickopt._campaigns.results.records import (
    COST,
    EXCESS,
    HYPERVOLUME,
    IGD_PLUS,
    Factors,
    Objective,
    Outcome,
    Outline,
    Rank,
    Slot,
    StoredRun,
    column_of,
)
from pickopt._campaigns.results.store import open_store
from pickopt._common.errors import InputError

if TYPE_CHECKING:
    from pickopt._campaigns.results.indicators import ReferenceFront

# Costs this close are equal. It is above what a selection charges to break ties.
SAME = 1e-6
_TABLES = ("runs", "summary", "instances", "tests", "operators", "fronts")
ACROSS_GROUPS = ("groups", "anova", "effects")  # few campaigns have them, so none are reserved
TABLES = (*_TABLES, *ACROSS_GROUPS)
REPORT_FILES = ("report.html", "tables.tex", *(f"{table}.csv" for table in _TABLES))


# The names that a measure of the user's may not take.
_COLUMNS = """group instance configuration budget seed status error cost measure reference
reference_kind gap gap_low gap_high beats_stated off_budget seconds evaluations generations carried
lists plans instance_hash settings versions solution trace operators instances runs best mean worst
sd hits rank place then"""
OTHER_COLUMNS = frozenset(_COLUMNS.split())
_OF_TESTS = "first", "second", "change", "wins", "ties", "losses", "effect", "p", "step", "saving"
_OFTEN_ZERO = ("tardiness", "late-orders", EXCESS)


@dataclass(frozen=True)
class Reference:
    """What the gaps on one instance are measured from."""

    value: float
    kind: str  # "proven optimum", "stated optimum", "stated best", "best known", "reference set"
    scale: float  # the difference that makes a gap of 100%; negative if more is better
    by_range: bool = False  # whether that is the difference to the worst run

    def gap(self, value: float) -> float:
        """In percent; positive is worse, whatever the sign of the costs."""
        return 0.0 if abs(value - self.value) <= SAME else 100 * (value - self.value) / self.scale


class Results:
    """A snapshot of the latest campaign in a store, with the reference of each instance."""

    def __init__(self, outline: Outline, slots: list[Slot], runs: dict[str, StoredRun]) -> None:
        self.outline, self.slots, self.runs = outline, slots, runs
        groups: dict[str, list[Slot]] = defaultdict(list)
        for slot in slots:
            groups[slot.group].append(slot)
        self.factors = {name: own for grid in outline.grids.values() for name, own in grid.items()}
        usual = measures_of(outline.level)
        self.objectives = {
            group: outline.objectives.get(group) or Objective([Rank(usual[0])], list(usual))
            for group in groups
        }
        self.reference_fronts = self._add_indicators() if outline.level == "front" else {}
        for slot in slots:
            self._add_combined_ranks(slot)
        self.references = {
            (group, measure): self._references(members, measure)
            for group, members in groups.items()
            for measure in self.objectives[group].compared
        }

    def _add_indicators(self) -> dict[tuple[str, str], "ReferenceFront"]:
        """Put each front's indicators among its figures. Gives each (group, instance)'s set."""
        from pickopt._campaigns.results.indicators import ReferenceFront  # pymoo is slow to import

        slots: dict[tuple[str, ...], list[Slot]] = defaultdict(list)
        for slot in (slot for slot in self.slots if self.finished(slot.key)):
            measures = self.objectives[slot.group].front
            slots[self.runs[slot.key].instance_hash, *measures].append(slot)
        found: dict[tuple[str, str], ReferenceFront] = {}
        for rivals in slots.values():
            outcomes = [self.runs[slot.key].outcome for slot in rivals]
            reference = ReferenceFront([outcome.solution for outcome in outcomes])
            found |= {(slot.group, slot.instance): reference for slot in rivals}
            for outcome in outcomes:
                outcome.figures[HYPERVOLUME] = reference.hypervolume(outcome.solution)
                outcome.figures[IGD_PLUS] = reference.igd_plus(outcome.solution)
        return found

    def _add_combined_ranks(self, slot: Slot) -> None:
        """Put the ranks that add up several measures among a run's figures."""
        if (outcome := self.finished(slot.key)) and outcome.cost is not None:
            for rank in self.objectives[slot.group].ranks:
                if rank.weights or rank.limits:
                    outcome.figures[rank.name] = rank.value(outcome.cost, outcome.figures)

    def ranked_by(self, group: str) -> list[str]:
        """The names of the ranks of a group's objective, the most important first."""
        return [rank.name for rank in self.objectives[group].ranks]

    def factor_columns(self, group: str) -> Factors:
        """A group's factors as columns. One that is called as another column gets a prefix."""
        if not (factors := self.factors.get(group)):
            return {}
        taken = {*OTHER_COLUMNS, *_OF_TESTS, *self.objectives[group].compared} - {"lists"}
        return {f"grid.{key}" if key in taken else key: factors[key] for key in factors}

    def finished(self, key: str | None) -> Outcome | None:
        """The outcome under `key`, unless it failed or is yet to come."""
        run = self.runs.get(key or "")
        return run.outcome if run and run.outcome.status == "finished" else None

    def stated_measure(self, group: str) -> str:
        """The measure that the group's stated values are of."""
        source = self.outline.sources.get(group)
        return source.measure if source else self.ranked_by(group)[0]

    def beats_stated(self, slot: Slot) -> bool:
        """Whether the run is below the optimum or best known value that the campaign states."""
        outcome = self.finished(slot.key)
        if outcome is None or slot.stated is None:
            return False
        return value_of(outcome, self.stated_measure(slot.group)) < slot.stated - SAME

    def sets_record(self, slot: Slot) -> bool:
        """Whether it beats a best known value without solving another problem to do so.

        That is one in which lines are carried ahead, or in which orders may be late.
        """
        if slot.group not in self.outline.sources or not self.beats_stated(slot):
            return False
        figures = self.runs[slot.key].outcome.figures
        is_late = figures.get("tardiness") and self.stated_measure(slot.group) not in _OFTEN_ZERO
        return not (figures.get("carried") or is_late)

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
        """The reference of each instance in one group, for one measure."""
        found: dict[str, tuple[float, str]] = {}
        group = slots[0].group
        if self.outline.level == "front":
            fronts = {name: x for (own, name), x in self.reference_fronts.items() if own == group}
            if measure == IGD_PLUS:  # it is a share of the measures' ranges already
                return dict.fromkeys(fronts, Reference(0, "reference set", 1))
            volumes = {name: x.hypervolume(x.points) for name, x in fronts.items()}
            return {name: Reference(x, "reference set", -x) for name, x in volumes.items()}
        stated = "stated best" if group in self.outline.sources else "stated optimum"
        for slot in slots:
            if exact := self.finished(slot.exact_key):
                found[slot.instance] = value_of(exact, measure), "proven optimum"
            elif slot.stated is not None and measure == self.stated_measure(group):
                found[slot.instance] = slot.stated, stated
            elif outcome := self.finished(slot.key):
                best = value_of(outcome, measure), "best known"
                found[slot.instance] = min(best, found.get(slot.instance, best))
        values = [value for value, _ in found.values()]
        if not needs_range(measure, values):
            scale = scale_among(values)
            return {name: Reference(x, kind, scale(x)) for name, (x, kind) in found.items()}
        spans: dict[str, float] = defaultdict(float)
        for slot in slots:
            if outcome := self.finished(slot.key):
                span = abs(value_of(outcome, measure) - found[slot.instance][0])
                spans[slot.instance] = max(spans[slot.instance], span)
        return {name: Reference(*found[name], spans[name] or 1, True) for name in found}

    def rows(self) -> list[dict[str, Any]]:
        """One row for each stored run."""
        return [self._row(slot) for slot in self.slots if slot.key in self.runs]

    def _row(self, slot: Slot) -> dict[str, Any]:
        """One run as a flat record: its place in the campaign, its cost, gap and figures."""
        run = self.runs[slot.key]
        outcome = run.outcome
        compared = self.objectives[slot.group].compared
        reference = self.references[slot.group, compared[0]].get(slot.instance)
        values = {x: value_of(outcome, x) for x in compared} if self.finished(slot.key) else {}
        cost, factors = values.get(compared[0]), self.factor_columns(slot.group)
        return {
            "group": slot.group,
            **factors,
            "instance": slot.instance,
            "configuration": slot.configuration,
            "budget": slot.budget,
            "seed": slot.seed,
            "status": outcome.status,
            "error": outcome.error,
            "cost": cost,
            "reference": reference and reference.value,
            "reference_kind": reference and reference.kind,
            "gap": reference.gap(cost) if reference and cost is not None else None,
            "beats_stated": self.beats_stated(slot),
            "seconds": outcome.seconds,
            **{f"run.{x}" if x in factors else x: value for x, value in outcome.figures.items()},
            **{name: value for name, value in values.items() if name != COST},
            "instance_hash": run.instance_hash,
            "settings": run.settings,
            "versions": outcome.versions,
            "solution": outcome.solution,
            "trace": outcome.trace,
            "operators": msgspec.to_builtins(outcome.operators),
        }


def needs_range(measure: str, references: Iterable[float]) -> bool:
    """Whether a measure is too often 0, or near it, for a share of its best value to mean much."""
    if measure in (COST, "time", "distance"):
        return False
    return measure in _OFTEN_ZERO or any(abs(value) <= SAME for value in references)


def scale_among(references: Iterable[float]) -> Callable[[float], float]:
    """A function from a reference to the difference from it that makes a gap of 100%.

    Nothing is a share of 0, so there the mean size of the other references stands in.
    """
    usual = fmean([abs(value) for value in references if abs(value) > SAME] or [1])
    return lambda reference: abs(reference) if abs(reference) > SAME else usual


def measures_of(level: str) -> tuple[str, ...]:
    """What a level's runs are compared by unless the campaign says more, the objective first."""
    return ("time", "distance") if level == "strategy" else (COST,)


def about(configuration: str, warning: str) -> str:
    """A warning with the name of the configuration that it is about."""
    return f"configuration {configuration!r}: {warning}"


def value_of(outcome: Outcome, measure: str) -> float:
    """One measure of a finished run."""
    assert outcome.cost is not None
    return outcome.cost if measure == COST else outcome.figures[column_of(measure)]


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
