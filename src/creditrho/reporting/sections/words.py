"""Plain names for what the program knows by symbols."""

import re
from collections.abc import Iterable

import pandas as pd

from creditrho.data.terms import Term
from creditrho.posterior.summary import compact, is_share

_PARAMETERS = {
    "pd": "PD",
    "h": "PD",
    "pd_mean": "long-run PD",
    "rho": "asset correlation",
    "loading": "asset correlation",
    "rho_rest": "resting correlation",
    "rho_total": "total correlation",
    "rho_pooled": "typical correlation",
    "theta": "persistence",
    "global_loading": "loading on the shared cycle",
    "beta0": "intercept",
    "alpha0": "correlation's intercept",
    "alpha1": "correlation's memory",
    "phi": "correlation's persistence",
    "alpha2": "correlation's response to shocks",
    "noise": "own noise",
    "pd_slope": "step in log-odds between grades",
    "obligors": "pool size",
    "log_obligors": "pool size",
}
_TRANSFORMS = {"level": "{}", "diff": "change in {}", "growth": "growth of {}", "probit": "{}"}
_CLASSES = {
    "sme": "SME",
    "hvcre": "volatile commercial real estate",
    "qrre": "revolving retail",
    "qrre_transactor": "revolving retail, transactors",
}
_CODE = re.compile(r"\w\(\.\.\.|\w=\S|(?<!\S)--[a-z]")


def term(text: object) -> str:
    parsed = Term.parse(str(text))
    lag = f" {counted(parsed.lag, 'period')} earlier" if parsed.lag else ""
    return _TRANSFORMS[parsed.transform].format(parsed.column) + lag


def parameter(name: str) -> str:
    if slope := re.fullmatch(r"beta\[(.+:(?:level|diff|growth|probit):\d+)\]", name):
        return f"slope on {term(slope[1])}"
    return _PARAMETERS.get(name, name)


def heading(name: str) -> str:
    """A user's own parameter keeps its spelling."""
    plain = parameter(name)
    return plain if plain == name and name not in _PARAMETERS else capitalised(plain)


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def exposure_class(name: str) -> str:
    return _CLASSES.get(name, name.replace("_", " "))


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def joined(names: Iterable[object], most: int = 6) -> str:
    every = [str(name) for name in names]
    if len(every) > most:
        every = [*every[: most - 1], f"{len(every) - most + 1:,} others"]
    return " and ".join(filter(None, [", ".join(every[:-1]), *every[-1:]]))


def estimates(rows: pd.DataFrame) -> pd.Series:
    """Each row of a table of intervals, as in `7.9% [6.2, 10.4]`."""
    text = [compact(r.median, r.lower, r.upper, is_share(r.parameter)) for r in rows.itertuples()]
    return pd.Series(text, index=rows.index, dtype=object)


def side_by_side(rows: pd.DataFrame) -> pd.DataFrame:
    """Estimates with a row for each sector and a column for each parameter."""
    wide = rows.assign(text=estimates(rows)).pivot(index="sector", columns="parameter")["text"]
    return wide.loc[rows["sector"].unique(), rows["parameter"].unique()]


def without_code(note: str) -> str:
    """Less the sentences that tell a programmer what to type."""
    sentences = re.split(r"(?<=\.) (?=[A-Z])", note)
    return " ".join(sentence for sentence in sentences if not _CODE.search(sentence))


def chance(value: float) -> str:
    return "over 99%" if value > 0.99 else "under 1%" if value < 0.01 else f"{value:.0%}"
