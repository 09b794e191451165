"""From the sampler's coordinates to the parameters and their log prior, for any table of slots.

The tests compare this kernel with the PyMC transforms of `variables.py`. Variables here are nodes
of a tape (see `tape.py`), unless they are read through VALUE.
"""

import math

import numpy as np

from creditrho.arrays import Array
from creditrho.model import slots as s
from creditrho.model.graph.cell_kernel import LOG_SQRT_2PI, hazard, kernel, log_ndtr, ndtri_exp
from creditrho.model.graph.level_kernel import standardise_levels
from creditrho.model.graph.tape import (
    VALUE,
    add_log,
    add_log_prior,
    new_tape,
    node,
    over,
    plus,
    results,
    root,
    softplus,
    times,
)

#: No sector needs more nodes than this, besides six for each slot and those that rotate slopes.
NODES_PER_SECTOR = 70


@kernel
def constrained(tape: Array, slots: Array, row: int, own: int) -> int:
    """Map a slot's unconstrained value onto its support, and add the log Jacobian."""
    lower, upper = slots[row, s.LOWER], slots[row, s.UPPER]
    if lower == -math.inf:
        return own
    value, share, log_share = softplus(tape[own, VALUE])
    if upper == math.inf:
        scale = slots[row, s.SCALE]
        add_log_prior(tape, math.log(scale) + log_share, own, 1 - share)
        return node(tape, scale * value, own, scale * share, 0, 0.0)
    width = upper - lower
    add_log_prior(tape, math.log(width) + log_share - value, own, 1 - 2 * share)
    return node(tape, lower + width * share, own, width * share * (1 - share), 0, 0.0)


@kernel
def prior_log_density(slots: Array, row: int, x: float) -> tuple[float, float]:
    """Return a slot's log prior without its normaliser, and the derivative."""
    family = slots[row, s.FAMILY]
    first, second, third = slots[row, s.FIRST], slots[row, s.SECOND], slots[row, s.THIRD]
    if family == s.FLAT:
        return 0.0, 0.0
    if family == s.GAMMA:
        return (first - 1) * math.log(x) - second * x, (first - 1) / x - second
    if family == s.BETA:
        value = (first - 1) * math.log(x) + (second - 1) * math.log1p(-x)
        return value, (first - 1) / x - (second - 1) / (1 - x)
    if family == s.LOG_NORMAL:
        z = (math.log(x) - first) / second
        return -0.5 * z * z - math.log(x), -(z / second + 1) / x
    z = (x - first) / second
    if family == s.LAPLACE:
        return -abs(z), -math.copysign(1 / second, z)
    if family == s.STUDENT:
        slope = -(third + 1) * z / ((third + z * z) * second)
        return -0.5 * (third + 1) * math.log1p(z * z / third), slope
    return -0.5 * z * z, -z / second


@kernel
def _add_normal(tape: Array, deviation: int, sd: int) -> None:
    """Add the normal log density of a sector's deviation from the mean of its hierarchy."""
    scale = tape[sd, VALUE]
    z = tape[deviation, VALUE] / scale
    add_log_prior(tape, -0.5 * z * z - LOG_SQRT_2PI, deviation, -z / scale)
    add_log_prior(tape, -math.log(scale), sd, (z * z - 1) / scale)


@kernel
def _own_theta(
    tape: Array, own: int, theta: int, spread: int, least: float, information: float
) -> int:
    """Return a sector's `own_theta` from its coordinate, which `OwnCycles.shift_sd` explains."""
    sd = root(tape, 1.0, information, times(tape, spread, spread))
    _add_normal(tape, own, sd)
    above, below = tape[theta, VALUE] - least, 1 - tape[theta, VALUE]
    centre = node(tape, math.log(above / below), theta, 1 / above + 1 / below, 0, 0.0)
    distance = over(tape, times(tape, own, spread), sd)
    # This is `OwnCycles.own_theta`, written so that a long distance cannot overflow.
    beyond, slope, _ = softplus(math.log(s.MOST_OWN_ODDS - 1) - tape[distance, VALUE])
    bounded = node(tape, math.log(s.MOST_OWN_ODDS) - beyond, distance, slope, 0, 0.0)
    logit = plus(tape, centre, 1.0, bounded)
    _, share, _ = softplus(tape[logit, VALUE])
    return node(tape, least + (1 - least) * share, logit, (1 - least) * share * (1 - share), 0, 0.0)


@kernel
def _add_line_of_grades(tape: Array, used: Array, h: int, grade: float) -> None:
    """Add the log prior of a grade's h: its logit PD is normal around a line in the grades."""
    value = tape[h, VALUE]
    log_pd, log_rest = log_ndtr(value), log_ndtr(-value)
    rising, falling = hazard(value, log_pd), hazard(-value, log_rest)
    add_log_prior(tape, math.log(rising + falling), h, falling - rising - value)
    odds = node(tape, log_pd - log_rest, h, rising + falling, 0, 0.0)
    line = plus(tape, used[s.PD_INTERCEPT], grade, used[s.PD_SLOPE])
    _add_normal(tape, plus(tape, odds, -1.0, line), used[s.PD_SPREAD])


@kernel
def _mapped_loading(tape: Array, sectors: Array, k: int, own: int, scale: int, typical: int) -> int:
    """Return a sector's unconstrained loading, by the map of `loading_map.py`."""
    step, response = sectors[k, s.LOADING_STEP], sectors[k, s.SCALE_RESPONSE]
    value = sectors[k, s.LOADING_CENTRE] + step * tape[own, VALUE] + response * tape[scale, VALUE]
    mapped, pull = node(tape, value, own, step, scale, response), sectors[k, s.LOADING_PULL]
    if not pull:
        return mapped
    value += pull * math.log(tape[typical, VALUE])
    return node(tape, value, mapped, 1.0, typical, pull / tape[typical, VALUE])


@kernel
def _vine(tape: Array, slots: Array, used: Array, count: int, width: int) -> None:
    """Turn the partial correlations of a C-vine into the Cholesky factor of their matrix."""
    row = s.FIRST_SECTOR + count * width
    for k in range(count):
        place = int(slots[s.FIRST_SECTOR + k * width + s.ORDER, s.FIRST])
        diagonal = s.FIRST_SECTOR + place * width + s.OWN_WEIGHT
        for _ in range(k):
            partial = node(tape, 2 * tape[used[row], VALUE] - 1, used[row], 2.0, 0, 0.0)
            used[row], row = times(tape, used[diagonal], partial), row + 1
            used[diagonal] = times(tape, used[diagonal], complement(tape, partial))


@kernel
def complement(tape: Array, correlation: int) -> int:
    """√(1 − correlation²)."""
    return root(tape, 1.0, -1.0, times(tape, correlation, correlation))


@kernel
def forward(
    coordinates: Array, slots: Array, sectors: Array, whitening: Array, options: Array
) -> tuple[Array, Array, Array, Array]:
    """Return the log prior, the settings, the tape, and the settings' nodes.

    Where a prior is on pd, rho or the log of the size, the setting is h, the loading or the size.
    """
    width, terms = int(options[s.WIDTH]), len(whitening)
    tape = new_tape(coordinates, 6 * len(slots) + (NODES_PER_SECTOR + terms * terms) * len(sectors))
    # A prior applies to the `stated` node, and the likelihood takes the `used` one.
    stated, used = np.empty(len(slots), np.int64), np.empty(len(slots), np.int64)
    scale = 0
    for k in range(len(sectors)):
        own = int(slots[s.FIRST_SECTOR + k * width + s.LOADING, s.COORDINATE]) + 1
        scale = plus(tape, scale, sectors[k, s.SCALE_WEIGHT], own)
    k = 0
    for row in range(len(slots)):
        own = int(slots[row, s.COORDINATE]) + 1
        if k < len(sectors) and row == s.FIRST_SECTOR + k * width + s.LOADING:
            own, k = _mapped_loading(tape, sectors, k, own, scale, used[s.TYPICAL_LOADING]), k + 1
        if slots[row, s.COORDINATE] >= 0:
            used[row] = constrained(tape, slots, row, own)
        elif slots[row, s.COORDINATE] <= s.COPY_OF:
            used[row] = used[s.COPY_OF - int(slots[row, s.COORDINATE])]
        else:
            used[row] = (
                node(tape, slots[row, s.FIRST], 0, 0.0, 0, 0.0) if slots[row, s.FIRST] else 0
            )
        stated[row] = used[row]
    theta = used[s.THETA]
    for k in range(len(sectors)):
        block = s.FIRST_SECTOR + k * width
        h, loading, size = block + s.H, block + s.LOADING, block + s.SIZE
        if slots[size, s.COORDINATE] >= 0:
            value = math.exp(tape[stated[size], VALUE])
            used[size] = node(tape, value, stated[size], value, 0, 0.0)

        if slots[block + s.OWN_THETA, s.COORDINATE] >= 0:
            used[block + s.OWN_THETA] = _own_theta(
                tape,
                stated[block + s.OWN_THETA],
                theta,
                used[s.THETA_SPREAD],
                -1.0 if slots[s.THETA, s.LOWER] < 0 else 0.0,
                sectors[k, s.OWN_THETA_INFORMATION],
            )
        else:
            used[block + s.OWN_THETA] = theta
        if slots[block + s.GLOBAL_LOADING, s.COORDINATE] >= 0:
            used[block + s.OWN_WEIGHT] = complement(tape, used[block + s.GLOBAL_LOADING])

        own = stated[loading]
        value = tape[own, VALUE]
        if options[s.LOADING_SCALE] == s.HIERARCHY:
            typical = tape[used[s.TYPICAL_LOADING], VALUE]
            apart = node(
                tape, value - math.log(typical), own, 1.0, used[s.TYPICAL_LOADING], -1 / typical
            )
            _add_normal(tape, apart, used[s.LOADING_SPREAD])
            used[loading] = node(tape, math.exp(value), own, math.exp(value), 0, 0.0)
        elif options[s.LOADING_SCALE] == s.SHARE:
            used[loading] = over(tape, root(tape, 0.0, 1.0, own), root(tape, 1.0, -1.0, own))
        elif slots[loading, s.UPPER] == math.inf and theta:
            # A long series fixes the innovations' sd, loading·√(1 − θ²), more closely than the
            # loading. The more data there are, the more nearly the coordinate stands for that
            # product.
            memory, power = tape[theta, VALUE], sectors[k, s.DATA_PRECISION]
            value = math.exp(-0.5 * power * math.log1p(-memory * memory))
            guide = node(tape, value, theta, value * power * memory / (1 - memory * memory), 0, 0.0)
            add_log(tape, guide)
            stated[loading] = used[loading] = times(tape, own, guide)

        # See `Persistence.comes_to_rest`.
        odds = tape[used[loading], VALUE] * tape[used[loading], VALUE]
        if options[s.MUST_REST] and tape[used[block + s.A1], VALUE] * odds >= (1 + odds) * (
            1 + odds
        ):
            add_log_prior(tape, -math.inf, 0, 0.0)

        if options[s.H_SCALE] == s.SHARE:
            value = ndtri_exp(math.log(tape[stated[h], VALUE]))
            slope = math.exp(0.5 * value * value + LOG_SQRT_2PI)
            used[h] = node(tape, value, stated[h], slope, 0, 0.0)

        # The slopes are a centre, which is the last column of `whitening`, plus the Cholesky factor
        # in its other columns times the coordinates.
        for i in range(terms - 1, -1, -1):
            slope = node(tape, whitening[i, -1], 0, 0.0, 0, 0.0)
            for j in range(i + 1):
                if whitening[i, j] != 0:
                    slope = plus(tape, slope, whitening[i, j], stated[block + s.FIRST_SLOPE + j])
            stated[block + s.FIRST_SLOPE + i] = used[block + s.FIRST_SLOPE + i] = slope
            add_log_prior(tape, math.log(whitening[i, i]), 0, 0.0)

    h = s.FIRST_SECTOR + s.H
    if (
        options[s.H_SCALE] != s.SHARE
        and slots[h, s.COORDINATE] >= 0
        and slots[h, s.LOWER] == -math.inf
    ):
        standardise_levels(tape, stated, used, sectors, width)
    for k in range(len(sectors) if options[s.H_SCALE] == s.HIERARCHY else 0):
        _add_line_of_grades(tape, used, used[h + k * width], sectors[k, s.GRADE])
    for row in range(len(slots)):
        if slots[row, s.COORDINATE] >= 0:
            term, derivative = prior_log_density(slots, row, tape[stated[row], VALUE])
            add_log_prior(tape, term + slots[row, s.NORMALISER], stated[row], derivative)
    if len(slots) > s.FIRST_SECTOR + len(sectors) * width:
        _vine(tape, slots, used, len(sectors), width)
    log_prior, settings, nodes = results(tape, used)
    return log_prior, settings, tape, nodes
