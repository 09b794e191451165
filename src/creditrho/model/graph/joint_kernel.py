"""Several sectors through time, with correlated shocks and one AR(1) coefficient.

The probits of a period are level + deviation, where the deviation is theta times the last one
plus √(1 − theta²)·cholesky·shocks. Cells are taken in order, each given all before it.
`settings` is theta, and then each sector's pool size.
"""

import math

import numpy as np

from creditrho.model.cells import (
    CENTRE,
    EXACT,
    KIND,
    LOG_COEFFICIENT,
    MISSING,
    OBLIGORS,
    POOLED,
    PRECISION,
)
from creditrho.model.graph.cell_kernel import kernel, size_slope, step, step_pullback
from creditrho.theory.vasicek import Array

# Columns of the tape. The first five hold the memo of the cell's step.
MEAN, VALUE, DEVIATION, TAPE_WIDTH = range(5, 9)


@kernel
def forward(
    level: Array, cholesky: Array, settings: Array, latent: Array, values: Array, cells: Array
) -> tuple[Array, Array, Array]:
    """Each cell's log weight and deviation, and the tape. Cell (t, k) is row t·sectors + k."""
    sectors, theta = len(cholesky), settings[0]
    weight, deviation = np.empty(len(cells)), np.empty(len(cells))
    tape = np.empty((len(cells), TAPE_WIDTH))
    renewal = math.sqrt(1 - theta * theta)
    next_latent = next_value = 0
    for i in range(len(cells)):
        k, kind, z, value = i % sectors, int(cells[i, KIND]), 0.0, 0.0
        if kind != EXACT:
            z = latent[next_latent]
            next_latent += 1
        if kind != MISSING:
            value = values[next_value]
            next_value += 1
        last, fresh = (deviation[i - sectors], renewal) if i >= sectors else (0.0, 1.0)
        expected = theta * last
        for j in range(k):
            expected += fresh * cholesky[k, j] * tape[i - k + j, 0]
        mean, sd, size = level[i] + expected, fresh * cholesky[k, k], settings[1 + k]
        precision = size * cells[i, PRECISION]
        obligors = size if kind == POOLED else cells[i, OBLIGORS]
        log_weight, memo = step(
            kind, value, obligors, mean, sd, precision, precision * cells[i, CENTRE], z
        )
        weight[i], deviation[i] = log_weight + cells[i, LOG_COEFFICIENT], expected + sd * memo[0]
        tape[i, 0], tape[i, 1], tape[i, 2], tape[i, 3], tape[i, 4] = memo
        tape[i, MEAN], tape[i, VALUE], tape[i, DEVIATION] = mean, value, deviation[i]
    return weight, deviation, tape


@kernel
def backward(
    level: Array,
    cholesky: Array,
    settings: Array,
    latent: Array,
    cells: Array,
    tape: Array,
    d_weight: Array,
    d_deviation: Array,
) -> tuple[Array, Array, Array, Array]:
    """Cotangents of level, cholesky, settings and latent; `d_a` is the cotangent of `a`."""
    sectors, theta = len(cholesky), settings[0]
    renewal = math.sqrt(1 - theta * theta)
    d_level, d_cholesky = np.zeros(len(level)), np.zeros((sectors, sectors))
    d_latent, d_shock, d_carried = np.zeros(len(latent)), np.zeros(len(cells)), np.zeros(sectors)
    d_settings, next_latent = np.zeros(len(settings)), len(latent)
    for i in range(len(cells) - 1, -1, -1):
        k, kind = i % sectors, int(cells[i, KIND])
        last, fresh = (tape[i - sectors, DEVIATION], renewal) if i >= sectors else (0.0, 1.0)
        sd, precision = fresh * cholesky[k, k], settings[1 + k] * cells[i, PRECISION]
        d_here = d_deviation[i] + d_carried[k]
        memo = (tape[i, 0], tape[i, 1], tape[i, 2], tape[i, 3], tape[i, 4])
        d_mean, d_sd, d_precision, d_natural, d_z = step_pullback(
            kind,
            tape[i, VALUE],
            tape[i, MEAN],
            sd,
            precision,
            precision * cells[i, CENTRE],
            memo,
            d_weight[i],
            d_shock[i] + d_here * sd,
        )
        if kind != EXACT:
            next_latent -= 1
            d_latent[next_latent] = d_z
        d_settings[1 + k] += cells[i, PRECISION] * (d_precision + d_natural * cells[i, CENTRE])
        d_settings[1 + k] += d_weight[i] * size_slope(kind, memo)
        d_level[i] += d_mean
        d_sd += d_here * tape[i, 0]
        d_expected = d_mean + d_here
        d_cholesky[k, k] += d_sd * fresh
        d_fresh = d_sd * cholesky[k, k]
        for j in range(k):
            shock = tape[i - k + j, 0]
            d_cholesky[k, j] += d_expected * fresh * shock
            d_shock[i - k + j] += d_expected * fresh * cholesky[k, j]
            d_fresh += d_expected * cholesky[k, j] * shock
        d_carried[k] = d_expected * theta
        if i >= sectors:
            d_settings[0] += d_expected * last - d_fresh * theta / renewal
    return d_level, d_cholesky, d_settings, d_latent
