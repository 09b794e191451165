"""Rank-normalised R-hat and effective sample sizes (Vehtari et al. 2021).

ArviZ computes the same one quantity at a time, which for a sector's paths takes longer than
sampling them. These work on all quantities at once, and are tested against ArviZ.
"""

from functools import cache

import numpy as np
from scipy import fft
from scipy.special import ndtri

from creditrho.theory.vasicek import Array

STATISTICS = ("r_hat", "ess_bulk", "ess_tail")


def convergence(draws: Array) -> Array:
    """STATISTICS, along a new first axis, of draws shaped (chain, draw, ...); NaN if constant."""
    chains, length, *shape = draws.shape
    half = length // 2
    by_quantity = draws.reshape(chains, length, -1).transpose(2, 0, 1)
    split = np.concatenate([by_quantity[..., :half], by_quantity[..., -half:]], axis=1)
    split = np.ascontiguousarray(split)
    result = np.full((len(STATISTICS), len(split)), np.nan)
    moving = np.flatnonzero(np.ptp(split, axis=(1, 2)) > 0)
    blocks = np.array_split(moving, len(moving) // 16 + 1) if len(moving) else []
    for block in blocks:
        result[:, block] = _statistics(split[block])
    return result.reshape(len(STATISTICS), *shape)


def _statistics(split: Array) -> list[Array]:
    scores, ordered = _normal_scores(split)
    position = np.array([0.05, 0.5, 0.95]) * (ordered.shape[1] - 1)
    below = ordered[:, np.floor(position).astype(int)]
    above = ordered[:, np.ceil(position).astype(int)]
    low, median, high = (below + (above - below) * (position % 1)).T[..., None, None]
    with np.errstate(invalid="ignore", divide="ignore"):
        r_hat = np.fmax(_r_hat(scores), _r_hat(_normal_scores(np.abs(split - median))[0]))
        return [r_hat, _ess(scores), np.fmin(_ess(split <= low), _ess(split <= high))]


@cache
def _score_table(size: int) -> Array:
    """The normal score of each rank, in halves because ties share their mean rank."""
    return ndtri((np.arange(2 * size - 1) / 2 + 1 - 0.375) / (size + 0.25))


def _normal_scores(split: Array) -> tuple[Array, Array]:
    flat = split.reshape(len(split), -1)
    size, order = flat.shape[1], np.argsort(flat, axis=1)
    ordered, index = np.take_along_axis(flat, order, axis=1), np.arange(size, dtype=np.int32)
    tied = np.zeros((len(flat), size + 1), dtype=bool)
    tied[:, 1:-1] = ordered[:, 1:] == ordered[:, :-1]
    first = np.maximum.accumulate(np.where(tied[:, :-1], 0, index), axis=1)
    last = np.minimum.accumulate(np.where(tied[:, 1:], size, index)[:, ::-1], axis=1)[:, ::-1]
    scores = np.empty_like(flat)
    np.put_along_axis(scores, order, _score_table(size)[first + last], axis=1)
    return scores.reshape(split.shape), ordered


def _r_hat(split: Array) -> Array:
    length = split.shape[-1]
    within = split.var(axis=-1, ddof=1).mean(axis=-1)
    return np.sqrt((length - 1) / length + split.mean(axis=-1).var(axis=-1, ddof=1) / within)


def _ess(split: np.ndarray) -> Array:
    """Geyer's initial monotone sequence estimator."""
    _, chains, length = split.shape
    values = split.astype(np.float32)
    means = values.mean(axis=-1, keepdims=True)
    padded = fft.next_fast_len(2 * length, real=True)
    spectrum = fft.rfft(values - means, padded)
    power = (spectrum.real**2 + spectrum.imag**2).mean(axis=1)
    covariance = fft.irfft(power, padded)[:, :length].astype(float) / length
    within = covariance[:, :1] * length / (length - 1)
    correlation = 1 - (within - covariance) / (covariance[:, :1] + means.var(axis=1, ddof=1))
    correlation[:, 0] = 1
    pairs = correlation[:, : (length - 1) // 2 * 2].reshape(len(split), -1, 2).sum(axis=-1)
    pairs[:, -1] = 0
    stop = np.argmax(pairs <= 0, axis=1)
    used = np.arange(pairs.shape[1]) < stop[:, None]
    time = 2 * (np.minimum.accumulate(pairs, axis=1) * used).sum(axis=1) - 1
    time += np.maximum(correlation[np.arange(len(split)), 2 * stop], 0)
    return chains * length / np.maximum(time, 1 / np.log10(chains * length))
