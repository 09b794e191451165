"""The distribution of a factor's standardised surprise, for many draws of its parameters.

Everything that simulates works with standard normal *scores*, which tie sectors together and are
shared between scenarios. A shock is the value of its distribution at its score's quantile.
"""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.special import ndtri

from creditrho.arrays import Array

#: Shocks are tabulated at the sinh of these, which is fine near 0 and reaches far into the tails.
_NODES = np.linspace(-10, 10, 801)
_SCORES = np.linspace(-8, 8, 401)
#: Draws whose parameters are alike share a row of the tables, of which there are 2 to this power.
_HALVINGS = 8


class Shock:
    """Standard normal, unless a subclass says otherwise. Arrays are by draw and then by period."""

    is_normal = True

    def from_scores(self, scores: Array) -> Array:
        return scores

    def to_scores(self, shocks: Array) -> Array:
        return shocks

    def log_density(self, shocks: Array) -> Array:
        return -0.5 * (shocks**2 + np.log(2 * np.pi))


class TabulatedShock(Shock):
    """Any distribution, known by its log density alone: PyMC has quantiles of only a few."""

    is_normal = False

    def __init__(self, log_density: Callable[..., Array], parameters: Sequence[Array]) -> None:
        """`log_density(shocks, *parameters)` takes a row of shocks for each of the parameters."""
        self._log_density, self._parameters = log_density, [each.ravel() for each in parameters]
        groups = alike(self._parameters, _HALVINGS)
        self._rows = np.empty(sum(map(len, groups)), dtype=int)
        for row, group in enumerate(groups):
            self._rows[group] = row
        typical = [group[len(group) // 2] for group in groups]
        grid = np.tile(np.sinh(_NODES), (len(groups), 1))
        density = np.exp(log_density(grid, *(each[typical] for each in self._parameters)))
        mass = np.nan_to_num(density) * np.cosh(_NODES) + 1e-300
        mass /= mass.sum(axis=1, keepdims=True)
        # Each tail is summed from its own end, where it keeps its precision.
        below, above = mass.cumsum(1) - mass / 2, mass[:, ::-1].cumsum(1)[:, ::-1] - mass / 2
        self._scores = np.where(below < above, 1, -1) * ndtri(np.minimum(below, above))
        self._shocks = np.sinh([np.interp(_SCORES, each, _NODES) for each in self._scores])

    def from_scores(self, scores: Array) -> Array:
        return look_up(self._shocks, self._rows, _SCORES, scores)

    def to_scores(self, shocks: Array) -> Array:
        return look_up(self._scores, self._rows, _NODES, np.arcsinh(shocks))

    def log_density(self, shocks: Array) -> Array:
        rows = shocks.reshape(len(self._rows), -1)
        return self._log_density(rows, *self._parameters).reshape(shocks.shape)


def alike(parameters: Sequence[Array], halvings: int) -> list[np.ndarray]:
    """Return groups of draws, made by halving them at the median of each parameter in turn."""
    groups = [np.arange(len(parameters[0]) if parameters else 1)]
    for step in range(halvings if parameters else 0):
        values = parameters[step % len(parameters)]
        ordered = (group[np.argsort(values[group], kind="stable")] for group in groups)
        groups = [half for group in ordered for half in np.array_split(group, 2) if len(half)]
    return groups


def look_up(table: Array, rows: np.ndarray, grid: Array, at: Array) -> Array:
    """Interpolate each draw's row of the table, whose columns lie on an evenly spaced grid."""
    place = (at.reshape(len(rows), -1) - grid[0]) / (grid[1] - grid[0])
    left = np.nan_to_num(place).clip(0, len(grid) - 2).astype(int)
    cells = left + len(grid) * rows[:, None]
    low, high = table.take(cells), table.take(cells + 1)
    return (low + (place - left).clip(0, 1) * (high - low)).reshape(at.shape)
