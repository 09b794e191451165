"""What the analyses take from fits."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from creditrho.errors import InputError
from creditrho.inference.fit import Fit
from creditrho.theory.vasicek import Array

type Fits = Fit | Sequence[Fit] | Mapping[str, Fit]


def labelled(fits: Fits) -> dict[str, Fit]:
    """Fits by label: their own, or their model's name, numbered where it recurs."""
    if isinstance(fits, Mapping):
        found = {str(label): fit for label, fit in fits.items()}
    else:
        several: list[Any] = list(fits) if isinstance(fits, list | tuple) else [fits]
        names = [fit.model.name if isinstance(fit, Fit) else "" for fit in several]
        counts = Counter(names)
        found = {
            name if counts[name] == 1 else f"{name} ({index + 1})": fit
            for index, (name, fit) in enumerate(zip(names, several, strict=True))
        }
    if not found or not all(isinstance(fit, Fit) for fit in found.values()):
        raise InputError("Give fits, as Model.fit or creditrho.load returns them.")
    return found


def as_path(draws: Array, length: int) -> Array:
    """By draw and period, whether the parameter moves or not."""
    return np.broadcast_to(draws.reshape(len(draws), -1), (len(draws), length))


def long_run(fit: Fit, sector: str) -> tuple[Array, Array]:
    """Draws of the through-the-cycle PD and rho: means over time, with the macro swings in rho."""
    parameters = fit._parameters(sector)
    pd, rho = parameters["pd"], parameters.get("rho_total", parameters["rho"])
    return pd.reshape(len(pd), -1).mean(axis=1), rho.reshape(len(rho), -1).mean(axis=1)


def evenly(total: int, wanted: int) -> np.ndarray:
    """The positions of at most `wanted` draws, spread over all chains."""
    return np.linspace(0, total, min(total, wanted), endpoint=False).astype(int)
