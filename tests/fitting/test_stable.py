"""The recursion with stable persistence."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import logit
from support import TERMS, fed_history, fed_macro, fitted, one

import creditrho as cr

STABLE = cr.Model(correlation=cr.Recursive(2, "stable"))
TRUTH = {"pd": 0.02, "rho": 0.06, "phi": 0.7, "alpha2": 0.03}


@pytest.fixture(scope="module")
def fit():
    return fitted(
        STABLE, STABLE.simulate(TRUTH, pd.period_range("1900", periods=600, freq="Q"), seed=1)
    )


def test_the_path_follows_its_equation(fit):
    draw = fit.posterior.isel(chain=0, draw=0, sector=0)
    rest, phi, a2 = draw["rho_rest"].item(), draw["phi"].item(), 10 * draw["alpha2"].item()
    shift, squares = logit(draw["rho"].values) - logit(rest), draw["factor"].values ** 2
    expected = phi * shift[1:-1] + a2 * ((squares[1:-1] + squares[:-2]) / 2 - 1)
    np.testing.assert_allclose(shift[2:], expected, atol=1e-9)
    assert draw["alpha1"] == pytest.approx(phi / (10 * rest * (1 - rest)))


def test_the_posterior_and_maximum_likelihood_find_the_truth(fit):
    rows, estimates = fit.intervals("phi"), cr.classical.maximum_likelihood(STABLE, fit.history)
    assert one(rows, "lower") < TRUTH["phi"] < one(rows, "upper") < one(rows, "lower") + 0.6
    assert one(estimates, "estimate", parameter="phi") == pytest.approx(one(rows), abs=0.1)


def test_forecasts_return_to_rest_and_contributions_add_up(fit):
    rho = cr.forecast(fit, 40).query("parameter == 'rho'")["median"].iloc[-1]
    assert rho == pytest.approx(one(fit.intervals("rho_rest")), rel=0.25)
    rows = cr.analysis.contributions(fit, draws=20).groupby("period")
    np.testing.assert_allclose(rows["mean"].sum(), rows["realised"].first())


@pytest.mark.slow
def test_the_feds_mortgages_give_the_papers_persistence():
    model = cr.load_model("time-varying", covariates=TERMS, window=2, persistence="stable")
    fit = fitted(model, fed_history().select("mortgages"), macro=fed_macro())
    assert fit.passed
    assert one(fit.intervals("alpha1")) == pytest.approx(1.36, abs=0.25)
    assert one(fit.intervals("alpha2")) == pytest.approx(0.019, abs=0.003)


def test_the_warning_on_bounded_persistence_points_here(moving_fit, tmp_path):
    assert (
        "stable"
        in cr.report(moving_fit, tmp_path / "report.html").read_text("utf-8").split("<h2>")[-1]
    )
