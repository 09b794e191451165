"""A loan's own level in its sector's cycle.

A loan has the sector's correlation, factor and macro effect. Only its threshold differs, by an
*offset* that is the same in all periods:

    p_t = Φ((offset + h_t − √ρ_t f_t) / √(1 − ρ_t))
"""

from functools import cached_property

import numpy as np
from scipy.special import ndtr, ndtri

from creditrho.arrays import Array
from creditrho.model.parts.calendar import year_after
from creditrho.model.parts.part import NUMPY
from creditrho.model.parts.threshold import levels
from creditrho.posterior.long_run_rate import LongRunRate, long_run_rate
from creditrho.posterior.record import Sector

_ALMOST_ONE = 1 - 1e-12


class LoanLevel:
    """Converts between offsets and long-run PDs, both by draw."""

    def __init__(self, sector: Sector) -> None:
        self.sector = sector

    @cached_property
    def h(self) -> Array:
        """The sector's own threshold, at the means of the macro terms."""
        sector = self.sector
        return sector.model.parts.threshold.recover(sector.draws, sector.series)["h"]

    @cached_property
    def rate(self) -> LongRunRate:
        """The sector's distribution, on the scale of the history's own figures."""
        return long_run_rate(self.sector, self.sector.long_run()[0])

    def simulated_rate(self, pds: Array) -> LongRunRate:
        """Return the distribution of forecast rates with these means, which may have noise too."""
        if (noise := self.sector.draws.get("noise")) is None:
            return self.rate.with_pds(pds)
        return LongRunRate(pds, 1 - (1 - self.rate.rho) / (1 + noise**2))

    @cached_property
    def _thresholds(self) -> Array:
        """By draw, the thresholds over which the long-run PD is averaged."""
        sector = self.sector
        found = levels(sector.draws, sector.series)[:, sector.in_long_run]
        found = found if sector.model.terms else found[:, :1]
        if not (calendar := sector.model.parts.calendar).parts:
            return found
        effects = calendar.by_period(sector.draws, year_after(sector.series.calendar), NUMPY)
        effects = np.atleast_2d(effects)
        return (found[:, :, None] + effects[:, None]).reshape(len(found), -1)

    def _mean_threshold(self, offsets: Array) -> Array:
        """Return the one threshold that has the same mean PD as all those of the long run."""
        pds = ndtr(self._thresholds + offsets[:, None]).mean(axis=1)
        return ndtri(pds.clip(1e-300, _ALMOST_ONE))

    def figure(self, offsets: Array) -> Array:
        """Return the long-run PD on the scale of the history's own figures."""
        return self.rate.mean_at(self._mean_threshold(offsets))

    def one_year_pd(self, offsets: Array) -> Array:
        return self.sector.time_basis.one_year_pd(self.figure(offsets))

    def offsets_for(self, one_year_pd: float) -> Array:
        """Return the offsets at which every draw has this long-run PD over one year."""
        figure = self.sector.time_basis.figure_for(np.full(len(self.h), one_year_pd))
        wanted = self.rate.with_pds(figure.clip(max=_ALMOST_ONE)).threshold
        # If the thresholds were normal, this first guess would be exact.
        stretch = np.sqrt(1 + self._thresholds.var(axis=1))
        offsets = wanted * stretch - self._thresholds.mean(axis=1)
        for _ in range(20):
            miss = wanted - self._mean_threshold(offsets)
            offsets = offsets + miss * stretch
            if np.abs(miss).max() < 1e-4:
                break
        return offsets
