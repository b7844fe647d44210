"""Estimates and tests. Every sample here holds one value for each instance, never for each seed."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from pickopt._common.types import Floats

ALPHA = 0.05
# Rounding noise must not break a tie.
_DIGITS = 7


@dataclass(frozen=True)
class Paired:
    """Two configurations on the same instances. Lower values win."""

    wins: int
    ties: int
    losses: int
    effect: float  # rank-biserial correlation: -1 if the first always wins, 1 if it always loses
    p: float | None  # None with too few instances


@dataclass(frozen=True)
class Ranking:
    """Three or more configurations on the same instances."""

    ranks: Floats  # the mean rank of each; 1 is best
    statistic: float | None
    p: float | None


def fewest_instances(tests: int = 1) -> int:
    """How many it takes for one of so many tests to pass: n pairs give no p below 2 / 2**n."""
    return math.floor(math.log2(2 * max(tests, 1) / ALPHA)) + 1


def interval(sample: ArrayLike) -> tuple[float, float] | tuple[None, None]:
    """Student's confidence interval for the mean. One value gives none."""
    values = np.asarray(sample, dtype=float)
    if len(values) < 2:
        return None, None
    half = stats.t.ppf(1 - ALPHA / 2, len(values) - 1) * values.std(ddof=1) / math.sqrt(len(values))
    return float(values.mean() - half), float(values.mean() + half)


def wilcoxon(first: ArrayLike, second: ArrayLike) -> Paired:
    """The two-sided signed-rank test. As in Wilcoxon's own, equal pairs are left out."""
    every = np.subtract(first, second, dtype=float).round(_DIGITS)
    differences = every[every != 0]
    wins, losses = int((differences < 0).sum()), int((differences > 0).sum())
    enough = len(every) >= fewest_instances()
    if not len(differences):
        return Paired(0, len(every), 0, 0.0, 1.0 if enough else None)
    ranks = stats.rankdata(abs(differences))
    effect = float(ranks @ np.sign(differences) / ranks.sum())
    p = float(stats.wilcoxon(differences).pvalue) if enough else None
    return Paired(wins, len(every) - wins - losses, losses, effect, p)


def holm(p_values: Sequence[float | None]) -> list[float | None]:
    """Holm's step-down correction. A test that was not made does not count."""
    made = sorted((p, index) for index, p in enumerate(p_values) if p is not None)
    adjusted: list[float | None] = [None] * len(p_values)
    highest = 0.0
    for step, (p, index) in enumerate(made):
        adjusted[index] = highest = max(highest, min(1.0, (len(made) - step) * p))
    return adjusted


def friedman(table: ArrayLike) -> Ranking:
    """Friedman's test on a row for each instance and a column for each configuration."""
    ranks = stats.rankdata(np.asarray(table, dtype=float).round(_DIGITS), axis=1)
    means = ranks.mean(axis=0)
    if len(ranks) < fewest_instances():
        return Ranking(means, None, None)
    if not np.ptp(ranks):  # scipy's correction for ties would divide by zero
        return Ranking(means, 0.0, 1.0)
    statistic, p = stats.friedmanchisquare(*ranks.T)
    return Ranking(means, float(statistic), float(p))
