"""The fit that a report is about, and which of its sectors the report shows."""

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from creditrho.analysis.checking.checks import p_values
from creditrho.analysis.tables import interval_rows
from creditrho.errors import in_words
from creditrho.fitting.fit import Fit
from creditrho.posterior.caution_kinds import KINDS
from creditrho.posterior.cautions import Caution, Cautions
from creditrho.posterior.nouns import Nouns
from creditrho.posterior.record import (
    constants,
    nouns_of,
    sectors_of,
    user_variable_names,
    varies_over_time,
)
from creditrho.posterior.summary import IntervalKind
from creditrho.posterior.table_facts import periods_of
from creditrho.sampler.verdict import FAILED

#: The most sectors that the first page, a figure of panels, and a later table show.
ON_FIRST_PAGE, IN_FIGURES, IN_TABLES = 10, 12, 30
#: A predictive check is missed if its p-value is below this.
RARE = 0.01

CHECKS = {
    "pit_distance": "shape",
    "autocorrelation": "runs",
    "autocorrelation_of_squares": "volatile spells",
    "worst_shock": "worst period",
}


@dataclass(frozen=True)
class Subject:
    fit: Fit
    level: float
    kind: IntervalKind
    #: The cautions of the tables that the report shows beside the fit.
    carried: tuple[Caution, ...] = ()

    @cached_property
    def cautions(self) -> Cautions:
        return Cautions([*self.carried, *self.fit.cautions])

    @property
    def nouns(self) -> Nouns:
        return nouns_of(self.fit)

    def periods(self, labels: pd.Series) -> pd.PeriodIndex:
        return periods_of(labels, self.fit.history.periods)

    def when(self, label: str) -> str:
        """Return the label of a period or a span for a sentence, where a bare number is unclear."""
        if not self.fit.history.is_numbered:
            return label
        return f"period {label}" if label.removeprefix("-").isdecimal() else f"periods {label}"

    @property
    def percent(self) -> str:
        return f"{100 * self.level:g}%"

    @property
    def intervals(self) -> str:
        """The sentence that ends a caption."""
        kind = "highest-density" if self.kind == "hdi" else self.kind
        return f"Medians, with {self.percent} {kind} credible intervals."

    @property
    def is_moving(self) -> bool:
        return varies_over_time(self.fit, "pd") or varies_over_time(self.fit, "rho")

    @cached_property
    def verdicts(self) -> pd.DataFrame:
        """The verdicts of the sectors that have draws, indexed by sector."""
        return self.fit.verdicts.set_index("sector").loc[self.fit.sectors]

    @cached_property
    def failed(self) -> list[str]:
        return self.verdicts.index[self.verdicts["verdict"] == FAILED].tolist()

    @cached_property
    def trusted(self) -> list[str]:
        return self.verdicts.index[self.verdicts["verdict"] != FAILED].tolist()

    @cached_property
    def checks(self) -> pd.DataFrame:
        """The p-values by sector and check."""
        fit = self.fit
        # With many sectors, fewer draws suffice: the checks only have to find the exceptions.
        draws = None if len(fit.sectors) <= IN_TABLES else 500
        found = p_values(fit, draws) if fit.model.has_equations else {}
        return pd.DataFrame.from_dict(found, orient="index", columns=list(CHECKS))

    @cached_property
    def draws(self) -> dict[str, pd.DataFrame]:
        """The long-run pd and rho, and theta if there is one; a column for each sector."""
        fit, found = self.fit, {}
        for name in constants(fit, ["pd", "rho", "theta"]):
            if "sector" in fit.posterior[name].dims and name not in user_variable_names(fit):
                found[name] = fit.posterior[name].values.reshape(-1, len(fit.sectors))
        if self.is_moving or "rho_total" in fit.posterior or fit.model.has_own_long_run:
            pds, rhos = np.transpose([sector.long_run() for sector in sectors_of(fit)], (1, 2, 0))
            found = {"pd": pds, "rho": rhos} | {n: v for n, v in found.items() if n == "theta"}
        return {n: pd.DataFrame(v, columns=fit.sectors, copy=False) for n, v in found.items()}

    @cached_property
    def main(self) -> dict[str, pd.DataFrame]:
        """The summaries of `draws`, indexed by sector."""
        return {
            name: interval_rows(
                each.to_numpy(), self.level, self.kind, sector=each.columns, parameter=name
            ).set_index("sector")
            for name, each in self.draws.items()
        }

    def mostly_prior_sectors(self, parameter: str) -> list[str]:
        """Return the sectors in which this parameter's posterior is mostly its prior."""
        return [e.sector for e in self.fit.cautions.of_kind("mostly prior") if e.about == parameter]

    @cached_property
    def _warning_signs(self) -> dict[str, list[str]]:
        """Short descriptions of each sector's cautions and missed checks, the gravest first."""
        found: dict[str, list[str]] = {}
        for each in self.fit.cautions.of_sectors(self.fit.sectors):
            if brief := KINDS[each.kind].brief:
                found.setdefault(each.sector, []).append(f"{brief}: {each.detail or each.about}")
        missed = self.checks < RARE
        for sector, row in missed[missed.any(axis=1)].iterrows():
            which = in_words(CHECKS[name] for name in row.index[row])
            found.setdefault(sector, []).append(f"missed the check of {which}")
        return found

    @cached_property
    def exceptions(self) -> dict[str, list[str]]:
        """Each sector's warning signs, and its parameters that are mostly prior.

        A sector in which only theta is mostly prior is not listed for that, since it is common.
        """
        found, assumed = dict(self._warning_signs), defaultdict(list)
        for each in self.fit.cautions.of_kind("mostly prior"):
            assumed[each.sector].append(each.about)
        for sector, names in assumed.items():
            if names != ["theta"]:
                text = f"{in_words(map(self.nouns.label, names))} mostly assumed"
                found[sector] = [*found.get(sector, []), text]
        return found

    @cached_property
    def ranked(self) -> pd.Index:
        """All sectors: first those with warning signs, then the rest by falling rho."""
        by_rho = self.main["rho"]["median"].sort_values(ascending=False, kind="stable").index
        return pd.Index([*self._warning_signs, *by_rho]).unique()

    def shown(self, most: int) -> list[str]:
        """Return all sectors if there are at most `most`, and otherwise the first of `ranked`."""
        every = self.fit.sectors
        return every if len(every) <= most else self.ranked[:IN_FIGURES].tolist()

    def shown_of(self, table: pd.DataFrame, most: int) -> tuple[list[str], str]:
        """Return a table's sectors to show, with any portfolio total, and a note on the choice."""
        names = pd.Index(table["sector"].unique())
        fitted, others = names[names.isin(self.ranked)], names[~names.isin(self.ranked)]
        if len(fitted) <= most:
            return names.tolist(), ""
        return [*self.ranked[self.ranked.isin(names)][:IN_FIGURES], *others], self.selection(most)

    def selection(self, most: int) -> str:
        """The sentence that says how `shown` chose."""
        if len(self.fit.sectors) <= most:
            return ""
        which = "those in doubt first, then the most" if self._warning_signs else "the most"
        every = f"{len(self.fit.sectors):,} {self.nouns.sector}s"
        return f" Shown are {IN_FIGURES} of {every}: {which} correlated."

    def titles(self, sectors: list[str]) -> dict[str, str]:
        return {name: name + f" ({FAILED})" * (name in self.failed) for name in sectors}

    def paths(self, parameter: str, sectors: list[str]) -> pd.DataFrame:
        if parameter not in self._paths:
            self._paths[parameter] = self.fit.intervals(parameter, level=self.level, kind=self.kind)
        rows = self._paths[parameter]
        return rows[rows["sector"].isin(sectors)]

    @cached_property
    def _paths(self) -> dict[str, pd.DataFrame]:
        return {}
