import itertools
import math

import numpy as np
import pytest
from scipy import stats

from pickopt._campaigns.report.statistics import (
    critical_difference,
    friedman,
    holm,
    interval,
    wilcoxon,
)

# Darwin's maize: crossed less self-fertilised height, in eighths of an inch.
DARWIN = [6, 8, 14, 16, 23, 24, 28, 29, 41, -48, 49, 56, 60, -67, 75]


def test_wilcoxon_on_darwins_maize():
    result = wilcoxon(DARWIN, np.zeros(15))
    assert result.p == pytest.approx(0.04126, abs=1e-5)
    assert result.effect == pytest.approx((96 - 24) / 120)
    assert (result.wins, result.ties, result.losses) == (2, 0, 13)


def test_winning_every_pair_is_as_likely_as_all_heads_or_all_tails():
    result = wilcoxon(np.zeros(8), np.arange(1, 9))
    assert (result.p, result.effect) == (pytest.approx(2 / 2**8), -1)


def test_wilcoxon_with_ties_and_zeros_equals_counting_all_signs():
    result = wilcoxon([1, 1, -1, 2, 2, 3, 3, 0, 0], np.zeros(9))
    ranks = np.array([2, 2, 2, 4.5, 4.5, 6.5, 6.5])
    sums = [abs(ranks @ signs) for signs in itertools.product([-1, 1], repeat=7)]
    assert result.p == pytest.approx(np.mean(np.array(sums) >= 24))
    assert result.effect == pytest.approx(24 / 28)
    assert (result.wins, result.ties, result.losses) == (1, 2, 6)


@pytest.mark.parametrize("count", [6, 17, 50, 51])
def test_wilcoxon_without_ties_is_scipys(count):
    differences = np.random.default_rng(count).normal(0.3, size=count)
    result = wilcoxon(differences, np.zeros(count))
    assert result.p == pytest.approx(stats.wilcoxon(differences).pvalue)
    assert result.exact == (count <= 50)


def test_wilcoxon_on_equal_sizes_is_the_sign_test():
    result = wilcoxon([1] * 21 + [-1] * 9, np.zeros(30))
    assert result.p == pytest.approx(stats.binomtest(9, 30).pvalue)


def test_critical_differences_of_demsars_example():
    assert critical_difference(4, 14) == pytest.approx(1.25, abs=0.005)
    assert critical_difference(2, 1) == pytest.approx(1.96, abs=0.001)  # the normal quantile


def test_identical_samples_do_not_differ_even_with_rounding_noise():
    result = wilcoxon([0.1 + 0.2] * 10, [0.3] * 10)
    assert (result.p, result.effect, result.ties) == (1, 0, 10)


def test_one_differing_pair_proves_nothing():
    assert wilcoxon([1] + [0] * 9, [0] * 10).p == 1


@pytest.mark.parametrize("count", [0, 1, 5])
def test_too_few_pairs_give_no_p(count):
    assert wilcoxon(np.zeros(count), np.ones(count)).p is None


def test_holm_steps_down_and_never_falls():
    assert holm([0.01, 0.04, 0.03, 0.005]) == pytest.approx([0.03, 0.06, 0.06, 0.02])
    assert holm([0.02, 0.02, 0.9]) == pytest.approx([0.06, 0.06, 0.9])
    assert holm([0.6, None, 0.7]) == [1, None, 1]
    assert holm([]) == []
    assert holm([0.002, 0.001], family=10) == pytest.approx([0.018, 0.01])


def test_friedman_with_a_constant_order():
    result = friedman([[k, k + 1, k + 5] for k in range(6)])
    assert result.ranks.tolist() == [1, 2, 3]
    assert result.statistic == pytest.approx(12)  # n (k - 1)
    assert result.p == pytest.approx(math.exp(-6))


def test_friedman_shares_tied_ranks():
    result = friedman([[0, 0, 1]] * 6)
    assert result.ranks.tolist() == [1.5, 1.5, 3]
    assert result.statistic == pytest.approx(9 / 0.75)  # with the correction for ties


def test_friedman_on_identical_samples():
    result = friedman([[k] * 3 for k in range(6)])
    assert (result.ranks.tolist(), result.p) == ([2, 2, 2], 1)


def test_friedman_ranks_but_does_not_test_too_few_instances():
    result = friedman([[3, 2, 1]] * 5)
    assert (result.ranks.tolist(), result.p) == ([3, 2, 1], None)


def test_interval():
    half = 2.776445 * math.sqrt(2.5 / 5)  # Student's t for 4 degrees of freedom
    assert interval([1, 2, 3, 4, 5]) == pytest.approx((3 - half, 3 + half))
    assert interval([2, 2, 2]) == (2, 2)
    assert interval([2]) == interval([]) == (None, None)
