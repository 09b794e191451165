"""A user's own PyMC model as a Fit."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest
import xarray as xr
from matplotlib.figure import Figure
from support import AR1, STATIC, fitted, one, quietly, yearly

import creditrho as cr

HISTORY = yearly(a=[0.01, 0.03, 0.004, 0.02, 0], b=[0.02, 0.04, 0.03, 0.02, 0.08])


def tree(coords=None, **variables):
    rng, arrays = np.random.default_rng(0), {}
    for name, (centre, *dims) in variables.items():
        shape = (4, 500, *(len(coords[dim]) for dim in dims))
        arrays[name] = ("chain", "draw", *dims), np.multiply(centre, rng.lognormal(0, 0.1, shape))
    return xr.DataTree.from_dict({"posterior": xr.Dataset(arrays, coords)})


@pytest.fixture(scope="module")
def custom():
    draws = tree(
        {"grade": ["b", "a"]}, pd=([0.04, 0.01], "grade"), rho=([0.1, 0.2], "grade"), nu=(5,)
    )
    return cr.from_pymc(draws, HISTORY)


def test_intervals_comparisons_figures_report_and_saving(custom, tmp_path):
    assert (custom.sectors, custom.passed) == (["a", "b"], True)
    assert one(custom.intervals("pd"), sector="a") == pytest.approx(0.01, rel=0.02)
    assert cr.compare_sectors(custom).pairs["probability"].item() > 0.99
    assert (
        cr.plot.forest(custom, ax=Figure().subplots()).get_xlabel().startswith("Asset correlation")
    )
    page = cr.report(custom, tmp_path / "report.html", classes="corporate").read_text("utf-8")
    assert ">nu<" in page
    assert "Tail figures need" in page
    custom.save(tmp_path / "fit.nc")
    back = cr.load(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(back.intervals(), custom.intervals())
    assert back.model == custom.model
    assert "rho" in back.idata["posterior"]


def test_what_needs_equations_says_so(custom):
    book = pd.DataFrame(
        {"sector": ["a"], "exposure_class": "bank", "ead": 1, "lgd": 0.4, "pd": 0.01}
    )
    analysis, plot = cr.analysis, cr.plot
    for function in (
        *(cr.forecast, cr.Fit.posterior_predictive, analysis.backtest, analysis.tail_risk),
        *(analysis.predictive_checks, analysis.prior_sensitivity, analysis.pit),
        *(plot.prior_posterior, plot.loss_density),
        lambda fit: cr.compare_models([fit, fit]),
        lambda fit: cr.capital(book, fit),
    ):
        with pytest.raises(cr.InputError, match=r"needs the model's equations.*model=\.\.\."):
            function(custom)


def test_chains_that_disagree_fail():
    draws = tree(pd=(0.01,), rho=(0.1,))
    draws["posterior"]["rho"].values[0] *= 2
    with pytest.warns(cr.ConvergenceWarning, match="R-hat"):
        assert not cr.from_pymc(draws, HISTORY.select("a")).passed


def test_paths_may_have_any_labels_of_the_periods():
    for labels in (range(2000, 2005), range(5), pd.date_range("2000", periods=5, freq="YE")):
        draws = tree({"period": labels}, pd=(0.01,), rho=(np.arange(1, 6) / 10, "period"))
        rows = cr.from_pymc(draws, HISTORY.select("a")).intervals("rho")
        assert one(rows, period="2003") == pytest.approx(0.4, rel=0.02)


@pytest.mark.parametrize(
    ("draws", "model", "message"),
    [
        (tree(pd=(0.01,)), None, "lacks rho"),
        (tree(pd=(0.01,), rho=(0.1,)), None, "no dim sector"),
        (tree({"sector": ["x"]}, pd=(0.01, "sector"), rho=(0.1,)), None, "sector x"),
        (tree({"sector": ["a"]}, pd=(2, "sector"), rho=(0.1,)), None, "as a fraction"),
        (tree({"sector": ["a"]}, pd=(0.01, "sector"), rho=(0.1,)), AR1, "lacks theta"),
        (tree({"sector": ["a"]}, pd=(0.01, "sector"), rho=(0.1,), h=(-1,)), STATIC, "not what"),
    ],
)
def test_faults(draws, model, message):
    with pytest.raises(cr.InputError, match=message):
        cr.from_pymc(draws, HISTORY, model=model)


@pytest.mark.filterwarnings("ignore:The rate of a very bad year")
def test_a_named_model_gives_the_analyses_of_its_own_fit():
    own = fitted(cr.Model(obligors="large"), HISTORY)
    fit = cr.from_pymc(
        xr.DataTree.from_dict({"posterior": own.posterior[["pd", "rho"]]}), HISTORY, model=STATIC
    )
    np.testing.assert_allclose(
        fit.draws("factor").mean("draw"), own.draws("factor").mean("draw"), atol=0.1
    )
    np.testing.assert_allclose(
        cr.analysis.tail_risk(fit)["median"], cr.analysis.tail_risk(own)["median"]
    )


@pytest.mark.study
@pytest.mark.filterwarnings("ignore")
def test_sampling_the_plain_form_gives_the_posterior_of_a_fit():
    history, model = HISTORY.select("a"), cr.Model(factor=cr.AR1(), obligors="large")
    options = {"chains": 2, "cores": 1, "random_seed": 1, "progressbar": False}
    idata = pm.sample(
        2000, model=model.to_pymc(history, form="plain"), target_accept=0.9, **options
    )
    with quietly():
        plain, own = cr.from_pymc(idata, history, model=model), fitted(model, history)
    assert list(plain.posterior) == list(own.posterior)
    for name in ("pd", "rho", "theta"):
        assert (own.draws(name) < plain.draws(name).median()).mean() == pytest.approx(0.5, abs=0.07)
    assert len(cr.forecast(plain)) == len(cr.forecast(own))


def as_tree(posterior):
    return xr.DataTree.from_dict({"posterior": posterior})


def test_a_factor_of_the_opposite_sign_is_refused(static_fit, joint_fit):
    counts = fitted(AR1, STATIC.simulate({"pd": 0.02, "rho": 0.1}, 12, obligors=500, seed=1))
    for fit in (static_fit, joint_fit, counts):
        flipped = fit.posterior.assign(factor=-fit.posterior["factor"])
        with pytest.raises(cr.InputError, match="opposite sign"):
            cr.from_pymc(as_tree(flipped), fit.history, model=fit.model)
        with quietly():
            assert cr.from_pymc(as_tree(fit.posterior), fit.history, model=fit.model).passed


def test_terms_are_matched_by_label(moving_fit, macro):
    reversed_terms = moving_fit.posterior.isel(term=[1, 0])
    options = {"model": moving_fit.model, "macro": macro, "seed": moving_fit.seed}
    with quietly():
        fit = cr.from_pymc(as_tree(reversed_terms), moving_fit.history, **options)
    np.testing.assert_allclose(cr.forecast(fit)["mean"], cr.forecast(moving_fit)["mean"])
    with pytest.raises(cr.InputError, match="have the terms x, y"):
        cr.from_pymc(as_tree(reversed_terms.assign_coords(term=["x", "y"])), fit.history, **options)


def test_one_chain_does_not_pass(static_fit):
    with quietly():
        fit = cr.from_pymc(as_tree(static_fit.posterior.isel(chain=[0])), static_fit.history)
    assert not fit.passed
    assert "one chain" in fit.verdicts["reason"][0]
