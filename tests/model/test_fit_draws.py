"""PyMC's posterior predictive sampling is right on the models of `to_pymc`, or it fails."""

import numpy as np
import pymc as pm
import pytest
import xarray as xr
from scipy.special import ndtri
from support import STATIC, yearly

import creditrho as cr

pytestmark = pytest.mark.usefixtures("uncompiled")

HISTORY = yearly(a=[0.01, 0.02, 0.04, 0.02, 0.01], b=[0.03, 0, 0.02, 0.05, 0.02])


def predict(draws, model, **options):
    options |= {"random_seed": 1, "progressbar": False, "compile_kwargs": {"mode": "FAST_COMPILE"}}
    return pm.sample_posterior_predictive(draws, model, **options)["posterior_predictive"]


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
