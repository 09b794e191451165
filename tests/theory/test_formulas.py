import numpy as np
import pytest
from scipy import integrate, stats
from scipy.special import ndtr, ndtri

import creditrho as cr
from creditrho.theory import binomial, vasicek
from creditrho.theory.correlation import default_covariance


@pytest.mark.parametrize(("pd", "rho"), [(0.01, 0.08), (0.2, 0.3), (0.0005, 0.2)])
def test_the_vasicek_density_has_the_right_mean_cdf_and_quantile(pd, rho):
    def moment(power, upper):
        def integrand(x):
            return ndtr(x) ** power * np.exp(vasicek.logpdf(ndtr(x), pd, rho)) * stats.norm.pdf(x)

        return integrate.quad(integrand, -8, ndtri(upper), points=[ndtri(pd)])[0]

    quantile = vasicek.quantile(0.999, pd, rho)
    assert moment(1, 1 - 1e-12) == pytest.approx(pd, rel=1e-6)
    assert moment(0, quantile) == pytest.approx(0.999, abs=1e-7)
    assert vasicek.cdf(quantile, pd, rho) == pytest.approx(0.999)


@pytest.mark.parametrize("obligors", [50, 10_000, 1_000_000])
@pytest.mark.parametrize("rate", [0, 0.004, 0.03])
def test_the_count_likelihood_matches_a_dense_grid(obligors, rate):
    defaults, factor = round(rate * obligors), np.linspace(-14, 14, 400_001)
    terms = stats.binom.pmf(defaults, obligors, ndtr(-2.4 + 0.3 * factor)) * stats.norm.pdf(factor)
    expected = np.log(np.trapezoid(terms, factor))
    assert binomial.log_marginal(-2.4, 0.3, defaults, obligors) == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("correlation", [-0.5, 0.01, 0.2, 0.9])
def test_joint_default_matches_the_bivariate_normal(correlation):
    both = stats.multivariate_normal.cdf(
        ndtri([0.01, 0.2]), cov=[[1, correlation], [correlation, 1]]
    )
    assert default_covariance(0.01, 0.2, correlation) == pytest.approx(both - 0.002, abs=1e-9)


def test_merton_matches_simulated_firms():
    systematic, own = np.random.default_rng(0).normal(size=(2, 1_000_000))
    returns = 0.05 - (0.1**2 + 0.2**2) / 2 + 0.1 * systematic + 0.2 * own
    pd, rho = cr.theory.merton(100, 70, 0.05, 0.1, 0.2)
    assert pd == pytest.approx((100 * np.exp(returns) < 70).mean(), abs=8e-4)
    assert rho == pytest.approx(np.corrcoef(returns, systematic)[0, 1] ** 2, abs=3e-3)
    with pytest.raises(cr.InputError, match="above 0"):
        cr.theory.merton(-1, 70, 0.05, 0.1, 0.2)
