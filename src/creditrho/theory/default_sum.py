"""The chance that several periods together bring at least so many defaults.

The joint mass of the AR(1) factor and the defaults so far is carried from period to period. All
terms are positive, so small chances keep their relative accuracy. Large counts move on a coarser
lattice, whose known extra variance is taken out at the end.

Several grades may share the factor. Among many, those of like PD are added up as one binomial with
their mean and variance, so that the cost does not grow with their number.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import gammaln, logit, ndtr, ndtri

from creditrho.arrays import Array
from creditrho.theory.binomial import LOG_SQRT_2PI
from creditrho.theory.correlation import default_covariance
from creditrho.theory.vasicek import conditional_probit

MOST_THETA = 0.999
_FACTORS = np.linspace(-10.5, 6, 1500)
# Mass that is let go: sums too low to matter, and sums too high to be met.
_LOW_MASS, _HIGH_MASS = 1e-8, 1e-30
#: The edges between the bands of like PDs.
_BANDS = (0.01, 0.05, 0.2)


@dataclass(frozen=True, eq=False)
class DefaultSum:
    #: These three are by period, or by period and grade.
    obligors: Array
    pds: Array
    rhos: Array
    #: Each period's number. The factors of periods k apart have the correlation theta**k.
    times: Array
    theta: float
    #: Lattice points to a standard deviation of one period's share of the sum.
    fineness: float = 8.0

    def __post_init__(self) -> None:
        for name in ("obligors", "pds", "rhos"):
            object.__setattr__(self, name, np.reshape(getattr(self, name), (len(self.times), -1)))

    @property
    def mean(self) -> float:
        return float((self.obligors * self.pds).sum())

    @cached_property
    def _bands(self) -> list[list[np.ndarray]]:
        """For each period, the positions of the grades in each of its bands."""
        grades = np.arange(self.pds.shape[1])
        bands = np.digitize(self.pds, _BANDS) if len(grades) > len(_BANDS) + 1 else grades
        bands = np.where(self.obligors > 0, bands, -1)
        return [[np.flatnonzero(own == b) for b in np.unique(own[own >= 0])] for own in bands]

    @property
    def _terms(self) -> int:
        return sum(map(len, self._bands))

    @cached_property
    def sd(self) -> float:
        """Close enough to choose a lattice by."""
        spread = self.obligors * np.sqrt(default_covariance(self.pds, self.pds, self.rhos))
        spread, alone = spread.sum(axis=1), (self.obligors * self.pds * (1 - self.pds)).sum()
        links = max(self.theta, 0.0) ** np.abs(self.times[:, None] - self.times)
        return float(np.sqrt(spread @ links @ spread + alone))

    def step(self, top: float) -> int:
        """The lattice that resolves the tail at this count."""
        scale = min(max(self.sd, (top - self.mean) / 6), top / 5)
        # The tail falls steeply where nearly all obligors would have defaulted.
        scale = np.clip((self.obligors.sum() - top) / 6, scale / 8, scale)
        return max(1, int(scale / (self.fineness * np.sqrt(max(self._terms, 12)))))

    def resolves(self, count: float, top: float) -> bool:
        """Whether the lattice for `top` will do for this count too."""
        step = self.step(top)
        blur = (step > 1) * step * np.sqrt(self._terms)
        return count <= top and (step <= self.step(count) or blur < min(count / 12, self.sd / 3))

    def tail(self, count: float) -> float:
        return float(self.tail_up_to(count)(count))

    def tail_up_to(self, top: float) -> "Tail":
        """P(sum ≥ d) for any d up to `top`."""
        step = self.step(top)
        # Beyond the cap, sums are only counted. Rounding must not reach from there to the top.
        cap = int(top // step) + 2 + (step > 1) * int(3 + 2 * np.sqrt(self._terms))
        carries = np.clip(self.theta, -MOST_THETA, MOST_THETA) ** np.diff(self.times)
        shocks = np.sqrt(1 - np.r_[0, carries, 0] ** 2)
        first, beyond, noise, nodes, mass = 0, 0.0, 0.0, np.zeros(1), np.ones((1, 1))
        for t, (size, pd, rho) in enumerate(zip(self.obligors, self.pds, self.rhos, strict=True)):
            factors, weights = _factor_grid(size, pd, rho, step, cap, shocks[t : t + 2].min())
            mass = weights[:, None] * _moved(mass, nodes, factors, carries[t - 1] if t else 0.0)
            rates, nodes = ndtr(conditional_probit(ndtri(pd), rho, factors[:, None])), factors
            for band in self._bands[t]:
                starts, kernels, variances = _on_lattice(
                    *_as_one_binomial(size[band], rates[:, band]), step, cap - first
                )
                noise += float(variances @ (weights * _normal(factors, 1.0)))
                mass, first = _added(mass, starts, kernels), first + int(starts.min())
                beyond += mass[:, cap - first :].sum()
                totals = mass[:, : cap - first].sum(axis=0)
                kept = np.flatnonzero(
                    (totals.cumsum() > _LOW_MASS) & (totals[::-1].cumsum()[::-1] > _HIGH_MASS)
                )
                if not len(kept):
                    return Tail(np.array([cap * step]), np.zeros(1), self.obligors.sum())
                mass, first = mass[:, kept[0] : kept[-1] + 1], first + int(kept[0])
        logs = np.log(np.r_[mass.sum(axis=0), beyond][::-1].cumsum()[::-1] + 1e-300)
        if noise and len(logs) > 2:
            slope = np.gradient(logs[:-1])
            excess = np.clip(0.5 * noise * (np.gradient(slope) + slope**2), -1, 10)
            logs[:-1] = np.minimum.accumulate(logs[:-1] - excess)
        counts = (first + np.arange(len(logs))) * step - (step - 1) / 2
        return Tail(counts, np.minimum(logs, 0), self.obligors.sum())


@dataclass(frozen=True, eq=False)
class Tail:
    counts: Array
    logs: Array
    obligors: float

    def __call__(self, count: ArrayLike) -> Array:
        tail = np.exp(np.interp(np.asarray(count), self.counts, self.logs, left=0))
        tail = np.where(np.greater(count, self.obligors) | (tail < 1e-290), 0.0, tail)
        return np.where(np.less_equal(count, 0), 1.0, tail)


def _normal(x: Array, sd: float) -> Array:
    # Subnormal numbers would slow the products down many times.
    return np.exp(np.maximum(-0.5 * (x / sd) ** 2, -200) - LOG_SQRT_2PI) / sd


def _as_one_binomial(sizes: Array, rates: Array) -> tuple[Array, Array]:
    """Return for each row of rates the size and the rate that match their sum's two moments."""
    if len(sizes) == 1:
        return np.full(len(rates), sizes[0]), rates[:, 0]
    rates = np.maximum(rates, 1e-100)
    mean = rates @ sizes
    size = np.clip(np.round(mean**2 / (rates**2 @ sizes)), np.ceil(mean), sizes.sum())
    return size, np.minimum(mean / size, 1)


def _factor_grid(
    size: Array, pd: Array, rho: Array, step: int, cap: int, shock: float
) -> tuple[Array, Array]:
    """Nodes and weights, close enough for the factor's moves and for the counts that it brings."""
    loading = np.sqrt(rho / (1 - rho))
    probit = conditional_probit(ndtri(pd), rho, _FACTORS[:, None])
    rates = ndtr(probit)
    blur = np.sqrt((rates * (1 - rates)) @ size + step**2)
    slope = _normal(probit, 1.0) @ (size * loading)
    wanted = slope / blur / (1 + (rates @ size / (2 * cap * step + 30)) ** 4)
    density = 1.5 / shock + 2 * loading.max() + wanted
    places = np.r_[0, np.cumsum((density[1:] + density[:-1]) / 2 * np.diff(_FACTORS))]
    nodes = np.interp(np.arange(places[-1]), places, _FACTORS)
    return nodes, 1 / np.interp(nodes, _FACTORS, density)


def _moved(mass: Array, nodes: Array, targets: Array, carry: float) -> Array:
    """The density at the next period's factors. Two half steps are cheaper than a whole one."""
    if abs(carry) < 1e-6:
        return np.outer(_normal(targets, 1.0), mass.sum(axis=0))
    half = np.sqrt((1 - carry**2) / 2)
    low, high = np.sort(carry * _FACTORS[[0, -1]])
    between = np.arange(low - 9 * half, high + 9 * half, 0.9 * half)
    midway = _normal(between[:, None] - carry * nodes, half) @ mass
    return (0.9 * half * _normal(targets[:, None] - between, half)) @ midway


def _on_lattice(size: Array, rates: Array, step: int, room: int) -> tuple[Array, Array, Array]:
    """For each rate, the binomial's first lattice point, its masses, and the variance added."""
    mean, sd = size * rates, np.sqrt(size * rates * (1 - rates))
    # A smooth binomial keeps its moments when only every few counts are taken.
    stride = np.clip((sd / 1.2).astype(int), 1, step)
    low = np.maximum(mean - 7 * sd - 3, 0) // stride * stride
    high = np.minimum(mean + 9 * sd + 15, size)
    lengths = np.where(low < room * step, (high - low) // stride + 1, 1).astype(int)
    row, firsts = np.repeat(np.arange(len(rates)), lengths), lengths.cumsum() - lengths
    counts = low[row] + stride[row] * (np.arange(len(row)) - firsts[row])
    odds = logit(np.clip(rates, 1e-300, 1 - 1e-16))
    logs = counts * odds[row] - gammaln(counts + 1) - gammaln(size[row] - counts + 1)
    chances = np.exp(np.maximum(logs - np.maximum.reduceat(logs, firsts)[row], -200))
    chances /= np.add.reduceat(chances, firsts)[row]
    exact = np.minimum(counts / step, room)
    below = exact.astype(int)
    starts, upper = below[firsts], chances * (exact - below)
    width = (below - starts[row]).max() + 2
    places, total = below - starts[row] + width * row, width * len(rates)
    masses = np.bincount(places, chances - upper, total) + np.bincount(places + 1, upper, total)
    return starts, masses.reshape(-1, width), np.add.reduceat(upper * (1 + below - exact), firsts)


def _added(mass: Array, starts: Array, kernels: Array) -> Array:
    """Each row convolved with its kernel. The first column is the lowest of the starts."""
    widths = kernels.shape[1] - (kernels[:, ::-1] > 0).argmax(axis=1)
    offsets, length = starts - starts.min(), mass.shape[1] - 1
    result = np.zeros((len(mass), (offsets + widths).max() + length))
    for row, (offset, width) in enumerate(zip(offsets.tolist(), widths.tolist(), strict=True)):
        result[row, offset : offset + width + length] = np.convolve(mass[row], kernels[row, :width])
    return result
