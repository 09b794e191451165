"""The models, and the Vasicek distribution, as plain PyMC."""

import numpy as np
import pymc as pm
import pytest
from support import AR1, TERMS, counted, fitted, yearly

import creditrho as cr
from creditrho.model.joint_problem import JointProblem
from creditrho.model.preparation import prepare, prepare_all
from creditrho.model.sector_problem import SectorProblem
from creditrho.sampler.target import Target
from creditrho.theory import vasicek

EVERY_PART = cr.Model(threshold=cr.Macro(TERMS), correlation=cr.Recursive(2), factor=cr.AR1())


def check_agreement(problem, model):
    target, rng = Target(problem), np.random.default_rng(0)
    values = [model.rvs_to_values[model[name]] for name in problem.start]
    logp = model.compile_logp(mode="FAST_COMPILE")
    edges = np.cumsum([value.size for value in problem.start.values()])[:-1]

    def pymc_logp(point):
        pieces = zip(values, np.split(point, edges), problem.start.values(), strict=True)
        return logp({value.name: piece.reshape(start.shape) for value, piece, start in pieces})

    for _ in range(3):
        point, step = target.start + rng.normal(0, 0.3, (2, len(target.start)))
        step = 1e-6 * (step - target.start)
        compiled, gradient = target.logp_and_gradient(point)
        assert compiled == pytest.approx(pymc_logp(point), rel=1e-10)
        change = pymc_logp(point + step) - pymc_logp(point - step)
        assert 2 * gradient @ step == pytest.approx(change, rel=1e-4)


@pytest.mark.parametrize("kind", ["rates", "counts"])
def test_what_is_sampled_has_the_pymc_models_log_density(kind, panel, macro):
    rates = panel.select("business", start=2012).rates.copy()
    rates.iloc[[3, 9], 0] = 0, np.nan
    if kind == "counts":
        rates = (800 * rates).round().set_axis(["defaults"], axis=1).assign(obligors=800)
    history = cr.read(rates)
    problem = SectorProblem(EVERY_PART, prepare(EVERY_PART, history, history.sectors[0], macro))
    check_agreement(problem, EVERY_PART.to_pymc(history, macro=macro))


def test_the_same_holds_for_the_joint_model():
    history, model = cr.datasets.moodys().select(["Baa", "Ba", "B"]), cr.JointModel()
    check_agreement(
        JointProblem(model, prepare_all(model, history, None)[0]), model.to_pymc(history)
    )


@pytest.mark.filterwarnings("ignore")
@pytest.mark.slow
def test_plain_pm_sample_gives_the_same_posterior():
    history = counted([3, 9, 14, 6, 2, 0, 4, 11, 19, 7], 500)
    with AR1.to_pymc(history):
        idata = pm.sample(1000, chains=2, cores=1, random_seed=1, progressbar=False)
    own = fitted(AR1, history)
    for name in ("pd", "rho", "theta"):
        median = idata.posterior[name].median().item()
        assert (own.draws(name) < median).mean() == pytest.approx(0.5, abs=0.06)


def test_several_sectors_become_sub_models():
    model = AR1.to_pymc(yearly(a=[0.01, 0.02, 0.03], b=[0.02, 0, 0.04]))
    assert {"a::rho", "b::rho", "b::latent"} <= set(model.named_vars)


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
