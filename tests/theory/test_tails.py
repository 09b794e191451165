import numpy as np
import pytest
from scipy.special import ndtr, ndtri

from creditrho.theory import vasicek
from creditrho.theory.granularity import exact_quantile, granularity_adjustment
from creditrho.theory.mixture import SCORES, pool_tail, tail_of


def test_the_predictive_tail_matches_simulation_and_the_book_version():
    rng = np.random.default_rng(0)
    pd, rho = rng.beta(4, 300, 200), rng.beta(3, 25, 200)
    rates = vasicek.quantile(rng.uniform(size=(20_000, 200)), pd, rho)
    quantile, shortfall = pool_tail(0.999, pd, rho)
    assert (rates > quantile).mean() == pytest.approx(0.001, rel=0.05)
    assert rates[rates > quantile].mean() == pytest.approx(shortfall, rel=0.015)
    both = tail_of(0.999, 10 * vasicek.quantile(ndtr(-SCORES), pd[:, None], rho[:, None]))
    assert both == pytest.approx((10 * quantile, 10 * shortfall), rel=1e-3)


def test_without_uncertainty_the_predictive_quantile_is_the_closed_form():
    quantile, _ = pool_tail(0.999, np.full(5, 0.01), np.full(5, 0.12))
    assert quantile == pytest.approx(vasicek.quantile(0.999, 0.01, 0.12))


@pytest.mark.parametrize("names", [1000, 20_000])
def test_the_granularity_adjustment_matches_the_exact_distribution(names):
    exact = exact_quantile(0.999, 0.01, 0.12, np.ones(1), np.array([names]))
    add_on = exact - vasicek.quantile(0.999, 0.01, 0.12)
    # The exact quantile moves in steps of one name.
    assert add_on == pytest.approx(
        granularity_adjustment(0.999, 0.01, 0.12, 1 / names), abs=0.55 / names
    )


def test_unequal_names_match_simulation_and_the_adjustment():
    rng = np.random.default_rng(1)
    sizes, counts = np.array([1.0, 2.7, 6.1]), np.array([300, 100, 30])
    shares = sizes / (sizes @ counts)
    pds = ndtr(vasicek.conditional_probit(ndtri(0.02), 0.15, rng.normal(size=(1_000_000, 1))))
    exact = exact_quantile(0.999, 0.02, 0.15, sizes, counts)
    assert (rng.binomial(counts, pds) @ shares > exact).mean() == pytest.approx(0.001, rel=0.1)
    adjustment = granularity_adjustment(0.999, 0.02, 0.15, shares**2 @ counts)
    assert exact - vasicek.quantile(0.999, 0.02, 0.15) == pytest.approx(adjustment, rel=0.06)
