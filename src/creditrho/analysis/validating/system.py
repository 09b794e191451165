"""The back-test of a whole rating system: all grades' defaults together, on one factor."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from creditrho.analysis.validating.dependence import (
    DefaultDependence,
    Rho,
    Theta,
    given_dependence,
    shared_dependence,
)
from creditrho.analysis.validating.lights import summed, tail_of_sum, tested
from creditrho.analysis.validating.ranking import area_under_curve
from creditrho.arrays import Array
from creditrho.data.history import History
from creditrho.data.periods import period_label
from creditrho.data.time_basis import TimeBasis
from creditrho.fitting.fit import Fit
from creditrho.theory.default_count import jeffreys


@dataclass(frozen=True)
class System:
    """The frames are by period and grade. A grade without data has no obligors in that period."""

    obligors: pd.DataFrame
    pds: pd.DataFrame
    defaults: pd.DataFrame
    basis: TimeBasis

    @classmethod
    def of(cls, data: History, pds: pd.DataFrame, grades: list[str]) -> Self:
        assert data.obligors is not None
        assert data.defaults is not None
        is_known = (data.rates.notna() & pds.notna())[grades]
        is_known = is_known[is_known.any(axis=1)]
        obligors, pds, defaults = (
            each.reindex_like(is_known).where(is_known, filler)
            for each, filler in ((data.obligors, 0), (pds, 0.5), (data.defaults, 0))
        )
        return cls(obligors, pds, defaults, data.time_basis)

    @property
    def _shares(self) -> Array:
        """Each grade's share of the expected defaults."""
        expected = (self.obligors * self.pds).sum().to_numpy()
        return expected / expected.sum()

    def given(self, rho: Rho | None, theta: Theta | None) -> DefaultDependence:
        own = [given_dependence(rho, theta, str(g), pds.to_numpy()) for g, pds in self.pds.items()]
        thetas = np.dstack([each.thetas for each in own])[0] @ self._shares
        return DefaultDependence(np.dstack([e.rhos for e in own]), thetas.round(15), np.ones(1))

    def fitted(self, fit: Fit, suppliers: Mapping[str, str]) -> DefaultDependence:
        sectors = [suppliers[grade] for grade in self.pds]
        return shared_dependence(fit, sectors, self._shares, self.basis, len(self.pds))

    def tested(self, dependence: DefaultDependence, chances: Array) -> pd.DataFrame:
        """Return a row for each period, and one for all that do not overlap."""
        periods, (rhos, weights) = self.pds.index, dependence.by_rho()
        single = DefaultDependence(rhos, 0 * weights, weights)
        rows = [
            self._row([t], period_label(period), single, chances)
            for t, period in enumerate(periods)
        ]
        kept = np.flatnonzero(self.basis.disjoint(periods)).tolist()
        whole = self._row(kept, "", dependence, chances)
        whole["theta"] = dependence.weights @ dependence.thetas
        return pd.concat([*rows, whole]).assign(sector="")

    def _row(
        self, kept: list[int], period: str, dependence: DefaultDependence, chances: Array
    ) -> pd.DataFrame:
        frames = self.obligors, self.pds, self.defaults
        obligors, pds, defaults = (frame.to_numpy(float)[kept] for frame in frames)
        dependence = dependence._replace(rhos=dependence.rhos[:, kept])
        times, total = self.pds.index.asi8[kept], summed(obligors, pds, defaults, period)
        tail = tail_of_sum(obligors, pds, times, dependence, defaults.sum(), chances)
        return tested(total, "system", tail, chances).assign(
            rho=np.tensordot(dependence.rhos, obligors) @ dependence.weights / obligors.sum(),
            periods=len(kept),
            jeffreys_p_value=jeffreys(total["defaults"], total["obligors"], total["pd"]),
            **area_under_curve(obligors, pds, defaults, 1 - chances[0, 0]),
        )
