"""The global factor's path from standard normal latents, and the reverse pass.

The latents are mapped through a Gaussian approximation of the path's posterior, and the log weight
corrects for that exactly. Each sector's own part, with its binomial noise, is taken as a Markov
chain with the right variances and lag-1 covariances. The precision is then tridiagonal, and for
exact rates at a constant correlation, and without momentum, the approximation is the posterior.

The path's rows of the tape follow those of the cells. Other names are as in `path_kernel.py`.
"""

import math

from creditrho.model import slots as s
from creditrho.model.cells import CENTRE, PRECISION
from creditrho.model.graph.cell_kernel import kernel
from creditrho.model.graph.path_kernel import (
    FACTOR,
    GUIDE,
    LATENT,
    THRESHOLD,
    at_rest,
    at_rest_pullback,
)
from creditrho.theory.vasicek import Array

# The precision's diagonal, its entry for the period before, and the precision times the mean.
DIAGONAL, COUPLING, NATURAL = range(LATENT + 1, LATENT + 4)


@kernel
def add_sector(
    settings: Array, block: int, cells: Array, first: int, count: int, tape: Array
) -> None:
    """Add what one sector's observations say of the path."""
    loading, stretch, sd = at_rest(settings, block)
    shared, theta = loading * settings[block + s.GLOBAL_LOADING], settings[block + s.OWN_THETA]
    last_guide = last_score = 0.0
    row = len(cells)
    for i in range(first, len(cells), count):
        precision = settings[block + s.SIZE] * cells[i, PRECISION]
        # The guide is the reciprocal sd of all in this cell that is not the global factor.
        guide = tape[i, GUIDE] = math.sqrt(precision / (1 + sd * sd * precision))
        score, link = (
            guide * (tape[i, THRESHOLD] * stretch - cells[i, CENTRE]),
            theta * sd * sd * guide * last_guide,
        )
        here, before, surprise = (
            shared * guide,
            shared * link * last_guide,
            score - link * last_score,
        )
        gain = 1 / (1 - link * link)
        tape[row, DIAGONAL] += gain * here * here
        tape[row, NATURAL] += gain * here * surprise
        if i >= count:
            tape[row, COUPLING] -= gain * here * before
            tape[row - 1, DIAGONAL] += gain * before * before
            tape[row - 1, NATURAL] -= gain * before * surprise
        last_guide, last_score, row = guide, score, row + 1


@kernel
def add_sector_pullback(
    settings: Array,
    block: int,
    cells: Array,
    first: int,
    count: int,
    tape: Array,
    d: Array,
    d_settings: Array,
) -> None:
    loading, stretch, sd = at_rest(settings, block)
    shared, theta = loading * settings[block + s.GLOBAL_LOADING], settings[block + s.OWN_THETA]
    d_shared = d_stretch = d_variance = d_covariance = d_log_size = d_guide = d_score = 0.0
    row = len(tape)
    for i in range(len(cells) - count + first, -1, -count):
        row, earlier = row - 1, i - count if i >= count else i
        guide, last_guide = tape[i, GUIDE], tape[earlier, GUIDE] if i >= count else 0.0
        distance = tape[i, THRESHOLD] * stretch - cells[i, CENTRE]
        last_score = last_guide * (tape[earlier, THRESHOLD] * stretch - cells[earlier, CENTRE])
        link = theta * sd * sd * guide * last_guide
        here, before, surprise = (
            shared * guide,
            shared * link * last_guide,
            guide * distance - link * last_score,
        )
        gain = 1 / (1 - link * link)
        d_here = gain * (2 * here * d[row, DIAGONAL] + surprise * d[row, NATURAL])
        d_before, d_surprise = 0.0, gain * here * d[row, NATURAL]
        if i >= count:
            d_here -= gain * before * d[row, COUPLING]
            d_before = gain * (
                2 * before * d[row - 1, DIAGONAL]
                - surprise * d[row - 1, NATURAL]
                - here * d[row, COUPLING]
            )
            d_surprise -= gain * before * d[row - 1, NATURAL]
        # Every term is the gain times a product of two of these three.
        d_log_gain = 0.5 * (here * d_here + before * d_before + surprise * d_surprise)
        d_link = (
            2 * link * gain * d_log_gain + d_before * shared * last_guide - d_surprise * last_score
        )
        d_shared += d_here * guide + d_before * link * last_guide
        d_covariance += d_link * guide * last_guide
        d_score += d_surprise
        d_guide += d_here * shared + d_score * distance + d_link * theta * sd * sd * last_guide
        d[i, THRESHOLD] += d_score * guide * stretch
        d_stretch += d_score * guide * tape[i, THRESHOLD]
        d_variance -= 0.5 * d_guide * guide * guide * guide
        d_log_size += 0.5 * d_guide * guide * (1 - sd * sd * guide * guide)
        d_guide, d_score = (
            d_before * shared * link + d_link * theta * sd * sd * guide,
            -d_surprise * link,
        )
    d_loading, d_sd = (
        d_shared * settings[block + s.GLOBAL_LOADING],
        2 * sd * (d_variance + d_covariance * theta),
    )
    at_rest_pullback(settings, block, d_settings, d_loading, d_stretch, d_sd)
    d_settings[block + s.GLOBAL_LOADING] += d_shared * loading
    d_settings[block + s.OWN_THETA] += d_covariance * sd * sd
    d_settings[block + s.SIZE] += d_log_size / settings[block + s.SIZE]


@kernel
def forward(theta: float, momentum: float, start: int, tape: Array) -> float:
    """Add the path's prior, fill in the path from row `start`, and return its log weight."""
    gain = 1 / (1 - theta * theta)
    for row in range(len(tape) - 1, start, -1):
        tape[row, DIAGONAL] += gain
        tape[row, COUPLING] -= theta * gain
        ratio = tape[row, COUPLING] / tape[row, DIAGONAL]
        tape[row - 1, DIAGONAL] += theta * theta * gain - ratio * tape[row, COUPLING]
        tape[row - 1, NATURAL] -= ratio * tape[row, NATURAL]
    tape[start, DIAGONAL] += 1
    total = last = 0.0
    for row in range(start, len(tape)):
        precision, z, prior = tape[row, DIAGONAL], tape[row, LATENT], gain if row > start else 1.0
        factor = (tape[row, NATURAL] - tape[row, COUPLING] * last) / precision + z / math.sqrt(
            precision
        )
        surprise = factor - theta * last
        if row > start + 1:
            surprise -= momentum * (theta * last - tape[row - 2, FACTOR])
            prior /= 1 - momentum * momentum
        total += 0.5 * (z * z - prior * surprise * surprise + math.log(prior / precision))
        tape[row, FACTOR] = last = factor
    return total


@kernel
def backward(
    settings: Array, start: int, tape: Array, d_total: float, d: Array, d_settings: Array
) -> None:
    """Carry the path's cotangents back to the approximation, the latents and the settings."""
    theta, momentum = settings[s.THETA], settings[s.MOMENTUM]
    gain = 1 / (1 - theta * theta)
    d_theta = d_gain = d_carried = d_carried_far = 0.0
    for row in range(len(tape) - 1, start - 1, -1):
        precision, z, factor = tape[row, DIAGONAL], tape[row, LATENT], tape[row, FACTOR]
        last, prior = (tape[row - 1, FACTOR], gain) if row > start else (0.0, 1.0)
        push, rise = (
            (momentum, theta * last - tape[row - 2, FACTOR]) if row > start + 1 else (0.0, 0.0)
        )
        prior /= 1 - push * push
        surprise, sd = factor - theta * last - push * rise, 1 / math.sqrt(precision)
        d_surprise = -d_total * prior * surprise
        d_factor = d[row, FACTOR] + d_carried + d_surprise
        d_theta -= d_surprise * last * (1 + push)
        d_log_prior = 0.5 * d_total * (1 - prior * surprise * surprise)
        d_settings[s.MOMENTUM] += d_log_prior * 2 * push / (1 - push * push) - d_surprise * rise
        if row > start:
            d_gain += d_log_prior / gain
        d[row, LATENT] = d_factor * sd + d_total * z
        d[row, NATURAL], d[row, COUPLING] = d_factor / precision, -d_factor * last / precision
        d[row, DIAGONAL] = -(d_factor * (factor - 0.5 * z * sd) + 0.5 * d_total) / precision
        d_carried = -d_factor * tape[row, COUPLING] / precision + d_carried_far
        d_carried, d_carried_far = d_carried - d_surprise * theta * (1 + push), d_surprise * push
    for row in range(start + 1, len(tape)):
        ratio, mean = (
            tape[row, COUPLING] / tape[row, DIAGONAL],
            tape[row, NATURAL] / tape[row, DIAGONAL],
        )
        d_diagonal, d_natural = d[row - 1, DIAGONAL], d[row - 1, NATURAL]
        d[row, COUPLING] -= 2 * ratio * d_diagonal + mean * d_natural
        d[row, NATURAL] -= ratio * d_natural
        d[row, DIAGONAL] += ratio * (ratio * d_diagonal + mean * d_natural)
        d_gain += d[row, DIAGONAL] + theta * (theta * d_diagonal - d[row, COUPLING])
        d_theta += gain * (2 * theta * d_diagonal - d[row, COUPLING])
    d_settings[s.THETA] = d_theta + 2 * d_gain * theta * gain * gain
