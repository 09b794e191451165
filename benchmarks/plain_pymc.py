"""The models as one would write them in plain PyMC, with the same priors: the speed baseline."""

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from scipy.special import ndtri


def static(rates: np.ndarray) -> pm.Model:
    with pm.Model() as model:
        h, loading = pm.Normal("h", -2, 1), pm.HalfNormal("loading", 0.5)
        pm.Deterministic("rho", loading**2 / (1 + loading**2))
        pm.Normal("probit", h * pt.sqrt(1 + loading**2), loading, observed=ndtri(rates))
    return model


def time_varying(rates: np.ndarray, covariates: np.ndarray, window: int) -> pm.Model:
    design = (covariates - covariates.mean(axis=0)) / covariates.std(axis=0)
    probits = ndtri(rates)
    with pm.Model() as model:
        h = pm.Normal("h", -2, 1, initval=probits.mean())
        beta = pm.Normal("beta", 0, 0.5, shape=design.shape[1])
        loading = pm.HalfNormal("loading", 0.5)
        a1, a2 = pm.Uniform("a1", 0, 4), pm.HalfNormal("a2", 0.5, initval=0.05)
        rest = pm.Deterministic("rho_rest", loading**2 / (1 + loading**2))

        def step(threshold, probit, last_rho, squares, rest, a1, a2):
            shift = a1 * (last_rho - rest) + a2 * (squares.mean() - 1)
            rho = pt.sigmoid(pt.log(rest / (1 - rest)) + shift)
            factor = (threshold - pt.sqrt(1 - rho) * probit) / pt.sqrt(rho)
            return rho, pt.concatenate([squares[1:], factor[None] ** 2])

        threshold = h + design @ beta
        rho, _ = pytensor.scan(
            step,
            sequences=[threshold, pt.as_tensor(probits)],
            outputs_info=[rest, pt.ones(window)],
            non_sequences=[rest, a1, a2],
            return_updates=False,
        )
        pm.Deterministic("rho", rho)
        spread = pt.sqrt(rho / (1 - rho))
        pm.Normal("probit", threshold / pt.sqrt(1 - rho), spread, observed=probits)
    return model


def sample(model: pm.Model, **options):
    with model:
        return pm.sample(chains=4, draws=1000, random_seed=1, progressbar=False, **options)
