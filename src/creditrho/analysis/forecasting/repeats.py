"""Random numbers for many paths of each posterior draw, spread evenly over their range."""

from typing import Any

import numpy as np
from scipy.special import ndtri

from creditrho.randomness import stream
from creditrho.theory.vasicek import Array


class _Stratified(np.random.Generator):
    """Its normal numbers form a Latin hypercube within each run of `repeats` paths."""

    repeats: int

    def standard_normal(self, size: Any = None, *_: Any, **__: Any) -> Any:
        shape = (size[0] // self.repeats, *size[1:], self.repeats)
        strata = self.permuted(np.broadcast_to(np.arange(self.repeats), shape), axis=-1)
        shares = ((strata + self.random(shape)) / self.repeats).clip(1e-16, 1 - 1e-16)
        return np.moveaxis(ndtri(shares), -1, 1).reshape(size)


class Repeats:
    """The `Chance` of paths that repeat each draw. A mean needs no tie between the sectors.

    Only grades that obligors move between must share their global shocks.
    """

    is_for_means = True

    def __init__(self, draws: np.ndarray, repeats: int, seed: int, is_shared: bool) -> None:
        self.draws = draws.repeat(repeats)
        self._repeats, self._seed, self._is_shared = repeats, seed, is_shared
        self._shared: Array | None = None

    def stream(self, *names: str) -> np.random.Generator:
        purpose = f"provision from draw {self.draws[0]}, {self._repeats} times"
        rng = _Stratified(stream(self._seed, purpose, *names).bit_generator)
        rng.repeats = self._repeats
        return rng

    def shocks(self, sector: int, periods: int, rng: np.random.Generator) -> Array:
        if not self._is_shared:
            return rng.standard_normal((len(self.draws), periods))
        if self._shared is None:
            self._shared = self.stream().standard_normal((len(self.draws), periods))
        return self._shared
