"""Rank-normalised R-hat and effective sample sizes (Vehtari et al. 2021).

ArviZ computes the same one quantity at a time, which for a sector's paths takes longer than
sampling them. These work on all quantities at once, and are tested against ArviZ.
"""

from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft
from scipy.special import ndtri

from creditrho.arrays import Array

STATISTICS = ("r_hat", "ess_bulk", "ess_tail")
_FEW_LAGS = 25


def convergence(draws: Array) -> Array:
    """Return the STATISTICS of draws shaped (chain, draw, ...), along a new first axis.

    A quantity whose draws are all equal gets NaN.
    """
    chains, length, *shape = draws.shape
    half = length // 2
    by_quantity = draws.reshape(chains, length, -1).transpose(2, 0, 1)
    split = np.concatenate([by_quantity[..., :half], by_quantity[..., -half:]], axis=1)
    split = np.ascontiguousarray(split, dtype=float)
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
    low, _, high = (below + (above - below) * (position % 1)).T[..., None, None]
    median = (below + above)[:, 1, None, None] / 2
    with np.errstate(invalid="ignore", divide="ignore"):
        r_hat = np.fmax(_r_hat(scores), _r_hat(_normal_scores(np.abs(split - median))[0]))
        return [r_hat, _ess(scores), np.fmin(_ess(split <= low), _ess(split <= high))]


@cache
def _score_table(size: int) -> np.ndarray:
    """Return the normal scores of ranks 1, 1.5, 2, ..., since ties share their mean rank."""
    return ndtri((np.arange(2 * size - 1) / 2 + 1 - 0.375) / (size + 0.25)).astype(np.float32)


def _sorted(rows: Array) -> tuple[np.ndarray, Array]:
    """The flat indices that sort each row, and the sorted rows."""
    count, size = rows.shape
    # Sorting is several times faster than argsort, so each value's last bits are overwritten with
    # its index, and the order is read from those bits. The loop below repairs near ties.
    bits, index = rows.view(np.int64), (1 << size.bit_length()) - 1
    order = (bits ^ (bits >> 63 & (2**63 - 1))) & ~index | np.arange(size)
    order.sort(axis=1)
    order &= index
    order += size * np.arange(count)[:, None]
    ordered = rows.take(order)
    for row in np.flatnonzero((ordered[:, 1:] < ordered[:, :-1]).any(axis=1)):
        exact = np.argsort(ordered[row], kind="stable")
        order[row], ordered[row] = order[row, exact], ordered[row, exact]
    return order, ordered


def _normal_scores(split: Array) -> tuple[np.ndarray, Array]:
    count, size = len(split), split[0].size
    order, ordered = _sorted(split.reshape(count, size))
    is_repeat = np.zeros((count, size), dtype=bool)
    is_repeat[:, 1:] = ordered[:, 1:] == ordered[:, :-1]
    scores = np.empty(count * size, dtype=np.float32)
    scores[order] = _score_table(size)[::2]
    repeats = np.flatnonzero(is_repeat)
    starts = np.flatnonzero(np.diff(repeats, prepend=-2) > 1)
    first, more = repeats[starts] - 1, np.diff(starts, append=len(repeats))
    shared = _score_table(size)[2 * (first % size) + more]
    scores[order.take(first)], scores[order.take(repeats)] = shared, shared.repeat(more)
    return scores.reshape(split.shape), ordered


def _r_hat(split: np.ndarray) -> Array:
    length, means = split.shape[-1], split.mean(axis=-1, keepdims=True)
    centred = split - means
    within = np.vecdot(centred, centred).mean(axis=-1, dtype=float) / (length - 1)
    return np.sqrt((length - 1) / length + means[..., 0].var(axis=-1, ddof=1) / within)


def _ess(split: np.ndarray, lags: int = _FEW_LAGS) -> Array:
    """Return the ESS by Geyer's initial monotone sequence estimator.

    A few lags are tried first. All lags are computed only for quantities that need more.
    """
    _, chains, length = split.shape
    values, lags = split.astype(np.float32), min(lags, length)
    means = values.mean(axis=-1, keepdims=True)
    covariance = _lagged_products(values - means, lags).astype(float) / (chains * length)
    within = covariance[:, :1] * length / (length - 1)
    correlation = 1 - (within - covariance) / (covariance[:, :1] + means.var(axis=1, ddof=1))
    correlation[:, 0] = 1
    pairs = correlation[:, : (lags - 1) // 2 * 2].reshape(len(split), -1, 2).sum(axis=-1)
    pairs[:, -1] = 0
    stop = np.argmax(pairs <= 0, axis=1)
    used = np.arange(pairs.shape[1]) < stop[:, None]
    time = 2 * (np.minimum.accumulate(pairs, axis=1) * used).sum(axis=1) - 1
    time += np.maximum(correlation[np.arange(len(split)), 2 * stop], 0)
    ess = chains * length / np.maximum(time, 1 / np.log10(chains * length))
    if lags < length and (is_slow := stop == pairs.shape[1] - 1).any():
        ess[is_slow] = _ess(split[is_slow], length)
    return ess


def _lagged_products(centred: np.ndarray, lags: int) -> np.ndarray:
    """Return the products of draws a lag apart, summed over all chains, by quantity and lag."""
    length = centred.shape[-1]
    if lags > _FEW_LAGS:
        padded = fft.next_fast_len(2 * length, real=True)
        spectrum = fft.rfft(centred, padded)
        return fft.irfft((spectrum.real**2 + spectrum.imag**2).sum(axis=1), padded)[:, :lags]
    spaced = np.zeros((*centred.shape[:2], length + lags), dtype=centred.dtype)
    spaced[..., :length] = centred
    flat = spaced.reshape(len(centred), -1)
    shifted = sliding_window_view(flat, flat.shape[1] - lags + 1, axis=1)
    return np.vecdot(shifted[:, :1], shifted)
