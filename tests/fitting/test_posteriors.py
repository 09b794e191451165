"""Posteriors against quadrature, and against the values that data were simulated from."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import ndtr, ndtri, softmax
from support import AR1, STATIC, TERMS, TIME_VARYING, counted, fitted, one, yearly

import creditrho as cr

H, LOADING = np.meshgrid(np.linspace(-4.5, 0.5, 250), np.linspace(0.002, 2.2, 220))
MEAN, RHO = H * np.hypot(1, LOADING), LOADING**2 / (1 + LOADING**2)
LOG_PRIOR = stats.norm.logpdf(H, -2, 1) + stats.halfnorm.logpdf(LOADING, scale=0.5)


def check_against_grid(fit, log_posterior):
    weights = softmax(log_posterior)
    for name, values in {"pd": ndtr(H), "rho": RHO}.items():
        draws = fit.draws(name).values
        assert draws.mean() == pytest.approx((weights * values).sum(), abs=0.1 * draws.std())
        below = weights[values < np.quantile(draws, 0.9)].sum()
        assert below == pytest.approx(0.9, abs=0.03)


def test_censored_and_missing_rates():
    probits = ndtri([0.004, 0.02, 0.011, 0.05])
    likelihood = sum(stats.norm.logpdf(x, MEAN, LOADING) for x in probits)
    likelihood += 2 * stats.norm.logcdf(probits[0], MEAN, LOADING)
    likelihood += stats.norm.logsf(probits[-1], MEAN, LOADING)
    fit = fitted(STATIC, yearly(a=[0.004, 0, 0.02, np.nan, -0.001, 0.011, 1, 0.05]))
    check_against_grid(fit, LOG_PRIOR + likelihood)
    assert fit.draws("factor").sel(period="2003").std() == pytest.approx(1, abs=0.06)


def test_nothing_but_zeros_with_a_floor():
    fit = fitted(cr.Model(floor=0.005), yearly(a=[0.0] * 20))
    assert fit.passed
    check_against_grid(fit, LOG_PRIOR + 20 * stats.norm.logcdf(ndtri(0.005), MEAN, LOADING))


def test_rates_without_any_spread_are_refused():
    with pytest.raises(cr.InputError, match="one and the same rate"):
        fitted(cr.Model(obligors="large"), yearly(a=[0.01, 0, 0.01, 0]))


@pytest.mark.parametrize("defaults", [[0, 0, 0, 0, 0], [2, 0, 7, 1, 3]])
def test_counts(defaults):
    factor = np.linspace(-6, 6, 121)
    pds = ndtr(MEAN[..., None] + LOADING[..., None] * factor)
    weights = softmax(-0.5 * factor**2)
    likelihood = sum(np.log((pds**d * (1 - pds) ** (120 - d)) @ weights + 1e-300) for d in defaults)
    check_against_grid(fitted(STATIC, counted(defaults, 120)), LOG_PRIOR + likelihood)


def test_priors_on_pd_and_rho():
    rates = [0.004, 0.02, 0.011, 0.05]
    prior = stats.beta.logpdf(ndtr(H), 2, 60) + stats.norm.logpdf(H)
    prior += stats.beta.logpdf(RHO, 3, 15) + np.log(2 * LOADING / (1 + LOADING**2) ** 2)
    model = cr.Model(priors={"pd": "Beta(2, 60)", "rho": cr.Prior("Beta", alpha=3, beta=15)})
    likelihood = sum(stats.norm.logpdf(x, MEAN, LOADING) for x in ndtri(rates))
    check_against_grid(fitted(model, yearly(a=rates)), prior + likelihood)


def test_a_fixed_pd():
    rates, loading = [0.004, 0.02, 0.011, 0.05], LOADING[:, 0]
    mean = ndtri(0.015) * np.hypot(1, loading)
    log_posterior = sum(stats.norm.logpdf(x, mean, loading) for x in ndtri(rates)) - 2 * loading**2
    # With the usual draws, the tolerance would be only two Monte Carlo errors.
    fit = fitted(cr.Model(threshold=cr.FixedPD(0.015)), yearly(a=rates), draws=10_000)
    assert one(fit.intervals("pd"), "upper") == pytest.approx(0.015)
    assert fit.draws("rho").mean() == pytest.approx(softmax(log_posterior) @ RHO[:, 0], abs=0.006)


@pytest.mark.parametrize("model", [STATIC, AR1], ids=lambda model: model.name)
@pytest.mark.parametrize(("obligors", "periods"), [(50, 20), (10**4, 20), (10**7, 20), (500, 5)])
def test_pools_of_every_size_pass(model, obligors, periods):
    truth = {"pd": 0.01, "rho": 0.1, "theta": 0.6}
    assert fitted(model, AR1.simulate(truth, periods, obligors=obligors, seed=0)).passed


def test_no_default_at_all_passes_and_is_called_prior():
    with pytest.warns(cr.PriorDominatedWarning, match="rho"):
        assert AR1.fit(counted([0] * 20, 1000), seed=1, time_limit=100).passed


def test_every_part_at_once_recovers_the_truth_from_counts(macro):
    model = cr.Model(threshold=cr.Macro(TERMS), correlation=cr.Recursive(2), factor=cr.AR1())
    truth = {"theta": 0.5, "alpha2": 0.02, f"beta[{TERMS[0]}]": -15, f"beta[{TERMS[1]}]": -8}
    periods = pd.period_range("1995Q1", "2019Q3", freq="Q")
    parameters = truth | {"pd": 0.02, "rho": 0.03, "alpha1": 0.2}
    history = model.simulate(parameters, periods, obligors=50_000, macro=macro, seed=0)
    fit = fitted(model, history, macro=macro)
    assert fit.passed
    for name, value in (truth | {"rho_rest": 0.03}).items():
        assert 0.001 < (fit.draws(name) < value).mean() < 0.999, name


def test_the_reported_paths_obey_the_papers_equations(moving_fit, panel, macro):
    """Eq. 9 and 11 with k = 10, written out period by period for one draw."""
    draw = moving_fit.posterior.sel(sector="business").isel(chain=2, draw=17)
    covariates = macro[["gdp", "hpi"]].pct_change().shift(4).loc[panel.periods].to_numpy()
    thresholds = draw["beta0"].item() + covariates @ draw["beta"].values
    alphas, rho, squares = (
        [draw[f"alpha{i}"].item() for i in range(3)],
        draw["rho_rest"].item(),
        [1, 1],
    )
    for t, rate in enumerate(panel.rates["business"]):
        rho = 1 / (1 + np.exp(-10 * np.dot(alphas, [1, rho, np.mean(squares[-2:])])))
        factor = (thresholds[t] - np.sqrt(1 - rho) * ndtri(rate)) / np.sqrt(rho)
        total = (thresholds.var() + rho) / (1 + thresholds.var())
        found = [draw[name].values[t] for name in ("pd", "rho", "factor", "rho_total")]
        assert found == pytest.approx([ndtr(thresholds[t]), rho, factor, total])
        squares.append(factor**2)
    assert moving_fit.model == TIME_VARYING
