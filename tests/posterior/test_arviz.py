"""`fit.idata` in ArviZ: whole, by sector, and from a file."""

import subprocess
import sys

import arviz as az
import matplotlib.pyplot as plt
import numpy as np
import pytest
from scipy import stats
from support import AR1, ROOT, STATIC, fitted, slow_except, yearly

import creditrho as cr

pytestmark = pytest.mark.filterwarnings(
    "ignore:Estimated shape parameter", "ignore:DataTree.ds is deprecated"
)
GROUPS = ("observed_data", "posterior_predictive", "log_likelihood")


@pytest.fixture(scope="module")
def history():
    """With zeros, a late start and a gap."""
    rates = cr.datasets.moodys().select(["Baa", "B"]).rates.copy()
    rates.iloc[[0, 1, 2, 12], 1] = np.nan
    return cr.read(rates, unit="fraction")


@pytest.fixture(scope="module")
def ragged_fit(history):
    return fitted(STATIC, history)


@pytest.mark.parametrize(
    "name",
    slow_except(
        ["ragged_fit", "moving_fit", "awkward_fit", "joint_fit"], "ragged_fit", "joint_fit"
    ),
)
@pytest.mark.filterwarnings("ignore:.*looks? (to be )?discrete|Detected at least one discrete")
def test_the_predictive_plots_draw(request, name):
    fit = request.getfixturevalue(name)
    for idata in (fit.idata, fit.idata.sel(sector=fit.sectors[1])):
        assert "predictive_dist" in az.plot_ppc_dist(idata, num_samples=5).viz.children
        if name != "joint_fit":
            assert "ecdf_lines" in az.plot_loo_pit(idata).viz.children
        plt.close("all")


def test_one_sector_is_scored_as_if_fitted_alone(ragged_fit, history):
    alone, idata = fitted(STATIC, history.select("B")).idata, ragged_fit.idata
    for chosen in (
        idata.sel(sector="B"),
        idata.sel({"sector": ["B"]}),
        idata.sel(sector="B", drop=True),
        idata.isel(sector=1),
        idata.sel(chain=[0, 1, 2, 3]).sel(sector="B"),
    ):
        for group in GROUPS:
            assert np.array_equal(chosen[group]["rate"], alone[group]["rate"])
    assert az.loo(idata.sel(sector="B")).elpd == pytest.approx(az.loo(alone).elpd)
    assert idata.sel(period="1971")["observed_data"]["sector"].values.tolist() == ["Baa"]
    assert idata["observed_data"].sizes["observation"] == 32 + 28


def test_a_fit_of_format_1_gets_replicates():
    idata = cr.load(ROOT / "tests" / "fixtures" / "format_1" / "every_part.nc").idata.sel(
        sector="$b$"
    )
    defaults = idata["posterior_predictive"]["defaults"]
    assert defaults.shape == idata["log_likelihood"]["defaults"].shape == (4, 20, 8)
    assert ((defaults % 1 == 0) & (defaults >= 0) & (defaults <= 500)).all()


def test_replicates_are_zero_as_often_as_the_likelihood_says(ragged_fit):
    idata = ragged_fit.idata.sel(sector="Baa")
    zero = idata["observed_data"]["rate"].values == 0
    chance = np.exp(idata["log_likelihood"]["rate"].values[..., zero]).mean()
    share = (idata["posterior_predictive"]["rate"].values[..., zero] == 0).mean()
    assert share == pytest.approx(chance, abs=0.01)


def test_censoring_leaves_every_observation_among_its_replicates():
    history = yearly(a=[0.02, -0.001, 0.001, 0.3, 1, 0.04, 0.01, 0])
    idata = fitted(cr.Model(floor=0.005), history).idata
    assert idata["observed_data"]["rate"].values[[1, 4]].tolist() == [0, 1]
    rates = idata["posterior_predictive"]["rate"].values
    assert not (rates[..., 2] == 0).any()
    assert {0, 1} <= set(rates[..., 1].ravel())
    assert not ((rates[..., 1] > 0) & (rates[..., 1] < 0.005)).any()


def test_loo_pit_is_uniform_and_independent_under_a_persistent_factor():
    history = AR1.simulate({"pd": 0.02, "rho": 0.1, "theta": 0.9}, 150, seed=0)
    pit = az.loo_pit(fitted(AR1, history).idata)["rate"].values
    assert stats.kstest(pit, "uniform").pvalue > 0.001
    assert abs(np.corrcoef(pit[1:], pit[:-1])[0, 1]) < 3 / np.sqrt(len(pit))


@pytest.mark.slow
def test_arviz_alone_scores_a_file(ragged_fit, tmp_path):
    idata = ragged_fit.idata.sel(sector="B")
    idata.to_netcdf(tmp_path / "B.nc")
    code = "import sys, arviz as az; print(az.loo(az.from_netcdf('B.nc')).elpd)"
    code += "; assert 'creditrho' not in sys.modules"
    output = subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, timeout=100)
    assert float(output) == pytest.approx(az.loo(idata).elpd)
