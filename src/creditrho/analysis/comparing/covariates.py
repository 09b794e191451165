"""Looking at a history and its candidate covariates before any fit."""

import itertools
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from scipy import stats

from creditrho.arrays import Array
from creditrho.data.terms import TRANSFORMS, Term, term_values
from creditrho.data.time_basis import PERIODS_PER_YEAR
from creditrho.errors import InputError, check_level
from creditrho.model.memory import fading_mean
from creditrho.model.parts.threshold import Macro
from creditrho.model.preparation import prepare_all
from creditrho.model.specification import Specification
from creditrho.reading.histories.read import HistorySource, read
from creditrho.reading.macro.read import MacroSource, macro_for_terms

_LEAST_PERIODS = 5


def describe(history: HistorySource) -> pd.DataFrame:
    """Describe each sector's rates, as Lee's Table 1 does.

    Parameters
    ----------
    history : History, path or DataFrame
        Default rates or counts, as `read` takes them.

    Returns
    -------
    pandas.DataFrame
        For each `sector`: `periods`, `mean`, `sd`, `skewness`, excess `kurtosis`, `min`, `q1`,
        `median`, `q3`, `max` and `relative_sd`. Rates are fractions.

    Examples
    --------
    >>> cr.analysis.describe("example:moodys")["periods"].max().item()
    32
    """
    rates = read(history).rates
    columns = {"periods": rates.count(), "mean": rates.mean(), "sd": rates.std()}
    columns |= {"skewness": rates.skew(), "kurtosis": rates.kurt(), "min": rates.min()}
    columns |= {"q1": rates.quantile(0.25), "median": rates.median(), "q3": rates.quantile(0.75)}
    columns |= {"max": rates.max(), "relative_sd": rates.std() / rates.mean()}
    return pd.DataFrame(columns).rename_axis("sector").reset_index()


def screen_covariates(
    history: HistorySource,
    macro: MacroSource,
    signs: Mapping[str, int],
    *,
    lags: Sequence[int] = (1, 2, 3, 4),
    significance: float = 0.05,
    memory: bool = False,
) -> pd.DataFrame:
    """Correlate each sector's probit rate with lagged macro terms, as Lee's Table 2 does.

    Parameters
    ----------
    history : History, path or DataFrame
        Default rates or counts, as `read` takes them.
    macro : path, DataFrame or sequence of them
        The macro series, as `read_macro` takes them.
    signs : mapping of str to int
        Maps a column, or one transform of it such as "gdp:growth", to the sign that economics
        expects: 1, -1, or 0 for either.
    lags : sequence of int
        The lags to try, in periods.
    significance : float
        A term is kept if it has its sign, and a `p_value` below this.
    memory : bool
        Take each term as a fading mean of its past, with a half-life of a year.

    Returns
    -------
    pandas.DataFrame
        For each `sector` and `term`, the strongest first: `expected_sign`, `correlation`,
        `p_value`, `periods` and whether it is `kept`. `p_adjusted` allows for autocorrelation.

    Examples
    --------
    >>> signs = {"hpi:growth": -1}
    >>> table = cr.analysis.screen_covariates("example:quarterly", "example:macro", signs)
    >>> table["term"].nunique()
    4
    """
    check_level(significance, "significance")
    data = read(history)
    if not signs or not len(lags) or any(sign not in (-1, 0, 1) for sign in signs.values()):
        raise InputError('Give lags, and signs of 1, -1 or 0, as in {"gdp:growth": -1}.')
    expected, optional = {}, set()
    for (name, sign), lag in itertools.product(signs.items(), lags):
        if name.rpartition(":")[2] in TRANSFORMS and ":" in name:
            expected[Term.parse(f"{name}:{lag}")] = sign
        else:
            every = (
                Term.parse(f"{name}:{transform}:{lag}") for transform in ("level", "diff", "growth")
            )
            expected |= dict.fromkeys(every, sign)
            optional.add(Term(name.strip(), "growth", lag))
    aligned = macro_for_terms(macro, [str(t) for t in expected if t not in optional], data.periods)
    assert aligned is not None
    # Growth means nothing for a series that reaches zero.
    terms = [t for t in expected if t not in optional or aligned[t.column].min() > 0]
    values, rows = _values(list(map(str, terms)), aligned, data.periods, memory), []
    for series in prepare_all(Specification(obligors="large"), data, None)[0]:
        probit = np.where(series.observed, series.rough_probit, np.nan)
        found = [
            (
                series.sector,
                str(t),
                expected[t],
                *_correlation(probit, values.loc[series.periods, str(t)].to_numpy()),
            )
            for t in terms
        ]
        rows += sorted(found, key=lambda row: -np.nan_to_num(abs(row[3])))
    names = ["sector", "term", "expected_sign", "correlation", "p_value", "p_adjusted", "periods"]
    table = pd.DataFrame(rows, columns=names)
    agrees = table["expected_sign"] * table["correlation"] >= 0
    return table.assign(kept=agrees & (table["p_value"] < significance))


def _values(
    terms: Sequence[str], macro: pd.DataFrame, periods: pd.PeriodIndex, memory: bool
) -> pd.DataFrame:
    values = term_values(terms, macro, periods)
    if not memory:
        return values
    slow = [term for term in terms if not Term.parse(term).is_reference]
    swings = term_values(slow, macro, macro.index, strict=False) - values[slow].mean()
    kept = 0.5 ** (1 / PERIODS_PER_YEAR[periods.freqstr[0]])
    faded = pd.DataFrame(fading_mean(kept, swings.fillna(0).to_numpy().T).T, macro.index, slow)
    values[slow] = faded.reindex(periods).where(values[slow].notna())
    return values


def effective_periods(first: Array, second: Array) -> Array:
    """How many independent periods two autocorrelated series are worth (Bartlett's formula)."""

    def lag_one(values: Array) -> Array:
        centred = values - values.mean(axis=-1, keepdims=True)
        return (centred[..., 1:] * centred[..., :-1]).sum(axis=-1) / (centred**2).sum(axis=-1)

    product = np.maximum(lag_one(first) * lag_one(second), 0)
    return np.maximum(first.shape[-1] * (1 - product) / (1 + product), 4)


def _correlation(first: Array, second: Array) -> tuple[float, float, float, int]:
    both = np.isfinite(first) & np.isfinite(second)
    first, second, count = first[both], second[both], int(both.sum())
    if count < _LEAST_PERIODS or min(np.ptp(first), np.ptp(second)) < 1e-12:
        return np.nan, np.nan, np.nan, count
    r = np.corrcoef(first, second)[0, 1]
    freedom = np.array([count, effective_periods(first, second)]) - 2
    plain, adjusted = 2 * stats.t.sf(abs(r) * np.sqrt(freedom / max(1 - r**2, 1e-16)), freedom)
    return r, plain, adjusted, count


def collinearity(
    history: HistorySource, macro: MacroSource, terms: Sequence[str], *, memory: bool = False
) -> pd.DataFrame:
    """Measure each macro term's collinearity with the others, over a history's periods.

    Parameters
    ----------
    history : History, path or DataFrame
        Default rates or counts, as `read` takes them.
    macro : path, DataFrame or sequence of them
        The macro series, as `read_macro` takes them.
    terms : sequence of str
        Macro terms, as in "gdp:growth:4".
    memory : bool
        Take each term as a fading mean of its past, with a half-life of a year.

    Returns
    -------
    pandas.DataFrame
        For each `term`, its variance inflation `vif`, the `nearest` other term and their
        `correlation`. Above a `vif` of about 10, the data cannot tell its slope from those of the
        others.
    """
    names, periods = Macro(terms).terms, read(history).periods
    if len(names) < 2:
        raise InputError("Collinearity is between terms: give two or more.")
    values = _values(names, macro_for_terms(macro, names, periods), periods, memory).dropna()
    if len(values) <= len(names) + 1:
        raise InputError(f"{len(values)} periods are too few for {len(names)} terms. Give fewer.")
    if len(constant := values.columns[values.nunique() == 1]):
        raise InputError(f"Covariate {constant[0]} is constant over the history. Remove it.")
    standard, correlations, rows = (values - values.mean()) / values.std(ddof=0), values.corr(), []
    for name in names:
        others, own = standard.drop(columns=name).to_numpy(), standard[name].to_numpy()
        unexplained = (own - others @ np.linalg.lstsq(others, own)[0]).var()
        nearest = correlations[name].drop(name).abs().idxmax()
        inflation = 1 / unexplained if unexplained > 1e-14 else np.inf
        rows.append((name, inflation, nearest, correlations.at[name, nearest]))
    return pd.DataFrame(rows, columns=["term", "vif", "nearest", "correlation"])
