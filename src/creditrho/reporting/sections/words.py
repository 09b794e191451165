"""Plain names for what the program knows by symbols."""

from pathlib import PureWindowsPath

import pandas as pd
from numpy.typing import ArrayLike

from creditrho.data.history import FRAME
from creditrho.model.parameters import is_known
from creditrho.posterior.nouns import Nouns
from creditrho.posterior.summary import compact, is_share, shown_names

_CLASSES = {
    "sme": "SME",
    "hvcre": "volatile commercial real estate",
    "qrre": "revolving retail",
    "qrre_transactor": "revolving retail, transactors",
}


def heading(name: str, nouns: Nouns) -> str:
    """Return a parameter's label as a heading. A user-defined parameter keeps its spelling."""
    plain = nouns.label(name)
    return plain if plain == name and not is_known(name) else capitalised(plain)


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def exposure_class(name: str) -> str:
    return _CLASSES.get(name, name.replace("_", " "))


def file_name(source: str) -> str:
    """Return a source without its folders, which may have been written on Windows."""
    return "a table supplied" if source == FRAME else PureWindowsPath(source).name


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def estimates(rows: pd.DataFrame) -> pd.Series:
    """Each row of a table of intervals, as in `7.9% [6.2, 10.4]`."""
    text = [
        compact(r.median, r.lower, r.upper, is_share(name))
        for r, name in zip(rows.itertuples(), shown_names(rows), strict=True)
    ]
    return pd.Series(text, index=rows.index, dtype=object)


def scaled(rows: pd.DataFrame, factors: ArrayLike) -> pd.DataFrame:
    return rows.assign(**{end: rows[end] * factors for end in ("mean", "lower", "median", "upper")})


def side_by_side(rows: pd.DataFrame, across: str = "parameter") -> pd.DataFrame:
    """Estimates with a row for each sector, and a column for each value of `across`."""
    wide = rows.assign(text=estimates(rows)).pivot(index="sector", columns=across)["text"]
    return wide.loc[rows["sector"].unique(), rows[across].unique()].fillna("–")


def chance(value: float) -> str:
    return "over 99%" if value > 0.99 else "under 1%" if value < 0.01 else f"{value:.0%}"
