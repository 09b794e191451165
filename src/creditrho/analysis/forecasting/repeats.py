"""Random numbers for many paths of each posterior draw, spread evenly over their range."""

from typing import Any

import numpy as np
from scipy.special import ndtri

from creditrho.arrays import Array
from creditrho.randomness import stream


class _Stratified(np.random.Generator):
    """Its normal numbers form a Latin hypercube within each run of `repeats` paths."""

    repeats: int

    def standard_normal(self, size: Any = None, *_: Any, **__: Any) -> Any:
        # Periods come first, in streams of their own, so that a longer horizon only adds numbers.
        shape, (order, within) = (
            (*size[1:], size[0] // self.repeats, self.repeats),
            self._children(),
        )
        strata = order.permuted(np.tile(np.arange(self.repeats), (*shape[:-1], 1)), axis=-1)
        shares = ((strata + within.random(shape)) / self.repeats).clip(1e-16, 1 - 1e-16)
        return np.ascontiguousarray(ndtri(shares).reshape(*size[1:], size[0]).T)

    def _children(self) -> list[np.random.Generator]:
        return [np.random.default_rng(seed) for seed in self.integers(2**63, size=2)]


class Repeats:
    """Random numbers (a `RandomSource`) for estimating means, with `repeats` paths for each draw.

    A mean does not depend on the correlation between sectors, so their shocks are independent.
    The exception is a migration fit, whose grades must share their global shocks (`is_shared`).
    """

    is_for_means = True

    def __init__(self, draws: np.ndarray, repeats: int, seed: int, is_shared: bool) -> None:
        self.draws = draws.repeat(repeats)
        self._repeats, self._seed, self._is_shared = repeats, seed, is_shared
        self._shared: Array | None = None

    def stream(self, *names: str) -> np.random.Generator:
        purpose = f"repeats from draw {self.draws[0]}, {self._repeats} times"
        rng = _Stratified(stream(self._seed, purpose, *names).bit_generator)
        rng.repeats = self._repeats
        return rng

    def shocks(self, sector: int, periods: int, rng: np.random.Generator) -> Array:
        if not self._is_shared:
            return rng.standard_normal((len(self.draws), periods))
        if self._shared is None:
            self._shared = self.stream().standard_normal((len(self.draws), periods))
        return self._shared
