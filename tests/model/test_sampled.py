"""The compiled model, whose priors and parts are data, is the named PyMC model of `to_pymc`.

`test_plain.py` holds that in turn against the plain form.
"""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pymc.model.transform.conditioning import remove_value_transforms
from scipy.special import logit, ndtr
from support import TERMS, quietly

import creditrho as cr
from creditrho.model.preparation import prepare_all
from creditrho.model.problem import Problem
from creditrho.reading.macro.read import macro_for_terms
from creditrho.sampler.compiled.target import CompiledTarget, loaded

QUARTERS = pd.period_range("2010Q1", periods=9, freq="Q")
COUNTS = pd.DataFrame(
    np.random.default_rng(0).poisson([3, 20, 9], (9, 3)) + 1.0, QUARTERS, list("abc")
)
GAPPED = COUNTS.assign(a=[3, 0, 1, np.nan, 9, 2, 0, 5, 4])
DATA = {
    "exact": (cr.History.from_rates(COUNTS / 300, horizon="year"), "large"),
    "censored": (cr.History.from_rates(GAPPED / 300, horizon="year"), "large"),
    "all censored": (cr.History.from_rates(COUNTS.assign(a=0) / 300, horizon="year"), "large"),
    "pooled": (cr.History.from_rates(GAPPED / 300, horizon="year"), {"a": "infer", "b": 200}),
    "counts": (cr.History.from_counts(GAPPED, 0 * GAPPED + 300, horizon="period"), None),
}
MACRO, AR1, FIRST_SLOPE = cr.Macro(TERMS), cr.AR1(), f"beta[{TERMS[0]}]"
OWN_TERMS = cr.Macro({"a": TERMS[1:], "b": TERMS, "c": []})
EVERY_PART = cr.Model(threshold=MACRO, correlation=cr.Recursive(2), factor=AR1)
CASES = {
    "static": (cr.Model(), "exact"),
    "one-sided": (cr.Model(factor=AR1, floor=0.001), "all censored"),
    "every part, rates": (EVERY_PART, "censored"),
    "every part, counts": (EVERY_PART, "counts"),
    "empirical": (cr.Model(factor=AR1, priors="empirical"), "pooled"),
    "stable": (
        cr.Model(
            correlation=cr.Recursive(3, "stable"),
            priors={"a2": "Exponential(4)", "h": "StudentT(4, -2, 0.7)"},
        ),
        "counts",
    ),
    "free": (
        cr.Model(
            threshold=cr.FixedPD(0.02),
            correlation=cr.Recursive(1, "free"),
            priors={"loading": "Gamma(2, 6)"},
        ),
        "exact",
    ),
    "shares": (
        cr.Model(
            threshold=MACRO,
            factor=AR1,
            priors={
                "pd": "Beta(1, 30)",
                "rho": "Uniform(0.01, 0.6)",
                FIRST_SLOPE: "HalfNormal(1)",
                "theta": "Uniform(-1, 1)",
            },
        ),
        "counts",
    ),
    "bounded": (
        cr.Model(
            threshold=MACRO,
            factor=AR1,
            priors={"h": "Uniform(-4, -1)", "loading": "Beta(2, 4)", "beta": "Laplace(0.1, 0.3)"},
        ),
        "exact",
    ),
    "global": (cr.JointModel(), "censored"),
    "hierarchies": (cr.JointModel(factor=AR1, pool_rho=True, smooth_pd=True), "counts"),
    "joint macro": (cr.JointModel(threshold=MACRO, factor=AR1, priors="empirical"), "pooled"),
    "common with noise": (cr.JointModel(dependence="common", factor=AR1), "pooled"),
    "shared theta": (cr.JointModel(factor=AR1, theta="shared"), "counts"),
    "theta of either sign": (
        cr.JointModel(factor=AR1, priors={"theta": "Uniform(-1, 1)"}),
        "censored",
    ),
    "joint recursion": (
        cr.JointModel(correlation=cr.Recursive(2, "stable"), factor=AR1),
        "censored",
    ),
    "pooled slopes": (
        cr.JointModel(
            threshold=replace(OWN_TERMS, memory=True),
            pool_slopes=True,
            priors={FIRST_SLOPE: "negative"},
        ),
        "counts",
    ),
    "own terms": (cr.JointModel(threshold=OWN_TERMS), "counts"),
    "own terms, alone": (cr.Model(threshold=OWN_TERMS), "exact"),
    "memory": (cr.Model(threshold=cr.Macro(TERMS, memory=True), factor=AR1), "censored"),
    "memory and signs": (
        cr.Model(
            threshold=cr.Macro(TERMS, memory=True),
            correlation=cr.Recursive(2),
            priors={
                FIRST_SLOPE: "negative",
                f"beta[{TERMS[1]}]": "positive",
                "memory": "Beta(3, 2)",
            },
        ),
        "counts",
    ),
    "joint memory": (
        cr.JointModel(threshold=replace(OWN_TERMS, memory=True), factor=AR1),
        "pooled",
    ),
    "common": (cr.JointModel(dependence="common"), "counts"),
    "any correlation": (cr.JointModel(dependence="free", eta=2), "exact"),
}


@pytest.fixture(scope="module", autouse=True)
def compiled_first():
    """The sampler's code must be compiled as usual, before a test turns the compilers off."""
    loaded()


@pytest.mark.parametrize("name", CASES)
@pytest.mark.usefixtures("uncompiled")
def test_what_is_sampled_has_the_pymc_models_log_density(name):
    model, (history, obligors) = CASES[name][0], DATA[CASES[name][1]]
    model, history = (
        replace(model, obligors=obligors),
        history.select(None if model.is_joint else "a"),
    )
    with quietly():
        macro = macro_for_terms("example:macro", model.terms, QUARTERS)
        problem = Problem(model, prepare_all(model, history, macro)[0])
        named = model.to_pymc(history, macro="example:macro")
    target, rng = CompiledTarget(problem), np.random.default_rng(0)
    starts = problem.coordinates.variables | {"latent": problem.start["latent"]}
    edges = np.cumsum([len(each) for each in starts.values()])[:-1]
    # Only the sampled model of several sectors turns their levels and their loadings together.
    slots = {"h": "h", "logit_pd": "h", "loading": "loading", "sector_loading": "loading"}
    is_turned = {"h": problem.has_global_factor, "loading": not model.pool_rho}
    turned = [n for n in slots if model.is_joint and n in starts and is_turned.get(n, True)]
    named = remove_value_transforms(named, [named[name] for name in turned]) if turned else named
    logp = named.compile_logp(mode="FAST_COMPILE")

    def turned_values(points, name):
        values = target.evaluate(points)[1][:, problem.coordinates.rows(slots[name])]
        return logit(ndtr(values)) if name == "logit_pd" else values

    def pymc_logp(point):
        pieces, log_jacobian = dict(zip(starts, np.split(point, edges), strict=True)), 0
        for name in turned:
            steps = 1e-3 * np.split(np.eye(len(point)), edges)[list(starts).index(name)]
            near, far = (
                turned_values(point + k * steps, name) - turned_values(point - k * steps, name)
                for k in (1, 2)
            )
            pieces[name] = turned_values(point[None], name)[0]
            log_jacobian += np.linalg.slogdet((8 * near - far) / 12e-3)[1]
        values = {
            named.rvs_to_values[v].name: pieces[v.name].reshape([-1] * v.ndim)
            for v in named.free_RVs
        }
        return logp(values) + log_jacobian

    for _ in range(3):
        point, step = target.start + rng.normal(0, 0.3, (2, len(target.start)))
        step = 1e-6 * (step - target.start)
        compiled, gradient = target.logp_and_gradient(point)
        assert compiled == pytest.approx(pymc_logp(point), rel=1e-10)
        change = pymc_logp(point + step) - pymc_logp(point - step)
        assert 2 * gradient @ step == pytest.approx(change, rel=1e-4)


def test_a_recursion_that_does_not_come_to_rest_has_no_density():
    model = cr.Model(correlation=cr.Recursive(1, "free"))
    problem = Problem(model, prepare_all(model, DATA["exact"][0].select("a"), None)[0])
    target = CompiledTarget(problem)
    points = np.tile(target.start, (2, 1))
    points[1, list(problem.coordinates.variables).index("a1")] = 10_000
    assert np.isfinite(target.evaluate(points)[0]).tolist() == [True, False]
