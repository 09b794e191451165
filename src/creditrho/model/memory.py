"""Macro terms that act slowly: m_t = λ m_{t−1} + (1 − λ) z_t, where λ is `memory`.

The recursion starts before the series' lead-in, from the terms' means over the series. Arithmetic
is written with `xp`, so that it serves NumPy draws and PyTensor graphs alike.
"""

from typing import Any

import numpy as np

from creditrho.arrays import Array
from creditrho.model.series import Series


def fading_mean(memory: Any, values: Array) -> Array:
    """Run the recursion from 0 along the last axis. `memory` broadcasts over the other axes."""
    result = np.empty((values.shape[-1], *np.broadcast_shapes(np.shape(memory), values.shape[:-1])))
    level = 0.0
    for t in range(len(result)):
        result[t] = level = memory * level + (1 - memory) * values[..., t]
    return np.moveaxis(result, 0, -1)


def standardised_terms(series: Series, memory: Any, xp: Any) -> tuple[Any, Any, Any]:
    """Return the terms after memory is applied, standardised, with their means and their sds.

    The standardised terms have the axes of `memory`, followed by term and period.
    """
    (centre, scale), fades = series.scaling, series.fades[:, None]
    assert series.lead_in is not None
    swings = (np.vstack([series.lead_in, series.scaled_over]) - centre).T
    swings = fades * xp.fading_mean(memory[..., None], swings) + (1 - fades) * swings
    swings = swings[..., len(series.lead_in) :]
    shift = swings.mean(axis=-1)
    sd = xp.sqrt(series.fades * swings.var(axis=-1) + (1 - series.fades) * scale**2)
    standard = (swings - shift[..., None]) / sd[..., None]
    return standard[..., : len(series.periods)], centre + shift, sd


def remembered_effect(
    series: Series, beta: Array, memory: Array, covariates: Array, before: int
) -> Array:
    """Return Σ_j β_j m_jt by draw. `covariates` start `before` periods earlier than the data."""
    assert series.lead_in is not None
    centre, earlier = series.scaling[0], series.lead_in[: len(series.lead_in) - before]
    slow = (beta * series.fades) @ (np.vstack([earlier, covariates]) - centre).T
    at_once = beta @ np.where(series.fades, centre, covariates).T
    return at_once + fading_mean(memory, slow)[..., len(earlier) :]
