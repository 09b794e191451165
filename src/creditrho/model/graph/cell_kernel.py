"""One observation given its Gaussian prior, and the derivative of that step.

The probit PD is x = mean + sd·shock with shock ~ N(0, 1). An exact rate fixes the shock. Any
other cell has a latent z ~ N(0, 1), mapped to the shock through an approximation of its
posterior: the prior times exp(natural·x − precision·x²/2), truncated if the rate is censored.
The log weight corrects for the approximation exactly, so the posterior is unchanged while z stays
close to standard normal at any pool size. That is what lets NUTS run without tuning by hand.
"""

import math

import numpy as np
from numba.extending import register_jitable
from scipy.special import erfcx

from creditrho.arrays import Array
from creditrho.model.cells import ABOVE, BELOW, COUNT, EXACT, MISSING, POOLED

LOG_SQRT_2PI = 0.5 * math.log(2 * math.pi)
SQRT_HALF = math.sqrt(0.5)

#: What the reverse pass reuses: (shock, e, de/dz, de/dlimit, slope of the likelihood term), where e
#: is the latent z after any truncation. A pooled cell has no censoring limit, so its fourth entry
#: holds the derivative of the log likelihood with respect to the pool's size.
type Memo = tuple[float, float, float, float, float]

# A kernel is compiled only as part of the Op that calls it (ops.py). Called from Python, it runs
# as Python, which is the way to debug one.
# The flags of fastmath only change the rounding. Infinities and NaN keep their meaning.
_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True, "fastmath": {"contract", "arcp"}}
kernel = register_jitable(**_OPTIONS)
inlined = register_jitable(**_OPTIONS, forceinline=True)


@kernel
def log_ndtr(x: float) -> float:
    if x > 0:
        return math.log1p(-0.5 * math.erfc(x * SQRT_HALF))
    if x > -30:
        return math.log(0.5 * math.erfc(-x * SQRT_HALF))
    r = 1 / (x * x)
    series = r * (-1 + r * (3 + r * (-15 + 105 * r)))
    return -0.5 * x * x - math.log(-x) - LOG_SQRT_2PI + math.log1p(series)


@kernel
def hazard(x: float, log_cdf: float) -> float:
    """φ(x) / Φ(x)."""
    return math.exp(-0.5 * x * x - LOG_SQRT_2PI - log_cdf)


@kernel
def ndtri_exp(log_p: float) -> float:
    """Φ⁻¹(exp(log_p)), by two Halley steps from Abramowitz and Stegun's 26.2.22."""
    sign = 1.0
    if log_p > -math.log(2):
        sign, log_p = -1.0, math.log(-math.expm1(log_p))
    t = math.sqrt(-2 * log_p)
    x = (2.30753 + 0.27061 * t) / (1 + t * (0.99229 + 0.04481 * t)) - t
    for _ in range(2):
        log_cdf = log_ndtr(x)
        slope = hazard(x, log_cdf)
        newton = (log_cdf - log_p) / slope
        x -= newton / (1 + 0.5 * newton * (x + slope))
    return sign * x


def _mills_table() -> Array:
    """Tabulate piecewise polynomials for the Mills ratio divided by t, in t = 5 / (5 + x).

    That quotient is a smooth function of t.
    """
    nodes = np.polynomial.chebyshev.chebpts1(8) / 2
    t = (np.arange(_PIECES) + 0.5 + nodes[:, None]) / _PIECES
    values = math.sqrt(math.pi / 2) * erfcx((5 / t - 5) * SQRT_HALF) / t
    return np.ascontiguousarray(np.linalg.solve(np.vander(nodes), values).T)


_PIECES = 64
_MILLS = _mills_table()


@inlined
def mills_ratio(x: float) -> float:
    """Φ(−x) / φ(x) for x ≥ 0, to 14 digits. It spares each period an erfc and two exponentials."""
    t = 5 / (5 + x)
    piece = int(t * _PIECES) if t < 1 else _PIECES - 1
    offset, total = t * _PIECES - piece - 0.5, 0.0
    for power in range(8):
        total = total * offset + _MILLS[piece, power]
    return total * t


@inlined
def _binomial(x: float, defaults: float, obligors: float) -> tuple[float, float]:
    """Return the binomial log-likelihood without its coefficient, and its slope in x."""
    mills, log_density = mills_ratio(abs(x)), -0.5 * x * x - LOG_SQRT_2PI
    rare, tail = defaults if x < 0 else obligors - defaults, mills * math.exp(log_density)
    log_tail = log_density + math.log(mills) if rare else 0.0
    slope = (rare - (obligors - rare) * tail / (1 - tail)) / mills
    return rare * log_tail + (obligors - rare) * math.log1p(-tail), slope if x < 0 else -slope


@kernel
def log_gamma(x: float) -> tuple[float, float]:
    """Return log Γ(x) and its derivative, by Stirling's series.

    C's lgamma is avoided because it writes to a global variable on each call.
    """
    product, slope = 1.0, 0.0
    while x < 10:
        product, slope, x = product * x, slope * x + product, x + 1
    log, r = math.log(x), 1 / (x * x)
    series = (1 / 12 - r * (1 / 360 - r * (1 / 1260 - r / 1680))) / x
    value = (x - 0.5) * log - x + LOG_SQRT_2PI + series - (math.log(product) if slope else 0.0)
    series = r * (1 / 12 - r * (1 / 120 - r * (1 / 252 - r / 240)))
    return value, log - 0.5 / x - series - slope / product


@kernel
def _pooled(x: float, rate: float, size: float) -> tuple[float, float, float]:
    """The log-likelihood of observing/pool.py, and its slopes in x and in the size."""
    each, slope = _binomial(x, rate, 1.0)
    if rate <= 0 or rate >= 1:
        return size * each, size * slope, each
    whole, whole_slope = log_gamma(size + 1)
    bad, bad_slope = log_gamma(size * rate + 1)
    good, good_slope = log_gamma(size * (1 - rate) + 1)
    ways = whole - bad - good + math.log(size)
    by_size = whole_slope - rate * bad_slope - (1 - rate) * good_slope + 1 / size
    return size * each + ways, size * slope, each + by_size


@kernel
def size_slope(kind: int, memo: Memo) -> float:
    """Return the derivative of the cell's log weight with respect to the pool size."""
    return memo[3] if kind == POOLED else 0.0


@inlined
def step(
    kind: int,
    value: float,
    obligors: float,
    mean: float,
    sd: float,
    precision: float,
    natural: float,
    z: float,
) -> tuple[float, Memo]:
    """The cell's log weight, and a memo that starts with its shock."""
    if kind == EXACT:
        shock = (value - mean) / sd
        return -0.5 * shock * shock - math.log(sd) - LOG_SQRT_2PI, (shock, 0.0, 0.0, 0.0, 0.0)
    shrink = 1 / math.sqrt(1 + sd * sd * precision)
    shift = sd * (natural - precision * mean) * shrink * shrink
    e, e_by_z, e_by_limit, likelihood, slope = z, 1.0, 0.0, 0.0, 0.0
    if kind == COUNT:
        likelihood, slope = _binomial(mean + sd * (shift + shrink * z), value, obligors)
    elif kind == POOLED:
        likelihood, slope, e_by_limit = _pooled(mean + sd * (shift + shrink * z), value, obligors)
    elif kind != MISSING:
        side = 1.0 if kind == BELOW else -1.0
        limit = side * ((value - mean) / sd - shift) / shrink
        likelihood, log_uniform = log_ndtr(limit), log_ndtr(z)
        e = side * ndtri_exp(likelihood + log_uniform)
        e_by_z = side * math.exp(likelihood + 0.5 * (e * e - z * z))
        e_by_limit = side * math.exp(log_uniform + 0.5 * (e * e - limit * limit))
        slope = hazard(limit, likelihood)
    shock = shift + shrink * e
    weight = likelihood + math.log(shrink) + 0.5 * (e - shock) * (e + shock)
    return weight, (shock, e, e_by_z, e_by_limit, slope)


@inlined
def step_pullback(
    kind: int,
    value: float,
    mean: float,
    sd: float,
    precision: float,
    natural: float,
    memo: Memo,
    d_weight: float,
    d_shock: float,
) -> tuple[float, float, float, float, float]:
    """Cotangents of (mean, sd, precision, natural, z); `d_a` is the cotangent of `a`."""
    shock, e, e_by_z, e_by_limit, slope = memo
    d_shock -= d_weight * shock
    if kind == EXACT:
        return -d_shock / sd, -(d_shock * shock + d_weight) / sd, 0.0, 0.0, 0.0
    variance = 1 / (1 + sd * sd * precision)
    shrink, pull = math.sqrt(variance), natural - precision * mean
    shift = sd * pull * variance
    d_mean = d_sd = 0.0
    if kind in (COUNT, POOLED):
        d_mean = d_weight * slope
        d_sd = d_mean * shock
        d_shock += d_mean * sd
    d_shift, d_shrink = d_shock, d_shock * e + d_weight / shrink
    d_e = d_shock * shrink + d_weight * e
    if kind in (BELOW, ABOVE):
        side = 1.0 if kind == BELOW else -1.0
        distance = (value - mean) / sd
        d_distance = side * (d_e * e_by_limit + d_weight * slope) / shrink
        d_mean -= d_distance / sd
        d_sd -= d_distance * distance / sd
        d_shift -= d_distance
        d_shrink -= d_distance * (distance - shift) / shrink
    d_pull = d_shift * sd * variance
    d_denominator = -(d_shift * shift + 0.5 * d_shrink * shrink) * variance
    d_sd += d_shift * pull * variance + 2 * d_denominator * sd * precision
    d_precision = d_denominator * sd * sd - d_pull * mean
    return d_mean - d_pull * precision, d_sd, d_precision, d_pull, d_e * e_by_z


@kernel
def probits(log_p: Array) -> tuple[Array]:
    result = np.empty(len(log_p))
    for i in range(len(log_p)):
        result[i] = ndtri_exp(log_p[i])
    return (result,)
