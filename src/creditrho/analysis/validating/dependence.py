"""The correlation and persistence that a back-test assumes: given, Basel's, or a posterior."""

from collections.abc import Mapping, Sequence
from numbers import Real
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.linalg import eigh_tridiagonal
from scipy.special import ndtri, softmax

from creditrho.arrays import Array
from creditrho.data.time_basis import TimeBasis
from creditrho.errors import InputError, list_names, warn
from creditrho.fitting.fit import Fit
from creditrho.posterior.record import Sector, check_equations
from creditrho.randomness import stream
from creditrho.theory.basel import basel_correlation
from creditrho.theory.default_sum import MOST_THETA

type Rho = float | str | Mapping[str, float | str]
type Theta = float | Mapping[str, float]

# Beyond this the factor's grid grows costly, and the periods already move as one.
_MOST_DRAWN_THETA = 0.99
_MOST_DRAWN_RHO = 0.95


class DefaultDependence(NamedTuple):
    """Weighted cases of rho and theta: quadrature nodes for a posterior, or one given case."""

    #: By case and period; for several sectors, then by sector.
    rhos: Array
    thetas: Array
    weights: Array

    def by_rho(self) -> tuple[Array, Array]:
        """The distinct rows of `rhos`, and their weights."""
        rhos, which = np.unique(self.rhos, axis=0, return_inverse=True)
        return rhos, np.bincount(which.ravel(), self.weights)


def given_dependence(
    rho: Rho | None, theta: Theta | None, sector: str, pds: Array
) -> DefaultDependence:
    own, persistence = (
        _of(rho, sector, "rho"),
        _of(0.0 if theta is None else theta, sector, "theta"),
    )
    if not isinstance(persistence, Real) or not 0 <= float(persistence) <= MOST_THETA:
        raise InputError(f"theta is {persistence!r}. Give a number from 0 to {MOST_THETA}.")
    if not isinstance(own, str) and (not isinstance(own, Real) or not 0 <= float(own) < 1):
        raise InputError(f"rho is {own!r}. Give a fraction below 1, or a class such as corporate.")
    rhos = basel_correlation(pds, own) if isinstance(own, str) else np.full(len(pds), own)
    return DefaultDependence(rhos[None].astype(float), np.array([float(persistence)]), np.ones(1))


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
    """Map each tested sector to the fitted sector that supplies its rho."""
    check_equations(fit)
    if fit.model.parts.factor.label not in ("", "ar1"):
        warn(
            f"The test takes the factor as a normal AR(1), with the persistence of the fit's "
            f"{fit.model.parts.factor.label} from one period to the next."
        )
    absent = [sector for sector in sectors if sector not in fit.sectors]
    if absent and len(fit.history.sectors) > 1:
        raise InputError(
            f"The fit has no draws for {list_names(absent)}, only for {list_names(fit.sectors)}. "
            "Select the others, and test these with a given rho."
        )
    return {sector: fit.sectors[0] if sector in absent else sector for sector in sectors}


def fitted_dependence(fit: Fit, sector: str, tested: TimeBasis, periods: int) -> DefaultDependence:
    return _cases(*_fitted_draws(fit, sector, tested), periods)


def shared_dependence(
    fit: Fit, sectors: Sequence[str], shares: Array, tested: TimeBasis, periods: int
) -> DefaultDependence:
    """Return the cases of several sectors, whose √rho keep in proportion to their weighted mean."""
    roots, thetas = np.stack([_fitted_draws(fit, sector, tested) for sector in sectors], axis=-1)
    cases = _cases(roots @ shares, thetas @ shares, periods)
    ratios = (roots.mean(axis=0) / (roots @ shares).mean()) ** 2
    return cases._replace(rhos=np.minimum(cases.rhos[..., None] * ratios, _MOST_DRAWN_RHO))


def _fitted_draws(fit: Fit, sector: str, tested: TimeBasis) -> tuple[Array, Array]:
    """Return the draws of √rho and of theta, for the periods that are tested."""
    own = Sector(fit, sector)
    (pds, rhos), basis = own.long_run(), own.time_basis
    drawn = np.abs(own.model.parts.factor.persistence(own.draws) + np.zeros(len(rhos)))
    if own.model.terms and own.draws["beta"].any():
        rhos, drawn = _with_macro_cycle(own, drawn, stream(fit.seed, "macro cycle", sector))
    if basis.is_part_of_year and not tested.is_part_of_year:
        (rhos, drawn), basis = basis.one_year_dependence(pds, rhos, drawn), TimeBasis("Y")
    return np.sqrt(rhos), basis.persistence_at(drawn, tested.frequency)


def _cases(root: Array, drawn: Array, periods: int) -> DefaultDependence:
    """Return Gauss quadrature nodes for the draws of √rho, and for theta given √rho."""
    roots, weights = gauss_rule(root, 5)
    thetas = np.zeros(len(roots))
    if drawn.any():
        scaled = np.arctanh(np.clip(drawn, 1e-4, _MOST_DRAWN_THETA))
        line = np.polynomial.Polynomial.fit(root, scaled, min(2, len(roots) - 1))
        offsets, shares = gauss_rule(scaled - line(root), 2)
        thetas = np.tanh(line(roots)[:, None] + offsets).clip(0, _MOST_DRAWN_THETA).ravel()
        roots, weights = roots.repeat(len(offsets)), np.outer(weights, shares).ravel()
    return DefaultDependence(np.tile(roots[:, None] ** 2, periods), thetas, weights)


def _with_macro_cycle(
    sector: Sector, theta: Array, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Return the rho and the theta of the macro swings and the factor together.

    The swings are taken as AR(1) too. A short history shows neither their full size nor their
    persistence, so both are drawn from their posterior. The persistence a has Berger and Yang's
    reference prior 1 / √(1 − a²), under which the test keeps its level.
    """
    paths, rho = ndtri(sector.long_run_path("pd")), sector.long_run_path("rho").mean(axis=1)
    path, grid = paths.mean(axis=0), np.linspace(0.005, 0.985, 99)[:, None]
    # The persistence fades across excluded periods as it does across any others.
    count, carried = len(path), grid ** np.diff(np.flatnonzero(sector.in_long_run))
    scale = np.sqrt(1 - carried**2)
    whitened, constant = (
        np.hstack([np.full_like(grid, each[0]), (each[1:] - carried * each[:-1]) / scale])
        for each in (path - path.mean(), np.ones(count))
    )
    precision = (constant**2).sum(axis=1)
    squares = (whitened**2).sum(axis=1) - (whitened * constant).sum(axis=1) ** 2 / precision
    log_density = -np.log(scale).sum(axis=1) - np.log(squares) * (count - 1) / 2
    log_density -= np.log(precision * (1 - grid[:, 0] ** 2)) / 2
    chosen = rng.choice(len(grid), len(rho), p=softmax(log_density))
    variance = squares[chosen] / rng.chisquare(count - 1, len(rho))
    spread = paths.var(axis=1) * variance / path.var()
    return (spread + rho) / (1 + spread), (spread * grid[chosen, 0] + rho * theta) / (spread + rho)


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
