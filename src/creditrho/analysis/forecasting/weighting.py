"""Scenarios mixed by their probabilities, as IFRS 9 asks."""

from collections.abc import Mapping
from numbers import Real

import numpy as np
import pandas as pd

from creditrho.arrays import Array
from creditrho.errors import InputError, list_names, unknown_name

WEIGHTED = "weighted"


def checked_weights(weights: Mapping[str, float], scenarios: list[str]) -> Array:
    """Return the weights as fractions, in the scenarios' order. They may be given in percent."""
    if scenarios == [""]:
        raise InputError("Weights are given, but no scenario. Give several, or leave them out.")
    if not isinstance(weights, Mapping | pd.Series):
        raise InputError(f"Give each weight with its scenario's name: {list_names(scenarios)}.")
    if WEIGHTED in scenarios:
        raise InputError(f"A scenario is named {WEIGHTED!r}, as their mixture will be. Rename it.")
    given = {str(name): weight for name, weight in weights.items()}
    for name, weight in given.items():
        if name not in scenarios:
            raise unknown_name("scenario among the weights:", name, scenarios)
        if not isinstance(weight, Real) or not 0 <= float(weight) < np.inf:
            raise InputError(f"The weight of {name!r} is {weight!r}. Give a number of 0 or more.")
    if absent := [name for name in scenarios if name not in given]:
        raise InputError(f"No weight is given for {list_names(absent)}. Give one, which may be 0.")
    shares = np.array([given[name] for name in scenarios], dtype=float)
    if not np.isclose(shares.sum(), [1, 100], rtol=2e-3).any():
        raise InputError(f"The weights add up to {shares.sum():g}. Make them add up to 1.")
    return shares / shares.sum()


def mixture(simulated: list[dict[str, Array]], shares: Array) -> dict[str, Array]:
    """Mix the scenarios' paths in proportion to `shares`, keeping the number of paths."""
    edges = np.round(np.r_[0, shares.cumsum()] * len(simulated[0]["rate"])).astype(int)
    parts = list(zip(simulated, edges[:-1], edges[1:], strict=True))
    return {
        name: np.concatenate([drawn[name][start:end] for drawn, start, end in parts])
        for name in simulated[0]
    }
