"""The correlation and persistence that a back-test assumes: given, Basel's, or a posterior."""

import warnings
from collections.abc import Mapping
from numbers import Real
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.linalg import eigh_tridiagonal

from creditrho.data.history import PERIODS_PER_YEAR
from creditrho.errors import DataWarning, InputError, list_names
from creditrho.fitting.fit import Fit
from creditrho.posterior.record import Sector, check_equations
from creditrho.theory.basel import basel_correlation
from creditrho.theory.default_sum import MOST_THETA
from creditrho.theory.vasicek import Array

type Rho = float | str | Mapping[str, float | str]
type Theta = float | Mapping[str, float]

# Beyond this the factor's grid grows costly, and the periods already move as one.
_MOST_DRAWN_THETA = 0.99


class Dependence(NamedTuple):
    """Weighted cases, which stand for a posterior; or a single one."""

    #: By case and period.
    rhos: Array
    thetas: Array
    weights: Array

    def by_rho(self) -> tuple[Array, Array]:
        """The distinct rows of `rhos`, and their weights."""
        rhos, which = np.unique(self.rhos, axis=0, return_inverse=True)
        return rhos, np.bincount(which.ravel(), self.weights)


def given_dependence(rho: Rho | None, theta: Theta | None, sector: str, pds: Array) -> Dependence:
    own, persistence = (
        _of(rho, sector, "rho"),
        _of(0.0 if theta is None else theta, sector, "theta"),
    )
    if not isinstance(persistence, Real) or not 0 <= float(persistence) <= MOST_THETA:
        raise InputError(f"theta is {persistence!r}. Give a number from 0 to {MOST_THETA}.")
    if not isinstance(own, str) and (not isinstance(own, Real) or not 0 <= float(own) < 1):
        raise InputError(f"rho is {own!r}. Give a fraction below 1, or a class such as corporate.")
    rhos = basel_correlation(pds, own) if isinstance(own, str) else np.full(len(pds), own)
    return Dependence(rhos[None].astype(float), np.array([float(persistence)]), np.ones(1))


def _of(given: object, sector: str, name: str) -> object:
    if not isinstance(given, Mapping | pd.Series):
        return given
    by_name = {str(each): value for each, value in given.items()}
    if sector not in by_name:
        raise InputError(
            f"No {name} is given for {sector}, only for {list_names(by_name)}. Add it."
        )
    return by_name[sector]


def fitted_sectors(fit: Fit, sectors: list[str]) -> dict[str, str]:
    """For each sector, the fit's whose posterior it takes."""
    check_equations(fit)
    absent = [sector for sector in sectors if sector not in fit.sectors]
    if absent and len(fit.history.sectors) > 1:
        raise InputError(
            f"The fit has no draws for {list_names(absent)}, only for {list_names(fit.sectors)}. "
            "Select the others, and test these with a given rho."
        )
    if absent:
        message = f"{list_names(absent)}: rho is that of the fit's only sector, {fit.sectors[0]}."
        warnings.warn(message, DataWarning, stacklevel=3)
    return {sector: fit.sectors[0] if sector in absent else sector for sector in sectors}


def fitted_dependence(fit: Fit, sector: str, frequency: str, periods: int) -> Dependence:
    """A Gauss rule for the draws of √rho, and for what that leaves open of theta."""
    own = Sector(fit, sector)
    root = np.sqrt(own.long_run()[1])
    roots, weights = gauss_rule(root, 5)
    thetas = np.zeros(len(roots))
    if "theta" in own.draws:
        power = PERIODS_PER_YEAR[fit.history.frequency] / PERIODS_PER_YEAR[frequency]
        drawn = np.clip(np.abs(own.draws["theta"]) ** power, 1e-4, _MOST_DRAWN_THETA)
        scaled = np.arctanh(drawn)
        line = np.polynomial.Polynomial.fit(root, scaled, min(2, len(roots) - 1))
        offsets, shares = gauss_rule(scaled - line(root), 2)
        thetas = np.tanh(line(roots)[:, None] + offsets).clip(0, _MOST_DRAWN_THETA).ravel()
        roots, weights = roots.repeat(len(offsets)), np.outer(weights, shares).ravel()
    return Dependence(np.tile(roots[:, None] ** 2, periods), thetas, weights)


def gauss_rule(draws: Array, count: int) -> tuple[Array, Array]:
    """Nodes and weights with the draws' first 2·count − 1 moments (Golub and Welsch)."""
    diagonal, beside = [], [0.0]
    before, now = np.zeros(len(draws)), np.full(len(draws), len(draws) ** -0.5)
    for _ in range(count):
        diagonal.append(now**2 @ draws)
        following = (draws - diagonal[-1]) * now - beside[-1] * before
        beside.append(float(np.linalg.norm(following)))
        if beside[-1] < 1e-9:
            break
        before, now = now, following / beside[-1]
    nodes, vectors = eigh_tridiagonal(np.array(diagonal), np.array(beside[1:-1]))
    return nodes, vectors[0] ** 2
