"""The expected credit loss of a book: by loan, stage or sector."""

from collections.abc import Iterator, Mapping
from typing import Literal

import pandas as pd

from creditrho.analysis.arguments import FitSource, as_fit
from creditrho.analysis.forecasting.scenario import Scenarios
from creditrho.analysis.loans.options import LoanOptions, PDKind
from creditrho.analysis.provisions.tables import Grouping, by_group, by_loan
from creditrho.analysis.provisions.valuation import Assumptions, Valuation
from creditrho.data.history import TOTAL
from creditrho.data.periods import period_in_words
from creditrho.errors import check_level, unknown_name
from creditrho.model.moves import Withdrawn
from creditrho.posterior.cautions import Caution, Cautions, with_cautions
from creditrho.posterior.lgd_cycle import LgdCycle
from creditrho.posterior.summary import IntervalKind
from creditrho.posterior.verdicts import flagged
from creditrho.reading.books.staged import StagedBook, read_staged_book
from creditrho.reading.books.table import BookOptions
from creditrho.reading.tables.panel import ColumnMapping
from creditrho.reading.tables.sources import Source
from creditrho.remedies import remedy


def expected_credit_loss(
    book: Source,
    fit: FitSource,
    *,
    scenario: Scenarios = None,
    weights: Mapping[str, float] | None = None,
    pds: PDKind | None = None,
    lgd_cycle: LgdCycle = None,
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
        "bullet". It may have a one-year `pd`, and needs no `sector` if the fit has only one.
    fit : Fit or path
        Any fit that `forecast` takes. For rating grades, use that of a `MigrationModel`.
    scenario, weights, withdrawn
        As for `forecast`. Several scenarios need weights. Where a scenario has ended, the macro
        terms go on at their historical means, with a caution.
    pds : {"fit", "long-run", "current"}, optional
        By default each loan takes its sector's PD from the fit, with a warning if the book has
        PDs. The other two apply the fit's cycle to the book's own PDs, which are either averages
        through the cycle, or those of the next twelve months under the baseline scenario.
    lgd_cycle : {"frye-jacobs", "fit"}, optional
        Lets the LGD rise with the default rate: by Frye and Jacobs's function, or as `Fit.with_lgd`
        has learnt it. A loan's `lgd` is then its long-run mean, weighted by defaults.
    by : {"loan", "stage", "sector", "both"}
        What a row stands for. The last three add rows named "total".
    level, kind
        The probability that the intervals hold, and whether they are "equal-tailed" or "hdi".
    seed : int, optional
        By default the fit's.
    unit : {"percent", "fraction", "bp"}, optional
        The unit of `eir` and of the book's PDs, where the book leaves it open.
    as_of : date or str, optional
        The reporting date, in place of the book's own column `reporting_date`.
    columns, lgd, sheet, encoding, decimal, dayfirst
        As for `read_book`, with the roles above.

    Returns
    -------
    pandas.DataFrame
        By loan: the book, then the posterior mean `ecl` in the currency of `ead`, `ecl_lower`,
        `ecl_upper`, and `ecl_NAME` for each of several scenarios; and the PDs `pd_12m`,
        `pd_lifetime` and `pd_long_run`. Otherwise a row for each
        scenario and group, with `loans`, `ead`, `ecl`, its `coverage` of the EAD, and `lower`,
        `median` and `upper`. Intervals reflect the uncertainty of the parameters; future shocks are
        averaged out. The loans' intervals do not add up to the interval of their group.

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
    said = BookOptions(unit, columns, sheet, encoding, decimal, None, lgd, as_of, dayfirst)
    read, given = book_and_assumptions(
        book, fit, scenario, weights, withdrawn, pds, lgd_cycle, seed, said
    )
    loans, day, fit = read.loans, given.day, given.fit
    valued = Valuation(given, [loans], needs_lifetimes=by == "loan")
    cautions = Cautions([*valued.cautions, *unused_pds(read, pds)])
    cautions.warn()
    if by == "loan":
        table, members = by_loan(valued, loans, level, kind), {}
    else:
        table, members = by_group(valued, loans, by, level, kind), {TOTAL: list(valued.nodes)}
    table = flagged(table, fit, "expected_credit_loss", members=members)
    table = with_cautions(table, [*fit.cautions.without("left out"), *cautions], members)
    since = f"the end of the fit's data, in {period_in_words(fit.history.periods[-1])}"
    since = f"the reporting date, {day:%Y-%m-%d}" if valued.lead > 0 else since
    table.attrs["notes"] = (
        f"Time counts from {since}.",
        *given.options.notes,
        *loans.attrs["notes"],
    )
    table.attrs["book"] = read.source
    table.attrs["reporting_date"] = None if day is None else f"{day:%Y-%m-%d}"
    return table


def book_and_assumptions(
    book: Source,
    fit: FitSource,
    scenario: Scenarios,
    weights: Mapping[str, float] | None,
    withdrawn: Withdrawn,
    pds: PDKind | None,
    lgd_cycle: LgdCycle,
    seed: int | None,
    said: BookOptions,
) -> tuple[StagedBook, Assumptions]:
    fit, options = as_fit(fit), LoanOptions("fit" if pds is None else pds, lgd_cycle)
    read = read_staged_book(book, fit.sectors, said, options.pds)
    seed = fit.seed if seed is None else seed
    return read, Assumptions(fit, read.reporting_date, scenario, weights, withdrawn, options, seed)


def unused_pds(read: StagedBook, pds: PDKind | None) -> Iterator[Caution]:
    if pds is None and read.unused_pd:
        choice = remedy(
            'give pds="long-run" or pds="current"; to keep the fit\'s, give pds="fit"',
            "give --pds long-run or --pds current; to keep the fit's, give --pds fit",
            "compute the provision from the book's own PDs",
        )
        yield Caution(
            "provision",
            about=f"The book's PDs in {read.unused_pd!r} are not used. Each loan takes the "
            "fit's PD.",
            advice=f"To apply the cycle to them, {choice}.",
        )
