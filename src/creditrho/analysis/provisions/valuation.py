"""What a provision assumes, and the curves that follow from that for the loans of some books."""

import re
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from creditrho.analysis.forecasting.grade_order import grades_out_of_order
from creditrho.analysis.forecasting.paths import Outlook
from creditrho.analysis.forecasting.scenario import Scenario, Scenarios, chosen_baseline
from creditrho.analysis.forecasting.weighting import WEIGHTED, checked_weights
from creditrho.analysis.loans.lifetimes import Lifetimes, Nodes
from creditrho.analysis.loans.options import LoanOptions
from creditrho.analysis.provisions.loan_losses import (
    Loans,
    live_loans,
    loss_increments,
    periods_needed,
    years_covered,
)
from creditrho.arrays import Array
from creditrho.data.periods import period_in_words
from creditrho.errors import InputError, list_names
from creditrho.fitting.fit import Fit
from creditrho.model.moves import Withdrawn
from creditrho.posterior.cautions import Caution, Cautions
from creditrho.reading.macro.scenarios import BASELINES
from creditrho.remedies import remedy


class Assumptions(NamedTuple):
    """All that a provision rests on, besides its loans."""

    fit: Fit
    day: pd.Timestamp | None
    scenario: Scenarios
    weights: Mapping[str, float] | None
    withdrawn: Withdrawn
    options: LoanOptions
    seed: int


class Valuation:
    """The cumulative PD and loss curves that value some books' loans under one set of assumptions.

    Curves are by sector, and then as `Lifetimes.means` describes. In the loss curves, several
    scenarios are followed by their weighted mean, so the last entry is always the one to book.
    """

    def __init__(
        self, given: Assumptions, books: Sequence[pd.DataFrame], needs_lifetimes: bool = False
    ) -> None:
        """With `needs_lifetimes`, the means reach the maturity of loans in stage 1 too."""
        self.given, fit, options = given, given.fit, given.options
        self.per_year, history = fit.history.time_basis.periods_per_year, fit.history
        used = ["sector", "stage", "lgd", "maturity", *["pd"] * options.has_own_pds]
        self._live = live = pd.concat(book.loc[book["stage"] < 3, used] for book in books)
        options.check(fit, live)
        self._horizon = self._longest = self._periods(years_covered(live))
        if needs_lifetimes:
            self._longest = self._periods(np.r_[1, live["maturity"]])
        is_dated = given.day is not None and not history.is_numbered
        #: The periods from the end of the fit's data to the reporting date.
        self.lead = (
            history.time_basis.periods_until(history.periods[-1], given.day) if is_dated else 0.0
        )
        self.outlook = Outlook(
            fit,
            self._horizon,
            given.scenario,
            given.withdrawn,
            reverts=True,
            lead=max(self.lead, 0),
        )
        self.shares = _shares(given.weights, list(self.outlook.scenarios))
        self.scenarios = [*self.shares, *[WEIGHTED] * (len(self.shares) > 1)]
        self.nodes = {
            str(name): Nodes(
                *(a.nodes(b) for a, b in zip(options.lattices, options.shares(own), strict=True))
            )
            for name, own in live.groupby("sector", sort=False)
        }
        baseline, self._doubts = self._baseline()
        self.lifetimes = Lifetimes(fit, self.outlook, baseline, options, self.nodes, given.seed)

    def _periods(self, years: Array) -> int:
        # Each overlapping cohort covers a whole year, so round up to whole years.
        is_whole = self.given.fit.history.overlaps
        return periods_needed(np.ceil(years) if is_whole else years, self.per_year)

    def _baseline(self) -> tuple[Scenario, list[Caution]]:
        """Return the scenario that current PDs are taken to assume, and any doubt about that."""
        scenarios = self.outlook.scenarios
        name = chosen_baseline(None, list(scenarios)) or next(iter(scenarios))
        is_plain = scenarios[name].span is None or any(
            re.search(p, name.lower()) for p in BASELINES
        )
        if is_plain or self.given.options.pds != "current":
            return scenarios[name], []
        # To take a lone stress scenario for the baseline would cancel its whole effect.
        alone = len(scenarios) == 1
        which = "the macro terms at their historical means" if alone else f"scenario {name!r}"
        about = (
            f"No scenario is named baseline, so the book's current PDs are taken to assume {which}."
        )
        doubt = Caution("provision", about=about, advice="Name the one that they assume baseline.")
        return Scenario(self.given.fit, "", None, True) if alone else scenarios[name], [doubt]

    def _with_weighted(self, curves: Array) -> Array:
        weighted = np.tensordot(list(self.shares.values()), curves, axes=1)
        return curves if len(self.shares) == 1 else np.concatenate([curves, weighted[None]])

    @cached_property
    def cumulative(self) -> dict[str, Array]:
        """The cumulative curves of each scenario, by group of draws."""
        return self.lifetimes.means(self._longest)

    @cached_property
    def by_group(self) -> dict[str, Array]:
        """The increments of the loss by group of draws, which differ by Monte Carlo error."""
        return {n: self._with_weighted(loss_increments(c)) for n, c in self.cumulative.items()}

    @cached_property
    def means(self) -> dict[str, Array]:
        return {name: curves.mean(axis=1) for name, curves in self.by_group.items()}

    @cached_property
    def by_draw(self) -> dict[str, Array]:
        curves = self.lifetimes.by_draw(self._horizon)
        return {name: self._with_weighted(loss_increments(curves.pop(name))) for name in self.nodes}

    def loans(self, book: pd.DataFrame) -> Iterator[Loans]:
        """Yield the loans of stages 1 and 2 of one of its books, a few thousand at a time."""
        return live_loans(book, self.per_year, self.outlook.elapsed, self.given.options, self.nodes)

    @cached_property
    def cautions(self) -> Cautions:
        fit, options = self.given.fit, self.given.options
        found = [*self.outlook.cautions.of_sectors(self.nodes), *self._of_dates(), *self._doubts]
        found += [*self._of_measure(), *options.cautions(fit, self._live)]
        if not options.has_own_pds:
            steps = self._horizon * (1 + bool(self.outlook.elapsed))
            pds = {name: c[:, :, 0, 0, :steps].mean(axis=1) for name, c in self.cumulative.items()}
            found += grades_out_of_order(fit, pds)
        return Cautions(found)

    def _of_dates(self) -> Iterator[Caution]:
        history, day, years = self.given.fit.history, self.given.day, self.lead / self.per_year
        end = period_in_words(history.periods[-1])
        dates = f"The fit's data end in {end}, and the book is dated {day and day.date()}."
        # The last working day of a year may be a few days before its end.
        if years < -7 / 365 or (day is not None and history.is_numbered):
            about = f"{dates} The provision takes the PDs that follow the data."
            yield Caution("provision", about=about, advice="Fit the dated periods up to that day.")
        elif years > 1:
            about = f"{dates} The model fills in the cycle between them."
            yield Caution("provision", about=about, advice="Fit a history that ends later.")

    def _of_measure(self) -> Iterator[Caution]:
        measure = self.given.fit.history.measure
        if self.given.options.has_own_pds:
            # The fit then gives only the cycle, and the level is the book's.
            return
        if measure == "losses" and (self._live["lgd"] < 1).any():
            yield Caution(
                "provision",
                about="The fit's rates look like losses. If they are, the book's LGD is "
                "applied twice.",
                advice="Divide them by an LGD when reading the history, or give the book an LGD "
                "of 1.",
            )
        elif measure == "arrears":
            yield Caution(
                "provision",
                about="The fit's rates are shares in arrears, but are used as rates of new "
                "defaults.",
                advice="Fit default rates.",
            )


def already_lost(book: pd.DataFrame) -> pd.Series:
    return (book["ead"] * book["lgd"]).where(book["stage"] == 3, 0.0)


def _shares(weights: Mapping[str, float] | None, names: list[str]) -> dict[str, float]:
    if weights is None and len(names) > 1:
        flags = remedy("weights={NAME: WEIGHT, ...}", "--weight NAME=WEIGHT", "weights")
        raise InputError(f"A provision is one figure. Give {flags} for {list_names(names)}.")
    shares = [1.0] if weights is None else checked_weights(weights, names)
    return dict(zip(names, shares, strict=True))
