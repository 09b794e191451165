"""Data to start with: bundled examples, and the Federal Reserve's series from FRED."""

from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from creditrho.data.history import History
from creditrho.errors import unknown_name
from creditrho.reading.histories.read import read
from creditrho.reading.macro.fred import quarterly_series
from creditrho.reading.macro.read import read_macro

__all__ = ["moodys", "quarterly", "quarterly_macro", "us_charge_offs", "us_macro"]

_CHARGE_OFFS = {
    "mortgages": "CORSFRMACBS",
    "commercial_real_estate": "CORCREXFACBS",
    "farmland": "CORFLACBS",
    "credit_cards": "CORCCACBS",
    "other_consumer": "COROCLACBS",
    "leases": "CORLFRACBS",
    "business": "CORBLACBS",
    "agricultural": "CORLAGACBS",
}
_MACRO = {
    "gdp": "GDPC1",
    "hpi": "USSTHPI",
    "cpi": "CPIAUCSL",
    "unemployment": "UNRATE",
    "debt_service": "TDSP",
    "treasury_1y": "GS1",
    "treasury_10y": "GS10",
    "tbill_3m": "TB3MS",
    "prime": "MPRIME",
}


def moodys() -> History:
    """Return Moody's yearly default rates of seven grades, 1970–2001.

    Returns
    -------
    History
        As published by Moody's Investors Service (2002).

    Examples
    --------
    >>> cr.datasets.moodys().sectors
    ['Aaa', 'Aa', 'A', 'Baa', 'Ba', 'B', 'Caa']
    """
    return read("example:moodys")


def quarterly() -> History:
    """Return simulated charge-off rates of six sectors over 119 quarters.

    Returns
    -------
    History
        Its rates are annualised.
    """
    return read("example:quarterly")


def quarterly_macro() -> pd.DataFrame:
    """Return the simulated macro series that drive `quarterly`.

    Returns
    -------
    pandas.DataFrame
        A column for each series, by quarter.
    """
    return read_macro("example:macro")


def us_charge_offs(
    sectors: Sequence[str] | None = None, *, refresh: bool = False, timeout: float = 30.0
) -> History:
    """Download US commercial banks' net charge-off rates from FRED.

    Parameters
    ----------
    sectors : sequence of str, optional
        By default all.
    refresh : bool
        Download again. Otherwise a copy serves for a week.
    timeout : float
        Seconds for each series.

    Returns
    -------
    History
        Quarterly, annualised and seasonally adjusted, as the Federal Reserve Board publishes them.
    """
    history = read(_fetch(_CHARGE_OFFS, sectors, refresh, timeout), unit="percent", horizon="year")
    source = "Federal Reserve Board charge-off rates, from FRED"
    return replace(history, source=source, measure="losses")


def us_macro(
    columns: Sequence[str] | None = None, *, refresh: bool = False, timeout: float = 30.0
) -> pd.DataFrame:
    """Download the US macro series that Lee's models use from FRED.

    `debt_service` (TDSP) starts in 2005. A model that uses it loses the periods before, and says
    so.

    Parameters
    ----------
    columns : sequence of str, optional
        By default all.
    refresh : bool
        Download again. Otherwise a copy serves for a week.
    timeout : float
        Seconds for each series.

    Returns
    -------
    pandas.DataFrame
        The quarterly means of each series, in its own unit.
    """
    return _fetch(_MACRO, columns, refresh, timeout)


def _fetch(
    ids: dict[str, str], names: Sequence[str] | None, refresh: bool, timeout: float
) -> pd.DataFrame:
    wanted = [names] if isinstance(names, str) else list(names or ids)
    for name in wanted:
        if name not in ids:
            raise unknown_name("series", name, ids)
    series = {name: quarterly_series(ids[name], refresh, timeout) for name in wanted}
    return pd.DataFrame(series).sort_index()
