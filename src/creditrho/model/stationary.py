"""The long-run distribution of a user's factor, which is known only from its own paths."""

import numpy as np
from scipy.special import ndtr, ndtri, softmax

from creditrho.arrays import Array
from creditrho.model.cycles import factor_paths
from creditrho.model.parts.part import NUMPY
from creditrho.model.parts.threshold import levels
from creditrho.model.parts.users import UsersFactor
from creditrho.model.process import Parameters
from creditrho.model.series import Series
from creditrho.model.shock import alike, look_up
from creditrho.model.specification import Specification
from creditrho.theory.vasicek import conditional_probit

#: The normal scores at which the distribution is tabulated.
_SCORES = np.linspace(-8, 8, 161)
#: Beyond this score too few paths are left, and the table goes on in a straight line.
_REACH = 4.0
#: One draw's paths could not show a tail of 1 in 1,000, so 2 to this power of groups pool theirs.
_HALVINGS = 4
_PATHS, _PERIODS = 10_000, 120


class Stationary:
    """For each draw, the factor that stands at a normal score's quantile in the long run.

    Macro swings count as a normal addition to it, as they do in `rho_total`.
    """

    def __init__(self, law: UsersFactor, draws: Parameters, series: Series) -> None:
        """Draws lie along the first axis."""

        def mean(values: Array) -> Array:
            return values if values.ndim == 1 else values[:, series.in_long_run].mean(axis=1)

        rho = mean(draws["rho"])
        self._rho = mean(draws.get("rho_total", rho))
        share = (rho * (1 - self._rho) / (self._rho * (1 - rho))).clip(0, 1)
        shapes = [draws[name] for name in law.names] + ([share] if "beta0" in draws else [])
        groups, rng = alike(shapes or [rho], _HALVINGS), np.random.default_rng(0)
        self._rows, table = np.empty(len(rho), dtype=int), []
        for row, group in enumerate(groups):
            # Each draw's paths come in mirrored pairs, which takes most noise out of the mean.
            self._rows[group], chosen = row, np.tile(np.resize(group, _PATHS // 2), 2)
            factors = _settled_factors(law, {name: draws[name][chosen] for name in law.names}, rng)
            own, swings = share[chosen, None], rng.standard_normal(factors.shape)
            table.append(_quantiles(np.sqrt(own) * factors + np.sqrt(1 - own) * swings))
        self._table = np.array(table)

    def factor(self, scores: Array, chosen: np.ndarray | slice = slice(None)) -> Array:
        """Return the factors at these scores, whose first axis is that of the chosen draws."""
        return look_up(self._table, self._rows[chosen], _SCORES, scores)

    def mean_pd(self, threshold: Array) -> Array:
        probits = conditional_probit(
            threshold[:, None], self._rho[:, None], self._table[self._rows]
        )
        return ndtr(probits) @ softmax(-0.5 * _SCORES**2)

    def threshold(self, pds: Array) -> Array:
        """Invert `mean_pd`, by the secant method: on the probit scale it is nearly linear."""
        wanted = ndtri(pds)
        last, found = wanted, wanted - 0.05
        last_miss = ndtri(self.mean_pd(last)) - wanted
        for _ in range(6):
            miss = ndtri(self.mean_pd(found)) - wanted
            slope = np.divide(
                miss - last_miss,
                found - last,
                out=np.ones(len(pds)),
                where=abs(found - last) > 1e-9,
            )
            last, last_miss, found = found, miss, found - miss / slope.clip(0.05)
        return found


def _settled_factors(law: UsersFactor, values: Parameters, rng: np.random.Generator) -> Array:
    """Return factors from the second half of each path, by when its start is mostly forgotten."""
    scores = rng.standard_normal((_PATHS // 2, _PERIODS))
    with np.errstate(all="ignore"):
        paths = factor_paths(law, values, np.vstack([scores, -scores]))
    return np.nan_to_num(paths[:, _PERIODS // 2 :: 2]).clip(-1e3, 1e3)


def _quantiles(values: Array) -> Array:
    inside = _SCORES.clip(-_REACH, _REACH)
    found = np.quantile(np.sort(values, axis=None), ndtr(inside))
    slopes = np.sign(_SCORES) * (found - np.interp(np.sign(_SCORES) * (_REACH - 1), _SCORES, found))
    return found + slopes * (_SCORES - inside)


def with_mean_pd(
    specification: Specification, reported: dict[str, Array], series: Series
) -> dict[str, Array]:
    """Add `pd_mean` to one sector's reported parameters, if that takes the factor's own paths."""
    law, shape = specification.parts.factor, reported["factor"].shape[:-1]
    if not isinstance(law, UsersFactor):
        return reported
    draws = {name: each.reshape(-1, *each.shape[len(shape) :]) for name, each in reported.items()}
    if_normal = specification.parts.calendar.long_run_pd(
        draws, levels(draws, series), series, NUMPY
    )
    pds = Stationary(law, draws, series).mean_pd(ndtri(if_normal))
    return reported | {"pd_mean": pds.reshape(shape)}
