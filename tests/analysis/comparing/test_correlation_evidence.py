"""Whether the correlation moves."""

import numpy as np
import pandas as pd
import pytest
from moving_correlation import RECURSION, constant, moving
from scipy import stats
from scipy.special import expit, logit, logsumexp, ndtri
from support import fed_history, fitted, quietly, thinned

import creditrho as cr


def evidence(history, model=RECURSION):
    return cr.analysis.correlation_evidence(fitted(model, history, draws=20, chains=1)).iloc[0]


def log_evidence(probits, a2, rng, count=400_000):
    """Average a plain likelihood over narrow priors, for a stable recursion of window 2."""
    h, loading = rng.normal(-2, 0.05, count), rng.uniform(0.2, 0.3, count)
    theta, m, phi = rng.uniform(0, 0.3, count), rng.uniform(-0.1, 0.1, count), rng.random(count)
    total, shift, past = 0, 0, []
    for t, probit in enumerate(probits):
        rho = expit(logit(loading**2 / (1 + loading**2)) + shift).clip(1e-12, 1 - 1e-12)
        f = (h - np.sqrt(1 - rho) * probit) / np.sqrt(rho)
        mean, variance = (theta * past[-1], 1 - theta**2) if t else (0, 1)
        if t > 1:
            mean, variance = mean * (1 + m) - m * past[-2], variance * (1 - m**2)
        total += stats.norm.logpdf(f, mean, np.sqrt(variance)) + 0.5 * np.log((1 - rho) / rho)
        past.append(f)
        shift = phi * shift + a2 * sum(each**2 - 1 for each in past[-2:]) / 2
    return logsumexp(total)


def test_the_bayes_factor_is_the_ratio_of_two_marginal_likelihoods():
    priors = {"h": "Normal(-2, 0.05)", "loading": "Uniform(0.2, 0.3)"}
    priors |= {"theta": "Uniform(0, 0.3)", "momentum": "Uniform(-0.1, 0.1)"}
    model = cr.Model(correlation=RECURSION.correlation, factor=cr.AR2(), priors=priors)
    history, rng = (
        cr.Model().simulate({"pd": 0.023, "rho": 0.06}, 16, seed=3),
        np.random.default_rng(0),
    )
    probits, a2 = ndtri(history.rates.to_numpy()[:, 0]), np.abs(rng.normal(0, 0.5, 400_000))
    expected = np.exp(log_evidence(probits, a2, rng) - log_evidence(probits, 0, rng))
    assert evidence(history, model)["bayes_factor"] == pytest.approx(expected, rel=0.1)


@pytest.mark.slow
def test_a_slow_cycle_is_no_movement_and_the_report_says_so(tmp_path):
    fit = fitted(RECURSION, constant(0, theta=0.95, momentum=0.5), draws=500)
    fit.verdicts["verdict"] = "passed"
    assert fit.intervals("alpha2")["lower"].item() > 0.01
    assert cr.analysis.correlation_evidence(fit)["bayes_factor"].item() < 3
    with quietly():
        text = cr.report(thinned(fit), tmp_path / "report.html").read_text("utf-8")
    assert "The data do not show that the correlation moves." in text
    assert "Correlation moves" not in text


@pytest.mark.parametrize("obligors", [None, pytest.param(20_000, marks=pytest.mark.slow)])
def test_a_correlation_that_moves_is_found(obligors):
    assert evidence(moving(0, obligors))["evidence"] == "moves"


@pytest.mark.study
def test_what_heavy_tails_explain_is_taken_off():
    # Against a constant correlation with normal shocks alone, this history has a factor of 30.
    assert evidence(constant(1, df=4))["bayes_factor"] < 3


@pytest.mark.slow
def test_real_sectors_agree_with_tempered_smc():
    fit = fitted(RECURSION, fed_history().select(["credit_cards", "mortgages"]), draws=20, chains=1)
    found = cr.analysis.correlation_evidence(fit).set_index("sector")["bayes_factor"]
    expected = pd.Series({"credit_cards": 150, "mortgages": 0.13})
    assert np.abs(np.log(found / expected)).max() < np.log(2.5)


def test_a_fit_without_a_recursion_is_refused(static_fit):
    with pytest.raises(cr.InputError, match="no correlation recursion to weigh"):
        cr.analysis.correlation_evidence(static_fit)
