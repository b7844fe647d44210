"""Estimates and tests. Every sample here holds one value for each instance, never for each seed."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from pickopt._common.types import Bools, Floats

ALPHA = 0.05
# Rounding noise must not break a tie.
DIGITS = 7
MOST_EXACT = 50  # unequal pairs


@dataclass(frozen=True)
class Paired:
    """The result of Wilcoxon's test on two configurations. Lower values win."""

    wins: int
    ties: int
    losses: int
    effect: float  # rank-biserial correlation: -1 if the first always wins, 1 if it always loses
    p: float | None  # None with too few instances
    exact: bool = True  # whether p is counted rather than taken from the normal approximation


@dataclass(frozen=True)
class Ranking:
    """The result of Friedman's test on three or more configurations."""

    ranks: Floats  # the mean rank of each; 1 is best
    statistic: float | None
    p: float | None


def fewest_instances(tests: int = 1) -> int:
    """The fewest instances on which one of so many tests can pass: p is at least 2 / 2**n."""
    return math.floor(math.log2(2 * max(tests, 1) / ALPHA)) + 1


def interval(sample: ArrayLike) -> tuple[float, float] | tuple[None, None]:
    """Student's confidence interval for the mean. One value gives none."""
    values = np.asarray(sample, dtype=float)
    if len(values) < 2:
        return None, None
    half = stats.t.ppf(1 - ALPHA / 2, len(values) - 1) * values.std(ddof=1) / math.sqrt(len(values))
    return float(values.mean() - half), float(values.mean() + half)


def wilcoxon(first: ArrayLike, second: ArrayLike) -> Paired:
    """The two-sided signed-rank test. As in Wilcoxon's own, equal pairs are left out.

    Each side has a value for each instance, or a row of them in order of importance.
    """
    every = np.subtract(first, second, dtype=float).round(DIGITS)
    if every.ndim > 1:
        every = _signed_sizes(every)
    differences = every[every != 0]
    wins, losses = int((differences < 0).sum()), int((differences > 0).sum())
    enough = len(every) >= fewest_instances()
    if not len(differences):
        return Paired(0, len(every), 0, 0.0, 1.0 if enough else None)
    ranks = stats.rankdata(abs(differences))
    effect = float(ranks @ np.sign(differences) / ranks.sum())
    exact, p = len(differences) <= MOST_EXACT, None
    if enough:
        p = _exact_p(ranks, differences > 0) if exact else float(stats.wilcoxon(differences).pvalue)
    return Paired(wins, len(every) - wins - losses, losses, effect, p, exact)


def _signed_sizes(differences: Floats) -> Floats:
    """Reduce each row to one signed number, by its first non-zero entry.

    An entry in an earlier column gives a larger size than any in a later one.
    """
    column = (differences != 0).argmax(axis=1)
    decisive = differences[np.arange(len(differences)), column]
    return np.sign(decisive) * (1 + _lexicographic_ranks(np.column_stack([-column, abs(decisive)])))


def _lexicographic_ranks(rows: Floats) -> Floats:
    """Numbers from 0 that compare as the rows do, column by column."""
    return np.unique(rows, axis=0, return_inverse=True)[1].ravel().astype(float)


def _exact_p(ranks: Floats, positive: Bools) -> float:
    """The share of all choices of signs whose rank sum is as far out as this one.

    Where ranks tie, scipy takes over a second for 13 pairs and approximates for more.
    """
    doubled = np.rint(2 * ranks).astype(int)
    chances = np.zeros(doubled.sum() + 1)  # of each sum
    chances[0] = 1
    for rank in doubled:
        chances = (chances + np.roll(chances, rank)) / 2
    smaller = min(doubled[positive].sum(), doubled[~positive].sum())
    return min(1.0, 2 * float(chances[: smaller + 1].sum()))


def holm(p_values: Sequence[float | None], family: int | None = None) -> list[float | None]:
    """Holm's step-down correction. A test that was not made does not count.

    If these were chosen by their outcome from a larger `family` of tests, all of that counts.
    """
    made = sorted((p, index) for index, p in enumerate(p_values) if p is not None)
    count = len(made) if family is None else family
    adjusted: list[float | None] = [None] * len(p_values)
    highest = 0.0
    for step, (p, index) in enumerate(made):
        adjusted[index] = highest = max(highest, min(1.0, (count - step) * p))
    return adjusted


def critical_difference(configurations: int, instances: int) -> float:
    """Nemenyi's: two mean ranks that are this far apart differ, whichever two they are."""
    spread = stats.studentized_range.ppf(1 - ALPHA, configurations, math.inf)
    return float(spread * math.sqrt(configurations * (configurations + 1) / (12 * instances)))


def friedman(table: ArrayLike) -> Ranking:
    """Friedman's test on a row for each instance and a column for each configuration.

    A cell is a value, or several in order of importance.
    """
    values = np.asarray(table, dtype=float).round(DIGITS) + 0.0  # no -0.0
    if values.ndim > 2:
        values = np.array([_lexicographic_ranks(row) for row in values])
    ranks = stats.rankdata(values, axis=1)
    means = ranks.mean(axis=0)
    telling = np.count_nonzero(np.ptp(ranks, axis=1))  # a row of equals adds nothing to the test
    if not telling and len(ranks) >= fewest_instances():  # scipy would divide by zero
        return Ranking(means, 0.0, 1.0)
    if telling < fewest_instances():
        return Ranking(means, None, None)
    statistic, p = stats.friedmanchisquare(*ranks.T)
    return Ranking(means, float(statistic), float(p))
