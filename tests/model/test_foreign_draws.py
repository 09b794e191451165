"""PyMC's posterior predictive sampling is right on the models of `to_pymc`, or it fails."""

import numpy as np
import pymc as pm
import pytest
import xarray as xr
from scipy.special import ndtri
from support import ROOT, STATIC, fitted, yearly

import creditrho as cr

HISTORY = yearly(a=[0.01, 0.02, 0.04, 0.02, 0.01], b=[0.03, 0, 0.02, 0.05, 0.02])


def predict(draws, model, **options):
    options |= {"random_seed": 1, "progressbar": False, "compile_kwargs": {"mode": "FAST_COMPILE"}}
    return pm.sample_posterior_predictive(draws, model, **options)["posterior_predictive"]


def check_refused(fit, *models):
    idata = fit.idata.isel(draw=slice(5))
    for model in models:
        for draws in (idata, idata.sel(sector=fit.sectors[0]), fit.posterior.isel(draw=[0])):
            with pytest.raises(cr.InputError, match=r"from the prior.*fit.posterior_predictive"):
                predict(draws, model)


@pytest.mark.parametrize(
    "model",
    [
        STATIC,
        cr.Model(priors={"pd": "Beta(1, 30)", "rho": "Beta(2, 20)"}),
        cr.Model(threshold=cr.FixedPD(0.02)),
    ],
    ids=["static", "priors", "fixed"],
)
def test_a_fits_draws_are_refused(model):
    one, chosen = model.to_pymc(HISTORY.select("a")), model.to_pymc(HISTORY, sector="b")
    check_refused(fitted(model, HISTORY), one, chosen, model.to_pymc(HISTORY))


def test_also_for_a_joint_model(joint_fit):
    model, idata = joint_fit.model.to_pymc(joint_fit.history), joint_fit.idata.isel(draw=slice(5))
    for draws in (idata, idata.sel(sector=["business"])):
        with pytest.raises(cr.InputError, match="from the prior"):
            predict(draws, model)
    # PyMC itself stops at one label in place of the model's list of sectors.
    with pytest.raises((TypeError, cr.InputError)):
        predict(idata.sel(sector="business"), model)


def test_also_for_a_saved_fit_and_for_models_derived_from_ours():
    fit = cr.load(ROOT / "tests" / "fixtures" / "format_1.nc")
    model = fit.model.to_pymc(fit.history, macro=fit.macro, sector="a")
    check_refused(fit, model, model.copy(), pm.do(model, {"theta": 0.5}))


def test_draws_of_the_free_variables_are_used():
    values = {"h": ndtri(0.2), "loading": 0.01}
    draws = xr.Dataset({n: (("chain", "draw"), np.full((1, 50), v)) for n, v in values.items()})
    model = STATIC.to_pymc(HISTORY, sector="a")
    predicted = predict(draws, model, freeze_vars=list(values))
    assert predicted["probit_rate"].values == pytest.approx(ndtri(0.2), abs=0.06)
    with pytest.raises(cr.InputError, match="free variables loading,"):
        predict(draws[["h"]], model)


def test_prior_predictive_sampling_still_runs():
    model, options = STATIC.to_pymc(HISTORY, sector="a"), {"mode": "FAST_COMPILE"}
    prior = pm.sample_prior_predictive(200, model, random_seed=1, compile_kwargs=options)
    assert prior["prior"]["h"].mean() == pytest.approx(-2, abs=0.3)


def test_a_model_of_named_variables_takes_a_fits_draws(static_fit):
    STATIC.to_pymc(HISTORY)
    with pm.Model() as model:
        pd, rho = pm.Beta("pd", 1, 1), pm.Beta("rho", 1, 1)
        cr.Vasicek("rate", pd=pd, rho=rho, observed=np.full(20, 0.01))
        pm.Normal("other", pm.Normal("not_in_the_fit"), observed=0.0)
    idata = static_fit.idata.sel(sector="business", draw=slice(100))
    mean = idata["posterior"]["pd"].mean().item()
    assert predict(idata, model)["rate"].mean().item() == pytest.approx(mean, rel=0.05)
