"""All groups at once: a table across them, and the effects of a grid's factors."""

import itertools
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from statistics import fmean
from typing import Any

import numpy as np

from pickopt._campaigns.report import statistics
from pickopt._campaigns.report.analysis import Comparison
from pickopt._campaigns.report.anova import FEWEST_INSTANCES, anova
from pickopt._campaigns.report.sample import Record
from pickopt._campaigns.report.verdicts import UNCLEAR, Verdicts, compare_pairs
from pickopt._campaigns.results.records import IGD_PLUS, Factors
from pickopt._campaigns.results.results import SAME, Results, needs_range
from pickopt._common.types import Floats

ALL = "all groups"
SAVING, GAP, MEAN = "saving", "gap", "mean"  # what is analysed, as an instance's row calls it
CONFIGURATION = "configuration"

# By group, configuration and instance.
Rows = Mapping[str, Mapping[str, Mapping[str, Record]]]


@dataclass(frozen=True, eq=False)
class Factorial:
    """One response of a grid's runs, on the instances that have it in every cell."""

    overview: "Overview"
    key: Record  # the columns that name it in a CSV file
    levels: dict[str, list[bool | int | float | str]]  # of each factor, the configuration first
    values: Floats  # an axis for the instances, then one for each factor
    left_out: int  # the instances that some cell lacks

    @property
    def factors(self) -> list[str]:
        """Those of the grid that vary."""
        return [name for name in list(self.levels)[1:] if len(self.levels[name]) > 1]

    def label(self, measure: str) -> str:
        """What the values are, given the measure in words."""
        response = self.key["response"]
        words = measure if response == MEAN else f"{response} in {measure}"
        return f"{words} (%)" if self.overview.is_in_percent(response) else words

    @cached_property
    def anova(self) -> list[Record]:
        """A row for each main effect and interaction, with Holm's correction for all of them."""
        effects = anova(self.values, list(self.levels))
        corrected = statistics.holm([effect.p for effect in effects])
        return [
            {"source": " x ".join(effect.factors), "order": len(effect.factors)}
            | {key: value for key, value in vars(effect).items() if key != "factors"}
            | {"p_holm": p, "verdict": "significant" if (p or 0) < statistics.ALPHA else UNCLEAR}
            for effect, p in zip(effects, corrected, strict=True)
        ]

    def margins(self, *factors: str) -> Floats:
        """The values by instance, configuration and these factors, averaged over the others."""
        kept = [0, 1, *(1 + list(self.levels).index(name) for name in factors)]
        moved = np.moveaxis(self.values, kept, range(len(kept)))
        return moved.mean(axis=tuple(range(len(kept), moved.ndim)))

    @property
    def effects(self) -> list[Record]:
        """Each configuration's mean at each level of a factor, and of two, with its interval."""
        rows = []
        for names in (*zip(self.factors), *itertools.combinations(self.factors, 2)):
            margins = self.margins(*names)
            for own, *places in np.ndindex(margins.shape[1:]):
                row: Record = {CONFIGURATION: self.levels[CONFIGURATION][own]}
                row |= dict.fromkeys(["factor", "level", "factor2", "level2"])
                for suffix, name, place in zip(("", "2"), names, places, strict=False):
                    row |= {f"factor{suffix}": name, f"level{suffix}": self.levels[name][place]}
                rows.append(row | _estimate("value", margins[:, own, *places].tolist()))
        return rows


class Overview:
    """The comparisons of several groups under one budget and by one measure."""

    def __init__(self, results: Results, comparisons: Sequence[Comparison]) -> None:
        first = comparisons[0]
        self.results, self.comparisons, self.sample = results, comparisons, first.sample
        self.key = {"budget": first.sample.budget, "measure": first.sample.measure}
        self.control = first.verdicts.anchor if first.verdicts.design == "control" else None
        bases = [
            x[MEAN] for c in comparisons for x in c.instances if x[CONFIGURATION] == self.control
        ]
        # Nothing is a share of 0, so a saving is then in the measure's own unit.
        measure, has_zero = first.sample.measure, any(abs(base) <= SAME for base in bases)
        self._is_relative = not (has_zero or measure == IGD_PLUS or needs_range(measure, bases))
        self.rows: Rows = {each.sample.group: self._instance_rows(each) for each in comparisons}
        names = list(first.sample.runs)
        saves = any(self._pooled(name, SAVING) for name in names)
        self.response = SAVING if saves else GAP if len(names) > 1 else MEAN
        self.totals = {
            name: self._record(ALL, name, self.rows) for name in names if self._pooled(name, GAP)
        }
        merits = {name: (-(row[SAVING] or 0), row[GAP]) for name, row in self.totals.items()}
        self.names = sorted(merits, key=merits.__getitem__)  # the best first

    @property
    def title(self) -> str:
        return f"{ALL}; {self.sample.budget}; {self.sample.measure}"

    @cached_property
    def groups(self) -> list[Record]:
        """A row for each group and configuration, and last those of all groups together."""
        rows = [
            self._record(group, name, [group])
            for group, own in self.rows.items()
            for name in own
            if own[name]
        ]
        return [*rows, *self.totals.values()]

    @cached_property
    def verdicts(self) -> Verdicts:
        """The tests over all groups. An instance counts once, but its wins in each group do."""
        rows = {}
        for name in self.sample.runs:
            means, gaps = self._pooled(name, MEAN), self._pooled(name, GAP)
            if self.response == SAVING:  # the test is of what the table shows
                lost = {key: -saving for key, saving in self._pooled(name, SAVING).items()}
                gaps = dict.fromkeys(gaps, 0.0) if name == self.control else lost
            rows[name] = {key: {GAP: gap, MEAN: means[key]} for key, gap in gaps.items()}
        verdicts = compare_pairs(rows, self.names, self.results.outline.compare, self.control)
        for test in verdicts.tests:
            pairs = [(x[test["first"]], x[test["second"]]) for x in self.rows.values()]
            leads = [a[key][GAP] - b[key][GAP] for a, b in pairs for key in a.keys() & b.keys()]
            signs = np.sign(np.round(leads, statistics.DIGITS)).tolist()
            test |= {"instances": len(signs), "wins": signs.count(-1), "losses": signs.count(1)}
        return verdicts

    @cached_property
    def factorials(self) -> list[Factorial]:
        """For each grid that of the table's response, and then that of the measure itself."""
        found = (
            self._factorial(title, grid, response)
            for title, grid in self.results.outline.grids.items()
            if grid.keys() <= self.rows.keys()
            for response in dict.fromkeys([self.response, MEAN])
        )
        return [x for x in found if len(x.values) >= FEWEST_INSTANCES and x.factors]

    @property
    def leading(self) -> list[Factorial]:
        """The analyses of what the table shows."""
        return [each for each in self.factorials if each.key["response"] == self.response]

    def independent(self, name: str) -> int:
        """How many instances a configuration has runs on, if each counts once in all groups."""
        return len(self._pooled(name, GAP))

    def is_in_percent(self, response: str) -> bool:
        """Else it is in the unit of the measure."""
        return response == GAP or (response == SAVING and self._is_relative)

    def _instance_rows(self, comparison: Comparison) -> dict[str, dict[str, Record]]:
        """The rows of a comparison by configuration and instance, each with its saving."""
        rows: dict[str, dict[str, Record]] = {name: {} for name in comparison.sample.runs}
        for row in comparison.instances:
            rows[row[CONFIGURATION]][row["instance"]] = row | {SAVING: None}
        for instance, base in rows.get(self.control or "", {}).items():
            scale = comparison.sample.sign * (100 / abs(base[MEAN]) if self._is_relative else 1)
            for name, own in rows.items():
                if name != self.control and instance in own:
                    own[instance][SAVING] = scale * (base[MEAN] - own[instance][MEAN])
        return rows

    def _pooled(self, name: str, key: str, groups: Iterable[str] | None = None) -> dict[str, float]:
        """One column of a configuration's rows, averaged over the groups that share an instance."""
        found = defaultdict(list)
        for group in groups or self.rows:
            for instance, row in self.rows[group][name].items():
                if row[key] is not None:
                    found[_origin(instance)].append(row[key])
        return {instance: fmean(values) for instance, values in found.items()}

    def _record(self, group: str, name: str, members: Iterable[str]) -> Record:
        """The row of one configuration on some groups, which are together called `group`."""
        count = sum(len(self.rows[member][name]) for member in members)
        row = {"group": group, **self.results.factor_columns(group), **self.key}
        row |= {CONFIGURATION: name, "instances": count}
        for key in (MEAN, GAP, SAVING):
            row |= _estimate(key, list(self._pooled(name, key, members).values()))
        return row | {"saving_unit": "%" if self._is_relative else self.sample.measure}

    def _factorial(self, title: str, grid: Mapping[str, Factors], response: str) -> Factorial:
        names = [x for x in self.names if response != SAVING or x != self.control]
        cells = list(grid.values())
        levels = {key: list(dict.fromkeys(x[key] for x in cells)) for key in cells[0]}
        columns = [self._pooled(name, response, [group]) for name in names for group in grid]
        known = list(dict.fromkeys(itertools.chain(*columns)))
        shared = [key for key in known if all(key in column for column in columns)]
        values = np.array([[column[key] for column in columns] for key in shared])
        shape = len(shared), len(names), *map(len, levels.values())
        key = {"group": title, **self.key, "response": response}
        every: dict[str, list[Any]] = {CONFIGURATION: [*names], **levels}
        return Factorial(self, key, every, values.reshape(shape), len(known) - len(shared))


def overviews(results: Results, comparisons: Sequence[Comparison]) -> Iterator[Overview]:
    """One for each budget and measure that several groups have runs for."""
    alike = defaultdict(list)
    for each in comparisons:
        alike[each.sample.budget, each.sample.measure].append(each)
    for members in alike.values():
        if len(members) > 1 and any(each.places for each in members):
            yield Overview(results, members)


def _origin(instance: str) -> str:
    """What the same instance is known by in every group: its seed if it was generated."""
    return re.sub(r"^[^/]*-(?=seed\d+(/|$))", "", instance)


def _estimate(key: str, values: list[float]) -> Record:
    """The columns of a mean and of its confidence interval."""
    low, high = statistics.interval(values)
    return {key: fmean(values) if values else None, f"{key}_low": low, f"{key}_high": high}
