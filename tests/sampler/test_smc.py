"""SMC against quadrature, on a posterior with the cliff that it is there for."""

import numpy as np
import pytest
from scipy.special import expit, ndtri
from support import fitted, one

import creditrho as cr

PD = 0.02
MODEL = cr.Model(threshold=cr.FixedPD(PD), correlation=cr.Recursive(1, "free"))


def posterior_on_a_grid(probits):
    """The paper's recursion, written out again, under the default priors."""
    ends = {"loading": (1.2, 90), "a1": (70, 200), "a2": (2, 50)}
    midpoints = ((np.arange(count) + 0.5) * end / count for end, count in ends.values())
    loading, a1, a2 = (each.ravel() for each in np.meshgrid(*midpoints))
    rest = loading**2 / (1 + loading**2)
    loading, a1, a2, rest = (each[a1 * rest * (1 - rest) < 1] for each in (loading, a1, a2, rest))
    log_weight = -0.5 * ((loading / 0.5) ** 2 + (a1 / 20) ** 2 + (a2 / 0.5) ** 2)
    rho, factor = rest, 1.0
    for probit in probits:
        logit = (2 * np.log(loading) + a1 * (rho - rest) + a2 * (factor**2 - 1)).clip(-200, 200)
        rho, sd = expit(logit), np.exp(logit / 2)
        factor = (ndtri(PD) * np.hypot(1, sd) - probit) / sd
        log_weight -= 0.5 * factor**2 + np.log(sd)
    weight = np.exp(log_weight - log_weight.max())
    return weight / weight.sum(), {"rho_rest": rest, "alpha1": a1 / 10, "alpha2": a2 / 10}


def test_free_persistence_has_the_posterior_that_quadrature_gives():
    history = MODEL.simulate({"rho": 0.08, "alpha1": 0.6, "alpha2": 0.02}, 30, seed=0)
    fit = fitted(MODEL, history)
    assert (fit.passed, one(fit.verdicts, "sampler")) == (True, "SMC")
    weight, values = posterior_on_a_grid(ndtri(history.rates.to_numpy().ravel()))
    for name, each in values.items():
        (row,), mean = fit.intervals(name).itertuples(), weight @ each
        assert row.mean == pytest.approx(mean, abs=4 * row.sd / row.ess_bulk**0.5), name
        assert row.sd == pytest.approx(np.sqrt(weight @ (each - mean) ** 2), rel=0.1), name
