"""Which of the sampler's coordinates each parameter takes, and where they start."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from creditrho.arrays import Array
from creditrho.model import slots
from creditrho.model.priors import Prior, as_slot


class SlotTable:
    """A table with the columns that `slots.py` describes. A slot is fixed at 0 until it is set."""

    def __init__(self, count: int) -> None:
        self.table = np.zeros((count, slots.SLOT_WIDTH))
        self.table[:, slots.COORDINATE] = -1
        #: The unconstrained start of each free variable, under its name in the named PyMC models.
        self.variables: dict[str, Array] = {}

    def free(
        self,
        name: str,
        rows: np.ndarray,
        priors: Sequence[Prior | None],
        guess: ArrayLike,
        scale: float | None = None,
    ) -> None:
        """Give these rows the next unused coordinates of the sampler.

        A prior of None is coded as flat, because a hierarchy between the sectors supplies it.
        """
        taken = sum(map(len, self.variables.values()))
        coded = [
            (slots.FLAT, 0, 0, 0, 0, -math.inf, math.inf) if p is None else as_slot(p)
            for p in priors
        ]
        self.table[rows, slots.COORDINATE] = taken + np.arange(len(rows))
        self.table[rows, slots.FAMILY :] = coded
        self.table[rows, slots.SCALE] = scale = scale or softplus_scale(name)
        lower, upper = self.table[rows, slots.LOWER], self.table[rows, slots.UPPER]
        self.variables[name] = _unconstrained(
            np.broadcast_to(guess, len(rows)), lower, upper, scale
        )


class Coordinates(SlotTable):
    """The table of a model of defaults, with its rows as `slots.py` lays them out."""

    def __init__(self, sectors: int, terms: int, partial_correlations: int) -> None:
        self._sectors, self._width = sectors, slots.FIRST_SLOPE + terms
        super().__init__(slots.FIRST_SECTOR + sectors * self._width + partial_correlations)

    def rows(self, slot: str | int) -> np.ndarray:
        """Return a slot's row in each sector's block, or its single row if the slot is shared.

        An integer names the slope with that index.
        """
        if slot in slots.SHARED:
            return np.array([slots.SHARED.index(slot)])
        if slot == "partial":
            return np.arange(slots.FIRST_SECTOR + self._sectors * self._width, len(self.table))
        place = slots.FIRST_SLOPE + slot if isinstance(slot, int) else slots.OWN.index(slot)
        return slots.FIRST_SECTOR + place + self._width * np.arange(self._sectors)

    def share(self, name: str, rows: np.ndarray, prior: Prior, guess: ArrayLike) -> None:
        """Give these rows one coordinate for all, which starts at the median of the guesses."""
        self.free(name, rows[:1], [prior], np.median(np.asarray(guess)))
        self.table[rows[1:], slots.COORDINATE] = slots.COPY_OF - rows[0]

    def fix(self, **values: ArrayLike) -> None:
        for slot, value in values.items():
            self.table[self.rows(slot), slots.FIRST] = value


def softplus_scale(name: str) -> float:
    return slots.THETA_SPREAD_SCALE if name == "theta_spread" else slots.SOFTPLUS_SCALE


def _unconstrained(value: Array, lower: Array, upper: Array, scale: float) -> Array:
    """Invert the kernel's transforms, after moving the value inside its support."""
    if np.isfinite(upper).all():
        share = np.clip((value - lower) / (upper - lower), 0.02, 0.98)
        return np.log(share / (1 - share))
    if np.isfinite(lower).all():
        scaled = np.maximum(value, 1e-3) / scale
        return scaled + np.log(-np.expm1(-scaled))
    return value.astype(float)
