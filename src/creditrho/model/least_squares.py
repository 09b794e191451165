"""Rough estimates by regression, from which sampling and optimisation start."""

import math

import numpy as np
from scipy.special import ndtr

from creditrho.arrays import Array
from creditrho.model.memory import standardised_terms
from creditrho.model.parts.part import NUMPY
from creditrho.model.series import Series
from creditrho.theory.vasicek import rho_of

type Rough = tuple[dict[str, float], Array, Array]

_MEMORIES = np.array([0.1, 0.3, 0.5, 0.7, 0.8, 0.9, 0.95])


def least_squares(series: Series) -> Rough:
    """Return rough parameter values, and the mean and covariance of the slopes."""
    if series.lead_in is None:
        return _regression(series, series.standardised)
    fits = [_regression(series, each.T) for each in standardised_terms(series, _MEMORIES, NUMPY)[0]]
    best = int(np.argmin([guesses["loading"] for guesses, _, _ in fits]))
    guesses, slopes, covariance = fits[best]
    return guesses | {"memory": _MEMORIES[best]}, slopes, covariance


def _regression(series: Series, terms: Array) -> Rough:
    probit, design = series.rough_probit[series.observed], (terms * series.uses)[series.observed]
    if not len(probit):
        # A grade without any data starts from a PD of about 2%.
        probit, design = np.array([-2.3, -1.7]), np.zeros((2, design.shape[1]))
    centred, gram, ridge = probit - probit.mean(), design.T @ design, np.eye(design.shape[1])
    slopes = np.linalg.solve(gram + 4 * (centred.var() + 1e-4) * ridge, design.T @ centred)
    loading = max(float((centred - design @ slopes).std()), 0.03)
    h = float(probit.mean()) / math.hypot(1, loading)
    guesses = {"h": h, "pd": float(ndtr(h)), "loading": loading}
    guesses["rho"] = rho_of(loading)
    return guesses, slopes, np.linalg.inv(gram / loading**2 + 4 * ridge)
