"""Scores and back-tests of joint fits."""

import numpy as np
import pytest
from comparing_sectors import panel
from scipy import stats
from scipy.special import logsumexp, ndtr, ndtri
from support import AR1, fitted, one

import creditrho as cr
from creditrho.model.joint_density import OneStepAhead
from creditrho.model.preparation import prepare_all

JOINT = cr.JointModel(factor=cr.AR1())


def density_at(model, history, **values):
    """One draw, in which every sector has PD 1.5% and rho 10%, and the factors are all 0.5."""
    count, sectors = len(history.periods), prepare_all(model, history, None)[0]
    draws = {"pd": np.array([0.015]), "rho": np.array([0.1]), "factor": np.full((1, count), 0.5)}
    draws |= {name: np.array([value]) for name, value in values.items()}
    each = [
        draws | {n: v[:, k] for n, v in draws.items() if n == "factor_correlation"}
        for k in range(len(sectors))
    ]
    return OneStepAhead(model, sectors, each).log_density


def test_rates_have_the_multivariate_normal_density():
    history, shared = panel("alike", "rates", 0), np.full(20, 0.8)
    probits, thetas = (
        ndtri(history.rates.to_numpy()),
        {"theta": 0.5, "global_theta": 0.7, "own_theta": 0.2},
    )
    found = density_at(JOINT, history, global_loading=0.6, global_factor=shared, **thetas)(3)
    mean = (ndtri(0.015) - 0.1**0.5 * (0.7 * 0.48 + 0.2 * 0.02)) / 0.9**0.5
    law = stats.multivariate_normal([mean] * 4, (0.36 * 0.51 + 0.64 * 0.96 * np.eye(4)) / 9)
    assert found == pytest.approx(law.logpdf(probits[3]) - stats.norm.logpdf(probits[3]).sum())

    matrix = np.where(np.eye(4), 1, -0.2)
    found = density_at(cr.JointModel(dependence="free"), history, factor_correlation=matrix)(3)
    law = stats.multivariate_normal([ndtri(0.015) / 0.9**0.5] * 4, matrix / 9)
    assert found == pytest.approx(law.logpdf(probits[3]) - stats.norm.logpdf(probits[3]).sum())


def test_noise_is_carried_from_the_last_rate():
    history, model = panel("alike", "rates", 0), cr.JointModel(dependence="common", factor=cr.AR1())
    probits = ndtri(history.rates.to_numpy())
    found = density_at(model, history, noise=0.3, theta=0.7, global_theta=0.7, own_theta=0.2)(3)
    level, loading = ndtri(0.015) * (1.09 / 0.9) ** 0.5, (1.09 / 9) ** 0.5
    mean = level - loading * 0.35 + 0.2 * (probits[2] - level + loading * 0.5)
    law = stats.multivariate_normal(mean, loading**2 * 0.51 + 0.09 * 0.96 * np.eye(4))
    assert found == pytest.approx(law.logpdf(probits[3]) - stats.norm.logpdf(probits[3]).sum())


@pytest.mark.parametrize("obligors", [60, 5000])
@pytest.mark.slow
def test_counts_have_the_density_that_quadrature_gives(obligors):
    truth = {name: {} for name in "abcd"} | {"pd": 0.015, "rho": 0.1, "global_loading": 0.9}
    history = cr.JointModel().simulate(truth, 12, obligors=obligors, seed=0)
    density = density_at(cr.JointModel(), history, global_loading=0.9, global_factor=np.zeros(12))
    grid = np.linspace(-7, 7, 701)
    weights = stats.norm.logpdf(grid) + np.log(0.02)
    pds = ndtr((ndtri(0.015) - 0.1**0.5 * (0.9 * grid[:, None] + 0.19**0.5 * grid)) / 0.9**0.5)
    for t, counts in enumerate(history.defaults.to_numpy()):
        own = sum(logsumexp(stats.binom.logpmf(k, obligors, pds) + weights, axis=1) for k in counts)
        assert density(t) == pytest.approx(logsumexp(own + weights), abs=0.02)


@pytest.fixture(scope="module")
def fits():
    history = panel("alike", "rates", 0).select(["A", "B", "C"])
    return {"joint": fitted(JOINT, history, draws=400), "separate": fitted(AR1, history, draws=400)}


@pytest.mark.study
def test_joining_sectors_that_share_a_cycle_helps(fits):
    table = cr.compare_models(fits, min_periods=15)
    assert one(table, "rank", sector="(all)", model="joint") == 1
    # Three sectors with a correlation of 0.9 gain −log(det) / 2 = 1.8 in each of five periods.
    assert -one(table, "difference", sector="(all)", model="separate") == pytest.approx(9, abs=5)
    assert table.query("sector != '(all)'")["difference"].min() > -2


@pytest.mark.slow
def test_a_joint_fit_is_back_tested(fits):
    joint, separate = (
        cr.analysis.backtest(fit, 2, min_periods=15).forecasts for fit in fits.values()
    )
    labels = ["sector", "period", "origin", "realised"]
    assert joint[labels].equals(separate[labels])
    np.testing.assert_allclose(joint["median"], separate["median"], rtol=0.3)
