"""The long-run loss rates of one sector's loans, at their own PDs and with a cycle of the LGD."""

from collections.abc import Callable, Iterator, Sequence
from functools import reduce

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import ndtr

from creditrho.analysis.forecasting.paths import Outlook
from creditrho.analysis.loans.lifetimes import Lifetimes, Nodes
from creditrho.analysis.loans.nodes import Lattice
from creditrho.analysis.loans.options import LoanOptions
from creditrho.arrays import Array
from creditrho.fitting.fit import Fit
from creditrho.posterior.lgd_cycle import LgdFunction, lgd_function
from creditrho.posterior.loan_level import LoanLevel
from creditrho.posterior.long_run_rate import LongRunRate, long_run_rate
from creditrho.posterior.record import Sector
from creditrho.posterior.summary import IntervalKind, summarise
from creditrho.theory import mixture


class LoanRates:
    """A loan's loss per unit of exposure is a weighted sum of those at the nodes around it."""

    def __init__(self, fit: Fit, name: str, loans: pd.DataFrame, options: LoanOptions) -> None:
        self._loans, self._options, sector = loans, options, Sector(fit, name)
        self._fine = [lattice.finer() for lattice in options.lattices]
        self._fine_nodes = Nodes(*map(Lattice.nodes, self._fine, options.shares(loans)))
        self._fine_shares = list(map(Lattice.share, self._fine, self._fine_nodes))
        self._nodes = Nodes(*map(Lattice.nodes, options.lattices, self._fine_shares))
        own = long_run_rate(sector)
        #: The default rate at each PD node.
        self.defaults = (
            [own] if not options.has_own_pds else list(map(own.with_pds, self._pds(fit, name)))
        )
        lgds = options.lattices[1].share(self._nodes.lgds)
        self.losses = {
            (row, column): self._loss_rate(sector, rate, lgd)
            for row, rate in enumerate(self.defaults)
            for column, lgd in enumerate(lgds)
        }

    def _pds(self, fit: Fit, name: str) -> Array:
        """Return the long-run PDs by node and draw. Capital is through the cycle, as Basel's is."""
        if self._options.pds == "long-run":
            draws = fit.posterior.sizes["chain"] * fit.posterior.sizes["draw"]
            return np.outer(self._options.lattices[0].share(self._nodes.pds), np.ones(draws))
        year = Outlook(fit, None, None, "adjust", reverts=True)
        year.cautions.warn()
        given = year, year.scenarios[""], self._options, {name: self._nodes}, fit.seed
        return Lifetimes(fit, *given).long_run_pds()[name]

    def _loss_rate(self, sector: Sector, defaults: LongRunRate, lgd: float) -> LongRunRate:
        if self._options.lgd_cycle is None:
            return defaults
        if self._options.lgd_cycle == "frye-jacobs":
            return defaults.with_pds(defaults.pd * lgd)
        own = LoanLevel(sector).rate
        return _WithLgd(defaults, own, lgd, lgd_function("fit", sector, own, defaults, lgd))

    def _weights(
        self, lattices: Sequence[Lattice], nodes: Nodes, is_proportional: bool = True
    ) -> Iterator[tuple[np.ndarray, np.ndarray, Array]]:
        """Yield, for each of a loan's nodes in turn, its two positions and its weight by loan."""
        (by_pd, by_lgd), (pds, lgds) = lattices, self._options.shares(self._loans)
        row = np.searchsorted(nodes.pds, by_pd.first(pds))
        column = np.searchsorted(nodes.lgds, by_lgd.first(lgds))
        of_pds = by_pd.weights(pds) if is_proportional else by_pd.polynomial(pds)
        of_lgds = by_lgd.weights(lgds)
        for i, j in np.ndindex(by_pd.order, by_lgd.order):
            yield row + i, column + j, of_pds[:, i] * of_lgds[:, j]

    def _at_nodes(self, figures: Callable[[LongRunRate, LongRunRate], ArrayLike]) -> Array:
        rows = [figures(self.defaults[node[0]], each) for node, each in self.losses.items()]
        return np.array(rows).reshape(len(self.defaults), len(self._nodes.lgds), -1)

    def by_loan(self, figures: Callable[[LongRunRate, LongRunRate], ArrayLike]) -> Array:
        """Interpolate figures that are made from a node's default rate and its loss rate."""
        table, weights = self._at_nodes(figures), self._weights(self._options.lattices, self._nodes)
        return reduce(np.add, (weight[:, None] * table[i, j] for i, j, weight in weights))

    def intervals(
        self,
        by_draw: Callable[[LongRunRate, LongRunRate], Array],
        level: float,
        kind: IntervalKind,
        is_proportional: bool = True,
    ) -> Array:
        """Return each loan's median and interval of a figure that is given by draw.

        A loss is roughly proportional to the PD, and an LGD is not. Each draw's figure is smooth in
        the PD and the LGD, but their order changes, so quantiles are taken on the finer grids.
        """
        (by_pd, by_lgd), (pds, lgds) = self._options.lattices, self._fine_shares
        of_pds = by_pd.matrix(pds, self._nodes.pds, is_proportional)
        of_lgds, draws = by_lgd.matrix(lgds, self._nodes.lgds, True), self._at_nodes(by_draw)
        rows = (summarise((of_lgds @ np.tensordot(w, draws, 1)).T, level, kind) for w in of_pds)
        table = np.array([each[["median", "lower", "upper"]] for each in rows])
        weights = self._weights(self._fine, self._fine_nodes, is_proportional)
        return reduce(np.add, (weight[:, None] * table[i, j] for i, j, weight in weights))

    def together(self) -> LongRunRate:
        """Return the loss rate of all the loans, per unit of their EAD times LGD."""
        if len(self.losses) == 1:
            return self.losses[0, 0]
        ead, sums = (
            self._loans["ead"].to_numpy(),
            np.zeros((len(self.defaults), len(self._nodes.lgds))),
        )
        for i, j, weight in self._weights(self._options.lattices, self._nodes):
            np.add.at(sums, (i, j), weight * ead / (ead @ self._loans["lgd"]))
        return _Sum([(sums[node], rate) for node, rate in self.losses.items() if sums[node]])


class _OnOneFactor(LongRunRate):
    """A one-factor loss rate that does not follow Vasicek's distribution. `pd` is its mean."""

    def tail(
        self, confidence: float, draws: np.ndarray | slice = slice(None)
    ) -> tuple[float, float]:
        return mixture.tail_of(confidence, self.at(mixture.SCORES)[draws])


class _WithLgd(_OnOneFactor):
    def __init__(
        self, defaults: LongRunRate, own: LongRunRate, lgd: float, function: LgdFunction
    ) -> None:
        super().__init__(defaults.pd * lgd, defaults.rho)
        self._defaults, self._own, self._function = defaults, own, function

    def at(self, scores: Array) -> Array:
        probits = self._defaults.probits_at(scores)
        return ndtr(probits) * self._function(slice(None), probits, self._own.probits_at(scores))

    def plug_in(self, confidence: float) -> float:
        downturn = np.median(self.quantile(confidence) / self._defaults.quantile(confidence))
        return self._defaults.plug_in(confidence) * float(downturn)


class _Sum(_OnOneFactor):
    def __init__(self, terms: list[tuple[float, LongRunRate]]) -> None:
        super().__init__(
            reduce(np.add, (weight * rate.pd for weight, rate in terms)), terms[0][1].rho
        )
        self._terms = terms

    def at(self, scores: Array) -> Array:
        return reduce(np.add, (weight * rate.at(scores) for weight, rate in self._terms))

    def plug_in(self, confidence: float) -> float:
        return sum(weight * rate.plug_in(confidence) for weight, rate in self._terms)
