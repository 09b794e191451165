"""One sector through time: the factor and correlation recursions, and their reverse pass.

`settings` is (logit of the resting correlation, theta, a1, a2, window, phi, pool size). A backward
information filter first tells each latent period what later observations imply for it, as if the
correlation stayed at rest; the forward pass then takes each period through `cell_kernel.step`.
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

# Columns of the tape. The first five hold the memo of the period's step.
LOADING, STRETCH, MEAN, VALUE, INFORMATION, PULL, FACTOR, RHO, SHIFT, TAPE_WIDTH = range(5, 15)


@kernel
def forward(
    threshold: Array, settings: Array, latent: Array, values: Array, cells: Array
) -> tuple[Array, Array, Array, Array]:
    """Each period's log weight, factor and correlation, and the tape."""
    level, theta, a1, a2, window = settings[0], settings[1], settings[2], settings[3], settings[4]
    phi, size, length, lags = settings[5], settings[6], len(cells), int(window)
    weight, factor, rho = np.empty(length), np.empty(length), np.empty(length)
    tape = np.empty((length, TAPE_WIDTH))
    odds, renewal = math.exp(level), math.sqrt(1 - theta * theta)
    rest, rest_stretch = odds / (1 + odds), math.sqrt(1 + odds)

    information = pull = 0.0
    for t in range(length - 1, -1, -1):
        information += size * cells[t, PRECISION]
        pull += size * cells[t, PRECISION] * (cells[t, CENTRE] - threshold[t] * rest_stretch)
        tape[t, INFORMATION], tape[t, PULL] = information, pull
        damping = theta / (1 + odds * renewal * renewal * information)
        information *= theta * damping
        pull *= damping

    last_factor, last_rho, last_logit, excess = 0.0, rest, level, 0.0
    loading, stretch, next_latent, next_value = math.sqrt(odds), rest_stretch, 0, 0
    for t in range(length):
        kind, z, value = int(cells[t, KIND]), 0.0, 0.0
        if kind != EXACT:
            z = latent[next_latent]
            next_latent += 1
        if kind != MISSING:
            value = values[next_value]
            next_value += 1
        logit = level + a1 * (last_rho - rest) + a2 * excess / window + phi * (last_logit - level)
        if logit != last_logit:
            loading = math.exp(0.5 * logit)
            stretch = math.sqrt(1 + loading * loading)
        last_logit, tape[t, SHIFT] = logit, logit - level
        fresh = renewal if t else 1.0
        mean = threshold[t] * stretch - loading * theta * last_factor
        information = tape[t, INFORMATION]
        natural = tape[t, PULL] + information * threshold[t] * rest_stretch
        obligors = size if kind == POOLED else cells[t, OBLIGORS]
        log_weight, memo = step(
            kind, value, obligors, mean, loading * fresh, information, natural, z
        )
        last_factor = theta * last_factor - fresh * memo[0]
        last_rho = (loading / stretch) ** 2
        weight[t], factor[t], rho[t] = log_weight + cells[t, LOG_COEFFICIENT], last_factor, last_rho
        excess += last_factor**2 - (factor[t - lags] ** 2 if t >= lags else 1.0)
        tape[t, 0], tape[t, 1], tape[t, 2], tape[t, 3], tape[t, 4] = memo
        tape[t, LOADING], tape[t, STRETCH], tape[t, MEAN] = loading, stretch, mean
        tape[t, VALUE], tape[t, FACTOR], tape[t, RHO] = value, last_factor, last_rho
    return weight, factor, rho, tape


@kernel
def backward(
    threshold: Array,
    settings: Array,
    latent: Array,
    cells: Array,
    tape: Array,
    d_weight: Array,
    d_factor: Array,
    d_rho: Array,
) -> tuple[Array, Array, Array]:
    """Cotangents of threshold, settings and latent; `d_a` is the cotangent of `a`."""
    level, theta, a1, a2, window = settings[0], settings[1], settings[2], settings[3], settings[4]
    phi, size, length, lags = settings[5], settings[6], len(cells), int(window)
    odds, renewal = math.exp(level), math.sqrt(1 - theta * theta)
    rest, rest_stretch = odds / (1 + odds), math.sqrt(1 + odds)
    d_threshold, d_latent = np.empty(length), np.zeros(len(latent))
    d_logit, d_message = np.empty(length), np.empty((length, 2))
    d_level = d_theta = d_a1 = d_a2 = d_rest = d_rest_stretch = d_renewal = d_odds = 0.0

    next_latent, d_phi, d_size = len(latent), 0.0, 0.0
    d_carried = d_next_logit = d_window_logits = 0.0
    for t in range(length - 1, -1, -1):
        kind, loading, stretch = int(cells[t, KIND]), tape[t, LOADING], tape[t, STRETCH]
        factor, rho, information = tape[t, FACTOR], tape[t, RHO], tape[t, INFORMATION]
        last_factor, fresh = (tape[t - 1, FACTOR], renewal) if t else (0.0, 1.0)
        d_f = d_factor[t] + d_carried + 2 * a2 * factor * d_window_logits / window
        d_a2 += (factor * factor - 1) * d_window_logits / window
        d_a1 += (rho - rest) * d_next_logit
        d_rest -= a1 * d_next_logit
        d_phi += tape[t, SHIFT] * d_next_logit
        d_level -= phi * d_next_logit
        memo = (tape[t, 0], tape[t, 1], tape[t, 2], tape[t, 3], tape[t, 4])
        natural = tape[t, PULL] + information * threshold[t] * rest_stretch
        d_mean, d_sd, d_information, d_natural, d_z = step_pullback(
            kind,
            tape[t, VALUE],
            tape[t, MEAN],
            loading * fresh,
            information,
            natural,
            memo,
            d_weight[t],
            -fresh * d_f,
        )
        if kind != EXACT:
            next_latent -= 1
            d_latent[next_latent] = d_z
        d_size += d_weight[t] * size_slope(kind, memo)
        d_message[t, 0] = d_information + d_natural * threshold[t] * rest_stretch
        d_message[t, 1] = d_natural
        d_rest_stretch += d_natural * information * threshold[t]
        d_threshold[t] = d_mean * stretch + d_natural * information * rest_stretch
        if t:
            d_renewal += d_sd * loading - d_f * memo[0]
        d_theta += (d_f - d_mean * loading) * last_factor
        d_carried = (d_f - d_mean * loading) * theta
        d_loading = d_sd * fresh + d_mean * (threshold[t] * loading / stretch - theta * last_factor)
        d_logit[t] = 0.5 * loading * d_loading + (d_rho[t] + a1 * d_next_logit) * rho * (1 - rho)
        d_logit[t] += phi * d_next_logit
        d_next_logit = d_logit[t]
        d_level += d_next_logit
        d_window_logits += d_next_logit - (d_logit[t + lags] if t + lags < length else 0.0)

    d_information = d_pull = 0.0
    variance = odds * renewal * renewal
    for t in range(length):
        information, pull = tape[t, INFORMATION], tape[t, PULL]
        inverse = 1 / (1 + variance * information)
        d_theta += (2 * theta * information * d_information + pull * d_pull) * inverse
        d_denominator = -theta * (theta * information * d_information + pull * d_pull) * inverse**2
        d_odds += d_denominator * information * renewal * renewal
        d_renewal += d_denominator * information * 2 * odds * renewal
        d_information = theta * theta * inverse * d_information + d_denominator * variance
        d_information += d_message[t, 0]
        d_pull = theta * inverse * d_pull + d_message[t, 1]
        precision, distance = cells[t, PRECISION], cells[t, CENTRE] - threshold[t] * rest_stretch
        d_threshold[t] -= d_pull * (size * precision) * rest_stretch
        d_rest_stretch -= d_pull * (size * precision) * threshold[t]
        d_size += precision * (d_information + d_pull * distance)

    d_level += odds * (d_odds + 0.5 * d_rest_stretch / rest_stretch) + d_rest * rest * (1 - rest)
    d_theta -= d_renewal * theta / renewal
    return d_threshold, np.array([d_level, d_theta, d_a1, d_a2, 0.0, d_phi, d_size]), d_latent
