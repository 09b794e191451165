"""The global factor's path from standard normal latents, and the reverse pass.

The latents are mapped through a Gaussian approximation of the path's posterior, and the log weight
corrects for the approximation exactly. The approximation treats the sector-specific part of each
probit, with its binomial noise, as a Markov chain with the right variances and lag-1 covariances.
The path's precision matrix is then a narrow band. For exact rates at a constant correlation the
approximation is exact, unless the sector-specific parts have momentum.

The path's rows of the tape follow those of the cells. Other names are as in `path_kernel.py`.
"""

import math

from creditrho.arrays import Array
from creditrho.model import slots as s
from creditrho.model.cells import CENTRE, PRECISION
from creditrho.model.graph.cell_kernel import kernel
from creditrho.model.graph.path_kernel import (
    FACTOR,
    GUIDE,
    LATENT,
    PROBIT,
    RHO,
    THRESHOLD,
    at_rest,
    at_rest_pullback,
)

# Columns of the path's rows: the precision matrix's diagonal, its entries that link a period to the
# one and to the two before, and the product of the precision matrix and the mean.
DIAGONAL, COUPLING, FAR_COUPLING, NATURAL = range(LATENT + 1, LATENT + 5)
# The cotangents of the three results of `_law` reuse columns that the path's rows leave free.
_CARRY, _PUSH, _LOG_PRIOR = RHO, PROBIT, NATURAL + 1


@kernel
def add_sector(
    settings: Array, block: int, cells: Array, first: int, count: int, tape: Array
) -> None:
    """Add one sector's observations to the Gaussian approximation of the global path."""
    loading, stretch, sd = at_rest(settings, block)
    shared, theta = loading * settings[block + s.GLOBAL_LOADING], settings[block + s.OWN_THETA]
    last_guide = last_score = 0.0
    row = len(cells)
    for i in range(first, len(cells), count):
        precision = settings[block + s.SIZE] * cells[i, PRECISION]
        # The guide is 1 over the sd of the part of this cell that the global factor leaves
        # unexplained.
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
def _law(settings: Array, t: int) -> tuple[float, float, float]:
    """Return `carry`, `push` and the precision of the factor's prior in period t.

    The prior mean is carry · f[t − 1] − push · f[t − 2].
    """
    theta = settings[s.THETA] if t > 0 else 0.0
    push = settings[s.MOMENTUM] if t > 1 else 0.0
    return theta * (1 + push), push, 1 / ((1 - theta * theta) * (1 - push * push))


@kernel
def _law_pullback(
    settings: Array, t: int, d_carry: float, d_push: float, d_log_prior: float, d_settings: Array
) -> None:
    theta, push = settings[s.THETA], settings[s.MOMENTUM] if t > 1 else 0.0
    d_settings[s.THETA] += d_carry * (1 + push) + d_log_prior * 2 * theta / (1 - theta * theta)
    if t > 1:
        d_push += d_carry * theta + d_log_prior * 2 * push / (1 - push * push)
        d_settings[s.MOMENTUM] += d_push


@kernel
def forward(settings: Array, start: int, tape: Array) -> float:
    """Add the path's prior, fill in the path from row `start`, and return its log weight."""
    later = _law(settings, 2)
    # Integrate the periods out one by one, starting from the last. Each row then describes its
    # period given the earlier ones.
    for row in range(len(tape) - 1, start - 1, -1):
        carry, push, prior = later if row > start + 1 else _law(settings, row - start)
        tape[row, DIAGONAL] += prior
        tape[row, COUPLING] -= prior * carry
        tape[row, FAR_COUPLING] = prior * push
        near, far = tape[row, COUPLING] / tape[row, DIAGONAL], prior * push / tape[row, DIAGONAL]
        if row > start:
            tape[row - 1, DIAGONAL] += prior * carry * carry - near * tape[row, COUPLING]
            tape[row - 1, COUPLING] -= prior * push * (carry + near)
            tape[row - 1, NATURAL] -= near * tape[row, NATURAL]
        if row > start + 1:
            tape[row - 2, DIAGONAL] += prior * push * (push - far)
            tape[row - 2, NATURAL] -= far * tape[row, NATURAL]
    total = last = before = 0.0
    for row in range(start, len(tape)):
        carry, push, prior = later if row > start + 1 else _law(settings, row - start)
        precision, z = tape[row, DIAGONAL], tape[row, LATENT]
        pull = tape[row, NATURAL] - tape[row, COUPLING] * last - tape[row, FAR_COUPLING] * before
        tape[row, FACTOR] = factor = pull / precision + z / math.sqrt(precision)
        surprise = factor - carry * last + push * before
        total += 0.5 * (z * z - prior * surprise * surprise + math.log(prior / precision))
        last, before = factor, last
    return total


@kernel
def backward(
    settings: Array, start: int, tape: Array, d_total: float, d: Array, d_settings: Array
) -> None:
    """Carry the path's cotangents back to the approximation, the latents and the settings."""
    later, d_last, d_before = _law(settings, 2), 0.0, 0.0
    for row in range(len(tape) - 1, start - 1, -1):
        carry, push, prior = later if row > start + 1 else _law(settings, row - start)
        precision, z, factor = tape[row, DIAGONAL], tape[row, LATENT], tape[row, FACTOR]
        last = tape[row - 1, FACTOR] if row > start else 0.0
        before = tape[row - 2, FACTOR] if row > start + 1 else 0.0
        surprise, sd = factor - carry * last + push * before, 1 / math.sqrt(precision)
        d_surprise = -d_total * prior * surprise
        d_factor = d[row, FACTOR] + d_last + d_surprise
        d[row, _CARRY], d[row, _PUSH] = -d_surprise * last, d_surprise * before
        d[row, _LOG_PRIOR] = 0.5 * (d_total + d_surprise * surprise)
        d[row, LATENT] = d_factor * sd + d_total * z
        d[row, NATURAL] = d_pull = d_factor / precision
        d[row, COUPLING], d[row, FAR_COUPLING] = -d_pull * last, -d_pull * before
        d[row, DIAGONAL] = -(d_factor * (factor - 0.5 * z * sd) + 0.5 * d_total) / precision
        d_last = d_before - d_pull * tape[row, COUPLING] - d_surprise * carry
        d_before = d_surprise * push - d_pull * tape[row, FAR_COUPLING]
    d_carry = d_push = d_log_prior = 0.0
    for row in range(start + 1, len(tape)):
        carry, push, prior = later if row > start + 1 else _law(settings, row - start)
        precision = tape[row, DIAGONAL]
        near, far = tape[row, COUPLING] / precision, tape[row, FAR_COUPLING] / precision
        mean = tape[row, NATURAL] / precision
        # These are the cotangents of the entries one period earlier and two periods earlier.
        d_diagonal, d_coupling, d_natural = (
            d[row - 1, DIAGONAL],
            d[row - 1, COUPLING],
            d[row - 1, NATURAL],
        )
        d_far_diagonal = d[row - 2, DIAGONAL] if row > start + 1 else 0.0
        d_far_natural = d[row - 2, NATURAL] if row > start + 1 else 0.0
        d_near = near * d_diagonal + far * d_coupling + mean * d_natural
        d_far = far * d_far_diagonal + mean * d_far_natural
        d[row, COUPLING] -= d_near + near * d_diagonal
        d[row, FAR_COUPLING] -= d_far + far * d_far_diagonal + near * d_coupling
        d[row, NATURAL] -= near * d_natural + far * d_far_natural
        d[row, DIAGONAL] += near * d_near + far * d_far
        by_carry = carry * d_diagonal - push * d_coupling - d[row, COUPLING]
        by_push = push * d_far_diagonal + d[row, FAR_COUPLING]
        d_log_prior += d[row, _LOG_PRIOR] + prior * (
            d[row, DIAGONAL] + carry * by_carry + push * by_push
        )
        d_carry += d[row, _CARRY] + prior * (by_carry + carry * d_diagonal)
        d_push += d[row, _PUSH] + prior * (by_push + push * d_far_diagonal - carry * d_coupling)
        # The second period has no momentum yet, so its prior differs from the one that all later
        # periods share.
        if row in (start + 1, len(tape) - 1):
            _law_pullback(settings, row - start, d_carry, d_push, d_log_prior, d_settings)
            d_carry = d_push = d_log_prior = 0.0
