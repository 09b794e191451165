"""The paths that drive one sector's PD, found from its draws, whatever the kind of fit.

A sector's factor is either a single path, or a weighted sum of the global factor and a path that is
specific to the sector. If all sectors have one common factor, each sector's rates also have noise,
which is a further AR(1) path, measured in units of its sd.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from creditrho.arrays import Array
from creditrho.model.cells import EXACT
from creditrho.model.parts.bases import Values
from creditrho.model.parts.factor import AR1, FactorLaw
from creditrho.model.parts.part import NUMPY
from creditrho.model.process import thresholds
from creditrho.model.series import Series
from creditrho.model.specification import Specification
from creditrho.theory.vasicek import conditional_probit


def factor_paths(
    law: FactorLaw, values: Values, scores: Array, past: Sequence[Array] = ()
) -> Array:
    """Turn standard normal scores along the last axis into paths that continue any `past`."""
    shocks, paths, known = law.shock_at(values).from_scores(scores), np.empty(scores.shape), [*past]
    for t in range(scores.shape[-1]):
        mean, sd = law.moments(values, known, NUMPY)
        paths[..., t] = factor = mean + sd * shocks[..., t]
        known.append(factor)
    return paths


class Cycle(NamedTuple):
    """A path by draw and period, with its law and its weight, which broadcasts to the path."""

    weight: Any
    law: FactorLaw
    values: Values
    path: Array

    def past(self, t: int) -> list[Array]:
        """Return as many of the values before period t as its law needs."""
        return [self.path[..., s] for s in range(max(t - self.law.order, 0), t)]

    def moments(self, t: int) -> Array:
        """Return the unweighted path's mean and sd in period t, given the earlier periods."""
        found = self.law.moments(self.values, self.past(t), NUMPY)
        return np.array([np.broadcast_to(each, self.path.shape[:-1]) for each in found])

    def surprises(self) -> tuple[Array, Array]:
        """Return each period's shock as a normal score, and the shock's sd times the weight."""
        mean, sd = np.stack([self.moments(t) for t in range(self.path.shape[-1])], axis=-1)
        return self.law.shock_at(self.values).to_scores((self.path - mean) / sd), self.weight * sd


def of_cycle(which: str, draws: Values) -> dict[str, Any]:
    """Return the draws with the "global" or "own" path's values as `theta` and `momentum`."""
    own = {name: draws.get(f"{which}_{name}") for name in ("theta", "momentum")}
    return {**draws, **{name: values for name, values in own.items() if values is not None}}


def noise_theta(law: FactorLaw, draws: Values) -> Any:
    return law.persistence(of_cycle("own", draws))


def factor_cycles(law: FactorLaw, draws: Values) -> list[Cycle]:
    """Return the paths whose weighted sum is the factor. Any global one comes first."""
    shared, factor = of_cycle("global", draws), draws["factor"]
    if "global_loading" not in draws or "global_factor" not in draws:
        return [Cycle(1.0, law, shared, factor)]
    share, path = draws["global_loading"][..., None], draws["global_factor"]
    weight = np.sqrt(np.maximum(1 - share**2, 1e-12))
    own = Cycle(weight, law, of_cycle("own", draws), (factor - share * path) / weight)
    return [Cycle(share, law, shared, path), own]


def new_factor(law: FactorLaw, draws: Values, shocks: Array, rng: np.random.Generator) -> Array:
    """Draw new paths of a sector's factor.

    If the sector has a `global_loading`, `shocks` drive the global factor, and the shocks of the
    sector-specific path are drawn here. Otherwise `shocks` drive the sector's whole factor.
    """
    shared = factor_paths(law, of_cycle("global", draws), shocks)
    if "global_loading" not in draws:
        return shared
    own = factor_paths(law, of_cycle("own", draws), rng.standard_normal(shocks.shape))
    share = draws["global_loading"][..., None]
    return share * shared + np.sqrt(1 - share**2) * own


def factor_onwards(
    law: FactorLaw,
    draws: Values,
    count: int,
    rng: np.random.Generator,
    shocks: Array | None = None,
    is_backwards: bool = False,
) -> Array:
    """Simulate the factor forwards from its last period, or backwards from its first.

    A built-in factor has the same distribution in both directions of time. Any given `shocks` drive
    the first path that `factor_cycles` returns.
    """
    factor = np.zeros((len(draws["factor"]), count))
    for cycle in factor_cycles(law, draws):
        known = cycle._replace(path=cycle.path[:, ::-1]) if is_backwards else cycle
        fresh, shocks = rng.standard_normal(factor.shape) if shocks is None else shocks, None
        past = known.past(known.path.shape[-1])
        factor += cycle.weight * factor_paths(law, cycle.values, fresh, past)
    return factor


def systematic_probit(specification: Specification, series: Series, draws: Values) -> Array:
    """Return the probit PD without noise, in the periods of the draws."""
    factor = draws["factor"]
    threshold = thresholds(specification, draws, series)[..., : factor.shape[-1]]
    return conditional_probit(threshold, draws["rho"].reshape(len(factor), -1), factor)


def shown_noise(specification: Specification, series: Series, draws: Values) -> Array:
    """Return the noise by draw and period where an exact rate determines it, or else NaN."""
    if "noise" not in draws:
        return np.full(draws["factor"].shape, np.nan)
    noise, known = draws["noise"][:, None], series.take(slice(draws["factor"].shape[-1]))
    left = known.value - np.hypot(1, noise) * systematic_probit(specification, series, draws)
    return np.where(known.kind == EXACT, left / noise, np.nan)


def with_noise(
    probit: Array,
    draws: Values,
    law: FactorLaw,
    rng: np.random.Generator,
    shown: Array | float = np.nan,
) -> Array:
    """Add noise to systematic probits. It is drawn, period by period, wherever `shown` is NaN."""
    if "noise" not in draws:
        return probit
    noise, path = draws["noise"][..., None], rng.standard_normal(probit.shape)
    shown, theta = np.broadcast_to(shown, probit.shape), noise_theta(law, draws)
    for t in range(probit.shape[-1]):
        if t:
            path[..., t] = theta * path[..., t - 1] + np.sqrt(1 - theta**2) * path[..., t]
        path[..., t] = np.where(np.isnan(shown[..., t]), path[..., t], shown[..., t])
    return np.hypot(1, noise) * probit + noise * path


def surprises(specification: Specification, series: Series, draws: Values) -> Array:
    """Return each period's innovation, which is standard normal under the model.

    A low innovation means more defaults than expected.
    """
    cycles = factor_cycles(law := specification.parts.factor, draws)
    if "noise" in draws:
        noise, rho = draws["noise"][:, None], draws["rho"].reshape(len(draws["noise"]), -1)
        cycles = [cycles[0]._replace(weight=np.hypot(1, noise) * np.sqrt(rho / (1 - rho)))]
        shown = shown_noise(specification, series, draws)
        cycles.append(Cycle(noise, AR1(), {"theta": noise_theta(law, draws)}, -shown))
    (shock, sd), *others = (cycle.surprises() for cycle in cycles)
    for other, other_sd in others:
        # Where no rate shows the noise, the surprise is the factor's alone.
        both = (sd * shock + other_sd * other) / np.hypot(sd, other_sd)
        shock = np.where(np.isnan(other), shock, both)
    return shock
