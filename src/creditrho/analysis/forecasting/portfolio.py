"""Sectors added up by their exposures."""

from collections.abc import Iterator, Mapping
from numbers import Real

import numpy as np
import pandas as pd
from scipy.special import ndtri

from creditrho.analysis.forecasting.paths import Paths
from creditrho.data.history import TOTAL, History
from creditrho.errors import InputError, in_words, list_names
from creditrho.fitting.fit import Fit
from creditrho.model.parts.part import checked_fractions, for_sector
from creditrho.posterior.cautions import Caution
from creditrho.posterior.lgd_cycle import LgdCycle, check_lgd_cycle, lgd_function, refuse_losses
from creditrho.posterior.loan_level import LoanLevel
from creditrho.posterior.record import Sector, sectors_of

#: The quantities whose mean over sectors has a meaning.
_ADDITIVE = ("rate", "pd", "conditional_pd", "cumulative_pd", "pd_from", "loss_rate")


class Portfolio:
    """Gathers the exposure-weighted mean of the sectors' paths, as they arrive."""

    def __init__(self, fit: Fit, exposures: Mapping[str, float] | pd.Series) -> None:
        #: Those of the sectors that have one, and their sum.
        self.exposures = _checked(fit, exposures)
        self.members = [name for name, amount in self.exposures.items() if amount]
        self.exposures[TOTAL] = sum(self.exposures.values())
        self._absent = [name for name in fit.sectors if name not in self.exposures]
        #: The total's paths under each scenario.
        self.paths: dict[str, Paths] = {}

    def add(self, sector: str, by_scenario: dict[str, Paths]) -> None:
        if sector not in self.members:
            return
        share = self.exposures[sector] / self.exposures[TOTAL]
        for scenario, drawn in by_scenario.items():
            total = self.paths.setdefault(scenario, {})
            names = [name for name in drawn if name.partition("[")[0] in _ADDITIVE]
            total |= {name: total.get(name, 0) + share * drawn[name] for name in names}
            total["has_run_away"] = total.get("has_run_away", False) | drawn["has_run_away"]

    def cautions(self) -> Iterator[Caution]:
        if self._absent:
            yield Caution(
                "portfolio",
                about=f"The total leaves out {in_words(self._absent)}, for want of an exposure.",
                advice="Give one, which may be 0.",
            )


class LossRates:
    """Turns default rates into loss rates, at an LGD that is constant or has a cycle."""

    def __init__(
        self, fit: Fit, sectors: list[str], lgd: float | Mapping[str, float] | None, cycle: LgdCycle
    ) -> None:
        if lgd is None or not sectors:
            raise InputError("Losses in money need exposures and an LGD. Give both.")
        refuse_losses(fit.history)
        check_lgd_cycle(fit, cycle, sectors)
        given = checked_fractions("The LGD", lgd)
        self._lgds, self._fit, self._cycle = {s: for_sector(given, s) for s in sectors}, fit, cycle
        if absent := [sector for sector, own in self._lgds.items() if own is None]:
            raise InputError(f"No LGD is given for {list_names(absent)}. Give one.")

    def add_to(self, name: str, draws: np.ndarray, by_scenario: dict[str, Paths]) -> None:
        if (lgd := self._lgds.get(name)) is None:
            return
        level = LoanLevel(Sector(self._fit, name))
        rate = level.simulated_rate(level.rate.pd)
        function = lgd_function(self._cycle, level.sector, rate, rate, lgd) if self._cycle else None
        for drawn in by_scenario.values():
            probits = ndtri(drawn["conditional_pd"].clip(1e-300, 1 - 1e-16))
            drawn["loss_rate"] = drawn["rate"] * (
                function(draws, probits, probits) if function else lgd
            )


def _checked(fit: Fit, exposures: Mapping[str, float] | pd.Series) -> dict[str, float]:
    if not isinstance(exposures, Mapping | pd.Series):
        raise InputError(f"Give each exposure with its sector's name: {list_names(fit.sectors)}.")
    if TOTAL in fit.sectors:
        raise InputError(
            f"A sector is named {TOTAL!r}, as the portfolio will be. Fit the history without it, "
            "or under another name."
        )
    found = {}
    for name, given in ((str(name), given) for name, given in exposures.items()):
        is_number = isinstance(given, Real) and not isinstance(given, bool)
        if not 0 <= (amount := float(given) if is_number else np.nan) < np.inf:
            raise InputError(
                f"The exposure of {name!r} is {given!r}. Give a number of 0 or more, as in 2e9."
            )
        if name in found:
            raise InputError(f"{name!r} has two exposures. Give their sum.")
        # A sector that the fit left out needs no draws if nothing is lent to it.
        if amount or name not in fit.history.sectors:
            next(sectors_of(fit, name))
        found[name] = amount
    held = [name for name, amount in found.items() if amount]
    if not held:
        raise InputError("No sector has an exposure above 0. Give one, or leave them all out.")
    if len(held) > 1 and (totals := [name for name in held if name in fit.history.totals]):
        raise InputError(
            f"{totals[0]!r} is the total of other sectors, which would count twice. Give it an "
            "exposure of 0."
        )
    return found


def has_total(table: pd.DataFrame) -> bool:
    """Say whether a forecast's sector "total" is a portfolio, and not one of the user's sectors."""
    return "exposure" in table and bool((table["sector"] == TOTAL).any())


def observed_rates(history: History, table: pd.DataFrame, sector: str) -> pd.Series:
    """Return the past of a forecast's sector. That of the total is on today's exposures."""
    if sector != TOTAL or not has_total(table):
        return history.select(sector).rates[sector]
    exposures = table.groupby("sector")["exposure"].first()
    shares = exposures[exposures > 0].drop(TOTAL) / exposures[TOTAL]
    if not np.isclose(shares.sum(), 1):
        # Some of its sectors have been taken out of the table, and their weights with them.
        return pd.Series(np.nan, history.periods)
    return history.select(list(shares.index)).rates @ shares
