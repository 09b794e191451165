"""Tables as people read them: rounded, in percent, with intervals written compactly."""

import re

import numpy as np
import pandas as pd

from creditrho.posterior.summary import compact, is_share, shown_names
from creditrho.posterior.table_facts import is_kind

#: The characters that no XML file may hold.
NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")

_SHARE_COLUMNS = {"pd", "lgd", "elbe", "rate", "realised", "regulatory", "risk_weight", "level"}
_SHARE_COLUMNS |= {"conservative_pd", "margin", "relative_margin", "confidence", "coverage"}
_SHARE_COLUMNS |= {"probability", "runaway", "share", "share_error", "mean_width"}
_SHARE_COLUMNS |= {"asset_correlation", "observed_mean", "quantile", "weight", "before", "chance"}
_SHARE_COLUMNS |= {"pd_12m", "pd_lifetime", "pd_long_run"}
_SHARE_COLUMNS |= {"downturn_lgd", "downturn_lgd_lower", "downturn_lgd_upper"}
#: These are in the unit of their row's parameter.
_VALUE_COLUMNS = {"mean", "sd", "lower", "median", "upper", "estimate", "in_sample"}
_VALUE_COLUMNS |= {"value", "change", "error"}


def in_percent(table: pd.DataFrame, column: str) -> np.ndarray:
    """For each row, whether this column's number reads best in percent."""
    if column in _VALUE_COLUMNS and "parameter" in table:
        is_ratio = np.asarray(table.get("scale", "")) == "ratio"
        return np.array([is_share(name) for name in shown_names(table)], bool) & ~is_ratio
    is_weight = column == "correlation" and is_kind(table, "capital")
    return np.full(len(table), is_weight or column in _SHARE_COLUMNS or column.startswith("rank_"))


def number(value: object, percent: bool = False) -> str:
    """About three digits; text is returned as it is."""
    if value is None or value is pd.NA:
        return ""
    if not isinstance(value, float | np.floating):
        return str(value)
    if np.isnan(value):
        return ""
    shown = float(value) * (100 if percent else 1)
    digits = 0 if shown in (0, np.inf) else 2 - int(np.floor(np.log10(min(abs(shown), 1e3))))
    return f"{shown:z,.{np.clip(digits, 0, 6)}f}{'%' if percent else ''}"


def money_unit(amounts: pd.Series) -> tuple[float, str]:
    """Return a divisor that leaves these amounts short, and its name, such as "millions"."""
    units = {1e9: "billions", 1e6: "millions", 1e3: "thousands"}
    return next(
        ((size, name) for size, name in units.items() if amounts.max() >= 10 * size), (1, "")
    )


def interval_caption(table: pd.DataFrame) -> str:
    """The level and kind of the table's intervals, as a sentence; empty if it has none."""
    if not {"level", "kind"} <= set(table):
        return ""
    names = {"hdi": "highest-density credible", "equal-tailed": "equal-tailed credible"}
    names["delta"] = "delta-method"
    kinds = table[["level", "kind"]].dropna().drop_duplicates().to_numpy()
    phrases = [f"{100 * level:g}% {names.get(kind, kind)}" for level, kind in kinds if kind]
    if not phrases:
        return ""
    centre = (
        f"Posterior {'means' if is_kind(table, 'expected_credit_loss') else 'medians'} with"
        if all("credible" in p for p in phrases)
        else "Estimates with"
    )
    return f"{centre} {' or '.join(phrases)} intervals."


def compacted(table: pd.DataFrame) -> pd.DataFrame:
    """With one `estimate` column, as in `7.9% [6.2, 10.4]`, in place of the summary columns."""
    centre = "median" if "median" in table else "estimate"
    centre = "ecl" if is_kind(table, "expected_credit_loss") else centre
    if not {centre, "lower", "upper"} <= set(table):
        return table
    ends = table[[centre, "lower", "upper"]].to_numpy(dtype=float)
    shares = in_percent(table, centre)
    text = list(map(compact, *ends.T, shares))
    dropped = ["sd", "lower", "upper", "r_hat", "ess_bulk", "ess_tail"]
    # A lifetime PD is a mean, which can be several times the median.
    dropped += [] if "cumulative_pd" in set(table.get("parameter", ())) else ["mean"]
    table = table.assign(**{centre: text}).rename(columns={"median": "estimate"})
    dropped += ["estimate"] * (centre == "ecl")
    return table.drop(columns=dropped, errors="ignore")


def as_text(table: pd.DataFrame) -> pd.DataFrame:
    """Every cell as text, less empty columns and those that the caption makes needless."""
    kinds = set(table["kind"].dropna()) - {""} if interval_caption(table) else None
    if kinds is not None and table["level"].nunique() == 1:
        table = table.drop(columns=["level", "kind"] if len(kinds) == 1 else ["level"])
    columns = {}
    for name, column in table.items():
        if str(name).startswith("ess_"):
            columns[name] = [number(np.round(value)).removesuffix(".0") for value in column]
        elif name in ("period", "year") and column.dtype.kind == "f":
            columns[name] = [f"{value:g}".replace("nan", "") for value in column]
        elif name == "r_hat":
            columns[name] = [f"{value:.3f}".replace("nan", "") for value in column]
        elif name == "probability" or str(name).startswith("rank_"):
            columns[name] = [chance(value) for value in column]
        else:
            columns[name] = list(map(number, column, in_percent(table, str(name))))
    kept = {name: cells for name, cells in columns.items() if any(cells) or not cells}
    return pd.DataFrame(kept, dtype=object)


def chance(value: float) -> str:
    """A few thousand draws cannot tell 100% from 99.9%."""
    return ">99.9%" if value > 0.999 else "<0.1%" if value < 0.001 else f"{value:.1%}"


def is_numeric(table: pd.DataFrame, column: str) -> bool:
    return column in ("estimate", "ecl") or table[column].dtype.kind in "iuf"
