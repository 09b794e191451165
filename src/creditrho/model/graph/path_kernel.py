"""One sector through time: the factor and correlation recursions, and their reverse pass.

The factor is a given offset plus `own_weight` times a path of the sector's own, e:

    probit = threshold·√(1 + noise² + loading²) − loading·factor − noise·e

A backward information filter first tells each latent period what later observations imply for it,
as if the correlation stayed at rest and there were no momentum. The forward pass then takes each
period through `cell_kernel.step`.

The sector has every `count`-th cell from row `first`, and the settings from `block` on. `d` and
`d_settings` gather cotangents, and `d_a` is that of `a`.
"""

import math

from creditrho.arrays import Array
from creditrho.model import slots as s
from creditrho.model.cells import CENTRE, EXACT, KIND, LOG_COEFFICIENT, OBLIGORS, POOLED, PRECISION
from creditrho.model.graph.cell_kernel import inlined, kernel, size_slope, step, step_pullback

# Columns of the tape, which has a row for each cell. Those before LOADING have cotangents too.
FACTOR, RHO, PROBIT, LATENT, THRESHOLD, OFFSET, OWN, INFORMATION, PULL, SHIFT = range(10)
LOADING, STRETCH, MEAN, VALUE, GUIDE, MEMO = range(10, 16)
TAPE_WIDTH, COTANGENT_WIDTH = MEMO + 5, LOADING


@kernel
def at_rest(settings: Array, block: int) -> tuple[float, float, float]:
    """Return the loading, the threshold's multiplier, and the sd of the probit's own part."""
    loading, noise = settings[block + s.LOADING], settings[block + s.NOISE]
    stretch = math.sqrt(1 + noise * noise + loading * loading)
    return loading, stretch, loading * settings[block + s.OWN_WEIGHT] + noise


@kernel
def at_rest_pullback(
    settings: Array, block: int, d_settings: Array, d_loading: float, d_stretch: float, d_sd: float
) -> None:
    loading, stretch, _ = at_rest(settings, block)
    d_settings[block + s.LOADING] += (
        d_loading + d_stretch * loading / stretch + d_sd * settings[block + s.OWN_WEIGHT]
    )
    d_settings[block + s.NOISE] += d_stretch * settings[block + s.NOISE] / stretch + d_sd
    d_settings[block + s.OWN_WEIGHT] += d_sd * loading


@kernel
def own_momentum(settings: Array, block: int) -> float:
    """A path that is only noise, beside one common factor, has no momentum."""
    return settings[s.MOMENTUM] if settings[block + s.OWN_WEIGHT] else 0.0


@inlined
def _guide(
    cells: Array, tape: Array, i: int, size: float, level: float, sd: float, rest_sd: float
) -> tuple[float, float, float]:
    """Return the precision and natural mean that this period and later ones give its probit.

    Later periods speak of the own path, so their word is rescaled from the resting correlation to
    this period's. The third result is that ratio.
    """
    ratio = 1.0 if sd == rest_sd else rest_sd / sd
    later, now = tape[i, INFORMATION] * ratio * ratio, size * cells[i, PRECISION]
    return later + now, tape[i, PULL] * ratio + later * level + now * cells[i, CENTRE], ratio


@kernel
def forward(
    settings: Array, block: int, cells: Array, first: int, count: int, tape: Array
) -> float:
    """Fill in the sector's rows of the tape, and return their log weight."""
    a1, a2, phi = settings[block + s.A1], settings[block + s.A2], settings[block + s.PHI]
    theta, size, window = (
        settings[block + s.OWN_THETA],
        settings[block + s.SIZE],
        settings[block + s.WINDOW],
    )
    weight, noise = settings[block + s.OWN_WEIGHT], settings[block + s.NOISE]
    rest_loading, rest_stretch, rest_sd = at_rest(settings, block)
    rest, renewal, lag = (
        rest_loading * rest_loading / (rest_stretch * rest_stretch),
        math.sqrt(1 - theta * theta),
        int(window) * count,
    )

    information = pull = 0.0
    for i in range(len(cells) - count + first, -1, -count):
        level = tape[i, THRESHOLD] * rest_stretch - rest_loading * tape[i, OFFSET]
        tape[i, INFORMATION], tape[i, PULL] = information, pull
        information += size * cells[i, PRECISION]
        pull += size * cells[i, PRECISION] * (cells[i, CENTRE] - level)
        damping = theta / (1 + rest_sd * rest_sd * renewal * renewal * information)
        information *= theta * damping
        pull *= damping

    per_lag = 1 / window
    momentum = own_momentum(settings, block)
    later_renewal = renewal * math.sqrt(1 - momentum * momentum)
    total = own = expected = last_shift = excess = 0.0
    rho, loading, stretch, fresh = rest, rest_loading, rest_stretch, 1.0
    for i in range(first, len(cells), count):
        # This is the distance of the logit of rho from its resting level.
        shift = a1 * (rho - rest) + a2 * excess * per_lag + phi * last_shift
        if shift != last_shift:
            loading = rest_loading * math.exp(0.5 * shift)
            stretch = math.sqrt(1 + noise * noise + loading * loading)
            rho, last_shift = loading * loading / (stretch * stretch), shift
        kind, sd = int(cells[i, KIND]), loading * weight + noise
        level = tape[i, THRESHOLD] * stretch - loading * tape[i, OFFSET]
        mean, obligors = level - sd * expected, size if kind == POOLED else cells[i, OBLIGORS]
        precision = natural = 0.0
        if kind != EXACT:
            precision, natural, _ = _guide(cells, tape, i, size, level, sd, rest_sd)
        log_weight, memo = step(
            kind, tape[i, VALUE], obligors, mean, sd * fresh, precision, natural, tape[i, LATENT]
        )
        total += log_weight + cells[i, LOG_COEFFICIENT]
        own, last = expected - fresh * memo[0], own
        factor, dropped = tape[i, OFFSET] + weight * own, tape[i - lag, FACTOR] if i >= lag else 1.0
        excess += factor * factor - dropped * dropped
        for column in range(5):
            tape[i, MEMO + column] = memo[column]
        tape[i, FACTOR], tape[i, RHO], tape[i, PROBIT] = factor, rho, mean + sd * fresh * memo[0]
        tape[i, LOADING], tape[i, STRETCH], tape[i, MEAN] = loading, stretch, mean
        tape[i, OWN], tape[i, SHIFT], expected, fresh = own, shift, theta * own, renewal
        if momentum != 0 and i >= count:
            expected, fresh = expected + momentum * (expected - last), later_renewal
    return total


@kernel
def backward(
    settings: Array,
    block: int,
    cells: Array,
    first: int,
    count: int,
    tape: Array,
    d_total: float,
    d: Array,
    d_settings: Array,
) -> None:
    """Carry the cotangents of the sector's paths back to its settings and inputs."""
    a1, a2, phi = settings[block + s.A1], settings[block + s.A2], settings[block + s.PHI]
    theta, size, window = (
        settings[block + s.OWN_THETA],
        settings[block + s.SIZE],
        settings[block + s.WINDOW],
    )
    weight, noise = settings[block + s.OWN_WEIGHT], settings[block + s.NOISE]
    rest_loading, rest_stretch, rest_sd = at_rest(settings, block)
    rest, renewal, lag = (
        rest_loading * rest_loading / (rest_stretch * rest_stretch),
        math.sqrt(1 - theta * theta),
        int(window) * count,
    )
    per_lag = 1 / window
    d_theta = d_a1 = d_a2 = d_phi = d_size = d_weight = d_noise = d_rest = d_renewal = 0.0
    d_log_loadings = d_carried = d_carried_far = d_next_shift = d_window_shifts = d_momentum = 0.0
    d_rest_sd, momentum = 0.0, own_momentum(settings, block)
    later_calm = math.sqrt(1 - momentum * momentum)
    renewal_per_calm = renewal / later_calm

    for i in range(len(cells) - count + first, -1, -count):
        kind, loading, stretch = int(cells[i, KIND]), tape[i, LOADING], tape[i, STRETCH]
        factor, rho, sd = tape[i, FACTOR], tape[i, RHO], loading * weight + noise
        last, fresh = (tape[i - count, OWN], renewal) if i >= count else (0.0, 1.0)
        # Momentum acts from the third period on.
        push, calm, rise = 0.0, 1.0, 0.0
        if i >= 2 * count:
            push, calm, rise = momentum, later_calm, theta * last - tape[i - 2 * count, OWN]
        fresh *= calm
        d_factor = d[i, FACTOR] + 2 * a2 * factor * d_window_shifts * per_lag
        d_own, d_probit, d_rho = (
            d[i, OWN] + d_carried + weight * d_factor,
            d[i, PROBIT],
            d[i, RHO] + a1 * d_next_shift,
        )
        d_a2 += (factor * factor - 1) * d_window_shifts * per_lag
        d_a1 += (rho - rest) * d_next_shift
        d_rest -= a1 * d_next_shift
        d_phi += tape[i, SHIFT] * d_next_shift
        memo = (
            tape[i, MEMO],
            tape[i, MEMO + 1],
            tape[i, MEMO + 2],
            tape[i, MEMO + 3],
            tape[i, MEMO + 4],
        )
        level = tape[i, THRESHOLD] * stretch - loading * tape[i, OFFSET]
        precision = natural = ratio = 0.0
        if kind != EXACT:
            precision, natural, ratio = _guide(cells, tape, i, size, level, sd, rest_sd)
        d_mean, d_step, d_precision, d_natural, d[i, LATENT] = step_pullback(
            kind,
            tape[i, VALUE],
            tape[i, MEAN],
            sd * fresh,
            precision,
            natural,
            memo,
            d_total,
            fresh * (sd * d_probit - d_own),
        )
        d_mean, d_step = d_mean + d_probit, d_step + d_probit * memo[0]
        d_size += d_total * size_slope(kind, memo)
        d_expected, d_fresh = d_own - d_mean * sd, d_step * sd - d_own * memo[0]
        if i >= count:
            d_renewal += d_fresh * calm
        d_theta += d_expected * (1 + push) * last
        d_momentum += d_expected * rise - d_fresh * push * renewal_per_calm
        d_carried, d_carried_far = (
            d_expected * theta * (1 + push) + d_carried_far,
            -d_expected * push,
        )
        d_sd = d_step * fresh - d_mean * (theta * last + push * rise)
        d_level = d_mean + d_natural * tape[i, INFORMATION] * ratio * ratio
        d[i, INFORMATION] = (d_precision + d_natural * level) * ratio * ratio
        d[i, PULL] = d_natural * ratio
        d_size += cells[i, PRECISION] * (d_precision + d_natural * cells[i, CENTRE])
        if kind != EXACT and sd != rest_sd:
            d_log_ratio = 2 * d[i, INFORMATION] * tape[i, INFORMATION] + d[i, PULL] * tape[i, PULL]
            d_sd, d_rest_sd = d_sd - d_log_ratio / sd, d_rest_sd + d_log_ratio / rest_sd
        inverse = 1 / stretch
        d_stretch = d_level * tape[i, THRESHOLD] - 2 * d_rho * rho * inverse
        d[i, THRESHOLD], d[i, OFFSET] = d_level * stretch, d_factor - d_level * loading
        d_weight += d_factor * tape[i, OWN] + d_sd * loading
        d_noise += d_sd + d_stretch * noise * inverse
        d_loading = d_sd * weight - d_level * tape[i, OFFSET] + d_stretch * loading * inverse
        d_log_loading = loading * d_loading + 2 * d_rho * rho
        d_log_loadings += d_log_loading
        d[i, SHIFT] = d_next_shift = 0.5 * d_log_loading + phi * d_next_shift
        d_window_shifts += d_next_shift - (d[i + lag, SHIFT] if i + lag < len(cells) else 0.0)

    d_information = d_pull = d_variance = 0.0
    d_rest_loading, d_rest_stretch = (
        (d_log_loadings + 2 * d_rest * rest) / rest_loading,
        -2 * d_rest * rest / rest_stretch,
    )
    variance = rest_sd * rest_sd * renewal * renewal
    for i in range(first, len(cells), count):
        if d_information == d_pull == d[i, INFORMATION] == d[i, PULL] == 0:
            # Exact rates make no use of the filter.
            continue
        level = tape[i, THRESHOLD] * rest_stretch - rest_loading * tape[i, OFFSET]
        precision = cells[i, PRECISION]
        information = tape[i, INFORMATION] + size * precision
        pull = tape[i, PULL] + size * precision * (cells[i, CENTRE] - level)
        inverse = 1 / (1 + variance * information)
        d_theta += (2 * theta * information * d_information + pull * d_pull) * inverse
        d_denominator = (
            -theta * (theta * information * d_information + pull * d_pull) * inverse * inverse
        )
        d_variance += d_denominator * information
        d_information = theta * theta * inverse * d_information + d_denominator * variance
        d_pull *= theta * inverse
        d_level = -d_pull * size * precision
        d[i, THRESHOLD] += d_level * rest_stretch
        d[i, OFFSET] -= d_level * rest_loading
        d_rest_stretch += d_level * tape[i, THRESHOLD]
        d_rest_loading -= d_level * tape[i, OFFSET]
        d_size += precision * (d_information + d_pull * (cells[i, CENTRE] - level))
        d_information, d_pull = d_information + d[i, INFORMATION], d_pull + d[i, PULL]

    d_rest_sd += 2 * d_variance * rest_sd * renewal * renewal
    at_rest_pullback(settings, block, d_settings, d_rest_loading, d_rest_stretch, d_rest_sd)
    d_settings[block + s.OWN_THETA] += d_theta - theta * (
        d_renewal / renewal + 2 * d_variance * rest_sd * rest_sd
    )
    d_settings[block + s.A1], d_settings[block + s.A2], d_settings[block + s.PHI] = (
        d_a1,
        d_a2,
        d_phi,
    )
    d_settings[s.MOMENTUM] += d_momentum if weight else 0.0
    d_settings[block + s.SIZE] += d_size
    d_settings[block + s.OWN_WEIGHT] += d_weight
    d_settings[block + s.NOISE] += d_noise
