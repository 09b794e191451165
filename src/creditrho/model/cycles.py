"""The AR(1) paths that move one sector, found from its draws, whatever the kind of fit.

A factor is one such path, or a mix of the global factor and a path of the sector's own. Beside one
common factor, a sector's rates have noise, which is a further path in units of its sd.
"""

from typing import Any, NamedTuple

import numpy as np

from creditrho.model.cells import EXACT
from creditrho.model.parts.factor import Factor, ar1_paths, ar1_shocks
from creditrho.model.parts.part import Values
from creditrho.model.parts.threshold import thresholds
from creditrho.model.series import Series
from creditrho.theory.vasicek import Array, conditional_probit


class Cycle(NamedTuple):
    """A standard normal AR(1) path by draw and period, and its weight, which broadcasts to that."""

    weight: Any
    theta: Any
    path: Array

    def fresh_sd(self) -> Array:
        """Return the sd of what is new in each period, with the weight."""
        is_first = np.arange(self.path.shape[-1]) == 0
        return self.weight * np.where(
            is_first, 1, np.sqrt(1 - np.asarray(self.theta)[..., None] ** 2)
        )


def thetas(law: Factor, draws: Values) -> tuple[Any, Any]:
    """Return the persistence of the global factor, and that of the sector's own path or noise."""
    theta = law.persistence(draws)
    return draws.get("global_theta", theta), draws.get("own_theta", theta)


def factor_cycles(law: Factor, draws: Values) -> list[Cycle]:
    """Return the paths whose weighted sum is the factor. Any global one comes first."""
    (shared, own), factor = thetas(law, draws), draws["factor"]
    if "global_loading" not in draws or "global_factor" not in draws:
        return [Cycle(1.0, shared, factor)]
    share, path = draws["global_loading"][..., None], draws["global_factor"]
    weight = np.sqrt(np.maximum(1 - share**2, 1e-12))
    return [Cycle(share, shared, path), Cycle(weight, own, (factor - share * path) / weight)]


def new_factor(law: Factor, draws: Values, shocks: Array, rng: np.random.Generator) -> Array:
    """Return new paths. The shocks are the global factor's if it has a loading, or else its own."""
    shared, own = thetas(law, draws)
    if "global_loading" not in draws:
        return ar1_paths(shared, shocks)
    share, path = (
        draws["global_loading"][..., None],
        ar1_paths(own, rng.standard_normal(shocks.shape)),
    )
    return share * ar1_paths(shared, shocks) + np.sqrt(1 - share**2) * path


def factor_onwards(
    law: Factor,
    draws: Values,
    t: int,
    count: int,
    rng: np.random.Generator,
    shocks: Array | None = None,
) -> Array:
    """Carry the factor on from period t. A stationary path runs backwards as it does forwards.

    Any given `shocks` are those of the first of its cycles.
    """
    factor = np.zeros((len(draws["factor"]), count))
    for weight, theta, path in factor_cycles(law, draws):
        fresh, shocks = rng.standard_normal(factor.shape) if shocks is None else shocks, None
        factor += weight * ar1_paths(theta, np.column_stack([path[:, t], fresh]))[:, 1:]
    return factor


def systematic_probit(series: Series, draws: Values) -> Array:
    """Return the probit PD without noise, in the periods of the draws."""
    factor = draws["factor"]
    threshold = thresholds(draws, series)[..., : factor.shape[-1]]
    return conditional_probit(threshold, draws["rho"].reshape(len(factor), -1), factor)


def shown_noise(series: Series, draws: Values) -> Array:
    """Return the noise by draw and period where an exact rate shows it, and NaN elsewhere."""
    if "noise" not in draws:
        return np.full(draws["factor"].shape, np.nan)
    noise, known = draws["noise"][:, None], series.take(slice(draws["factor"].shape[-1]))
    left = known.value - np.hypot(1, noise) * systematic_probit(series, draws)
    return np.where(known.kind == EXACT, left / noise, np.nan)


def with_noise(
    probit: Array,
    draws: Values,
    law: Factor,
    rng: np.random.Generator,
    shown: Array | float = np.nan,
) -> Array:
    """Add noise to systematic probits. It is drawn, period by period, wherever `shown` is NaN."""
    if "noise" not in draws:
        return probit
    noise, path = draws["noise"][..., None], rng.standard_normal(probit.shape)
    shown, theta = np.broadcast_to(shown, probit.shape), thetas(law, draws)[1]
    for t in range(probit.shape[-1]):
        if t:
            path[..., t] = theta * path[..., t - 1] + np.sqrt(1 - theta**2) * path[..., t]
        path[..., t] = np.where(np.isnan(shown[..., t]), path[..., t], shown[..., t])
    return np.hypot(1, noise) * probit + noise * path


def surprises(law: Factor, series: Series, draws: Values) -> Array:
    """Return each period's surprise, which is standard normal under the model. A low one is bad."""
    cycles = factor_cycles(law, draws)
    if "noise" in draws:
        noise, rho = draws["noise"][:, None], draws["rho"].reshape(len(draws["noise"]), -1)
        cycles = [cycles[0]._replace(weight=np.hypot(1, noise) * np.sqrt(rho / (1 - rho)))]
        cycles.append(Cycle(noise, thetas(law, draws)[1], -shown_noise(series, draws)))
    shocks = [ar1_shocks(cycle.theta, cycle.path) for cycle in cycles]
    if len(cycles) == 1:
        return shocks[0]
    first, second = (cycle.fresh_sd() for cycle in cycles)
    # Where no rate shows the noise, the surprise is the factor's alone.
    return np.where(
        np.isnan(shocks[1]),
        shocks[0],
        (first * shocks[0] + second * shocks[1]) / np.hypot(first, second),
    )
