"""The expected credit loss of a book: by loan, stage or sector."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd

from creditrho.analysis.arguments import FitSource, as_fit
from creditrho.analysis.forecasting.grade_order import grades_out_of_order
from creditrho.analysis.forecasting.paths import Outlook
from creditrho.analysis.forecasting.scenario import Scenarios
from creditrho.analysis.forecasting.weighting import WEIGHTED, checked_weights
from creditrho.analysis.provisions.expected_pds import expected_pds
from creditrho.analysis.provisions.loan_losses import (
    increments,
    live_loans,
    periods_needed,
    years_covered,
)
from creditrho.analysis.tables import interval_rows, with_results
from creditrho.data.history import TOTAL, History
from creditrho.data.periods import period_in_words
from creditrho.errors import InputError, check_level, list_names, unknown_name
from creditrho.model.moves import Withdrawn
from creditrho.posterior.cautions import Caution, Cautions, with_cautions
from creditrho.posterior.summary import IntervalKind, interval_ends
from creditrho.posterior.verdicts import flagged
from creditrho.reading.books.staged import read_staged_book
from creditrho.reading.books.table import BookOptions
from creditrho.reading.tables.panel import ColumnMapping
from creditrho.reading.tables.sources import Source
from creditrho.remedies import remedy
from creditrho.theory.vasicek import Array

type Grouping = Literal["loan", "stage", "sector", "both"]


def expected_credit_loss(
    book: Source,
    fit: FitSource,
    *,
    scenario: Scenarios = None,
    weights: Mapping[str, float] | None = None,
    by: Grouping = "loan",
    withdrawn: Withdrawn = "adjust",
    level: float = 0.95,
    kind: IntervalKind = "equal-tailed",
    seed: int | None = None,
    unit: Literal["percent", "fraction", "bp"] | None = None,
    columns: ColumnMapping | None = None,
    lgd: float | None = None,
    as_of: object = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    dayfirst: bool | None = None,
) -> pd.DataFrame:
    """Compute the expected credit loss: over a year in stage 1, and to maturity in stage 2.

    Time counts from the book's reporting date, or else from the end of the fit's data. The period
    in progress counts pro rata. A loan in stage 3 loses its LGD times its EAD.

    Parameters
    ----------
    book : path or DataFrame
        A row for each loan, with `sector` (or grade), `stage`, `ead`, `lgd`, `maturity` in years
        and the yearly interest rate `eir`. An optional `amortisation` is "linear", "annuity" or
        "bullet".
    fit : Fit or path
        Any fit that `forecast` takes. For rating grades, use that of a `MigrationModel`.
    scenario, weights, withdrawn
        As for `forecast`. Several scenarios need weights. Where a scenario has ended, the macro
        terms go on at their historical means, with a caution.
    by : {"loan", "stage", "sector", "both"}
        What a row stands for. The last three add rows named "total".
    level, kind
        The probability that the intervals hold, and whether they are "equal-tailed" or "hdi".
    seed : int, optional
        By default the fit's.
    unit : {"percent", "fraction", "bp"}, optional
        That of `eir`, where the book leaves it open.
    as_of : date or str, optional
        The reporting date, in place of the book's own column `reporting_date`.
    columns, lgd, sheet, encoding, decimal, dayfirst
        As for `read_book`, with the roles above.

    Returns
    -------
    pandas.DataFrame
        By loan: the book, then the posterior mean `ecl` in the currency of `ead`, `ecl_lower`,
        `ecl_upper`, and `ecl_NAME` for each of several scenarios. Otherwise a row for each
        scenario and group, with `loans`, `ead`, `ecl`, its `coverage` of the EAD, and `lower`,
        `median` and `upper`. Intervals come from not knowing the parameters: the cycle's luck is
        averaged out. Those of loans do not add up to that of their group.

    Examples
    --------
    >>> fit = cr.Model().fit("example:quarterly", seed=1)
    >>> loan = {"sector": "business", "ead": 1000, "lgd": 0.4, "maturity": 2.5, "eir": 0.05}
    >>> book = pd.DataFrame({"stage": [1, 2, 3]} | loan)
    >>> cr.expected_credit_loss(book, fit)["ecl"].is_monotonic_increasing
    True
    """
    check_level(level)
    if by not in ("loan", "stage", "sector", "both"):
        raise unknown_name("grouping", by, ("loan", "stage", "sector", "both"))
    fit = as_fit(fit)
    said = BookOptions(unit, columns, sheet, encoding, decimal, None, lgd, as_of, dayfirst)
    loans, day, source = read_staged_book(book, fit.sectors, said)
    basis, years = fit.history.time_basis, years_covered(loans)
    # One of overlapping cohorts stands for a whole year.
    horizon = periods_needed(np.ceil(years) if basis.overlaps else years, basis.periods_per_year)
    is_dated = day is not None and not fit.history.is_numbered
    lead = basis.periods_until(fit.history.periods[-1], day) if is_dated else 0.0
    outlook = Outlook(fit, horizon, scenario, withdrawn, reverts=True, lead=max(lead, 0))
    shares = _shares(weights, list(outlook.scenarios))
    sectors = loans.loc[loans["stage"] < 3, "sector"].unique().tolist()
    cautions = Cautions(
        [*outlook.cautions.of_sectors(sectors), *_cautions(fit.history, loans, day, lead)]
    )
    pds = expected_pds(fit, outlook, sectors, fit.seed if seed is None else seed)
    cautions = Cautions([*cautions, *grades_out_of_order(fit, pds.mean)])
    cautions.warn()
    means, drawn = ({s: _curves(c, shares) for s, c in each.items()} for each in pds)
    provision = _Provision(
        loans, basis.periods_per_year, outlook.elapsed, shares, means, drawn, level, kind
    )
    table = provision.by_loan() if by == "loan" else provision.by_group(by, fit.sectors)
    members = {} if by == "loan" else {TOTAL: sectors}
    table = flagged(table, fit, "expected_credit_loss", members=members)
    table = with_cautions(table, [*fit.cautions.without("left out"), *cautions], members)
    since = f"the end of the fit's data, in {period_in_words(fit.history.periods[-1])}"
    since = f"the reporting date, {day:%Y-%m-%d}" if lead > 0 else since
    table.attrs["notes"] = (f"Time counts from {since}.", *loans.attrs["notes"])
    table.attrs |= {"book": source, "reporting_date": None if day is None else f"{day:%Y-%m-%d}"}
    return table


def _cautions(
    history: History, book: pd.DataFrame, day: pd.Timestamp | None, lead: float
) -> Iterator[Caution]:
    """`lead` counts the periods from the end of the fit's data to the reporting date."""
    end, years = period_in_words(history.periods[-1]), lead / history.time_basis.periods_per_year
    dates = f"The fit's data end in {end}, and the book is of {day and day.date()}."
    # The last working day of a year may be a few days before its end.
    if years < -7 / 365 or (day is not None and history.is_numbered):
        about = f"{dates} The provision takes the PDs that follow the data."
        yield Caution("provision", about=about, advice="Fit the dated periods up to that day.")
    elif years > 1:
        about = f"{dates} The model fills in the cycle between them."
        yield Caution("provision", about=about, advice="Fit a history that ends later.")
    if history.measure == "losses" and (book["lgd"] < 1).any():
        yield Caution(
            "provision",
            about="The fit's rates look like losses. If they are, the book's LGD is applied twice.",
            advice="Divide them by an LGD when reading the history, or give the book an LGD of 1.",
        )
    elif history.measure == "arrears":
        yield Caution(
            "provision",
            about="The fit's rates are shares in arrears, but are used as rates of new defaults.",
            advice="Fit default rates.",
        )


def _shares(weights: Mapping[str, float] | None, names: list[str]) -> dict[str, float]:
    if weights is None and len(names) > 1:
        flags = remedy("weights={NAME: WEIGHT, ...}", "--weight NAME=WEIGHT", "weights")
        raise InputError(f"A provision is one figure. Give {flags} for {list_names(names)}.")
    shares = [1.0] if weights is None else checked_weights(weights, names)
    return dict(zip(names, shares, strict=True))


def _curves(cumulative: Array, shares: Mapping[str, float]) -> Array:
    """Return the increments by scenario. After several comes their weighted mean."""
    curves = increments(cumulative)
    weighted = np.tensordot(list(shares.values()), curves, axes=1)
    return curves if len(shares) == 1 else np.concatenate([curves, weighted[None]])


@dataclass(frozen=True)
class _Provision:
    book: pd.DataFrame
    per_year: int
    #: The share of the first period that is over at the reporting date.
    elapsed: float
    shares: dict[str, float]
    #: Each sector's curves, by scenario; those of `drawn` are then by draw.
    means: dict[str, Array]
    drawn: dict[str, Array]
    level: float
    kind: IntervalKind

    @property
    def scenarios(self) -> list[str]:
        return [*self.shares, *[WEIGHTED] * (len(self.shares) > 1)]

    @property
    def lost(self) -> pd.Series:
        """What each loan has lost already."""
        return (self.book["ead"] * self.book["lgd"]).where(self.book["stage"] == 3, 0.0)

    def by_loan(self) -> pd.DataFrame:
        *others, _ = self.scenarios
        names = [*(f"ecl_{name}" for name in others), "ecl", "ecl_lower", "ecl_upper"]
        if len(set(names)) < len(names):
            raise InputError("A scenario is named lower or upper, as an interval's end. Rename it.")
        found = np.tile(self.lost.to_numpy(), (len(names), 1))
        for loans in live_loans(self.book, self.per_year, self.elapsed):
            found[:-2, loans.rows] = loans.losses(self.means[loans.sector])
            by_draw = loans.losses(self.drawn[loans.sector][-1]).T
            by_draw.sort(axis=1)
            found[-2:, loans.rows] = interval_ends(by_draw, self.level, self.kind)
        results = dict(zip(names, found, strict=True))
        ordered = {name: results[name] for name in [*names[-3:], *names[:-3]]}
        return with_results(self.book, ordered | {"verdict": "", "cautions": ""})

    def by_group(self, by: Grouping, order: list[str]) -> pd.DataFrame:
        book = self.book.assign(lost=self.lost, loans=1)
        if by != "stage" and (book["sector"] == TOTAL).any():
            raise InputError(f"A sector is named {TOTAL!r}, as the book will be. Group by stage.")

        def groups_of(sector: str, stage: int) -> set[tuple[str, str]]:
            sectors = (TOTAL,) if by == "stage" else (sector, TOTAL)
            stages = (TOTAL,) if by == "sector" else (str(stage), TOTAL)
            return {(one, other) for one in sectors for other in stages}

        sizes, means, drawn = (defaultdict[tuple[str, str], Array](int) for _ in range(3))  # type: ignore[arg-type]
        cells = book.groupby(["sector", "stage"])[["loans", "ead", "lost"]].sum()
        for cell, sums in zip(cells.index, cells.to_numpy(), strict=True):
            for group in groups_of(*cell):
                sizes[group] += sums
        for loans in live_loans(book, self.per_year, self.elapsed):
            whole = loans._replace(weights=loans.weights.sum(axis=0, keepdims=True))
            mean = whole.losses(self.means[loans.sector])[..., 0]
            by_draw = whole.losses(self.drawn[loans.sector])[..., 0]
            for group in groups_of(loans.sector, loans.stage):
                means[group] += mean
                drawn[group] += by_draw
        ranks = {name: place for place, name in enumerate(order)} | {TOTAL: np.inf}
        parts = []
        for group in sorted(sizes, key=lambda g: (ranks.get(g[0], len(order)), *g)):
            count, ead, lost = sizes[group]
            draws = lost + np.zeros((len(self.scenarios), 2) if group not in drawn else 1)
            labels: dict[str, Any] = {
                "scenario": self.scenarios,
                "sector": group[0],
                "stage": group[1],
            }
            labels |= {"loans": int(count), "ead": ead, "ecl": lost + means[group]}
            parts.append(interval_rows((draws + drawn[group]).T, self.level, self.kind, **labels))
        table = pd.concat(parts).sort_index(kind="stable").drop(columns="mean")
        table.insert(6, "coverage", table["ecl"] / table["ead"])
        return table.assign(weight=table["scenario"].map(self.shares).fillna(1.0))
