"""Tails of default counts, against published figures and slow plain integrals."""

import numpy as np
import pytest
from scipy import stats
from scipy.special import ndtr, ndtri

from creditrho.theory.default_count import critical_count, period_tail
from creditrho.theory.default_sum import DefaultSum


def rate(pd, rho, factor):
    return ndtr((ndtri(pd) - np.sqrt(rho) * factor) / np.sqrt(1 - rho))


def total(obligors, pd, rho, theta, times=None):
    sizes = np.array(obligors, dtype=float)
    times = np.arange(len(sizes)) if times is None else np.array(times)
    return DefaultSum(sizes, pd + 0 * sizes, rho + 0 * sizes, times, theta)


@pytest.mark.parametrize(
    ("obligors", "counts"), [(1000, [19, 35, 49, 63, 77]), (10_000, [125, 322, 470, 613, 755])]
)
def test_the_basel_committees_critical_counts(obligors, counts):
    rhos = np.array([0, 0.05, 0.1, 0.15, 0.2])
    found = critical_count(
        lambda d: period_tail(d, obligors, 0.01, rhos), obligors + 0 * rhos, 0.01
    )
    assert found.tolist() == counts


def test_one_period_from_ten_to_ten_million_obligors_and_far_into_the_tail():
    rng, factors = np.random.default_rng(1), np.linspace(-12, 7, 40_001)
    for _ in range(25):
        size, pd, rho = (10 ** rng.uniform([1, -4, -4], [7, -1, -0.6])).tolist()
        size, depth = int(size), rng.uniform(-1, 7)
        count = min(size, int(size * rate(pd, rho, -depth)) + rng.integers(1, 4))
        chances = stats.binom.sf(count - 1, size, rate(pd, rho, factors))
        plain = np.trapezoid(chances * stats.norm.pdf(factors), factors)
        assert period_tail(count, size, pd, rho) == pytest.approx(plain, rel=1e-3, abs=0)
        assert total([size], pd, rho, 0).tail(count) == pytest.approx(plain, rel=0.01, abs=0)


@pytest.mark.parametrize(
    ("theta", "level", "growing"),
    [(0, 0.117396, 0.052849), (0.3, 0.143337, 0.060595), (0.9, 0.182351, 0.075740)],
)
def test_several_periods_meet_a_full_grid(theta, level, growing):
    assert total([1000] * 5, 0.01, 0.12, theta).tail(80) == pytest.approx(level, rel=1e-4)
    assert total([200, 300, 400], 0.002, 0.12, theta).tail(6) == pytest.approx(growing, rel=1e-4)


@pytest.mark.parametrize("count", [300_000, 1_000_000, 3_000_000, 7_000_000])
def test_two_huge_pools_meet_the_large_pool_limit(count):
    first = np.linspace(-10, 6, 200_001)
    needed = ((count - 4e6 * rate(0.02, 0.1, first)) / 1e7).clip(0, 1)
    second = (ndtri(0.02) - np.sqrt(0.9) * ndtri(needed)) / np.sqrt(0.1)
    given = ndtr((second - 0.64 * first) / np.sqrt(1 - 0.64**2))
    limit = np.trapezoid(given * stats.norm.pdf(first), first)
    found = total([4e6, 1e7], 0.02, 0.1, 0.8, times=[0, 2]).tail(count)
    assert found == pytest.approx(limit, rel=0.01, abs=0)


@pytest.mark.parametrize("depth", [0, 3, 7])
def test_without_correlation_the_sum_is_binomial(depth):
    whole = total([10**6] * 20, 0.02, 0, 0.5)
    count = int(whole.mean + depth * whole.sd)
    assert whole.tail(count) == pytest.approx(stats.binom.sf(count - 1, 2e7, 0.02), rel=0.01, abs=0)
