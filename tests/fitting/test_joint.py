import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtr, ndtri
from support import fed_history, fitted, one, sp_counts

import creditrho as cr


def simulated(correlation, length, obligors=None, theta=0.0):
    """Sectors with PD 2% and rho 10%, made without the package."""
    rng = np.random.default_rng(0)
    factor = rng.multivariate_normal(np.zeros(len(correlation)), correlation, length, method="eigh")
    for t in range(1, length):
        factor[t] = theta * factor[t - 1] + np.sqrt(1 - theta**2) * factor[t]
    rates = pd.DataFrame(
        ndtr((ndtri(0.02) - 0.1**0.5 * factor) / 0.9**0.5), 1900 + np.arange(length)
    )
    rates = rates.add_prefix("s").rename_axis(index="year", columns="sector")
    if obligors:
        defaults = (rates * 0 + rng.binomial(obligors, rates)).stack().rename("defaults")
        return cr.read(defaults.to_frame().assign(obligors=obligors)), factor
    return cr.read(rates, unit="fraction"), factor


def share_covered(draws, truth):
    lower, upper = np.quantile(draws, [0.005, 0.995], axis=(0, 1))
    return ((lower - 1e-9 <= truth) & (truth <= upper + 1e-9)).mean()


@pytest.mark.study
def test_a_global_ar1_factor_is_recovered_from_counts():
    loadings = np.array([0.9, 0.8, 0.6, 0.3])
    correlation = np.outer(loadings, loadings) + np.diag(1 - loadings**2)
    history, _ = simulated(correlation, 50, obligors=5000, theta=0.5)
    fit = fitted(cr.JointModel(factor=cr.AR1()), history)
    assert fit.passed
    truth = {"global_loading": loadings, "rho": 0.1, "pd": 0.02, "theta": 0.5}
    for name, value in (truth | {"asset_correlation": 0.1 * correlation}).items():
        assert share_covered(fit.draws(name), value) == 1, name


@pytest.mark.study
def test_a_free_matrix_of_15_sectors_is_recovered():
    correlation = np.kron([[0.6, -0.2, 0], [-0.2, 0.6, 0], [0, 0, 0.3]], np.ones((5, 5)))
    np.fill_diagonal(correlation, 1)
    fit = fitted(cr.JointModel(dependence="free"), simulated(correlation, 150)[0])
    assert fit.passed
    assert share_covered(fit.draws("factor_correlation"), correlation) > 0.93
    assert one(fit.intervals("factor_correlation[s7]"), "mean", sector="s0") < 0


@pytest.mark.study
def test_one_common_factor_with_pooled_rho_finds_the_path():
    history, factor = simulated(np.ones((3, 3)), 30, obligors=3000)
    fit = fitted(cr.JointModel(dependence="common", pool_rho=True), history)
    assert fit.passed
    assert np.corrcoef(fit.intervals("global_factor")["median"], factor[:, 0])[0, 1] > 0.97
    assert share_covered(fit.draws("rho_pooled"), 0.1) == 1


@pytest.mark.study
def test_smoothing_gives_aaa_an_estimate():
    with pytest.warns(cr.CreditRhoWarning) as caught:
        fit = cr.JointModel(smooth_pd=True, pool_rho=True).fit(
            "example:moodys", seed=1, time_limit=200
        )
    assert any("Aaa: no usable rate" in str(each.message) for each in caught)
    assert fit.passed
    assert fit.sectors[0] == "Aaa"
    assert fit.intervals("pd")["median"].is_monotonic_increasing


@pytest.mark.parametrize("source", [sp_counts, fed_history, cr.datasets.moodys])
@pytest.mark.study
def test_real_panels_pass(source):
    assert fitted(cr.JointModel(), source()).passed


def test_one_sector_is_refused():
    with pytest.raises(cr.InputError, match="takes 2 or more"):
        cr.JointModel().fit(cr.datasets.moodys().select("B"))
