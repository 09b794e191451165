"""One sector's thresholds from its macro terms, and the reverse pass.

The design has a row for each sector in each period, and a column for each standardised term.
Without memory, its rows are the cells. With memory, it starts with one period of flags, which are 1
for the terms that fade, and with the lead-in. It may also go on beyond the cells, since a term is
scaled over the whole history. Other names are as in `path_kernel.py`.

A remembered term is standardised, so its factor 1 − memory cancels, and is left out.
"""

import math

import numpy as np

from creditrho.arrays import Array
from creditrho.model import slots as s
from creditrho.model.graph.cell_kernel import kernel
from creditrho.model.graph.path_kernel import THRESHOLD


@kernel
def _moments(
    design: Array, term: int, first: int, count: int, start: int, memory: float
) -> tuple[float, float, float, float]:
    """Return a remembered term's mean and sd, and the derivatives of the mean and of the log sd."""
    level = slope = total = squares = slopes = products = 0.0
    for row in range(count + first, len(design), count):
        level, slope = memory * level + design[row, term], memory * slope + level
        if row >= start:
            total, squares = total + level, squares + level * level
            slopes, products = slopes + slope, products + level * slope
    share = count / (len(design) - start)
    mean, d_mean = total * share, slopes * share
    variance = squares * share - mean * mean
    return mean, math.sqrt(variance), d_mean, (products * share - mean * d_mean) / variance


@kernel
def forward(
    settings: Array, block: int, design: Array, first: int, count: int, size: int, tape: Array
) -> None:
    """Fill in the sector's thresholds, among the `size` cells of the tape."""
    start, memory = int(settings[s.DESIGN_START]) * count, settings[block + s.MEMORY]
    for i in range(first, size, count):
        tape[i, THRESHOLD] = settings[block + s.H]
    for term in range(design.shape[1]):
        beta = settings[block + s.FIRST_SLOPE + term]
        if not (start and design[first, term]):
            for i in range(first, size, count):
                tape[i, THRESHOLD] += design[start + i, term] * beta
            continue
        mean, sd, _, _ = _moments(design, term, first, count, start, memory)
        level, per_unit = 0.0, beta / sd
        for row in range(count + first, start + size, count):
            level = memory * level + design[row, term]
            if row >= start:
                tape[row - start, THRESHOLD] += (level - mean) * per_unit


@kernel
def backward(
    settings: Array,
    block: int,
    design: Array,
    first: int,
    count: int,
    size: int,
    d: Array,
    d_settings: Array,
) -> None:
    """Carry the cotangents of the sector's thresholds back to h, its slopes and its memory."""
    start, memory = int(settings[s.DESIGN_START]) * count, settings[block + s.MEMORY]
    for i in range(first, size, count):
        d_settings[block + s.H] += d[i, THRESHOLD]
    for term in range(design.shape[1]):
        slot, d_beta = block + s.FIRST_SLOPE + term, 0.0
        if not (start and design[first, term]):
            for i in range(first, size, count):
                d_beta += d[i, THRESHOLD] * design[start + i, term]
            d_settings[slot] = d_beta
            continue
        mean, sd, d_mean, d_log_sd = _moments(design, term, first, count, start, memory)
        level = slope = d_memory = 0.0
        for row in range(count + first, start + size, count):
            level, slope = memory * level + design[row, term], memory * slope + level
            if row >= start:
                d_beta += d[row - start, THRESHOLD] * (level - mean)
                d_memory += d[row - start, THRESHOLD] * (slope - d_mean)
        d_settings[slot] = d_beta / sd
        d_settings[block + s.MEMORY] += settings[slot] * (d_memory - d_beta * d_log_sd) / sd


@kernel
def of_lone_sector(settings: Array, design: Array, cells: Array) -> tuple[Array]:
    """Return one sector's thresholds, for a model whose factor or correlation is a user's."""
    tape, found = np.empty((len(cells), THRESHOLD + 1)), np.empty(len(cells))
    forward(settings, s.FIRST_SECTOR, design, 0, 1, len(cells), tape)
    for i in range(len(cells)):
        found[i] = tape[i, THRESHOLD]
    return (found,)


@kernel
def of_lone_sector_backward(settings: Array, design: Array, d_thresholds: Array) -> tuple[Array]:
    d, d_settings = np.empty((len(d_thresholds), THRESHOLD + 1)), np.zeros(len(settings))
    for i in range(len(d)):
        d[i, THRESHOLD] = d_thresholds[i]
    backward(settings, s.FIRST_SECTOR, design, 0, 1, len(d), d, d_settings)
    return (d_settings,)
