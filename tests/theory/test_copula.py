import numpy as np
import pytest
from scipy import stats
from scipy.special import ndtr, ndtri

from creditrho.theory.copula import ConditionalLoss


def kernel_cdf(sample, points):
    kernel = stats.gaussian_kde(sample)
    return np.array([kernel.integrate_box_1d(-np.inf, point) for point in points])


@pytest.mark.parametrize("link", [-0.9, 0.3, 0.995])
def test_the_quadrature_matches_the_papers_monte_carlo(link):
    rng = np.random.default_rng(2)
    shock, other = rng.normal(size=(2, 60))
    loss, source = (
        ndtr(-2.5 + 0.35 * shock),
        np.exp(0.4 * (link * shock + np.sqrt(1 - link**2) * other)),
    )
    scores = ndtri(kernel_cdf(source, source))
    r = np.corrcoef(scores, ndtri(kernel_cdf(loss, loss)))[0, 1]
    levels = np.linspace(loss.min() - 4 * loss.std(), loss.max() + 4 * loss.std(), 2000)
    margin, noise = kernel_cdf(loss, levels), rng.normal(size=1_000_000)
    periods = np.argsort(source)[[0, 15, 30, 58, 59]]
    simulated = [
        np.interp(ndtr(r * scores[t] + np.sqrt(1 - r**2) * noise), margin, levels).mean()
        for t in periods
    ]
    effect = ConditionalLoss(loss).effect(source[None])[0]
    assert loss.mean() + effect[periods] == pytest.approx(simulated, abs=0.005 * loss.std())


def test_a_source_that_does_not_move_has_no_effect():
    loss = np.random.default_rng(0).beta(2, 100, 30)
    assert not ConditionalLoss(loss).effect(np.full((3, 30), 0.1)).any()
