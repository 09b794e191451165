"""The metadata of a table of results, which are kept in its `attrs` as plain data.

`kind` is the name of the function that made the table, and `fit` is the fingerprint of its fit.
`nouns` and `is_numbered` say how to label the table. Writing to a file or `pd.concat` can lose them
all, so each function that reads them also copes with a table that has none.
"""

import re

import pandas as pd

from creditrho.data.history import History
from creditrho.data.periods import first_numbered, is_numbered
from creditrho.posterior.nouns import Nouns

#: The columns that a table needs to serve as one of each kind.
_NEEDED = {
    "capital": {"risk_weight"},
    "compare_sectors": {"other"},
    "contributions": {"cause", "source"},
    "expected_credit_loss": {"ecl"},
    "fit_change": {"sector", "parameter", "step", "value", "change"},
    "provision_change": {"stage", "step", "amount"},
    "forecast": {"scenario", "parameter", "period"},
    "long_run_average": {"observed_mean"},
    "replay": {"reproduced"},
    "validate": {"critical_red"},
}


def set_kind(table: pd.DataFrame, kind: str) -> None:
    """Name the table's kind, and forget the fit of any table from which it was made."""
    table.attrs.pop("fit", None)
    table.attrs["kind"] = kind


def set_data(table: pd.DataFrame, history: History, nouns: Nouns) -> None:
    table.attrs |= {"nouns": nouns, "is_numbered": history.is_numbered}


def is_kind(table: object, kind: str) -> bool:
    """Say whether this table has that kind's columns, and is not marked as of another kind."""
    if not isinstance(table, pd.DataFrame):
        return False
    return table.attrs.get("kind", "") in (kind, "") and _NEEDED[kind] <= set(table)


def nouns_in(table: pd.DataFrame, default: Nouns | None = None) -> Nouns:
    return Nouns(*table.attrs.get("nouns", default or ()))


def periods_of(labels: pd.Series, like: pd.PeriodIndex | None = None) -> pd.PeriodIndex:
    """Turn a table's labels back into periods, which can be sorted and plotted in time order.

    A label such as "7" does not tell its frequency, so the frequency is taken from `like`. Without
    `like`, the periods are taken as months, which keeps their numbers and their order.
    """
    texts = [str(each) for each in labels]
    if like is not None:
        has_numbers = is_numbered(like[0])
    else:
        is_short = any(re.fullmatch(r"-?\d{1,3}", each) for each in texts)
        has_numbers = labels.attrs.get("is_numbered", is_short)
    frequency = None if like is None else like.freqstr
    if not has_numbers:
        return pd.PeriodIndex([pd.Period(each, frequency) for each in texts], freq=frequency)
    first = first_numbered(frequency or "M")
    return pd.PeriodIndex([first + (int(each) - 1) for each in texts], freq=first.freq)
