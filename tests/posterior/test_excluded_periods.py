"""Excluded periods count in no average over time."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pymc as pm
import pytest
import xarray as xr
from scipy.special import ndtr, ndtri
from support import quietly

import creditrho as cr
from creditrho.analysis.capital.pools import LoanPool, factor_correlations
from creditrho.analysis.validating.dependence import _fitted_draws
from creditrho.posterior.record import Sector

YEARS = pd.period_range("2000", periods=12, freq="Y")
TERM = np.random.default_rng(0).normal(size=12)
FACTOR = np.random.default_rng(1).normal(size=(2, 12))
#: The fifth year is a gap, and counts. The eighth and ninth are excluded.
KEPT = ~np.isin(np.arange(12), [7, 8])
SLOPES, RHO = np.array([0.2, 0.1]), 0.05
THRESHOLDS = (-2 + SLOPES[:, None] * TERM)[:, KEPT]
PD = ndtr(THRESHOLDS).mean(axis=1)
TOTAL = (THRESHOLDS.var(axis=1) + RHO) / (1 + THRESHOLDS.var(axis=1))


def known(shock, kind=cr.Model):
    """A fit whose draws are all the truth, and whose term has this value where it is excluded."""
    term = np.where(KEPT, TERM, shock)
    thresholds = -2 + SLOPES[:, None] * term
    rates = pd.DataFrame(ndtr((thresholds - RHO**0.5 * FACTOR) / (1 - RHO) ** 0.5).T, YEARS)
    rates.iloc[4] = np.nan
    history = cr.History.from_rates(rates.set_axis(["a", "b"], axis=1))
    paths = ("sector", "period")
    values = {"pd": (paths, ndtr(thresholds)), "factor": (paths, FACTOR), "rho": RHO, "beta0": -2}
    values["beta"] = ("sector", "term"), SLOPES[:, None]
    if kind is cr.JointModel:
        values |= {"global_loading": 0.5, "pd_mean": ("sector", PD), "rho_total": ("sector", TOTAL)}
    draws = xr.Dataset(values, {"sector": ["a", "b"], "period": YEARS.astype(str)})
    with quietly():
        return cr.from_pymc(
            xr.DataTree.from_dict({"posterior": draws.expand_dims(chain=2, draw=20)}),
            history.select(exclude=[(2007, 2008)]),
            model=kind(threshold=cr.Macro(["x:level:0"])),
            macro=pd.DataFrame({"x": term}, YEARS),
        )


@pytest.fixture(scope="module")
def shocked():
    return known(9)


def test_the_long_run_is_that_of_the_other_periods(shocked):
    np.testing.assert_allclose(shocked.draws("pd_mean")[0, 0], PD)
    np.testing.assert_allclose(shocked.draws("rho_total")[0, 0], TOTAL)
    np.testing.assert_allclose(np.mean(Sector(shocked, "a").long_run(), axis=1), [PD[0], TOTAL[0]])
    assert cr.compare_sectors(shocked, "pd").pairs["mean"].item() == pytest.approx(PD[0] - PD[1])
    rates = ndtr((THRESHOLDS - RHO**0.5 * FACTOR[:, KEPT]) / (1 - RHO) ** 0.5)
    np.testing.assert_allclose(cr.analysis.long_run_average(shocked)["mean"], rates.mean(axis=1))
    assert cr.analysis.long_run_average(shocked, start=2007, end=2008)["mean"].iloc[0] > 0.2


def test_an_earlier_fit_keeps_its_draws_and_gets_the_right_long_run(shocked, tmp_path):
    spread = ndtri(shocked.posterior["pd"]).var("period")
    old = shocked.posterior.assign(rho_total=(spread + RHO) / (1 + spread))
    replace(shocked, posterior=old).save(tmp_path / "fit.nc")
    fit = cr.load(tmp_path / "fit.nc")
    np.testing.assert_array_equal(fit.draws("rho_total"), old["rho_total"])
    np.testing.assert_allclose(Sector(fit, "a").long_run()[1], TOTAL[0])


def test_no_dependence_rests_on_the_terms_of_excluded_periods():
    def figures(fit):
        pools = [LoanPool(name, None, None) for name in fit.sectors]
        yield factor_correlations(fit, pools)
        yield fit.draws("default_correlation").values
        yield from _fitted_draws(fit, "a", fit.history.time_basis)

    for calm, wild in zip(*(figures(known(x, cr.JointModel)) for x in (0, 9)), strict=True):
        np.testing.assert_allclose(calm, wild)


def test_the_pymc_form_reports_the_same(shocked):
    model = shocked.model.to_pymc(shocked.history.select("a"), macro=shocked.macro, form="plain")
    pds, mean = pm.draw([model["pd"], model["pd_mean"]], random_seed=1, mode="FAST_COMPILE")
    assert mean == pytest.approx(pds[KEPT].mean())
