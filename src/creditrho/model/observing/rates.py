"""The rates of a very large pool, which equal its PDs. Rates of 0 and 100% are censored."""

from collections.abc import Mapping
from typing import Self

import numpy as np
from scipy.special import log_ndtr, ndtr, ndtri

from creditrho.arrays import Array
from creditrho.data.history import History
from creditrho.model.cells import ABOVE, BELOW, EXACT, MISSING
from creditrho.model.observing.pool import give_size
from creditrho.model.series import Series, UnusableSector
from creditrho.model.shock import Shock


class Rates(Series):
    @classmethod
    def of(cls, history: History, sector: str, rows: slice, floor: float | None) -> Self:
        rates = history.rates[sector].to_numpy(dtype=float)[rows]
        missing, none = np.isnan(rates), np.empty((len(rates), 0))
        kind = np.select([missing, rates <= 0, rates >= 1], [MISSING, BELOW, ABOVE], EXACT)
        inside = rates[kind == EXACT]
        lowest = floor or (inside.min() if inside.size else None)
        if (kind == ABOVE).any() and not inside.size:
            raise UnusableSector(
                f"Sector {sector!r} has rates of 100% and none between 0 and 100%. "
                "Supply its defaults and obligors as counts."
            )
        if lowest is None:
            raise UnusableSector(
                f"Sector {sector!r} has no rate between 0 and 100%, so nothing says how small its "
                f"zeros are. {give_size(sector)}; or set a floor, the smallest rate that could "
                "have been seen."
            )
        limited = np.select(
            [missing, kind == BELOW, kind == ABOVE], [0.5, lowest, inside.max(initial=0)], rates
        )
        return cls(sector, history.periods[rows], kind, ndtri(limited), np.zeros(len(kind)), none)

    @property
    def pool(self) -> str:
        return "large"

    @property
    def rates(self) -> Array:
        return np.select([self.kind == BELOW, self.kind == ABOVE], [0.0, 1.0], ndtr(self.value))

    @property
    def rough_probit(self) -> Array:
        return self.value

    def log_density(self, t: int, mean: Array, sd: Array, draws: Mapping[str, Array]) -> Array:
        """A density in the rate if it is exact, and a probability if it is censored."""
        distance = (self.value[t] - mean) / sd
        if self.kind[t] == EXACT:
            return 0.5 * (self.value[t] ** 2 - distance**2) - np.log(sd)
        return log_ndtr(distance if self.kind[t] == BELOW else -distance)

    def log_density_under(
        self, shock: Shock, t: int, mean: Array, sd: Array, draws: Mapping[str, Array]
    ) -> Array:
        needed = (mean - self.value[t]) / sd
        if self.kind[t] == EXACT:
            return shock.log_density(needed) - np.log(sd) - Shock().log_density(self.value[t])
        return log_ndtr(shock.to_scores(needed) * (-1 if self.kind[t] == BELOW else 1))

    def draw(
        self, probit: Array, draws: Mapping[str, Array], rng: np.random.Generator
    ) -> dict[str, Array]:
        return {"rate": ndtr(probit)}

    def limits(self) -> tuple[Array, Array]:
        """Return the lower and the upper censoring limit of each period, as rates."""
        found = []
        for kind, side, edge in ((BELOW, 1, 0.0), (ABOVE, -1, 1.0)):
            limit = next(iter(self.value[self.kind == kind]), -side * np.inf)
            # If a period's observed rate lies beyond the limit, that period was not censored there.
            found.append(np.where(side * self.value >= side * limit, ndtr(limit), edge))
        return found[0], found[1]

    def as_observed(self, drawn: Mapping[str, Array]) -> Array:
        rate, (lower, upper) = drawn["rate"], self.limits()
        return np.select([rate < lower, rate > upper], [0.0, 1.0], rate)[..., self.observed]

    def _guides(self) -> tuple[Array, Array, Array]:
        exact = self.kind == EXACT
        return np.where(exact, 1e12, 0.0), np.where(exact, self.value, 0.0), np.zeros(len(exact))
