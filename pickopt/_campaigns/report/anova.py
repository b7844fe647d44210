"""The analysis of variance of a grid, in which each instance is measured in every cell."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg, stats

from pickopt._common.types import Floats

FEWEST_INSTANCES = 3  # two say nothing of sphericity
_HIGHEST_ORDER = 3
_NOISE = 1e-9  # of the values' size: what rounding leaves of a sum that is 0


@dataclass(frozen=True)
class Effect:
    """A main effect or an interaction, tested against its own interaction with the instances."""

    factors: tuple[str, ...]
    df: int
    df_error: int
    epsilon: float  # Huynh and Feldt's factor on both degrees of freedom
    f: float
    p: float
    eta2_partial: float
    eta2_generalised: float  # against all variance within the cells, that between instances too


def anova(values: Floats, factors: Sequence[str]) -> list[Effect]:
    """The repeated-measures analysis of `values`, with an axis for the instances and each factor.

    A factor with a single level is left out, and so are interactions of more than three.
    """
    varied = [axis for axis, size in enumerate(values.shape[1:]) if size > 1]
    orders = (itertools.combinations(varied, k) for k in range(1, _HIGHEST_ORDER + 1))
    within = float(((values - values.mean(axis=0)) ** 2).sum())
    noise = values.size * (_NOISE * float(abs(values).max())) ** 2
    return [
        _effect(tuple(factors[axis] for axis in axes), _contrasts(values, axes), within, noise)
        for axes in itertools.chain(*orders)
    ]


def _contrasts(values: Floats, axes: Sequence[int]) -> Floats:
    """Each instance's scores on the orthonormal contrasts that span one effect."""
    scores = values
    for axis, size in enumerate(values.shape[1:]):
        basis = linalg.helmert(size, full=True)  # its first row is the mean
        scores = np.tensordot(scores, basis[1:] if axis in axes else basis[:1], axes=(1, 1))
    return scores.reshape(len(values), -1)


def _effect(factors: tuple[str, ...], scores: Floats, within: float, noise: float) -> Effect:
    """Test whether the mean scores are 0. `within` is the sum of squares inside all cells."""
    # AnovaRM gives the same F, but takes a column for each instance and assumes sphericity.
    from statsmodels.regression.linear_model import OLS  # slow to import

    count, df = scores.shape
    fit = OLS(scores.ravel(), np.tile(np.eye(df), (count, 1)), hasconst=False).fit()
    df_error = round(fit.df_resid)
    if fit.ess <= noise + _NOISE**1.5 * fit.ssr:
        return Effect(factors, df, df_error, 1.0, 0.0, 1.0, 0.0, 0.0)
    sizes = float(fit.ess / (fit.ess + fit.ssr)), float(fit.ess / (fit.ess + within))
    if fit.ssr <= noise:  # the same on every instance
        return Effect(factors, df, df_error, 1.0, math.inf, 0.0, *sizes)
    epsilon = _huynh_feldt(fit.resid.reshape(count, df))
    p = float(stats.f.sf(fit.fvalue, epsilon * df, epsilon * df_error))
    return Effect(factors, df, df_error, epsilon, float(fit.fvalue), p, *sizes)


def _huynh_feldt(residuals: Floats) -> float:
    """1 if the contrasts vary alike and independently; down to 1 / df if they act as one."""
    count, df = residuals.shape
    spread = residuals.T @ residuals
    rank = float(np.trace(spread) ** 2 / (spread**2).sum())  # df times Greenhouse and Geisser's
    return min(1.0, (count * rank - 2) / (df * max(count - 1 - rank, _NOISE)))
