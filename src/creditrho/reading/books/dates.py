"""A book's reporting date, and the years to maturity that count from it."""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from creditrho.reading.books.columns import VOCABULARY
from creditrho.reading.records.columns import is_maturity
from creditrho.reading.records.days import NEVER, holds_dates, read_days
from creditrho.reading.records.ledger import Ledger
from creditrho.reading.tables.advice import give
from creditrho.reading.tables.columns import Columns, named_like
from creditrho.reading.tables.dates import DateOptions
from creditrho.reading.tables.names import key


class BookDates(NamedTuple):
    #: The reporting day, counted from 1970, if it is known.
    day: int | None
    #: Each loan's years to run, if they come from dates.
    years: np.ndarray | None


def find_dates(columns: Columns, first: Ledger, options: DateOptions) -> None:
    """Give the roles reporting_date and maturity_date their columns, from the `first` loans."""
    named = [c for c, name in columns.free.items() if is_maturity(name)]
    own = [columns["maturity"]] if "maturity" in columns else []
    found = (
        own
        if "maturity" in columns.given
        else [c for c in own if is_maturity(columns.names[c])] + named
    )
    dated = [column for column in found if holds_dates(first, column, options)]
    columns.take("reporting_date", _reporting_dates(columns, first, options, bool(dated))[:1])
    if own and own[0] not in dated and options.as_of is None:
        # The book has maturities in years too.
        return
    dated = [
        c for c in dated if not re.search("rating|review|orig", key(columns.names[c]))
    ] or dated
    if dated and (options.as_of is not None or "reporting_date" in columns):
        columns.refuse_rivals("maturity", dated)
        columns["maturity_date"] = dated[0]
    elif dated and own:
        advice = give("as_of", "DATE", otherwise="add a column reporting_date")
        problem = (
            f"{columns.name('maturity')!r} holds dates. To say from when they count, {advice}."
        )
        raise columns.grid.error(problem)


def _reporting_dates(
    columns: Columns, first: Ledger, options: DateOptions, has_other_dates: bool
) -> list[int]:
    """A vaguer name is that of the reporting date only if all loans have one clear day."""

    def has_one_day(column: int) -> bool:
        if len(cells := first.sample(column)) != 1 or not (day := options.parse(cells[0])):
            return False
        is_open = day != day.swapped() and day.is_valid() and day.swapped().is_valid()
        return has_other_dates or options.dayfirst is not None or not is_open

    usual, *vaguer = (named_like([each], columns.free) for each in VOCABULARY["reporting_date"])
    return usual or [column for tier in vaguer for column in tier if has_one_day(column)]


def read_dates(
    columns: Columns, loans: Ledger, options: DateOptions, is_day_needed: bool
) -> BookDates:
    """What the user has given as the reporting date wins over the book's own."""
    roles = ["maturity_date"] if "maturity_date" in columns else []
    if options.as_of is None and "reporting_date" in columns and (roles or is_day_needed):
        roles.append("reporting_date")
    if not roles:
        return BookDates(options.as_of, None)
    quiet = replace(loans, grid=replace(loans.grid, notes=[]))
    days = dict(zip(roles, read_days(quiet, [columns[r] for r in roles], options), strict=True))
    reported = days.get("reporting_date", np.full(len(loans.rows), options.as_of))
    distinct = np.setdiff1d(reported, [NEVER])
    if len(distinct) > 1 and is_day_needed:
        loans.grid.notes.append(
            f"{columns.name('reporting_date')!r} has {len(distinct)} dates, and all loans count "
            "from the last. If they are snapshots of one book, keep the rows of one date."
        )
    day = int(distinct[-1]) if len(distinct) else None
    if (ends := days.get("maturity_date")) is None:
        return BookDates(day, None)
    if "reporting_date" in days:
        advice = ". Give every loan its reporting date."
        loans.refuse(reported == NEVER, columns["reporting_date"], advice)
    if (is_past := ends < reported).any():
        places = loans.places(is_past)
        loans.grid.notes.append(f"The loans in {places} are past their maturity, which is 0.")
    years = ((ends - reported) / 365.25).clip(0, 100)
    return BookDates(day, np.where(ends == NEVER, np.nan, years))
