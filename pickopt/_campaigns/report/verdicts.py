"""Which pairs of configurations are tested, and what each test finds."""

import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

from pickopt._campaigns.report import statistics
from pickopt._campaigns.report.sample import Record
from pickopt._campaigns.report.statistics import ALPHA, fewest_instances
from pickopt._campaigns.results.results import SAME

FIRST, SECOND, IDENTICAL = "first is better", "second is better", "identical"
UNCLEAR, TOO_FEW = "not significant", "too few instances"
TIE_BREAKERS = "then"  # in an instance's row: its gaps in the later ranks of the objective
_MOST_FOR_ALL_PAIRS = 5

Design = Literal["all pairs", "chosen pairs", "control", "best"]


@dataclass(frozen=True)
class Verdicts:
    """A table of tests."""

    design: Design
    anchor: str | None  # the control or the best, which is in every pair
    family: int  # how many tests the correction allows for
    tests: list[Record]
    totals: list[
        tuple[float, float]
    ]  # of each test's two sides, over the instances that they share


def compare_pairs(
    rows: Mapping[str, Mapping[str, Record]],
    ranked: list[str],
    pairs: list[tuple[str, str]] | None,
    control: str | None,
) -> Verdicts:
    """Test the `pairs` of configurations, or each against the `control`, with Holm's correction.

    `rows` is by configuration, then instance. `ranked` has those with runs, the best first.
    """
    design: Design = "chosen pairs"
    anchor = family = None
    if control is not None:
        design, anchor = "control", control
        pairs = [(name, control) for name in ranked if name != control]
    elif pairs is None and len(ranked) > _MOST_FOR_ALL_PAIRS:
        # These very runs chose the best, so any pair might have stood here: all of them count.
        design, anchor, family = "best", ranked[0], math.comb(len(ranked), 2)
        pairs = [(ranked[0], name) for name in ranked[1:]]
    elif pairs is None:
        names = rows if len(rows) <= _MOST_FOR_ALL_PAIRS else [n for n in rows if n in ranked]
        design, pairs = "all pairs", list(itertools.combinations(names, 2))
    tests = [_wilcoxon_row(rows, *pair) for pair in pairs]
    totals = [test.pop("totals") for test in tests]
    corrected = statistics.holm([test["p"] for test in tests], family)
    family = family or len(tests)
    for test, p in zip(tests, corrected, strict=True):
        exact = test.pop("exact")
        test["p_holm"], test["verdict"] = p, _verdict(test, p, family)
        test["p_kind"] = None if p is None else "exact" if exact else "approximate"
    return Verdicts(design, anchor, family, tests, totals)


def gaps_of(row: Record) -> list[float]:
    """An instance's gap in each rank of the objective."""
    return [row["gap"], *row.get(TIE_BREAKERS, ())]


def _wilcoxon_row(rows: Mapping[str, Mapping[str, Record]], first: str, second: str) -> Record:
    """The row of the test of two configurations, as yet without correction or verdict."""
    shared = [instance for instance in rows[first] if instance in rows[second]]
    ours, theirs = ([rows[name][i] for i in shared] for name in (first, second))
    paired = statistics.wilcoxon(list(map(gaps_of, ours)), list(map(gaps_of, theirs)))
    total, base = (math.fsum(row["mean"] for row in side) for side in (ours, theirs))
    change = 100 * (total - base) / abs(base) if abs(base) > SAME else None
    pair = {"first": first, "second": second, "instances": len(shared), "change": change}
    return pair | vars(paired) | {"totals": (total, base)}


def _verdict(test: Record, p: float | None, family: int) -> str:
    """The verdict on a test, given its corrected `p` and the size of its `family` of tests."""
    if p is not None and p < ALPHA:
        return FIRST if test["effect"] < 0 else SECOND
    unequal = test["wins"] + test["losses"]  # the test drops the rest
    if p is not None and not unequal:
        return IDENTICAL
    return UNCLEAR if unequal >= fewest_instances(family) else TOO_FEW
