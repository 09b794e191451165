"""The prior and the likelihood of the survivors' moves, given the defaults' global factor.

`model/moves.py` has the equations. Variables here are nodes of a tape (see `tape.py`), unless they
are read through VALUE. The input holds the coordinates of the slots, the drift, each grade's log
concentration, the log-odds of each move, a latent for each period, and then the global factor.

The data cannot tell worse odds from a run of worse periods. The *drift* is an auxiliary coordinate
that moves both at once. Its density given all the rest is proper, so the posterior is unchanged.
"""

import math

import numpy as np

from creditrho.arrays import Array
from creditrho.model import slots as s
from creditrho.model.graph.cell_kernel import (
    LOG_SQRT_2PI,
    kernel,
    log_gamma,
    mills_ratio,
    ndtri_exp,
)
from creditrho.model.graph.prior_kernel import complement, constrained, prior_log_density
from creditrho.model.graph.tape import (
    PRIOR_SLOPE,
    VALUE,
    add_log_prior,
    new_tape,
    node,
    over,
    plus,
    results,
    root,
    times,
)

_FIRST_SLOPE = len(s.OF_MOVES)


@kernel
def _add_normal(tape: Array, deviation: int, sd: float) -> None:
    z = tape[deviation, VALUE] / sd
    add_log_prior(tape, -0.5 * z * z, deviation, -z / sd)


@kernel
def _log_rising(x: float, count: float) -> tuple[float, float]:
    """Return log Γ(x + count) − log Γ(x), and its derivative."""
    if count > 12:
        upper, lower = log_gamma(x + count), log_gamma(x)
        return upper[0] - lower[0], upper[1] - lower[1]
    product, slope = 1.0, 0.0
    for step in range(int(count)):
        product, slope = product * (x + step), slope * (x + step) + product
    return math.log(product), slope / product


@kernel
def _cuts(
    tape: Array, used: Array, maps: Array, grade: int, first: int, drift: int, cuts: Array
) -> None:
    """Fill in a grade's probits of each later grade or worse. Its coordinates start at `first`."""
    count = len(cuts) + 1
    odds, better = np.empty(count, np.int64), 0
    for end in range(count):
        if end == grade:
            odds[end] = node(tape, 1.0, 0, 0.0, 0, 0.0)
            continue
        near = used[s.UP] if end < grade else used[s.DOWN]
        expected = plus(tape, near, -math.log(abs(end - grade)), used[s.DECAY])
        # A move that was seldom seen is sampled as its distance from what the prior expects.
        log_odds = plus(tape, first + end - (end > grade), maps[grade, end], expected)
        log_odds = plus(tape, log_odds, maps[grade, count + end], drift)
        _add_normal(tape, plus(tape, log_odds, -1.0, expected), 1.0)
        value = math.exp(tape[log_odds, VALUE])
        odds[end] = node(tape, value, log_odds, value, 0, 0.0)
    worse = odds.copy()
    for end in range(count - 2, 0, -1):
        worse[end] = plus(tape, worse[end + 1], 1.0, odds[end])
    for end in range(1, count):
        better = plus(tape, better, 1.0, odds[end - 1])
        low, high = tape[better, VALUE], tape[worse[end], VALUE]
        cut = math.copysign(ndtri_exp(math.log(min(low, high) / (low + high))), high - low)
        slope = math.exp(0.5 * cut * cut + LOG_SQRT_2PI) / ((low + high) * (low + high))
        cuts[end - 1] = node(tape, cut, better, -high * slope, worse[end], low * slope)


@kernel
def _add_term(tape: Array, design: Array, term: int, beta: int, memory: int, effect: Array) -> None:
    """Add one term's effect in each period. The design is as in `threshold_kernel.py`."""
    periods = len(effect)
    if not design[0, term]:
        for t in range(periods):
            effect[t] = plus(tape, effect[t], design[len(design) - periods + t, term], beta)
        return
    levels, mean, variance = np.zeros(len(design), np.int64), 0, 0
    for row in range(1, len(design)):
        last, share = tape[levels[row - 1], VALUE], tape[memory, VALUE]
        levels[row] = node(
            tape, share * last + design[row, term], levels[row - 1], share, memory, last
        )
    levels = levels[len(design) - periods :]
    for t in range(periods):
        mean = plus(tape, mean, 1 / periods, levels[t])
    for t in range(periods):
        levels[t] = plus(tape, levels[t], -1.0, mean)
        variance = plus(tape, variance, 1 / periods, times(tape, levels[t], levels[t]))
    per_unit = over(tape, beta, root(tape, 0.0, 1.0, variance))
    for t in range(periods):
        effect[t] = plus(tape, effect[t], 1.0, times(tape, levels[t], per_unit))


@kernel
def _own_shift(tape: Array, latent: int, mean: int, sd: int, rest: int, guide: Array) -> int:
    """Return a period's own shift, whose prior is N(mean, sd²), and add its log weight.

    The latent is mapped through a Gaussian approximation of the posterior: the data put `rest`
    less the shift near the guide's centre, with the guide's precision.
    """
    centre, precision = guide[0], guide[1]
    narrowing = root(tape, 1.0, precision, times(tape, sd, sd))
    miss = plus(tape, rest, -1.0, mean)
    miss = node(tape, precision * (tape[miss, VALUE] - centre), miss, precision, 0, 0.0)
    shock = over(
        tape, plus(tape, latent, 1.0, over(tape, times(tape, sd, miss), narrowing)), narrowing
    )
    _add_normal(tape, shock, 1.0)
    add_log_prior(tape, -math.log(tape[narrowing, VALUE]), narrowing, -1 / tape[narrowing, VALUE])
    return plus(tape, mean, 1.0, times(tape, sd, shock))


@kernel
def _tail(x: float) -> tuple[float, float]:
    """Return the smaller of Φ(x) and Φ(−x), and the density."""
    density = math.exp(-0.5 * x * x - LOG_SQRT_2PI)
    return mills_ratio(abs(x)) * density, density


@kernel
def _add_row(
    tape: Array, counts: Array, row: int, cuts: Array, level: int, concentration: int
) -> None:
    """Add the Dirichlet-multinomial log-likelihood of one grade's survivors in one period."""
    size, grade, last = tape[concentration, VALUE], row % len(cuts), len(cuts) - 1
    total = d_size = d_level = survivors = 0.0
    lower, below, lower_density = math.inf, 0.0, 0.0
    for end in range(last + 1):
        count, upper, above, upper_density = counts[row, end], lower, below, lower_density
        lower, below, lower_density = -math.inf, 0.0, 0.0
        # Only the cuts beside a move that was made are needed.
        if end < last and count + counts[row, end + 1]:
            lower = tape[cuts[grade, end], VALUE] + tape[level, VALUE]
            below, lower_density = _tail(lower)
        if not count:
            continue
        share = 1 - above - below if upper > 0 >= lower else abs(above - below)
        value, slope = _log_rising(size * share, count)
        total, d_size, survivors = total + value, d_size + slope * share, survivors + count
        d_level += slope * size * (upper_density - lower_density)
        if end:
            tape[cuts[grade, end - 1], PRIOR_SLOPE] += slope * size * upper_density
        if end < last:
            tape[cuts[grade, end], PRIOR_SLOPE] -= slope * size * lower_density
    value, slope = _log_rising(size, survivors)
    add_log_prior(tape, total - value, concentration, d_size - slope)
    tape[level, PRIOR_SLOPE] += d_level


@kernel
def forward(
    given: Array, slots: Array, counts: Array, maps: Array, design: Array, guides: Array
) -> tuple[Array, Array, Array, Array]:
    """Return the log density less a constant, the outputs, the tape, and the outputs' nodes.

    `maps` has each move's weight on the prior's expectation, and beside those its weight on the
    drift. The outputs are the slots, the concentrations, the cuts by grade, and each period's
    shift.
    """
    count, periods, terms = len(maps), len(guides), design.shape[1]
    first_cut, first_shift = len(slots) + count, len(slots) + count * count
    capacity = len(slots) + 10 * count * count + 22 * periods + 8 * terms * len(design) + 20
    tape, used = new_tape(given, capacity), np.zeros(first_shift + periods, np.int64)
    for row in range(len(slots)):
        if slots[row, s.COORDINATE] >= 0:
            used[row] = constrained(tape, slots, row, int(slots[row, s.COORDINATE]) + 1)
            value, slope = prior_log_density(slots, row, tape[used[row], VALUE])
            add_log_prior(tape, value, used[row], slope)
    first_global = 1 + len(given) - periods
    first_own = first_global - periods - count * count
    drift, loading, theta = first_own - 1, used[s.MOVE_LOADING], used[s.MOVE_THETA]
    stretch = root(tape, 1.0, 1.0, times(tape, loading, loading))
    cuts = np.empty((count, count - 1), np.int64)
    for grade in range(count):
        own = first_own + grade
        _add_normal(tape, plus(tape, own, -1.0, used[s.LOG_CONCENTRATION]), s.CONCENTRATION_SPREAD)
        size = math.exp(tape[own, VALUE])
        used[len(slots) + grade] = node(tape, size, own, size, 0, 0.0)
        _cuts(tape, used, maps, grade, first_own + count + grade * (count - 1), drift, cuts[grade])
        for end in range(count - 1):
            used[first_cut + grade * (count - 1) + end] = cuts[grade, end]
            cuts[grade, end] = times(tape, stretch, cuts[grade, end])
    effect = np.zeros(periods, np.int64)
    for term in range(terms):
        _add_term(tape, design, term, used[_FIRST_SLOPE + term], used[s.MOVE_MEMORY], effect)
    shared, own_sd = (
        times(tape, loading, used[s.TIE]),
        times(tape, loading, complement(tape, used[s.TIE])),
    )
    fresh_sd, own = times(tape, own_sd, complement(tape, theta)), 0
    precision, miss = 1 + guides[:, 1].sum(), drift
    for t in range(periods):
        common = times(tape, shared, first_global + t)
        rest = plus(tape, times(tape, stretch, effect[t]), -1.0, common)
        latent, sd = first_global - periods + t, fresh_sd if t else own_sd
        own = _own_shift(
            tape, latent, times(tape, theta, own), sd, plus(tape, rest, 1.0, drift), guides[t]
        )
        used[first_shift + t], level = plus(tape, common, 1.0, own), plus(tape, rest, -1.0, own)
        weight = guides[t, 1] / precision
        value = tape[miss, VALUE] + weight * (tape[level, VALUE] - guides[t, 0])
        miss = node(tape, value, miss, 1.0, level, weight)
        for grade in range(count):
            _add_row(tape, counts, t * count + grade, cuts, level, used[len(slots) + grade])
    _add_normal(tape, miss, 1 / math.sqrt(precision))
    log_density, outputs, nodes = results(tape, used)
    return log_density, outputs, tape, nodes
