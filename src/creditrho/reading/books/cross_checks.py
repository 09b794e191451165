"""Holding a book against the columns that have no role, which may show that its sum is wrong."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from creditrho.errors import list_names
from creditrho.reading.default_flags import SET_ASIDE
from creditrho.reading.records.columns import candidates, is_maturity, names_obligors
from creditrho.reading.records.days import holds_dates
from creditrho.reading.records.ledger import Ledger
from creditrho.reading.tables.advice import name_columns
from creditrho.reading.tables.columns import Columns, how_to_leave_out
from creditrho.reading.tables.dates import DateOptions
from creditrho.reading.tables.grid import label
from creditrho.reading.tables.names import is_currency, is_scaled, names_a_currency, spelling, words
from creditrho.reading.tables.numbers import is_missing, looks_numeric

#: A column with more distinct cells than this holds no kinds of loan, and no reporting dates.
_MOST_LABELS = 60
_OF_CURRENCIES = re.compile(r"\b(?:currency|ccy|curr?(?: code)?$|wahrung|devise|moneda|valuta)\b")


def unused_labels(columns: Columns, loans: Ledger) -> dict[int, list[str]]:
    """Return the distinct texts of each column that has no role, and only few of them."""
    free = [column for column, name in columns.free.items() if not name.endswith(SET_ASIDE)]
    cells = {c: loans.column(c).cells for c in free if len(loans.sample(c)) <= _MOST_LABELS}
    return {c: [label(cell) for cell in own if not is_missing(cell)] for c, own in cells.items()}


def cross_check(columns: Columns, loans: Ledger, options: DateOptions, is_day_needed: bool) -> None:
    """Ask about loans that stand twice, amounts in several units, and a day that is not used."""
    labels = unused_labels(columns, loans)
    days = [
        column
        for column, name in columns.free.items()
        if column in labels
        and not is_maturity(name)
        and not candidates({column: name}, "opened")
        # A year, or an amount of five digits, is no day.
        and all(len(text) > 5 for text in labels[column])
        and holds_dates(loans, column, options)
    ]
    _check_repeats(columns, loans, days, list(labels))
    _check_units(columns, loans, labels)
    if is_day_needed and options.as_of is None and "reporting_date" not in columns:
        for column in (c for c in days if len(loans.column(c).cells) == 1 < len(loans.rows)):
            name = columns.names[column]
            advice = name_columns(reporting_date=name, otherwise="head it 'reporting_date'")
            loans.warn(
                f"{name!r} has one day for all loans, and is not used.",
                f"If it is the reporting date, {advice}; to leave it out, "
                f"{how_to_leave_out(name)}.",
            )


def _check_units(columns: Columns, loans: Ledger, labels: dict[int, list[str]]) -> None:
    amounts = columns.name("ead")
    advice = f"Convert {amounts!r} to one, or give a book for each"
    written = " ".join(map(label, loans.sample(columns["ead"])))
    if len(signs := sorted(set(re.findall("[$€£]", written)))) > 1:
        raise loans.grid.error(f"{amounts!r} has amounts in {list_names(signs)}. {advice}.")
    for column, texts in labels.items():
        name, distinct = columns.names[column], sorted({spelling(text).upper() for text in texts})
        are_currencies = 2 * sum(map(is_currency, distinct)) > len(distinct)
        # ISO 4217 numbers the currencies too. Any other number is an amount or a rate.
        are_codes = all(re.fullmatch(r"\d{2,3}", text) or not looks_numeric(text) for text in texts)
        are_currencies |= are_codes and bool(_OF_CURRENCIES.search(words(name)))
        # A name such as "EAD (EUR)" says that the amounts were converted already.
        is_mixed = are_currencies and not (names_a_currency(amounts) or "lcy" in words(amounts))
        if len(distinct) > 1 and (is_mixed or all(map(is_scaled, set(distinct) - {"UNITS"}))):
            loans.warn(
                f"{name!r} has {list_names(distinct)}, but the amounts are added up as if they "
                f"were in one {'currency' if is_mixed else 'unit'}.",
                f"{advice}. If they are in one already, {how_to_leave_out(name)}.",
            )


def _check_repeats(columns: Columns, loans: Ledger, days: list[int], labels: list[int]) -> None:
    """Refuse loans that certainly stand twice, and warn of those that may.

    `days` and `labels` are the unused columns that have only a few dates, or a few labels.
    """
    columns.take("loan", columns.named("loan")[:1])
    if "reporting_date" in columns:
        days = snapshots = [columns["reporting_date"]]
    else:
        # A book that is stacked over dates has each date on many rows.
        snapshots = [c for c in days if 2 * len(loans.column(c).cells) <= len(loans.rows)]
    is_named = "loan" in columns
    for column in [columns["loan"]] if is_named else _possible_ids(columns, loans, days):
        if not (repeat := _find_repeat(columns, loans, column, snapshots, labels)):
            continue
        name, (ids, cells) = columns.names[column], loans.column(column)
        advice = f"{repeat.advice}; or, to count every row, {how_to_leave_out(name)}."
        if is_named and repeat.how:
            raise loans.error(
                repeat.rows, column, f", a loan that is repeated{repeat.how}. {advice}"
            )
        repeated = list_names(repr(label(cell)) for cell in cells[pd.unique(ids[repeat.rows])[:9]])
        loans.warn(
            f"In {name!r}, {repeated} are repeated{repeat.how}, and each row counts as a loan.",
            advice,
        )
        return
    stacked = [c for c in snapshots if c in columns.free and len(loans.column(c).cells) > 1]
    for column in [] if is_named else columns.named("reporting_date", stacked):
        loans.warn(
            f"{columns.names[column]!r} has several dates, and each row counts as a loan.",
            "If they are snapshots of one book, keep the rows of one date; if not, "
            f"{how_to_leave_out(columns.names[column])}.",
        )


class _Repeat(NamedTuple):
    rows: np.ndarray
    #: What shows that the rows are one loan. It is empty if they may be parts of a loan.
    how: str = ""
    advice: str = "Keep one row for each loan"


def _find_repeat(
    columns: Columns, loans: Ledger, column: int, snapshots: list[int], labels: list[int]
) -> _Repeat | None:
    """Find the rows that repeat an id. A column that is not named as ids needs more evidence."""
    (ids, cells), is_named = loans.column(column), "loan" in columns
    if len(cells) == len(ids):
        return None
    is_blank = pd.Index(cells, dtype=object).isin(["", "-", "n/a", "N/A", "NA"])
    is_repeat = _repeats(loans, [column]) & ~is_blank[ids]
    if not is_repeat.any():
        return None
    for day in snapshots if is_named or is_repeat.mean() > 0.3 else []:
        if not _repeats(loans, [column, day]).any():
            how = f" at several dates in {columns.names[day]!r}"
            return _Repeat(is_repeat, how, "Keep the rows of one date")
    # Ids that each stand once under every label, of a year or of a scenario, are those of copies.
    for other in [] if is_named or len(cells) < 3 else labels:
        is_grid = len(cells) * len(loans.column(other).cells) == len(ids) < len(cells) ** 2
        if is_grid and not _repeats(loans, [column, other]).any():
            how = f" under each label of {columns.names[other]!r}"
            return _Repeat(is_repeat, how, "Keep the rows of one label")
    is_copy = is_repeat & _repeats(loans, list(columns.names))
    if is_copy.any() and (is_named or 2 * len(cells) >= len(ids)):
        return _Repeat(is_copy, " in identical rows")
    return _Repeat(is_repeat) if is_named else None


def _repeats(loans: Ledger, columns: list[int]) -> np.ndarray:
    """Mark the rows that agree with an earlier row in all these columns."""
    return pd.DataFrame({c: loans.column(c).codes for c in columns}).duplicated().to_numpy()


def _possible_ids(columns: Columns, loans: Ledger, days: list[int]) -> list[int]:
    """An id has digits. Outside the first column, a bare number needs three or more."""

    def has_ids(column: int) -> bool:
        texts = list(map(label, loans.sample(column)[:50]))
        is_first = column == min(columns.names)
        return len(texts) > 1 and all(
            (re.search(r"\d", text) and not looks_numeric(text))
            or re.fullmatch(r"\d{3,}", text)
            or (is_first and text)
            for text in texts
        )

    free = columns.free
    return [
        c
        for c in free
        if c not in days
        and not names_obligors(free[c])
        and not free[c].endswith(SET_ASIDE)
        and has_ids(c)
    ]
