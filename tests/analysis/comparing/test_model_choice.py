import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import logsumexp, ndtri
from support import AR1, MACRO, STATIC, TERMS, TIME_VARYING, fitted, one, yearly

import creditrho as cr

PERIODS = pd.period_range("1995Q1", "2019Q3", freq="Q")
BASE = {"pd": 0.02, "rho": 0.03}
SLOPES = {f"beta[{TERMS[0]}]": -15, f"beta[{TERMS[1]}]": -8}


def log_evidence(probits):
    """Of the static model, on a grid, as a density of the rates."""
    h, loading = np.meshgrid(np.linspace(-4, 0, 400), np.linspace(0.005, 1.5, 300))
    terms = stats.norm.logpdf(h, -2, 1) + stats.halfnorm.logpdf(loading, scale=0.5)
    for x in probits:
        terms = (
            terms + stats.norm.logpdf(x, h * np.hypot(1, loading), loading) - stats.norm.logpdf(x)
        )
    return logsumexp(terms)


def test_both_scores_match_quadrature_even_past_an_outlier():
    rates = STATIC.simulate(BASE, 24, seed=0).rates.squeeze().to_numpy().copy()
    rates[15] = 0.1
    fits, probits = [fitted(STATIC, yearly(a=rates), seed) for seed in (1, 2)], ndtri(rates)
    future, whole = cr.compare_models(fits, min_periods=6), log_evidence(probits)
    # The product of one-step densities is a ratio of evidences.
    expected = whole - log_evidence(probits[:6])
    assert future["elpd"].tolist() == pytest.approx([expected] * 2, abs=0.4)
    assert (future["refits"] >= 1).all()
    assert future["periods"].tolist() == [18, 18]
    expected = sum(whole - log_evidence(np.delete(probits, t)) for t in range(24))
    assert cr.compare_models(fits, method="loo")["elpd"].mean() == pytest.approx(expected, abs=0.4)


@pytest.mark.study
def test_importance_sampling_matches_refitting_for_latent_ar1_counts():
    history = AR1.simulate({"pd": 0.02, "rho": 0.1, "theta": 0.8}, 12, obligors=300, seed=0)
    expected, rng = 0, np.random.default_rng(0)
    for year in range(2008, 2012):
        past = fitted(AR1, history.select(end=year - 1)).posterior.isel(sector=0, period=-1)
        pd_, rho, theta, last = (past[n].values.ravel() for n in ("pd", "rho", "theta", "factor"))
        factor = theta * last + np.sqrt(1 - theta**2) * rng.normal(size=(50, len(rho)))
        pds = stats.norm.cdf((ndtri(pd_) - np.sqrt(rho) * factor) / np.sqrt(1 - rho))
        expected += np.log(stats.binom.pmf(history.defaults.iat[year - 2000, 0], 300, pds).mean())
    table = cr.compare_models([fitted(AR1, history), fitted(STATIC, history)], min_periods=8)
    assert one(table, "elpd", model="ar1") == pytest.approx(expected, abs=0.25)


@pytest.mark.parametrize(
    ("truth", "parameters"),
    [
        (AR1, {"theta": 0.8}),
        (MACRO, SLOPES),
        (TIME_VARYING, SLOPES | {"alpha1": 0.2, "alpha2": 0.07}),
    ],
    ids=["ar1", "macro", "time-varying"],
)
@pytest.mark.study
def test_the_generating_model_wins(macro, truth, parameters):
    history = truth.simulate(BASE | parameters, PERIODS, macro=macro, seed=0)
    models = [STATIC, AR1, MACRO] + [TIME_VARYING] * (truth is TIME_VARYING)
    table = cr.compare_models([fitted(model, history, macro=macro) for model in models])
    assert one(table, "model", rank=1) == truth.name
    assert one(table, "difference", model="static") < -2 * one(
        table, "difference_se", model="static"
    )


def test_invalid_comparisons_are_refused(static_fit, moving_fit, panel):
    with pytest.raises(cr.InputError, match="would leak"):
        cr.compare_models([static_fit, moving_fit], method="loo")
    other = fitted(STATIC, cr.read(panel.select("business"), lgd=0.5))
    with pytest.raises(cr.InputError, match="differ in the data of 'business' for 1990Q1"):
        cr.compare_models([static_fit, other])


def test_selection_finds_the_true_term(macro):
    model = cr.Model(threshold=cr.Macro(TERMS[:1]))
    history = model.simulate(BASE | {f"beta[{TERMS[0]}]": -25}, PERIODS, macro=macro, seed=0)
    terms = ["prime:diff:1", TERMS[0], "hpi:growth:1"]
    table = cr.analysis.select_covariates(history, macro, terms, method="loo")
    assert table.loc[table["selected"], "term"].tolist() == [TERMS[0]]
