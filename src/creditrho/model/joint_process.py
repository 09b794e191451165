"""The joint model run forwards in NumPy, and the correlations between its sectors."""

import numpy as np
from scipy.special import ndtri

from creditrho.model.process import Parameters
from creditrho.model.specification import Specification
from creditrho.theory.correlation import default_correlation
from creditrho.theory.vasicek import Array

PAIR_PARAMETERS = ("factor_correlation", "asset_correlation", "default_correlation")


def pair_correlations(pd: Array, rho: Array, between_factors: Array) -> dict[str, Array]:
    asset = between_factors * np.sqrt(rho[..., :, None] * rho[..., None, :])
    of_defaults = default_correlation(pd[..., :, None], pd[..., None, :], asset)
    return dict(zip(PAIR_PARAMETERS, (between_factors, asset, of_defaults), strict=True))


def correlation_root(correlation: Array) -> Array:
    """A square root of each correlation matrix; unlike Cholesky's it allows singular ones."""
    values, vectors = np.linalg.eigh(correlation)
    return vectors * np.sqrt(np.maximum(values, 0))[..., None, :]


def new_probits(specification: Specification, draws: Parameters, rng: np.random.Generator) -> Array:
    """New paths by draw, sector and period."""
    shape, factor = draws["factor"].shape, specification.parts.factor
    shocks = correlation_root(draws["factor_correlation"]) @ rng.standard_normal(shape)
    rho, noise = draws["rho"][..., None], draws.get("noise", np.zeros(1))[..., None]
    stretch = np.sqrt((1 + noise**2) / (1 - rho))
    systematic = ndtri(draws["pd"]).reshape(*shape[:-1], -1) - np.sqrt(rho) * factor.paths(
        draws, shocks
    )
    return stretch * systematic + noise * factor.paths(draws, rng.standard_normal(shape))
