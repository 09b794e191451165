"""Each threshold h from its coordinate, which is the standardised error of the mean probit.

That error grows with the loading and with theta, so an unscaled h would make a funnel. Sectors on
a global factor share the error of its mean, which would make a ridge. Variables here are nodes of
a tape (see `tape.py`), unless they are read through VALUE.
"""

import math

import numpy as np

from creditrho.arrays import Array
from creditrho.model import slots as s
from creditrho.model.graph.cell_kernel import kernel
from creditrho.model.graph.tape import (
    VALUE,
    add_log,
    add_log_prior,
    node,
    over,
    plus,
    root,
    softplus,
    times,
)


@kernel
def _error_of_mean(tape: Array, sd: int, theta: int, periods: float) -> int:
    """Return the approximate standard error of the mean of an AR(1) path."""
    memory = tape[theta, VALUE]
    effective = 1 + (periods - 1) * (1 - memory) / (1 + memory)
    value = 1 / math.sqrt(effective)
    by_theta = value / effective * (periods - 1) / ((1 + memory) * (1 + memory))
    return node(tape, tape[sd, VALUE] * value, sd, value, theta, tape[sd, VALUE] * by_theta)


@kernel
def _squares(tape: Array, a: int, b: int) -> int:
    """a² + b²."""
    x, y = tape[a, VALUE], tape[b, VALUE]
    return node(tape, x * x + y * y, a, 2 * x, b, 2 * y)


@kernel
def _one_sided(tape: Array, own: int, variance: int, stretch: int, limit: float) -> int:
    """Return h for a sector in which every rate is censored.

    Such data bound h from above, and say almost nothing about it below that bound.
    """
    sd = root(tape, 0.0, 1.0, variance)
    centre = over(tape, node(tape, limit - tape[sd, VALUE], sd, -1.0, 0, 0.0), stretch)
    width = plus(tape, 0, 0.2, over(tape, sd, stretch))
    value, share, log_share = softplus(tape[own, VALUE])
    distance = node(tape, value, own, share, 0, 0.0)
    ratio = over(tape, width, distance)
    bend = tape[ratio, VALUE]
    add_log_prior(tape, math.log1p(bend * bend), ratio, 2 * bend / (1 + bend * bend))
    add_log_prior(tape, log_share, own, 1 - share)
    return plus(tape, plus(tape, centre, 1.0, times(tape, width, ratio)), -1.0, distance)


@kernel
def standardise_levels(tape: Array, stated: Array, used: Array, sectors: Array, width: int) -> None:
    """Replace each sector's coordinate by its h, and add the log Jacobian.

    With w the ratios of the shared to the sector-specific standard errors, the coordinates are
    multiplied by the symmetric square root of I + w wᵀ.
    """
    # For each sector: the sector-specific standard error, the shared standard error, and the
    # `stretch` that divides the mean probit to give h.
    parts = np.zeros((len(sectors), 3), np.int64)
    projection = length = shared_variance = 0
    for k in range(len(sectors)):
        block, periods = s.FIRST_SECTOR + k * width, sectors[k, s.PERIODS]
        if not periods:
            # This sector's coordinate is h itself.
            continue
        coordinate, loading, noise = (
            used[block + s.H],
            used[block + s.LOADING],
            used[block + s.NOISE],
        )
        variance = _squares(tape, loading, noise)
        stretch = root(tape, 1.0, 1.0, variance)
        if sectors[k, s.ONE_SIDED]:
            stated[block + s.H] = used[block + s.H] = _one_sided(
                tape, coordinate, variance, stretch, sectors[k, s.MEAN_PROBIT]
            )
            continue
        sd, size = (
            plus(tape, noise, 1.0, times(tape, loading, used[block + s.OWN_WEIGHT])),
            used[block + s.SIZE],
        )
        binomial = math.sqrt(
            sectors[k, s.BINOMIAL_VARIANCE] * sectors[k, s.LIKELY_SIZE] / tape[size, VALUE]
        )
        counted = node(tape, binomial, size, -0.5 * binomial / tape[size, VALUE], 0, 0.0)
        own = root(
            tape,
            0.0,
            1.0,
            _squares(tape, _error_of_mean(tape, sd, used[block + s.OWN_THETA], periods), counted),
        )
        shared = 0
        if used[block + s.GLOBAL_LOADING]:
            sd = times(tape, loading, used[block + s.GLOBAL_LOADING])
            shared = _error_of_mean(tape, sd, used[s.THETA], periods)
            ratio = over(tape, shared, own)
            projection = plus(tape, projection, 1.0, times(tape, ratio, coordinate))
            length = plus(tape, length, 1.0, times(tape, ratio, ratio))
            shared_variance = plus(tape, shared_variance, 1.0, times(tape, shared, shared))
        # The prior of h, whose sd is about 1, also limits how large the error can be.
        limit = root(tape, 1.0, 1.0, _squares(tape, own, shared))
        parts[k, 0], parts[k, 1], parts[k, 2] = (
            over(tape, own, limit),
            over(tape, shared, limit),
            stretch,
        )
    shift = 0
    if length:
        # In the same way, the priors of all sectors together limit the shared error.
        limit = node(tape, 1 + tape[shared_variance, VALUE], shared_variance, 1.0, 0, 0.0)
        gain = root(tape, 1.0, 1.0, over(tape, length, limit))
        add_log(tape, gain)
        shift = over(tape, projection, plus(tape, limit, 1.0, times(tape, limit, gain)))
    for k in range(len(sectors)):
        row, own, stretch = s.FIRST_SECTOR + k * width + s.H, parts[k, 0], parts[k, 2]
        if own:
            add_log(tape, over(tape, own, stretch))
            error = plus(tape, times(tape, own, used[row]), 1.0, times(tape, parts[k, 1], shift))
            level = node(tape, sectors[k, s.MEAN_PROBIT] + tape[error, VALUE], error, 1.0, 0, 0.0)
            level = over(tape, level, stretch)
            # The data fix the mean threshold, of which the dated effects make up a part.
            for j in range(sectors.shape[1] - s.FIRST_COLUMN_MEAN):
                mean = sectors[k, s.FIRST_COLUMN_MEAN + j]
                if mean != 0:
                    level = plus(tape, level, -mean, used[row - s.H + s.FIRST_SLOPE + j])
            stated[row] = used[row] = level
