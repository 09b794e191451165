"""Maximum likelihood for the static model, for the sample and all its bootstrap replicates."""

import numpy as np
from scipy.special import ndtr, ndtri

from creditrho.arrays import Array
from creditrho.classical import likelihood
from creditrho.classical.newton import maximise
from creditrho.model.cells import EXACT
from creditrho.model.series import Series
from creditrho.theory.vasicek import rho_of

#: A loading below this is reported as a correlation of 0.
LEAST_LOADING = 2e-3
_MOST_LOADING = 20


def is_informative(series: Series, weights: Array) -> np.ndarray:
    """Whether each weighting of the periods has a finite maximum in the PD."""
    if series.has_counts:
        return (weights @ series.value > 0) & (weights @ (series.obligors - series.value) > 0)
    return weights @ (series.kind == EXACT) > 0


def _distinct(series: Series, weights: Array) -> tuple[Series, Array]:
    """Equal observations as one, with their weights added: order means nothing in this model."""
    cells = np.column_stack([series.kind, series.value, series.obligors])
    _, first, group = np.unique(cells, axis=0, return_index=True, return_inverse=True)
    merged = np.zeros((len(first), len(weights)))
    np.add.at(merged, group, weights.T)
    return series.take(first), merged.T


def static_mle(series: Series, weights: Array, fixed_pd: Array | None) -> tuple[Array, Array]:
    """pd and rho for each row of weights on the periods; NaN where there is no maximum."""
    usable = is_informative(series, weights)
    if fixed_pd is not None:
        usable &= (fixed_pd > 0) & (fixed_pd < 1)
    pd, rho = np.full((2, len(weights)), np.nan)
    if not usable.any():
        return pd, rho
    series, weights = _distinct(series, weights[usable])
    fixed_h = None if fixed_pd is None else ndtri(fixed_pd[usable])

    def split(points: Array, which: np.ndarray | slice) -> tuple[Array, Array]:
        # The likelihood is even in the loading, so its boundary is an ordinary maximum.
        return points[:, 1] if fixed_h is None else fixed_h[which], np.abs(points[:, 0])

    def objective(points: Array, which: np.ndarray) -> Array:
        h, loading = split(points, which)
        mean = np.broadcast_to((h * np.hypot(1, loading))[:, None], (len(h), len(series.kind)))
        return likelihood.independent(series, mean, loading, weights[which])

    share = weights / weights.sum(axis=1, keepdims=True)
    centre = share @ series.rough_probit
    spread = np.sqrt(np.maximum(share @ series.rough_probit**2 - centre**2, 1e-4))
    starts = np.column_stack([spread, centre / np.hypot(1, spread)])
    h, loading = split(
        maximise(objective, starts[:, : 2 if fixed_h is None else 1])[0], slice(None)
    )
    pd[usable] = np.where(loading < _MOST_LOADING, ndtr(h), np.nan)
    inner = np.where(loading < LEAST_LOADING, 0.0, rho_of(loading))
    rho[usable] = np.where(loading < _MOST_LOADING, inner, np.nan)
    return pd, rho
