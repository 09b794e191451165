"""The mean loss given one source of risk, under a Gaussian copula with kernel margins."""

import numpy as np
from scipy.interpolate import RectBivariateSpline
from scipy.special import ndtr, ndtri

from creditrho.arrays import Array


def _bandwidth(values: Array) -> Array:
    """Scott's rule."""
    return values.std(axis=-1, ddof=1, keepdims=True) * values.shape[-1] ** -0.2


def normal_scores(paths: Array) -> Array:
    """Φ⁻¹ of each value's place in its own path's kernel distribution; paths are rows."""
    scaled, length = paths / _bandwidth(paths), paths.shape[-1]
    # Φ(a − b) + Φ(b − a) = 1, so each pair of periods is visited once.
    below = np.full(paths.shape, 0.5)
    for lag in range(1, length):
        share = ndtr(scaled[:, lag:] - scaled[:, :-lag])
        below[:, lag:] += share
        below[:, :-lag] += 1 - share
    return ndtri(below / length)


class ConditionalLoss:
    """E[loss | source] − E[loss] in each period, for one history of losses."""

    def __init__(self, loss: Array) -> None:
        self._scores = normal_scores(loss[None])[0]
        width = _bandwidth(loss)[0]
        levels = np.linspace(loss.min() - 6 * width, loss.max() + 6 * width, 801)
        share_below = ndtr((levels[:, None] - loss) / width).mean(axis=1)
        level_scores = ndtri(share_below.clip(1e-15, 1 - 1e-15))
        # A mean is the integral of the chance of exceeding each level. It depends only on the
        # copula's correlation, sin(angle), and the source's score, so it is tabulated once.
        angles = np.linspace(-np.pi / 2, np.pi / 2, 49)
        reach = -ndtri(0.5 / len(loss))
        scores = np.linspace(-reach, reach, 121)
        table = np.empty((len(angles), len(scores)))
        for row, angle in enumerate(angles):
            distance = (np.sin(angle) * scores[:, None] - level_scores) / max(np.cos(angle), 0.02)
            table[row] = np.trapezoid(ndtr(distance) - (1 - share_below), levels, axis=1)
        self._table = RectBivariateSpline(angles, scores, table)

    def effect(self, source: Array) -> Array:
        """By draw and period, as `source` is. A path that does not move has no effect."""
        moves = np.ptp(source, axis=1) > 1e-12 * np.abs(source).max(axis=1)
        effects = np.zeros(source.shape)
        if moves.any():
            scores = normal_scores(source[moves])
            centred, own = scores - scores.mean(axis=1, keepdims=True), self._scores
            correlation = centred @ own / (len(own) * scores.std(axis=1) * own.std())
            effects[moves] = self._table.ev(np.arcsin(correlation.clip(-1, 1))[:, None], scores)
        return effects
