"""The models, and the Vasicek distribution, as plain PyMC."""

import runpy

import numpy as np
import pymc as pm
import pytest
from support import AR1, ROOT, counted, fitted, without_compiling, yearly

import creditrho as cr
from creditrho.theory import vasicek


@pytest.mark.filterwarnings("ignore")
@pytest.mark.study
def test_plain_pm_sample_gives_the_same_posterior():
    history = counted([3, 9, 14, 6, 2, 0, 4, 11, 19, 7], 500)
    with AR1.to_pymc(history):
        idata = pm.sample(1000, chains=2, cores=1, random_seed=1, progressbar=False)
    own = fitted(AR1, history)
    for name in ("pd", "rho", "theta"):
        median = idata.posterior[name].median().item()
        assert (own.draws(name) < median).mean() == pytest.approx(0.5, abs=0.06)


@pytest.mark.study
@pytest.mark.filterwarnings("ignore")
def test_a_file_runs_as_a_script(capsys):
    runpy.run_path(ROOT / "models" / "static.py", run_name="__main__")
    assert "passed" in capsys.readouterr().out


@pytest.mark.slow
def test_pytensors_python_mode_compiles_the_kernels_to_the_same_density():
    model = AR1.to_pymc(counted([3, 9, 14, 6, 2, 0], 500))
    logp, point = model.compile_logp(mode="FAST_COMPILE"), model.initial_point()
    with without_compiling():
        expected = logp(point)
    assert logp(point) == pytest.approx(expected, rel=1e-10)


@pytest.mark.usefixtures("uncompiled")
def test_several_sectors_become_sub_models():
    model = AR1.to_pymc(yearly(a=[0.01, 0.02, 0.03], b=[0.02, 0, 0.04]))
    assert {"a::rho", "b::rho", "b::latent"} <= set(model.named_vars)


@pytest.mark.usefixtures("uncompiled")
def test_the_vasicek_distribution():
    distribution, rates = cr.Vasicek.dist(0.02, 0.1), np.array([0.001, 0.02, 0.3])
    cdf = vasicek.cdf(rates[:2], 0.02, 0.1)

    def value(expression):
        return expression.eval(mode="FAST_COMPILE")

    assert value(pm.logp(distribution, rates)) == pytest.approx(vasicek.logpdf(rates, 0.02, 0.1))
    assert value(pm.logp(distribution, np.array([0.0, 1.2]))).tolist() == [-np.inf, -np.inf]
    assert np.exp(value(pm.logcdf(distribution, rates[:2]))) == pytest.approx(cdf)
    assert value(pm.icdf(distribution, cdf)) == pytest.approx(rates[:2])
    draws = pm.draw(cr.Vasicek.dist(0.02, 0.1, size=100_000), random_seed=0, mode="FAST_COMPILE")
    assert draws.mean() == pytest.approx(0.02, rel=0.01)
    assert (draws < 0.02).mean() == pytest.approx(cdf[1], abs=0.005)
